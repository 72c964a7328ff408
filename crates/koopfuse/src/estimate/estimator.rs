//! Estimating one row at a time, without allocating.

use std::fmt;
use std::ops::Range;

use koopfuse_estimator::{Reading, Tracker, strangeness};

use super::guard::{Clearance, Guard};
use super::route::Route;
use crate::contents::Sensor;
use crate::doubt::Doubt;
use crate::error::{Result, input};
use crate::explain::routes::no_forecast;
use crate::fault::Fault;

/// Answers each row as it arrives, from that row and its history. Once running it doesn't allocate.
#[derive(Clone)]
pub struct Estimator {
    route: Route,
    /// One for each source.
    guards: Vec<Guard>,
    stream: Box<dyn Tracker>,
    /// The first and the latest time stamp since the history began.
    clock: Option<(f64, f64)>,
    /// The sources' scores side by side, and then the inputs and the conditions.
    scores: Vec<f64>,
    /// What the monitors said of the last row, which holds for a forecast from it too.
    last: Clearance,
    output: Output,
}

/// One row of estimates.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Row<'a> {
    /// The [target's channels](Route::outputs). They are NaN if there was nothing to go on.
    pub values: &'a [f64],
    /// Their standard deviations; empty unless [asked for](Route::with_sd).
    pub sd: &'a [f64],
    /// Whether the measurement was like those in training, and fitted one state only.
    pub trusted: bool,
    /// Why not, if it isn't trusted.
    pub why: Option<Doubt>,
    /// A channel of the source that is at fault. If the row is trusted, the others carry on without it.
    pub fault: Option<&'a Fault>,
}

#[derive(Clone)]
struct Output {
    values: Vec<f64>,
    sd: Vec<f64>,
    /// The relative error of a method that gives no covariance.
    error: f64,
    fault: Option<Fault>,
    /// Working memory, a number for each channel.
    weighed: Vec<f64>,
    spare: Vec<f64>,
}

impl Output {
    fn write(
        &mut self,
        Sensor { codec, residual, .. }: &Sensor,
        answer: &Reading,
        clearance: Clearance,
    ) -> Row<'_> {
        let (live, is_known) = (codec.live.len(), answer.is_known());
        if is_known {
            residual.values(
                codec,
                answer,
                &mut self.weighed[..live],
                &mut self.spare[..live],
                &mut self.values,
            );
            if !self.sd.is_empty() {
                residual.deviations(codec, answer, self.error, &mut self.sd);
                // The size below has twice the mean square of the signal.
                let share = strangeness(self.error, clearance.beyond)
                    .hypot(clearance.margin / std::f64::consts::SQRT_2);
                for &channel in codec.live.iter().filter(|_| share > 0.0) {
                    let size = (self.values[channel] - codec.centre[channel]).hypot(codec.spread[channel]);
                    self.sd[channel] = self.sd[channel].hypot(share * size);
                }
            }
        } else {
            self.values.fill(f64::NAN);
            self.sd.fill(f64::NAN);
        }
        let why = if is_known { answer.doubt } else { Some(Doubt::Empty) };
        self.row(why, clearance, None)
    }

    /// The row that has been written, or a `state` in its place.
    fn row<'a>(&'a mut self, why: Option<Doubt>, clearance: Clearance, state: Option<&'a [f64]>) -> Row<'a> {
        // What the monitor finds is the cause of whatever the estimators make of it.
        let why = clearance.doubt.or(why);
        self.fault = clearance.fault;
        let (values, sd) = state.map_or((&self.values[..], &self.sd[..]), |state| (state, &[][..]));
        Row { values, sd, trusted: why.is_none(), why, fault: self.fault.as_ref() }
    }
}

impl Route {
    /// An estimator that takes one row at a time.
    pub fn estimator(&self) -> Estimator {
        Estimator::new(self, false).expect("a route has a carrier")
    }
}

impl Estimator {
    /// It fails only if it is for a `forecast`, and the model has no dynamics.
    pub(super) fn new(route: &Route, is_forecast: bool) -> Result<Self> {
        let (contents, outputs) = (route.contents(), route.outputs().len());
        let sources = route.from.iter().map(|&set| &contents.sets[set].codec);
        Ok(Self {
            stream: route.way().tracker(is_forecast).ok_or_else(|| no_forecast(contents.summary.method))?,
            guards: route.from.iter().map(|&set| Guard::new(contents, set)).collect(),
            last: Clearance::default(),
            clock: None,
            scores: vec![
                f64::NAN;
                sources.map(|codec| codec.width()).sum::<usize>() + contents.summary.known().count()
            ],
            output: Output {
                values: vec![0.0; outputs],
                sd: vec![0.0; if route.has_sd { outputs } else { 0 }],
                error: route.score_errors().pooled,
                fault: None,
                weighed: vec![0.0; outputs],
                spare: vec![0.0; outputs],
            },
            route: route.clone(),
        })
    }

