//! What a linear filter on a few channels leaves of the target, for any subset at the cost of one small solve.

use koopfuse_linalg::{dot, gram, transposed_product};
use koopfuse_series::{Run, typical_step, white_noise};
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::scored;
use crate::contents::Sensor;

/// The channels that are candidates, at most. A field's are the pixels that tell its components apart best.
const MOST_CANDIDATES: usize = 80;
/// A subset's taps in all, and one channel's at least and at most.
const TAPS: (usize, usize, usize) = (64, 2, 16);
/// The subsets that are carried from one size to the next, times their size.
const BEAM: usize = 80;

pub(super) struct Filters {
    /// Places among the live channels.
    candidates: Vec<usize>,
    taps: usize,
    /// The covariances of every candidate's taps with each other and with the target, and the target's variances.
    gram: DMatrix<f64>,
    cross: DMatrix<f64>,
    variances: Vec<f64>,
}

impl Filters {
    /// `runs` are the source's scores, and `wanted` the target's at the same rows.
    pub fn new(sensor: &Sensor, runs: &[Run], wanted: &[Run], keep: usize, period: f64) -> Self {
        let (codec, residual) = (&sensor.codec, &sensor.residual);
        let loadings = |live: usize| match &codec.projection {
            None => (0..codec.width()).map(|score| f64::from(score == live)).collect::<Vec<_>>(),
            Some(wide) => wide.axes.column(live).collect(),
        };
        // One pixel has noise that the components average away.
        let noise = |live: usize| {
            let own = residual.noise[live] + residual.leftover[live] + residual.corrected[live];
            codec.projection.as_ref().map_or(0.0, |_| own)
        };
        let floor = koopfuse_series::median(white_noise(runs).into_iter().take(codec.width())) * 1e-3 + 1e-12;
        let whitened = |live: usize| {
            let scaled = loadings(live)
                .into_iter()
                .enumerate()
                .map(|(score, own)| own * (codec.variance(score) / (noise(live) + floor)).sqrt());
            scaled.collect()
        };
        let candidates =
            most_telling((0..codec.live.len()).map(whitened).collect(), MOST_CANDIDATES.max(keep));

        let (taps, step) = ((TAPS.0 / keep).clamp(TAPS.1, TAPS.2), typical_step(runs));
        // The taps lie close at first, and reach back a period.
        let lag = |tap: usize| tap.max((period / step * (tap as f64 / TAPS.2 as f64).powi(2)) as usize);
        let (weights, mut cells, mut targets): (Vec<_>, _, _) =
            (candidates.iter().map(|&live| loadings(live)).collect(), Vec::new(), Vec::new());
        for (run, target) in runs.iter().zip(wanted) {
            for row in scored(run, period) {
                let read =
                    |own: &[f64], tap: usize| dot(own, &run.row(row.saturating_sub(lag(tap)))[..own.len()]);
                cells.extend(weights.iter().flat_map(|own| (0..taps).map(move |tap| read(own, tap))));
                targets.extend_from_slice(target.row(row));
            }
        }
        let rows = targets.len() / wanted[0].width();
        let [design, targets] = [cells, targets].map(|cells| {
            let mut table = DMatrix::from_row_slice(rows, cells.len() / rows, &cells) / (rows as f64).sqrt();
            table.column_iter_mut().for_each(|mut column| column.add_scalar_mut(-column.mean()));
            table
        });
        let mut gram = gram(&design);
        (0..gram.nrows()).for_each(|place| gram[(place, place)] += noise(candidates[place / taps]) + floor);
        let variances = targets.column_iter().map(|own| own.norm_squared()).collect();
        Self { cross: transposed_product(&design, &targets), candidates, taps, gram, variances }
    }

    /// Each target's variance that the best filter on some candidates leaves.
    fn missed(&self, subset: &[usize]) -> Vec<f64> {
        let places: Vec<usize> =
            subset.iter().flat_map(|own| own * self.taps..(own + 1) * self.taps).collect();
        let gram = DMatrix::from_fn(places.len(), places.len(), |a, b| self.gram[(places[a], places[b])]);
        let explained = gram
            .cholesky()
            .and_then(|factor| factor.l().solve_lower_triangular(&self.cross.select_rows(&places)));
        let left = |(target, all): (usize, &f64)| {
            (all - explained.as_ref().map_or(0.0, |own| own.column(target).norm_squared())).max(0.0)
        };
        self.variances.iter().enumerate().map(left).collect()
    }

    /// Up to `count` subsets of `keep` live channels that have a low `cost`, each with what it misses. It is a beam search.
    pub fn search(
        &self,
        keep: usize,
        count: usize,
        cost: impl Fn(&[f64]) -> f64 + Sync,
    ) -> Vec<(Vec<usize>, Vec<f64>)> {
        let mut best = vec![(Vec::new(), Vec::new())];
        for size in 1..=keep {
            let grown = |subset: &Vec<usize>| -> Vec<Vec<usize>> {
                let with = |new: usize| {
                    [
                        &subset[..subset.partition_point(|&own| own < new)],
                        &[new],
                        &subset[subset.partition_point(|&own| own < new)..],
                    ]
                    .concat()
                };
                (0..self.candidates.len()).filter(|new| !subset.contains(new)).map(with).collect()
            };
            let subsets: std::collections::BTreeSet<Vec<usize>> =
                best.iter().flat_map(|own| grown(&own.0)).collect();
            best = subsets
                .into_par_iter()
                .map(|subset| (self.missed(&subset), subset))
                .map(|(missed, subset)| (subset, missed))
                .collect();
            best.sort_by(|a, b| cost(&a.1).total_cmp(&cost(&b.1)));
            best.truncate(if size == keep { count } else { BEAM.div_ceil(keep) });
        }
        best.into_iter()
            .map(|(subset, missed)| (subset.iter().map(|&own| self.candidates[own]).collect(), missed))
            .collect()
    }
}

/// Up to `count` places in order, each the one that adds most information to those before it. A row is what one channel reads of
/// the components, over its noise.
fn most_telling(mut rows: Vec<Vec<f64>>, count: usize) -> Vec<usize> {
    if rows.len() <= count {
        return (0..rows.len()).collect();
    }
    let mut chosen = Vec::new();
    while let Some(best) = (0..rows.len())
        .max_by(|&a, &b| dot(&rows[a], &rows[a]).total_cmp(&dot(&rows[b], &rows[b])))
        .filter(|_| chosen.len() < count)
    {
        // Potter's update of the root of the components' covariance.
        let own = std::mem::take(&mut rows[best]);
        let total = 1.0 + dot(&own, &own);
        for row in rows.iter_mut().filter(|row| !row.is_empty()) {
            let share = dot(row, &own) / (total + total.sqrt());
            row.iter_mut().zip(&own).for_each(|(cell, along)| *cell -= share * along);
        }
        chosen.push(best);
    }
    chosen.sort_unstable();
    chosen.dedup();
    chosen
}
