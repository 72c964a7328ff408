//! The Cholesky factorisation.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Mat, Par};
use nalgebra::DMatrix;

use crate::view::{view, view_mut};

/// `A = L Lᵀ` for a symmetric positive definite `A`.
#[derive(Clone, Debug)]
pub struct Cholesky(DMatrix<f64>);

impl Cholesky {
    /// Factorises the lower triangle of `matrix`; `None` unless it is finite and positive definite.
    pub fn new(matrix: &DMatrix<f64>) -> Option<Self> {
        Self::in_place(matrix.clone())
    }

    /// The same without a copy.
    pub fn in_place(mut matrix: DMatrix<f64>) -> Option<Self> {
        let mut memory =
            MemBuffer::new(cholesky_in_place_scratch::<f64>(matrix.nrows(), Par::Seq, Default::default()));
        let stack = MemStack::new(&mut memory);
        cholesky_in_place(view_mut(&mut matrix), Default::default(), Par::Seq, stack, Default::default())
            .ok()?;
        (0..matrix.nrows()).all(|row| matrix[(row, row)].is_normal()).then_some(Self(matrix))
    }

    /// The number of rows of `A`.
    pub fn size(&self) -> usize {
        self.0.nrows()
    }

    /// `L`.
    pub fn lower(&self) -> DMatrix<f64> {
        self.0.lower_triangle()
    }

    /// `B ← A⁻¹B`.
    pub fn solve(&self, right: &mut DMatrix<f64>) {
        self.solve_lower(right);
        self.solve_upper(right);
    }

    /// `B ← L⁻¹B`.
    pub fn solve_lower(&self, right: &mut DMatrix<f64>) {
        solve_lower_triangular_in_place(view(&self.0), view_mut(right), Par::Seq);
    }

    /// `B ← L⁻ᵀB`, which turns white noise into draws with covariance `A⁻¹`.
    pub fn solve_upper(&self, right: &mut DMatrix<f64>) {
        solve_upper_triangular_in_place(view(&self.0).transpose(), view_mut(right), Par::Seq);
    }

    /// `log det A`.
    pub fn log_determinant(&self) -> f64 {
        2.0 * view(&self.0).diagonal().column_vector().iter().map(|pivot| pivot.ln()).sum::<f64>()
    }

    /// The diagonal of `A⁻¹`.
    pub fn inverse_diagonal(&self) -> Vec<f64> {
        let size = self.0.nrows();
        let mut inverse = Mat::<f64>::zeros(size, size);
        invert_lower_triangular(inverse.as_mut(), view(&self.0), Par::Seq);
        (0..size).map(|column| inverse.col_as_slice(column)[column..].iter().map(|x| x * x).sum()).collect()
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;

    use super::*;

    #[test]
    fn matches_the_closed_form_of_a_two_by_two() {
        let factor = Cholesky::new(&dmatrix![4.0, 1.0; 1.0, 3.0]).unwrap();
        assert!((factor.log_determinant() - 11f64.ln()).abs() < 1e-14);
        let diagonal = factor.inverse_diagonal();
        assert!((diagonal[0] - 3.0 / 11.0).abs() + (diagonal[1] - 4.0 / 11.0).abs() < 1e-14);
    }

    #[test]
    fn refuses_indefinite_and_nan() {
        assert!(Cholesky::new(&dmatrix![1.0, 2.0; 2.0, 1.0]).is_none());
        assert!(Cholesky::new(&dmatrix![f64::NAN]).is_none());
    }
}
