//! Estimates and forecasts over whole recordings.

use koopfuse_data::Recording;

use super::estimator::{Estimator, Row};
use super::route::Route;
use crate::doubt::{Doubt, Doubts};
use crate::engine::dynamics::Engine;
use crate::error::{Result, input};
use crate::fault::Fault;
use crate::table::{Table, is_complete, steps, typical_step};

/// The cells of one forecast at most: a gigabyte.
const MOST_FORECAST_CELLS: f64 = (1u64 << 27) as f64;

/// A table of estimates.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The columns' names.
    pub channels: Vec<String>,
    /// The rows' time stamps, in the unit of the recording that was given, if it had any.
    pub time: Option<Vec<f64>>,
    /// The rows, one after another. They are NaN only where there was nothing to go on.
    pub values: Vec<f64>,
    /// The standard deviation of each value, if it was [asked for](Route::with_sd).
    pub sd: Option<Vec<f64>>,
    /// For each row, whether the measurement was like those in training, and fitted one state only.
    pub trusted: Vec<bool>,
    /// For each row that isn't trusted, why not.
    pub why: Vec<Option<Doubt>>,
    /// For each row, a channel of the source that is at fault.
    pub faults: Vec<Option<Fault>>,
}

impl Estimate {
    /// How many rows are doubted, why, which channels are at fault, and what to do. `None` if they are as few as on an ordinary day.
    pub fn warning(&self) -> Option<String> {
        let mut doubts: Doubts = self.why.iter().copied().collect();
        self.faults.iter().flatten().for_each(|fault| _ = doubts.count_fault(fault));
        doubts.warning()
    }

    fn new(channels: Vec<String>, time: Option<Vec<f64>>, has_sd: bool) -> Self {
        Self {
            channels,
            time,
            values: Vec::new(),
            sd: has_sd.then(Vec::new),
            trusted: Vec::new(),
            why: Vec::new(),
            faults: Vec::new(),
        }
    }

    fn push(&mut self, row: Row<'_>) {
        self.values.extend_from_slice(row.values);
        self.sd.iter_mut().for_each(|sd| sd.extend_from_slice(row.sd));
        self.trusted.push(row.trusted);
        self.why.push(row.why);
        self.faults.push(row.fault.cloned());
    }
}

impl Route {
    /// Estimates the target for each row, whose channels are matched by name. With time stamps each row's history is
    /// used, but no later row unless the route is to [`smooth`](Self::smooth).
    pub fn predict(&self, recording: &Recording) -> Result<Estimate> {
        let _span = tracing::info_span!("predict", rows = recording.rows()).entered();
        let mut estimate =
            Estimate::new(self.outputs().to_vec(), recording.time().map(<[f64]>::to_vec), self.has_sd);
        if self.is_smoothed {
            let mut smoother = self.smoother();
            self.feed(recording, |time, row| smoother.push(time, row, |row| estimate.push(row)))?;
            smoother.finish(|row| estimate.push(row));
        } else {
            let mut estimator = self.estimator();
            self.feed(recording, |time, row| estimator.push(time, row).map(|row| estimate.push(row)))?;
        }
        Ok(estimate)
    }

    /// Continues past the last row for `horizon`, in the recording's unit of time and at its step. Without time stamps,
    /// the last row alone is the start, at time 0.
    pub fn forecast(&self, recording: &Recording, horizon: f64) -> Result<Estimate> {
        let _span = tracing::info_span!("forecast", rows = recording.rows(), horizon).entered();
        let factor = self.time_factor(recording.seconds_per_time_unit());
        let stamps = recording.time().unwrap_or_default();
        let start = stamps.iter().copied().rfind(|stamp| stamp.is_finite());
        let step =
            typical_step(steps(stamps)).unwrap_or(self.contents().summary.sets[self.from[0]].dt / factor);
        let count = (horizon / step - 1e-3).ceil().max(1.0);
        if !(horizon > 0.0 && step > 0.0) {
            return input(format!("the horizon must be a positive time, not {horizon}."));
        } else if count * self.outputs().len() as f64 > MOST_FORECAST_CELLS {
            return input(format!(
                "a horizon of {horizon} is {count} rows, which is too many. Give a shorter one."
            ));
        }
        let (mut estimator, mut left, mut is_started) =
            (Estimator::new(&self.clone().pointwise(false), true)?, recording.rows(), false);
        self.feed(recording, |time, row| {
            left -= 1;
            let time = if start.is_some() { time } else { (left == 0).then_some(0.0) };
            if time.is_some() && (!self.is_pointwise || left == 0) {
                is_started = estimator.push(time, row)?.values.iter().any(|value| value.is_finite());
            }
            Ok(())
        })?;
        if !is_started {
            return input(format!("{} has no values to start a forecast from.", recording.label()));
        }
        let times: Vec<f64> =
            (1..=count as usize).map(|row| start.unwrap_or(0.0) + row as f64 * step).collect();
        let mut estimate = Estimate::new(self.outputs().to_vec(), None, self.has_sd);
        times.iter().try_for_each(|time| estimator.ahead(time * factor).map(|row| estimate.push(row)))?;
        Ok(Estimate { time: Some(times), ..estimate })
    }

    /// The state at each row, on a route from a set to itself.
    pub(crate) fn states(&self, recording: &Recording) -> Result<Estimate> {
        let names = self.contents().summary.axes.iter().map(|axis| axis.name.clone()).collect();
        let mut estimate = Estimate::new(names, recording.time().map(<[f64]>::to_vec), false);
        let (mut estimator, mut scores) =
            (self.estimator(), Table::new(self.contents().sets[self.to].codec.width()));
        self.feed(recording, |time, row| {
            let (own, state) = estimator.locate(time, row)?;
            scores.push(own);
            estimate.push(state);
            Ok(())
        })?;
        // The published method's stream keeps its state to itself.
        if let [Engine::Paper(engine)] = &self.contents().engines[..] {
            estimate.values = engine.states(self.to, &scores).concat();
        }
        let states = estimate.values.chunks_exact(estimate.channels.len().max(1));
        for (row, _) in states.enumerate().filter(|(_, state)| !is_complete(state)) {
            estimate.trusted[row] = false;
            estimate.why[row].get_or_insert(Doubt::Vague);
        }
        Ok(estimate)
    }

    /// Hands over each row's inputs, with its time in the model's unit.
    fn feed(
        &self,
        recording: &Recording,
        mut take: impl FnMut(Option<f64>, &[f64]) -> Result<()>,
    ) -> Result<()> {
        let columns = self.columns(recording.label(), recording.channels())?;
        let (factor, mut inputs) =
            (self.time_factor(recording.seconds_per_time_unit()), vec![0.0; columns.len()]);
        (0..recording.rows()).try_for_each(|index| {
            let row = recording.row(index);
            inputs.iter_mut().zip(&columns).for_each(|(input, &column)| *input = row[column]);
            take(recording.time().map(|time| time[index] * factor).filter(|time| time.is_finite()), &inputs)
        })
    }
}
