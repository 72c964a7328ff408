//! Following today's run along the courses, a row at a time.

use std::sync::Arc;

use koopfuse_estimator::{Doubt, Reading};
use koopfuse_series::mean;
use nalgebra::Matrix4;

use crate::course::{Amounts, Course};
use crate::evidence::{Belief, Evidence};
use crate::model::Model;

/// A guess whose cost is this far above the least is given up, and one that is over the second has no part in the estimate.
const HOPELESS: (f64, f64) = (60.0, 14.0);
/// The target may follow the source's amounts more or less by this share.
const UNSHARED: f64 = 0.15;
/// A run whose recent rows are missed by this share of the source's variance repeats nothing.
const ANOTHER_COURSE: f64 = 0.1;

/// One time of the course at which today's run may have begun.
#[derive(Clone)]
struct Guess {
    /// Twice the negative logarithm of its chance before any row.
    prior: f64,
    evidence: Evidence,
    /// With the prior in its cost. `None` once it has been given up.
    belief: Option<Belief>,
}

#[derive(Clone)]
struct Tracker {
    model: Arc<Model>,
    guesses: Vec<Guess>,
    /// The times of the run's first and last rows.
    times: Option<[f64; 2]>,
    /// The variances of the source's course, and of the target's.
    signals: [Vec<f64>; 2],
    /// What the recent rows were missed by beyond the expected, relative to the source's variance.
    misfit: f64,
    values: Vec<f64>,
    covariance: Vec<f64>,
}

impl Model {
    /// The estimator. It doesn't allocate, except to smooth.
    pub fn tracker(&self) -> Box<dyn koopfuse_estimator::Tracker> {
        let (course, width) = (&self.source, self.target.width());
        let guess = |start: isize| {
            let start = start as f64 * course.spacing();
            let prior = -2.0 * course.chance(start - self.start[0], self.start[1]).ln();
            Guess { prior, evidence: Evidence::new(course, start), belief: None }
        };
        Box::new(Tracker {
            guesses: course.starts().map(guess).collect(),
            times: None,
            signals: [&self.source, &self.target].map(signal),
            misfit: 0.0,
            values: vec![0.0; width],
            covariance: vec![0.0; width * width],
            model: Arc::new(self.clone()),
        })
    }
}

/// Each channel's variance along a course.
fn signal(course: &Course) -> Vec<f64> {
    let variance = |channel: usize| {
        let centre = mean(course.column(channel));
        mean(course.column(channel).map(|own| (own - centre).powi(2)))
    };
    (0..course.width()).map(variance).collect()
}

impl Tracker {
    /// Returns the time since the run began.
    fn take(&mut self, time: Option<f64>, row: &[f64]) -> f64 {
        let course = &self.model.source;
        let before = self.times.zip(time).filter(|([_, last], now)| now > last);
        let (elapsed, step) =
            before.map_or((0.0, course.step), |([first, last], now)| (now - first, now - last));
        self.times = time.map(|now| [now - elapsed, now]);
        for Guess { prior, evidence, belief } in
            self.guesses.iter_mut().filter(|own| before.is_none() || own.belief.is_some())
        {
            if before.is_none() {
                evidence.reset();
            }
            evidence.push(course, elapsed, step, row);
            *belief = evidence
                .belief(course)
                .map(|own| Belief { cost: own.cost + time.map_or(0.0, |_| *prior), ..own });
        }
        let least = self.best().map_or(0.0, |own| own.1.cost);
        self.guesses
            .iter_mut()
            .for_each(|own| own.belief = own.belief.filter(|own| own.cost < least + HOPELESS.0));
        let share = if before.is_some() { (step / self.model.source.scale).min(1.0) } else { 1.0 };
        self.misfit += share * (self.missed(elapsed, row) - self.misfit);
        elapsed
    }

    fn live(&self) -> impl Iterator<Item = (&Evidence, &Belief)> {
        self.guesses.iter().filter_map(|own| Some((&own.evidence, own.belief.as_ref()?)))
    }

