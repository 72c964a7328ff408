//! What every interpolant can do.

use nalgebra::DMatrix;
use rayon::prelude::*;

use crate::order::sorted_places;
use crate::{Error, check_size};

/// The fewest and the most queries in one parallel task.
const BLOCK_ROWS: (usize, usize) = (1 << 12, 1 << 18);
/// A task takes its queries in this many strips, so that the data under one strip stay in the cache.
const STRIPS: usize = 256;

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
        let size =
            points.nrows().div_ceil(4 * rayon::current_num_threads()).clamp(BLOCK_ROWS.0, BLOCK_ROWS.1);
        let blocks = values.as_mut_slice().par_chunks_mut(size * outputs.max(1));
        blocks.zip(inside.par_chunks_mut(size)).enumerate().for_each(|(block, (values, inside))| {
            let (rows, sorted) = in_strips(points, block * size, inside.len());
            for (&row, point) in rows.iter().zip(sorted.chunks_exact(points.ncols())) {
                inside[row] = self.evaluate(point, &mut values[row * outputs..][..outputs]);
            }
        });
        Ok(Interpolated { values: values.transpose(), inside })
    }
}

/// Sorts `count` rows from `first` roughly by their last coordinate: their numbers from `first`, and their coordinates.
fn in_strips(points: &DMatrix<f64>, first: usize, count: usize) -> (Vec<usize>, Vec<f64>) {
    let axes: Vec<_> =
        points.as_slice().chunks_exact(points.nrows()).map(|axis| &axis[first..][..count]).collect();
    let last = axes[axes.len() - 1];
    let (low, high) = last.iter().fold((f64::MAX, f64::MIN), |(low, high), &x| (low.min(x), high.max(x)));
    let scale = STRIPS as f64 / (high - low);
    let places = sorted_places(last.iter().map(|x| (((x - low) * scale) as usize).min(STRIPS - 1)), STRIPS);
    let (mut rows, mut sorted) = (vec![0; count], vec![0.0; count * axes.len()]);
    for (row, place) in places.enumerate() {
        rows[place] = row;
        sorted[place * axes.len()..].iter_mut().zip(&axes).for_each(|(to, axis)| *to = axis[row]);
    }
    (rows, sorted)
}
