//! What an engine gives back besides its model: numbers and facts, which `explain` puts into words.

use nalgebra::DMatrix;
use num_complex::Complex64;

use super::accuracy::Accuracy;
use super::dynamics::Engine;
use super::residual::ResidualRegression;
use super::task::Task;
use crate::error::Halt;
use crate::spectrum::{Coordinate, Pole, Power, Rate};
use crate::summary::Method;

/// A fitter's dynamics, with the task whose scores they work in.
pub(crate) struct Proposal<'a> {
    pub task: Task<'a>,
    pub engine: Engine,
    pub findings: Findings<'a>,
}

/// Dynamics, with what their fitter says of each source and target.
pub(crate) struct Stated {
    pub engine: Engine,
    pub accuracy: Vec<Vec<Accuracy>>,
}

impl Proposal<'_> {
    pub fn stated(&self) -> Stated {
        Stated {
            engine: self.engine.clone(),
            accuracy: self.findings.sets.iter().map(|set| set.accuracy.clone()).collect(),
        }
    }
}

pub(crate) struct Findings<'a> {
    pub method: Method,
    pub coordinates: Vec<Coordinate>,
    /// Whether noise keeps them going.
    pub is_driven: bool,
    /// For each axis of the state, its coordinate and whether it is an angle.
    pub axes: Vec<(usize, bool)>,
    pub sets: Vec<SetFindings<'a>>,
    pub notes: Vec<Note>,
}

pub(crate) struct SetFindings<'a> {
    pub eigenvalues: Eigenvalues,
    /// Relative to the set's signal.
    pub noise: f64,
    pub misfit: f64,
    pub functions: usize,
    pub residual: ResidualRegression,
    /// With this set as the source, for each target's scores.
    pub accuracy: Vec<Accuracy>,
    pub fitted: Option<Fitted<'a>>,
}

/// What one set's own runs show.
#[derive(Clone, Debug, Default)]
pub(crate) struct Eigenvalues {
    pub coordinates: Vec<Coordinate>,
    /// Eigenvalues with their residuals.
    pub lines: Vec<(Complex64, f64)>,
    pub unexplained: Option<f64>,
    pub linear: Linear,
}

/// What a linear model makes of one set. It is empty if none was tried.
#[derive(Clone, Debug, Default)]
pub(crate) struct Linear {
    /// Each mode's eigenvalue, its share of the variance, and its amplitude in each live channel's own units.
    pub shapes: Vec<(Rate, f64, Vec<Complex64>)>,
    pub is_driven: bool,
    pub power: Power,
    pub stability: Vec<Pole>,
}

/// Gives something at some rows of a piece.
pub(crate) type AtRows<'a, T> = Box<dyn Fn(usize, &[usize]) -> T + 'a>;

/// What a method makes of one set's runs.
pub(crate) struct Fitted<'a> {
    /// The spans of time that were fitted in each piece; empty if it takes them whole.
    pub spans: Vec<Vec<(f64, f64)>>,
    /// A state for each row.
    pub states: AtRows<'a, Vec<Vec<f64>>>,
    /// The scores, with a column for each row.
    pub scores: AtRows<'a, DMatrix<f64>>,
    pub joint_states: Vec<Vec<f64>>,
}

impl Findings<'_> {
    /// Linear modes don't say where they cut a run. The `other` fitter cuts at the same hits, so its spans show those.
    pub fn adopt_cuts(&mut self, other: &Self) {
        for note in &self.notes {
            if let Note::Modal(koopfuse_modal::Warning::Interrupted { set, .. }) = *note
                && let Some((own, theirs)) =
                    self.sets[set].fitted.as_mut().zip(other.sets[set].fitted.as_ref())
            {
                own.spans.clone_from(&theirs.spans);
            }
        }
    }
}

/// A reason for caution. Numbers are sets.
pub(crate) enum Note {
    Refined(koopfuse_refine::Warning),
    Modal(koopfuse_modal::Warning),
    /// The published method was given more noise than it can take.
    Noisy(usize),
    /// Delays were given to a method that has no use for them.
    IdleDelays(Vec<usize>),
    /// The model is a regression alone. With what stopped the dynamics, if they were sought.
    OnlyPaired(Option<Box<Cause>>),
}

/// Why an engine has no model, with the eigenvalues of the sets that it got to.
pub(crate) struct Obstacle {
    pub cause: Cause,
    pub spectra: Vec<(usize, Eigenvalues)>,
}

#[derive(Clone)]
pub(crate) enum Cause {
    Refined(koopfuse_refine::Cause),
    Modal(koopfuse_modal::Cause),
    Paper(koopfuse_paper::Error),
    /// A time or a value is no longer finite once it is scaled.
    Overflow,
    TooManyDelays {
        set: usize,
        delays: usize,
        most: usize,
    },
    /// Two sets both need delays, but at different rates.
    DelayRates([usize; 2]),
    /// The sets move in a way that this fitter can't hold, or that the user has ruled out, so it gave no model.
    Inapt,
    /// An earlier fitter left next to nothing to gain, so this one didn't try.
    Needless,
    /// No mode can be followed along the conditions, and tied.
    Unscheduled,
    /// No route has a candidate that is worth having.
    Unsupported {
        /// What stopped the dynamics, if they were sought and none were found.
        dynamics: Option<Box<Cause>>,
        /// The joint rows of the route that has most, and the least error of any candidate.
        rows: usize,
        error: Option<f64>,
        /// Whether a regression was sought.
        has_regression: bool,
    },
}

impl Cause {
    /// Whether two sets were found to have different eigenvalues.
    pub fn is_mismatch(&self) -> bool {
        use {koopfuse_modal::Cause as M, koopfuse_refine::Cause as R};
        matches!(self, Cause::Refined(R::Mismatch { .. }) | Cause::Modal(M::Mismatch { .. }))
    }

    /// Whether another engine may yet make something of the data.
    pub fn leaves_hope(&self) -> bool {
        use {koopfuse_modal::Cause as M, koopfuse_refine::Cause as R};
        matches!(self, Cause::Inapt | Cause::Needless | Cause::Unscheduled)
            || matches!(self, Cause::Refined(own) if !matches!(own, R::Cancelled | R::Input(_) | R::Unlinked { .. }))
            || matches!(self, Cause::Modal(own) if !matches!(own, M::Cancelled | M::Input(_) | M::Unlinked { .. }))
    }
}

pub(crate) type Outcome<T> = Result<T, Halt<Obstacle>>;

impl From<Cause> for Halt<Obstacle> {
    fn from(cause: Cause) -> Self {
        Halt::Unsupported(Obstacle { cause, spectra: Vec::new() })
    }
}
