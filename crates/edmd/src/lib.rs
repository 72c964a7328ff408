#![doc = include_str!("../README.md")]

mod blocks;
mod dense;
mod dictionary;
mod frontal;
mod gram;
mod sparse;
mod spectrum;
mod strips;
mod sums;

pub use dictionary::{Dictionary, Fourier, Lifted, Polynomial, Radial};
pub use gram::Gram;
pub use sparse::SparseSolver;
pub use spectrum::{Eigenpair, Multiplier, Spectrum};

/// Why a decomposition could not be computed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No run has two rows, or the dictionary vanishes on all of them.
    #[error("there are no snapshot pairs that the dictionary can see")]
    NoPairs,
    /// A sample, or a function's value at one, is NaN or infinite.
    #[error("the data, or the dictionary's values on them, are not finite")]
    NotFinite,
    /// Two sizes that must agree do not.
    #[error("expected {expected} {what}, found {found}")]
    Size {
        /// What was counted.
        what: &'static str,
        /// The number needed.
        expected: usize,
        /// The number given.
        found: usize,
    },
    /// A dictionary's settings make no sense.
    #[error("invalid dictionary: {0}")]
    Dictionary(&'static str),
    /// The eigensolver failed.
    #[error("the eigensolver did not converge")]
    NoConvergence,
}

fn check_size(what: &'static str, expected: usize, found: usize) -> Result<(), Error> {
    if expected == found { Ok(()) } else { Err(Error::Size { what, expected, found }) }
}

fn check_finite(matrix: &nalgebra::DMatrix<f64>) -> Result<(), Error> {
    matrix.as_slice().iter().all(|value| value.is_finite()).then_some(()).ok_or(Error::NotFinite)
}
