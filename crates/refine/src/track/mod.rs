//! Estimates one set from others, row by row.

mod belief;
mod decode;
mod draws;
mod filter;
mod grid;
mod jacobian;
mod observe;
mod smooth;

use std::ops::Range;

pub(crate) use belief::Belief;
use decode::{Decoder, Outcome, VAGUE};
use filter::{FRINGE, Filter};
use observe::Observer;

use crate::dynamics::State;
use crate::observation::Dial;
use crate::{Doubt, Model, Reading};

/// A source that is expected to do this much worse than the best would only spoil its estimate.
const WORSE: f64 = 1.4;
/// A route that is expected to err by more than this share of the fluctuation is no more tolerant of a miss.
const POOR: f64 = 0.3;
/// A row may miss by 0.1% of the spread, or by half of the error that its route states, at no cost to its trust.
const TOLERATED: (f64, f64) = (1e-3, 0.5);
/// A trusted row's standard deviation is at most this many times the stated error, or else these shares of the spread:
/// on its own, and with its history.
pub(crate) const USEFUL: (f64, [f64; 2]) = (4.0, [0.1, 0.03]);
/// A source whose size is off by this share, beyond what its runs showed, is no longer the same instrument.
const CHANGED_GAIN: f64 = 0.15;

/// A causal estimator of one set from one or more. It doesn't allocate once it is made.
///
/// A reading's state has the likeliest value of each of the model's [axes](Model::axes).
#[derive(Clone, Debug)]
pub struct Tracker {
    model: Model,
    filter: Filter,
    decoder: Decoder,
    /// Where the filter's sources stand in a row, each with whether it serves only when the others are empty.
    columns: Vec<(Range<usize>, bool)>,
    row: Vec<f64>,
    /// The last estimate and its covariance in the recorded channels, if the target has dials.
    closed: [Vec<f64>; 2],
    /// For each channel, whether it is passed over, and the readings at which it saturates.
    channels: Vec<(bool, (f64, f64))>,
    with_covariance: bool,
    time: Option<f64>,
    state: State,
    /// The route's stated error.
    stated: f64,
    /// The largest variance of a trusted row, on its own and with its history.
    useful: [f64; 2],
}

impl Model {
    /// The estimator of one set from one or more.
    ///
    /// # Panics
    /// If `from` is empty.
    pub fn tracker(&self, from: &[usize], to: usize) -> Tracker {
        Tracker::new(self.clone(), from, to)
    }
}

impl Tracker {
    fn new(model: Model, from: &[usize], to: usize) -> Self {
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
        let decoder = Decoder::new(parts, &sets, to);
        let stated = sets
            .iter()
            .filter(|_| !parts.accuracy.is_empty())
            .map(|&set| model.accuracy(set, to).with_history.pooled);
        let stated = stated.reduce(f64::min).unwrap_or(0.0).min(POOR);
        let tolerated = (TOLERATED.1 * stated).max(TOLERATED.0);
        let useful = [false, true].map(|history| {
            let each = sets.iter().filter(|_| !parts.accuracy.is_empty()).map(|&set| model.accuracy(set, to));
            let stated = each
                .map(|own| if history { own.with_history.worst } else { own.pointwise.worst })
                .reduce(f64::min);
            stated.map_or(VAGUE, |stated| {
                (USEFUL.0 * stated).max(USEFUL.1[usize::from(history)]).powi(2).min(VAGUE)
            })
        });
        let channel = |set: usize| {
            let sensor = &parts.sensors[set];
            sensor
                .limits
                .iter()
                .take(sensor.noise.len())
                .enumerate()
                .map(|(channel, &limits)| (sensor.is_unheard(channel), limits))
        };
        let channels = sets.iter().copied().flat_map(channel).collect();
        let row = vec![0.0; sets.iter().map(|&set| parts.sensors[set].noise.len()).sum()];
        let filter = Filter::new(parts, Observer::new(parts, sets, to, tolerated * tolerated), false);
        let closed = [decoder.outcome.values.clone(), decoder.outcome.covariance.clone()];
        Self {
            filter,
            decoder,
            columns: columns.into_iter().zip(reserves).collect(),
            row,
            closed,
            channels,
            with_covariance: false,
            time: None,
            state: State::zeros(),
            stated,
            useful,
            model,
        }
    }

