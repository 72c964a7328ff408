#![doc = include_str!("../README.md")]

mod algebra;
mod dynamics;
mod error;
mod format;
mod fuse;
mod identify;
mod link;
mod model;
mod parts;
mod spectrum;
mod track;

pub use error::{Cause, Error, Warning};
pub use fuse::{Fit, fit, fit_spectra, spectra};
pub use identify::{Character, MOST_CHANNELS, MOST_MODES, Spectrum, Summary, character, power, spectrum};
pub use koopfuse_estimator::{Doubt, Reading};
pub use koopfuse_series::{Joint, Run};
pub use link::{Accuracy, Errors};
pub use model::Model;
pub use spectrum::{Eigenvalue, Kind, Mode, Pole, Power};
pub use track::Tracker;
