//! Regression on the joint rows alone.

use std::sync::atomic::Ordering;

use koopfuse_mend::{is_within, limits};
use koopfuse_paired::{self as paired, Reach};

use super::answer::{Accuracy, Errors};
use super::findings::{Eigenvalues, Findings, Note, SetFindings, Shortfall};
use super::link::{Link, Regression};
use super::residual::ResidualRegression;
use super::task::Task;
use crate::error::{Error, Halt, Result};
use crate::prepare::set::Prepared;
use crate::summary::Method;
use crate::table::{Series, steps, typical_step};

/// A compressed source's leading components that a regression sees. More would leave no room for a history.
const MOST_INPUTS: usize = 16;
/// A target that is sampled this many times as often as the source is read at the source's stamps.
const DENSER: f64 = 1.5;
/// The periods of joint rows to ask for. They leave each held-out fifth a whole one.
pub(super) const ENOUGH_PERIODS: f64 = 5.0;
/// What guessing the mean scores.
const USELESS: Errors = Errors { worst: 1.0, pooled: 1.0 };

/// The joint rows of one source and one target.
pub(super) struct Pair<'a> {
    pub from: usize,
    pub to: usize,
    pub stretches: Vec<Stretch<'a>>,
    source: &'a Prepared<'a>,
}

pub(super) struct Stretch<'a> {
    pub source: &'a Series,
    pub target: Series,
    /// The times that the dynamics were not fitted to.
    pub held_out: std::ops::Range<f64>,
}

impl<'a> Pair<'a> {
    /// Every ordered pair of sets that has joint rows.
    pub fn all(task: &Task<'a>) -> Vec<Self> {
        let sets = 0..task.sets.len();
        let pairs = sets
            .clone()
            .flat_map(|from| sets.clone().filter(move |&to| to != from).map(move |to| (from, to)));
        pairs.map(|(from, to)| Self::new(task, from, to)).filter(|pair| !pair.stretches.is_empty()).collect()
    }

    fn new(task: &Task<'a>, from: usize, to: usize) -> Self {
        let width = task.sets[to].codec.width();
        let bounds = [saturation(task.joints.of_set(to), width), saturation(task.sets[to].series(), width)];
        let stretches = task.joints.whole.iter().filter_map(|(group, held_out)| {
            let [source, target] =
                [from, to].map(|set| group.iter().find(|(own, _)| *own == set).map(|(_, series)| series));
            let (source, target) = source.zip(target)?;
            let is_free = |row: &usize| {
                let mut cells = bounds.iter().flat_map(|limits| target.rows.row(*row).iter().zip(limits));
                cells.all(|(&value, &limits)| is_within(value, limits))
            };
            let target = at_the_slower_rate(source, target.select((0..target.len()).filter(is_free)));
            (target.len() > 0).then(|| Stretch { source, target, held_out: held_out.clone() })
        });
        Self { from, to, stretches: stretches.collect(), source: &task.sets[from] }
    }

    pub fn rows(&self) -> usize {
        self.stretches.iter().map(|stretch| stretch.target.len()).sum()
    }

    /// About how many periods of the source's own runs the rows span. An instant counts as a sixth.
    pub fn periods(&self) -> f64 {
        let period = self.source.period();
        let of = |Stretch { target: own, .. }: &Stretch| {
            ((own.time[own.len() - 1] - own.time[0]) / period).max(1.0 / 6.0)
        };
        self.stretches.iter().map(of).sum()
    }

    /// `None` if the rows are too few or don't vary.
    pub fn regress(&self, reach: Reach, task: &Task) -> Result<Option<paired::Fit>> {
        let codec = &self.source.codec;
        let inputs = if codec.projection.is_some() { codec.width().min(MOST_INPUTS) } else { codec.width() };
        let leading = |series: &Series, count: usize| {
            paired::Series::new(
                series.time.clone(),
                series.rows.rows().flat_map(|row| &row[..count]).copied().collect(),
            )
        };
        let joint = |Stretch { source, target, .. }: &Stretch| {
            Some(paired::Joint {
                source: leading(source, inputs)?,
                target: leading(target, target.rows.width())?,
            })
        };
        let Some(joints) = self.stretches.iter().map(joint).collect::<Option<Vec<_>>>() else {
            return Ok(None);
        };
        let runs: Vec<_> = self.source.series().filter_map(|series| leading(series, inputs)).collect();
        match paired::fit(&joints, &runs, reach, &|| task.cancel.load(Ordering::Relaxed)) {
            Ok(found) => {
                tracing::debug!(
                    self.from,
                    self.to,
                    ?reach,
                    found.periods,
                    found.measured,
                    found.pooled_error,
                    found.trusted
                );
                Ok(Some(found))
            }
            Err(paired::Error::Cancelled) => Err(Error::Cancelled),
            Err(paired::Error::TooFewRows | paired::Error::Constant | paired::Error::Width) => Ok(None),
        }
    }

    /// The regression that uses history, or for separate instants the one that doesn't. The flag says which.
    pub fn regress_causally(&self, task: &Task) -> Result<Option<(paired::Fit, bool)>> {
        let timed: usize = self.stretches.iter().map(|own| own.target.len() - 1).sum();
        let reach = if 2 * timed >= self.rows() { Reach::Past } else { Reach::Present };
        Ok(self.regress(reach, task)?.map(|found| (found, reach == Reach::Past)))
    }

