//! The form of model file format 2, which is that of format 1 too. It is frozen.

use serde::{Deserialize, Serialize};

/// The real and the imaginary part.
pub(super) type Complex = (f64, f64);
/// The entries column after column, the number of rows, and the number of columns.
pub(super) type Matrix<T> = (Vec<T>, usize, usize);
/// The entries, their number, and a nil.
pub(super) type Vector = (Vec<f64>, usize, ());

#[derive(Serialize, Deserialize)]
pub(super) struct Model {
    pub sensors: Vec<Sensor>,
    pub coordinates: Vec<Coordinate>,
    /// From each set (rows) to each set (columns).
    pub errors: Matrix<f64>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Sensor {
    pub delays: usize,
    pub whitening: Affine,
    pub basis: Basis,
    /// A row for each node and a column for each coordinate.
    pub coefficients: Matrix<Complex>,
    pub spectrum: Vec<SpectralLine>,
    /// The eigenfunctions, before α, on the rows kept for interpolation.
    pub values: Matrix<Complex>,
    /// Those rows, compressed.
    pub scores: Matrix<f64>,
    pub restoring: Affine,
}

/// The map `(x − origin) · matrix + shift` of rows.
#[derive(Serialize, Deserialize)]
pub(super) struct Affine {
    pub origin: Vector,
    pub matrix: Matrix<f64>,
    pub shift: Vector,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Basis {
    /// One in each row.
    pub nodes: Matrix<f64>,
    /// Half the side of each node's leaf.
    pub half_widths: Vec<f64>,
    /// The radius of a node's support, in its half-widths.
    pub reach: f64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SpectralLine {
    pub rate: Complex,
    pub residual: f64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Coordinate {
    pub eigenvalue: Eigenvalue,
    /// One for each set.
    pub estimates: Vec<Estimate>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Eigenvalue {
    pub kind: Kind,
    pub rate: Complex,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Kind {
    Real,
    Angle,
    Spiral,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Estimate {
    pub rate: Complex,
    pub residual: f64,
    pub drift: f64,
    /// The factor that turns the set's eigenfunction into the first set's.
    pub alpha: Complex,
}
