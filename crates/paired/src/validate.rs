//! Ridge regression, and its cross-validation in blocks. Neighbouring rows are nearly copies, so a block is held out
//! together with a gap on each side.

use std::ops::Range;

use koopfuse_linalg::{Cholesky, add_outer_gram, add_outer_product, transposed_product};
use nalgebra::DMatrix;

use crate::series::spread_over;

/// The ridges, for each row, on features whose variances sum to about one.
pub(crate) const RIDGES: [f64; 8] = [1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1];
/// The blocks on which the error is measured.
const BLOCKS: usize = 5;
/// Within a few periods, one slow disturbance can pass for a law. Longer blocks expose it, so these are tried too, on
/// joint rows that span fewer periods than this.
const LONGER_BLOCKS: [usize; 2] = [3, 2];
const MANY_PERIODS: f64 = 20.0;
/// The rows from which a mean leverage is taken.
const LEVERAGE_ROWS: usize = 32;

/// Rows that are held out, within those that are left out of the fit.
pub(crate) struct Block {
    pub held: Range<usize>,
    pub left_out: Range<usize>,
}

/// Ways to cut so many rows into blocks. The error is measured on the first.
pub(crate) fn partitions(rows: usize, periods: f64) -> Vec<Vec<Block>> {
    // A twelfth of a period, or a fortieth of the rows.
    let gap = (rows as f64 / (12.0 * periods).max(40.0)) as usize + 1;
    let cut = |count: usize| {
        let edges = (0..count).map(|block| block * rows / count..(block + 1) * rows / count);
        edges
            .map(|held| Block { left_out: held.start.saturating_sub(gap)..rows.min(held.end + gap), held })
            .collect()
    };
    std::iter::once(BLOCKS)
        .chain(LONGER_BLOCKS.into_iter().filter(|_| periods < MANY_PERIODS))
        .map(cut)
        .collect()
}

/// The normal equations of features whose first is a one.
#[derive(Clone)]
pub(crate) struct Equations {
    gram: DMatrix<f64>,
    cross: DMatrix<f64>,
}

impl Equations {
    pub fn new(features: &DMatrix<f64>, targets: &DMatrix<f64>) -> Self {
        let size = features.nrows();
        let mut equations =
            Self { gram: DMatrix::zeros(size, size), cross: DMatrix::zeros(size, targets.nrows()) };
        equations.add(1.0, features, targets);
        equations
    }

    pub fn add(&mut self, factor: f64, features: &DMatrix<f64>, targets: &DMatrix<f64>) {
        add_outer_gram(&mut self.gram, factor, features);
        add_outer_product(&mut self.cross, factor, features, targets);
    }

    /// The coefficients, with a column for each target. The constant is free of the ridge.
    pub fn solve(&self, ridge: f64) -> Option<(DMatrix<f64>, Cholesky)> {
        let (mut gram, rows) = (self.gram.clone(), self.gram[(0, 0)]);
        (1..gram.nrows()).for_each(|feature| gram[(feature, feature)] += ridge * rows);
        let (factor, mut coefficients) = (Cholesky::new(&gram)?, self.cross.clone());
        factor.solve(&mut coefficients);
        Some((coefficients, factor))
    }
}

/// How one family does at one ridge.
pub(crate) struct Trial {
    pub ridge: f64,
    /// The mean squared miss to expect on the source's own runs.
    pub risk: f64,
    /// The estimate of each row, from the blocks that it isn't in.
    pub held_out: DMatrix<f64>,
    pub at_probes: DMatrix<f64>,
}

/// The mean of `fᵀ G⁻¹ f` over some of the columns `f`: by how much the coefficients' own error adds to a miss.
fn leverage(factor: &Cholesky, features: &DMatrix<f64>) -> f64 {
    let mut some = features.select_columns(&spread_over(features.ncols(), LEVERAGE_ROWS));
    factor.solve_lower(&mut some);
    some.norm_squared() / some.ncols() as f64
}

/// One trial for each ridge at which the equations can be solved.
pub(crate) fn trials(
    features: &DMatrix<f64>,
    targets: &DMatrix<f64>,
    probes: &DMatrix<f64>,
    partitions: &[Vec<Block>],
) -> Vec<Trial> {
    let part = |matrix: &DMatrix<f64>, rows: &Range<usize>| matrix.columns_range(rows.clone()).into_owned();
    let whole = Equations::new(features, targets);
    let without = |block: &Block| {
        let mut rest = whole.clone();
        rest.add(-1.0, &part(features, &block.left_out), &part(targets, &block.left_out));
        (rest, part(features, &block.held), block.held.clone())
    };
    let partitions: Vec<Vec<_>> =
        partitions.iter().map(|blocks| blocks.iter().map(without).collect()).collect();
    let trial = |ridge: f64| {
        let (mut held_out, mut missed, mut usual) = (targets.clone(), 0.0, 0.0);
        for (number, blocks) in partitions.iter().enumerate().rev() {
            for (rest, held, rows) in blocks {
                let (coefficients, factor) = rest.solve(ridge)?;
                held_out.columns_range_mut(rows.clone()).copy_from(&transposed_product(&coefficients, held));
                usual += if number == 0 { leverage(&factor, held) / blocks.len() as f64 } else { 0.0 };
            }
            missed += (&held_out - targets).norm_squared() / (partitions.len() * targets.ncols()) as f64;
        }
        let (coefficients, factor) = whole.solve(ridge)?;
        let risk = missed * ((1.0 + leverage(&factor, probes)) / (1.0 + usual)).max(1.0);
        risk.is_finite().then(|| Trial {
            ridge,
            risk,
            held_out,
            at_probes: transposed_product(&coefficients, probes),
        })
    };
    RIDGES.into_iter().filter_map(trial).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_held_out_estimate_is_that_of_a_fit_without_its_block() {
        let features = DMatrix::from_fn(3, 50, |k, row| (k as f64 * (0.7 * row as f64 + 1.0)).cos());
        let targets = DMatrix::from_fn(1, 50, |_, row| (row as f64).sqrt());
        let partitions = partitions(50, 4.0);
        let (found, block) = (&trials(&features, &targets, &features, &partitions)[0], &partitions[0][2]);
        let [rest, wanted] = [&features, &targets]
            .map(|all| all.clone().remove_columns(block.left_out.start, block.left_out.len()));
        let direct =
            wanted * rest.pseudo_inverse(1e-12).unwrap() * features.columns_range(block.held.clone());
        assert!((direct - found.held_out.columns_range(block.held.clone())).amax() < 1e-6);
    }
}
