//! One run's fitted trajectory.

use koopfuse_linalg::transposed_product;
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::basis::Basis;
use crate::fit::{Problem, Segment, Track};
use crate::flow::Flow;
use crate::layout::{State, wrap};

/// Where the system was throughout one run. Times are on that run's clock, and increase.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Path {
    flow: Flow,
    start: f64,
    segments: Vec<Segment>,
    basis: Basis,
    decoder: DMatrix<f64>,
}

impl Path {
    pub(crate) fn new(problem: &Problem, track: &Track, set: usize) -> Self {
        let member = &problem.members[set];
        Self {
            flow: problem.flow.clone(),
            start: track.extent().0,
            segments: track.segments.clone(),
            basis: member.basis.clone(),
            decoder: member.decoder.clone(),
        }
    }

    /// The first time that was fitted. It is later than the run's first if that was too far from a cycle to be learnt.
    pub fn start(&self) -> f64 {
        self.start
    }

    /// The value of each of the model's [axes](crate::Model::axes) at each time, with angles in `[−π, π)`.
    pub fn states(&self, times: &[f64]) -> Vec<Vec<f64>> {
        let layout = &self.flow.layout;
        let part = |state: &State, axis: usize| {
            if layout.angles().contains(&axis) { wrap(state[axis]) } else { state[axis] }
        };
        self.trace(times)
            .iter()
            .map(|state| (0..layout.axes()).map(|axis| part(state, axis)).collect())
            .collect()
    }

    /// The functions in which the set's channels are expanded: a column for each time.
    pub fn functions(&self, times: &[f64]) -> DMatrix<f64> {
        self.basis.design(&self.trace(times))
    }

    /// The fitted channels: a column for each time.
    pub fn fitted(&self, times: &[f64]) -> DMatrix<f64> {
        transposed_product(&self.decoder, &self.functions(times))
    }

    fn trace(&self, times: &[f64]) -> Vec<State> {
        Track::states_of(&self.segments, &self.flow, times)
    }
}
