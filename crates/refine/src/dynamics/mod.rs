//! The state, and how it moves.

mod field;
mod flow;
mod layout;
mod stepper;

pub(crate) use field::Axes;
pub(crate) use flow::{Drift, Flow};
pub use layout::Coordinate;
pub(crate) use layout::{
    Covariance, DAMPING, Layout, MAX_AMPLITUDES, MAX_ANGLES, MAX_AXES, PACES, SLOTS, SPEED, State, flip, wrap,
};
pub(crate) use stepper::{Sensitivity, Stepper};