    fn best(&self) -> Option<(&Evidence, &Belief)> {
        self.live().min_by(|a, b| a.1.cost.total_cmp(&b.1.cost))
    }

    /// What the best guess misses a row by beyond the expected, relative to the source's variance.
    fn missed(&self, elapsed: f64, row: &[f64]) -> f64 {
        let (course, Some((evidence, belief))) = (&self.model.source, self.best()) else { return 0.0 };
        let of = |channel: usize| {
            let ((value, ways), [noise, ..]) =
                (course.at(evidence.start + elapsed, channel), course.variances[channel]);
            let miss = row[channel]
                - value
                - ways.dot(&belief.mean)
                - evidence.zero(course, &belief.mean, channel).0;
            miss * miss - noise - course.read(&course.scatter, evidence.start + elapsed, channel)
        };
        (0..course.width()).map(of).filter(|own| own.is_finite()).sum::<f64>()
            / self.signals[0].iter().sum::<f64>()
    }

    fn read(&mut self, elapsed: f64) -> Reading<'_> {
        let Model { target, tie, .. } = &*self.model;
        let Some(least) = self.best().filter(|own| !own.0.is_empty()).map(|own| own.1.cost) else {
            return Reading::NONE;
        };
        let (slopes, open) = (Amounts::from(tie.slopes), Matrix4::from_column_slice(&tie.covariance));
        for channel in 0..target.width() {
            let mut sums = [0.0; 3];
            for (evidence, belief) in self.live().filter(|own| own.1.cost < least + HOPELESS.1) {
                let time = evidence.start + elapsed + tie.shift;
                let (value, ways) = target.at(time, channel);
                let carried = ways.component_mul(&slopes);
                let moved = carried.dot(&belief.mean);
                let value = value + moved + ways.dot(&Amounts::from(tie.mean));
                // Beyond its ends, a course may go on as it did there.
                let inside = time.clamp(0.0, target.span());
                let mirrored = target.read(&target.values, 2.0 * inside - time, channel)
                    - target.read(&target.values, inside, channel);
                let variance = carried.dot(&(belief.covariance * carried))
                    + ways.dot(&(open * ways))
                    + (UNSHARED * moved).powi(2)
                    + mirrored * mirrored
                    + target.read(&target.scatter, time, channel);
                let weight = ((least - belief.cost) / 2.0).exp();
                sums = [
                    sums[0] + weight,
                    sums[1] + weight * value,
                    sums[2] + weight * (value * value + variance),
                ];
            }
            self.values[channel] = sums[1] / sums[0];
            self.covariance[channel * (target.width() + 1)] =
                (sums[2] / sums[0] - self.values[channel].powi(2)).max(0.0)
                    + target.variances[channel][1]
                    + self.misfit.max(0.0) * self.signals[1][channel];
        }
        let doubt = (self.misfit > ANOTHER_COURSE).then_some(Doubt::Outside);
        Reading { values: &self.values, covariance: &self.covariance, ..Reading::NONE }.with_doubt(doubt)
    }
}

impl koopfuse_estimator::Tracker for Tracker {
    fn push(&mut self, time: Option<f64>, row: &[f64]) -> Reading<'_> {
        let row = &row[..self.model.source.width()];
        let elapsed = self.take(time, row);
        self.read(elapsed)
    }

    fn smooth(&mut self, times: &[f64], rows: &[f64], visit: &mut dyn FnMut(Reading<'_>)) {
        let width = self.model.source.width();
        let rows = rows.chunks_exact((rows.len() / times.len().max(1)).max(1)).map(|row| &row[..width]);
        let rows: Vec<(f64, &[f64])> = times.iter().copied().zip(rows).collect();
        for run in rows.chunk_by(|a, b| a.0 < b.0) {
            self.times = None;
            let past: Vec<[f64; 2]> =
                run.iter().map(|&(time, row)| [self.take(Some(time), row), self.misfit]).collect();
            for [elapsed, misfit] in past {
                self.misfit = misfit;
                visit(self.read(elapsed));
            }
        }
    }

    fn reset(&mut self) {
        self.times = None;
    }
}
