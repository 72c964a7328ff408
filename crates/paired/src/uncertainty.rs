//! The variance of one estimate: what was measured on held-out rows, and more where the history is unlike theirs.

use serde::{Deserialize, Serialize};

/// Beyond the joint rows, the miss is taken to be this share of what the source moved by, each in its own spread. A
/// phase that shifts by 40° gives as much.
const EXTRAPOLATION: f64 = 0.7;
/// That miss shrinks with the signal, but only down to this share, since the source's mean may not be its rest.
const LEAST_SIZE: f64 = 0.2;
/// No row is trusted that is more novel than this, in the source's spread.
const MOST_NOVELTY: f64 = 0.3;

/// Why a row is not trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Doubt {
    /// The whole history is empty.
    Empty,
    /// The history is unlike any in the joint rows.
    Novel,
    /// Too much of the history is missing, or the regression is poor.
    Vague,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Uncertainty {
    /// Each target's variance on a row like the joint ones.
    pub variances: Vec<f64>,
    /// The share of that which grows with the source's energy.
    pub proportional: f64,
    /// Each target's variance over the joint rows.
    pub signal: Vec<f64>,
    /// The joint rows' mean energy, and the distance from the others that few held-out ones exceed.
    pub usual_energy: f64,
    pub usual_distance: f64,
    /// Each target's variance in a trusted row, at most.
    pub limits: Vec<f64>,
}

/// Where a history lies.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Position {
    /// Its squared distance from the source's mean.
    pub energy: f64,
    /// Its distance from the nearest joint row.
    pub distance: f64,
}

impl Uncertainty {
    pub fn is_sound(&self) -> bool {
        !self.variances.is_empty() && [self.signal.len(), self.limits.len()] == [self.variances.len(); 2]
    }

    fn excess(&self, at: Position) -> f64 {
        (at.distance - self.usual_distance).max(0.0)
    }

    fn novelty(&self, at: Position) -> f64 {
        self.excess(at) * (at.energy / self.usual_energy).sqrt().clamp(LEAST_SIZE, 1.0)
    }

    /// How far to go by the kernels: wholly among the joint rows, and by half at twice the usual distance.
    pub fn familiarity(&self, at: Position) -> f64 {
        (1.0 + (self.excess(at) / self.usual_distance).powi(2)).recip()
    }

    /// Each target's variance.
    pub fn at(&self, at: Position) -> impl Iterator<Item = f64> {
        let level = 1.0 + self.proportional * (at.energy / self.usual_energy - 1.0);
        let beyond = (EXTRAPOLATION * self.novelty(at)).powi(2);
        self.variances.iter().zip(&self.signal).map(move |(usual, signal)| level * usual + beyond * signal)
    }

    pub fn write(&self, at: Position, variances: &mut [f64]) {
        variances.iter_mut().zip(self.at(at)).for_each(|(slot, variance)| *slot = variance);
    }

    pub fn doubt(&self, at: Position, variances: &[f64]) -> Option<Doubt> {
        let is_narrow = variances.iter().zip(&self.limits).all(|(own, limit)| own <= limit);
        let is_trusted = is_narrow && self.novelty(at) <= MOST_NOVELTY;
        (!is_trusted).then_some(if self.excess(at) > 0.0 { Doubt::Novel } else { Doubt::Vague })
    }
}
