//! The backward pass: each row's state given all the rows, and the likelihood's gradient in every variance.

use std::ops::AddAssign;

use crate::{Dynamics, Filter, Gaussian, Measurement, Observation, Transition, dot};

/// What the rows say of the scale of one variance. The log-likelihood's derivative in its logarithm is
/// `(squares − freedom) / 2`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Evidence {
    /// The sum of the squared smoothed disturbances, in units of their variance.
    pub squares: f64,
    /// How many of the disturbances the rows determine.
    pub freedom: f64,
}

impl Evidence {
    /// What to multiply the variance by. It is one at the likelihood's maximum, and where the rows say nothing.
    pub fn factor(&self) -> f64 {
        let factor = self.squares / self.freedom;
        if self.freedom > 0.0 && factor.is_finite() { factor } else { 1.0 }
    }

    fn add(&mut self, variance: f64, pull: f64, curvature: f64) {
        *self += Self { squares: variance * pull * pull, freedom: variance * curvature };
    }
}

impl AddAssign for Evidence {
    fn add_assign(&mut self, other: Self) {
        self.squares += other.squares;
        self.freedom += other.freedom;
    }
}

/// The evidence on every variance of a model.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Score {
    /// On each state's variance in the prior, if the prior's states are independent.
    pub prior: Vec<Evidence>,
    /// On each state's process noise.
    pub process: Vec<Evidence>,
    /// On each channel's noise.
    pub channels: Vec<Evidence>,
}

/// A cell that the filter took in.
#[derive(Clone, Debug)]
struct Taken {
    row: usize,
    channel: usize,
    cell: Measurement,
    total: f64,
}

/// The fixed-interval smoother. Its memory grows as the rows times the square of the dimension.
#[derive(Clone, Debug)]
pub struct Smoother {
    dimension: usize,
    coupled: usize,
    channels: usize,
    /// The step into each row but the first.
    steps: Vec<Transition>,
    /// Each row's mean and covariance before its own cells.
    predicted: Vec<f64>,
    cells: Vec<Taken>,
    /// Each cell's Jacobian and gain.
    vectors: Vec<f64>,
}

impl Smoother {
    /// For `dimension` states, of which the first `coupled` may act on each other.
    pub fn new(dimension: usize, coupled: usize) -> Self {
        let (steps, predicted, cells, vectors) = Default::default();
        Self { dimension, coupled, channels: 0, steps, predicted, cells, vectors }
    }

    /// Filters the first `rows` rows from `prior`, and returns their log-likelihood.
    ///
    /// # Panics
    /// If `prior` has another dimension.
    pub fn run(&mut self, prior: &Gaussian, model: &mut (impl Dynamics + Observation), rows: usize) -> f64 {
        assert_eq!(prior.dimension(), self.dimension, "the prior has the smoother's dimension");
        let mut filter = Filter::new(prior, self.coupled);
        self.channels = model.channels();
        self.steps.clear();
        self.predicted.clear();
        self.cells.clear();
        self.vectors.clear();
        for row in 0..rows {
            if row > 0 {
                filter.predict(model, row);
                self.steps.push(filter.step.clone());
            }
            self.predicted.extend(filter.state().mean());
            self.predicted.extend(filter.state().covariance());
            for channel in 0..self.channels {
                if let Some((cell, total)) = filter.take(model, row, channel) {
                    self.cells.push(Taken { row, channel, cell, total });
                    self.vectors.extend(&filter.jacobian);
                    self.vectors.extend(filter.state().gain());
                }
            }
        }
        filter.log_likelihood()
    }

    /// Hands over each row's state given all the rows of the last [`run`](Self::run), the last row first. Its
    /// covariance is zero unless `with_covariance`.
    pub fn visit(&self, with_covariance: bool, mut visit: impl FnMut(usize, &Gaussian)) -> Score {
        let size = self.dimension;
        unrolled!(size in [4, 5, 6, 7, 8, 9, 10] => self.visit_sized(size, with_covariance, &mut visit))
    }

    #[inline(always)]
    fn visit_sized(
        &self,
        size: usize,
        with_covariance: bool,
        visit: &mut dyn FnMut(usize, &Gaussian),
    ) -> Score {
        let none = |count: usize| vec![Evidence::default(); count];
        let mut score = Score { prior: none(size), process: none(size), channels: none(self.channels) };
        // The gradient and the curvature of the later rows' log-likelihood, in the state.
        let (mut pull, mut curvature) = (vec![0.0; size], vec![0.0; size * size]);
        let (mut spare, mut state) = (vec![0.0; size], Gaussian::new(size));
        let mut cells = self.cells.iter().zip(self.vectors.chunks_exact((2 * size).max(1))).rev().peekable();
        for (row, predicted) in self.predicted.chunks_exact((size * (size + 1)).max(1)).enumerate().rev() {
            while let Some((taken, vectors)) = cells.next_if(|(taken, _)| taken.row == row) {
                let (jacobian, gain) = vectors.split_at(size);
                spare
                    .iter_mut()
                    .zip(curvature.chunks_exact(size))
                    .for_each(|(out, row)| *out = dot(row, gain));
                let own_pull = taken.cell.innovation / taken.total - dot(gain, &pull);
                let own_curvature = taken.total.recip() + dot(gain, &spare);
                score.channels[taken.channel].add(taken.cell.variance, own_pull, own_curvature);
                for (index, entries) in curvature.chunks_exact_mut(size).enumerate() {
                    let (slope, lean) = (jacobian[index], own_curvature * jacobian[index] - spare[index]);
                    pull[index] += slope * own_pull;
                    for ((entry, other), turned) in entries.iter_mut().zip(jacobian).zip(&spare) {
                        *entry += lean * other - slope * turned;
                    }
                }
            }
            let (mean, covariance) = predicted.split_at(size);
            for ((out, mean), entries) in
                state.mean_mut().iter_mut().zip(mean).zip(covariance.chunks_exact(size))
            {
                *out = mean + dot(entries, &pull);
            }
            if with_covariance {
                narrow(covariance, &curvature, &mut spare, state.covariance_mut());
            }
            visit(row, &state);

            let step = row.checked_sub(1).map(|before| &self.steps[before]);
            for index in 0..size {
                let (sum, variance) = match step {
                    Some(step) => (&mut score.process[index], step.noise()[index]),
                    None => (&mut score.prior[index], covariance[index * (size + 1)]),
                };
                sum.add(variance, pull[index], curvature[index * (size + 1)]);
            }
            if let Some(step) = step {
                step.apply_transposed(&mut pull, &mut spare);
                step.transform(&mut curvature, &mut spare, true);
            }
        }
        score
    }
}

/// Writes `P − P N P`.
fn narrow(covariance: &[f64], curvature: &[f64], spare: &mut [f64], out: &mut [f64]) {
    let size = spare.len();
    for (own, out) in covariance.chunks_exact(size).zip(out.chunks_exact_mut(size)) {
        spare.iter_mut().zip(curvature.chunks_exact(size)).for_each(|(entry, row)| *entry = dot(row, own));
        for ((out, before), other) in out.iter_mut().zip(own).zip(covariance.chunks_exact(size)) {
            *out = before - dot(spare, other);
        }
    }
}
