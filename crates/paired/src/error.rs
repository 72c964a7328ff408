//! Why there is no regression.

/// Why there is no regression.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The sources, or the targets, differ in their number of channels.
    #[error("the series differ in width")]
    Width,
    /// Too few rows have both a source and a target.
    #[error("there are too few joint rows")]
    TooFewRows,
    /// The source or the target doesn't vary, or its squares overflow.
    #[error("the rows don't vary")]
    Constant,
    /// The caller asked to stop.
    #[error("the fit was cancelled")]
    Cancelled,
}
