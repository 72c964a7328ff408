//! The data, checked, wrapped into one period, and repeated across the seams.

use nalgebra::DMatrix;

use crate::{Error, MOST_DIMENSIONS, check_size, is_moderate};

/// The kind of a coordinate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Axis {
    /// The real line.
    Open,
    /// A circle with this period.
    Periodic(f64),
}

impl Axis {
    pub(crate) fn wrap(self, value: f64) -> f64 {
        match self {
            Self::Open => value,
            Self::Periodic(period) => value.rem_euclid(period),
        }
    }
}

/// A point, and the row of the data that it came from.
pub(crate) type Site<const D: usize> = ([f64; D], usize);

/// The points, with copies beyond both ends of each periodic axis. Coordinates past the last axis are zero.
pub(crate) fn sites<const D: usize>(
    points: &DMatrix<f64>,
    values: &DMatrix<f64>,
    axes: &[Axis],
) -> Result<Vec<Site<D>>, Error> {
    check_size("coordinates", axes.len(), points.ncols())?;
    check_size("coordinates at most", axes.len().min(MOST_DIMENSIONS), axes.len())?;
    check_size("rows of values", points.nrows(), values.nrows())?;
    if points.is_empty() || values.is_empty() {
        return Err(Error::Empty);
    }
    let sound =
        |axis: &Axis| !matches!(*axis, Axis::Periodic(period) if period <= 0.0 || !is_moderate(period));
    if !(axes.iter().all(sound)
        && points.iter().all(|&x| is_moderate(x))
        && values.iter().all(|x| x.is_finite()))
    {
        return Err(Error::OutOfRange);
    }
    let wrapped = |row| std::array::from_fn(|k| axes.get(k).map_or(0.0, |axis| axis.wrap(points[(row, k)])));
    let mut sites: Vec<Site<D>> = (0..points.nrows()).map(|row| (wrapped(row), row)).collect();
    // Eight mean spacings hold the triangles and neighbours that cross a seam; sparse data get whole copies.
    let margin = (8.0 * (points.nrows() as f64).powf(-1.0 / axes.len() as f64)).clamp(0.125, 1.0);
    for (k, axis) in axes.iter().enumerate() {
        let Axis::Periodic(period) = *axis else { continue };
        let (low, high) =
            sites.iter().fold((period, 0.0f64), |(low, high), s| (low.min(s.0[k]), high.max(s.0[k])));
        for index in 0..sites.len() {
            let (mut point, row) = sites[index];
            let place = point[k];
            for (near, shift) in [(place - low, period), (high - place, -period)] {
                if near <= margin * period {
                    point[k] = place + shift;
                    sites.push((point, row));
                }
            }
        }
    }
    Ok(sites)
}
