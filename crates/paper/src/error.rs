//! Why a fit or a prediction is refused.

use crate::{Eigenvalue, SpectralLine};

/// A refusal, with its facts. Sets and joint groups are numbered from zero, in the order given.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The arguments break the contract of the call.
    #[error("invalid input: {0}")]
    Input(String),
    /// A set has too few snapshot pairs.
    #[error("set {set} has {pairs} snapshot pairs, but needs {needed}")]
    TooLittleData {
        /// The set.
        set: usize,
        /// The pairs of consecutive rows left after delays.
        pairs: usize,
        /// The fewest that would do.
        needed: usize,
    },
    /// No eigenfunctions of a set both follow their eigenvalues and fix its measurements, as with noise or chaos.
    #[error("set {set} has no eigenfunctions that can serve as coordinates")]
    NoCoordinates {
        /// The set.
        set: usize,
        /// The eigenvalues that were examined.
        spectrum: Vec<SpectralLine>,
    },
    /// Two sets' coordinates have different eigenvalues.
    #[error("the spectra of sets {} and {} do not match", .sets[0], .sets[1])]
    Mismatch {
        /// The sets.
        sets: [usize; 2],
        /// The eigenvalues of each one's coordinates.
        spectra: [Vec<Eigenvalue>; 2],
    },
    /// A set's state has more dimensions than can be interpolated.
    #[error("set {set} needs {found} dimensions, but the method handles {most}")]
    TooManyDimensions {
        /// The set.
        set: usize,
        /// The dimensions of its coordinates so far.
        found: usize,
        /// The limit.
        most: usize,
    },
    /// No chain of joint rows leads from the first set to this one.
    #[error("no joint rows link set {set} to the others")]
    Unlinked {
        /// The set.
        set: usize,
    },
    /// A joint group is too short to fill a set's delays.
    #[error("joint group {group} has {rows} rows, but its sets' delays need {needed}")]
    ShortJoint {
        /// The group.
        group: usize,
        /// Its rows.
        rows: usize,
        /// The fewest that would do.
        needed: usize,
    },
    /// Every joint row that could register a set lies away from the recordings.
    #[error("the joint rows of set {set} lie outside what was recorded")]
    JointOutside {
        /// The set.
        set: usize,
    },
    /// The joint rows can't fix α, because the eigenfunction vanishes there, as a decaying one does on the attractor.
    #[error("the joint rows of set {set} cannot fix the coordinate with eigenvalue {}", .eigenvalue.rate)]
    Undetermined {
        /// The set.
        set: usize,
        /// The coordinate's eigenvalue.
        eigenvalue: Eigenvalue,
        /// The eigenfunction's size on the joint rows, relative to its size on the recordings.
        size: f64,
        /// The least that would do.
        floor: f64,
    },
    /// No constant makes the eigenfunctions agree on all the joint rows.
    #[error("the joint rows of set {set} contradict the recordings")]
    Contradiction {
        /// The set.
        set: usize,
        /// The eigenvalue of the coordinate that disagrees.
        eigenvalue: Eigenvalue,
        /// The relative disagreement left by the best α.
        misfit: f64,
    },
    /// A numerical step failed.
    #[error("the computation failed: {0}")]
    Numerical(String),
    /// A stored model contradicts itself.
    #[error("the stored model is damaged: {0}")]
    Damaged(&'static str),
}

macro_rules! numerical {
    ($($source:ty),*) => {$(
        impl From<$source> for Error {
            fn from(error: $source) -> Self {
                Self::Numerical(error.to_string())
            }
        }
    )*};
}
numerical!(koopfuse_edmd::Error, koopfuse_mls::Error, koopfuse_pca::Error, koopfuse_scatter::Error);
