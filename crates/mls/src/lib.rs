#![doc = include_str!("../README.md")]

mod basis;
mod block;
mod kernel;
mod neighbours;
mod shape;
mod tree;

pub use basis::{Basis, ShapeMatrix};
pub use shape::Shape;
pub use tree::Mls;

/// The most coordinates that a point may have. Well before this, every node reaches every point.
pub const MOST_DIMENSIONS: usize = 16;

/// Why shape functions could not be built or evaluated.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// There are no points.
    #[error("there are no points")]
    Empty,
    /// A coordinate is NaN, infinite, or too large to square.
    #[error("a point is not finite")]
    NotFinite,
    /// Points have the wrong number of coordinates.
    #[error("points have {found} coordinates, but need {} to {}", .allowed.start(), .allowed.end())]
    Dimension {
        /// The numbers that would do.
        allowed: std::ops::RangeInclusive<usize>,
        /// The number given.
        found: usize,
    },
    /// The reach or the leaves' sizes are out of range.
    #[error("each node needs a positive size, and a reach beyond the corners of its leaf")]
    Reach,
}

fn check_points(points: &nalgebra::DMatrix<f64>) -> Result<(), Error> {
    if points.nrows() == 0 {
        Err(Error::Empty)
    } else if !(1..=MOST_DIMENSIONS).contains(&points.ncols()) {
        Err(Error::Dimension { allowed: 1..=MOST_DIMENSIONS, found: points.ncols() })
    } else {
        points.iter().all(|&value| is_moderate(value)).then_some(()).ok_or(Error::NotFinite)
    }
}

/// Whether sums of squares of such numbers are finite.
fn is_moderate(value: f64) -> bool {
    value.abs() < 1e100
}
