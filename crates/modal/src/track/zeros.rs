//! Watches for a zero that the filter has wrong and is sure of, as after a wheel at rest passed for an offset.
//!
//! The modes then carry a constant that they can't hold, and the innovations keep pushing that zero one way.

use std::f64::consts::TAU;

use super::gain::Gain;
use super::monitor::{HARMLESS, LONG_MEMORY, PROOF};
use super::system::System;

/// As a share of a power.
const HALF_THE_SIZE: f64 = 0.25;

#[derive(Clone, Debug)]
pub(crate) struct Zeros {
    /// For each channel, the evidence on its zero's error.
    sums: Vec<Score>,
}

/// The slope of the recent rows' log-likelihood, its curvature, and the slope's variance if the zero were right.
#[derive(Clone, Copy, Debug, Default)]
struct Score {
    slope: f64,
    curvature: f64,
    variance: f64,
}

impl Zeros {
    pub fn new(system: &System) -> Self {
        Self { sums: vec![Score::default(); system.zero.len()] }
    }

    pub fn reset(&mut self) {
        self.sums.fill(Score::default());
    }

    /// Takes what a row, `span` after the last, changed the state by, and the factor on its innovation's variance.
    pub fn note(&mut self, system: &System, gain: &Gain, change: &[f64], span: f64, scale: f64) {
        // Within a period, a mode's own misfit pushes one way too.
        let keep = 1.0 - (system.slowest * span / TAU).clamp(f64::EPSILON, 1.0 / LONG_MEMORY);
        for (sums, axis) in self.sums.iter_mut().zip(system.modal()..) {
            let spread = gain.covariance[(axis, axis)];
            if spread > 0.0 {
                let information = gain.correction.row(axis).norm_squared() / (spread * spread);
                sums.slope = keep * sums.slope + change[axis] / spread;
                sums.curvature = keep * sums.curvature + information;
                sums.variance = keep * keep * sums.variance + information * scale;
            }
        }
    }

    /// Whether a zero is off beyond chance, and by enough to matter beside a signal of this `strength`.
    pub fn is_wrong(&self, system: &System, strength: f64) -> bool {
        let least = HARMLESS * system.variance * strength.max(1.0) / self.sums.len() as f64;
        let is_wrong = |Score { slope, curvature, variance }: &Score| {
            slope * slope > (PROOF * PROOF * variance).max(least * curvature * curvature)
        };
        self.sums.iter().any(is_wrong)
    }
}

/// Whether a motion that never dies away has all but gone, while the zeros have taken its place.
pub(super) fn hold_a_stop(system: &System, state: &[f64], strength: f64) -> bool {
    let moved = || state[system.modal()..].iter().map(|zero| zero * zero).sum::<f64>();
    system.is_steady && strength < HALF_THE_SIZE && moved() > HALF_THE_SIZE * system.variance
}
