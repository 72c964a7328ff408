//! Products of some consecutive rows of a matrix, without copying them.

use std::ops::Range;

use faer::linalg::matmul::triangular::BlockStructure::{Rectangular, TriangularLower};
use faer::linalg::matmul::{matmul, triangular};
use faer::{Accum, MatRef, Par};
use nalgebra::DMatrix;

use crate::view::{view, view_mut};

/// Consecutive rows `A` of a matrix. Each product panics if the shapes disagree.
#[derive(Clone, Copy, Debug)]
pub struct Rows<'a>(MatRef<'a, f64>);

impl<'a> Rows<'a> {
    /// Panics if the matrix lacks these rows.
    pub fn new(matrix: &'a DMatrix<f64>, rows: Range<usize>) -> Self {
        Self(view(matrix).subrows(rows.start, rows.len()))
    }

    /// Every row.
    pub fn all(matrix: &'a DMatrix<f64>) -> Self {
        Self(view(matrix))
    }

    /// `A B`.
    pub fn times(self, other: Rows) -> DMatrix<f64> {
        let mut product = DMatrix::zeros(self.0.nrows(), other.0.ncols());
        matmul(view_mut(&mut product), Accum::Add, self.0, other.0, 1.0, Par::Seq);
        product
    }

    /// `AᵀB`.
    pub fn transposed_times(self, other: Rows) -> DMatrix<f64> {
        Rows(self.0.transpose()).times(other)
    }

    /// Adds `factor · AᵀA` to the lower triangle of `sum`.
    pub fn add_gram(self, sum: &mut DMatrix<f64>, factor: f64) {
        let (sum, left) = (view_mut(sum), self.0.transpose());
        triangular::matmul(
            sum,
            TriangularLower,
            Accum::Add,
            left,
            Rectangular,
            self.0,
            Rectangular,
            factor,
            Par::Seq,
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_chosen_rows_count() {
        let a = DMatrix::from_fn(37, 11, |i, j| ((i * 7 + j * j) as f64).sin());
        let found = Rows::new(&a, 2..30).transposed_times(Rows::new(&a, 5..33));
        assert!((found - a.rows(2, 28).transpose() * a.rows(5, 28)).norm() < 1e-12);
    }
}
