//! Running statistics of a filter's innovations: how strong the day is, and whether the rows agree with the model.

use std::f64::consts::TAU;

use super::system::System;
use crate::algebra::Matrix;

/// The rows over which variances are averaged: a tenth of their scatter is left.
const MEMORY: f64 = 64.0;
/// The rows over which evidence on the gain is gathered.
pub(super) const LONG_MEMORY: f64 = 512.0;
/// This many standard deviations of correlation between corrections and innovations prove the gain wrong.
pub(super) const PROOF: f64 = 4.5;
/// The factor by which the forcing's level then changes.
const NOTCH: f64 = 4.0;
/// Innovations this many times the variance of those in the runs, at the same strength, belong to another system.
const ALIEN: f64 = 9.0;
/// Innovations below this share of the signal's power are harmless, however exact the runs were.
pub(super) const HARMLESS: f64 = 0.01;
/// A source whose power drops at once to this share has been unplugged. Structures don't stop so.
const SILENCE: f64 = 0.02;

#[derive(Clone, Debug)]
pub(crate) struct Monitor {
    /// The factor on the forcing's covariance.
    pub level: f64,
    /// The mean normalised innovation: the factor on all covariances.
    pub scale: f64,
    /// The signal's power, relative to that in the runs.
    pub strength: f64,
    /// The summed squares of the innovations beyond what the state's own uncertainty explains.
    missed: f64,
    /// The sum of innovation times earlier corrections, and its variance if the gain were right.
    lag: (f64, f64),
    rows: f64,
    /// The strength before the last surprise, for as long as that matters, and whether the signal is now far below it.
    before_surprise: f64,
    pub is_silent: bool,
    /// The highest recent strength of the channels themselves.
    peak: f64,
}

impl Monitor {
    pub const FRESH: Self = Self {
        level: 1.0,
        scale: 1.0,
        strength: 0.0,
        missed: 0.0,
        lag: (0.0, 0.0),
        rows: 0.0,
        before_surprise: 0.0,
        is_silent: false,
        peak: 0.0,
    };

    pub fn note_surprise(&mut self) {
        self.before_surprise = self.before_surprise.max(self.strength);
    }

    /// Lets time pass in which the slowest mode's power falls to `share`, and that mode turns by `angle`.
    pub fn fade(&mut self, share: f64, angle: f64) {
        self.before_surprise *= share.min(1.0) * if self.is_silent { 1.0 } else { 1.0 - 1.0 / MEMORY };
        self.peak *= 1.0 - (angle / TAU).min(1.0 / MEMORY);
    }

    /// Takes one row's normalised innovation, its unexplained squares, and the strength of the updated state and of the row.
    pub fn note(&mut self, normalised: f64, missed: f64, strength: f64, shown: f64) {
        // After a hit, modes that nearly cancel may be far stronger than anything that the channels show.
        self.peak = self.peak.max(shown);
        let strength = strength.min(4.0 * self.peak);
        self.is_silent = strength < SILENCE * self.before_surprise;
        self.rows += 1.0;
        self.scale += (normalised - self.scale) / MEMORY;
        self.missed += (missed - self.missed) / (MEMORY / 4.0);
        self.strength += (strength - self.strength) / self.rows.min(MEMORY / 4.0);
    }

    /// Takes the product of a whitened innovation with the recent corrections, and their squared length. Too low a gain
    /// makes them agree, whatever the noise's own level is. Returns whether the level has changed.
    pub fn tune(&mut self, system: &System, product: f64, length: f64, normalised: f64) -> bool {
        let keep = 1.0 - 1.0 / LONG_MEMORY;
        self.lag =
            (keep * self.lag.0 + product, keep * keep * self.lag.1 + length * normalised.max(self.scale));
        if self.lag.0 * self.lag.0 <= PROOF * PROOF * self.lag.1 {
            return false;
        }
        // Forcing is at most a little stronger than the signal suggests, or enough to renew a free mode in a hundred steps.
        let trace = |matrix: &Matrix| (0..system.modal()).map(|axis| matrix[(axis, axis)]).sum::<f64>();
        let most = (NOTCH * NOTCH * self.strength.max(1.0))
            .max(0.01 * trace(&system.prior) / trace(&system.forcing).max(1e-100));
        let least = self.strength.clamp(1e-6, 1.0) / (NOTCH * NOTCH);
        let old = self.level;
        self.level = if self.lag.0 > 0.0 {
            (old * NOTCH).min(most.max(old))
        } else {
            (old / NOTCH).max(least.min(old))
        };
        self.lag = (0.0, 0.0);
        self.level != old
    }

    pub fn is_consistent(&self, system: &System) -> bool {
        let allowed =
            ALIEN * system.innovation * self.strength.max(1.0) + HARMLESS * self.strength * system.power;
        self.missed <= allowed
    }
}
