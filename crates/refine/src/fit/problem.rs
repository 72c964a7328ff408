//! The unknowns and the data of a trajectory fit.

use std::ops::Range;
use std::sync::Arc;

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::Noise;
use crate::basis::Basis;
use crate::flow::{Flow, Sensitivity, Stepper};
use crate::layout::{MAX_AXES, State};
use crate::run::Run;
use crate::tails::Slide;

/// One set's record of a track.
#[derive(Clone, Debug)]
pub(crate) struct View {
    pub set: usize,
    pub run: Arc<Run>,
    /// Below one for the rows that look like outliers.
    pub weights: Vec<f64>,
    /// The rows that the present stage fits.
    pub chosen: Vec<usize>,
}

/// A stretch of a track that follows the flow exactly, from the previous segment's end up to `until`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Segment {
    pub until: f64,
    /// When the path is in `state`.
    pub at: f64,
    pub state: State,
}

/// One trajectory of the system: a run of one set, or joint data seen by several.
#[derive(Clone, Debug)]
pub(crate) struct Track {
    pub views: Vec<View>,
    pub segments: Vec<Segment>,
}

/// One set's map from the state to its channels.
#[derive(Clone, Debug)]
pub(crate) struct Member {
    pub basis: Basis,
    /// The Koopman modes: a row for each function and a column for each channel.
    pub decoder: DMatrix<f64>,
    /// The prior precision of each entry of `decoder`.
    pub ridge: DMatrix<f64>,
    pub noise: Vec<Noise>,
    /// The share of each channel's residual variance that is left once the outliers have lost weight.
    pub bulk: Vec<f64>,
    /// The variance that each channel's rows are weighted by.
    pub variance: Vec<f64>,
    /// How many of the decoder's entries the data determine, for each channel.
    pub freedom: Vec<f64>,
    /// Squared signal-to-noise ratio of each function's coefficients, at its best channel.
    pub significance: Vec<f64>,
    /// How well the runs' tails fix the slides of the fast real amplitudes, where there are any.
    pub slack: Option<f64>,
}

/// Holds a weighted sum of the runs' amplitudes, which measures one slide, at zero.
#[derive(Clone, Debug)]
pub(crate) struct Pin {
    pub set: usize,
    pub slide: Slide,
    pub sd: f64,
    /// Tracks, each with its weight.
    pub weights: Vec<(usize, f64)>,
}

/// How far real runs stray from the flow.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Drift {
    /// Variance of each axis's random walk per unit time; relative for a pair's amplitude.
    pub diffusion: [f64; MAX_AXES],
    /// Variance of the runs' detuning, where they have any.
    pub detuning: Option<f64>,
}

#[derive(Clone, Debug)]
pub(crate) struct Problem {
    pub flow: Flow,
    pub drift: Drift,
    /// Prior variance of each axis's nonlinear terms, relative to its eigenvalue.
    pub nonlinearity: [f64; MAX_AXES],
    pub members: Vec<Member>,
    pub tracks: Vec<Track>,
    pub pins: Vec<Pin>,
    /// How many rows each joint row counts for.
    pub emphasis: f64,
}

impl View {
    pub fn new(set: usize, run: Arc<Run>) -> Self {
        Self { set, weights: vec![1.0; run.rows()], chosen: (0..run.rows()).collect(), run }
    }

    pub fn chosen_times(&self) -> Vec<f64> {
        self.chosen.iter().map(|&row| self.run.time()[row]).collect()
    }
}

impl Track {
    pub fn is_joint(&self) -> bool {
        self.views.len() > 1
    }

    /// The first and the last instant.
    pub fn extent(&self) -> (f64, f64) {
        let ends = self.views.iter().map(|view| (view.run.time()[0], view.run.time()[view.run.rows() - 1]));
        ends.fold((f64::INFINITY, f64::NEG_INFINITY), |all, one| (all.0.min(one.0), all.1.max(one.1)))
    }

    /// Each segment's share of the increasing `times`.
    pub fn split<'a>(
        segments: &'a [Segment],
        times: &'a [f64],
    ) -> impl Iterator<Item = (&'a Segment, Range<usize>)> {
        let mut start = 0;
        segments.iter().map(move |segment| {
            let end = start + times[start..].partition_point(|&time| time < segment.until);
            (segment, std::mem::replace(&mut start, end)..end)
        })
    }

    pub fn states_of(segments: &[Segment], flow: &Flow, times: &[f64]) -> Vec<State> {
        let mut stepper = Stepper::new(flow, Sensitivity::None);
        Self::split(segments, times)
            .flat_map(|(segment, rows)| stepper.trace(flow, &segment.state, segment.at, &times[rows]))
            .collect()
    }

    pub fn states(&self, flow: &Flow, times: &[f64]) -> Vec<State> {
        Self::states_of(&self.segments, flow, times)
    }

    /// `count` evenly spaced instants, ends included, and the states at them.
    pub fn outline(&self, flow: &Flow, count: usize) -> (Vec<f64>, Vec<State>) {
        let (first, last) = self.extent();
        let times: Vec<f64> =
            (0..count).map(|node| first + (last - first) * node as f64 / (count - 1) as f64).collect();
        let states = self.states(flow, &times);
        (times, states)
    }

    pub fn first_state(&self, flow: &Flow) -> State {
        self.states(flow, &[self.extent().0])[0]
    }
}

impl Member {
    /// A member that has yet to be fitted, and whose channels may be off by `misfit`.
    pub fn new(basis: Basis, width: usize, misfit: f64) -> Self {
        let noise = vec![Noise { white: misfit * misfit, structured: 0.0, memory: 1.0 }; width];
        let (decoder, ridge) = (DMatrix::zeros(0, width), DMatrix::zeros(0, width));
        Self {
            basis,
            decoder,
            ridge,
            noise,
            bulk: vec![1.0; width],
            variance: Vec::new(),
            freedom: vec![0.0; width],
            significance: Vec::new(),
            slack: None,
        }
    }

    pub fn width(&self) -> usize {
        self.noise.len()
    }
}

impl Problem {
    /// One set's views, each with its track.
    pub fn views(&self, set: usize) -> impl Iterator<Item = (&Track, &View)> {
        self.tracks.iter().flat_map(move |track| {
            track.views.iter().filter(move |view| view.set == set).map(move |view| (track, view))
        })
    }

    /// One set's own runs, without the joint data.
    pub fn runs(&self, set: usize) -> impl Iterator<Item = (&Track, &View)> {
        self.views(set).filter(|(track, _)| !track.is_joint())
    }

    pub fn rows(&self, set: usize) -> usize {
        self.views(set).map(|(_, view)| view.run.rows()).sum()
    }

    pub fn drifts(&self) -> bool {
        self.tracks.iter().any(|track| track.segments.len() > 1)
    }
}
