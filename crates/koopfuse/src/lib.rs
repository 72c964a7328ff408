//! Estimate one instrument's readings from another's.

mod error;
mod outline;
mod picture;
mod score;
mod spectrum;
mod summary;

pub use error::{Error, Reason, Refusal};
pub use koopfuse_data::{Block, Recording, RowSource};
pub use outline::{Estimate, Estimator, Fusion, Method, Model, Route, Row};
pub use picture::{SetPicture, Trace};
pub use score::{MethodScore, Score, ScoreTrace};
pub use spectrum::{Coordinate, Kind, Rate, SpectralLine, Spectrum};
pub use summary::{Axis, RouteSummary, SetSummary, Summary};
