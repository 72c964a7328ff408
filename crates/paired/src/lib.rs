#![doc = include_str!("../README.md")]

mod calibrate;
mod delays;
mod ensemble;
mod error;
mod family;
mod fit;
mod model;
mod prior;
mod samples;
mod series;
mod tracker;
mod uncertainty;
mod validate;

pub use delays::Reach;
pub use error::Error;
pub use fit::{FEWEST_PERIODS, Fit, HeldOut, fit};
pub use model::Model;
pub use series::{Joint, Series};
pub use tracker::{Reading, Tracker};
pub use uncertainty::Doubt;
