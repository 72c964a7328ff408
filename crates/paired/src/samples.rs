//! From series to matrices of delays, at a spacing that the source's own pace sets.

use nalgebra::{DMatrix, DVector};

use crate::delays::{Delays, LONGEST, Reach};
use crate::error::Error;
use crate::prior::{Conditional, Prior};
use crate::series::{Joint, Series, quantile, spread_over};

/// With fewer rows, a fifth of them is no test.
const FEWEST_ROWS: usize = 10;
/// A shorter stretch has no history to speak of.
const SHORTEST_STRETCH: usize = 4;
/// More joint rows than this no longer improve a regression with some hundreds of terms.
const MOST_ROWS: usize = 30_000;
/// The taps on each side and the delays in all, at most. Sixty-four taps span two periods or more.
const MOST_TAPS: usize = 64;
const MOST_DELAYS: usize = 192;
/// A sine's autocorrelation falls to a half in a sixth of its period. The taps come about as often again in that time.
const PARTS: usize = 6;
/// The rows from which the delays' covariance is estimated.
const PRIOR_ROWS: usize = 3000;
/// The rows of the source's own runs that stand for the histories to come.
const PROBES: usize = 400;

/// The joint rows, with a column for each.
pub(crate) struct Samples {
    pub delays: Delays,
    pub prior: Prior,
    /// What has been taken off `inputs` and `probes`.
    pub centre: DVector<f64>,
    pub inputs: DMatrix<f64>,
    pub targets: DMatrix<f64>,
    /// Each column's joint, and its row of the target there.
    pub places: Vec<(usize, usize)>,
    /// Delays from the source's own runs, or from the joint rows if those give none.
    pub probes: DMatrix<f64>,
    /// How many periods of the source the joint rows span.
    pub periods: f64,
}

impl Samples {
    /// The taps lie `coarseness` times as far apart as the source's pace suggests.
    pub fn new(joints: &[Joint], runs: &[Series], reach: Reach, coarseness: usize) -> Result<Self, Error> {
        let shortest = if reach == Reach::Present { 1 } else { SHORTEST_STRETCH };
        let used: Vec<usize> =
            (0..joints.len()).filter(|&joint| joints[joint].source.len() >= shortest).collect();
        let sources: Vec<&Series> = used.iter().map(|&joint| &joints[joint].source).collect();
        let rows: usize = sources.iter().map(|source| source.len()).sum();
        if rows < FEWEST_ROWS {
            return Err(Error::TooFewRows);
        }
        let (lag, runs) = (parting_lag(&sources), runs.iter().collect::<Vec<_>>());
        let mut delays = layout(&sources, lag, reach, coarseness);
        // A history is shortened until there are enough whole ones to tell their covariance.
        let (own, shared) = loop {
            let [own, shared] = [&runs, &sources].map(|series| complete(&delays, series));
            if (own.len() + shared.len()) / delays.size() >= delays.size() || delays.taps() == 1 {
                break (own, shared);
            }
            (delays.behind, delays.ahead) = (delays.behind * 2 / 3, delays.ahead * 2 / 3);
        };
        let columns =
            |values: &[f64]| DMatrix::from_column_slice(delays.size(), values.len() / delays.size(), values);
        let prior = Prior::new(columns(&[&own[..], &shared].concat())).ok_or(Error::Constant)?;

        // The first rows of a stretch have so little history that they would favour a short one.
        let margin =
            |joint: usize, taps: usize| (delays.duration(taps) / 4.0).min(joints[joint].source.span() / 10.0);
        let inner = |&joint: &usize| {
            let time = &joints[joint].target.time;
            let kept =
                time[0] + margin(joint, delays.behind)..=time[time.len() - 1] - margin(joint, delays.ahead);
            (0..time.len()).filter(move |&row| kept.contains(&time[row])).map(move |row| (joint, row))
        };
        let all: Vec<(usize, usize)> = used.iter().flat_map(inner).collect();
        let (mut places, mut inputs, mut targets) = (Vec::new(), Vec::new(), Vec::new());
        let (mut vector, mut conditional) = (vec![0.0; delays.size()], Conditional::new(delays.size()));
        for (joint, row) in spread_over(all.len(), MOST_ROWS).into_iter().map(|place| all[place]) {
            let Joint { source, target } = &joints[joint];
            read(&delays, source, target.time[row], &mut vector);
            if vector[0].is_finite() {
                conditional.fill(&prior, &mut vector);
                places.push((joint, row));
                inputs.extend_from_slice(&vector);
                targets.extend_from_slice(target.row(row));
            }
        }
        if places.len() < FEWEST_ROWS {
            return Err(Error::TooFewRows);
        }
        let (mut inputs, probes) = (columns(&inputs), columns(if own.is_empty() { &inputs } else { &own }));
        let (centre, mut probes) =
            (inputs.column_mean(), probes.select_columns(&spread_over(probes.ncols(), PROBES)));
        inputs.column_iter_mut().chain(probes.column_iter_mut()).for_each(|mut column| column -= &centre);
        let targets = DMatrix::from_vec(targets.len() / places.len(), places.len(), targets);
        let varies = |variance: f64, mean: f64| variance.is_normal() && variance > 1e-24 * mean;
        if !(varies(inputs.column_variance().sum(), centre.norm_squared())
            && varies(targets.column_variance().sum(), targets.column_mean().norm_squared()))
        {
            return Err(Error::Constant);
        }
        let periods = (rows as f64 / (PARTS * lag) as f64).min(places.len() as f64 / PARTS as f64);
        Ok(Self { delays, prior, centre, inputs, targets, places, probes, periods })
    }
}

