//! What a user may know of the motion beforehand.

use std::f64::consts::TAU;

use crate::spectrum::{Coordinate, Kind};

/// A rough period is within this factor of the true one.
const ROUGH: f64 = 1.25;

/// A kind of motion, for [`Fusion::dynamics`](crate::Fusion::dynamics).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dynamics {
    /// Oscillations that neither grow nor decay.
    Steady,
    /// An approach to a limit cycle.
    Cycle,
    /// Oscillations that die out.
    RingDown,
    /// Decay without oscillation.
    Relaxation,
    /// Oscillations that random forcing keeps going.
    Driven,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Hints {
    /// In the task's unit of time.
    pub period: Option<f64>,
    pub dynamics: Option<Dynamics>,
}

impl Hints {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// Whether a set of linear modes is what the user described.
    pub fn admit(&self, modes: &[Coordinate], is_driven: bool) -> bool {
        let has_period = |period: f64| {
            modes.iter().any(|mode| (mode.eigenvalue.im * period / TAU).ln().abs() <= ROUGH.ln())
        };
        let all = |kind: Kind| !is_driven && modes.iter().all(|mode| mode.kind == kind);
        self.period.is_none_or(has_period)
            && self.dynamics.is_none_or(|dynamics| match dynamics {
                Dynamics::Steady => all(Kind::Angle),
                Dynamics::Cycle => false,
                Dynamics::RingDown => !is_driven && modes.iter().any(|mode| mode.kind == Kind::Pair),
                Dynamics::Relaxation => all(Kind::Real),
                Dynamics::Driven => is_driven,
            })
    }
}
