//! What every interpolant can do.

use nalgebra::DMatrix;
use rayon::prelude::*;

use crate::{Error, check_size};

/// Queries in one parallel task.
const BLOCK_ROWS: usize = 4096;

/// Values at many points.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Interpolated {
    /// A row for each point.
    pub values: DMatrix<f64>,
    /// Whether each point lay inside the data.
    pub inside: Vec<bool>,
}

/// A function built from its values at scattered points.
pub trait Interpolant: Sync {
    /// The number of coordinates of a point.
    fn dimension(&self) -> usize;

    /// The number of values at a point.
    fn outputs(&self) -> usize;

    /// Writes the values at a point, and returns whether it is inside the data. Does not allocate.
    ///
    /// # Panics
    /// May panic if either slice has the wrong length.
    fn evaluate(&self, point: &[f64], values: &mut [f64]) -> bool;

    /// Evaluates each row of `points`, in parallel.
    fn interpolate(&self, points: &DMatrix<f64>) -> Result<Interpolated, Error> {
        check_size("coordinates", self.dimension(), points.ncols())?;
        let _span = tracing::debug_span!("interpolate", points = points.nrows()).entered();
        let outputs = self.outputs();
        let (mut values, mut inside) = (DMatrix::zeros(outputs, points.nrows()), vec![false; points.nrows()]);
        let blocks = values.as_mut_slice().par_chunks_mut(BLOCK_ROWS * outputs.max(1));
        blocks.zip(inside.par_chunks_mut(BLOCK_ROWS)).enumerate().for_each(|(block, (values, inside))| {
            let mut point = vec![0.0; points.ncols()];
            for (row, (values, inside)) in values.chunks_exact_mut(outputs).zip(inside).enumerate() {
                point
                    .iter_mut()
                    .zip(&points.row(block * BLOCK_ROWS + row))
                    .for_each(|(to, from)| *to = *from);
                *inside = self.evaluate(&point, values);
            }
        });
        Ok(Interpolated { values: values.transpose(), inside })
    }
}
