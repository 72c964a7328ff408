//! Estimating one row at a time.

use koopfuse_estimator::{Doubt, Reading, Tracker};
use koopfuse_series::mean;

use crate::Model;
use crate::response::Simulation;

/// A stamp this close to the grid, in steps, has only been rounded.
const ON_GRID: f64 = 0.1;
/// After a gap of more steps than this, the responses start again from rest.
const LONGEST_GAP: f64 = 64.0;
/// A disturbance may act elsewhere than the drives do, which puts its correction off by this share.
const ELSEWHERE: f64 = 0.3;
/// The source misfits while its response leaves this many times the disturbances that the model is made for. For this
/// many memories, that may be the first state.
const MISFIT: (f64, f64) = (5.0, 5.0);

impl Model {
    /// An estimator that takes the source's channels, and then the drives. It needs a time for each row.
    pub fn tracker(&self) -> Box<dyn Tracker> {
        let filters = || self.source.filters.iter().chain(&self.target.filters);
        let (width, count) = (self.missed.len(), filters().count());
        Box::new(Follower {
            simulations: filters().map(|filter| Simulation::new(filter, self.drives)).collect(),
            correction: self.correction.as_ref().map(koopfuse_paired::Model::tracker),
            time: f64::NAN,
            grid: f64::NAN,
            drives: [(); 2].map(|()| vec![f64::NAN; self.drives]),
            responses: vec![[0.0; 2]; count],
            residuals: vec![0.0; count - width],
            recent: vec![0.0; width + 1],
            age: 0.0,
            values: vec![0.0; width],
            covariance: vec![0.0; width * width],
            model: self.clone(),
        })
    }
}

#[derive(Clone)]
struct Follower {
    model: Model,
    /// The source's, and then the target's.
    simulations: Vec<Simulation>,
    correction: Option<koopfuse_paired::Tracker>,
    /// The last time that had drives, and the last that the simulations reached.
    time: f64,
    grid: f64,
    /// The drives at `time`, and room for those on the grid.
    drives: [Vec<f64>; 2],
    /// Each simulation's last two values.
    responses: Vec<[f64; 2]>,
    residuals: Vec<f64>,
    /// The recent mean square of each channel's correction, and last of the source's residuals.
    recent: Vec<f64>,
    /// The time since the responses started from rest, in memories.
    age: f64,
    values: Vec<f64>,
    covariance: Vec<f64>,
}

impl Follower {
    /// Takes the simulations as far as they can go by `time`.
    fn advance(&mut self, time: f64, drives: &[f64]) {
        let (step, [before, between]) = (self.model.source.step, &mut self.drives);
        if !(0.0..LONGEST_GAP * step).contains(&(time - self.time)) {
            for (simulation, last) in self.simulations.iter_mut().zip(&mut self.responses) {
                simulation.rest(drives, 0.0);
                *last = [simulation.push(drives); 2];
            }
            (self.grid, self.age) = (time, 0.0);
            self.recent.fill(0.0);
        }
        for _ in 0..((time - self.grid) / step + ON_GRID).min(2.0 * LONGEST_GAP) as usize {
            self.grid =
                if (time - self.grid - step).abs() <= ON_GRID * step { time } else { self.grid + step };
            let share = ((self.grid - self.time) / (time - self.time)).clamp(0.0, 1.0);
            between
                .iter_mut()
                .zip(before.iter().zip(drives))
                .for_each(|(slot, (old, new))| *slot = old + share * (new - old));
            for (simulation, last) in self.simulations.iter_mut().zip(&mut self.responses) {
                *last = [last[1], simulation.push(between)];
            }
        }
        before.copy_from_slice(drives);
        self.time = time;
    }
}

impl Tracker for Follower {
    fn push(&mut self, time: Option<f64>, row: &[f64]) -> Reading<'_> {
        let drives = &row[row.len() - self.model.drives..];
        let Some(time) = time.filter(|_| drives.iter().all(|own| own.is_finite())) else {
            return Reading::NONE;
        };
        let share = ((time - self.time) / self.model.memory).abs().min(1.0);
        self.age += share;
        self.advance(time, drives);
        let (model, ahead) = (&self.model, (time - self.grid) / self.model.source.step);
        let (own, theirs) = self.responses.split_at(self.residuals.len());
        let now = |[before, last]: [f64; 2]| last + ahead * (last - before);
        for ((residual, read), &response) in self.residuals.iter_mut().zip(row).zip(own) {
            *residual = (read - now(response)) / model.disturbance;
        }
        let (width, square) = (theirs.len(), mean(self.residuals.iter().map(|own| own * own)));
        self.recent[width] += if square.is_nan() { 0.0 } else { share * (square - self.recent[width]) };
        let correction = self
            .correction
            .as_mut()
            .map(|own| own.push(Some(time), &self.residuals))
            .filter(Reading::is_known);
        for (channel, (&response, [missed, unshown])) in theirs.iter().zip(&model.missed).enumerate() {
            let (shift, variance) = correction.map_or((0.0, *missed), |own| {
                let shift = model.disturbance * own.values[channel];
                self.recent[channel] += share * (shift * shift - self.recent[channel]);
                let doubted =
                    (ELSEWHERE * model.share).hypot(1.0 - model.share).powi(2) * self.recent[channel];
                // The correction states its error for a disturbance of the size that it was made for.
                let stated = (model.share * model.disturbance).powi(2)
                    * own.variance(channel)
                    * self.recent[width].sqrt().min(1.0);
                (model.share * shift, unshown + doubted + stated)
            });
            (self.values[channel], self.covariance[channel * (width + 1)]) =
                (now(response) + shift, variance);
        }
        let reading = Reading { values: &self.values, covariance: &self.covariance, ..Reading::NONE };
        reading.with_doubt(
            (self.recent[width] > MISFIT.0 * MISFIT.0 && self.age > MISFIT.1).then_some(Doubt::Misfit),
        )
    }

    fn reset(&mut self) {
        self.time = f64::NAN;
        self.correction.iter_mut().for_each(Tracker::reset);
    }
}
