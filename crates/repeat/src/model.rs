//! Whether the runs repeat one transient, and the model if they do.

use koopfuse_estimator::Joint;
use koopfuse_series::{Moments, Run, median, parting_time, spread_over, typical_step};

use crate::course::{Course, GUESSES};
use crate::learn::{Learnt, learn};
use crate::tie::Tie;

/// The runs of a set that are used, at most.
const RUNS: usize = 12;
/// Fewer joint rows can't show that the two courses belong together.
const FEWEST_ROWS: usize = 6;
/// A course lasts at most this many of its scales, which bounds the work of a row.
const LONGEST: f64 = 300.0;
/// A run is brief if it lasts under this many of the slower set's parting times, which is under three periods of a sine.
const BRIEF: f64 = 16.0;
/// It settles if its last quarter has under this share of its variance.
const SETTLED: f64 = 0.3;
/// Runs begin alike if their sizes, and their starts in scales, have an sd under this.
const ALIKE: f64 = 0.4;

/// Finds today's run on the source's course, and reads the target off its own.
#[derive(Clone, Debug)]
pub struct Model {
    /// The source's course.
    pub source: Course,
    /// The target's, which has the same scale.
    pub target: Course,
    /// What joins them.
    pub tie: Tie,
    /// The mean and the variance of the times of its course at which the source's runs began.
    pub start: [f64; 2],
}

impl Model {
    /// From the longest joint stretch and both sets' own runs. `None` unless those are transients.
    pub fn fit(joints: &[Joint], sources: &[Run], targets: &[Run]) -> Option<Self> {
        let joint = joints
            .iter()
            .max_by_key(|own| own.target.rows())
            .filter(|own| own.target.rows().min(own.source.rows()) >= FEWEST_ROWS)?;
        let sets = [sources, targets].map(|runs| {
            spread_over(runs.len(), RUNS).into_iter().map(|place| runs[place].clone()).collect::<Vec<_>>()
        });
        let partings = sets.each_ref().map(|runs| parting_time(runs));
        let (scale, slower) =
            (partings[0].min(partings[1]).max(GUESSES * typical_step(sources)), partings[0].max(partings[1]));
        let is_transient = |runs: &Vec<Run>| {
            let (span, settles) = (median(runs.iter().map(Run::span)), settles(runs));
            let is_brief = span < BRIEF * slower;
            // One run can't show that it repeats, so it must look the part in both ways.
            span < LONGEST * scale && if runs.len() > 1 { is_brief || settles } else { is_brief && settles }
        };
        if !sets.iter().all(is_transient) {
            return None;
        }
        let _span = tracing::info_span!("repeat").entered();
        let [source, target] = sets.each_ref().map(|runs| learn(runs, scale));
        // An oscillation can be slid onto any other of its period, so it repeats only if its runs begin alike.
        let repeats = |own: &Learnt| {
            let [size, lead, ..] = own.course.spreads;
            own.course.span() < BRIEF * slower
                || size.max(lead + own.start[1] / (scale * scale)) < ALIKE * ALIKE
        };
        let (source, target) = source.filter(repeats).zip(target.filter(repeats))?;
        let tie = Tie::new(&source, &target, joint)?;
        let model = Self { start: source.start, source: source.course, target: target.course, tie };
        model.is_sound(sources[0].width(), targets[0].width()).then_some(model)
    }

    /// Whether it holds together, for a source and a target of so many channels. One that was fitted does.
    pub fn is_sound(&self, source: usize, target: usize) -> bool {
        self.source.is_sound(source)
            && self.target.is_sound(target)
            && self.source.span() < LONGEST * self.source.scale
            && self.tie.covariance.len() == 16
    }
}

/// Whether most runs move far less in their last quarter than in all.
fn settles(runs: &[Run]) -> bool {
    let variance = |run: Run| Moments::of(&[run]).iter().map(|own| own.variance).sum::<f64>();
    let settled = runs
        .iter()
        .filter(|run| variance(run.since(3 * run.rows() / 4)) < SETTLED * variance((*run).clone()));
    2 * settled.count() > runs.len()
}
