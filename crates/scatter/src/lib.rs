#![doc = include_str!("../README.md")]

mod delaunay;
mod grid;
mod interpolant;
mod local;
mod order;
mod sites;

pub use delaunay::Delaunay;
pub use interpolant::{Interpolant, Interpolated};
pub use local::LocalLinear;
pub use sites::Axis;

/// The most coordinates that a point may have.
pub const MOST_DIMENSIONS: usize = 6;

/// Why an interpolant could not be built or evaluated.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// There are no points, or no values at them.
    #[error("there are no data")]
    Empty,
    /// A point, value or period is NaN or too large, or a period is not positive.
    #[error("a point, a value or a period is out of range")]
    OutOfRange,
    /// The points span no area.
    #[error("the points lie on one line")]
    Collinear,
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
}

fn check_size(what: &'static str, expected: usize, found: usize) -> Result<(), Error> {
    if expected == found { Ok(()) } else { Err(Error::Size { what, expected, found }) }
}

/// Whether fourth powers of such numbers, which a triangulation's circle test takes, are finite.
fn is_moderate(value: f64) -> bool {
    value.abs() < 1e70
}
