#![doc = include_str!("../README.md")]

// Plain values, which every stage may use.
mod comparison;
mod doubt;
mod error;
mod fault;
mod hints;
mod known;
mod picture;
mod score;
mod spectrum;
mod summary;
mod table;
mod text;
mod watch;

// The stages, and what joins them. Data pass through prepare, engine, explain, estimate and format, in that order.
mod align;
mod choose;
mod compare;
mod contents;
mod engine;
mod estimate;
mod explain;
mod format;
mod fusion;
mod model;
mod prepare;

pub use align::{Alignment, Clock, align};
pub use choose::{Choice, Choices};
pub use compare::study::Study;
pub use comparison::{Comparison, JointLength, MethodErrors};
pub use doubt::{Doubt, Doubts};
pub use error::{Error, Reason, Refusal};
pub use estimate::estimator::{Estimator, Row};
pub use estimate::predict::Estimate;
pub use estimate::route::Route;
pub use estimate::smoother::Smoother;
pub use estimate::watcher::Watcher;
pub use fault::{Cause, Fault};
pub use fusion::Fusion;
pub use hints::Dynamics;
pub use known::{Known, OperatingPoint};
pub use koopfuse_data::{Block, Recording, RowSource, StrayStamp};
pub use model::Model;
pub use picture::{SetPicture, Trace};
pub use prepare::remote;
pub use score::{CloseUp, MethodScore, Miss, MissPower, MissShares, Score, ScoreTrace};
pub use spectrum::{Coordinate, Kind, Mode, Pole, Power, Rate, SpectralLine, Spectrum};
pub use summary::{Axis, Candidate, Fitter, Method, Part, RouteSummary, SetSummary, Summary};
pub use watch::{Finding, Watch, Watched};
