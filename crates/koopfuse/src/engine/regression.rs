//! Regression from a source's history to a target, which is a candidate on every route that has some joint rows.

use std::sync::atomic::Ordering;

use koopfuse_estimator::{Joint, Reading, Tracker};
use koopfuse_paired::{self as paired, Reach};
use koopfuse_series::Run;

use super::accuracy::Accuracy;
use super::findings::{Eigenvalues, Findings, Note, SetFindings};
use super::pair::Pair;
use super::residual::ResidualRegression;
use super::task::Task;
use crate::error::{Error, Result};
use crate::prepare::set::Prepared;
use crate::summary::Method;

/// A compressed source's leading components that a regression sees. More would leave no room for a history.
const MOST_INPUTS: usize = 16;

/// One route's regressions. Each sees the source's leading scores.
#[derive(Clone, Debug)]
pub(crate) struct Regression {
    /// For a row with its history, as far as the joint rows have one.
    pub past: paired::Model,
    /// For a row on its own, and with later rows too, where those differ from it.
    pub present: Option<paired::Model>,
    pub both: Option<paired::Model>,
}

impl Regression {
    /// For a source and a target with so many scores.
    pub fn is_sound(&self, source: usize, target: usize) -> bool {
        let mut all = self.present.iter().chain(&self.both).chain([&self.past]);
        all.all(|own| own.inputs() <= source && own.outputs() == target)
    }

    pub fn tracker(&self) -> Box<dyn Tracker> {
        let [present, both] = [&self.present, &self.both].map(|own| own.as_ref().map(paired::Model::tracker));
        Box::new(Trackers { past: self.past.tracker(), present, both })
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
    /// Whether most joint rows have others before them.
    pub(super) fn has_history(&self) -> bool {
        2 * self.joints.len() <= self.rows()
    }

    /// `None` if the rows are too few or don't vary.
    pub(super) fn regress(&self, task: &Task, reach: Reach) -> Result<Option<paired::Fit>> {
        let codec = &task.sets[self.from].codec;
        let inputs: Vec<usize> =
            (0..codec.width()).filter(|&score| codec.projection.is_none() || score < MOST_INPUTS).collect();
        let leading =
            |joint: &Joint| Joint { source: joint.source.channels(&inputs), target: joint.target.clone() };
        let joints: Vec<Joint> = self.joints.iter().map(leading).collect();
        let sources: Vec<Run> = self.runs[0].iter().map(|run| run.channels(&inputs)).collect();
        match paired::fit(&joints, &[&sources, &self.runs[1]], reach, &|| task.cancel.load(Ordering::Relaxed))
        {
            Ok(found) => Ok(Some(found)),
            Err(paired::Error::Cancelled) => Err(Error::Cancelled),
            Err(paired::Error::TooFewRows | paired::Error::Constant | paired::Error::Width) => Ok(None),
        }
    }
}

/// What there is to say of sets that have no dynamics.
pub(super) fn findings<'a>(task: &Task<'a>) -> Findings<'a> {
    let of = |set: &Prepared| SetFindings {
        eigenvalues: Eigenvalues::default(),
        noise: (set.departures.iter().map(|noise| noise * noise).sum::<f64>() / set.energy()).sqrt(),
        misfit: 0.0,
        functions: 0,
        residual: ResidualRegression::uncorrected(&set.codec, &set.departures),
        accuracy: vec![Accuracy::NONE; task.sets.len()],
        fitted: None,
    };
    Findings {
        method: Method::Paired,
        coordinates: Vec::new(),
        axes: Vec::new(),
        sets: task.sets.iter().map(of).collect(),
        notes: task.idle_delays().map(Note::IdleDelays).into_iter().collect(),
    }
}
