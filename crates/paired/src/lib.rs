#![doc = include_str!("../README.md")]

mod analogues;
mod delays;
mod ensemble;
mod error;
mod evaluator;
mod family;
mod fit;
mod format;
mod kernel;
mod model;
mod prior;
mod response;
mod rows;
mod samples;
mod tracker;
mod trial;

pub use delays::Reach;
pub use error::Error;
pub use fit::{Fit, fit};
pub use format::v2::Model as ModelV2;
pub use koopfuse_estimator::Joint;
pub use koopfuse_series::Run as Series;
pub use model::Model;
pub use tracker::Tracker;
