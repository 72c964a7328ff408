//! Solving one family at each level of noise, and weighing the solutions.
//!
//! Few rows can't tell a good regression from a lucky one, so three things speak: the miss on held-out blocks, what the
//! posterior leaves open on the source's own runs, and whether the estimates there have the target's mean and spread.

use std::ops::Range;

use koopfuse_linalg::{Cholesky, add_outer_gram, add_outer_product, transposed_product};
use koopfuse_series::spread_over;
use nalgebra::{DMatrix, DVector};

use crate::family::Family;
use crate::rows::Rows;
use crate::samples::Samples;

/// The variances of the noise that are tried, relative to the target's.
const NOISES: [f64; 10] = [1e-7, 1e-5, 2e-4, 1e-3, 4e-3, 0.015, 0.06, 0.25, 1.0, 5.0];
/// Levels beyond one whose log weight is this far below the best are not tried.
const PAST_THE_BEST: f64 = 2.0;
/// The blocks that are held out in turn. Neighbouring rows are nearly copies, so a fortieth of the rows on each side goes too.
const BLOCKS: usize = 5;
const GAP: usize = 40;
/// The probes at which the posterior's variance is taken.
const VARIANCE_PROBES: usize = 24;

/// A solution's weight is its risk to this negative power over two periods, which grows as this power of their number.
const SHARPNESS: (f64, f64) = (3.5, 0.4);
/// What the posterior's variance, and the distance from the target's moments over one period, count for beside the held-out miss.
const OPEN: f64 = 3.7;
const UNLIKE: f64 = 1.5;
/// A distance far beyond this says that the two sets' runs were unlike, and no more against one solution than another.
const MOST_UNLIKE: f64 = 7.0;
/// The marginal likelihood is tempered as if the rows were this many independent ones.
const INDEPENDENT_ROWS: f64 = 3.0;

/// The normal equations, with the lower triangle of the matrix.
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

    /// What is known before the joint rows: unit variances, and the carried rows if they are used.
    pub fn before(family: &Family, centres: &DMatrix<f64>, samples: &Samples, is_carried: bool) -> Self {
        let rows: Vec<usize> = (0..samples.carried.count()).filter(|_| is_carried).collect();
        let [features, targets] = samples.carried.select(&rows).design(family, centres);
        let mut equations = Self::new(&features, &targets);
        equations.gram.set_diagonal(&equations.gram.diagonal().add_scalar(1.0));
        equations
    }

    pub fn add(&mut self, factor: f64, features: &DMatrix<f64>, targets: &DMatrix<f64>) {
        add_outer_gram(&mut self.gram, factor, features);
        add_outer_product(&mut self.cross, factor, features, targets);
    }

    /// The posterior once `rows` with this noise are added.
    pub fn given(&self, rows: &Self, noise: f64) -> Option<Posterior> {
        let precision = noise.recip();
        let sum = |own: &DMatrix<f64>, other: &DMatrix<f64>| {
            let cells =
                own.as_slice().iter().zip(other.as_slice()).map(|(own, other)| own + precision * other);
            DMatrix::from_vec(own.nrows(), own.ncols(), cells.collect())
        };
        let (factor, cross) =
            (Cholesky::in_place(sum(&self.gram, &rows.gram))?, sum(&self.cross, &rows.cross));
        let mut mean = cross.clone();
        factor.solve(&mut mean);
        let evidence = cross.component_mul(&mean).row_sum_tr().add_scalar(-factor.log_determinant()) / 2.0;
        Some(Posterior { mean, factor, evidence })
    }
}

pub(crate) struct Posterior {
    /// A column for each target.
    pub mean: DMatrix<f64>,
    /// Of the precision.
    pub factor: Cholesky,
    /// For each target, the terms of the log evidence that the coefficients enter.
    evidence: DVector<f64>,
}

/// One family at one level of noise.
pub(crate) struct Trial {
    pub is_carried: bool,
    pub noise: f64,
    /// For each target.
    pub log_weights: DVector<f64>,
    /// The estimate of each row from the blocks that it isn't in.
    pub held_out: DMatrix<f32>,
}

/// Of so many rows, each block that is held out, and all that is left out with it.
pub(crate) fn blocks(count: usize) -> impl Iterator<Item = [Range<usize>; 2]> {
    (0..BLOCKS).map(move |block| {
        let (held, gap) = (block * count / BLOCKS..(block + 1) * count / BLOCKS, count / GAP + 1);
        [held.clone(), held.start.saturating_sub(gap)..count.min(held.end + gap)]
    })
}

