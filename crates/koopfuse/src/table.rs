//! Rows of numbers, with or without a clock, and small statistics of them.

use koopfuse_series::Run;
pub(crate) use koopfuse_series::{mean, scatter, spread_over as sample};
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

/// Rows of equal width, one after another.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Table {
    width: usize,
    values: Vec<f64>,
}

impl Table {
    pub fn new(width: usize) -> Self {
        Self { width, values: Vec::new() }
    }

    /// Rows as they were stored, which [`has_width`](Self::has_width) has yet to check.
    pub fn unchecked(width: usize, values: Vec<f64>) -> Self {
        Self { width, values }
    }

    /// A row for each of the matrix's columns.
    pub fn of_columns(matrix: &DMatrix<f64>) -> Self {
        Self { width: matrix.nrows(), values: matrix.as_slice().to_vec() }
    }

    /// Whether a stored table has whole rows of this width.
    pub fn has_width(&self, width: usize) -> bool {
        width > 0 && self.width == width && self.values.len().is_multiple_of(width)
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn len(&self) -> usize {
        self.values.len() / self.width
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn row(&self, index: usize) -> &[f64] {
        &self.values[index * self.width..][..self.width]
    }

    pub fn row_mut(&mut self, index: usize) -> &mut [f64] {
        &mut self.values[index * self.width..][..self.width]
    }

    pub fn rows(&self) -> impl Iterator<Item = &[f64]> + Clone {
        self.values.chunks_exact(self.width)
    }

    pub fn column(&self, index: usize) -> impl Iterator<Item = f64> + Clone {
        self.rows().map(move |row| row[index])
    }

    /// Adds one row or several.
    pub fn extend(&mut self, values: impl IntoIterator<Item = f64>) {
        self.values.extend(values);
    }

    pub fn push(&mut self, row: &[f64]) {
        self.values.extend_from_slice(row);
    }

    pub fn drop_first(&mut self, rows: usize) {
        self.values.drain(..rows * self.width);
    }

    pub fn clear(&mut self) {
        self.values.clear();
    }

    pub fn to_matrix(&self) -> DMatrix<f64> {
        DMatrix::from_row_slice(self.len(), self.width, &self.values)
    }

    /// A matrix with a column for each row.
    pub fn to_columns(&self) -> DMatrix<f64> {
        DMatrix::from_column_slice(self.width, self.len(), &self.values)
    }

    /// Adds each row, times its coefficient, to `sum`.
    pub fn combine(&self, coefficients: &[f64], sum: &mut [f64]) {
        for (row, coefficient) in self.rows().zip(coefficients) {
            sum.iter_mut().zip(row).for_each(|(sum, value)| *sum += coefficient * value);
        }
    }
}

/// Rows at increasing times.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Series {
    pub time: Vec<f64>,
    pub rows: Table,
}

impl Series {
    pub fn new(width: usize) -> Self {
        Self { time: Vec::new(), rows: Table::new(width) }
    }

    pub fn len(&self) -> usize {
        self.time.len()
    }

    pub fn push(&mut self, time: f64, row: &[f64]) {
        self.time.push(time);
        self.rows.push(row);
    }

    /// `None` unless it has a row, and everything in it is finite.
    pub fn run(&self) -> Option<Run> {
        Run::new(self.time.clone(), self.rows.values().to_vec())
    }

    pub fn select(&self, rows: impl IntoIterator<Item = usize>) -> Series {
        let mut chosen = Series::new(self.rows.width());
        rows.into_iter().for_each(|row| chosen.push(self.time[row], self.rows.row(row)));
        chosen
    }

    /// One channel at `time`, by the polynomial through the rows `nodes`.
    pub fn through(&self, nodes: &[usize], channel: usize, time: f64) -> f64 {
        let term = |&node: &usize| {
            let others = nodes.iter().filter(|&&other| other != node).map(|&other| self.time[other]);
            let weight: f64 = others.map(|other| (time - other) / (self.time[node] - other)).product();
            weight * self.rows.row(node)[channel]
        };
        nodes.iter().map(term).sum()
    }

    /// One channel at `time`, by the cubic through the four rows around it.
    pub fn at(&self, time: f64, channel: usize) -> f64 {
        let rows = four_around(self.len(), self.time.partition_point(|&stamp| stamp <= time));
        self.through(&[0, 1, 2, 3].map(|k| rows.start + k)[..rows.len()], channel, time)
    }

    pub fn resampled(&self, times: &[f64]) -> Table {
        let mut table = Table::new(self.rows.width());
        times
            .iter()
            .for_each(|&time| table.extend((0..self.rows.width()).map(|channel| self.at(time, channel))));
        table
    }
}

/// Of `count` places, two before `after` and two from it on, or the four nearest an end.
pub(crate) fn four_around(count: usize, after: usize) -> std::ops::Range<usize> {
    let first = after.saturating_sub(2).min(count.saturating_sub(4));
    first..count.min(first + 4)
}

pub(crate) fn is_complete(row: &[f64]) -> bool {
    row.iter().all(|value| value.is_finite())
}

/// The finite value below which `share` of the others lie.
pub(crate) fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().filter(|value| value.is_finite()).collect();
    let place = (share * values.len().checked_sub(1)? as f64).round() as usize;
    Some(*values.select_nth_unstable_by(place, f64::total_cmp).1)
}

pub(crate) fn steps(time: &[f64]) -> impl Iterator<Item = f64> + Clone {
    time.windows(2).map(|pair| pair[1] - pair[0])
}

/// The mean of the steps near the median, which neither gaps nor rounded stamps disturb.
pub(crate) fn typical_step(steps: impl Iterator<Item = f64> + Clone) -> Option<f64> {
    let median = quantile(steps.clone().filter(|&step| step > 0.0), 0.5)?;
    Some(mean(steps.filter(|step| (step - median).abs() <= 0.45 * median)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn resampling_is_exact_for_a_cubic_on_uneven_stamps() {
        let (cubic, mut series) = (|t: f64| t.powi(3) - 2.0 * t + 1.0, Series::new(1));
        (0..9).map(|row| row as f64 + 0.8 * scatter(row)).for_each(|t| series.push(t, &[cubic(t)]));
        let times = [0.0, 0.3, 4.4, 7.9];
        for (found, time) in series.resampled(&times).column(0).zip(times) {
            assert!((found - cubic(time)).abs() < 1e-10);
        }
    }

    #[test]
    fn the_typical_step_sees_through_rounding_and_gaps() {
        let kept = (0..900).filter(|row| row % 50 != 7);
        let time: Vec<f64> = kept.map(|row| (f64::from(row) / 30.0 * 1e3).round() / 1e3).collect();
        assert!((typical_step(steps(&time)).unwrap() * 30.0 - 1.0).abs() < 1e-3);
    }
}
