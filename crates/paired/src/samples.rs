//! From runs to matrices of delays.

use koopfuse_estimator::Joint;
use koopfuse_series::{Moments, Run, mean, parting_time, spread_over, typical_step, white_noise};
use nalgebra::{DMatrix, DVector};

use crate::analogues::continuations;
use crate::delays::{Delays, Reach};
use crate::error::Error;
use crate::kernel::{MIDDLING, metric};
use crate::prior::{Conditional, Prior};
use crate::rows::{Rows, weights_of};

/// With fewer rows, none can be held out.
const FEWEST_ROWS: usize = 6;
/// A shorter stretch has no history to speak of.
const SHORTEST_STRETCH: usize = 4;
/// More joint rows than this no longer improve a regression with some hundreds of terms.
const MOST_ROWS: usize = 30_000;
/// A sine's autocorrelation falls to a half in a sixth of its period.
pub(crate) const PARTINGS_A_PERIOD: f64 = 6.0;
/// The rows from which the delays' covariance is estimated.
const PRIOR_ROWS: usize = 3000;
/// The rows of the source's own runs that stand for the histories to come.
const PROBES: usize = 300;
/// The joint rows are carried on only while they span fewer periods than this. More cover every phase by themselves.
const CARRIED_PERIODS: f64 = 3.0;

/// What a fit learns from. Inputs are about `centre`, and each target is in units of its own runs.
pub(crate) struct Samples<'a> {
    /// The source's and the target's own runs, or their joint rows where there are none.
    pub runs: [&'a [Run]; 2],
    pub delays: Delays,
    pub prior: Prior,
    pub centre: DVector<f64>,
    /// Of the target's runs.
    pub moments: Vec<Moments>,
    /// The variance of each target's white noise, in its own units.
    pub noise: Vec<f64>,
    pub joint: Rows,
    /// Rows that continue the joint ones.
    pub carried: Rows,
    /// Delays from the source's own runs.
    pub probes: DMatrix<f64>,
    /// The time scale of the two sets together.
    pub period: f64,
    /// How many periods of the slower set the joint rows span.
    pub periods: f64,
}

