#![doc = include_str!("../README.md")]

mod interpolate;
mod moments;
mod pick;
mod power;
mod quantile;
mod run;

pub use interpolate::interpolate;
pub use moments::{Moments, mean, parting_time};
pub use pick::{scatter, spread_over};
pub use power::{minimum_phase, power, white_noise};
pub use quantile::{median, quantile};
pub use run::{Joint, Run, typical_step};
