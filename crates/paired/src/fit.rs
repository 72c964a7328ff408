//! The steps of a fit, in order.

use koopfuse_estimator::Joint;
use koopfuse_series::{Run, quantile, spread_over};
use nalgebra::DMatrix;
use rayon::prelude::*;

use crate::delays::Reach;
use crate::ensemble::{Ensemble, Tried, pruned, weights};
use crate::error::Error;
use crate::family::Family;
use crate::kernel::{Kernel, MIDDLING, between, covering, metric, nearest, weighed};
use crate::model::{Bridge, Misses, Model, Parts};
use crate::response::{NEGLIGIBLE, responses};
use crate::rows::Rows;
use crate::samples::Samples;
use crate::trial::{blocks, trials};

/// However long the joint rows, a regression must explain half of held-out ones' variance to show that the sets are related.
/// Unrelated signals agree by chance over few periods, so over this many its error must be half of that.
const RELATED: (f64, f64) = (0.7, 4.0);
/// The rows on which regressions are tried, and their targets' cells, at most.
const TRIED_ROWS: usize = 2000;
const TRIED_CELLS: usize = 1 << 14;
/// The kernels have this many centres among the joint rows, one more for so many of those, and so many in the source's runs.
const CENTRES: (usize, usize, usize) = (50, 14, 36);
/// The shares of the variance that a kernel is tried with: a slight bend, and a law of its own.
const KERNEL_SHARES: [f64; 2] = [0.03, 0.5];
/// The shares of the miss that may grow with the source's energy.
const PROPORTIONS: [f64; 3] = [0.0, 0.5, 0.9];
/// Noise is known only so well, so at least this share of a miss is laid to the regression.
const BEYOND_NOISE: f64 = 0.1;
/// A held-out miss is that of a fit without the block, so part of it is what the posterior's draws count again. That part is the
/// first of these over few periods, and half as much over the second.
const COUNTED_TWICE: (f64, f64) = (0.6, 15.0);
/// This share of the source's own histories lie within the usual distance of a centre.
const USUAL: f64 = 0.9;

/// A regression, and how it did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The regression, on all the joint rows.
    pub model: Model,
    /// How many periods of the slower set those rows span. A period is six times the lag at which its autocorrelation is a half.
    pub periods: f64,
    /// The error on held-out rows over all targets, relative to their spread there.
    pub measured: f64,
}

impl Fit {
    /// Whether the joint rows alone show that the sets are related: they predict held-out ones better than chance would.
    pub fn is_supported(&self) -> bool {
        self.measured < RELATED.0 * self.periods / (self.periods + RELATED.1)
    }
}

/// Regresses the joints' targets on their sources. `runs` holds the source's own runs and then the target's. For a set that has
/// none, its joint rows stand in. `cancelled` is asked before each family of regressions.
pub fn fit(
    joints: &[Joint],
    runs: &[&[Run]],
    reach: Reach,
    cancelled: &(dyn Fn() -> bool + Sync),
) -> Result<Fit, Error> {
    let _span = tracing::info_span!("regression", joints = joints.len(), ?reach).entered();
    let sides: [Vec<Run>; 2] =
        joints.iter().map(|own| (own.source.clone(), own.target.clone())).unzip::<_, _, _, _>().into();
    let runs = [0, 1].map(|set| runs.get(set).copied().filter(|own| !own.is_empty()).unwrap_or(&sides[set]));
    if (0..2).any(|set| runs[set].iter().chain(&sides[set]).any(|own| own.width() != runs[set][0].width())) {
        return Err(Error::Width);
    }
    let samples = Samples::new(joints, runs, reach)?;
    let (all, targets) = (&samples.joint, samples.moments.len());
    let chosen = spread_over(all.inputs.ncols(), (TRIED_CELLS / targets).clamp(TRIED_ROWS / 8, TRIED_ROWS));
    let rows = all.select(&chosen);

    let metric = metric(&samples.delays, &samples.probes, MIDDLING * samples.period);
    let [near, far] = [(&rows.inputs, CENTRES.0 + chosen.len() / CENTRES.1), (&samples.probes, CENTRES.2)]
        .map(|(points, count)| covering(&metric, points, count));
    let centres =
        DMatrix::from_iterator(near.nrows(), near.ncols() + far.ncols(), near.iter().chain(&far).copied());
    let (responses, kernels) =
        rayon::join(|| responses(&samples, &rows.inputs), || Kernel::all(&samples, &centres));
    let try_all = |families: Vec<_>| {
        let tried = |family: Family<'_>| (!cancelled()).then(|| trials(&family, &centres, &samples, &rows));
        let found: Option<Vec<_>> = families.par_iter().copied().map(tried).collect();
        Ok(families.into_iter().zip(found.ok_or(Error::Cancelled)?).collect::<Vec<Tried>>())
    };
    let offset = samples.offset_variance().sqrt();
    let mut tried =
        try_all(responses.iter().map(|response| Family { offset, response, kernel: None }).collect())?;
    // The best linear response seldom depends on the kernel beside it.
    let shares = weights(&tried, targets).into_iter().map(|own| own.sum()).enumerate();
    let best = tried[shares.max_by(|a, b| a.1.total_cmp(&b.1)).ok_or(Error::Constant)?.0].0;
    let bent = kernels.iter().enumerate().flat_map(|(number, kernel)| {
        KERNEL_SHARES.map(|share| Family { kernel: Some((number, kernel, share)), ..best })
    });
    tried.extend(try_all(bent.collect())?);
    if tried.iter().all(|(_, trials)| trials.is_empty()) {
        return Err(Error::Constant);
    }

    let weights = pruned(&tried, targets);
    let mut missed = -rows.weighed(rows.targets.clone());
    for (trial, weights) in
        tried.iter().zip(&weights).flat_map(|((_, trials), own)| trials.iter().zip(own.row_iter()))
    {
        for (mut row, (own, weight)) in missed.row_iter_mut().zip(trial.held_out.row_iter().zip(&weights)) {
            row.zip_apply(&own, |sum, own| *sum += weight * f64::from(own));
        }
    }
    let mut spread = 0.0;
    for (target, own) in samples.moments.iter().enumerate() {
        missed.row_mut(target).scale_mut(own.variance.sqrt());
        let readings = rows.targets.row(target);
        let level = rows.mean(readings.iter().copied());
        spread += own.variance * rows.mean(readings.iter().map(|reading| (reading - level).powi(2)));
    }
    let misses = measure(&samples, &rows, &missed, &metric, &centres, bridge(&rows, &metric, near.ncols()));
    let share = chosen.len() as f64 / all.inputs.ncols() as f64;
    let ensemble =
        Ensemble::new(&samples, &centres, metric, &tried, &weights, share).ok_or(Error::Constant)?;
    let periods = samples.periods;
    let parts = Parts {
        centre: samples.centre.data.into(),
        delays: samples.delays,
        prior: samples.prior,
        ensemble,
        misses,
    };
    Ok(Fit {
        model: Model::checked(parts).ok_or(Error::Constant)?,
        measured: (missed.norm_squared() / chosen.len() as f64 / spread).sqrt(),
        periods,
    })
}

