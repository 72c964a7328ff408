//! One run's fitted trajectory.

use koopfuse_linalg::transposed_product;
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::dynamics::Flow;
use crate::dynamics::{State, wrap};
use crate::observation::{Basis, Dial};
use crate::screen::Screened;
use crate::solve::{Problem, Segment, Track};

/// Where the system was throughout one run. Times are on that run's clock, and increase.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Path {
    flow: Flow,
    start: f64,
    segments: Vec<Segment>,
    basis: Basis,
    decoder: DMatrix<f64>,
    #[serde(default)]
    spans: Vec<(f64, f64)>,
    #[serde(default)]
    dials: Vec<Dial>,
}

impl Path {
    /// `tracks` are the stretches of one run, in order. There is one at least.
    pub(crate) fn new(problem: &Problem, tracks: &[&Track], set: usize) -> Self {
        let (member, mut segments) = (&problem.members[set], Vec::<Segment>::new());
        for track in tracks {
            segments.last_mut().into_iter().for_each(|last| last.until = track.extent().0);
            segments.extend_from_slice(&track.segments);
        }
        Self {
            flow: problem.flow.clone(),
            start: tracks[0].extent().0,
            segments,
            basis: member.basis.clone(),
            decoder: member.decoder.clone(),
            spans: tracks.iter().map(|track| track.extent()).collect(),
            dials: Vec::new(),
        }
    }

    /// Gives it back the channels that were left out of the fit. Those that are no copies read nothing.
    pub(crate) fn widened(self, set: &Screened) -> Self {
        let idle = (0..set.width).filter(|channel| !set.live.contains(channel));
        let mut decoder = idle.fold(self.decoder, |decoder, channel| decoder.insert_column(channel, 0.0));
        set.copies
            .iter()
            .for_each(|copy| decoder.set_column(copy.channel, &(decoder.column(copy.of) * copy.sign)));
        Self { decoder, dials: set.dials.clone(), ..self }
    }

    /// The first and the last time of each stretch that was fitted, in order.
    pub fn spans(&self) -> Vec<(f64, f64)> {
        self.spans.clone()
    }

    /// The first time that was fitted. It is later than the run's first if that was quiet, or too far from a cycle
    /// to be learnt.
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
        let (mut opened, width) =
            (transposed_product(&self.decoder, &self.functions(times)), self.decoder.ncols());
        opened.as_mut_slice().chunks_exact_mut(width).for_each(|row| Dial::close(&self.dials, row, &mut []));
        opened.remove_rows(width - self.dials.len(), self.dials.len())
    }

    fn trace(&self, times: &[f64]) -> Vec<State> {
        Track::states_of(&self.segments, &self.flow, times)
    }
}
