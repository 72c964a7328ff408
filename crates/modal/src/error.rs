//! Why a fit is refused, and what is wrong with one that isn't. Sets and modes are numbered from zero.

use crate::Spectrum;

/// A refusal, with what each set shows on its own.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{cause}")]
#[non_exhaustive]
pub struct Error {
    /// What stands in the way.
    pub cause: Cause,
    /// One for each set, or none if the fit stopped before it had them.
    pub spectra: Vec<Spectrum>,
}

/// What stands in the way of a sound fit.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Cause {
    /// The arguments break the contract of the call.
    #[error("invalid input: {0}")]
    Input(String),
    /// The caller asked to stop.
    #[error("the fit was cancelled")]
    Cancelled,
    /// The equations of the fit can't be solved.
    #[error("the equations of the fit can't be solved")]
    Numerical,
    /// A set's runs are too few or too short.
    #[error("set {set} has too little data")]
    TooLittleData {
        /// The set.
        set: usize,
    },
    /// A set has no modes, or they are a small part of it.
    #[error("no modes explain set {set}")]
    NoModes {
        /// The set.
        set: usize,
        /// What its modes leave, relative to the channels' spread.
        unexplained: f64,
    },
    /// A set follows a nonlinear law that linear modes miss, as chaos does.
    #[error("set {set} is not linear")]
    Nonlinear {
        /// The set.
        set: usize,
    },
    /// Two sets don't have the same modes.
    #[error("the spectra of sets {} and {} do not match", .sets[0], .sets[1])]
    Mismatch {
        /// The sets.
        sets: [usize; 2],
    },
    /// No chain of joint data leads from the first set to this one.
    #[error("no joint data link set {set} to the others")]
    Unlinked {
        /// The set.
        set: usize,
    },
    /// Two sets' joint rows are too few, or too quiet, to tie their modes.
    #[error("the joint rows do not tie the modes of sets {} and {}", .sets[0], .sets[1])]
    Unfixed {
        /// The sets.
        sets: [usize; 2],
        /// How many joint rows they have.
        rows: usize,
    },
    /// No constants relate two sets' modes in their joint rows.
    #[error("the joint rows of sets {} and {} contradict their modes", .sets[0], .sets[1])]
    Contradiction {
        /// The sets.
        sets: [usize; 2],
        /// The error on held-out joint rows, relative to their spread.
        misfit: f64,
    },
}

impl From<Cause> for Error {
    fn from(cause: Cause) -> Self {
        Self { cause, spectra: Vec::new() }
    }
}

/// A weakness of a fit, which its stated errors allow for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Warning {
    /// A set's runs show nothing of a mode that is more than a trace in another set.
    Unseen {
        /// The set.
        set: usize,
        /// The mode, among the model's coordinates.
        coordinate: usize,
    },
    /// A set's frequencies all differ from the first set's, as on a warmer day.
    Detuned {
        /// The set.
        set: usize,
        /// By how much they are higher, as a share.
        relative: f64,
    },
    /// A set's runs have structure that its modes don't explain.
    Misfit {
        /// The set.
        set: usize,
        /// Its size, relative to the channels' spread.
        size: f64,
    },
    /// A mode's frequency or damping changes with its size, so several of the coordinates stand for it, and are tied as one.
    Nonlinear {
        /// A set that shows it.
        set: usize,
        /// About its angular frequency.
        frequency: f64,
    },
    /// A channel saturates. Its peaks were restored in the runs, and left out of the joint rows.
    Clipped {
        /// The set.
        set: usize,
        /// The channel.
        channel: usize,
    },
    /// Some of a set's runs have a hit, a knock or a quiet start, and only the motion between those was kept.
    Interrupted {
        /// The set.
        set: usize,
        /// How many runs were cut.
        runs: usize,
        /// How many stretches the set has now.
        stretches: usize,
    },
}