    /// A link that is all regression, about a causal one, and the errors to expect of it.
    pub fn alone(&self, task: &Task, (found, has_history): (paired::Fit, bool)) -> Result<(Link, Accuracy)> {
        let regression = |found: &paired::Fit| Regression {
            model: found.model.clone(),
            blends: Vec::new(),
            limit: f64::INFINITY,
        };
        let (mut link, with_history) = (Link::new(self.from, self.to, found.model.outputs()), errors(&found));
        let mut present = Some(found);
        if has_history {
            let past = std::mem::replace(&mut present, self.regress(Reach::Present, task)?);
            let gains = |both: &paired::Fit| past.as_ref().is_some_and(|past| both.measured < past.measured);
            link.both = self.regress(Reach::Both, task)?.filter(gains).as_ref().map(regression);
            link.past = past.as_ref().map(regression);
        }
        link.present = present.as_ref().map(regression);
        Ok((
            link,
            Accuracy { with_history, pointwise: present.as_ref().map_or(USELESS, errors), hidden: false },
        ))
    }
}

/// The errors to expect of a regression alone. The target's own runs have a mean of zero, so any other mean of the estimates
/// shows a miss where the source's runs leave the joint rows behind.
fn errors(found: &paired::Fit) -> Errors {
    let biases = found.means.iter().map(|mean| found.novel * mean * mean);
    let each = found.errors.iter().zip(&found.signal).zip(biases.clone());
    let worst = each.map(|((error, signal), bias)| error.hypot((bias / signal).sqrt())).fold(0.0, f64::max);
    Errors {
        worst,
        pooled: found.pooled_error.hypot((biases.sum::<f64>() / found.signal.iter().sum::<f64>()).sqrt()),
    }
}

/// For each score, the values at which it saturates.
fn saturation<'a>(series: impl Iterator<Item = &'a Series>, width: usize) -> Vec<(f64, f64)> {
    let series: Vec<&Series> = series.collect();
    let readings =
        |score: usize| series.iter().map(|own| own.rows.column(score).collect()).collect::<Vec<_>>();
    (0..width).map(|score| limits(&readings(score))).collect()
}

fn at_the_slower_rate(source: &Series, target: Series) -> Series {
    let rates = typical_step(steps(&source.time)).zip(typical_step(steps(&target.time)));
    let Some((_, step)) = rates.filter(|(slow, fast)| *slow > DENSER * fast) else { return target };
    let is_near = |time: &f64| {
        let after = target.time.partition_point(|stamp| stamp < time);
        target
            .time
            .get(after)
            .is_some_and(|next| next - target.time[after.saturating_sub(1)].min(*time) < DENSER * step)
    };
    let time: Vec<f64> = source.time.iter().copied().filter(is_near).collect();
    Series { rows: target.resampled(&time), time }
}

/// A regression for each route whose joint rows span `periods` and predict held-out ones.
pub(super) fn fit<'a>(task: &Task<'a>, periods: f64) -> Result<(Vec<Link>, Findings<'a>), Halt<Shortfall>> {
    let refused = Accuracy { with_history: USELESS, pointwise: USELESS, hidden: true };
    let of = |set: &Prepared| {
        let residual = ResidualRegression::uncorrected(&set.codec, &set.departures);
        SetFindings {
            eigenvalues: Eigenvalues::default(),
            noise: (set.departures.iter().map(|noise| noise * noise).sum::<f64>() / set.energy()).sqrt(),
            misfit: 0.0,
            functions: 0,
            residual,
            accuracy: vec![refused; task.sets.len()],
            fitted: None,
        }
    };
    let (mut sets, mut links, mut least) =
        (task.sets.iter().map(of).collect::<Vec<_>>(), Vec::new(), None::<f64>);
    let pairs = Pair::all(task);
    for pair in &pairs {
        let Some(found) = pair.regress_causally(task)?.filter(|(found, _)| found.periods >= periods) else {
            continue;
        };
        if found.0.is_supported() && errors(&found.0).pooled < USELESS.pooled {
            let (link, accuracy) = pair.alone(task, found)?;
            links.push(link);
            sets[pair.from].accuracy[pair.to] = accuracy;
        } else if found.0.periods >= ENOUGH_PERIODS {
            least = Some(found.0.measured.min(least.unwrap_or(f64::INFINITY)));
        }
    }
    if links.is_empty() {
        let rows = pairs.iter().map(Pair::rows).max().unwrap_or(0);
        let period = task.sets.iter().map(Prepared::period).fold(0.0, f64::max);
        let too_short = Shortfall::TooShort { rows, needed: ENOUGH_PERIODS * period };
        return Err(Halt::Unsupported(least.map_or(too_short, |error| Shortfall::Unrelated { rows, error })));
    }
    Ok((
        links,
        Findings {
            method: Method::Paired,
            coordinates: Vec::new(),
            axes: Vec::new(),
            sets,
            notes: task.idle_delays().map(Note::IdleDelays).into_iter().collect(),
        },
    ))
}
