//! Regression from a source's history to a target, which is a candidate on every route that has some joint rows.

use std::sync::atomic::Ordering;

use koopfuse_estimator::{Joint, Reading, Tracker, picked};
use koopfuse_paired::{self as paired, Reach};
use koopfuse_schedule::{Lens, Level};
use koopfuse_series::{Run, white_noise};

use super::accuracy::Accuracy;
use super::findings::{Eigenvalues, Findings, Note, SetFindings};
use super::pair::Pair;
use super::residual::ResidualRegression;
use super::task::Task;
use crate::error::{Error, Result};
use crate::prepare::set::Prepared;
use crate::summary::Method;
use crate::table::Series;

/// A compressed source's leading components that a regression sees. More would leave no room for a history.
const MOST_INPUTS: usize = 16;

/// One route's regressions. Each sees the source's leading scores and the inputs, through a lens if there are conditions.
#[derive(Clone, Debug)]
pub(crate) struct Regression {
    /// For a row with its history, as far as the joint rows have one.
    pub past: paired::Model,
    /// For a row on its own, and with later rows too, where those differ from it.
    pub present: Option<paired::Model>,
    pub both: Option<paired::Model>,
    pub lens: Option<Lens>,
}

impl Regression {
    pub fn alone(past: paired::Model, lens: Option<Lens>) -> Self {
        Self { past, present: None, both: None, lens }
    }

    /// The leading scores and the inputs together.
    fn seen(&self) -> usize {
        self.lens.as_ref().map_or(self.past.inputs(), |lens| lens.source.len())
    }

    /// For a source and a target with so many scores, and so many inputs and conditions.
    pub fn is_sound(&self, source: usize, target: usize, [inputs, conditions]: [usize; 2]) -> bool {
        let mut all = self.present.iter().chain(&self.both).chain([&self.past]);
        let is_lens = |own: &Lens| {
            [own.inputs(), own.target.len(), own.sloped.len()] == [self.past.inputs(), target, conditions]
        };
        all.all(|own| own.inputs() <= self.past.inputs() && own.outputs() == target)
            && (inputs..=source + inputs).contains(&self.seen())
            && self.lens.as_ref().is_none_or(|own| conditions > 0 && is_lens(own))
    }

    /// It takes rows in which the source's scores begin at `first`, and so many `inputs` and then the conditions at `known`.
    pub fn tracker(&self, first: usize, known: usize, inputs: usize) -> Box<dyn Tracker> {
        let [present, both] = [&self.present, &self.both].map(|own| own.as_ref().map(paired::Model::tracker));
        let trackers: Box<dyn Tracker> = Box::new(Trackers { past: self.past.tracker(), present, both });
        let (trackers, conditions) = match &self.lens {
            Some(lens) => (lens.around(trackers), lens.sloped.len()),
            None => (trackers, 0),
        };
        picked(trackers, (first..first + self.seen() - inputs).chain(known..known + inputs + conditions))
    }
}

#[derive(Clone)]
struct Trackers {
    past: paired::Tracker,
    present: Option<paired::Tracker>,
    both: Option<paired::Tracker>,
}

impl Tracker for Trackers {
    fn push(&mut self, time: Option<f64>, row: &[f64]) -> Reading<'_> {
        match self.present.as_mut().filter(|_| time.is_none()) {
            Some(present) => {
                self.past.reset();
                present.push(None, row)
            }
            None => self.past.push(time, row),
        }
    }

    fn smooth(&mut self, times: &[f64], rows: &[f64], visit: &mut dyn FnMut(Reading<'_>)) {
        self.both.as_mut().unwrap_or(&mut self.past).smooth(times, rows, visit);
    }

    fn reset(&mut self) {
        self.past.reset();
    }
}

