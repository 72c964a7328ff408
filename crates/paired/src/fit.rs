//! The steps of a fit, in order.

use std::sync::Arc;

use nalgebra::DMatrix;
use rayon::prelude::*;

use crate::calibrate::{Tried, measure, state};
use crate::delays::Reach;
use crate::ensemble::{Ensemble, mean, weights};
use crate::error::Error;
use crate::family::{Family, MIDDLING, WIDTHS, covering, metric};
use crate::model::{Model, Parts};
use crate::samples::Samples;
use crate::series::{Joint, Series, spread_over};
use crate::validate::{Trial, partitions, trials};

/// With less, a held-out block has a part of the period that the other blocks never show.
pub const FEWEST_PERIODS: f64 = 1.5;
/// However long the joint rows, a regression must explain half of the held-out ones' variance to be of use.
const MOST_ERROR: f64 = 0.7;
/// Unrelated signals agree by chance over few periods. Over this many, the error must be half of that.
const CHANCE_PERIODS: f64 = 4.0;
/// The rows on which regressions are tried, and their targets' cells, at most.
const TRIED_ROWS: usize = 2000;
const TRIED_CELLS: usize = 1 << 15;
/// The kernels have this many centres, and one more for so many rows.
const CENTRES: usize = 80;
const ROWS_A_CENTRE: usize = 12;
/// The memories that are tried with every width. The best width seldom changes which memory is best.
const BEST_MEMORIES: usize = 2;

/// The spacings of the taps that are tried beyond the usual one. Each must leave this share of the risk of the one before.
const COARSER: [usize; 2] = [2, 4];
const WORTH_COARSENING: f64 = 0.7;

/// A regression, and how it did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The regression, on all the joint rows.
    pub model: Model,
    /// How many periods of the source those rows span. A period is six times the lag at which its autocorrelation is a half.
    pub periods: f64,
    /// The error on held-out rows over all targets, relative to their spread there.
    pub measured: f64,
    /// The error to expect in each target on the source's own runs, relative to its spread. It is never less than was measured.
    pub errors: Vec<f64>,
    /// The same over all targets together.
    pub pooled_error: f64,
    /// Each target's variance over those runs, as the regression sees it.
    pub signal: Vec<f64>,
    /// The share of those runs' rows that would be trusted.
    pub trusted: f64,
    /// Each target's mean estimate over those runs.
    pub means: Vec<f64>,
    /// The share of those runs' rows that are unlike any joint row.
    pub novel: f64,
    /// The targets' variances at some rows of those runs, row after row.
    pub variances: Vec<f64>,
    /// Joint rows, each estimated by regressions that hadn't seen it.
    pub held_out: Vec<HeldOut>,
}

/// One joint row that was held out.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HeldOut {
    /// The joint that it is in.
    pub joint: usize,
    /// Its row of that joint's target.
    pub row: usize,
    /// The estimate of that row.
    pub values: Vec<f64>,
}

impl Fit {
    /// Whether the joint rows predict held-out ones better than chance would, and well enough to be of use.
    pub fn is_supported(&self) -> bool {
        self.periods >= FEWEST_PERIODS
            && self.measured < MOST_ERROR * self.periods / (self.periods + CHANCE_PERIODS)
    }
}

