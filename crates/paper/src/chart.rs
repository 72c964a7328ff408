//! Eigenfunction values as coordinates, and interpolation over them.

use std::f64::consts::TAU;

use koopfuse_matching::Kind;
use koopfuse_scatter::{Axis, Delaunay, Interpolant, Interpolated, LocalLinear};
use nalgebra::DMatrix;
use num_complex::Complex64;

use crate::Error;

/// Radians: wider than the gaps between the phases of a few hundred samples, and a 0.05% error on a sinusoid.
const PHASE_BLUR: f64 = 0.03;

/// The coordinates' dimension.
pub(crate) fn dimension(kinds: &[Kind]) -> usize {
    kinds.iter().map(|&kind| if kind == Kind::Spiral { 2 } else { 1 }).sum()
}

/// Writes the coordinates of one state. Eigenfunctions have unit size, which makes them comparable with radians.
pub(crate) fn place(kinds: &[Kind], values: impl Iterator<Item = Complex64>, point: &mut [f64]) {
    let mut axis = 0;
    for (&kind, value) in kinds.iter().zip(values) {
        point[axis] = if kind == Kind::Angle { value.arg() } else { value.re };
        if kind == Kind::Spiral {
            axis += 1;
            point[axis] = value.im;
        }
        axis += 1;
    }
}

/// The coordinates of each row of eigenfunction values.
fn places(kinds: &[Kind], values: &DMatrix<Complex64>) -> DMatrix<f64> {
    let mut points = DMatrix::zeros(dimension(kinds), values.nrows());
    for (row, point) in values.row_iter().zip(points.as_mut_slice().chunks_exact_mut(dimension(kinds))) {
        place(kinds, row.iter().copied(), point);
    }
    points.transpose()
}

/// The inverse of the eigenfunctions: a map from their values to the data.
#[derive(Clone, Debug)]
pub(crate) struct Chart {
    kinds: Vec<Kind>,
    surface: Surface,
}

#[derive(Clone, Debug)]
enum Surface {
    Triangles(Delaunay),
    Local(LocalLinear),
}

impl Chart {
    pub fn new(kinds: &[Kind], values: &DMatrix<Complex64>, data: &DMatrix<f64>) -> Result<Self, Error> {
        let axes = kinds.iter().flat_map(|kind| match kind {
            Kind::Real => &[Axis::Open][..],
            Kind::Angle => &[Axis::Periodic(TAU)],
            Kind::Spiral => &[Axis::Open; 2],
        });
        let (axes, points): (Vec<Axis>, _) = (axes.copied().collect(), places(kinds, values));
        let surface = match axes[..] {
            [first, second] => Surface::Triangles(Delaunay::new(&points, data, [first, second])?),
            _ => Surface::Local(LocalLinear::new(&points, data, &axes)?),
        };
        Ok(Self { kinds: kinds.to_vec(), surface })
    }

    pub fn interpolant(&self) -> &dyn Interpolant {
        match &self.surface {
            Surface::Triangles(surface) => surface,
            Surface::Local(surface) => surface,
        }
    }

    pub fn kinds(&self) -> &[Kind] {
        &self.kinds
    }

    /// The data at each row of eigenfunction values.
    pub fn at(&self, values: &DMatrix<Complex64>) -> Result<Interpolated, Error> {
        Ok(self.interpolant().interpolate(&places(&self.kinds, values))?)
    }

    /// The mean of the data a little before and after each row in phase, for judging whether the coordinates fix them.
    ///
    /// Runs that start in step with the sampling revisit the same few phases. An exact phase then tells the time since
    /// the start, and so seems to explain a decay, but only on such runs.
    pub fn around(&self, values: &DMatrix<Complex64>) -> Result<DMatrix<f64>, Error> {
        let turned = |angle: f64| {
            let turn = Complex64::cis(angle);
            self.at(
                &values.map_with_location(|_, k, z| if self.kinds[k] == Kind::Real { z } else { z * turn })
            )
        };
        Ok((turned(-PHASE_BLUR)?.values + turned(PHASE_BLUR)?.values) / 2.0)
    }
}
