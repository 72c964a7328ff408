//! The forward pass.

use std::f64::consts::TAU;

use crate::{Dynamics, Gaussian, Measurement, Observation, Transition};

/// The (extended) Kalman filter. It doesn't allocate once it is made.
#[derive(Clone, Debug)]
pub struct Filter {
    state: Gaussian,
    pub(crate) step: Transition,
    pub(crate) jacobian: Vec<f64>,
    log_likelihood: f64,
}

impl Filter {
    /// Starts from `prior`, which is the state at the first row. Its first `coupled` states may act on each other.
    pub fn new(prior: &Gaussian, coupled: usize) -> Self {
        let (state, size) = (prior.clone(), prior.dimension());
        Self { state, step: Transition::new(size, coupled), jacobian: vec![0.0; size], log_likelihood: 0.0 }
    }

    /// The state, given the rows so far.
    pub fn state(&self) -> &Gaussian {
        &self.state
    }

    /// The logarithm of the density of the rows so far.
    pub fn log_likelihood(&self) -> f64 {
        self.log_likelihood
    }

    /// Moves on to `row` from the one before it.
    pub fn predict(&mut self, model: &mut impl Dynamics, row: usize) {
        self.step.clear();
        model.advance(row, self.state.mean_mut(), &mut self.step);
        self.state.spread(&self.step);
    }

    /// Takes in every cell of `row`.
    pub fn correct(&mut self, model: &mut impl Observation, row: usize) {
        (0..model.channels()).for_each(|channel| _ = self.take(model, row, channel));
    }

    /// Takes in one cell, and returns it with its innovation's variance.
    pub(crate) fn take(
        &mut self,
        model: &mut impl Observation,
        row: usize,
        channel: usize,
    ) -> Option<(Measurement, f64)> {
        self.jacobian.fill(0.0);
        let cell = model.observe(row, channel, &self.state, &mut self.jacobian)?;
        let total = self.state.update(&self.jacobian, cell.innovation, cell.variance);
        self.log_likelihood -= 0.5 * ((TAU * total).ln() + cell.innovation.powi(2) / total);
        Some((cell, total))
    }
}
