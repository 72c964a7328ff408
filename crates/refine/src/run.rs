//! The data that a fit is given.

use serde::{Deserialize, Serialize};

/// Sets that were recorded together: each one's number, with its rows on a common clock. An instant with no time is
/// a joint of one row.
pub type Joint = Vec<(usize, Run)>;

/// The span of time that leaves nothing out.
pub(crate) const ALWAYS: (f64, f64) = (f64::MIN, f64::MAX);

/// One uninterrupted recording, with its channels scaled to a spread of about one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Run {
    time: Vec<f64>,
    values: Vec<f64>,
}

impl Run {
    /// `values` holds one row for each time stamp, row after row. `None` unless there is a row, the rows are
    /// equally wide, everything is finite and time increases.
    pub fn new(time: Vec<f64>, values: Vec<f64>) -> Option<Self> {
        let shaped = !time.is_empty() && !values.is_empty() && values.len().is_multiple_of(time.len());
        let finite = time.iter().chain(&values).all(|x| x.is_finite());
        (shaped && finite && time.is_sorted_by(|a, b| a < b)).then_some(Self { time, values })
    }

    /// The time stamps.
    pub fn time(&self) -> &[f64] {
        &self.time
    }

    /// The number of channels.
    pub fn width(&self) -> usize {
        self.values.len() / self.time.len()
    }

    /// The channels at one instant.
    pub fn row(&self, index: usize) -> &[f64] {
        let width = self.width();
        &self.values[index * width..][..width]
    }

    pub(crate) fn rows(&self) -> usize {
        self.time.len()
    }

    pub(crate) fn column(&self, channel: usize) -> impl Iterator<Item = f64> {
        self.values[channel..].iter().step_by(self.width()).copied()
    }

    pub(crate) fn span(&self) -> f64 {
        self.time[self.rows() - 1] - self.time[0]
    }

    /// The same instants with other values.
    pub(crate) fn with_values(&self, values: Vec<f64>) -> Self {
        Self { time: self.time.clone(), values }
    }

    /// Some of its channels.
    pub(crate) fn channels(&self, channels: &[usize]) -> Self {
        self.with_values(
            (0..self.rows())
                .flat_map(|row| channels.iter().map(move |&channel| self.row(row)[channel]))
                .collect(),
        )
    }

    /// The run from one of its rows on.
    pub(crate) fn since(&self, first: usize) -> Self {
        Self { time: self.time[first..].to_vec(), values: self.values[first * self.width()..].to_vec() }
    }

    /// The rows that `keep` picks, if there are any.
    pub(crate) fn select(&self, keep: impl Fn(usize) -> bool) -> Option<Self> {
        let rows = (0..self.rows()).filter(|&row| keep(row));
        Self::new(
            rows.clone().map(|row| self.time[row]).collect(),
            rows.flat_map(|row| self.row(row)).copied().collect(),
        )
    }

    /// One channel at `time`, interpolated linearly.
    pub(crate) fn interpolate(&self, time: f64, channel: usize) -> f64 {
        interpolate(&self.time, time, |row| self.row(row)[channel])
    }
}

/// Linear interpolation between increasing `knots`, constant beyond them.
pub(crate) fn interpolate(knots: &[f64], at: f64, value: impl Fn(usize) -> f64) -> f64 {
    match knots.partition_point(|&knot| knot <= at) {
        0 => value(0),
        after if after == knots.len() => value(after - 1),
        after => {
            let share = (at - knots[after - 1]) / (knots[after] - knots[after - 1]);
            value(after - 1) * (1.0 - share) + value(after) * share
        }
    }
}

/// The value below which `share` of `values` lie; 0 if there are none.
pub(crate) fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by((share * last as f64).round() as usize, f64::total_cmp).1
}

/// The typical interval between samples.
pub(crate) fn typical_step<'a>(runs: impl IntoIterator<Item = &'a Run>) -> f64 {
    quantile(runs.into_iter().flat_map(|run| run.time.windows(2).map(|pair| pair[1] - pair[0])), 0.5)
}
