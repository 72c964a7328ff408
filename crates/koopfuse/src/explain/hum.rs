//! The warning about a tone that may be mains hum.

use std::f64::consts::TAU;

use koopfuse_mend::is_mains;

use crate::spectrum::{Coordinate, Kind};
use crate::summary::Summary;
use crate::text::{listed, number};

/// A grid's frequency wanders enough to pass for this damping ratio, and no more.
const WANDER: f64 = 1e-3;

impl Summary {
    /// Names a tone among its coordinates that may be hum.
    pub(crate) fn with_hum_named(mut self) -> Self {
        if let Some((warning, remedy)) = warning(&self.coordinates, self.seconds_per_time_unit) {
            self.warnings.push(warning);
            self.advice.push(remedy);
        }
        self
    }
}

/// The warning and its remedy, if a steady tone at the mains' frequency stands beside other motion. A clock that states no
/// `unit` most often counts seconds.
fn warning(coordinates: &[Coordinate], unit: Option<f64>) -> Option<(String, String)> {
    let hertz = |own: &Coordinate| own.eigenvalue.im / (TAU * unit.unwrap_or(1.0));
    let is_tone =
        |own: &&Coordinate| is_mains(hertz(own)) && own.eigenvalue.re.abs() < WANDER * own.eigenvalue.im;
    let is_speed = |own: &&Coordinate| own.kind == Kind::Real && own.eigenvalue.re == 0.0;
    let (tones, others): (Vec<_>, Vec<_>) =
        coordinates.iter().filter(|own| !is_speed(own)).partition(is_tone);
    if tones.is_empty() || others.is_empty() {
        return None;
    }
    let mut frequencies: Vec<String> = tones.into_iter().map(|own| number(hertz(own).round(), 3)).collect();
    frequencies.dedup();
    let assumed = if unit.is_none() { ", if time is in seconds" } else { "" };
    Some((
        format!(
            "There is a steady tone at {} Hz{assumed}. That is a frequency of the mains, so it may be hum. It is estimated like any other motion.",
            listed(frequencies)
        ),
        "If the tone is hum, check the earthing and the shielding of the cables.".into(),
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spectrum::Rate;

    #[test]
    fn only_a_steady_tone_of_the_mains_beside_other_motion_is_named() {
        let motion = |re: f64, hertz: f64| {
            let eigenvalue = Rate { re, im: TAU * hertz };
            Coordinate { kind: Kind::of(eigenvalue), eigenvalue, sd: Rate::default() }
        };
        let (tone, mode) = (motion(0.0, 60.01), motion(-0.5, 7.0));
        let said = |coordinates: &[Coordinate], unit| warning(coordinates, unit).map(|(warning, _)| warning);
        assert!(said(&[mode, tone], Some(1.0)).unwrap().contains("at 60 Hz. "));
        assert!(said(&[mode, tone], None).unwrap().contains("at 60 Hz, if time is in seconds."));
        assert_eq!(said(&[mode, tone], Some(60.0)), None);
        assert_eq!(said(&[tone], None), None);
        assert_eq!(said(&[motion(0.0, 0.0), tone], None), None);
        assert_eq!(said(&[mode, motion(-4.0, 60.0)], None), None);
    }
}