/// One trial for each promising level of noise, with the carried rows and without.
pub(crate) fn trials(family: &Family, centres: &DMatrix<f64>, samples: &Samples, rows: &Rows) -> Vec<Trial> {
    let (count, [features, targets]) = (rows.count(), &rows.design(family, centres));
    let probes = family.features(centres, &samples.probes);
    let some_probes = probes.select_columns(&spread_over(probes.ncols(), VARIANCE_PROBES));
    let part = |matrix: &DMatrix<f64>, rows: &Range<usize>| matrix.columns_range(rows.clone()).into_owned();
    let whole = Equations::new(features, targets);
    let without = |[held, left_out]: [Range<usize>; 2]| {
        let mut rest = whole.clone();
        rest.add(-1.0, &part(features, &left_out), &part(targets, &left_out));
        (rest, part(features, &held), held)
    };
    let blocks: Vec<_> = blocks(count).map(without).collect();
    let squares = targets.map(|value| value * value).column_sum();

    let trial = |before: &Equations, evidence: &DVector<f64>, is_carried: bool, noise: f64| {
        let mut held_out = targets.clone();
        for (rest, features, rows) in &blocks {
            held_out
                .columns_range_mut(rows.clone())
                .copy_from(&transposed_product(&before.given(rest, noise)?.mean, features));
        }
        let (posterior, mut whitened) = (before.given(&whole, noise)?, some_probes.clone());
        posterior.factor.solve_lower(&mut whitened);
        let open = whitened.norm_squared() / whitened.ncols() as f64;
        let (estimates, misses) = (transposed_product(&posterior.mean, &probes), &held_out - targets);
        let log_weight = |target: usize, _| {
            let own = estimates.row(target);
            let unlike = own.mean().powi(2) + (own.variance().sqrt() - 1.0).powi(2);
            let missed = misses.row(target).norm_squared() / count as f64;
            let risk =
                missed + OPEN * open + UNLIKE * unlike / (samples.periods * (1.0 + unlike / MOST_UNLIKE));
            let likelihood = posterior.evidence[target]
                - evidence[target]
                - (squares[target] / noise + count as f64 * noise.ln()) / 2.0;
            log_prior(family, is_carried.then_some(samples.periods), noise)
                + likelihood * (INDEPENDENT_ROWS / count as f64).min(1.0)
                - SHARPNESS.0 * (samples.periods / 2.0).powf(SHARPNESS.1) * risk.ln()
        };
        let log_weights = DVector::from_fn(targets.nrows(), log_weight);
        log_weights.iter().all(|own| own.is_finite()).then(|| Trial {
            is_carried,
            noise,
            log_weights,
            held_out: held_out.cast(),
        })
    };
    let of = |is_carried: bool| {
        let before = Equations::before(family, centres, samples, is_carried);
        let evidence = before.given(&whole, f64::INFINITY).map(|own| own.evidence);
        outwards(|noise| trial(&before, evidence.as_ref()?, is_carried, noise))
    };
    [false, true]
        .into_iter()
        .filter(|&is_carried| !(is_carried && samples.carried.count() == 0))
        .flat_map(of)
        .collect()
}

/// The trials from a middling noise up and down, each way until no target's weight is near its best.
fn outwards(trial: impl Fn(f64) -> Option<Trial>) -> Vec<Trial> {
    let (lower, higher) = NOISES.split_at(NOISES.len() / 2);
    let mut found: Vec<Trial> = Vec::new();
    for side in [higher.to_vec(), lower.iter().rev().copied().collect()] {
        for own in side.into_iter().filter_map(&trial) {
            let is_beaten = |(target, weight): (usize, &f64)| {
                found.iter().any(|other| other.log_weights[target] > weight + PAST_THE_BEST)
            };
            let is_past = own.log_weights.iter().enumerate().all(is_beaten);
            found.push(own);
            if is_past {
                break;
            }
        }
    }
    found
}

/// What speaks for a solution before any row does: real instruments are seldom linear or free of noise, and carried rows help the
/// more, the fewer periods they are `carried_from`.
fn log_prior(family: &Family, carried_from: Option<f64>, noise: f64) -> f64 {
    let kernel = family.kernel.map_or(0.0, |(.., share)| 2.0 * share);
    kernel + carried_from.map_or(0.0, |periods| 4.0 - 2.0 * periods.ln()) + 0.3 * noise.ln()
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;

    use super::*;

    #[test]
    fn one_coefficient_has_the_posterior_and_the_evidence_of_its_closed_form() {
        let before = Equations { gram: dmatrix![1.0], cross: dmatrix![0.0] };
        let found = before.given(&Equations::new(&dmatrix![2.0], &dmatrix![3.0]), 0.5).unwrap();
        assert!((found.mean[0] - 6.0 / 4.5).abs() < 1e-14);
        // The reading has the variance 2² + 0.5.
        let likelihood = found.evidence[0] - (9.0 / 0.5 + 0.5f64.ln()) / 2.0;
        assert!((likelihood + (9.0 / 4.5 + 4.5f64.ln()) / 2.0).abs() < 1e-13);
    }
}
