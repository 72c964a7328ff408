//! Putting one route's candidates before the judge.

use koopfuse_estimator::{Judge, Testimony, Verdict, is_useless, picked};
use koopfuse_paired::Reach;
use koopfuse_repeat::Model as Repeat;

use super::accuracy::{Accuracy, Errors};
use super::findings::Stated;
use super::link::{Carrier, Link};
use super::margin::Margin;
use super::pair::Pair;
use super::regression::Regression;
use super::task::Task;
use crate::error::Result;
use crate::summary::{Fitter, Method};

/// A later fitter's dynamics describe the system only if they leave less than this share of an earlier one's error.
const CLEARLY: f64 = 0.7;
/// A regression with less weight than this isn't worth a second one with hindsight.
const WORTH_HINDSIGHT: f64 = 0.2;
/// Joint rows of so many periods, which miss held-out ones by this share, refute a route. Short of that, a large stated error may
/// be the fault of the sets' own runs, and the route gives rows that are not trusted.
const REFUTED: (f64, f64) = (1.5, 0.9);
/// A fitter that expects more than this is in doubt about the whole run, which the judge has weighed.
const MOST_AT_THE_START: f64 = 0.05;

/// What one route comes to.
pub(crate) struct Ruling {
    pub from: usize,
    pub to: usize,
    /// `None` if it has no candidate.
    pub link: Option<Link>,
    pub accuracy: Accuracy,
    pub standings: Vec<Standing>,
    /// Whether its error rests on joint rows that were held out.
    pub is_measured: bool,
    pub joint_rows: usize,
}

/// How one candidate did. Errors are over all the target's scores, relative to their spread.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Standing {
    pub fitter: Fitter,
    pub weight: f64,
    /// If it stood alone.
    pub error: f64,
    /// What it states itself, what it misses on the joint rows beyond that, and how unlike the target's runs its estimates are.
    pub predicted: f64,
    pub missed: f64,
    pub unlike: f64,
}

