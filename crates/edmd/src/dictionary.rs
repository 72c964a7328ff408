//! The functions in whose span eigenfunctions are sought.

mod fourier;
#[cfg(feature = "mls")]
mod mls;
mod polynomial;
mod radial;

pub use fourier::Fourier;
use nalgebra::DMatrix;
pub use polynomial::Polynomial;
pub use radial::Radial;

/// The built-in dictionaries refuse to be larger: three Gram matrices of this size fill 6 GB.
const MOST_FUNCTIONS: usize = 1 << 14;

/// A finite set of real functions ψ₁ … ψₙ of a point.
pub trait Dictionary: Sync {
    /// The number of coordinates of a point.
    fn dimension(&self) -> usize;

    /// The number of functions.
    fn size(&self) -> usize;

    /// Evaluates the functions at the rows of `points`, which has [`dimension`](Self::dimension) columns.
    fn lift(&self, points: &DMatrix<f64>) -> Lifted;

    /// Whether the functions are bumps of similar height, most of them negligible at any one point. If so,
    /// [`lift`](Self::lift) is given points that lie close together.
    fn is_local(&self) -> bool {
        false
    }
}

/// A dictionary's values on a block of points, leaving out functions that are negligible on all of them.
#[derive(Clone, Debug, PartialEq)]
pub struct Lifted {
    /// The function in each column of `values`, in increasing order.
    pub functions: Vec<usize>,
    /// One row for each point.
    pub values: DMatrix<f64>,
}

impl Lifted {
    /// The values of every function.
    pub fn dense(values: DMatrix<f64>) -> Self {
        Self { functions: (0..values.ncols()).collect(), values }
    }
}
