//! What an engine gives back besides its model: numbers and facts, which `explain` puts into words.

use nalgebra::DMatrix;
use num_complex::Complex64;

use super::answer::Accuracy;
use super::residual::ResidualRegression;
use crate::error::Halt;
use crate::spectrum::{Coordinate, Pole, Power, Rate};
use crate::summary::{Method, Part};

pub(crate) struct Findings<'a> {
    pub method: Method,
    pub coordinates: Vec<Coordinate>,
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

/// What one route rests on.
pub(crate) struct Basis {
    pub from: usize,
    pub to: usize,
    pub part: Part,
    /// Whether its error was measured on joint rows that were held out.
    pub is_measured: bool,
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
    /// Whether one or two free modes leave nothing but white noise.
    pub is_whole: bool,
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
    /// There is no regression, nor any dynamics if those were sought.
    Unpaired {
        dynamics: Option<Box<Cause>>,
        shortfall: Shortfall,
    },
}

/// Why the joint rows support no regression.
#[derive(Clone, Copy)]
pub(crate) enum Shortfall {
    /// With the time for which they should be recorded.
    TooShort { rows: usize, needed: f64 },
    /// With the least error on held-out rows.
    Unrelated { rows: usize, error: f64 },
}

impl Cause {
    /// Whether another engine may yet make something of the data.
    pub fn leaves_hope(&self) -> bool {
        use {koopfuse_modal::Cause as M, koopfuse_refine::Cause as R};
        matches!(self, Cause::Refined(own) if !matches!(own, R::Cancelled | R::Input(_) | R::Unlinked { .. }))
            || matches!(self, Cause::Modal(own) if !matches!(own, M::Cancelled | M::Input(_) | M::Unlinked { .. }))
    }

    /// Whether the recordings are at odds with each other, as they are when one of them is faulty.
    pub fn is_conflict(&self) -> bool {
        use {koopfuse_modal::Cause as M, koopfuse_refine::Cause as R};
        matches!(self, Cause::Refined(R::Mismatch { .. } | R::Contradiction { .. } | R::Noise { .. }))
            || matches!(self, Cause::Modal(M::Mismatch { .. } | M::Contradiction { .. }))
    }
}

pub(crate) type Outcome<T> = Result<T, Halt<Obstacle>>;

impl From<Cause> for Halt<Obstacle> {
    fn from(cause: Cause) -> Self {
        Halt::Unsupported(Obstacle { cause, spectra: Vec::new() })
    }
}
