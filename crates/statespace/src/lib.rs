#![doc = include_str!("../README.md")]

mod filter;
mod gaussian;
mod model;
mod smoother;
mod steady;
mod transition;

pub use filter::Filter;
pub use gaussian::Gaussian;
pub use model::{Dynamics, Measurement, Observation};
pub use smoother::{Evidence, Score, Smoother};
pub use steady::{Steady, SteadyPass};
pub use transition::Transition;

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
