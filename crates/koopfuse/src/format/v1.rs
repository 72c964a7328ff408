//! Format 1. It is released, so nothing here may change: not a name, not a type, not a meaning.
//!
//! A type that shares its name with a public one means what that one documents. `koopfuse_refine::Model` and
//! `koopfuse_paper::Model` read their own released forms.

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Model {
    pub summary: Summary,
    /// One for each set.
    pub pictures: Vec<SetPicture>,
    pub sets: Vec<Sensor>,
    pub joints: Vec<Joint>,
    pub engine: Engine,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Engine {
    Paper(Box<Paper>),
    Refined(koopfuse_refine::Model),
}

#[derive(Serialize, Deserialize)]
pub struct Paper {
    pub model: koopfuse_paper::Model,
    /// Each set's time between the rows of its delays.
    pub steps: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Sensor {
    /// The unit of time that its runs stated, in seconds.
    pub unit: Option<f64>,
    pub codec: Codec,
    pub detail: ResidualRegression,
    /// With this set as the source, one for each target.
    pub accuracy: Vec<Accuracy>,
    /// Whole rows, with a column for each channel.
    pub samples: Table,
}

/// A row `x` is weighed as `weights · (x − centre)` over the `live` channels, and then projected if the set is wide.
#[derive(Serialize, Deserialize)]
pub struct Codec {
    /// One for each channel.
    pub centre: Vec<f64>,
    pub spread: Vec<f64>,
    pub live: Vec<usize>,
    /// One for each live channel.
    pub weights: Vec<f64>,
    pub projection: Option<Projection>,
}

#[derive(Serialize, Deserialize)]
pub struct Projection {
    /// A row for each score, and a column for each live channel.
    pub axes: Table,
    pub variances: Vec<f64>,
    /// The mean variance of a live channel that the axes leave out.
    pub remainder: f64,
    pub stray_limit: f64,
}

/// The three variances are in weighed units, one for each live channel.
#[derive(Serialize, Deserialize)]
pub struct ResidualRegression {
    pub correction: Option<Correction>,
    pub noise: Vec<f64>,
    pub leftover: Vec<f64>,
    pub corrected: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Correction {
    /// A row for each of the engine's functions, and a column for each row of `span` or else each live channel.
    pub coefficients: Table,
    /// A column for each live channel.
    pub span: Option<Table>,
}

#[derive(Serialize, Deserialize)]
pub struct Accuracy {
    pub with_history: Errors,
    pub pointwise: Errors,
    pub hidden: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Errors {
    pub worst: f64,
    pub pooled: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Joint {
    /// In the model's unit.
    pub time: Option<Vec<f64>>,
    /// Each set's number, with its channels as they were given.
    pub sets: Vec<(usize, Table)>,
}

/// Rows of `width` numbers, one after another.
#[derive(Serialize, Deserialize)]
pub struct Table {
    pub width: usize,
    pub values: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Summary {
    pub format_version: u32,
    pub method: Method,
    pub dynamics: String,
    pub coordinates: Vec<Coordinate>,
    pub axes: Vec<Axis>,
    pub seconds_per_time_unit: Option<f64>,
    pub sets: Vec<SetSummary>,
    pub routes: Vec<RouteSummary>,
    pub warnings: Vec<String>,
    pub advice: Vec<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    Auto,
    Paper,
    Refined,
}

#[derive(Serialize, Deserialize)]
pub struct Axis {
    pub name: String,
    pub coordinate: usize,
    pub is_angle: bool,
}

#[derive(Serialize, Deserialize)]
pub struct SetSummary {
    pub name: String,
    pub channels: Vec<String>,
    pub components: usize,
    pub runs: usize,
    pub rows: usize,
    pub spikes: usize,
    pub joint_rows: usize,
    pub dt: f64,
    pub noise: f64,
    pub misfit: f64,
    pub functions: usize,
    pub spectrum: Spectrum,
}

#[derive(Serialize, Deserialize)]
pub struct RouteSummary {
    pub from: String,
    pub to: String,
    pub expected_error: Option<f64>,
    pub pooled_error: Option<f64>,
    pub pointwise_error: Option<f64>,
    pub note: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Spectrum {
    pub set: String,
    pub dynamics: String,
    pub coordinates: Vec<Coordinate>,
    pub lines: Vec<SpectralLine>,
    pub unexplained: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct SpectralLine {
    pub eigenvalue: Rate,
    pub residual: f64,
    pub is_coordinate: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Coordinate {
    pub kind: Kind,
    pub eigenvalue: Rate,
    pub sd: Rate,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Real,
    Angle,
    Pair,
}

#[derive(Serialize, Deserialize)]
pub struct Rate {
    pub re: f64,
    pub im: f64,
}

#[derive(Serialize, Deserialize)]
pub struct SetPicture {
    pub set: String,
    pub labels: [String; 2],
    pub points: Vec<[f64; 2]>,
    pub states: Vec<Vec<f64>>,
    pub joint_points: Vec<[f64; 2]>,
    pub joint_states: Vec<Vec<f64>>,
    pub traces: Vec<Trace>,
}

#[derive(Serialize, Deserialize)]
pub struct Trace {
    /// The label of the run, which in format 1 may be its path.
    pub run: String,
    pub channel: String,
    pub time: Vec<f64>,
    pub data: Vec<f64>,
    pub fit: Vec<f64>,
}
