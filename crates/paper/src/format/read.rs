//! From the stored form to the working one.

use koopfuse_linalg::checked_matrix;
use koopfuse_mls::Basis;
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use super::v2;
use crate::embedding::Affine;
use crate::{Coordinate, Eigenvalue, Estimate, Kind, Model, Sensor, SpectralLine};

pub(super) fn model(own: v2::Model) -> Result<Model, String> {
    let sensors = own.sensors.into_iter().map(sensor).collect::<Result<_, _>>()?;
    let coordinates = own.coordinates.into_iter().map(coordinate).collect();
    Model::checked(sensors, coordinates, checked_matrix(own.errors)?).map_err(|error| error.to_string())
}

fn sensor(own: v2::Sensor) -> Result<Sensor, String> {
    let line = |v2::SpectralLine { rate, residual }| SpectralLine { rate: complex(rate), residual };
    Ok(Sensor {
        delays: own.delays,
        whitening: affine(own.whitening)?,
        basis: basis(own.basis)?,
        coefficients: complex_matrix(own.coefficients)?,
        spectrum: own.spectrum.into_iter().map(line).collect(),
        values: complex_matrix(own.values)?,
        scores: checked_matrix(own.scores)?,
        restoring: affine(own.restoring)?,
    })
}

fn affine(own: v2::Affine) -> Result<Affine, String> {
    Ok(Affine { origin: vector(own.origin)?, matrix: checked_matrix(own.matrix)?, shift: vector(own.shift)? })
}

fn basis(own: v2::Basis) -> Result<Basis, String> {
    Basis::new(checked_matrix(own.nodes)?, own.half_widths, own.reach).map_err(|error| error.to_string())
}

fn coordinate(own: v2::Coordinate) -> Coordinate {
    let kind = match own.eigenvalue.kind {
        v2::Kind::Real => Kind::Real,
        v2::Kind::Angle => Kind::Angle,
        v2::Kind::Spiral => Kind::Spiral,
    };
    let estimate = |v2::Estimate { rate, residual, drift, alpha }| Estimate {
        rate: complex(rate),
        residual,
        drift,
        alpha: complex(alpha),
    };
    Coordinate {
        eigenvalue: Eigenvalue { kind, rate: complex(own.eigenvalue.rate) },
        estimates: own.estimates.into_iter().map(estimate).collect(),
    }
}

fn vector((values, length, ()): v2::Vector) -> Result<DVector<f64>, String> {
    Ok(checked_matrix((values, length, 1))?.column(0).into_owned())
}

fn complex_matrix((values, rows, columns): v2::Matrix<v2::Complex>) -> Result<DMatrix<Complex64>, String> {
    checked_matrix((values.into_iter().map(complex).collect(), rows, columns))
}

fn complex((re, im): v2::Complex) -> Complex64 {
    Complex64::new(re, im)
}
