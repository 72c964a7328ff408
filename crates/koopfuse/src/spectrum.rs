//! Eigenvalues, and the coordinates among them.

use std::f64::consts::TAU;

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
    /// It decays without turning. With an eigenvalue of zero it is a speed, which drifts.
    Real,
    /// It turns without decaying.
    Angle,
    /// It turns and decays. With a real part of zero, its size drifts.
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

/// An eigenvalue that EDMD or a linear model found.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SpectralLine {
    /// The eigenvalue.
    pub eigenvalue: Rate,
    /// How far its eigenfunction departs from `exp(λt)`, relative to its size. A spurious line's is large. For a
    /// linear model's mode it is the eigenvalue's relative standard deviation.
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
    /// Each of `coordinates`, in the terms of modal analysis.
    #[serde(default)]
    pub modes: Vec<Mode>,
    /// The channels of a [`Mode::shape`]: those that vary, or 256 of them at even intervals.
    #[serde(default)]
    pub shape_channels: Vec<String>,
    /// The unit of time in seconds, if the runs stated one. A frequency over this is in hertz.
    #[serde(default)]
    pub seconds_per_time_unit: Option<f64>,
    /// The names of the conditions, if any were given.
    #[serde(default)]
    pub conditions: Vec<String>,
    /// Each mode's frequency and damping against those.
    #[serde(default)]
    pub operating_points: Vec<crate::OperatingPoint>,
    /// The power spectrum, to draw. It is empty for the published method and in files of format 1, and is not serialised.
    #[serde(skip)]
    pub power: Power,
    /// The linear model's poles at each order, to draw. They are not serialised.
    #[serde(skip)]
    pub stability: Vec<Pole>,
}

/// A coordinate's frequency, damping and shape.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Mode {
    /// The damped frequency, in cycles for each unit of time.
    pub frequency: f64,
    /// Its standard deviation.
    pub frequency_sd: f64,
    /// The damping ratio, which is negative for growth.
    pub damping: f64,
    /// Its standard deviation.
    pub damping_sd: f64,
    /// Its share of the scaled channels' variance, if a linear model has this mode.
    pub share: Option<f64>,
    /// Its amplitude, and its phase in radians, in each of [`Spectrum::shape_channels`], in the channels' own units and relative
    /// to the largest. It is empty unless a linear model has this mode.
    pub shape: Vec<[f64; 2]>,
}

impl Mode {
    pub(crate) fn of(&Coordinate { eigenvalue: Rate { re, im }, sd, .. }: &Coordinate) -> Self {
        let size = re.hypot(im).max(f64::MIN_POSITIVE);
        Self {
            frequency: im / TAU,
            frequency_sd: sd.im / TAU,
            damping: 0.0 - re / size,
            damping_sd: im / size * (im / size * sd.re).hypot(re / size * sd.im) / size,
            share: None,
            shape: Vec::new(),
        }
    }
}

/// A one-sided power spectral density of the scaled channels, averaged over them.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Power {
    /// The frequency between neighbouring values, in cycles for each unit of time. The first is at zero.
    pub resolution: f64,
    /// The variance for each unit of frequency.
    pub density: Vec<f64>,
}

/// One pole of a linear model of one order, for a stabilisation diagram.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pole {
    /// The model's number of states.
    pub order: usize,
    /// The pole, in continuous time.
    pub eigenvalue: Rate,
    /// Whether the next lower order has it too.
    pub is_stable: bool,
}
