#![doc = include_str!("../README.md")]

mod centred;
mod components;
mod fit;
mod lanczos;

pub use components::Components;
pub use fit::Pca;

/// Why components could not be fitted or applied.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// There are no rows or no columns.
    #[error("there are no data")]
    Empty,
    /// A value is NaN or infinite, or so large that its square is.
    #[error("the data hold a value that is not finite, or too large to square")]
    NotFinite,
    /// A matrix has the wrong number of columns.
    #[error("expected {expected} columns, found {found}")]
    Columns {
        /// The number needed.
        expected: usize,
        /// The number given.
        found: usize,
    },
    /// Stored components contradict themselves.
    #[error("the stored principal components are damaged")]
    Damaged,
}

fn check_columns(expected: usize, found: usize) -> Result<(), Error> {
    if expected == found { Ok(()) } else { Err(Error::Columns { expected, found }) }
}
