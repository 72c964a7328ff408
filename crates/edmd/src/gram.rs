//! The sums over snapshot pairs, which are all that EDMD needs of the data.

use koopfuse_linalg::product;
use nalgebra::DMatrix;
use num_complex::Complex64;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::{Dictionary, Error, Spectrum, check_finite, check_size, sums};

/// `G = ΨₓᵀΨₓ` and `A = ΨₓᵀΨᵧ` over snapshot pairs `(x, y)`, with `L = ΨᵧᵀΨᵧ` for residuals.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Stored")]
pub struct Gram {
    pub(crate) present: DMatrix<f64>,
    pub(crate) cross: DMatrix<f64>,
    pub(crate) future: Option<DMatrix<f64>>,
    pub(crate) pairs: usize,
    pub(crate) local: bool,
}

#[derive(Deserialize)]
struct Stored {
    present: DMatrix<f64>,
    cross: DMatrix<f64>,
    future: Option<DMatrix<f64>>,
    pairs: usize,
    local: bool,
}

impl TryFrom<Stored> for Gram {
    type Error = Error;

    fn try_from(Stored { present, cross, future, pairs, local }: Stored) -> Result<Self, Error> {
        for matrix in [&present, &cross].into_iter().chain(&future) {
            check_size("rows", present.nrows(), matrix.nrows())?;
            check_size("columns", present.nrows(), matrix.ncols())?;
            check_finite(matrix)?;
        }
        Ok(Self { present, cross, future, pairs, local })
    }
}

impl Gram {
    /// Sums over pairs in which each row of `after` is one step later than that row of `before`.
    pub fn of_pairs(
        dictionary: &(impl Dictionary + ?Sized),
        before: &DMatrix<f64>,
        after: &DMatrix<f64>,
    ) -> Result<Self, Error> {
        check_pairs(dictionary, before, after)?;
        sums::of_pairs(dictionary, before, after, true)
    }

    /// Sums over the consecutive rows of each run. No pair spans two runs, and a run of one row adds nothing.
    pub fn of_runs(dictionary: &(impl Dictionary + ?Sized), runs: &[DMatrix<f64>]) -> Result<Self, Error> {
        for run in runs {
            check_size("columns", dictionary.dimension(), run.ncols())?;
            check_finite(run)?;
        }
        sums::of_runs(dictionary, runs)
    }

    /// Adds the sums of the same dictionary over other data.
    pub fn merge(&mut self, other: &Self) -> Result<(), Error> {
        check_size("functions", self.size(), other.size())?;
        self.present += &other.present;
        self.cross += &other.cross;
        self.future = self.future.take().zip(other.future.as_ref()).map(|(sum, term)| sum + term);
        self.pairs = self.pairs.saturating_add(other.pairs);
        Ok(())
    }

    /// The number of snapshot pairs summed.
    pub fn pairs(&self) -> usize {
        self.pairs
    }

    /// The number of functions.
    pub fn size(&self) -> usize {
        self.present.nrows()
    }

    /// Each eigenpair's residual `‖φ(y) − μφ(x)‖ / ‖φ(x)‖` on these data, which may be held-out ones (Colbrook and
    /// Townsend's ResDMD). It comes from a difference of squares, so values under about 10⁻⁷ are rounding error.
    /// `None` for sums made without residuals, or for another dictionary's spectrum.
    pub fn residuals(&self, spectrum: &Spectrum) -> Option<Vec<f64>> {
        let parts = spectrum.real_coefficients(self.size()).ok()?;
        let matrices = [&self.present, &self.cross, self.future.as_ref()?];
        let forms: Vec<_> = matrices.par_iter().map(|matrix| quadratic_forms(&parts, matrix)).collect();
        let (present, cross, future) = (&forms[0], &forms[1], &forms[2]);
        let residual = |(k, pair): (usize, &crate::Eigenpair)| {
            let multiplier = pair.multiplier.0;
            let excess = future[k].re - 2.0 * (multiplier.conj() * cross[k]).re;
            if present[k].re > 0.0 {
                (excess / present[k].re + multiplier.norm_sqr()).max(0.0).sqrt()
            } else {
                f64::INFINITY
            }
        };
        Some(spectrum.eigenpairs().iter().enumerate().map(residual).collect())
    }
}

fn check_pairs(
    dictionary: &(impl Dictionary + ?Sized),
    before: &DMatrix<f64>,
    after: &DMatrix<f64>,
) -> Result<(), Error> {
    check_size("rows", before.nrows(), after.nrows())?;
    [before, after].into_iter().try_for_each(|points| {
        check_size("columns", dictionary.dimension(), points.ncols())?;
        check_finite(points)
    })
}

/// `vᴴMv` for each `v`, given as a column of real parts followed by one of imaginary parts.
fn quadratic_forms(parts: &DMatrix<f64>, matrix: &DMatrix<f64>) -> Vec<Complex64> {
    let images = product(matrix, parts);
    let dot = |a, b| parts.column(a).dot(&images.column(b));
    let form = |re| Complex64::new(dot(re, re) + dot(re + 1, re + 1), dot(re, re + 1) - dot(re + 1, re));
    (0..parts.ncols()).step_by(2).map(form).collect()
}