/// Regresses the joints' targets on their sources. `runs` are the source's own recordings, and may be none. They show
/// which histories to expect, and so what error. `cancelled` is asked before each family of regressions.
pub fn fit(
    joints: &[Joint],
    runs: &[Series],
    reach: Reach,
    cancelled: &(dyn Fn() -> bool + Sync),
) -> Result<Fit, Error> {
    let _span = tracing::info_span!("regression", joints = joints.len(), ?reach).entered();
    let mut sources = joints.iter().map(|joint| &joint.source).chain(runs);
    let first = joints.first().ok_or(Error::TooFewRows)?;
    if sources.any(|own| own.width() != first.source.width())
        || joints.iter().any(|own| own.target.width() != first.target.width())
    {
        return Err(Error::Width);
    }
    let most = (TRIED_CELLS / first.target.width()).clamp(TRIED_ROWS / 8, TRIED_ROWS);
    let samples = best_spaced(joints, runs, reach, most)?;
    let rows = spread_over(samples.places.len(), most);
    let (inputs, targets) = (samples.inputs.select_columns(&rows), samples.targets.select_columns(&rows));
    let places =
        covering(&metric(&samples.delays, &inputs, MIDDLING), &inputs, CENTRES + rows.len() / ROWS_A_CENTRE);
    let (centres, partitions) = (inputs.select_columns(&places), partitions(rows.len(), samples.periods));

    let tried = |family: &Family| {
        let features = |inputs| family.features(&centres, inputs);
        (!cancelled()).then(|| trials(&features(&inputs), &targets, &features(&samples.probes), &partitions))
    };
    let (families, trials) = search(Family::linear(&samples.delays, &inputs), &centres, &tried)?;
    if !families.iter().zip(&trials).any(|(family, own)| family.kernel.is_none() && !own.is_empty()) {
        return Err(Error::Constant);
    }
    let weights = weights(&families, &trials);
    let ensemble = Ensemble::new(&families, &trials, &weights, &centres, (&samples.inputs, &samples.targets))
        .ok_or(Error::Constant)?;

    let held_out = mean(&trials, &weights[0], |trial| &trial.held_out);
    let tried =
        Tried { inputs: &inputs, misses: &held_out - &targets, blocks: &partitions[0], centres: &places };
    let mut parts = Parts {
        uncertainty: measure(&samples, &tried, &ensemble.metric),
        delays: samples.delays.clone(),
        prior: samples.prior.clone(),
        centre: samples.centre.as_slice().to_vec(),
        ensemble,
    };
    let outlook = state(&mut parts, &samples);
    let missed: f64 =
        outlook.errors.iter().zip(&outlook.signal).map(|(error, signal)| error * error * signal).sum();
    let held_out = rows.iter().zip(held_out.column_iter()).map(|(&column, values)| {
        let (joint, row) = samples.places[column];
        HeldOut { joint, row, values: values.as_slice().to_vec() }
    });
    Ok(Fit {
        model: Model(Arc::new(parts)),
        periods: samples.periods,
        measured: (tried.misses.norm_squared() / rows.len() as f64 / targets.column_variance().sum()).sqrt(),
        pooled_error: (missed / outlook.signal.iter().sum::<f64>()).sqrt(),
        errors: outlook.errors,
        signal: outlook.signal,
        trusted: outlook.trusted,
        means: outlook.means,
        novel: outlook.novel,
        variances: outlook.variances.data.into(),
        held_out: held_out.collect(),
    })
}

/// The delays at the usual spacing, or at a wider one if a linear regression on `most` rows clearly gains by the longer history.
fn best_spaced(joints: &[Joint], runs: &[Series], reach: Reach, most: usize) -> Result<Samples, Error> {
    let risk = |samples: &Samples| {
        let rows = spread_over(samples.places.len(), most);
        let (inputs, targets) = (samples.inputs.select_columns(&rows), samples.targets.select_columns(&rows));
        let family = Family::linear(&samples.delays, &inputs).pop()?;
        let [features, probes] = [&inputs, &samples.probes].map(|own| family.features(&inputs, own));
        let trials = trials(&features, &targets, &probes, &partitions(rows.len(), samples.periods));
        trials.iter().map(|trial| trial.risk).reduce(f64::min)
    };
    let mut best = Samples::new(joints, runs, reach, 1)?;
    // A history that already takes up much of the joint rows can't be tested at twice the length.
    let longest = joints.iter().map(|joint| joint.source.span()).fold(0.0, f64::max);
    let has_room =
        |own: &Samples| own.delays.behind > 0 && 6.0 * own.delays.duration(own.delays.behind) < longest;
    let mut least = has_room(&best).then(|| risk(&best)).flatten();
    for coarseness in COARSER {
        let Some(to_beat) = least.filter(|_| has_room(&best)) else { break };
        let Ok(coarser) = Samples::new(joints, runs, reach, coarseness) else { break };
        least = risk(&coarser).filter(|&risk| risk < WORTH_COARSENING * to_beat);
        if least.is_some() {
            best = coarser;
        }
    }
    Ok(best)
}

/// Tries each linear family alone and with a kernel, and then the best memories with the other widths. `tried` gives `None`
/// once the fit is cancelled.
fn search(
    mut families: Vec<Family>,
    centres: &DMatrix<f64>,
    tried: &(dyn Fn(&Family) -> Option<Vec<Trial>> + Sync),
) -> Result<(Vec<Family>, Vec<Vec<Trial>>), Error> {
    let try_all =
        |some: &[Family]| some.par_iter().map(tried).collect::<Option<Vec<_>>>().ok_or(Error::Cancelled);
    let memories = families.len();
    families.extend(
        families.par_iter().filter_map(|own| own.with_kernel(centres, WIDTHS[0])).collect::<Vec<_>>(),
    );
    let mut trials = try_all(&families)?;

    let risk = |family: usize| trials[family].iter().map(|trial| trial.risk).fold(f64::INFINITY, f64::min);
    let mut best: Vec<usize> = (memories..families.len()).collect();
    best.sort_by(|&a, &b| risk(a).total_cmp(&risk(b)));
    let pairs = best
        .iter()
        .take(BEST_MEMORIES)
        .flat_map(|&family| WIDTHS[1..].iter().map(move |&width| (family, width)));
    let pairs = pairs.collect::<Vec<_>>().into_par_iter();
    let more: Vec<Family> =
        pairs.filter_map(|(family, width)| families[family].with_kernel(centres, width)).collect();
    trials.extend(try_all(&more)?);
    families.extend(more);
    Ok((families, trials))
}
