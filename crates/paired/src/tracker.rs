//! Estimating one row at a time.

use koopfuse_estimator::{self as estimator, Doubt, Reading};

use crate::model::{Model, Scratch};
use crate::prior::Conditional;

/// The draws of the missing delays that show what they add to the variance. Eight give an sd that is good to a quarter.
const DRAWS: usize = 8;
/// The bound keeps the squares of absurd values finite.
const LARGEST_CELL: f64 = 1e6;

/// Estimates the target from the rows that it is given. It doesn't allocate once it is made.
#[derive(Clone, Debug)]
pub struct Tracker {
    model: Model,
    records: Vec<Record>,
    latest: f64,
    delays: Vec<f64>,
    drawn: Vec<f64>,
    conditional: Conditional,
    scratch: Scratch,
    values: Vec<f64>,
    other: Vec<f64>,
    variances: Vec<f64>,
    covariance: Vec<f64>,
}

/// One channel's latest values. When it is full, its older half is dropped.
#[derive(Clone, Debug)]
struct Record {
    time: Vec<f64>,
    values: Vec<f64>,
    length: usize,
}

impl Record {
    /// The latest value is always kept, and earlier ones only as far as they are `apart`.
    fn push(&mut self, time: f64, value: f64, apart: f64) {
        let kept = &self.time[..self.length];
        if kept.last() == Some(&time) || matches!(kept, [.., before, last] if last - before < apart) {
            self.length -= 1;
        } else if self.length == self.time.len() {
            self.length /= 2;
            self.time.copy_within(self.length.., 0);
            self.values.copy_within(self.length.., 0);
        }
        (self.time[self.length], self.values[self.length]) = (time, value);
        self.length += 1;
    }
}

impl Model {
    /// An estimator with no history yet.
    pub fn tracker(&self) -> Tracker {
        let delays = &self.0.delays;
        // Twice the history, at up to two rows a step.
        let room = 4 * (delays.extent().iter().sum::<usize>() + delays.stride() + 4);
        let zeros = |count: usize| vec![0.0; count];
        Tracker {
            records: vec![Record { time: zeros(room), values: zeros(room), length: 0 }; delays.channels],
            latest: f64::NAN,
            delays: zeros(delays.size()),
            drawn: zeros(delays.size()),
            conditional: Conditional::new(delays.size()),
            scratch: self.0.scratch(),
            values: zeros(self.outputs()),
            other: zeros(self.outputs()),
            variances: zeros(self.outputs()),
            covariance: zeros(self.outputs().pow(2)),
            model: self.clone(),
        }
    }
}

impl estimator::Tracker for Tracker {
    fn push(&mut self, time: Option<f64>, row: &[f64]) -> Reading<'_> {
        Tracker::push(self, time, row)
    }

    /// Only a model of [`Reach::Both`](crate::Reach::Both) gains by hindsight.
    fn smooth(&mut self, times: &[f64], rows: &[f64], visit: &mut dyn FnMut(Reading<'_>)) {
        let delays = &self.model.0.delays;
        let lead = (delays.extent()[1] as f64 + 0.5) * delays.step;
        let mut later =
            times.iter().zip(rows.chunks_exact((rows.len() / times.len().max(1)).max(1))).peekable();
        self.reset();
        for &now in times {
            while let Some((&stamp, row)) = later.next_if(|&(&stamp, _)| stamp <= now + lead) {
                self.take(Some(stamp), row);
            }
            visit(self.read(now));
        }
    }

    fn reset(&mut self) {
        self.latest = f64::NAN;
    }
}

impl Tracker {
    /// Takes the source's channels, with NaN for an empty cell, and estimates the target at that row. A row with no time
    /// stands on its own, and a clock that goes back starts a new run. Cells beyond the model's inputs are passed over.
    pub fn push(&mut self, time: Option<f64>, row: &[f64]) -> Reading<'_> {
        self.take(time, row);
        self.read(time.unwrap_or(0.0))
    }

    fn take(&mut self, time: Option<f64>, row: &[f64]) {
        let follows = time.is_some_and(|time| time >= self.latest);
        self.latest = time.unwrap_or(f64::NAN);
        for (record, &cell) in self.records.iter_mut().zip(row) {
            record.length *= usize::from(follows);
            if cell.is_finite() {
                record.push(
                    time.unwrap_or(0.0),
                    cell.clamp(-LARGEST_CELL, LARGEST_CELL),
                    self.model.0.delays.step / 2.0,
                );
            }
        }
    }

    fn read(&mut self, now: f64) -> Reading<'_> {
        let parts = &*self.model.0;
        for (channel, Record { time, values, length }) in self.records.iter().enumerate() {
            parts.delays.read(channel, &time[..*length], |row| values[row], now, &mut self.delays);
        }
        if self.delays.iter().all(|delay| delay.is_nan()) {
            self.values.fill(f64::NAN);
            self.variances.fill(f64::NAN);
            return self.reading(Some(Doubt::Empty));
        }
        let missing = self.conditional.fill(&parts.prior, &mut self.delays);
        let is_novel = parts.estimate(&self.delays, &mut self.scratch, &mut self.values, &mut self.variances);
        for draw in 0..if missing > 0 { DRAWS } else { 0 } {
            self.drawn.copy_from_slice(&self.delays);
            self.conditional.perturb(draw, &mut self.drawn);
            parts.estimate(&self.drawn, &mut self.scratch, &mut self.other, &mut []);
            for (variance, (other, value)) in
                self.variances.iter_mut().zip(self.other.iter().zip(&self.values))
            {
                *variance += (other - value).powi(2) / DRAWS as f64;
            }
        }
        // A history with holes may look novel only because of what stands in for them.
        let doubt = if 2 * missing > self.delays.len() { Doubt::Vague } else { Doubt::Outside };
        self.reading(is_novel.then_some(doubt))
    }

    fn reading(&mut self, doubt: Option<Doubt>) -> Reading<'_> {
        let diagonal = self.covariance.iter_mut().step_by(self.values.len() + 1);
        diagonal.zip(&self.variances).for_each(|(slot, variance)| *slot = *variance);
        Reading { values: &self.values, covariance: &self.covariance, ..Reading::NONE }.with_doubt(doubt)
    }
}
