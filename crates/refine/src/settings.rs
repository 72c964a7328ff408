//! What a user may know beforehand.

use crate::Coordinate::{self, Angle, Pair, Real};

/// A kind of motion.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dynamics {
    /// One or two oscillations that neither grow nor decay.
    Steady,
    /// An approach to a limit cycle.
    Cycle,
    /// One or two oscillations that die out.
    RingDown,
    /// Decay without oscillation.
    Relaxation,
    /// An oscillation that random forcing disturbs.
    Driven,
}

/// The settings of a fit. None is ever needed.
///
/// ```
/// use koopfuse_refine::{Dynamics, Run, Settings};
///
/// let time: Vec<f64> = (0..400).map(|row| 0.1 * f64::from(row)).collect();
/// let run = Run::new(time.clone(), time.iter().map(|time| (2.0 * time).sin()).collect()).unwrap();
/// let found = Settings::new().period(3.0).dynamics(Dynamics::Steady).spectrum(&[run]);
/// assert!((found.coordinates[0].rate.im - 2.0).abs() < 1e-6);
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct Settings {
    pub(crate) period: Option<f64>,
    pub(crate) dynamics: Option<Dynamics>,
    pub(crate) is_single: bool,
}

impl Settings {
    /// Everything is left to the data.
    pub fn new() -> Self {
        Self::default()
    }

    /// Looks for the oscillation within a quarter of this period. One that isn't positive is passed over.
    pub fn period(self, period: f64) -> Self {
        Self { period: Some(period).filter(|period| period.is_normal() && *period > 0.0), ..self }
    }

    /// Tries this kind of motion only.
    pub fn dynamics(self, dynamics: Dynamics) -> Self {
        Self { dynamics: Some(dynamics), ..self }
    }

    /// Doesn't look for a second motion beside an oscillation, which is the slowest part of the search.
    pub fn one_motion(self) -> Self {
        Self { is_single: true, ..self }
    }

    pub(crate) fn allows(&self, kinds: &[Coordinate], is_stochastic: bool) -> bool {
        let all = |kind: Coordinate| kinds.iter().all(|&own| own == kind);
        match self.dynamics {
            None => self.period.is_none() || !all(Real),
            Some(Dynamics::Steady) => all(Angle),
            Some(Dynamics::Cycle) => kinds.contains(&Angle) && !all(Angle),
            Some(Dynamics::RingDown) => all(Pair),
            Some(Dynamics::Relaxation) => all(Real),
            Some(Dynamics::Driven) => is_stochastic,
        }
    }
}
