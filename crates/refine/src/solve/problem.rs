//! The unknowns and the data of a trajectory fit.

use std::ops::Range;
use std::sync::Arc;

use koopfuse_series::Run;
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::dynamics::{Flow, Sensitivity, Stepper};
use crate::dynamics::{MAX_AXES, PACES, State};
use crate::observation::{Basis, Disturbances, Noise};
use crate::tails::Slide;

/// One set's record of a track.
#[derive(Clone, Debug)]
pub(crate) struct View {
    pub set: usize,
    pub recorded: Arc<Run>,
    /// The same without the instrument's zero and gain, which is what is fitted.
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
    /// None where the runs are taken as exact solutions, seen with white noise.
    pub disturbances: Option<Disturbances>,
    /// How far each amplitude is known only to within, where process noise moves it.
    pub blur: State,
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

/// How the speed and the damping differ from those of the flow. Each pair of numbers is for those two.
#[derive(Clone, Debug)]
pub(crate) struct Days {
    /// Those of each set's day.
    pub of_set: Vec<[f64; 2]>,
    /// The variance of the days, and that of the runs about their day.
    pub between_days: [f64; 2],
    pub between_runs: [f64; 2],
}

impl Days {
    /// Any day may differ by about this much, even where the recorded ones never did.
    pub const USUAL: [f64; 2] = [0.01, 0.05];
    /// Days that differ by more are not of the same system.
    pub const WIDEST: [f64; 2] = [0.1, 0.35];

    pub fn new(of_set: Vec<[f64; 2]>, between_runs: [f64; 2]) -> Self {
        let squares = |pace: usize| of_set.iter().map(|day| day[pace].powi(2)).sum();
        Self { between_days: std::array::from_fn(squares), between_runs, of_set }
    }

    /// The variances for a run on a day that is yet to be seen.
    pub fn of_another_day(&self) -> [f64; 2] {
        std::array::from_fn(|pace| {
            let seen: f64 = self.of_set.iter().map(|day| day[pace].powi(2)).sum();
            self.between_days[pace].max(seen) + self.between_runs[pace] + Self::USUAL[pace].powi(2)
        })
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Problem {
    pub flow: Flow,
    /// None where every run keeps to the flow's own rates.
    pub days: Option<Days>,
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
        Self {
            set,
            weights: vec![1.0; run.rows()],
            chosen: (0..run.rows()).collect(),
            recorded: run.clone(),
            run,
        }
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

    pub fn span(&self) -> f64 {
        let (first, last) = self.extent();
        last - first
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
            .flat_map(|(segment, rows)| stepper.trace(&segment.state, segment.at, &times[rows]))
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

    /// The mean of its speed or its damping.
    pub fn mean_pace(&self, pace: usize) -> f64 {
        self.segments.iter().map(|segment| segment.state[PACES[pace]]).sum::<f64>()
            / self.segments.len() as f64
    }

    pub fn first_state(&self, flow: &Flow) -> State {
        self.states(flow, &[self.extent().0])[0]
    }
}

impl Member {
    /// A member that has yet to be fitted, and whose channels may be off by `misfit`.
    pub fn new(basis: Basis, width: usize, misfit: f64) -> Self {
        let noise = vec![Noise::white(misfit * misfit); width];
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
            disturbances: None,
            blur: State::zeros(),
        }
    }

    /// Where the decoder is evaluated for a row whose path is at `state`: a blur away, to one side or the other.
    ///
    /// The likeliest paths alone would crowd together, since that makes their jumps small, and leave a steep decoder to
    /// part them. Averaging the misfit over the states' uncertainty stands for the determinant that forbids this.
    pub fn blurred(&self, state: &State, row: usize) -> State {
        state + self.blur * if row.count_ones().is_multiple_of(2) { 1.0 } else { -1.0 }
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

    pub fn is_stochastic(&self) -> bool {
        self.members.iter().any(|member| member.disturbances.is_some())
    }

    /// Moves a speed and a damping out of the flow and into every run, which changes no path.
    pub fn slow_flow(&mut self, paces: [f64; 2]) {
        let (speed, decay, terms) = (1.0 + paces[0], 1.0 + paces[0] + paces[1], self.flow.terms());
        for (axis, rates) in self.flow.rates.chunks_exact_mut(terms).enumerate() {
            rates.iter_mut().for_each(|rate| {
                *rate /= if self.flow.layout.amplitudes().contains(&axis) { decay } else { speed }
            });
        }
        let own = |paces: [f64; 2]| {
            [speed * (1.0 + paces[0]) - 1.0, decay * (1.0 + paces[0] + paces[1]) - speed * (1.0 + paces[0])]
        };
        for state in
            self.tracks.iter_mut().flat_map(|track| &mut track.segments).map(|segment| &mut segment.state)
        {
            [state[PACES[0]], state[PACES[1]]] = own(PACES.map(|slot| state[slot]));
        }
        self.days.iter_mut().flat_map(|days| &mut days.of_set).for_each(|day| *day = own(*day));
    }

    /// Gives the flow the mean speed and damping of the sets' own runs.
    pub fn centre_paces(&mut self) {
        let of_set = |set: usize, pace: usize| {
            self.runs(set).map(|(track, _)| track.mean_pace(pace)).sum::<f64>()
                / self.runs(set).count() as f64
        };
        let [speed, damping] = [0, 1].map(|pace| {
            (0..self.members.len()).map(|set| of_set(set, pace)).sum::<f64>() / self.members.len() as f64
        });
        let days = self.days.clone();
        self.take_into_flow([speed, damping]);
        self.days = days;
    }

    /// Gives the flow the mean speed and damping of the sets' days.
    pub fn centre_days(&mut self) {
        let mean = |days: &Days| {
            [0, 1].map(|pace| days.of_set.iter().map(|day| day[pace]).sum::<f64>() / days.of_set.len() as f64)
        };
        self.take_into_flow(self.days.as_ref().map_or([0.0; 2], mean));
    }

    fn take_into_flow(&mut self, [speed, damping]: [f64; 2]) {
        let (speed, decay) = ((1.0 + speed).max(0.5).recip(), (1.0 + speed + damping).max(0.5).recip());
        self.slow_flow([speed - 1.0, decay - speed]);
    }

    /// The variances of the speed and the damping on a day that is yet to be seen.
    pub fn another_day(&self) -> [f64; 2] {
        self.days.as_ref().map_or(Days::USUAL.map(|sd| sd * sd), Days::of_another_day)
    }

    /// The process noise along a track: the most that any of its sets shows.
    pub fn wander(&self, track: &Track) -> State {
        let each = track.views.iter().filter_map(|view| self.members[view.set].disturbances.as_ref());
        each.fold(State::zeros(), |most, own| most.sup(&own.wander))
    }
}
