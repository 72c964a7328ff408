//! What a model has to say about itself.

use crate::{Gaussian, Transition};

/// How the state moves.
pub trait Dynamics {
    /// Moves `mean` from the row before `row` to `row`, and describes that step. `step` arrives as the identity, with
    /// no noise.
    fn advance(&mut self, row: usize, mean: &mut [f64], step: &mut Transition);
}

/// What the channels read. Their noises are independent.
pub trait Observation {
    /// The number of channels.
    fn channels(&self) -> usize;

    /// Sets one cell against `state`, and writes its derivatives to `jacobian`, which arrives as zeros. `None` for an
    /// empty cell.
    fn observe(
        &mut self,
        row: usize,
        channel: usize,
        state: &Gaussian,
        jacobian: &mut [f64],
    ) -> Option<Measurement>;
}

/// One cell, set against a state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Measurement {
    /// The reading, less what the state's mean predicts.
    pub innovation: f64,
    /// The variance of its noise, which must be positive.
    pub variance: f64,
}
