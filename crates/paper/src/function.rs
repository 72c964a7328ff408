//! An eigenfunction on the recordings, and how closely it follows `exp(λt)` along them.
//!
//! One step's residual says little about a slow eigenvalue: any function that is nearly constant along runs has a small
//! one. Over many steps, only a true eigenfunction keeps to its exponential.

use std::ops::Range;

use koopfuse_matching::Eigenvalue;
use nalgebra::DVector;
use num_complex::Complex64;

use crate::decay::Span;

/// Runs are judged in stretches of at most three e-foldings and ten turns, but at least eight rows.
const MOST_DECAY: f64 = 3.0;
const MOST_TURNING: f64 = 10.0 * std::f64::consts::TAU;
const FEWEST_ROWS: usize = 8;
/// Eigenfunctions have unit size, and one that moves by less than this is as good as constant.
const LEAST_MOVEMENT: f64 = 0.05;

/// Where each run lies among the stacked rows of a set, and the time step.
pub(crate) struct Runs {
    pub ranges: Vec<Range<usize>>,
    pub dt: f64,
}

#[derive(Clone)]
pub(crate) struct Function {
    pub eigenvalue: Eigenvalue,
    pub coefficients: DVector<Complex64>,
    pub values: Vec<Complex64>,
    /// The best fit of `c·exp(λt)` to each stretch of `values`.
    pub ideal: Vec<Complex64>,
    /// That fit's error, relative to how much the values change within the stretches.
    pub drift: f64,
    /// The relative error of one step.
    pub residual: f64,
}

impl Function {
    pub fn new(
        eigenvalue: Eigenvalue,
        coefficients: DVector<Complex64>,
        values: Vec<Complex64>,
        runs: &Runs,
    ) -> Self {
        let exponent = eigenvalue.rate * runs.dt;
        let multiplier = exponent.exp();
        let rows = (MOST_TURNING / exponent.im.abs()).min(MOST_DECAY / exponent.re.abs()) as usize;
        let rows = rows.min(values.len()).max(FEWEST_ROWS);
        let powers: Vec<_> =
            std::iter::successors(Some(Complex64::ONE), |z| Some(z * multiplier)).take(rows).collect();
        let (mut ideal, mut moved) = (Vec::with_capacity(values.len()), 0.0);
        for run in &runs.ranges {
            for stretch in values[run.clone()].chunks(run.len().div_ceil(run.len().div_ceil(rows))) {
                let terms = || stretch.iter().zip(&powers);
                let start = terms().map(|(value, power)| value * power.conj()).sum::<Complex64>()
                    / terms().map(|(_, power)| power.norm_sqr()).sum::<f64>();
                let mean = stretch.iter().sum::<Complex64>() / stretch.len() as f64;
                ideal.extend(terms().map(|(_, power)| start * power));
                moved += stretch.iter().map(|value| (value - mean).norm_sqr()).sum::<f64>();
            }
        }
        let movement = (moved / values.len() as f64).sqrt();
        let drift = scatter(&values, &ideal) / movement;
        let drift = if movement > LEAST_MOVEMENT && drift.is_finite() { drift } else { f64::INFINITY };

        let pairs = || runs.ranges.iter().flat_map(|run| values[run.clone()].windows(2));
        let missed: f64 = pairs().map(|pair| (pair[1] - multiplier * pair[0]).norm_sqr()).sum();
        let residual = (missed / pairs().map(|pair| pair[0].norm_sqr()).sum::<f64>()).sqrt();
        Self { eigenvalue, coefficients, values, ideal, drift, residual }
    }

    /// The function in a span that best follows a real rate.
    pub fn decaying(span: &Span, rate: f64, runs: &Runs) -> Option<Self> {
        let (coefficients, values) = span.function(-rate * runs.dt)?;
        let values = values.iter().map(Complex64::from).collect();
        Some(Self::new(Eigenvalue::real(rate), coefficients.map(Complex64::from), values, runs))
    }

    /// The root mean square of its departure from the exponentials.
    pub fn scatter(&self) -> f64 {
        scatter(&self.values, &self.ideal)
    }
}

fn scatter(values: &[Complex64], ideal: &[Complex64]) -> f64 {
    (values.iter().zip(ideal).map(|(value, ideal)| (value - ideal).norm_sqr()).sum::<f64>()
        / values.len() as f64)
        .sqrt()
}
