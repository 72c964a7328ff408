//! Complex amplitudes as pairs of real states, and small helpers for covariances.
//!
//! Mode `k` takes states `2k` and `2k + 1`, the real and imaginary part of its amplitude. A real pole takes two as
//! well, and no channel sees the second.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use koopfuse_linalg::{Cholesky, add_outer_gram, add_outer_product, product, symmetric_eigen};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

pub(crate) type Matrix = DMatrix<f64>;

/// The variance below which a scaled channel counts as exact. Sums of squares keep about five digits beneath it.
pub(crate) const EXACT: f64 = 1e-11;

/// The amplitude of one mode in a state.
pub(crate) fn amplitude(state: &[f64], mode: usize) -> Complex64 {
    Complex64::new(state[2 * mode], state[2 * mode + 1])
}

/// Multiplies each mode's amplitude by its factor. States after the modes stay as they are.
pub(crate) fn turn(state: &mut [f64], factors: impl IntoIterator<Item = Complex64>) {
    for (pair, factor) in state.chunks_exact_mut(2).zip(factors) {
        let turned = factor * Complex64::new(pair[0], pair[1]);
        (pair[0], pair[1]) = (turned.re, turned.im);
    }
}

/// `M ← A M Aᵀ` for a symmetric `M`, where `A` multiplies each mode by its factor.
pub(crate) fn turn_covariance(matrix: &mut Matrix, factors: impl Iterator<Item = Complex64> + Clone) {
    let size = matrix.nrows();
    matrix.as_mut_slice().chunks_exact_mut(size).for_each(|column| turn(column, factors.clone()));
    for (pair, factor) in matrix.as_mut_slice().chunks_exact_mut(2 * size).zip(factors) {
        let (first, second) = pair.split_at_mut(size);
        for (re, im) in first.iter_mut().zip(second) {
            (*re, *im) = (factor.re * *re - factor.im * *im, factor.im * *re + factor.re * *im);
        }
    }
}

/// The real matrix that multiplies each mode by its factor.
pub(crate) fn block_diagonal(factors: &[Complex64]) -> Matrix {
    let size = 2 * factors.len();
    let mut matrix = Matrix::identity(size, size);
    matrix
        .as_mut_slice()
        .chunks_exact_mut(size.max(1))
        .for_each(|column| turn(column, factors.iter().copied()));
    matrix
}

/// Each mode's two diagonal entries, averaged and repeated: the variances of amplitudes with no preferred phase.
pub(crate) fn circular(matrix: &Matrix) -> DVector<f64> {
    DVector::from_fn(matrix.nrows(), |axis, _| (matrix[(axis, axis)] + matrix[(axis ^ 1, axis ^ 1)]) / 2.0)
}

/// The normal matrix for one complex factor a mode: `tr(Dᵀ W D M)` as a quadratic form in the parts of the factors,
/// where `D` is their block-diagonal matrix.
pub(crate) fn factor_normal(weight: &Matrix, moment: &Matrix) -> Matrix {
    // Where part `part` of a factor sends state `axis`, and with which sign.
    let image = |axis: usize, part: usize| (axis ^ part, if part == 1 && axis % 2 == 1 { -1.0 } else { 1.0 });
    Matrix::from_fn(weight.nrows(), weight.nrows(), |row, column| {
        let term = |(a, b): (usize, usize)| {
            let ((to_a, sign_a), (to_b, sign_b)) = (image(a, row % 2), image(b, column % 2));
            sign_a * sign_b * weight[(to_a, to_b)] * moment[(a, b)]
        };
        [(row, column), (row ^ 1, column), (row, column ^ 1), (row ^ 1, column ^ 1)].map(term).iter().sum()
    })
}

/// `tr(Dᵀ G)` as a linear form in the parts of the factors, in one column.
pub(crate) fn factor_gradient(cross: &Matrix) -> Matrix {
    Matrix::from_fn(cross.nrows(), 1, |row, _| match row % 2 {
        0 => cross[(row, row)] + cross[(row + 1, row + 1)],
        _ => cross[(row, row - 1)] - cross[(row - 1, row)],
    })
}

/// The complex numbers whose parts alternate in `parts`.
pub(crate) fn complex(parts: &[f64]) -> Vec<Complex64> {
    (0..parts.len() / 2).map(|mode| amplitude(parts, mode)).collect()
}

/// The states of some modes.
pub(crate) fn axes(modes: impl IntoIterator<Item = usize>) -> Vec<usize> {
    modes.into_iter().flat_map(|mode| [2 * mode, 2 * mode + 1]).collect()
}

