//! The pass that finds a wide set's principal axes: `Σ z zᵀ`, or its product with a few vectors.

use koopfuse_linalg::{add_outer_product, add_product, transposed_product};
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::reader::{Reader, batch_rows};
use crate::error::Result;
use crate::table::{Table, scatter};

/// Sums over weighed rows `z`, in which an empty cell counts as the mean.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Sketch {
    pub rows: f64,
    pub counts: DVector<f64>,
    pub sums: DVector<f64>,
    pub squares: DVector<f64>,
    /// `Σ z zᵀ Ω`.
    pub image: DMatrix<f64>,
}

impl Sketch {
    pub fn new(live: usize, test: Option<&DMatrix<f64>>) -> Self {
        let zeros = || DVector::zeros(live);
        let image = DMatrix::zeros(live, test.map_or(live, DMatrix::ncols));
        Self { rows: 0.0, counts: zeros(), sums: zeros(), squares: zeros(), image }
    }

    pub fn merge(&mut self, other: &Sketch) {
        self.rows += other.rows;
        self.counts += &other.counts;
        self.sums += &other.sums;
        self.squares += &other.squares;
        self.image += &other.image;
    }

    fn absorb(&mut self, batch: &mut Table, test: Option<&DMatrix<f64>>) {
        let columns = batch.to_columns();
        match test {
            None => add_outer_product(&mut self.image, 1.0, &columns, &columns),
            Some(test) => add_product(&mut self.image, 1.0, &columns, &transposed_product(&columns, test)),
        }
        batch.clear();
    }
}

/// Sketches about `share` of a run's rows. Without a `test` matrix, Ω is the identity.
pub(super) fn sketch(reader: &Reader, share: f64, test: Option<&DMatrix<f64>>) -> Result<Sketch> {
    let live = reader.spreads.len();
    let (mut sketch, mut batch, mut row) = (Sketch::new(live, test), Table::new(live), vec![0.0; live]);
    reader.read(|window| {
        if scatter(window.index) >= share {
            return;
        }
        window.despiked(&reader.spreads, &mut row);
        sketch.rows += 1.0;
        for (channel, value) in row.iter_mut().enumerate() {
            if value.is_nan() {
                *value = 0.0;
            } else {
                sketch.counts[channel] += 1.0;
                sketch.sums[channel] += *value;
                sketch.squares[channel] += *value * *value;
            }
        }
        batch.push(&row);
        if batch.len() == batch_rows(live) {
            sketch.absorb(&mut batch, test);
        }
    })?;
    sketch.absorb(&mut batch, test);
    Ok(sketch)
}
