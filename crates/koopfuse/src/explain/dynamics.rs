//! Coordinates in a user's words.

use std::f64::consts::TAU;
use std::fmt::{self, Display};

use crate::spectrum::{Coordinate, Kind, Rate};
use crate::text::{counted, duration, listed, number};

/// A coordinate, as a user would point to it.
pub(crate) fn motion(coordinate: &Coordinate, unit: Option<f64>) -> String {
    let rate = coordinate.eigenvalue;
    match coordinate.kind {
        Kind::Real if rate.re == 0.0 => "the change of speed".into(),
        Kind::Real => format!("the decay with time constant {}", duration(rate.re.abs().recip(), unit)),
        Kind::Angle | Kind::Pair => {
            format!("the oscillation with period {}", duration(std::f64::consts::TAU / rate.im.abs(), unit))
        }
    }
}

/// What two descriptions of one kind of motion have in common.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Motion {
    pub is_driven: bool,
    /// Whether it has a decay, a steady oscillation, several of those, and one that decays.
    parts: [bool; 4],
}

pub(super) fn kind(coordinates: &[Coordinate], is_driven: bool) -> Motion {
    let count = |kind: Kind| {
        coordinates
            .iter()
            .filter(|own| !is_driven && own.kind == kind && own.eigenvalue != Rate::default())
            .count()
    };
    Motion {
        is_driven,
        parts: [count(Kind::Real) > 0, count(Kind::Angle) > 0, count(Kind::Angle) > 1, count(Kind::Pair) > 0],
    }
}

/// What motion these coordinates describe, if noise keeps them going or not.
pub(crate) fn headline(coordinates: &[Coordinate], is_driven: bool, unit: Option<f64>) -> String {
    if !is_driven {
        return dynamics(coordinates, unit);
    } else if coordinates.iter().all(|own| own.eigenvalue.im == 0.0) {
        return format!("{}, driven at random", dynamics(coordinates, unit));
    }
    let periods = coordinates.iter().map(|own| TAU / own.eigenvalue.im).filter(|period| period.is_finite());
    let noun = if periods.clone().count() == 1 { "period" } else { "periods" };
    let periods = listed(periods.map(|period| duration(period, unit)));
    format!("{} driven at random, with {noun} {periods}", counted(coordinates.len(), "mode"))
}

fn dynamics(coordinates: &[Coordinate], unit: Option<f64>) -> String {
    let drifts = |own: &&Coordinate| own.kind != Kind::Angle && own.eigenvalue.re == 0.0;
    let of =
        |kind: Kind| coordinates.iter().filter(move |c| c.kind == kind && !drifts(c)).map(|c| c.eigenvalue);
    let has_speed = coordinates.iter().filter(drifts).any(|own| own.kind == Kind::Real);
    let several = |noun: &str, times: Vec<f64>| {
        let plural = if times.len() > 1 { "s" } else { "" };
        format!("{noun}{plural} {}", listed(times.iter().map(|&time| duration(time, unit))))
    };
    let periods = |kind| several("period", of(kind).map(|rate| TAU / rate.im.abs()).collect());
    let decays = |kind| several("time constant", of(kind).map(|rate| rate.re.abs().recip()).collect());
    let [reals, angles, pairs] = [Kind::Real, Kind::Angle, Kind::Pair].map(|kind| of(kind).count());
    let grows = of(Kind::Real).any(|rate| rate.re > 0.0);
    let mut parts = Vec::new();
    match (angles, reals) {
        (0, _) => {}
        _ if has_speed => {
            parts.push(format!("an oscillation whose speed moves, about the {}", periods(Kind::Angle)))
        }
        (1, 0) => parts.push(format!("a steady oscillation with {}", periods(Kind::Angle))),
        (1, _) => parts.push(format!("an approach to a limit cycle of {}", periods(Kind::Angle))),
        _ => parts.push(format!("a steady motion at the unrelated {}", periods(Kind::Angle))),
    }
    if reals > 0 {
        let name = match (angles, grows) {
            (1, _) => "",
            (_, true) => "a growth ",
            (_, false) => "a relaxation ",
        };
        parts.push(format!("{name}with {}", decays(Kind::Real)));
    }
    if pairs > 0 {
        let name = match of(Kind::Pair).filter(|rate| rate.re > 0.0).count() {
            0 => "a ring-down",
            growing if growing == pairs => "a growing oscillation",
            _ => "an oscillation that partly grows and partly decays,",
        };
        let modes = if pairs > 1 { format!(" in {pairs} modes") } else { String::new() };
        parts.push(format!("{name}{modes} with {} and {}", periods(Kind::Pair), decays(Kind::Pair)));
    }
    for own in coordinates.iter().filter(drifts).filter(|own| own.kind == Kind::Pair) {
        let period = duration(TAU / own.eigenvalue.im.abs(), unit);
        parts.push(format!("an oscillation whose size rises and falls, with period {period}"));
    }
    if parts.is_empty() { "no eigenfunctions that can serve as coordinates".into() } else { parts.join(", ") }
}

impl Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match (self.re == 0.0, self.im == 0.0) {
            (_, true) => number(self.re, 5),
            (true, _) => format!("{}i", number(self.im, 5)),
            _ => format!("{} ± {}i", number(self.re, 4), number(self.im.abs(), 5)),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_dynamics_has_its_words() {
        let coordinate = |kind, re, im| Coordinate { kind, eigenvalue: Rate { re, im }, sd: Rate::default() };
        let (angle, real) = (coordinate(Kind::Angle, 0.0, TAU / 4.0), coordinate(Kind::Real, -0.1, 0.0));
        let pair = coordinate(Kind::Pair, -0.5, TAU);
        assert_eq!(dynamics(&[angle], Some(1e-3)), "a steady oscillation with period 4 ms");
        assert_eq!(
            dynamics(&[real, angle], None),
            "an approach to a limit cycle of period 4, with time constant 10"
        );
        let (speed, swelling) = (coordinate(Kind::Real, 0.0, 0.0), coordinate(Kind::Pair, 0.0, TAU));
        assert_eq!(dynamics(&[speed, angle], None), "an oscillation whose speed moves, about the period 4");
        assert_eq!(dynamics(&[swelling], None), "an oscillation whose size rises and falls, with period 1");
        assert_eq!(dynamics(&[pair], None), "a ring-down with period 1 and time constant 2");
        assert_eq!(dynamics(&[real, real], None), "a relaxation with time constants 10 and 10");
    }
}
