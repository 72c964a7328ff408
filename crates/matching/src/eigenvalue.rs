//! Eigenvalues, and when two are the same.

use num_complex::Complex64;

/// What an eigenfunction contributes as a coordinate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Its real value, which decays.
    Real,
    /// Its angle, which turns steadily while its size stays constant.
    Angle,
    /// Its real and imaginary parts, which turn and decay.
    Spiral,
}

/// A continuous-time Koopman eigenvalue. A conjugate pair is given by its member of positive frequency.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Eigenvalue {
    /// How its eigenfunction serves as a coordinate.
    pub kind: Kind,
    /// λ. For an angle, the real part is an error of the estimate, and is ignored.
    pub rate: Complex64,
}

impl Eigenvalue {
    /// A real eigenvalue.
    pub fn real(rate: f64) -> Self {
        Self { kind: Kind::Real, rate: rate.into() }
    }

    /// A steady rotation at this angular frequency.
    pub fn angle(frequency: f64) -> Self {
        Self { kind: Kind::Angle, rate: Complex64::new(0.0, frequency.abs()) }
    }

    /// A rotation that decays at a (negative) rate.
    pub fn spiral(rate: f64, frequency: f64) -> Self {
        Self { kind: Kind::Spiral, rate: Complex64::new(rate, frequency.abs()) }
    }
}

/// The largest differences, relative to the larger value, at which two eigenvalues count as one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tolerance {
    /// For real parts.
    pub decay: f64,
    /// For imaginary parts.
    pub frequency: f64,
}

impl Tolerance {
    /// For estimates from different data. EDMD finds slow decay far less accurately than frequency: the two decay rates
    /// of Williams et al. (2015) differ by 15%, while their frequencies agree to three digits.
    pub const BETWEEN_SETS: Self = Self { decay: 0.25, frequency: 0.02 };
    /// For sums of eigenvalues from the same data, where a loose tolerance would find relations by chance.
    pub const LATTICE: Self = Self { decay: 0.05, frequency: 0.005 };

    /// The difference between two eigenvalues in units of this tolerance: infinite for different kinds or NaN.
    pub fn distance(&self, a: Eigenvalue, b: Eigenvalue) -> f64 {
        let decay = relative(a.rate.re, b.rate.re) / self.decay;
        let frequency = relative(a.rate.im.abs(), b.rate.im.abs()) / self.frequency;
        match a.kind {
            _ if a.kind != b.kind || !(a.rate + b.rate).is_finite() => f64::INFINITY,
            Kind::Real => decay,
            Kind::Angle => frequency,
            Kind::Spiral => decay.max(frequency),
        }
    }
}

pub(crate) fn relative(a: f64, b: f64) -> f64 {
    if a == b { 0.0 } else { (a - b).abs() / a.abs().max(b.abs()) }
}
