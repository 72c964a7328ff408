//! Format 2. It is released, so nothing here may change. What it doesn't define is as in format 1.

use serde::{Deserialize, Serialize};

pub use super::v1::{
    Accuracy, Axis, Codec, Coordinate, Correction, Errors, Joint, Kind, Paper, Projection, Rate,
    ResidualRegression, SpectralLine, Table,
};

#[derive(Deserialize)]
pub struct Model {
    pub summary: Summary,
    /// One for each set.
    pub pictures: Vec<SetPicture>,
    pub sets: Vec<Sensor>,
    pub joints: Vec<Joint>,
    pub engine: Engine,
    pub links: Vec<Link>,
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
    /// The run's name, without its folder.
    pub run: String,
    pub channel: String,
    pub time: Vec<f64>,
    pub data: Vec<f64>,
    pub fit: Vec<f64>,
    /// Each span's first and last time.
    pub left_out: Vec<[f64; 2]>,
}

/// What the joint rows add to the route between two sets, which are given by number.
#[derive(Deserialize)]
pub struct Link {
    pub from: usize,
    pub to: usize,
    /// What to add to the variance of each of the target's scores, where the dynamics stand alone.
    pub unexplained: Vec<f64>,
    /// For a row on its own, with its history, and with later rows too.
    pub present: Option<Regression>,
    pub past: Option<Regression>,
    pub both: Option<Regression>,
}

/// It also has a `limit` of trust, which follows from the route's stated error and is not read.
#[derive(Deserialize)]
pub struct Regression {
    /// From the source's leading scores to all the target's.
    pub model: koopfuse_paired::ModelV2,
    /// One for each of the target's scores, or none if the regression stands alone.
    pub blends: Vec<Blend>,
}

/// The mean squares and the mean product of the two estimates' misses.
#[derive(Serialize, Deserialize)]
pub struct Blend {
    pub dynamics: f64,
    pub regression: f64,
    pub cross: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Engine {
    Paper(Box<Paper>),
    Refined(koopfuse_refine::Model),
    Modal(koopfuse_modal::Model),
    Paired,
}

#[derive(Serialize, Deserialize)]
pub struct Sensor {
    /// The unit of time that its runs stated, in seconds.
    pub unit: Option<f64>,
    pub codec: Codec,
    pub residual: ResidualRegression,
    /// With this set as the source, one for each target.
    pub accuracy: Vec<Accuracy>,
    /// Whole rows, with a column for each channel.
    pub samples: Table,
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
    Paired,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Part {
    Dynamics,
    Corrected,
    Paired,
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
    pub part: Part,
    pub measured: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Spectrum {
    pub set: String,
    pub dynamics: String,
    pub coordinates: Vec<Coordinate>,
    pub lines: Vec<SpectralLine>,
    pub unexplained: Option<f64>,
    pub modes: Vec<Mode>,
    pub shape_channels: Vec<String>,
    pub seconds_per_time_unit: Option<f64>,
    pub power: Power,
    pub stability: Vec<Pole>,
}

#[derive(Serialize, Deserialize)]
pub struct Mode {
    pub frequency: f64,
    pub frequency_sd: f64,
    pub damping: f64,
    pub damping_sd: f64,
    pub share: Option<f64>,
    pub shape: Vec<[f64; 2]>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Power {
    pub resolution: f64,
    pub density: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Pole {
    pub order: usize,
    pub eigenvalue: Rate,
    pub is_stable: bool,
}
