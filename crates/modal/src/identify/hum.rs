//! Tones that the cables pick up. They stay among a set's poles, so that its filter removes them, but they are no modes.

use std::f64::consts::TAU;

use koopfuse_mend::is_mains;

use super::{Found, Spectrum};
use crate::Kind;

/// A grid's frequency wanders enough to pass for this damping ratio, and no more.
const WANDER: f64 = 1e-3;
/// Two poles are one tone if they part by less than this angle over a run.
const SAME_TONE: f64 = 0.5;
/// A stronger tone whose shape changes from run to run is more likely a pair of modes with one frequency.
const WEAK: f64 = 0.05;

impl Spectrum {
    /// Takes hum off the list of modes, unless it is all there is, so that a fit leaves it out of its estimates. Hum is an
    /// undamped tone at the frequency of the mains, or a weak one at any frequency whose shape differs from run to run.
    pub fn leave_out_hum(&mut self, seconds_per_time_unit: f64) {
        let Some(found) = self.dynamics().and(self.found.as_ref()) else { return };
        let is_undamped = |mode: &usize| {
            let own = self.modes[*mode].eigenvalue;
            own.rate.im > 0.0 && (own.kind == Kind::Steady || own.damping().0.abs() < WANDER)
        };
        let tones: Vec<usize> =
            (0..self.modes.len()).filter(is_undamped).map(|mode| found.listed[mode]).collect();
        let is_hum = |&pole: &usize| {
            is_mains(found.dynamics.rates[pole].im / (TAU * seconds_per_time_unit))
                || found.has_no_shape(pole, &tones)
        };
        let hum: Vec<usize> = tones.iter().copied().filter(is_hum).collect();
        if let Some(found) = self.found.as_mut().filter(|found| hum.len() < found.listed.len()) {
            found.listed.retain(|pole| !hum.contains(pole));
            self.faults.hum.extend(hum);
            self.describe();
        }
    }
}

impl Found {
    /// Whether it takes several of the `tones` to follow this one through the runs, where a mode would need one.
    fn has_no_shape(&self, pole: usize, tones: &[usize]) -> bool {
        let (rates, duration) = (&self.dynamics.rates, self.length as f64 * self.dynamics.step);
        let same =
            tones.iter().copied().filter(|&other| (rates[other] - rates[pole]).norm() * duration < SAME_TONE);
        same.clone().count() > 1 && self.dynamics.covariance_of(same).trace() < WEAK * self.variance
    }
}