/// `A Bᵀ`.
pub(crate) fn outer(a: &Matrix, b: &Matrix) -> Matrix {
    let mut sum = Matrix::zeros(a.nrows(), b.nrows());
    add_outer_product(&mut sum, 1.0, a, b);
    sum
}

/// `A Aᵀ`.
pub(crate) fn square(a: &Matrix) -> Matrix {
    let mut sum = Matrix::zeros(a.nrows(), a.nrows());
    add_outer_gram(&mut sum, 1.0, a);
    sum.fill_upper_triangle_with_lower_triangle();
    sum
}

/// `A M Aᵀ`.
pub(crate) fn congruent(a: &Matrix, middle: &Matrix) -> Matrix {
    let mut sum = outer(&product(a, middle), a);
    sum.fill_upper_triangle_with_lower_triangle();
    sum
}

/// `M + size · I`.
pub(crate) fn lifted(mut matrix: Matrix, size: f64) -> Matrix {
    (0..matrix.nrows()).for_each(|axis| matrix[(axis, axis)] += size);
    matrix
}

/// The factor of a matrix that is positive definite but for rounding.
pub(crate) fn cholesky(matrix: &Matrix) -> Option<Cholesky> {
    let floor = 1e-20 * matrix.diagonal().amax() + 1e-200;
    [1e-13, 1e-9, 1e-5].into_iter().find_map(|share| {
        Cholesky::new(
            &(matrix + Matrix::from_diagonal(&matrix.diagonal().map(|own| share * own.abs() + floor))),
        )
    })
}

/// The inverse of a positive semi-definite matrix, whose diagonal is first raised just enough to allow one.
pub(crate) fn inverse(matrix: &Matrix) -> Option<Matrix> {
    Some(inverted(&cholesky(matrix)?))
}

fn inverted(factor: &Cholesky) -> Matrix {
    let mut inverse = Matrix::identity(factor.size(), factor.size());
    factor.solve(&mut inverse);
    inverse
}

/// The covariance of unknowns with this normal matrix and these prior standard deviations, which may be zero, and the
/// logarithm of the factor by which its determinant is below the prior's.
pub(crate) fn posterior_covariance(normal: &Matrix, sd: &DVector<f64>) -> Option<(Matrix, f64)> {
    let scales = sd * sd.transpose();
    let factor = cholesky(&lifted(normal.component_mul(&scales), 1.0))?;
    Some((inverted(&factor).component_mul(&scales), factor.log_determinant()))
}

/// A function of a symmetric matrix.
pub(crate) fn mapped(matrix: &Matrix, function: impl Fn(f64) -> f64) -> Option<Matrix> {
    let (values, vectors) = symmetric_eigen(matrix)?;
    let values = DVector::from_iterator(values.len(), values.into_iter().map(function));
    Some(congruent(&vectors, &Matrix::from_diagonal(&values)))
}

/// A matrix as faer sees it, for products of its parts without copying.
pub(crate) fn view(matrix: &Matrix) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(matrix.as_slice(), matrix.nrows(), matrix.ncols())
}

/// A slice as one column.
pub(crate) fn column(values: &[f64]) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(values, values.len(), 1)
}

/// `sum += factor · A B`, where `sum` is stored column after column.
pub(crate) fn accumulate(sum: &mut [f64], factor: f64, a: MatRef<f64>, b: MatRef<f64>) {
    let sum = MatMut::from_column_major_slice_mut(sum, a.nrows(), b.ncols());
    matmul(sum, Accum::Add, a, b, factor, Par::Seq);
}

/// `result = A B`, where `result` is stored column after column.
pub(crate) fn assign(result: &mut [f64], a: MatRef<f64>, b: MatRef<f64>) {
    let result = MatMut::from_column_major_slice_mut(result, a.nrows(), b.ncols());
    matmul(result, Accum::Replace, a, b, 1.0, Par::Seq);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn block_operations_agree_with_dense_matrices() {
        let any = |seed: usize| Matrix::from_fn(4, 4, |i, j| ((seed + 7 * i + j * j) as f64).sin());
        let (weight, moment, parts) = (square(&any(1)), square(&any(2)), [0.3, -1.2, 0.8, 0.5]);
        let (dense, vector) = (block_diagonal(&complex(&parts)), DVector::from_row_slice(&parts));
        let form = vector.dot(&(factor_normal(&weight, &moment) * &vector));
        assert!((form - (dense.transpose() * &weight * &dense * &moment).trace()).abs() < 1e-12);
        assert!((factor_gradient(&any(3)).dot(&vector) - dense.dot(&any(3))).abs() < 1e-12);
        let mut turned = moment.clone();
        turn_covariance(&mut turned, complex(&parts).into_iter());
        assert!((turned - congruent(&dense, &moment)).norm() < 1e-12);
    }
}