    /// Whether to work out each reading's covariance, which takes several times as long. Forgets the history.
    #[must_use]
    pub fn with_covariance(mut self, wanted: bool) -> Self {
        (self.filter, self.with_covariance) =
            (Filter::new(&self.model.0, self.filter.observer, wanted), wanted);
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
            self.reset();
        }
        self.time = time;
        self.take(span, row);
        self.read(self.doubt())
    }

    /// Continues to a later time without a measurement.
    pub fn ahead(&mut self, time: f64) -> Reading<'_> {
        if let Some(before) = self.time.replace(time) {
            self.filter.advance(time - before);
        }
        self.read(self.doubt())
    }

    fn take(&mut self, span: Option<f64>, row: &[f64]) {
        let is_served = self
            .columns
            .iter()
            .any(|(columns, reserve)| !reserve && row[columns.clone()].iter().any(|cell| cell.is_finite()));
        let mut rest = &mut self.row[..];
        for ((columns, reserve), &set) in self.columns.iter().zip(&self.filter.observer.sets) {
            let sensor = &self.model.0.sensors[set];
            let own;
            (own, rest) = rest.split_at_mut(sensor.noise.len());
            // The bound keeps the squares of absurd values finite.
            for (own, cell) in own.iter_mut().zip(&row[columns.clone()]) {
                *own = if *reserve && is_served { f64::NAN } else { cell.clamp(-1e6, 1e6) };
            }
            Dial::open(&sensor.dials, own);
        }
        // A reading at a limit that the runs saturated at says nothing, and nor does a channel that the fit left out.
        for (cell, &(is_idle, limits)) in self.row.iter_mut().zip(&self.channels) {
            if is_idle || (*cell - limits.0).abs().min((*cell - limits.1).abs()) < 1e-7 {
                *cell = f64::NAN;
            }
        }
        span.into_iter().for_each(|span| self.filter.advance(span));
        self.filter.observe(
            &self.model.0,
            &self.row,
            span.map_or(f64::INFINITY, |span| span.abs().max(1e-30)),
        );
    }

    /// What the rows so far say against the filter's guess.
    fn doubt(&self) -> Option<Doubt> {
        let (filter, best) = (&self.filter, self.filter.beliefs.first());
        let gain = best.map_or(0.0, |best| filter.observer.unusual_gain(&self.model.0, best, 4.0));
        first_doubt([
            (best.is_none(), Doubt::Empty),
            (gain.abs() > CHANGED_GAIN, Doubt::Gain),
            (!filter.is_consistent(), Doubt::Misfit),
            (filter.is_off_pace(), Doubt::Speed),
        ])
    }

    fn read(&mut self, doubt: Option<Doubt>) -> Reading<'_> {
        let (parts, Filter { observer, beliefs, .. }) = (&*self.model.0, &self.filter);
        self.decoder.decode(parts, observer, beliefs, self.with_covariance);
        let is_outside = |best: &Belief| {
            let excess = observer.excess(parts, &best.state).max(self.decoder.excess(parts, &best.state));
            excess > FRINGE + (2.0 * best.width(&parts.flow.layout)).min(FRINGE)
        };
        let doubt = doubt.or(first_doubt([
            (self.decoder.outcome.is_ambiguous || self.is_at_leap(), Doubt::Ambiguous),
            (beliefs.first().is_some_and(is_outside), Doubt::Outside),
            (self.decoder.outcome.vagueness > self.useful[usize::from(self.time.is_some())], Doubt::Vague),
        ]));
        if doubt.is_some() {
            self.decoder.confine(parts);
        }
        self.state = beliefs.first().map_or(State::repeat(f64::NAN), |best| best.state);
        let (Outcome { values, covariance, functions, .. }, axes) =
            (&self.decoder.outcome, parts.flow.layout.axes());
        let (values, covariance) = match &parts.sensors[self.decoder.target].dials[..] {
            [] => (&values[..], &covariance[..]),
            dials => {
                let ([row, square], opened, width) =
                    (&mut self.closed, values.len(), values.len() - dials.len());
                row.copy_from_slice(values);
                square.copy_from_slice(covariance);
                Dial::close(dials, row, square);
                (0..width)
                    .for_each(|line| square.copy_within(line * opened..line * opened + width, line * width));
                (&row[..width], &square[..width * width])
            }
        };
        Reading {
            values,
            covariance,
            functions,
            state: &self.state.as_slice()[..axes],
            trusted: doubt.is_none(),
            doubt,
        }
    }

    /// Whether one of the target's angles might read at either end of its range.
    fn is_at_leap(&self) -> bool {
        let (dials, Outcome { values, vagueness, .. }) =
            (&self.model.0.sensors[self.decoder.target].dials, &self.decoder.outcome);
        let reach = || 4.0 * (vagueness + self.stated * self.stated).sqrt();
        (values.len() - dials.len()..)
            .zip(dials)
            .any(|(sine, dial)| dial.is_at_leap([values[dial.channel], values[sine]], reach()))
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

impl koopfuse_estimator::Tracker for Tracker {
    fn push(&mut self, time: Option<f64>, row: &[f64]) -> Reading<'_> {
        Tracker::push(self, time, row)
    }

    fn ahead(&mut self, time: f64) -> Option<Reading<'_>> {
        Some(Tracker::ahead(self, time))
    }

    fn smooth(&mut self, times: &[f64], rows: &[f64], visit: &mut dyn FnMut(Reading<'_>)) {
        Tracker::smooth(self, times, rows, visit);
    }

    fn reset(&mut self) {
        Tracker::reset(self);
    }
}

fn first_doubt<const N: usize>(doubts: [(bool, Doubt); N]) -> Option<Doubt> {
    doubts.into_iter().find_map(|(holds, doubt)| holds.then_some(doubt))
}
