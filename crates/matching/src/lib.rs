#![doc = include_str!("../README.md")]

mod eigenvalue;
mod pairing;
mod registration;
mod selection;

pub use eigenvalue::{Eigenvalue, Kind, Tolerance};
pub use pairing::match_spectra;
pub use registration::{Registration, register};
pub use selection::{Candidate, select};

/// Why data sets could not be brought into one system of coordinates.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Two sets share no eigenvalue, or disagree about one.
    #[error("the spectra of sets {} and {} do not match", .sets[0], .sets[1])]
    Mismatch {
        /// Their places in the list.
        sets: [usize; 2],
    },
    /// The eigenfunction vanishes on the joint rows, as a decaying one does on the attractor.
    #[error("the eigenfunction's size on the joint rows is {size:.2e}, but must exceed {floor:.2e}")]
    Undetermined {
        /// Its root mean square there, in the set where that is smaller.
        size: f64,
        /// The least that would do.
        floor: f64,
    },
}