impl<'a> Samples<'a> {
    pub fn new(joints: &[Joint], runs: [&'a [Run]; 2], reach: Reach) -> Result<Self, Error> {
        let shortest = if reach == Reach::Present { 1 } else { SHORTEST_STRETCH };
        let used = || joints.iter().enumerate().filter(|(_, joint)| joint.source.rows() >= shortest);
        let all: Vec<(usize, usize)> =
            used().flat_map(|(place, joint)| (0..joint.target.rows()).map(move |row| (place, row))).collect();
        if all.len() < FEWEST_ROWS {
            return Err(Error::TooFewRows);
        }
        let moments = Moments::of(runs[1]);
        let varies = |own: &Moments| own.variance.is_normal() && own.variance > 1e-24 * own.mean * own.mean;
        if !(moments.iter().any(varies) && Moments::of(runs[0]).iter().any(varies)) {
            return Err(Error::Constant);
        }
        let step = ordinary_step(used().map(|(_, joint)| &joint.source));
        let partings = runs.map(|own| parting_time(own).max(step));
        let sources: Vec<&Run> = runs[0].iter().chain(used().map(|(_, joint)| &joint.source)).collect();
        let (delays, prior) = longest_history(&sources, step, reach, partings).ok_or(Error::Constant)?;

        let (mut conditional, size) = (Conditional::new(delays.size()), delays.size());
        // The history at an instant, if the run has a row there, and its doubt under a metric. Its expected value stands in for
        // what came before the run.
        let mut history = |run: &Run, now: f64, metric: &[f64]| {
            let mut vector = Some(read(&delays, run, now)).filter(|own| own[0].is_finite())?;
            let is_in_doubt = conditional.fill(&prior, &mut vector) > 0 && !metric.is_empty();
            Some((vector, if is_in_doubt { conditional.doubt(metric) } else { 0.0 }))
        };
        let probes = instants(runs[0].iter(), PROBES).filter_map(|(run, now)| history(run, now, &[]));
        let probes: Vec<f64> = probes.flat_map(|own| own.0).collect();
        let mut probes = DMatrix::from_vec(size, probes.len() / size, probes);
        let centre = probes.column_mean();
        probes.column_iter_mut().for_each(|mut probe| probe -= &centre);
        let gathered = |rows: Vec<(Vec<f64>, &[f64])>, weights: Vec<f64>| Rows {
            inputs: DMatrix::from_fn(size, rows.len(), |delay, row| rows[row].0[delay] - centre[delay]),
            targets: DMatrix::from_fn(moments.len(), rows.len(), |target, row| {
                (rows[row].1[target] - moments[target].mean) / moments[target].variance.sqrt().max(1e-150)
            }),
            weights,
        };

        let period = PARTINGS_A_PERIOD * (partings[0] * partings[1]).sqrt();
        let recent = metric(&delays, &probes, MIDDLING * period);
        let chosen = spread_over(all.len(), MOST_ROWS).into_iter().map(|place| all[place]);
        let known = chosen.filter_map(|(place, row)| {
            let Joint { source, target } = &joints[place];
            let (vector, doubt) = history(source, target.time()[row], &recent)?;
            Some(((vector, target.row(row)), doubt))
        });
        let (rows, doubts): (Vec<_>, Vec<f64>) = known.unzip();
        if rows.len() < FEWEST_ROWS {
            return Err(Error::TooFewRows);
        }
        let present = probes.rows(0, delays.channels).norm_squared() / probes.ncols() as f64;
        let unforeseen = prior.innovation(delays.channels) / present;
        let slower = PARTINGS_A_PERIOD * partings[0].max(partings[1]);
        let periods = used().map(|(_, joint)| joint.periods(slower)).sum();
        let is_short = reach != Reach::Present && periods < CARRIED_PERIODS;
        let spacing = step * delays.stride() as f64;
        let found = if is_short { continuations(joints, runs, spacing, partings) } else { Vec::new() };
        let carried = found.iter().filter_map(|own| {
            Some(((history(&runs[0][own.run], own.time, &[])?.0, &own.target[..]), own.variance.recip()))
        });
        let (carried, weights) = carried.unzip();
        Ok(Self {
            joint: gathered(rows, weights_of(&doubts, unforeseen)),
            carried: gathered(carried, weights),
            noise: white_noise(runs[1]),
            period,
            runs,
            delays,
            prior,
            centre,
            moments,
            probes,
            periods,
        })
    }

    /// The variance of the offset between the two sets, in units of the target's: how far the sets' means move between runs.
    pub fn offset_variance(&self) -> f64 {
        let of = |runs: &[Run]| {
            let halves: Vec<Run> = runs.iter().filter(|_| runs.len() < 3).flat_map(Run::halves).collect();
            let (parts, share) = if halves.is_empty() { (runs, 1.0) } else { (&halves[..], 0.5) };
            let whole = Moments::of(runs);
            let apart = |part: &Run| {
                whole
                    .iter()
                    .enumerate()
                    .map(|(channel, all)| (mean(part.column(channel)) - all.mean).powi(2))
                    .sum::<f64>()
            };
            share * parts.iter().map(apart).sum::<f64>()
                / ((parts.len() - 1).max(1) as f64 * whole.iter().map(|own| own.variance).sum::<f64>())
        };
        of(self.runs[0]) + of(self.runs[1]) + 1e-3
    }
}

/// The mean of the ordinary steps, which is untouched by gaps and by the rounding of stamps. Separate instants have a step of one.
fn ordinary_step<'a>(runs: impl Iterator<Item = &'a Run> + Clone) -> f64 {
    let median = typical_step(runs.clone());
    let steps = runs.flat_map(|run| run.time().windows(2).map(|pair| pair[1] - pair[0]));
    Some(mean(steps.filter(|step| (step / median - 1.0).abs() < 0.5)))
        .filter(|step| step.is_normal())
        .unwrap_or(1.0)
}

/// The longest history of which the runs have enough whole ones to tell their covariance.
fn longest_history(runs: &[&Run], step: f64, reach: Reach, partings: [f64; 2]) -> Option<(Delays, Prior)> {
    let mut room = runs.iter().map(|run| run.span()).fold(0.0, f64::max) / 2.0;
    loop {
        let delays = Delays::new(runs[0].width(), step, reach, partings, room);
        let vectors = instants(runs.iter().copied(), PRIOR_ROWS).map(|(run, now)| read(&delays, run, now));
        let whole: Vec<f64> =
            vectors.filter(|own| own.iter().all(|delay| delay.is_finite())).flatten().collect();
        let count = whole.len() / delays.size();
        if count >= 2 * delays.size() || delays.taps() == 1 {
            return Prior::new(DMatrix::from_vec(delays.size(), count, whole)).map(|prior| (delays, prior));
        }
        room = 0.7 * step * delays.extent()[0] as f64;
    }
}

/// At most `most` of the runs' rows, as their runs and times.
fn instants<'a>(runs: impl Iterator<Item = &'a Run>, most: usize) -> impl Iterator<Item = (&'a Run, f64)> {
    let all: Vec<(&Run, f64)> = runs.flat_map(|run| run.time().iter().map(move |&now| (run, now))).collect();
    spread_over(all.len(), most).into_iter().map(move |place| all[place])
}

fn read(delays: &Delays, run: &Run, now: f64) -> Vec<f64> {
    let mut vector = vec![0.0; delays.size()];
    for channel in 0..delays.channels {
        delays.read(
            channel,
            run.time(),
            |row| run.values()[row * delays.channels + channel],
            now,
            &mut vector,
        );
    }
    vector
}