impl Ruling {
    /// `proposals` are the dynamics that work in this task's scores.
    pub(super) fn new(
        task: &Task,
        [from, to]: [usize; 2],
        proposals: &[Stated],
        method: Method,
    ) -> Result<Self> {
        let _span = tracing::info_span!("judge", from, to).entered();
        let (pair, with_regression) = (Pair::new(task, from, to), method != Method::Refined);
        let judge = Judge::new(&pair.joints, &pair.runs[0], &pair.runs[1], task.campaign.width());
        let (width, inputs, lens) =
            (task.sets[from].codec.width(), task.campaign.inputs.len(), pair.lens(task));
        let hear_alone = |model: &koopfuse_paired::Model| {
            judge.hear(&mut *Regression::alone(model.clone(), lens.clone()).tracker(0, width, inputs), false)
        };
        let signal = &judge.target().variances;
        let errors = |variances: &[f64]| Errors::of(variances, signal);

        let own_accuracy = |own: &Stated| own.accuracy[from][to];
        let mut seeing: Vec<&Stated> = proposals.iter().filter(|own| !own_accuracy(own).hidden).collect();
        let hear = |own: &&Stated| {
            (own.engine.fitter(), judge.hear(&mut *own.engine.tracker(&[from], to, inputs), true))
        };
        let is_hidden = seeing.len() < proposals.len();
        let mut heard: Vec<(Fitter, Testimony)> = seeing.iter().map(hear).collect();
        // The dynamics alone are one model of the system, and no blend of two.
        if !with_regression && heard.len() > 1 {
            let alone = |own: &(Fitter, Testimony)| errors(&judge.verdict(&[&own.1]).variances).pooled.ln();
            let best = preferred(&heard.iter().map(alone).collect::<Vec<_>>());
            (seeing, heard) = (vec![seeing[best]], vec![heard.swap_remove(best)]);
        }
        let reach = if pair.has_history() { Reach::Past } else { Reach::Present };
        let regressed = if with_regression { pair.regress(task, lens.as_ref(), reach)? } else { None };
        heard.extend(regressed.iter().map(|own| (Fitter::Regression, hear_alone(&own.model))));
        let drive = pair.respond(task);
        heard.extend(
            drive
                .iter()
                .map(|own| (Fitter::Drive, judge.hear(&mut *picked(own.tracker(), 0..width + inputs), true))),
        );
        // Runs with inputs or conditions differ on purpose.
        let repeat = (with_regression && method != Method::Paired && task.campaign.width() == 0)
            .then(|| Repeat::fit(&pair.joints, &pair.runs[0], &pair.runs[1]))
            .flatten();
        heard.extend(
            repeat.iter().map(|own| (Fitter::Repeat, judge.hear(&mut *own.tracker(), true).of_repeats())),
        );
        let is_unrelated =
            regressed.as_ref().is_none_or(|own| own.periods >= REFUTED.0 && own.measured > REFUTED.1);
        let Verdict { calibrations, variances } =
            judge.verdict(&heard.iter().map(|own| &own.1).collect::<Vec<_>>());

        let standing = |(place, (fitter, own)): (usize, &(Fitter, Testimony))| {
            let [error, predicted, missed, unlike] =
                [&calibrations[place].risk, &own.predicted, &own.missed, &own.unlike]
                    .map(|own| errors(own).pooled);
            Standing { fitter: *fitter, weight: calibrations[place].weight, error, predicted, missed, unlike }
        };
        let standings: Vec<Standing> = heard.iter().enumerate().map(standing).collect();
        tracing::debug!(from, to, periods = judge.periods(), ?standings);
        let share =
            |fitter: Fitter| standings.iter().find(|own| own.fitter == fitter).map_or(0.0, |own| own.weight);
        let weight = share(Fitter::Regression);

        // Without history, a route is as good as the best of its carriers then is.
        let (margin, usual) = Margin::new(task, &pair, judge.target().period);
        let with_history = errors(&variances).with(Errors { worst: usual, pooled: usual });
        let carrying = seeing.iter().zip(&standings).filter(|(_, standing)| standing.weight > 0.0);
        // The judge leaves out each run's start, which in a brief run is most of the motion. A fitter's own figure includes it.
        let from_the_start = |(own, standing): (&&Stated, &Standing)| {
            let Errors { worst, pooled } = own_accuracy(own).with_history;
            let [worst, pooled] =
                [worst, pooled].map(|error| (standing.weight * error).min(MOST_AT_THE_START));
            Errors { worst, pooled }
        };
        let with_history = carrying
            .clone()
            .filter(|_| judge.is_brief())
            .map(from_the_start)
            .fold(with_history, Errors::at_least);
        let mut pointwise: Vec<Errors> = carrying.map(|(own, _)| own_accuracy(own).pointwise).collect();
        let mut regression = None;
        if let Some(past) = regressed.filter(|_| weight > 0.0) {
            let other = |wanted: Reach, is_worth_it: bool| {
                if is_worth_it && reach == Reach::Past {
                    pair.regress(task, lens.as_ref(), wanted)
                } else {
                    Ok(None)
                }
            };
            let present = other(Reach::Present, true)?.map(|own| own.model);
            let both =
                other(Reach::Both, weight >= WORTH_HINDSIGHT)?.filter(|both| both.measured < past.measured);
            let alone = present.as_ref().map(|own| judge.verdict(&[&hear_alone(own)]).variances);
            pointwise
                .extend(alone.map(|own| errors(&own)).or((reach == Reach::Present).then_some(with_history)));
            regression = Some(Regression {
                past: past.model,
                present,
                both: both.map(|own| own.model),
                lens: lens.clone(),
            });
        }
        let pointwise =
            pointwise.into_iter().min_by(|a, b| a.pooled.total_cmp(&b.pooled)).unwrap_or(Errors::USELESS);

        let (drive, repeat) =
            (drive.filter(|_| share(Fitter::Drive) > 0.0), repeat.filter(|_| share(Fitter::Repeat) > 0.0));
        let carriers =
            heard.iter().zip(calibrations).map(|(own, calibration)| Carrier { fitter: own.0, calibration });
        let link = Link {
            from,
            to,
            target: judge.target().clone(),
            carriers: carriers.collect(),
            regression,
            drive,
            repeat,
            margin,
        };
        let accuracy = Accuracy {
            with_history,
            pointwise: pointwise.at_least(with_history),
            hidden: is_useless(with_history.pooled) && is_unrelated,
        };
        // Dynamics that find the source blind explain why the other candidates are useless.
        let is_closed = heard.is_empty() || (is_hidden && is_useless(with_history.pooled));
        Ok(Self {
            from,
            to,
            accuracy: if is_closed { Accuracy::NONE } else { accuracy },
            link: (!is_closed).then_some(link),
            standings,
            is_measured: pair.has_held_out || weight >= 0.5,
            joint_rows: pair.rows(),
        })
    }
}

/// The place of the least of some logarithms of errors, where an earlier one is as good as a later one that is not clearly less.
pub(super) fn preferred(log_errors: &[f64]) -> usize {
    let cost = |place: usize| log_errors[place] - place as f64 * CLEARLY.ln();
    (0..log_errors.len()).min_by(|&a, &b| cost(a).total_cmp(&cost(b))).unwrap_or(0)
}
