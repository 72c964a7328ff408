//! Dense eigenproblems.

use faer::Side;
use nalgebra::DMatrix;
use num_complex::Complex64;

use crate::view::{owned, view};

fn solvable(matrix: &DMatrix<f64>) -> Option<()> {
    (matrix.is_square() && !matrix.is_empty() && matrix.iter().all(|x| x.is_finite())).then_some(())
}

/// Eigenvalues, largest first, and orthonormal eigenvectors (columns) of a symmetric matrix, from its lower
/// triangle. `None` if it is empty, not square or not finite.
pub fn symmetric_eigen(matrix: &DMatrix<f64>) -> Option<(Vec<f64>, DMatrix<f64>)> {
    solvable(matrix)?;
    let found = view(matrix).self_adjoint_eigen(Side::Lower).ok()?;
    Some((found.S().column_vector().iter().rev().copied().collect(), owned(found.U().reverse_cols())))
}

/// Eigenvalues and right eigenvectors (columns) of a real matrix. `None` if it is empty, not square or not finite.
pub fn eigen(matrix: &DMatrix<f64>) -> Option<(Vec<Complex64>, DMatrix<Complex64>)> {
    solvable(matrix)?;
    let found = view(matrix).eigen().ok()?;
    Some((found.S().column_vector().iter().copied().collect(), owned(found.U())))
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;

    use super::*;

    #[test]
    fn a_rotation_has_imaginary_eigenvalues() {
        let (values, _) = eigen(&dmatrix![0.0, -2.0; 2.0, 0.0]).unwrap();
        assert!(values.iter().all(|value| value.re.abs() + (value.im.abs() - 2.0).abs() < 1e-14));
    }

    #[test]
    fn symmetric_eigenvalues_come_largest_first() {
        let (values, vectors) = symmetric_eigen(&dmatrix![2.0, 1.0; 1.0, 2.0]).unwrap();
        assert!((values[0] - 3.0).abs() + (values[1] - 1.0).abs() < 1e-14);
        assert!((vectors[(0, 0)] - vectors[(1, 0)]).abs() < 1e-14);
    }
}
