//! Estimates one set from others, row by row.

mod atlas;
mod belief;
mod decode;
mod filter;
mod lens;
mod observe;

use std::ops::Range;

pub(crate) use belief::Belief;
use decode::{Decoder, Outcome};
use filter::{FRINGE, Filter};
use observe::Observer;

use crate::Model;
use crate::layout::State;

/// A source that is expected to do this much worse than the best would only spoil its estimate.
const WORSE: f64 = 1.4;
/// No row is trusted on a route that is expected to err by this share of the fluctuation.
const POOR: f64 = 0.3;

/// A causal estimator of one set from one or more. It doesn't allocate once it is made.
#[derive(Clone, Debug)]
pub struct Tracker {
    model: Model,
    filter: Filter,
    decoder: Decoder,
    /// Where the filter's sources stand in a row, each with whether it serves only when the others are empty.
    columns: Vec<(Range<usize>, bool)>,
    row: Vec<f64>,
    time: Option<f64>,
    state: State,
    is_useful: bool,
}

/// One estimate of the target.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Reading<'a> {
    /// The target's channels; NaN when there is nothing to go on.
    pub values: &'a [f64],
    /// Their covariance about the noise-free truth, row after row, if the tracker was asked for it.
    pub covariance: &'a [f64],
    /// The functions in which the target's channels are expanded.
    pub functions: &'a [f64],
    /// The likeliest value of each of the model's axes.
    pub state: &'a [f64],
    /// Whether the rows agree with the model, lie within its recordings, and fit one state only.
    pub trusted: bool,
}

impl Tracker {
    pub(crate) fn new(model: Model, from: &[usize], to: usize) -> Self {
        let parts = &*model.0;
        let mut sources = Vec::new();
        for &set in from {
            let first = sources.last().map_or(0, |(_, columns): &(usize, Range<usize>)| columns.end);
            sources.push((set, first..first + model.width(set)));
        }
        let mut reserves = vec![false];
        if sources.len() > 1 {
            let accuracy = |set: usize| model.accuracy(set, to);
            sources.sort_by(|a, b| {
                accuracy(a.0)
                    .with_history
                    .worst
                    .total_cmp(&accuracy(b.0).with_history.worst)
                    .then(a.0.cmp(&b.0))
            });
            let (best, leader) = (accuracy(sources[0].0), &parts.sensors[sources[0].0]);
            let agrees = |set: usize, axis: usize| {
                let other = &parts.sensors[set];
                other.groups[axis] == leader.groups[axis]
                    || !other.basis.sees(axis)
                    || !leader.basis.sees(axis)
            };
            sources.retain(|&(set, _)| (0..parts.flow.layout.axes()).all(|axis| agrees(set, axis)));
            reserves = sources
                .iter()
                .map(|&(set, _)| {
                    !best.hidden && accuracy(set).with_history.worst > WORSE * best.with_history.worst
                })
                .collect();
        }
        let (sets, columns): (Vec<usize>, Vec<Range<usize>>) = sources.into_iter().unzip();
        // While a model is being rehearsed, it has no accuracy yet.
        let is_poor = |set: &usize| {
            model.accuracy(*set, to).with_history.pooled > POOR && !model.accuracy(*set, to).hidden
        };
        let is_useful = parts.accuracy.is_empty() || !sets.iter().all(is_poor);
        let decoder = Decoder::new(parts, &sets, to);
        let filter = Filter::new(parts, Observer::new(parts, sets, to));
        let row = vec![0.0; columns.iter().map(Range::len).sum()];
        Self {
            filter,
            decoder,
            columns: columns.into_iter().zip(reserves).collect(),
            row,
            time: None,
            state: State::zeros(),
            is_useful,
            model,
        }
    }

    /// Whether to work out each reading's covariance, which takes several times as long. Forgets the history.
    #[must_use]
    pub fn with_covariance(mut self, wanted: bool) -> Self {
        self.filter.carry_deviations(&self.model.0, wanted);
        self.reset();
        self
    }

    /// Forgets the history, as at the start of a run.
    pub fn reset(&mut self) {
        self.filter.reset();
        self.time = None;
    }

    /// Takes the sources' channels side by side, with NaN for an empty cell. A row with no time stands on its own,
    /// and a clock that goes back starts a new run.
    ///
    /// # Panics
    /// If `row` is too short.
    pub fn push(&mut self, time: Option<f64>, row: &[f64]) -> Reading<'_> {
        let span = time
            .zip(self.time)
            .map(|(now, before)| now - before)
            .filter(|span| (0.0..f64::INFINITY).contains(span));
        if span.is_none() {
            self.filter.reset();
        }
        self.time = time;
        self.take(span, row);
        self.read()
    }

    /// Continues to a later time without a measurement.
    pub fn ahead(&mut self, time: f64) -> Reading<'_> {
        if let Some(before) = self.time.replace(time) {
            self.filter.advance(&self.model.0, time - before);
        }
        self.read()
    }

    fn take(&mut self, span: Option<f64>, row: &[f64]) {
        let is_served = self
            .columns
            .iter()
            .any(|(columns, reserve)| !reserve && row[columns.clone()].iter().any(|cell| cell.is_finite()));
        let cells = self
            .columns
            .iter()
            .flat_map(|(columns, reserve)| row[columns.clone()].iter().map(move |&cell| (cell, *reserve)));
        // The bound keeps the squares of absurd values finite.
        self.row.iter_mut().zip(cells).for_each(|(own, (cell, reserve))| {
            *own = if reserve && is_served { f64::NAN } else { cell.clamp(-1e6, 1e6) }
        });
        span.into_iter().for_each(|span| self.filter.advance(&self.model.0, span));
        self.filter.observe(
            &self.model.0,
            &self.row,
            span.map_or(f64::INFINITY, |span| span.abs().max(1e-30)),
        );
    }

    fn read(&mut self) -> Reading<'_> {
        let (parts, filter) = (&*self.model.0, &self.filter);
        self.decoder.decode(parts, &filter.observer.atlas, &filter.beliefs, filter.observer.with_deviations);
        let is_covered = |best: &Belief| {
            let width = parts
                .flow
                .layout
                .amplitudes()
                .map(|axis| best.covariance[(axis, axis)])
                .fold(0.0, f64::max)
                .sqrt();
            filter.observer.excess(parts, &best.state).max(self.decoder.excess(parts, &best.state))
                <= FRINGE + (2.0 * width).min(FRINGE)
        };
        let outcome = &self.decoder.outcome;
        let trusted = self.is_useful
            && filter.is_consistent()
            && !outcome.undecided
            && filter.beliefs.first().is_some_and(is_covered);
        self.state = filter.beliefs.first().map_or(State::repeat(f64::NAN), |best| best.state);
        let state = &self.state.as_slice()[..parts.flow.layout.axes()];
        Reading {
            values: &outcome.values,
            covariance: &outcome.covariance,
            functions: &outcome.functions,
            state,
            trusted,
        }
    }

    pub(crate) fn outcome(&self) -> &Outcome {
        &self.decoder.outcome
    }

    /// Writes the estimate for a known state, and returns whether the target's recordings cover it.
    pub(crate) fn truth_at(&mut self, state: &State, values: &mut [f64]) -> bool {
        self.decoder.values_at(&self.model.0, state, values);
        self.decoder.excess(&self.model.0, state) <= FRINGE / 10.0
    }

    /// Takes a row that came `span` after the last, which may be negative, and returns the guesses.
    pub(crate) fn follow(&mut self, span: Option<f64>, row: &[f64]) -> &[Belief] {
        self.take(span, row);
        &self.filter.beliefs
    }
}