impl Pair {
    /// The sets' responses to the inputs, if there are any and they are stable.
    pub(super) fn respond(&self, task: &Task) -> Option<koopfuse_drive::Model> {
        let (campaign, cancelled) = (task.campaign, || task.cancel.load(Ordering::Relaxed));
        let runs = |set: usize| {
            campaign
                .runs(set, &task.sets[set])
                .iter()
                .map(|run| campaign.without_conditions(run))
                .collect::<Vec<_>>()
        };
        (!campaign.inputs.is_empty()).then(|| {
            koopfuse_drive::Model::fit(&runs(self.from), &runs(self.to), campaign.inputs.len(), &cancelled)
        })?
    }

    /// Whether most joint rows have others before them.
    pub(super) fn has_history(&self) -> bool {
        2 * self.joints.len() <= self.rows()
    }

    /// The leading scores, the inputs and the conditions.
    fn seen(&self, task: &Task) -> Vec<usize> {
        let codec = &task.sets[self.from].codec;
        let is_seen =
            |&column: &usize| codec.projection.is_none() || column < MOST_INPUTS || column >= codec.width();
        (0..codec.width() + task.campaign.width()).filter(is_seen).collect()
    }

    /// `None` without conditions or joint rows.
    pub(super) fn lens(&self, task: &Task) -> Option<Lens> {
        let (trends, count) = (&task.campaign.schedule.as_ref()?.trends, task.campaign.conditions.len());
        let (seen, stretches) = (self.seen(task), self.stretches(count));
        let level =
            |&column: &usize| trends.levels[self.from].get(column).cloned().unwrap_or_else(Level::default);
        (!stretches.is_empty()).then(|| {
            Lens::new(trends, seen[..seen.len() - count].iter().map(level).collect(), self.to, &stretches)
        })
    }

    /// `None` if the rows are too few or don't vary.
    pub(super) fn regress(
        &self,
        task: &Task,
        lens: Option<&Lens>,
        reach: Reach,
    ) -> Result<Option<paired::Fit>> {
        let seen = self.seen(task);
        let source = |run: &Run| {
            lens.map_or_else(|| Some(run.channels(&seen)), |lens| lens.source_run(&run.channels(&seen)))
        };
        let target = |run: &Run, beside: &Run| {
            lens.map_or_else(|| Some(run.clone()), |lens| lens.target_run(run, beside))
        };
        let joint = |own: &Joint| {
            Some(Joint { source: source(&own.source)?, target: target(&own.target, &own.source)? })
        };
        let joints: Vec<Joint> = self.joints.iter().filter_map(joint).collect();
        let sources: Vec<Run> = self.runs[0].iter().filter_map(source).collect();
        let contexts = task.campaign.runs(self.to, &task.sets[self.to]);
        let targets: Vec<Run> =
            self.runs[1].iter().zip(&contexts).filter_map(|(run, beside)| target(run, beside)).collect();
        match paired::fit(&joints, &[&sources, &targets], reach, &|| task.cancel.load(Ordering::Relaxed)) {
            Ok(found) => Ok(Some(found)),
            Err(paired::Error::Cancelled) => Err(Error::Cancelled),
            Err(paired::Error::TooFewRows | paired::Error::Constant | paired::Error::Width) => Ok(None),
        }
    }
}

/// What there is to say of sets that have no dynamics.
pub(super) fn findings<'a>(task: &Task<'a>) -> Findings<'a> {
    let of = |set: &Prepared| {
        let runs: Vec<Run> = set.series().filter_map(Series::run).collect();
        let noise: Vec<f64> = white_noise(&runs).into_iter().map(f64::sqrt).collect();
        SetFindings {
            eigenvalues: Eigenvalues::default(),
            noise: (noise.iter().map(|sd| sd * sd).sum::<f64>() / set.energy()).sqrt(),
            misfit: 0.0,
            functions: 0,
            residual: ResidualRegression::uncorrected(&set.codec, &noise),
            accuracy: vec![Accuracy::NONE; task.sets.len()],
            fitted: None,
        }
    };
    Findings {
        method: Method::Paired,
        coordinates: Vec::new(),
        is_driven: false,
        axes: Vec::new(),
        sets: task.sets.iter().map(of).collect(),
        notes: task.idle_delays().map(Note::IdleDelays).into_iter().collect(),
    }
}
