#![doc = include_str!("../README.md")]

mod census;
mod codec;
mod compress;
mod detail;
mod diagnosis;
mod engine;
mod error;
mod estimator;
mod file;
mod fusion;
mod joint;
mod mend;
mod model;
mod names;
mod passes;
mod picture;
mod prepare;
mod regress;
pub mod remote;
mod route;
mod score;
mod spectrum;
mod summary;
mod table;
mod words;

pub use error::{Error, Reason, Refusal};
pub use estimator::{Estimator, Row};
pub use fusion::{Fusion, Method};
pub use koopfuse_data::{Block, Recording, RowSource};
pub use model::Model;
pub use picture::{SetPicture, Trace};
pub use route::{Estimate, Route};
pub use score::{MethodScore, Score, ScoreTrace};
pub use spectrum::{Coordinate, Kind, Rate, SpectralLine, Spectrum};
pub use summary::{Axis, RouteSummary, SetSummary, Summary};
