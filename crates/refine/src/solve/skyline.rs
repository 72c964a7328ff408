//! A symmetric matrix stored from each row's first entry to its diagonal, which its Cholesky factor fills no further.
//!
//! The states of a run form a band, and what all runs share forms a few full rows at the bottom.

use koopfuse_linalg::{dot, vectorised};
use nalgebra::DMatrix;

/// A longer scalar product is quicker in vectors.
const LONG: usize = 24;

#[derive(Clone, Debug)]
pub(crate) struct Skyline {
    first: Vec<usize>,
    rows: Vec<usize>,
    entries: Vec<f64>,
}

impl Skyline {
    /// Zeros, where each row starts at its `first` column.
    pub fn new(first: Vec<usize>) -> Self {
        let mut rows = vec![0];
        first.iter().enumerate().for_each(|(row, first)| rows.push(rows[row] + row + 1 - first));
        Self { entries: vec![0.0; rows[first.len()]], first, rows }
    }

    fn row(&self, row: usize) -> &[f64] {
        &self.entries[self.rows[row]..self.rows[row + 1]]
    }

    pub fn diagonal(&self, row: usize) -> f64 {
        self.entries[self.rows[row + 1] - 1]
    }

    /// Adds to an entry. Those above the diagonal are their mirror images' business, and are passed over.
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        if column <= row {
            self.entries[self.rows[row] + (column - self.first[row])] += value;
        }
    }

    /// The same for several entries of one row, each with its column and times `factor`.
    pub fn add_to_row(&mut self, row: usize, factor: f64, entries: impl Iterator<Item = (usize, f64)>) {
        let (first, own) = (self.first[row], &mut self.entries[self.rows[row]..self.rows[row + 1]]);
        entries
            .filter(|entry| entry.0 <= row)
            .for_each(|(column, value)| own[column - first] += factor * value);
    }

    /// The lower Cholesky factor; `None` unless the matrix is positive definite.
    pub fn factor(mut self) -> Option<Self> {
        let mut inverses = Vec::with_capacity(self.first.len());
        for row in 0..self.first.len() {
            let (earlier, own) = self.entries[..self.rows[row + 1]].split_at_mut(self.rows[row]);
            let first = self.first[row];
            for column in first..row {
                let other = &earlier[self.rows[column]..self.rows[column + 1]];
                let shared = column - first.max(self.first[column]);
                let (place, last) = (column - first, other.len() - 1);
                let (a, b) = (&own[place - shared..place], &other[last - shared..]);
                let sum = if shared > LONG { dot(a, b) } else { a.iter().zip(b).map(|(a, b)| a * b).sum() };
                own[place] = (own[place] - sum) * inverses[column];
            }
            let (pivot, before) = own.split_last_mut()?;
            *pivot = (*pivot - before.iter().map(|entry| entry * entry).sum::<f64>()).sqrt();
            if !pivot.is_normal() {
                return None;
            }
            inverses.push(pivot.recip());
        }
        Some(self)
    }

    /// Applies `L⁻¹` to each row of `vectors`.
    pub fn solve_lower(&self, vectors: &mut DMatrix<f64>) {
        let count = vectors.nrows().max(1);
        for row in 0..self.first.len() * vectors.nrows().min(1) {
            let (earlier, own) = vectors.as_mut_slice()[..(row + 1) * count].split_at_mut(row * count);
            let others = earlier[self.first[row] * count..].chunks_exact(count);
            vectorised(
                #[inline(always)]
                || {
                    for (entry, other) in self.row(row).iter().zip(others) {
                        for (own, other) in own.iter_mut().zip(other) {
                            *own -= entry * other;
                        }
                    }
                },
            );
            let inverse = self.diagonal(row).recip();
            own.iter_mut().for_each(|own| *own *= inverse);
        }
    }

    /// Applies `L⁻ᵀ` to each row of `vectors`.
    pub fn solve_upper(&self, vectors: &mut DMatrix<f64>) {
        let count = vectors.nrows().max(1);
        for row in (0..self.first.len() * vectors.nrows().min(1)).rev() {
            let (earlier, own) = vectors.as_mut_slice()[..(row + 1) * count].split_at_mut(row * count);
            own.iter_mut().for_each(|own| *own /= self.diagonal(row));
            for (entry, other) in
                self.row(row).iter().zip(earlier[self.first[row] * count..].chunks_exact_mut(count))
            {
                other.iter_mut().zip(&*own).for_each(|(other, own)| *other -= entry * own);
            }
        }
    }
}
