//! Estimating one set from others, over whole recordings.

use crate::engine::{Engine, Errors};
use crate::error::{Result, input};
use crate::model::Stored;
use crate::names::{Header, Named};
use crate::table::{Table, is_complete, steps, typical_step};
use crate::{Estimator, Model, Reason, Recording, Refusal, Row};

/// The cells of one forecast at most: a gigabyte.
const MOST_FORECAST_CELLS: f64 = (1u64 << 27) as f64;

/// The way from one or more sensor sets to another.
#[derive(Clone, Debug)]
pub struct Route {
    pub(crate) model: Model,
    pub(crate) from: Vec<usize>,
    pub(crate) to: usize,
    pub(crate) is_pointwise: bool,
    pub(crate) has_sd: bool,
    inputs: Vec<String>,
}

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
}

impl Estimate {
    fn new(channels: Vec<String>, time: Option<Vec<f64>>, has_sd: bool) -> Self {
        Self { channels, time, values: Vec::new(), sd: has_sd.then(Vec::new), trusted: Vec::new() }
    }

    fn push(&mut self, row: Row<'_>) {
        self.values.extend_from_slice(row.values);
        self.sd.iter_mut().for_each(|sd| sd.extend_from_slice(row.sd));
        self.trusted.push(row.trusted);
    }
}

pub(crate) fn why_hidden(source: &str) -> String {
    format!(
        "{source} reads the same in different states, even with its history, as when a symmetry hides half a turn"
    )
}

impl Route {
    pub(crate) fn new(model: Model, from: Vec<usize>, to: usize) -> Result<Self> {
        let stored = &*model.0;
        if from.len() == 1 && from[0] != to && stored.sets[from[0]].accuracy[to].hidden {
            let (source, target) = (stored.named(from[0]).0, stored.named(to).0);
            let message = format!("{target} can't be estimated from {source} alone: {}.", why_hidden(source));
            let advice = format!(
                "Add a second source, or move a sensor off the line of symmetry and fit again. {source} is still a good target."
            );
            return Err(Refusal::new(Reason::HiddenSource, message, advice).into());
        }
        let all = || {
            from.iter()
                .map(|&set| stored.named(set))
                .flat_map(|(set, names)| names.iter().map(move |n| (set, n)))
        };
        let mut uses = std::collections::HashMap::new();
        all().for_each(|(_, name)| *uses.entry(name).or_insert(0) += 1);
        let inputs = all()
            .map(|(set, name)| if uses[name] > 1 { format!("{set}.{name}") } else { name.clone() })
            .collect();
        Ok(Self { model, from, to, is_pointwise: false, has_sd: false, inputs })
    }

    /// Treats every row on its own, even if it has a time stamp.
    #[must_use]
    pub fn pointwise(self, is_pointwise: bool) -> Self {
        Self { is_pointwise, ..self }
    }

    /// Gives each estimate its standard deviation.
    #[must_use]
    pub fn with_sd(self, has_sd: bool) -> Self {
        Self { has_sd, ..self }
    }

    /// The sources' channels, in the order that [`Estimator::push`] takes them; `set.channel` where names collide.
    pub fn inputs(&self) -> &[String] {
        &self.inputs
    }

    /// The target's channels.
    pub fn outputs(&self) -> &[String] {
        self.stored().named(self.to).1
    }

    /// The error to expect in the worst channel, relative to its fluctuation. With several sources it is the best
    /// one's alone.
    pub fn expected_error(&self) -> f64 {
        let target = &self.stored().sets[self.to];
        target.detail.errors(&target.codec, self.score_errors()).worst
    }

    /// Where each of [`inputs`](Self::inputs) stands among a table's `channels`. `label` names the table in errors.
    pub fn columns(&self, label: &str, channels: &[String]) -> Result<Vec<usize>> {
        Ok(Header::new(label, channels).of_sets(&self.sources())?.concat())
    }

    /// What turns time stamps in this unit into the model's. With `None` they are in that of the first source's runs.
    pub fn time_factor(&self, seconds_per_time_unit: Option<f64>) -> f64 {
        let own = seconds_per_time_unit.or(self.stored().sets[self.from[0]].unit);
        own.zip(self.stored().summary.seconds_per_time_unit).map_or(1.0, |(own, unit)| own / unit)
    }

    /// An estimator that takes one row at a time.
    pub fn estimator(&self) -> Estimator {
        Estimator::new(self)
    }

    /// Estimates the target for each row, whose channels are matched by name. With time stamps each row's history is
    /// used, but never a later row.
    pub fn predict(&self, recording: &Recording) -> Result<Estimate> {
        let _span = tracing::info_span!("predict", rows = recording.rows()).entered();
        let mut estimate =
            Estimate::new(self.outputs().to_vec(), recording.time().map(<[f64]>::to_vec), self.has_sd);
        let mut estimator = self.estimator();
        self.feed(recording, |time, row| estimator.push(time, row).map(|row| estimate.push(row)))?;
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
            typical_step(steps(stamps)).unwrap_or(self.stored().summary.sets[self.from[0]].dt / factor);
        let count = (horizon / step - 1e-3).ceil().max(1.0);
        if !(horizon > 0.0 && step > 0.0) {
            return input(format!("the horizon must be a positive time, not {horizon}."));
        } else if count * self.outputs().len() as f64 > MOST_FORECAST_CELLS {
            return input(format!(
                "a horizon of {horizon} is {count} rows, which is too many. Give a shorter one."
            ));
        }
        let (mut estimator, mut left, mut is_started) =
            (self.clone().pointwise(false).estimator(), recording.rows(), false);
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
        let names = self.stored().summary.axes.iter().map(|axis| axis.name.clone()).collect();
        let mut estimate = Estimate::new(names, recording.time().map(<[f64]>::to_vec), false);
        let (mut estimator, mut scores) =
            (self.estimator(), Table::new(self.stored().sets[self.to].codec.width()));
        self.feed(recording, |time, row| {
            let (own, state) = estimator.locate(time, row)?;
            scores.push(own);
            estimate.push(state);
            Ok(())
        })?;
        // The published method's stream keeps its state to itself.
        if let Engine::Paper(engine) = &self.stored().engine {
            estimate.values = engine.states(self.to, &scores).concat();
        }
        let states = estimate.values.chunks_exact(estimate.channels.len().max(1));
        estimate.trusted.iter_mut().zip(states).for_each(|(trusted, state)| *trusted &= is_complete(state));
        Ok(estimate)
    }

    pub(crate) fn stored(&self) -> &Stored {
        &self.model.0
    }

    pub(crate) fn sources(&self) -> Vec<Named<'_>> {
        self.from.iter().map(|&set| self.stored().named(set)).collect()
    }

    /// The errors to expect in the target's scores.
    pub(crate) fn score_errors(&self) -> Errors {
        let each = self.from.iter().map(|&set| self.stored().sets[set].accuracy[self.to]);
        let each = each.map(|route| if self.is_pointwise { route.pointwise } else { route.with_history });
        each.min_by(|a, b| a.worst.total_cmp(&b.worst)).expect("a route has a source")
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
