//! Matrix products. Each panics if the shapes disagree.

use faer::linalg::matmul::matmul;
use faer::{Accum, Par};
use nalgebra::DMatrix;

use crate::Rows;
use crate::view::{view, view_mut};

/// `sum += factor · A B`.
pub fn add_product(sum: &mut DMatrix<f64>, factor: f64, a: &DMatrix<f64>, b: &DMatrix<f64>) {
    matmul(view_mut(sum), Accum::Add, view(a), view(b), factor, Par::Seq);
}

/// `sum += factor · AᵀB`.
pub fn add_transposed_product(sum: &mut DMatrix<f64>, factor: f64, a: &DMatrix<f64>, b: &DMatrix<f64>) {
    matmul(view_mut(sum), Accum::Add, view(a).transpose(), view(b), factor, Par::Seq);
}

/// Adds `factor · AᵀA` to the lower triangle of `sum`, at half the cost of the full product.
pub fn add_gram(sum: &mut DMatrix<f64>, factor: f64, a: &DMatrix<f64>) {
    Rows::all(a).add_gram(sum, factor);
}

/// `A B`.
pub fn product(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    let mut sum = DMatrix::zeros(a.nrows(), b.ncols());
    add_product(&mut sum, 1.0, a, b);
    sum
}

/// `AᵀB`.
pub fn transposed_product(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    let mut sum = DMatrix::zeros(a.ncols(), b.ncols());
    add_transposed_product(&mut sum, 1.0, a, b);
    sum
}

/// `AᵀA`, with both triangles filled.
pub fn gram(a: &DMatrix<f64>) -> DMatrix<f64> {
    let mut sum = DMatrix::zeros(a.ncols(), a.ncols());
    add_gram(&mut sum, 1.0, a);
    sum.fill_upper_triangle_with_lower_triangle();
    sum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_agree_with_nalgebra() {
        let a = DMatrix::from_fn(37, 11, |i, j| ((i * 7 + j * j) as f64).sin());
        let b = DMatrix::from_fn(11, 5, |i, j| ((i + 3 * j) as f64).cos());
        assert!((product(&a, &b) - &a * &b).norm() < 1e-12);
        assert!((transposed_product(&a, &a) - a.transpose() * &a).norm() < 1e-12);
        assert!((gram(&a) - a.transpose() * &a).norm() < 1e-12);
    }
}
