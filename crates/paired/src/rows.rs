//! The rows that a regression learns from, each with its weight.

use koopfuse_series::mean;
use nalgebra::DMatrix;

use crate::family::Family;

/// A row counts half if this share of its recent history's variance is unknown, beyond the share that no past foresees.
const HALVING_DOUBT: f64 = 0.002;

/// Delays and targets, with a column for each row.
#[derive(Clone)]
pub(crate) struct Rows {
    pub inputs: DMatrix<f64>,
    pub targets: DMatrix<f64>,
    /// The reciprocal of each row's variance.
    pub weights: Vec<f64>,
}

impl Rows {
    pub fn count(&self) -> usize {
        self.weights.len()
    }

    pub fn select(&self, rows: &[usize]) -> Self {
        Self {
            inputs: self.inputs.select_columns(rows),
            targets: self.targets.select_columns(rows),
            weights: rows.iter().map(|&row| self.weights[row]).collect(),
        }
    }

    /// Columns that stand for these rows, scaled so that sums of their squares are weighted ones.
    pub fn weighed(&self, mut columns: DMatrix<f64>) -> DMatrix<f64> {
        for (mut column, weight) in columns.column_iter_mut().zip(&self.weights) {
            column *= weight.sqrt();
        }
        columns
    }

    /// The features and the targets, both [`weighed`](Self::weighed).
    pub fn design(&self, family: &Family, centres: &DMatrix<f64>) -> [DMatrix<f64>; 2] {
        [family.features(centres, &self.inputs), self.targets.clone()].map(|own| self.weighed(own))
    }

    /// The weighted mean of a value for each row.
    pub fn mean(&self, values: impl Iterator<Item = f64>) -> f64 {
        values.zip(&self.weights).map(|(value, weight)| value * weight).sum::<f64>()
            / self.weights.iter().sum::<f64>()
    }
}

/// Weights with a mean of one, for rows whose histories are in so much doubt. A stretch's first rows have a guessed history, and
/// a regression that believed them would learn to ignore the past.
pub(crate) fn weights_of(doubts: &[f64], unforeseen: f64) -> Vec<f64> {
    let weights = doubts.iter().map(|doubt| (1.0 + doubt / (HALVING_DOUBT + unforeseen)).recip());
    let usual = mean(weights.clone());
    weights.map(|weight| weight / usual).collect()
}
