//! The numbers that the paper prints, measured on one fit.

use anyhow::{Context, Result};
use koopfuse::{Coordinate, Kind, Model, Route};

use crate::experiment::{Experiment, predict};

/// The ends of the two windows of time over which the paper integrates its errors.
pub const WINDOWS: [f64; 2] = [400.0, 4000.0];

/// Both methods on one seed's data.
#[derive(Clone)]
pub struct Draw {
    /// The share of the field's variance in three principal components.
    pub energy: f64,
    pub published: Outcome,
    pub refined: Outcome,
}

#[derive(Clone)]
pub struct Outcome {
    /// λ₁ and ω: the model's, then those of the PCA set alone, then those of the probe alone.
    pub decay: [f64; 3],
    pub frequency: [f64; 3],
    /// The size of the PCA set's basis, and of the probe's.
    pub functions: [f64; 2],
    /// e₁, e₂ and e₃ in the first window, then in the second.
    pub errors: [f64; 6],
}

impl Outcome {
    pub const REFUSED: Self = Self {
        decay: [f64::NAN; 3],
        frequency: [f64::NAN; 3],
        functions: [f64::NAN; 2],
        errors: [f64::NAN; 6],
    };

    pub fn new(experiment: &Experiment, model: &Model, route: &Route) -> Result<Self> {
        let summary = model.summary();
        let set = |name| summary.sets.iter().find(|set| set.name == name).context("the model lacks a set");
        let (pca, probe) = (set(experiment.target.name)?, set(experiment.source.name)?);
        let lists = [&summary.coordinates, &pca.spectrum.coordinates, &probe.spectrum.coordinates];
        let find =
            |list: &[Coordinate], kind| list.iter().find(|one| one.kind == kind).map(|one| one.eigenvalue);

        let estimate = predict(route, &experiment.source, &experiment.source.tests[0])?;
        let truth = &experiment.target.tests[0];
        let error = |index: usize| {
            let rows = truth.time.partition_point(|&time| time <= WINDOWS[index / 3]);
            relative_error(&estimate.channel(index % 3)[..rows], &truth.channel(index % 3)[..rows])
        };
        Ok(Self {
            decay: lists.map(|list| find(list, Kind::Real).map_or(f64::NAN, |rate| rate.re)),
            frequency: lists.map(|list| find(list, Kind::Angle).map_or(f64::NAN, |rate| rate.im)),
            functions: [pca.functions as f64, probe.functions as f64],
            errors: std::array::from_fn(error),
        })
    }
}

/// The paper's `‖true − predicted‖ / ‖true‖`, with the integrals over even samples by the trapezoid rule.
fn relative_error(estimate: &[f64], truth: &[f64]) -> f64 {
    let norm =
        |values: &[f64]| values.windows(2).map(|ends| ends[0].powi(2) + ends[1].powi(2)).sum::<f64>().sqrt();
    let misses: Vec<f64> = estimate.iter().zip(truth).map(|(estimate, truth)| estimate - truth).collect();
    norm(&misses) / norm(truth)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_offset_on_a_whole_sine_costs_its_ratio_to_the_rms() {
        let sine: Vec<f64> =
            (0..=40).map(|step| (f64::from(step) * std::f64::consts::TAU / 40.0).sin()).collect();
        let shifted: Vec<f64> = sine.iter().map(|value| value + 0.1).collect();
        assert!((relative_error(&shifted, &sine) - 0.1 * 2f64.sqrt()).abs() < 1e-12);
    }
}
