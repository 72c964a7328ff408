//! Format 2. It is released, so nothing here may change: not a name, not a type, not a meaning.

use serde::Deserialize;

/// A regression as format 2 stored it. [`Model::try_from`](crate::Model) reads it.
#[derive(Debug, Deserialize)]
pub struct Model {
    pub(super) delays: Delays,
    pub(super) prior: Prior,
    pub(super) centre: Vec<f64>,
    pub(super) ensemble: Ensemble,
    pub(super) uncertainty: Uncertainty,
}

/// The present, then `behind` earlier taps and `ahead` later ones, all `stride` steps apart.
#[derive(Debug, Deserialize)]
pub struct Delays {
    pub channels: usize,
    pub step: f64,
    pub stride: usize,
    pub behind: usize,
    pub ahead: usize,
    pub longest_gap: f64,
}

#[derive(Debug, Deserialize, serde::Serialize)]
pub struct Prior {
    pub mean: Vec<f64>,
    pub precision: Vec<f64>,
}

/// It also has `far`, the linear part alone, which moved an estimate by less than its sd and is not read.
#[derive(Debug, Deserialize)]
pub struct Ensemble {
    pub affine: Vec<f64>,
    pub centres: Vec<f64>,
    pub kernels: Vec<Term>,
    pub metric: Vec<f64>,
}

#[derive(Debug, Deserialize)]
pub struct Term {
    pub metric: Vec<f64>,
    pub width: f64,
    pub coefficients: Vec<f64>,
}

/// The variances include the target's noise. It also has `limits` of trust, which follow from the route's stated error.
#[derive(Debug, Deserialize)]
pub struct Uncertainty {
    pub variances: Vec<f64>,
    pub proportional: f64,
    pub signal: Vec<f64>,
    pub usual_energy: f64,
    pub usual_distance: f64,
}
