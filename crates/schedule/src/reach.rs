//! How far joint rows at some operating points vouch for the others.
//!
//! A set's own runs show how its frequency, size and waveform change with a condition. Only joint rows show how the phase and the
//! gain between two sets do. That is taken to be a curve which moves about half as far as what the runs show.

use crate::Trends;
use crate::curve::{Basis, MOST_CONDITIONS, Prior, Sample};

/// The sd of that curve's slope: this share of the runs' own, plus this much over half the range.
const SLOPE: (f64, f64) = (0.5, 0.02);
/// The sd of its bends, as a share of that.
const BEND: f64 = 0.17;
/// Joint rows vouch for their own point to within this share of the slope's sd, so that two close ones show no slope.
const NEARLY: f64 = 0.05;

/// The relative error that a route has for want of joint rows at a point.
#[derive(Clone, Debug, PartialEq)]
pub struct Reach {
    /// The covariance of a [`Curve`](crate::Curve)'s weights.
    pub covariance: Vec<f64>,
}

impl Reach {
    /// For the route between two sets, with joint rows at these points. `None` if there is none.
    pub fn new(trends: &Trends, sets: [usize; 2], points: &[Vec<f64>]) -> Option<Self> {
        let sample = |point: &Vec<f64>| Sample { basis: Basis::at(point), value: 0.0, variance: 0.0 };
        let samples: Vec<Sample> = points.iter().map(sample).collect();
        let posterior = prior(trends, sets, points.first()?.len()).given(&samples)?;
        Some(Self { covariance: posterior.covariance.data.into() })
    }

    /// Whether a stored one is for so many conditions.
    pub fn is_sound(&self, conditions: usize) -> bool {
        (1..=MOST_CONDITIONS).contains(&conditions) && self.covariance.len() == Basis::size(conditions).pow(2)
    }

    /// The error at a point.
    pub fn error(&self, point: &[f64]) -> f64 {
        let basis = Basis::at(point);
        let rows = self.covariance.chunks_exact(basis.values().len()).zip(basis.values());
        let along = |row: &[f64]| row.iter().zip(basis.values()).map(|(a, b)| a * b).sum::<f64>();
        rows.map(|(row, value)| value * along(row)).sum::<f64>().abs().sqrt()
    }
}

/// What is expected of the phase and the log gain between two sets.
pub(crate) fn prior(trends: &Trends, sets: [usize; 2], conditions: usize) -> Prior {
    let slopes = std::array::from_fn(|axis| {
        let end = |sign: f64| (0..conditions).map(|own| sign * f64::from(own == axis)).collect::<Vec<_>>();
        let sd = SLOPE.0 * trends.change(sets, [&end(-1.0), &end(1.0)]) / 2.0 + SLOPE.1;
        if axis < conditions { sd * sd } else { 0.0 }
    });
    let total: f64 = slopes.iter().sum();
    Prior { slopes, bend: BEND * BEND * total, scatter: NEARLY * NEARLY * total }
}
