#![doc = include_str!("../README.md")]

mod discover;
mod dynamics;
mod error;
mod format;
mod fusion;
mod init;
mod model;
mod observation;
mod path;
mod register;
mod screen;
mod select;
mod settings;
mod solve;
mod spectrum;
mod tails;
mod track;
mod uncertainty;

pub use dynamics::Coordinate;
pub use error::{Cause, Error, Warning};
pub use fusion::{Fit, fit};
pub use koopfuse_estimator::{Doubt, Reading};
pub use koopfuse_series::{Joint, Run};
pub use model::{Accuracy, Axis, Errors, Model};
pub use path::Path;
pub use screen::is_swept;
pub use settings::{Dynamics, Settings};
pub use spectrum::{Eigenvalue, Spectrum};
pub use track::Tracker;
