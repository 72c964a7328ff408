//! A normal distribution, and the two steps of the Kalman filter.

use crate::{Transition, dot};

/// A mean and a covariance. Its dimension may change within the capacity that it was made with, and nothing allocates.
#[derive(Clone, Debug)]
pub struct Gaussian {
    dimension: usize,
    mean: Vec<f64>,
    covariance: Vec<f64>,
    gain: Vec<f64>,
    spare: Vec<f64>,
}

impl Gaussian {
    /// The point at the origin of `dimension` states, which is also its capacity.
    pub fn new(dimension: usize) -> Self {
        let zeros = vec![0.0; dimension];
        let covariance = vec![0.0; dimension * dimension];
        Self { dimension, mean: zeros.clone(), covariance, gain: zeros.clone(), spare: zeros }
    }

    /// Independent states with these means and variances.
    pub fn independent(mean: &[f64], variances: &[f64]) -> Self {
        let mut state = Self::new(mean.len());
        state.mean.copy_from_slice(mean);
        variances.iter().enumerate().for_each(|(index, &variance)| state.add_variance(index, variance));
        state
    }

    /// Becomes the point at the origin of `dimension` states.
    ///
    /// # Panics
    /// Beyond the capacity.
    pub fn reset(&mut self, dimension: usize) {
        self.dimension = dimension;
        self.mean[..dimension].fill(0.0);
        self.covariance[..dimension * dimension].fill(0.0);
    }

    /// Becomes a copy of `other`.
    ///
    /// # Panics
    /// Beyond the capacity.
    pub fn copy_from(&mut self, other: &Self) {
        self.dimension = other.dimension;
        self.mean_mut().copy_from_slice(other.mean());
        self.covariance_mut().copy_from_slice(other.covariance());
    }

    /// The number of states.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The mean.
    pub fn mean(&self) -> &[f64] {
        &self.mean[..self.dimension]
    }

    /// The mean, to be changed.
    pub fn mean_mut(&mut self) -> &mut [f64] {
        &mut self.mean[..self.dimension]
    }

    /// The covariance, row after row.
    pub fn covariance(&self) -> &[f64] {
        &self.covariance[..self.dimension * self.dimension]
    }

    /// The covariance, to be changed. It must stay symmetric.
    pub fn covariance_mut(&mut self) -> &mut [f64] {
        &mut self.covariance[..self.dimension * self.dimension]
    }

    /// One state's variance.
    pub fn variance(&self, state: usize) -> f64 {
        self.covariance()[state * (self.dimension + 1)]
    }

    /// Adds independent noise to one state.
    pub fn add_variance(&mut self, state: usize, variance: f64) {
        let place = state * (self.dimension + 1);
        self.covariance_mut()[place] += variance;
    }

    /// Multiplies one state's departure from its mean by `factor`.
    pub fn stretch(&mut self, state: usize, factor: f64) {
        for other in 0..self.dimension {
            self.covariance[state * self.dimension + other] *= factor;
            self.covariance[other * self.dimension + state] *= factor;
        }
    }

    /// `aᵀPb`. Entries that `a` or `b` lack count as zero.
    pub fn covariance_along(&self, a: &[f64], b: &[f64]) -> f64 {
        let rows = self.covariance().chunks_exact(self.dimension.max(1)).zip(a);
        rows.filter(|(_, weight)| **weight != 0.0).map(|(row, weight)| weight * dot(row, b)).sum()
    }

    /// `P ← F P Fᵀ + Q`. The mean is the caller's to move, since its dynamics may be nonlinear.
    pub fn spread(&mut self, step: &Transition) {
        let size = self.dimension;
        let covariance = &mut self.covariance[..size * size];
        step.transform(covariance, &mut self.spare[..size], false);
        covariance.iter_mut().step_by(size + 1).zip(step.noise()).for_each(|(entry, noise)| *entry += noise);
    }

    /// Conditions on one reading, whose noise has a positive `variance`, and returns the innovation's variance.
    ///
    /// The covariance is updated in Joseph's form, which stays positive when the reading is far sharper than the state.
    pub fn update(&mut self, jacobian: &[f64], innovation: f64, variance: f64) -> f64 {
        let size = self.dimension;
        unrolled!(size in [2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12] => match jacobian.get(..size) {
            Some(jacobian) => self.update_sized(size, jacobian, innovation, variance),
            None => self.update_short(jacobian, innovation, variance),
        })
    }

    #[inline(never)]
    fn update_short(&mut self, jacobian: &[f64], innovation: f64, variance: f64) -> f64 {
        self.update_sized(self.dimension, jacobian, innovation, variance)
    }

    #[inline(always)]
    fn update_sized(&mut self, size: usize, jacobian: &[f64], innovation: f64, variance: f64) -> f64 {
        let (gain, pull) = (&mut self.gain[..size], &mut self.spare[..size]);
        let covariance = &mut self.covariance[..size * size];
        for (pull, row) in pull.iter_mut().zip(covariance.chunks_exact(size.max(1))) {
            *pull = dot(row, jacobian);
        }
        let total = dot(pull, jacobian).max(0.0) + variance;
        let precision = total.recip();
        for ((gain, pull), mean) in gain.iter_mut().zip(&*pull).zip(&mut self.mean) {
            *gain = pull * precision;
            *mean += *gain * innovation;
        }
        for (row, own) in covariance.chunks_exact_mut(size.max(1)).zip(&*gain) {
            row.iter_mut().zip(&*pull).for_each(|(entry, pull)| *entry -= own * pull);
            let rounding = own * variance - dot(row, jacobian);
            row.iter_mut().zip(&*gain).for_each(|(entry, gain)| *entry += rounding * gain);
        }
        for row in 1..size {
            for (below, above) in (0..row).map(|column| (row * size + column, column * size + row)) {
                let mean = 0.5 * (covariance[below] + covariance[above]);
                (covariance[below], covariance[above]) = (mean, mean);
            }
        }
        total
    }

    /// The Kalman gain of the last [`update`](Self::update).
    pub fn gain(&self) -> &[f64] {
        &self.gain[..self.dimension]
    }

    /// Takes the mean and covariance of a mixture in which `other`, of the same dimension, has this `share`.
    pub fn absorb(&mut self, other: &Self, share: f64) {
        let size = self.dimension;
        let gap = &mut self.spare[..size];
        for ((gap, mean), theirs) in gap.iter_mut().zip(&mut self.mean).zip(other.mean()) {
            *gap = theirs - *mean;
            *mean += share * *gap;
        }
        for (place, (entry, theirs)) in self.covariance.iter_mut().zip(other.covariance()).enumerate() {
            *entry += share * (theirs - *entry + (1.0 - share) * gap[place / size] * gap[place % size]);
        }
    }
}
