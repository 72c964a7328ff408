//! Products with a transposed right factor, for matrices that hold one sample a column.

use faer::linalg::matmul::triangular::BlockStructure::{Rectangular, TriangularLower};
use faer::linalg::matmul::{matmul, triangular};
use faer::{Accum, Par};
use nalgebra::DMatrix;

use crate::view::{view, view_mut};

/// `sum += factor · A Bᵀ`. Panics if the shapes disagree.
pub fn add_outer_product(sum: &mut DMatrix<f64>, factor: f64, a: &DMatrix<f64>, b: &DMatrix<f64>) {
    matmul(view_mut(sum), Accum::Add, view(a), view(b).transpose(), factor, Par::Seq);
}

/// Adds `factor · A Aᵀ` to the lower triangle of `sum`. Panics if the shapes disagree.
pub fn add_outer_gram(sum: &mut DMatrix<f64>, factor: f64, a: &DMatrix<f64>) {
    let (sum, a) = (view_mut(sum), view(a));
    triangular::matmul(
        sum,
        TriangularLower,
        Accum::Add,
        a,
        Rectangular,
        a.transpose(),
        Rectangular,
        factor,
        Par::Seq,
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn outer_products_agree_with_nalgebra() {
        let a = DMatrix::from_fn(9, 31, |i, j| ((i * 7 + j * j) as f64).sin());
        let (mut full, mut lower) = (DMatrix::zeros(9, 9), DMatrix::zeros(9, 9));
        add_outer_product(&mut full, 2.0, &a, &a);
        add_outer_gram(&mut lower, 2.0, &a);
        assert!((&full - 2.0 * &a * a.transpose()).norm() < 1e-12);
        assert!((lower - full.lower_triangle()).norm() < 1e-12);
    }
}
