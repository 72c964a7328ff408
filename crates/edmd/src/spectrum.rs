//! Eigenpairs, their values on data, and Koopman modes.

use koopfuse_linalg::{gram, merge_in_order, product, transposed_product};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::blocks::partition;
use crate::dense::{RANK_TOLERANCE, orthonormal_basis};
use crate::{Dictionary, Error, Gram, check_finite, check_size};

/// The factor μ by which an eigenfunction changes in one step.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Multiplier(pub Complex64);

impl Multiplier {
    /// `μ = exp(λ·step)` for the continuous-time eigenvalue `λ`.
    pub fn from_rate(rate: Complex64, step: f64) -> Self {
        Self((rate * step).exp())
    }

    /// The continuous-time eigenvalue `λ = log μ / step`, whose frequency is known only modulo `2π / step`.
    pub fn rate(self, step: f64) -> Complex64 {
        self.0.ln() / step
    }
}

/// An approximate Koopman eigenvalue and its eigenfunction `φ = Σ vₖψₖ`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Eigenpair {
    /// The eigenvalue.
    pub multiplier: Multiplier,
    /// `v`, with its largest entry real and positive, scaled so that `|φ|²` has mean 1 on the training data.
    pub coefficients: DVector<Complex64>,
    /// The [residual](Gram::residuals) on the training data, unless they were summed without.
    pub residual: Option<f64>,
}

impl Eigenpair {
    pub(crate) fn new(multiplier: Multiplier, coefficients: DVector<Complex64>) -> Self {
        let largest = coefficients[coefficients.icamax()];
        Self { multiplier, coefficients: coefficients * (largest.conj() / largest.norm()), residual: None }
    }
}

/// Eigenpairs of one dictionary. Collect some of them into a smaller spectrum to evaluate only those.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spectrum {
    eigenpairs: Vec<Eigenpair>,
}

impl FromIterator<Eigenpair> for Spectrum {
    fn from_iter<I: IntoIterator<Item = Eigenpair>>(eigenpairs: I) -> Self {
        Self { eigenpairs: eigenpairs.into_iter().collect() }
    }
}

impl Spectrum {
    /// Sorts the eigenpairs, and gives them their residuals.
    pub(crate) fn measured(mut eigenpairs: Vec<Eigenpair>, gram: &Gram) -> Self {
        eigenpairs.sort_by(|a, b| {
            let (a, b) = (a.multiplier.0, b.multiplier.0);
            b.norm_sqr().total_cmp(&a.norm_sqr()).then(b.im.total_cmp(&a.im))
        });
        let mut spectrum = Self { eigenpairs };
        let residuals = gram.residuals(&spectrum).unwrap_or_default();
        spectrum
            .eigenpairs
            .iter_mut()
            .zip(residuals)
            .for_each(|(pair, residual)| pair.residual = Some(residual));
        spectrum
    }

    /// The eigenpairs. A solver puts the largest multiplier first, and of a conjugate pair the positive frequency.
    pub fn eigenpairs(&self) -> &[Eigenpair] {
        &self.eigenpairs
    }

    /// Each eigenvector as a column of real parts and a column of imaginary parts.
    pub(crate) fn real_coefficients(&self, size: usize) -> Result<DMatrix<f64>, Error> {
        self.eigenpairs.iter().try_for_each(|pair| check_size("functions", pair.coefficients.len(), size))?;
        Ok(DMatrix::from_fn(size, 2 * self.eigenpairs.len(), |function, column| {
            let value = self.eigenpairs[column / 2].coefficients[function];
            if column % 2 == 0 { value.re } else { value.im }
        }))
    }

    /// The value of each eigenfunction (columns) at each point (rows).
    pub fn eigenfunctions(
        &self,
        dictionary: &(impl Dictionary + ?Sized),
        points: &DMatrix<f64>,
    ) -> Result<DMatrix<Complex64>, Error> {
        check_size("columns", dictionary.dimension(), points.ncols())?;
        check_finite(points)?;
        let parts = self.real_coefficients(dictionary.size())?;
        let mut values = DMatrix::zeros(points.nrows(), self.eigenpairs.len());
        let evaluate = |rows: &Vec<usize>| {
            let lifted = dictionary.lift(&points.select_rows(rows));
            (rows.clone(), product(&lifted.values, &parts.select_rows(&lifted.functions)))
        };
        merge_in_order(&partition(dictionary, points), evaluate, |(rows, block)| {
            for (k, mut column) in values.column_iter_mut().enumerate() {
                for (place, &row) in rows.iter().enumerate() {
                    column[row] = Complex64::new(block[(place, 2 * k)], block[(place, 2 * k + 1)]);
                }
            }
        });
        Ok(values)
    }

    /// The Koopman modes of any observables, one row for each eigenpair: the least-squares solution of
    /// `observables ≈ eigenfunctions(points) · modes`. Pass the points again for the modes of the state itself.
    pub fn modes(
        &self,
        dictionary: &(impl Dictionary + ?Sized),
        points: &DMatrix<f64>,
        observables: &DMatrix<f64>,
    ) -> Result<DMatrix<Complex64>, Error> {
        check_size("rows", points.nrows(), observables.nrows())?;
        check_finite(observables)?;
        let values = self.eigenfunctions(dictionary, points)?;
        let (rows, count) = values.shape();
        // The complex problem Φm = g in real form: [Re Φ, −Im Φ; Im Φ, Re Φ] [Re m; Im m] = [g; 0].
        let design = DMatrix::from_fn(2 * rows, 2 * count, |row, column| {
            let value = values[(row % rows, column % count)];
            let value = if column < count { value } else { value * Complex64::I };
            if row < rows { value.re } else { value.im }
        });
        let basis = orthonormal_basis(&gram(&design), false, RANK_TOLERANCE)?;
        let overlap = transposed_product(&design, &observables.clone().resize_vertically(2 * rows, 0.0));
        let parts = product(&basis, &transposed_product(&basis, &overlap));
        Ok(parts.rows(0, count).zip_map(&parts.rows(count, count), Complex64::new))
    }
}
