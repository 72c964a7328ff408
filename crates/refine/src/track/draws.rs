//! The draws from the model's posterior, side by side, so that a row moves them all at once.

use std::sync::Arc;

use koopfuse_linalg::Lanes;

use crate::model::{DRAWS, Parts, Sensor};

/// How each draw moves one number.
pub(super) type Moves = Lanes<DRAWS>;

/// One mode in each draw. It begins a line of the cache, since reading these is much of a row's time.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
struct Mode([f32; DRAWS]);

/// How the draws move one sensor's modes, channel after channel. A model that is still being fitted has none.
#[derive(Clone, Debug)]
pub(super) struct Draws(Arc<[Mode]>);

/// How they move each of the flow's rates.
pub(super) fn of_rates(parts: &Parts) -> Vec<Moves> {
    let count = parts.flow.rates.len();
    (0..count).map(|rate| Moves::from_fn(|draw| parts.deviations[draw * count + rate])).collect()
}

/// The mean over the draws of one move times another.
#[inline(always)]
pub(super) fn covariance(a: &Moves, b: &Moves) -> f64 {
    koopfuse_linalg::dot(&a.0, &b.0) / DRAWS as f64
}

impl Draws {
    pub fn new(sensor: &Sensor) -> Self {
        let count = sensor.deviations.len() / DRAWS;
        Self(
            (0..count)
                .map(|mode| Mode(std::array::from_fn(|draw| sensor.deviations[draw * count + mode])))
                .collect(),
        )
    }

    /// How they move one channel, where the functions have these values.
    #[inline(always)]
    pub fn of_channel(&self, channel: usize, functions: &[f32]) -> Moves {
        let mut sums = [0.0; DRAWS];
        for (mode, function) in self.0[channel * functions.len()..].iter().zip(functions) {
            for (sum, own) in sums.iter_mut().zip(&mode.0) {
                *sum += own * function;
            }
        }
        Moves::from_fn(|draw| f64::from(sums[draw]))
    }
}
