//! Ridge regression on any features, tuned on held-out blocks.

use std::collections::BTreeMap;

use koopfuse_linalg::{Cholesky, gram, product, transposed_product};
use nalgebra::DMatrix;

use crate::best;
use crate::pairs::{FEWEST_TO_TUNE, folds, squared_error};
use crate::pod::zero_gaps;

/// The ridges tried, in standard units, strongest first.
const RIDGES: [f64; 13] = [1e3, 1e2, 1e1, 3.0, 1.0, 0.3, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8];

/// The ridge with the least error on the `scored` rows, each held out in turn from the `available` ones, and that error.
pub(crate) fn tune(
    features: &DMatrix<f64>,
    target: &DMatrix<f64>,
    scored: &[usize],
    available: &[usize],
) -> Option<(f64, f64)> {
    if scored.len() < FEWEST_TO_TUNE {
        return None;
    }
    let mut errors = [0.0; RIDGES.len()];
    for (kept, held) in folds(scored, available) {
        let fits = regress(&features.select_rows(&kept), &target.select_rows(&kept), &RIDGES);
        let (given, truth) = (features.select_rows(held), target.select_rows(held));
        for (error, weights) in errors.iter_mut().zip(&fits) {
            *error += squared_error(&product(&given, weights), &truth);
        }
    }
    best(RIDGES.into_iter().zip(errors))
}

/// The weights from some of the rows.
pub(crate) fn fit(
    features: &DMatrix<f64>,
    target: &DMatrix<f64>,
    rows: &[usize],
    ridge: f64,
) -> DMatrix<f64> {
    regress(&features.select_rows(rows), &target.select_rows(rows), &[ridge]).remove(0)
}

/// `(FᵀF + ridge · I)⁻¹ FᵀY` for each ridge, each channel over the rows that it has.
fn regress(features: &DMatrix<f64>, target: &DMatrix<f64>, ridges: &[f64]) -> Vec<DMatrix<f64>> {
    let mut by_gaps: BTreeMap<Vec<usize>, Vec<usize>> = BTreeMap::new();
    for (channel, column) in target.column_iter().enumerate() {
        by_gaps
            .entry((0..column.len()).filter(|&row| column[row].is_nan()).collect())
            .or_default()
            .push(channel);
    }
    let (whole, moments) = (gram(features), transposed_product(features, &zero_gaps(target)));
    let mut fits = vec![DMatrix::zeros(features.ncols(), target.ncols()); ridges.len()];
    for (gaps, channels) in by_gaps {
        let normal = &whole - gram(&features.select_rows(&gaps));
        for (fit, ridge) in fits.iter_mut().zip(ridges) {
            let penalty = DMatrix::from_diagonal_element(normal.nrows(), normal.ncols(), *ridge);
            let Some(factor) = Cholesky::new(&(penalty + &normal)) else { continue };
            let mut weights = moments.select_columns(&channels);
            factor.solve(&mut weights);
            for (&channel, column) in channels.iter().zip(weights.column_iter()) {
                fit.set_column(channel, &column);
            }
        }
    }
    fits
}
