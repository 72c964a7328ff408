//! Format 3, which is the one that is written. A field means what its namesake in the working types documents.

use serde::{Deserialize, Serialize};

pub use super::v2::Prior;

#[derive(Serialize, Deserialize)]
pub struct Model {
    pub delays: Delays,
    pub prior: Prior,
    pub centre: Vec<f64>,
    pub ensemble: Ensemble,
    pub misses: Misses,
}

#[derive(Serialize, Deserialize)]
pub struct Delays {
    pub channels: usize,
    pub step: f64,
    pub ends: Vec<isize>,
    pub longest_gap: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Ensemble {
    pub affine: Vec<f64>,
    pub centres: Vec<f64>,
    pub kernels: Vec<Term>,
    pub metric: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Term {
    pub metric: Vec<f64>,
    pub width: f64,
    pub scales: bool,
    pub coefficients: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Misses {
    pub variances: Vec<f64>,
    pub proportional: f64,
    pub signal: Vec<f64>,
    pub usual_energy: f64,
    pub usual_distance: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bridge: Option<Bridge>,
}

#[derive(Serialize, Deserialize)]
pub struct Bridge {
    pub centres: usize,
    pub square: f64,
}
