//! Estimating one row at a time, without allocating.

use std::fmt;
use std::ops::Range;

use koopfuse_estimator::{Reading, Tracker};

use super::route::Route;
use crate::contents::Sensor;
use crate::doubt::Doubt;
use crate::error::{Result, input};
use crate::explain::routes::no_forecast;

/// Answers each row as it arrives, from that row and its history. Once running it doesn't allocate.
#[derive(Clone)]
pub struct Estimator {
    route: Route,
    stream: Box<dyn Tracker>,
    /// The first and the latest time stamp since the history began.
    clock: Option<(f64, f64)>,
    /// The sources' scores, side by side.
    scores: Vec<f64>,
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
}

impl<'a> Row<'a> {
    fn new(values: &'a [f64], sd: &'a [f64], why: Option<Doubt>) -> Self {
        Self { values, sd, trusted: why.is_none(), why }
    }
}

#[derive(Clone)]
struct Output {
    values: Vec<f64>,
    sd: Vec<f64>,
    /// The relative error of a method that gives no covariance.
    error: f64,
    /// Working memory, as wide as the widest set.
    weighed: Vec<f64>,
    spare: Vec<f64>,
}

impl Output {
    fn write(&mut self, Sensor { codec, residual, .. }: &Sensor, answer: &Reading) -> Row<'_> {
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
            }
        } else {
            self.values.fill(f64::NAN);
            self.sd.fill(f64::NAN);
        }
        Row::new(&self.values, &self.sd, if is_known { answer.doubt } else { Some(Doubt::Empty) })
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
        let widest = sources.clone().map(|codec| codec.live.len()).fold(outputs, usize::max);
        Ok(Self {
            stream: route.way().tracker(is_forecast).ok_or_else(|| no_forecast(contents.summary.method))?,
            clock: None,
            scores: vec![0.0; sources.map(|codec| codec.width()).sum()],
            output: Output {
                values: vec![0.0; outputs],
                sd: vec![0.0; if route.has_sd { outputs } else { 0 }],
                error: route.score_errors().pooled,
                weighed: vec![0.0; widest],
                spare: vec![0.0; widest],
            },
            route: route.clone(),
        })
    }

    /// Estimates the target from one row of the [route's inputs](Route::inputs), in which NaN is an empty cell.
    ///
    /// `time` is in the [model's unit](Route::time_factor). Without it the row stands on its own, and a time before
    /// the last one starts a new history.
    pub fn push(&mut self, time: Option<f64>, row: &[f64]) -> Result<Row<'_>> {
        let (time, is_usual) = self.take(time, row)?;
        Ok(self.answer(time, is_usual))
    }

    /// The estimate of the row that was last [taken](Self::take).
    pub(super) fn answer(&mut self, time: Option<f64>, is_usual: bool) -> Row<'_> {
        let answer = self.stream.push(time, &self.scores);
        self.output.write(&self.route.contents().sets[self.route.to], &answer.doubted_unless(is_usual))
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
        is_usual: &[bool],
        kept: Range<usize>,
        mut visit: impl FnMut(Row<'_>),
    ) {
        let target = &self.route.contents().sets[self.route.to];
        let mut rows = 0..;
        self.stream.smooth(times, scores, &mut |answer| {
            if let Some(row) = rows.next().filter(|row| kept.contains(row)) {
                visit(self.output.write(target, &answer.doubted_unless(is_usual[row])));
            }
        });
    }

    /// Forgets the history, as between two runs.
    pub fn reset(&mut self) {
        self.clock = None;
        self.stream.reset();
    }

    /// The estimate at a time after the last row's, and after that of any earlier call.
    pub(crate) fn ahead(&mut self, time: f64) -> Result<Row<'_>> {
        match self.stream.ahead(time - self.clock.map_or(0.0, |(first, _)| first)) {
            Some(answer) => Ok(self.output.write(&self.route.contents().sets[self.route.to], &answer)),
            None => Err(no_forecast(self.route.contents().summary.method)),
        }
    }

    /// Like [`push`](Self::push), but gives the row's scores, and the state in place of the target.
    pub(crate) fn locate(&mut self, time: Option<f64>, row: &[f64]) -> Result<(&[f64], Row<'_>)> {
        let (time, is_usual) = self.take(time, row)?;
        let answer = self.stream.push(time, &self.scores);
        Ok((&self.scores, Row::new(answer.state, &[], answer.doubted_unless(is_usual).doubt)))
    }

    /// Scores a row. Returns its time since the history began, and whether it is like the recorded rows.
    pub(super) fn take(&mut self, time: Option<f64>, mut row: &[f64]) -> Result<(Option<f64>, bool)> {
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
        let (Output { weighed, spare, .. }, mut scores, mut is_usual) =
            (&mut self.output, &mut self.scores[..], true);
        for codec in self.route.from.iter().map(|&set| &self.route.contents().sets[set].codec) {
            let (own, own_scores, live);
            ((own, row), live) = (row.split_at(codec.centre.len()), codec.live.len());
            (own_scores, scores) = scores.split_at_mut(codec.width());
            is_usual &= codec.encode(own, &mut weighed[..live], &mut spare[..live], own_scores);
        }
        Ok((time, is_usual))
    }
}

impl fmt::Debug for Estimator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Estimator").field("route", &self.route).finish_non_exhaustive()
    }
}
