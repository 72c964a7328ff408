//! What one set shows of its modes.

use std::f64::consts::TAU;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

/// How a mode behaves in the runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Kind {
    /// It rings down.
    Decaying,
    /// Its damping can't be told from none.
    Steady,
    /// It grows.
    Growing,
    /// It is damped, and noise keeps it going.
    Driven,
}

/// A mode's eigenvalue, in continuous time. A conjugate pair is given by its positive frequency.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Eigenvalue {
    /// How the mode behaves.
    pub kind: Kind,
    /// λ. Its imaginary part is zero for a mode that doesn't oscillate.
    pub rate: Complex64,
    /// The standard deviations of its two parts.
    pub sd: Complex64,
}

impl Eigenvalue {
    /// The damped frequency, in cycles for each unit of time, and its standard deviation.
    pub fn frequency(&self) -> (f64, f64) {
        (self.rate.im / TAU, self.sd.im / TAU)
    }

    /// The damping ratio, which is negative for growth, and its standard deviation.
    pub fn damping(&self) -> (f64, f64) {
        let (Complex64 { re, im }, size) = (self.rate, self.rate.norm().max(f64::MIN_POSITIVE));
        (-re / size, im / size * (im * self.sd.re).hypot(re * self.sd.im) / (size * size))
    }
}

/// One mode of one set.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Mode {
    /// Its frequency and damping.
    pub eigenvalue: Eigenvalue,
    /// Its amplitude and phase in each channel. The largest entry is 1.
    pub shape: Vec<Complex64>,
    /// Its share of the channels' variance.
    pub share: f64,
}

/// One pole of a subspace model of one order, for a stabilisation diagram.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Pole {
    /// The number of states of the model.
    pub order: usize,
    /// λ.
    pub rate: Complex64,
    /// Whether the next lower order has it too.
    pub stable: bool,
}

/// A one-sided power spectral density, averaged over the channels.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Power {
    /// The frequency between neighbouring values, in cycles for each unit of time. The first is at zero.
    pub resolution: f64,
    /// Variance for each unit of frequency.
    pub density: Vec<f64>,
}
