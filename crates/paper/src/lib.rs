#![doc = include_str!("../README.md")]

mod accuracy;
mod analysis;
mod chart;
mod decay;
mod embedding;
mod error;
mod fit;
mod format;
mod function;
mod model;
mod registration;
mod route;
mod survey;

pub use error::Error;
pub use fit::{Joint, Set, fit, spectrum};
pub use koopfuse_matching::{Eigenvalue, Kind};
pub use model::{Coordinate, Estimate, Model, Sensor, SpectralLine};
pub use route::{Prediction, Route, Scratch, Validity};
