//! Fitting one draw, and scoring the fit against what it said of itself.

use std::fmt;

use anyhow::Result;
use koopfuse::{Estimate, Model, Route};
use nalgebra::DMatrix;

use super::gate::{Failure, Marks, failures};
use super::system::System;
use crate::experiment::{Experiment, values};
use crate::measure::{error, mean, worst};

/// How a fit did on the held-out runs.
pub struct Trial {
    /// What the fit said that it had found.
    pub dynamics: String,
    pub marks: Marks,
    pub failures: Vec<Failure>,
    /// The share of true values within two standard deviations of the estimate.
    pub coverage: f64,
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
            // A row that doesn't count is no miss, and the mean is taken over the rest.
            let error_of =
                |found: DMatrix<f64>, all_count: bool| {
                    let counts = |row: usize| all_count || estimate.trusted[row];
                    let judged = found.map_with_location(|row, channel, value| {
                        if counts(row) { value } else { truth.values[(row, channel)] }
                    });
                    let share = mean((skipped..judged.nrows()).map(|row| f64::from(counts(row))));
                    error(&scored(judged), &scored(truth.values.clone()))
                        / share.max(f64::MIN_POSITIVE).sqrt()
                };
            let (rows, channels) = truth.values.shape();
            let sd = DMatrix::from_row_iterator(rows, channels, estimate.sd.iter().flatten().copied());
            errors.push([
                error_of(values(estimate), !has_faults),
                error_of(&truth.values + sd, !has_faults),
                error_of(values(estimate), true),
            ]);
            let misses = (values(estimate) - &truth.values).transpose();
            let cells = misses.iter().zip(estimate.sd.iter().flatten()).skip(skipped * misses.nrows());
            covered.extend(cells.map(|(miss, sd)| f64::from(miss.abs() <= 2.0 * sd)));
            trusted.extend(estimate.trusted[skipped..].iter().copied().map(f64::from));
        }
        let [measured, sd, overall] = [0, 1, 2].map(|kind| worst(errors.iter().map(|run| run[kind])));
        let marks = Marks { stated: route.expected_error(), measured, sd, overall, trusted: mean(trusted) };
        Ok(Self {
            dynamics: model.summary().dynamics.clone(),
            marks,
            failures: failures(Some(marks), has_faults),
            coverage: mean(covered),
            warnings: model.summary().warnings.len(),
            example: values(&estimates[0]),
        })
    }

    pub fn ratio(&self) -> f64 {
        self.marks.measured / self.marks.stated
    }

    pub fn passes(&self) -> bool {
        self.failures.is_empty()
    }
}

impl fmt::Display for Trial {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { dynamics, marks: Marks { stated, measured, sd, trusted, .. }, coverage, warnings, .. } =
            self;
        self.failures.iter().try_for_each(|failure| write!(out, "FAILED: {failure}; "))?;
        write!(out, "error {measured:.1e}, stated {stated:.1e}, sd {sd:.1e}, ")?;
        write!(
            out,
            "±2 sd {:.0}%, trusted {:.0}%, {warnings} warnings; {dynamics}",
            100.0 * coverage,
            100.0 * trusted
        )
    }
}