/// The first lag, in rows, at which the source's autocorrelation is under a half.
fn parting_lag(sources: &[&Series]) -> usize {
    let rows: Vec<&[f64]> =
        sources.iter().flat_map(|source| (0..source.len()).map(|row| source.row(row))).collect();
    let values = DMatrix::from_iterator(rows[0].len(), rows.len(), rows.iter().copied().flatten().copied());
    let variance = values.column_variance().sum();
    let has_parted = |&lag: &usize| {
        let pairs = rows.len() - lag;
        (values.columns(lag, pairs) - values.columns(0, pairs)).norm_squared() > variance * pairs as f64
    };
    let lags = std::iter::successors(Some(1), |lag| Some(lag + 1 + lag / 8));
    lags.take_while(|&lag| lag < rows.len() / 4).find(has_parted).unwrap_or(rows.len() / 4)
}

fn layout(sources: &[&Series], lag: usize, reach: Reach, coarseness: usize) -> Delays {
    let steps = || sources.iter().flat_map(|source| source.time.windows(2).map(|pair| pair[1] - pair[0]));
    // The mean of the ordinary steps is untouched by gaps, and by the rounding of stamps.
    let median = quantile(steps(), 0.5);
    let ordinary: Vec<f64> = steps().filter(|step| (step / median - 1.0).abs() < 0.5).collect();
    let step = Some(ordinary.iter().sum::<f64>() / ordinary.len() as f64)
        .filter(|step| step.is_normal())
        .unwrap_or(1.0);
    let (channels, stride) = (
        sources[0].width(),
        (((lag + PARTS / 2) / PARTS).max(1) * coarseness).min(LONGEST / (2 * MOST_TAPS)),
    );
    let longest = sources.iter().map(|source| source.len()).max().unwrap_or(0);
    let taps = |sides: usize| {
        (MOST_DELAYS / (sides * channels)).min(MOST_TAPS).min(longest / stride).saturating_sub(1)
    };
    let (behind, ahead) = match reach {
        Reach::Present => (0, 0),
        Reach::Past => (taps(1), 0),
        Reach::Both => (taps(2), taps(2)),
    };
    Delays { channels, step, stride, behind, ahead, longest_gap: step * (lag as f64 / 2.0).max(1.5) }
}

fn read(delays: &Delays, source: &Series, now: f64, vector: &mut [f64]) {
    for channel in 0..delays.channels {
        delays.read(channel, &source.time, |row| source.row(row)[channel], now, vector);
    }
}

/// Vectors of delays that lack nothing, one after another.
fn complete(delays: &Delays, series: &[&Series]) -> Vec<f64> {
    let rows: Vec<(&Series, f64)> =
        series.iter().flat_map(|&own| own.time.iter().map(move |&now| (own, now))).collect();
    let (mut found, mut vector) = (Vec::new(), vec![0.0; delays.size()]);
    for (source, now) in spread_over(rows.len(), PRIOR_ROWS).into_iter().map(|place| rows[place]) {
        read(delays, source, now, &mut vector);
        if vector.iter().all(|delay| delay.is_finite()) {
            found.extend_from_slice(&vector);
        }
    }
    found
}
