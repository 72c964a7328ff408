#![doc = include_str!("../README.md")]

mod basis;
mod discover;
mod error;
mod fit;
mod flow;
mod fuse;
mod layout;
mod model;
mod path;
mod run;
mod spectrum;
mod start;
mod tails;
mod track;

pub use error::{Cause, Error, Warning};
pub use fuse::{Fit, Joint, fit};
pub use layout::Coordinate;
pub use model::{Accuracy, Axis, Errors, Model};
pub use path::Path;
pub use run::Run;
pub use spectrum::{Eigenvalue, Spectrum, spectrum};
pub use track::{Reading, Tracker};