    /// Estimates the target from one row of the [route's inputs](Route::inputs), in which NaN is an empty cell.
    ///
    /// `time` is in the [model's unit](Route::time_factor). Without it the row stands on its own, and a time before
    /// the last one starts a new history.
    pub fn push(&mut self, time: Option<f64>, row: &[f64]) -> Result<Row<'_>> {
        let (time, clearance) = self.take(time, row)?;
        Ok(self.answer(time, clearance))
    }

    /// The estimate of the row that was last [taken](Self::take).
    pub(super) fn answer(&mut self, time: Option<f64>, clearance: Clearance) -> Row<'_> {
        let answer = self.stream.push(time, &self.scores);
        self.output.write(&self.route.contents().sets[self.route.to], &answer, clearance)
    }

    /// That row's scores.
    pub(super) fn scores(&self) -> &[f64] {
        &self.scores
    }

    /// Estimates the rows `kept` of a block of scores from all its rows.
    pub(super) fn smooth(
        &mut self,
        times: &[f64],
        scores: &[f64],
        clearances: &[Clearance],
        kept: Range<usize>,
        mut visit: impl FnMut(Row<'_>),
    ) {
        let target = &self.route.contents().sets[self.route.to];
        let mut rows = 0..;
        self.stream.smooth(times, scores, &mut |answer| {
            if let Some(row) = rows.next().filter(|row| kept.contains(row)) {
                visit(self.output.write(target, &answer, clearances[row].clone()));
            }
        });
    }

    /// Forgets the history, as between two runs.
    pub fn reset(&mut self) {
        self.clock = None;
        self.scores.fill(f64::NAN);
        self.guards.iter_mut().for_each(Guard::reset);
        self.stream.reset();
    }

    /// The estimate at a time after the last row's, and after that of any earlier call.
    pub(crate) fn ahead(&mut self, time: f64) -> Result<Row<'_>> {
        match self.stream.ahead(time - self.clock.map_or(0.0, |(first, _)| first)) {
            Some(answer) => {
                Ok(self.output.write(&self.route.contents().sets[self.route.to], &answer, self.last.clone()))
            }
            None => Err(no_forecast(self.route.contents().summary.method)),
        }
    }

    /// Like [`push`](Self::push), but gives the row's scores, and the state in place of the target.
    pub(crate) fn locate(&mut self, time: Option<f64>, row: &[f64]) -> Result<(&[f64], Row<'_>)> {
        let (time, clearance) = self.take(time, row)?;
        let answer = self.stream.push(time, &self.scores);
        Ok((&self.scores, self.output.row(answer.doubt, clearance, Some(answer.state))))
    }

    /// Scores a row. Returns its time since the history began, and what the monitors say of it.
    pub(super) fn take(&mut self, time: Option<f64>, mut row: &[f64]) -> Result<(Option<f64>, Clearance)> {
        if row.len() != self.route.inputs().len() {
            return input(format!(
                "a row has {} values, but the route takes {}.",
                row.len(),
                self.route.inputs().len()
            ));
        }
        let time = time.filter(|time| time.is_finite() && !self.route.is_pointwise).map(|time| {
            if self.clock.is_some_and(|(_, latest)| time < latest) {
                self.reset();
            }
            let (first, latest) = self.clock.get_or_insert((time, time));
            *latest = time;
            time - *first
        });
        let (mut first, mut failed, mut carrying) = (0, None, None::<Clearance>);
        let is_alone = self.guards.len() == 1;
        for (guard, &set) in self.guards.iter_mut().zip(&self.route.from) {
            let (codec, own) = (&self.route.contents().sets[set].codec, row);
            let scores = &mut self.scores[first..][..codec.width()];
            let clearance = guard.take(codec, time, &own[..codec.centre.len()], scores);
            (row, first) = (&own[codec.centre.len()..], first + codec.width());
            if clearance.doubt.is_some() && !is_alone {
                scores.fill(f64::NAN);
                failed = failed.or(Some(clearance));
            } else if is_alone || scores.iter().any(|score| score.is_finite()) {
                carrying = carrying.filter(|own| own.fault.is_some()).or(Some(clearance));
            }
        }
        // Sound sources carry on without one that has failed.
        self.last = match (carrying, failed) {
            (Some(own), Some(failed)) => Clearance { fault: failed.fault, ..own },
            (carrying, failed) => carrying.or(failed).unwrap_or_default(),
        };
        super::context::take(&self.route, row, &mut self.scores[first..], &mut self.last);
        Ok((time, self.last.clone()))
    }
}

impl fmt::Debug for Estimator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Estimator").field("route", &self.route).finish_non_exhaustive()
    }
}
