//! Fitting one draw, and scoring the fit against what it said of itself.

use std::fmt;

use anyhow::Result;
use koopfuse::{Estimate, Model, Route};
use nalgebra::DMatrix;

use super::system::System;
use crate::experiment::{Experiment, values};
use crate::measure::{error, mean, worst};

/// A fit may be off by at most this many times the error that it stated.
pub const HONEST: f64 = 3.0;

/// How a fit did on the held-out runs.
pub struct Trial {
    /// What the fit said that it had found.
    pub dynamics: String,
    pub stated: f64,
    /// The worst channel of the worst run; where the instruments have faults, on the trusted rows.
    pub measured: f64,
    /// The share of true values within two standard deviations of the estimate.
    pub coverage: f64,
    /// The share of rows marked as trusted.
    pub trusted: f64,
    /// The fit's warnings.
    pub warnings: usize,
    /// The estimate for the first held-out run.
    pub example: DMatrix<f64>,
}

impl Trial {
    pub fn new(
        system: &System,
        experiment: &Experiment,
        model: &Model,
        route: Route,
        has_faults: bool,
    ) -> Result<Self> {
        let (source, target) = (&experiment.source, &experiment.target);
        let route = route.with_sd(true);
        let estimates = source.tests.iter().map(|test| route.predict(&source.recording(test)));
        let estimates: Vec<Estimate> = estimates.collect::<Result<_, _>>()?;

        let skipped = (system.warm_up / system.source.dt).round() as usize;
        let (mut errors, mut covered, mut trusted) = (Vec::new(), Vec::new(), Vec::new());
        for (estimate, truth) in estimates.iter().zip(&target.tests) {
            let scored = |table: DMatrix<f64>| table.remove_rows(0, skipped);
            // An untrusted row counts as no miss, and the mean is taken over the rest.
            let counts = |row: usize| !has_faults || estimate.trusted[row];
            let judged = values(estimate).map_with_location(|row, channel, value| {
                if counts(row) { value } else { truth.values[(row, channel)] }
            });
            let share = mean((skipped..judged.nrows()).map(|row| f64::from(counts(row))));
            errors.push(
                error(&scored(judged), &scored(truth.values.clone())) / share.max(f64::MIN_POSITIVE).sqrt(),
            );
            let misses = (values(estimate) - &truth.values).transpose();
            let cells = misses.iter().zip(estimate.sd.iter().flatten()).skip(skipped * misses.nrows());
            covered.extend(cells.map(|(miss, sd)| f64::from(miss.abs() <= 2.0 * sd)));
            trusted.extend(estimate.trusted[skipped..].iter().copied().map(f64::from));
        }
        Ok(Self {
            dynamics: model.summary().dynamics.clone(),
            stated: route.expected_error(),
            measured: worst(errors),
            coverage: mean(covered),
            trusted: mean(trusted),
            warnings: model.summary().warnings.len(),
            example: values(&estimates[0]),
        })
    }

    pub fn ratio(&self) -> f64 {
        self.measured / self.stated
    }

    pub fn is_honest(&self) -> bool {
        self.measured <= HONEST * self.stated
    }
}

impl fmt::Display for Trial {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { dynamics, stated, measured, coverage, trusted, warnings, .. } = self;
        let mark = if self.is_honest() { "" } else { " (OVER)" };
        write!(out, "error {measured:.1e}{mark}, stated {stated:.1e}, ")?;
        write!(
            out,
            "±2 sd {:.0}%, trusted {:.0}%, {warnings} warnings; {dynamics}",
            100.0 * coverage,
            100.0 * trusted
        )
    }
}
