//! Fixing an eigenfunction's free constant.

use num_complex::Complex64;

use crate::Error;

/// The constant that turns one set's eigenfunction into another's.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Registration {
    /// α in `φ̃ ≈ αφ̂`.
    pub alpha: Complex64,
    /// `‖φ̃ − αφ̂‖ / ‖φ̃‖` on the joint rows. One row always gives zero.
    pub misfit: f64,
    /// The eigenfunction's root mean square on the joint rows, in the set where that is smaller.
    pub size: f64,
}

/// The least-squares `α = Σ conj(φ̂) φ̃ / Σ |φ̂|²` over joint rows, each given as `(φ̃, φ̂)`.
///
/// Both versions must be larger there than `floor`, which should be a few times their error. No rows, or NaN, are an error.
pub fn register(rows: &[(Complex64, Complex64)], floor: f64) -> Result<Registration, Error> {
    let reference: f64 = rows.iter().map(|row| row.0.norm_sqr()).sum();
    let other: f64 = rows.iter().map(|row| row.1.norm_sqr()).sum();
    let size = (reference.min(other) / rows.len().max(1) as f64).sqrt();
    if !(size > floor.max(0.0) && (reference + other).is_finite()) {
        return Err(Error::Undetermined { size, floor });
    }
    let alpha = rows.iter().map(|(reference, other)| other.conj() * reference).sum::<Complex64>() / other;
    let missed: f64 = rows.iter().map(|(reference, other)| (reference - alpha * other).norm_sqr()).sum();
    Ok(Registration { alpha, misfit: (missed / reference).sqrt(), size })
}
