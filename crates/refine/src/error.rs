//! Why a fit is refused, and what is wrong with one that isn't. Sets and coordinates are numbered from zero.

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
    /// A set's runs are too few or too short.
    #[error("set {set} has too little data")]
    TooLittleData {
        /// The set.
        set: usize,
    },
    /// A set can't be told from white noise.
    #[error("set {set} looks like noise")]
    Noise {
        /// The set.
        set: usize,
    },
    /// No coordinates explain a set's runs, as with chaos.
    #[error("no coordinates explain set {set}")]
    NoCoordinates {
        /// The set.
        set: usize,
        /// What the best of them leaves, relative to the channels' spread.
        unexplained: f64,
    },
    /// An amplitude doesn't decay at any steady rate that the runs show.
    #[error("the runs do not settle")]
    Unsettled,
    /// Two sets don't follow the same dynamics.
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
    /// The joint rows don't tell where in its dynamics a set was: they are too few, or were taken at rest.
    #[error("the joint rows do not fix the state of set {set}")]
    Unlocated {
        /// The set.
        set: usize,
    },
    /// Two sets share their eigenvalues as far as each has any, but no one list of coordinates explains both.
    #[error("sets {} and {} show different kinds of motion", .sets[0], .sets[1])]
    Unlike {
        /// The sets.
        sets: [usize; 2],
    },
    /// The data leave so much open that they put no bound on the model's error.
    #[error("the data do not bound the error")]
    Vague,
    /// The joint rows lie where a set's runs are too sparse to place them.
    #[error("the joint rows lie beyond the runs of set {set}")]
    Beyond {
        /// The set.
        set: usize,
    },
    /// A set's joint rows fit no path that agrees with the runs.
    #[error("the joint rows of set {set} contradict the recordings")]
    Contradiction {
        /// The set.
        set: usize,
        /// Their residual, relative to the channels' spread.
        misfit: f64,
    },
}

impl From<Cause> for Error {
    fn from(cause: Cause) -> Self {
        Self { cause, spectra: Vec::new() }
    }
}

/// A weakness of a fit, which its stated errors allow for.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Warning {
    /// The joint data can't tie one of a set's coordinates to the other sets', since it had died away there.
    #[error("the joint data do not tie coordinate {coordinate} of set {set}")]
    Unfixed {
        /// The set.
        set: usize,
        /// The coordinate.
        coordinate: usize,
    },
    /// A set's runs show nothing of a coordinate that another set has.
    #[error("set {set} shows nothing of coordinate {coordinate}")]
    Unseen {
        /// The set.
        set: usize,
        /// The coordinate.
        coordinate: usize,
    },
    /// A fast real coordinate can't be told from a power of a slower one. Joint data from a second, different run
    /// would settle it.
    #[error("coordinate {coordinate} is entangled with a slower one")]
    Entangled {
        /// The fast coordinate.
        coordinate: usize,
    },
    /// The frequency differs from run to run.
    #[error("the frequency differs from run to run by {relative:.1e} of itself")]
    Detuned {
        /// Its relative standard deviation.
        relative: f64,
    },
    /// Some of a set's runs start so far from a cycle that the others don't bear them out. Those rows are left out,
    /// and states like them are not trusted.
    #[error("{runs} runs of set {set} start too far from the cycle")]
    Fringe {
        /// The set.
        set: usize,
        /// How many runs lost rows.
        runs: usize,
    },
    /// A set's runs have structure that the coordinates don't explain.
    #[error("the coordinates leave {size:.2} of set {set} unexplained")]
    Misfit {
        /// The set.
        set: usize,
        /// Its size, relative to the channels' spread.
        size: f64,
    },
    /// The system was not quite the same on two sets' days.
    #[error("the days of sets {} and {} differ", .sets[0], .sets[1])]
    DaysDiffer {
        /// The sets.
        sets: [usize; 2],
        /// The share by which it was faster on the second one's day, or zero if that can't be told.
        speed: f64,
        /// The share by which it was more damped, or zero if that can't be told.
        damping: f64,
    },
    /// A joint stretch contradicts the others or the runs, and was left out of the fit.
    #[error("joint stretch {joint} was left out")]
    LeftOut {
        /// Its place among the joints.
        joint: usize,
    },
    /// Some of a set's runs have hits, artefacts or quiet stretches. What lies between them was fitted.
    #[error("{runs} runs of set {set} were cut")]
    Interrupted {
        /// The set.
        set: usize,
        /// How many runs were cut.
        runs: usize,
        /// How many stretches all its runs then made.
        stretches: usize,
    },
    /// A channel saturates. Those readings count only as bounds.
    #[error("channel {channel} of set {set} is clipped")]
    Clipped {
        /// The set.
        set: usize,
        /// The channel.
        channel: usize,
    },
    /// A channel is nothing but noise.
    #[error("channel {channel} of set {set} is noise")]
    Idle {
        /// The set.
        set: usize,
        /// The channel.
        channel: usize,
    },
    /// A channel repeats another. As a source it is passed over.
    #[error("channel {channel} of set {set} is a copy of channel {of}")]
    Copy {
        /// The set.
        set: usize,
        /// The channel.
        channel: usize,
        /// The one that it repeats.
        of: usize,
    },
    /// A channel wraps round, and is taken as an angle.
    #[error("channel {channel} of set {set} wraps round")]
    Wraps {
        /// The set.
        set: usize,
        /// The channel.
        channel: usize,
    },
    /// A set's zero moves within its runs or between them. The tracker learns it anew in each run.
    #[error("the zero of set {set} moves by {size:.2}")]
    ZeroMoves {
        /// The set.
        set: usize,
        /// Its standard deviation in the worst channel, relative to that channel's spread.
        size: f64,
    },
}
