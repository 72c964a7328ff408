//! What keeps real runs from being exact solutions seen by a perfect instrument.

use crate::dynamics::State;

/// A random walk.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Walk {
    /// Its variance at the start of a run.
    pub start: f64,
    /// The variance that it gains in unit time.
    pub diffusion: f64,
}

/// One channel reads `(1 + gain) g(x) + zero + coloured noise + white noise`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Channel {
    pub white: f64,
    pub coloured: f64,
    pub zero: Walk,
}

/// The variances of all that is random in one set's runs. The likelihood chooses each, and any may be nothing.
#[derive(Clone, Debug)]
pub(crate) struct Disturbances {
    /// The process noise: the variance that each slot of the state gains in unit time.
    pub wander: State,
    /// The size of the oscillation, where no coordinate stands for it.
    pub gain: Walk,
    pub channels: Vec<Channel>,
    /// The coloured noise's time constant.
    pub memory: f64,
    /// The interval between rows at which the white noise is white.
    pub step: f64,
}
