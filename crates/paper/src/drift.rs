//! How closely an eigenfunction follows `exp(λt)` along the runs.
//!
//! One step's residual says little about a slow eigenvalue: any function that is nearly constant along runs has a small
//! one. Over many steps, only a true eigenfunction keeps to its exponential.

use std::ops::Range;

use num_complex::Complex64;

/// A stretch lasts until `|λ|t` reaches this, for a decay (three e-foldings) and for an oscillation (ten turns).
const DECAY_SPAN: f64 = 3.0;
const TURNING_SPAN: f64 = 20.0 * std::f64::consts::PI;

/// The best fit of `c·exp(λt)` to each stretch of the runs.
pub(crate) struct Course {
    /// The fitted values, row by row.
    pub ideal: Vec<Complex64>,
    /// The misfit, relative to how much the eigenfunction changes within the stretches.
    pub drift: f64,
}

/// Fits `values` along `runs`, for an eigenvalue whose product with the time step is `exponent`.
pub(crate) fn course(values: &[Complex64], runs: &[Range<usize>], exponent: Complex64) -> Course {
    let span = if exponent.im == 0.0 { DECAY_SPAN } else { TURNING_SPAN };
    let steps = (span / exponent.norm())
        .min(DECAY_SPAN / exponent.re.abs())
        .clamp(8.0, values.len().max(8) as f64) as usize;
    let multiplier = exponent.exp();
    let powers: Vec<_> =
        std::iter::successors(Some(Complex64::ONE), |z| Some(z * multiplier)).take(steps).collect();
    let (mut ideal, mut missed, mut moved) = (Vec::with_capacity(values.len()), 0.0, 0.0);
    for run in runs {
        for stretch in values[run.clone()].chunks(run.len().div_ceil(run.len().div_ceil(steps))) {
            let terms = || stretch.iter().zip(&powers);
            let start = terms().map(|(value, power)| value * power.conj()).sum::<Complex64>()
                / terms().map(|(_, power)| power.norm_sqr()).sum::<f64>();
            let mean = stretch.iter().sum::<Complex64>() / stretch.len() as f64;
            ideal.extend(terms().map(|(_, power)| start * power));
            missed += terms().map(|(value, power)| (value - start * power).norm_sqr()).sum::<f64>();
            moved += stretch.iter().map(|value| (value - mean).norm_sqr()).sum::<f64>();
        }
    }
    // Eigenfunctions have unit size, so one that moves by less than a twentieth of that is as good as constant.
    let moves = moved > 0.0025 * values.len() as f64;
    Course { ideal, drift: if moves { (missed / moved).sqrt() } else { f64::INFINITY } }
}
