//! The data that a fit is given.

use crate::{interpolate, median};

/// Sets that were recorded together: each one's number, with its rows on a common clock. An instant with no time is
/// a joint of one row.
pub type Joint = Vec<(usize, Run)>;

/// One uninterrupted recording: finite rows at increasing times.
///
/// Methods that take the number of a row or a channel panic if there is none such.
#[derive(Clone, Debug, PartialEq)]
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

    /// The cells, row after row.
    pub fn values(&self) -> &[f64] {
        &self.values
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

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.time.len()
    }

    /// One channel at every instant.
    pub fn column(&self, channel: usize) -> impl Iterator<Item = f64> {
        self.values[channel..].iter().step_by(self.width()).copied()
    }

    /// The time from the first row to the last.
    pub fn span(&self) -> f64 {
        self.time[self.rows() - 1] - self.time[0]
    }

    /// The same instants with other values, in rows of any width. The caller vouches that they are finite.
    pub fn with_values(&self, values: Vec<f64>) -> Self {
        debug_assert!(values.len().is_multiple_of(self.rows()));
        Self { time: self.time.clone(), values }
    }

    /// Some of its channels.
    pub fn channels(&self, channels: &[usize]) -> Self {
        self.with_values(
            (0..self.rows())
                .flat_map(|row| channels.iter().map(move |&channel| self.row(row)[channel]))
                .collect(),
        )
    }

    /// The run from one of its rows on.
    pub fn since(&self, first: usize) -> Self {
        Self { time: self.time[first..].to_vec(), values: self.values[first * self.width()..].to_vec() }
    }

    /// The rows that `keep` picks, if there are any.
    pub fn select(&self, keep: impl Fn(usize) -> bool) -> Option<Self> {
        let rows = (0..self.rows()).filter(|&row| keep(row));
        Self::new(
            rows.clone().map(|row| self.time[row]).collect(),
            rows.flat_map(|row| self.row(row)).copied().collect(),
        )
    }

    /// Its values every `step` from `start` to `end`, interpolated linearly, in at most `most` rows.
    pub fn resampled(&self, start: f64, end: f64, step: f64, most: usize) -> Option<Self> {
        let rows = (((end - start) / step + 1.01) as usize).min(most);
        let time: Vec<f64> = (0..rows).map(|row| start + row as f64 * step).collect();
        let row = |&time: &f64| (0..self.width()).map(move |channel| self.interpolate(time, channel));
        let values = time.iter().flat_map(row).collect();
        Self::new(time, values)
    }

    /// The whole of it [`resampled`](Self::resampled).
    pub fn on_grid(&self, step: f64, most: usize) -> Option<Self> {
        self.resampled(self.time[0], self.time[self.rows() - 1], step, most)
    }

    /// Its first and its second half, if it has two rows.
    pub fn halves(&self) -> impl Iterator<Item = Self> {
        [true, false]
            .into_iter()
            .filter_map(|is_first| self.select(|row| (2 * row < self.rows()) == is_first))
    }

    /// One channel at `time`, interpolated linearly.
    pub fn interpolate(&self, time: f64, channel: usize) -> f64 {
        interpolate(&self.time, time, |row| self.row(row)[channel])
    }
}

/// The median interval between samples; 0 if no run has two rows.
pub fn typical_step<'a>(runs: impl IntoIterator<Item = &'a Run>) -> f64 {
    median(runs.into_iter().flat_map(|run| run.time.windows(2).map(|pair| pair[1] - pair[0])))
}
