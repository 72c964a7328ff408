//! A tracker that sees only some columns of a row.

use crate::{Reading, Tracker};

#[derive(Clone)]
struct Picked {
    inner: Box<dyn Tracker>,
    columns: Vec<usize>,
    row: Vec<f64>,
}

/// A tracker that hands `inner` these `columns` of each row.
pub fn picked(inner: Box<dyn Tracker>, columns: impl IntoIterator<Item = usize>) -> Box<dyn Tracker> {
    let columns: Vec<usize> = columns.into_iter().collect();
    Box::new(Picked { inner, row: vec![0.0; columns.len()], columns })
}

impl Tracker for Picked {
    fn push(&mut self, time: Option<f64>, row: &[f64]) -> Reading<'_> {
        self.row.iter_mut().zip(&self.columns).for_each(|(slot, &column)| *slot = row[column]);
        self.inner.push(time, &self.row)
    }

    fn ahead(&mut self, time: f64) -> Option<Reading<'_>> {
        self.inner.ahead(time)
    }

    fn smooth(&mut self, times: &[f64], rows: &[f64], visit: &mut dyn FnMut(Reading<'_>)) {
        let rows = rows.chunks_exact((rows.len() / times.len().max(1)).max(1));
        let cells: Vec<f64> = rows.flat_map(|row| self.columns.iter().map(|&column| row[column])).collect();
        self.inner.smooth(times, &cells, visit);
    }

    fn reset(&mut self) {
        self.inner.reset();
    }
}
