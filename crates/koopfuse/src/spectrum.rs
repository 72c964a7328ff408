//! Eigenvalues, and the coordinates among them.

use serde::{Deserialize, Serialize};

/// An eigenvalue λ in continuous time, per unit of the time column. Its eigenfunction evolves as `exp(λt)`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Rate {
    /// The rate of growth, which is negative for decay.
    pub re: f64,
    /// The angular frequency. A conjugate pair is listed once, with this positive.
    pub im: f64,
}

/// How a coordinate moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Kind {
    /// It decays without turning.
    Real,
    /// It turns without decaying.
    Angle,
    /// It turns and decays.
    Pair,
}

impl Kind {
    /// How an eigenfunction with this eigenvalue moves.
    pub(crate) fn of(eigenvalue: Rate) -> Self {
        match (eigenvalue.re == 0.0, eigenvalue.im == 0.0) {
            (_, true) => Kind::Real,
            (true, false) => Kind::Angle,
            (false, false) => Kind::Pair,
        }
    }
}

/// A Koopman eigenfunction that describes the state.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Coordinate {
    /// How it moves.
    pub kind: Kind,
    /// Its eigenvalue.
    pub eigenvalue: Rate,
    /// The standard deviation of each part of the eigenvalue.
    pub sd: Rate,
}

/// An eigenvalue that EDMD found.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SpectralLine {
    /// The eigenvalue.
    pub eigenvalue: Rate,
    /// How far its eigenfunction departs from `exp(λt)`, relative to its size. A spurious line's is large.
    pub residual: f64,
    /// Whether it is the nearest line to one of the coordinates.
    pub is_coordinate: bool,
}

/// What one sensor set's own runs say about the dynamics.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Spectrum {
    /// The set's name.
    pub set: String,
    /// The kind of dynamics, in plain words.
    pub dynamics: String,
    /// The coordinates that this set suggests on its own.
    pub coordinates: Vec<Coordinate>,
    /// The leading eigenvalues, coordinates or not.
    pub lines: Vec<SpectralLine>,
    /// What the coordinates leave unexplained beyond noise, relative to the signal, where that is known.
    pub unexplained: Option<f64>,
}
