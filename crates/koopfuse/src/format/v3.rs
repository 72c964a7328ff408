//! Format 3, which is the one that is written. What it doesn't define is as in format 2.

use serde::{Deserialize, Serialize};

pub use super::v2::{
    Accuracy, Axis, Coordinate, Correction, Errors, Joint, Kind, Method, Mode, Paper, Part, Pole, Power,
    Projection, Rate, ResidualRegression, SetPicture, SpectralLine, Table, Trace,
};
pub use super::v3_campaign::*;

#[derive(Serialize, Deserialize)]
pub struct Model {
    pub summary: Summary,
    /// One for each set.
    pub pictures: Vec<SetPicture>,
    pub sets: Vec<Sensor>,
    pub joints: Vec<Joint>,
    /// The first is the one that the summary describes.
    pub engines: Vec<Engine>,
    pub links: Vec<Link>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Engine {
    Paper(Box<Paper>),
    Refined(koopfuse_refine::Model),
    Modal(koopfuse_modal::Model),
    Scheduled(Scheduled),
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
    /// Of its weighed live channels if those are at most 32, and else of its scores.
    pub baseline: Option<Baseline>,
    /// The starts of a few runs. A row holds the scores, and then the inputs and the conditions on a scale from −1 to 1.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub excerpts: Vec<Series>,
}

#[derive(Serialize, Deserialize)]
pub struct Series {
    pub time: Vec<f64>,
    pub rows: Table,
}

/// This and the next three mean what their namesakes in `koopfuse_estimator::monitor` document.
#[derive(Serialize, Deserialize)]
pub struct Baseline {
    pub step: f64,
    pub block: usize,
    pub channels: Vec<Habits>,
    pub relations: Option<Relations>,
}

#[derive(Serialize, Deserialize)]
pub struct Habits {
    pub range: [f64; 2],
    pub longest_rest: f64,
    pub predictor: Vec<f64>,
    pub own: [f64; 2],
    pub peers: [f64; 2],
    /// For windows of 3, 12 and 48 blocks.
    pub limits: Vec<Limits>,
}

#[derive(Serialize, Deserialize)]
pub struct Limits {
    pub size: [f64; 3],
    pub erratic: f64,
    pub apart: f64,
    pub steps: [f64; 3],
}

#[derive(Serialize, Deserialize)]
pub struct Relations {
    pub taps: usize,
    pub precision: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Codec {
    pub centre: Vec<f64>,
    pub spread: Vec<f64>,
    pub live: Vec<usize>,
    pub weights: Vec<f64>,
    pub projection: Option<Projection>,
    /// The channels in which an exact zero is an empty cell.
    pub padded: Vec<usize>,
}

/// What carries the route between two sets, which are given by number. Without one, the first engine does as it states.
#[derive(Serialize, Deserialize)]
pub struct Link {
    pub from: usize,
    pub to: usize,
    pub target: Target,
    pub carriers: Vec<Carrier>,
    pub regression: Option<Regression>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub drive: Option<Drive>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub repeat: Option<Repeat>,
    #[serde(default, skip_serializing_if = "Margin::is_none")]
    pub margin: Margin,
}

/// This and the next two mean what `Model`, `Course` and `Tie` in `koopfuse_repeat` document.
#[derive(Serialize, Deserialize)]
pub struct Repeat {
    pub source: Course,
    pub target: Course,
    pub tie: CourseTie,
    pub start: [f64; 2],
}

#[derive(Serialize, Deserialize)]
pub struct Course {
    pub step: f64,
    pub scale: f64,
    pub values: Vec<f64>,
    pub scatter: Vec<f64>,
    pub rest: Vec<f64>,
    pub variances: Vec<[f64; 3]>,
    pub spreads: [f64; 4],
}

#[derive(Serialize, Deserialize)]
pub struct CourseTie {
    pub shift: f64,
    pub slopes: [f64; 4],
    pub mean: [f64; 4],
    pub covariance: Vec<f64>,
}

/// Each of the target's scores' variance within a run, and the time scale of the slower set.
#[derive(Serialize, Deserialize)]
pub struct Target {
    pub variances: Vec<f64>,
    pub period: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Carrier {
    pub fitter: Fitter,
    pub calibration: Calibration,
}

/// A row's variance in each of the target's scores is the candidate's own times `scale`, plus `added`.
#[derive(Serialize, Deserialize)]
pub struct Calibration {
    pub scale: f64,
    pub added: Vec<f64>,
    /// Its usual variance.
    pub risk: Vec<f64>,
    /// Zero if the candidate serves only for forecasts.
    pub weight: f64,
    /// Whether its alarms about the source count.
    pub is_heeded: bool,
}

/// From the source's leading scores to all the target's: with history, for a row on its own, and with later rows too.
#[derive(Serialize, Deserialize)]
pub struct Regression {
    pub past: koopfuse_paired::Model,
    pub present: Option<koopfuse_paired::Model>,
    pub both: Option<koopfuse_paired::Model>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lens: Option<Lens>,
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
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<Known>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub inputs: Vec<Known>,
    pub warnings: Vec<String>,
    pub advice: Vec<String>,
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
    pub candidates: Vec<Candidate>,
}

#[derive(Serialize, Deserialize)]
pub struct Candidate {
    pub fitter: Fitter,
    pub weight: f64,
    pub error: Option<f64>,
    pub note: Option<String>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Fitter {
    Nonlinear,
    Modes,
    Regression,
    Published,
    Scheduled,
    Drive,
    Repeat,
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
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub operating_points: Vec<OperatingPoint>,
}
