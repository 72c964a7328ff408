//! From the working form to the stored one.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use super::v2;
use crate::embedding::Affine;
use crate::{Coordinate, Estimate, Kind, Model, Sensor, SpectralLine};

pub(super) fn model(own: &Model) -> v2::Model {
    v2::Model {
        sensors: own.sensors().iter().map(sensor).collect(),
        coordinates: own.coordinates().iter().map(coordinate).collect(),
        errors: matrix(&own.errors),
    }
}

fn sensor(own: &Sensor) -> v2::Sensor {
    let line = |&SpectralLine { rate, residual }| v2::SpectralLine { rate: complex(rate), residual };
    v2::Sensor {
        delays: own.delays,
        whitening: affine(&own.whitening),
        basis: v2::Basis {
            nodes: matrix(own.basis.nodes()),
            half_widths: own.basis.half_widths().to_vec(),
            reach: own.basis.reach(),
        },
        coefficients: complex_matrix(&own.coefficients),
        spectrum: own.spectrum.iter().map(line).collect(),
        values: complex_matrix(&own.values),
        scores: matrix(&own.scores),
        restoring: affine(&own.restoring),
    }
}

fn affine(own: &Affine) -> v2::Affine {
    v2::Affine { origin: vector(&own.origin), matrix: matrix(&own.matrix), shift: vector(&own.shift) }
}

fn coordinate(own: &Coordinate) -> v2::Coordinate {
    let kind = match own.eigenvalue.kind {
        Kind::Real => v2::Kind::Real,
        Kind::Angle => v2::Kind::Angle,
        Kind::Spiral => v2::Kind::Spiral,
    };
    let estimate = |&Estimate { rate, residual, drift, alpha }| v2::Estimate {
        rate: complex(rate),
        residual,
        drift,
        alpha: complex(alpha),
    };
    v2::Coordinate {
        eigenvalue: v2::Eigenvalue { kind, rate: complex(own.eigenvalue.rate) },
        estimates: own.estimates.iter().map(estimate).collect(),
    }
}

fn vector(own: &DVector<f64>) -> v2::Vector {
    (own.as_slice().to_vec(), own.len(), ())
}

fn matrix(own: &DMatrix<f64>) -> v2::Matrix<f64> {
    (own.as_slice().to_vec(), own.nrows(), own.ncols())
}

fn complex_matrix(own: &DMatrix<Complex64>) -> v2::Matrix<v2::Complex> {
    (own.iter().copied().map(complex).collect(), own.nrows(), own.ncols())
}

fn complex(own: Complex64) -> v2::Complex {
    (own.re, own.im)
}
