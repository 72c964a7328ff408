//! Estimates one set from others: row by row, or with hindsight.

mod decode;
mod filter;
mod gain;
mod monitor;
mod smooth;
mod system;
mod zeros;

use std::rc::Rc;
use std::sync::Arc;

use decode::{Belief, Decoder};
pub(crate) use filter::Filter;
pub(crate) use smooth::{Knowledge, smooth};
pub(crate) use system::System;

use crate::Reading;

/// The bound on a scaled cell, which keeps the squares of absurd values finite.
const LARGEST_CELL: f64 = 1e6;

/// A causal estimator of one set from one or more. Only [`smooth`](Self::smooth) allocates once it is made.
///
/// A reading's state has the real and imaginary part of each coordinate's amplitude, on the source's scale, with NaN for one
/// that no source shows. Its functions are a one, and then the same parts for each of the target's poles, with zero for a
/// pole that no source shows.
#[derive(Clone, Debug)]
pub struct Tracker {
    system: Arc<System>,
    filter: Filter,
    decoder: Decoder,
    /// The last row, in the system's order.
    row: Vec<f64>,
    time: Option<f64>,
    /// The filter's version at the last reading.
    read: Option<u64>,
}

fn gather(system: &System, row: &[f64], own: &mut [f64]) {
    for (own, &column) in own.iter_mut().zip(&system.columns) {
        *own =
            if row[column].is_finite() { row[column].clamp(-LARGEST_CELL, LARGEST_CELL) } else { f64::NAN };
    }
}

/// Gives a row to the filter, and returns whether it went on from the one before.
fn feed(system: &System, filter: &mut Filter, before: Option<f64>, time: Option<f64>, row: &[f64]) -> bool {
    let span =
        time.zip(before).map(|(now, before)| now - before).filter(|span| (0.0..f64::INFINITY).contains(span));
    if span.is_none() {
        filter.reset(system, time.is_some());
    }
    filter.step(system, span, row)
}

impl Tracker {
    pub(crate) fn new(system: System) -> Self {
        let (filter, decoder, row) =
            (Filter::new(&system), Decoder::new(&system), vec![0.0; system.zero.len()]);
        Self { system: Arc::new(system), filter, decoder, row, time: None, read: None }
    }

    /// Whether to work out each reading's covariance. Forgets the history.
    #[must_use]
    pub fn with_covariance(mut self, wanted: bool) -> Self {
        self.decoder.with_covariance = wanted;
        self.reset();
        self
    }

    /// Forgets the history, as at the start of a run.
    pub fn reset(&mut self) {
        self.filter.reset(&self.system, true);
        self.time = None;
    }

    /// Takes the sources' channels side by side, with NaN for an empty cell. A row with no time stands on its own,
    /// and a clock that goes back starts a new run.
    ///
    /// # Panics
    /// If `row` is too short.
    pub fn push(&mut self, time: Option<f64>, row: &[f64]) -> Reading<'_> {
        gather(&self.system, row, &mut self.row);
        self.take(time)
    }

    /// Continues to a later time without a measurement.
    pub fn ahead(&mut self, time: f64) -> Reading<'_> {
        self.row.fill(f64::NAN);
        self.take(Some(time))
    }

    fn take(&mut self, time: Option<f64>) -> Reading<'_> {
        let (system, filter) = (&*self.system, &mut self.filter);
        feed(system, filter, std::mem::replace(&mut self.time, time), time, &self.row);
        let is_new = self.read.replace(filter.version) != Some(filter.version);
        let belief = Belief {
            state: &filter.state,
            row: &self.row,
            covariance: is_new.then_some(&filter.gain.covariance),
            scale: filter.monitor.scale,
            strength: filter.monitor.strength,
            is_smoothed: false,
            is_known: filter.is_started,
            doubt: filter.doubt(system),
            has_history: time.is_some(),
        };
        self.decoder.read(system, belief)
    }

    /// Estimates each of a block of rows from all of them, and hands over the readings in order. `rows` holds what
    /// [`push`](Self::push) takes, for each of `time` in turn. The history is forgotten first.
    ///
    /// # Panics
    /// If `rows` is too short.
    pub fn smooth(&mut self, time: &[f64], rows: &[f64], mut visit: impl FnMut(Reading)) {
        self.reset();
        let (system, width) = (&*self.system, self.row.len());
        let (mut fed, mut last) = (self.row.clone(), None);
        let give = |filter: &mut Filter, row: usize| {
            gather(system, &rows[row * width..], &mut fed);
            feed(system, filter, row.checked_sub(1).map(|before| time[before]), Some(time[row]), &fed)
        };
        let read = |row: usize, known: &Knowledge| {
            gather(system, &rows[row * width..], &mut self.row);
            let is_new = last
                .replace(known.covariance.clone())
                .is_none_or(|last| !Rc::ptr_eq(&last, &known.covariance));
            let belief = Belief {
                state: &known.smoothed,
                row: &self.row,
                covariance: is_new.then_some(&known.covariance),
                scale: known.scale,
                strength: known.strength,
                is_smoothed: true,
                is_known: known.is_known,
                doubt: known.doubt,
                has_history: true,
            };
            visit(self.decoder.read(system, belief));
        };
        smooth(system, &mut self.filter, (time.len(), time.len()), give, read);
        (self.time, self.read) = (time.last().copied(), None);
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