/// How far the held-out `rows` lie from the others, of which only as many count as there are `centres` among them.
fn bridge(rows: &Rows, metric: &[f64], centres: usize) -> Bridge {
    let mut squares = Vec::new();
    for [held, left_out] in blocks(rows.count()) {
        let kept: Vec<usize> = (0..rows.count()).filter(|row| !left_out.contains(row)).collect();
        let kept: Vec<usize> = spread_over(kept.len(), centres).into_iter().map(|own| kept[own]).collect();
        let (kept, held) = (rows.inputs.select_columns(&kept), rows.inputs.columns_range(held).into_owned());
        between(metric, &kept, &held, |products, own, sizes| squares.push(nearest(products, own, sizes)));
    }
    Bridge { centres, square: rows.mean(squares.into_iter()).max(NEGLIGIBLE) }
}

/// What the weighed misses on the held-out `rows` show.
fn measure(
    samples: &Samples,
    rows: &Rows,
    missed: &DMatrix<f64>,
    metric: &[f64],
    centres: &DMatrix<f64>,
    bridge: Bridge,
) -> Misses {
    let energies: Vec<f64> =
        weighed(metric, &rows.inputs).column_iter().map(|own| own.norm_squared()).collect();
    let usual_energy = rows.mean(energies.iter().copied()).max(1e-12);
    // Twice the negative log-likelihood of a miss, with their overall variance at its best.
    let cost = |proportional: f64| {
        let levels = energies.iter().map(|energy| 1.0 + proportional * (energy / usual_energy - 1.0));
        let scaled: f64 =
            missed.column_iter().zip(levels.clone()).map(|(miss, level)| miss.norm_squared() / level).sum();
        scaled.ln() + rows.mean(levels.map(f64::ln))
    };
    let share = 1.0 - COUNTED_TWICE.0 / (1.0 + samples.periods / COUNTED_TWICE.1);
    let squares = missed.map(|miss| miss * miss).column_mean();
    let mut distances = Vec::new();
    between(metric, centres, &samples.probes, |products, own, sizes| {
        distances.push(nearest(products, own, sizes))
    });
    Misses {
        variances: squares
            .iter()
            .zip(&samples.noise)
            .map(|(square, noise)| share * (square - noise).max(BEYOND_NOISE * square))
            .collect(),
        proportional: PROPORTIONS
            .into_iter()
            .min_by(|&a, &b| cost(a).total_cmp(&cost(b)))
            .unwrap_or_default(),
        signal: samples.moments.iter().map(|own| own.variance).collect(),
        usual_energy,
        usual_distance: quantile(distances, USUAL).sqrt(),
        bridge: Some(bridge),
    }
}
