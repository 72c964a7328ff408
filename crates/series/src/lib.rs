#![doc = include_str!("../README.md")]

mod interpolate;
mod quantile;
mod run;

pub use interpolate::interpolate;
pub use quantile::{median, quantile};
pub use run::{Joint, Run, typical_step};
