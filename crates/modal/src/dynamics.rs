//! One set's linear model: `z' = e^{λ·step} z + w` for each mode, and `y = Re(Σ shape · z) + zero + v`.

use koopfuse_linalg::read_matrix;
use koopfuse_statespace::Steady;
use nalgebra::DVector;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::algebra::{Matrix, axes, block_diagonal, circular, congruent, lifted};

/// No run is so long that a mode could grow by more than `e` to this power in a step.
const FASTEST_GROWTH: f64 = 2.0;
/// No fit to scaled channels holds a larger number, and products of a few such stay finite.
pub(crate) const LARGEST: f64 = 1e30;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Dynamics {
    /// λ of each mode, and of each pole that only colours the forcing.
    pub rates: Vec<Complex64>,
    /// The time over which `forcing` adds up.
    pub step: f64,
    /// How many recorded rows make a step. `noise` is that of their mean.
    pub thinning: usize,
    /// Channels by states.
    #[serde(deserialize_with = "read_matrix")]
    pub observation: Matrix,
    /// The covariance of `w`.
    #[serde(deserialize_with = "read_matrix")]
    pub forcing: Matrix,
    /// The covariance of `v`.
    #[serde(deserialize_with = "read_matrix")]
    pub noise: Matrix,
    /// The mean of `x xᵀ` over the runs.
    #[serde(deserialize_with = "read_matrix")]
    pub moment: Matrix,
    /// The mean square of each state at the start of a run.
    pub start: Vec<f64>,
    /// What each channel reads at rest.
    pub zero: Vec<f64>,
    /// The summed variance of the channels' innovations.
    pub innovation: f64,
}

impl Dynamics {
    pub fn width(&self) -> usize {
        self.observation.nrows()
    }

    pub fn size(&self) -> usize {
        2 * self.rates.len()
    }

    pub fn factors(&self) -> Vec<Complex64> {
        self.rates.iter().map(|rate| (rate * self.step).exp()).collect()
    }

    /// A pole's complex shape over the channels.
    pub fn shape(&self, pole: usize) -> DVector<Complex64> {
        let seen = &self.observation;
        DVector::from_fn(self.width(), |row, _| {
            Complex64::new(seen[(row, 2 * pole)], -seen[(row, 2 * pole + 1)])
        })
    }

    pub fn steady(&self) -> Option<Steady> {
        Steady::new(&block_diagonal(&self.factors()), &self.observation, &self.forcing, &self.noise)
    }

    /// How widely each state is spread at the start of a run.
    pub fn spread(&self) -> DVector<f64> {
        circular(&self.moment).sup(&DVector::from_row_slice(&self.start))
    }

    /// The covariance of the noise in one recorded row.
    pub fn row_noise(&self) -> Matrix {
        &self.noise * self.thinning as f64
    }

    /// The variance that each mode gives the channels, summed over them.
    pub fn powers(&self) -> Vec<f64> {
        let variances = circular(&self.moment);
        let power = |mode| variances[2 * mode] * self.observation.columns(2 * mode, 2).norm_squared();
        (0..self.rates.len()).map(power).collect()
    }

    /// Whether the runs start with more than twice their mean power.
    pub fn rings_down(&self) -> bool {
        let at_start = self
            .observation
            .column_iter()
            .zip(&self.start)
            .map(|(shape, start)| start * shape.norm_squared());
        at_start.sum::<f64>() > 2.0 * self.powers().iter().sum::<f64>()
    }

    /// Whether a pole is gone within a step.
    pub fn is_white(&self, pole: usize) -> bool {
        self.rates[pole].re * self.step < -5.0
    }

    /// The covariance that some poles give the channels between them.
    pub fn covariance_of(&self, poles: impl Iterator<Item = usize>) -> Matrix {
        let own = axes(poles);
        congruent(&self.observation.select_columns(&own), &self.moment.select_rows(&own).select_columns(&own))
    }

    pub fn is_sound(&self) -> bool {
        let (width, size) = (self.width(), self.size());
        let matrices = [&self.observation, &self.forcing, &self.noise, &self.moment];
        let numbers = matrices.into_iter().flatten().chain(&self.start).chain(&self.zero);
        width * size > 0
            && matrices.map(Matrix::shape) == [(width, size), (size, size), (width, width), (size, size)]
            && (self.start.len(), self.zero.len()) == (size, width)
            && numbers.chain([&self.innovation]).all(|x| x.abs() < LARGEST)
            && self.step.is_normal()
            && self.step > 0.0
            && self.thinning > 0
            && self
                .rates
                .iter()
                .all(|rate| (rate * self.step).norm() < LARGEST && rate.re * self.step < FASTEST_GROWTH)
            && koopfuse_linalg::Cholesky::new(&self.noise).is_some()
            && [&self.forcing, &self.moment].into_iter().all(is_covariance)
    }
}

/// Whether a matrix is positive semi-definite, to rounding.
pub(crate) fn is_covariance(matrix: &Matrix) -> bool {
    koopfuse_linalg::Cholesky::new(&lifted(matrix.clone(), 1e-9 * matrix.amax() + 1e-200)).is_some()
}

/// λ for a factor a step. A factor of zero stands for a pole that is gone within the step.
pub(crate) fn rate(factor: Complex64, step: f64) -> Complex64 {
    Complex64::new(factor.norm().max(1e-6).ln(), factor.arg()) / step
}
