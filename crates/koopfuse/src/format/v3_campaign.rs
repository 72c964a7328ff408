//! What format 3 stores of conditions and inputs. Each type means what its namesake documents, in `koopfuse_schedule`,
//! `koopfuse_drive` or this crate. `Scheduled` and `Drive` are the first two crates' models.

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Known {
    pub name: String,
    pub low: f64,
    pub high: f64,
    pub value: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct OperatingPoint {
    pub conditions: Vec<f64>,
    pub number: usize,
    pub mode: super::v2::Mode,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Margin {
    pub constant: f64,
    pub reach: Option<Reach>,
}

impl Margin {
    pub fn is_none(&self) -> bool {
        self.constant == 0.0 && self.reach.is_none()
    }
}

#[derive(Serialize, Deserialize)]
pub struct Reach {
    pub covariance: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Curve {
    pub weights: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Lens {
    pub pace: Curve,
    pub source: Vec<Level>,
    pub target: Vec<Level>,
    pub sloped: Vec<bool>,
}

#[derive(Serialize, Deserialize)]
pub struct Level {
    pub zero: Curve,
    pub size: Curve,
}

#[derive(Serialize, Deserialize)]
pub struct Scheduled {
    pub conditions: usize,
    pub modes: Vec<ScheduledMode>,
    pub sets: Vec<Instrument>,
    pub ways: Vec<Way>,
}

#[derive(Serialize, Deserialize)]
pub struct ScheduledMode {
    pub growth: Curve,
    pub frequency: Curve,
}

#[derive(Serialize, Deserialize)]
pub struct Instrument {
    pub lines: Vec<Line>,
    pub zeros: Vec<Curve>,
    pub variances: Vec<[f64; 4]>,
}

#[derive(Serialize, Deserialize)]
pub struct Line {
    pub size: Curve,
    pub largest: f64,
    pub powers: Vec<usize>,
    pub shapes: Vec<Curve>,
    pub wander: [f64; 2],
}

#[derive(Serialize, Deserialize)]
pub struct Way {
    pub from: usize,
    pub to: usize,
    pub ties: Vec<Option<Tie>>,
}

#[derive(Serialize, Deserialize)]
pub struct Tie {
    pub gain: Curve,
    pub phase: Curve,
    pub variance: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Drive {
    pub drives: usize,
    pub source: Response,
    pub target: Response,
    pub correction: Option<koopfuse_paired::Model>,
    pub disturbance: f64,
    pub share: f64,
    pub missed: Vec<[f64; 2]>,
    pub memory: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Response {
    pub step: f64,
    pub filters: Vec<Filter>,
}

#[derive(Serialize, Deserialize)]
pub struct Filter {
    pub pole: f64,
    pub weights: Vec<f64>,
}
