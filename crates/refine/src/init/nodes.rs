//! Rough states along each run, and the problem that starts from them.

use std::sync::Arc;

use koopfuse_series::{Run, interpolate};
use nalgebra::DMatrix;

use super::solve_ridged;
use crate::dynamics::{Drift, Flow, Sensitivity, Stepper};
use crate::dynamics::{MAX_AXES, SPEED, State};
use crate::observation::{Basis, Shape, Winding};
use crate::solve::{Member, Problem, Segment, Track, View};

/// With fewer periods in all, a flexible model fits anything.
pub(crate) const FEW_PERIODS: f64 = 12.0;

/// Estimates of one run's state, with angles unwrapped and a weight for each axis.
#[derive(Clone, Debug, Default)]
pub(crate) struct Nodes {
    pub time: Vec<f64>,
    pub states: Vec<State>,
    pub weights: Vec<State>,
}

impl Nodes {
    /// Fits `value' = Σ cₖ featureₖ` in its integral form, which noise doesn't bias, with a constant for each run.
    pub fn integral_fit(
        runs: &[Self],
        axis: usize,
        value: impl Fn(&State) -> f64,
        features: impl Fn(&State) -> Vec<f64>,
    ) -> Option<Vec<f64>> {
        let count = features(&State::zeros()).len();
        let mut sum = DMatrix::zeros(count + 1, count + 1);
        for run in runs {
            let used: Vec<usize> =
                (0..run.time.len()).filter(|&node| run.weights[node][axis] > 0.0).collect();
            let mut rows = DMatrix::zeros(used.len(), count + 1);
            for (row, &node) in used.iter().enumerate() {
                rows[(row, count)] = value(&run.states[node]);
                let Some(&last) = used.get(row.wrapping_sub(1)) else { continue };
                for (term, (a, b)) in
                    features(&run.states[last]).iter().zip(features(&run.states[node])).enumerate()
                {
                    rows[(row, term)] =
                        rows[(row - 1, term)] + (a + b) / 2.0 * (run.time[node] - run.time[last]);
                }
            }
            let weights = DMatrix::from_fn(1, used.len(), |_, row| run.weights[used[row]][axis]);
            let mean = &weights * &rows / weights.sum();
            let centred = DMatrix::from_fn(used.len(), count + 1, |row, term| {
                (rows[(row, term)] - mean[term]) * weights[row].sqrt()
            });
            sum += centred.tr_mul(&centred);
        }
        let (gram, right) =
            (sum.view((0, 0), (count, count)).into_owned(), sum.view((0, count), (count, 1)).into_owned());
        Some(
            solve_ridged(gram, right, |term| if term == 0 { 1e-12 } else { 1e-5 * (term * term) as f64 })?
                .as_slice()
                .to_vec(),
        )
    }

    /// The unbroken path closest to the nodes.
    pub fn path(&self, flow: &Flow) -> Segment {
        let amplitudes = flow.layout.amplitudes();
        let speed = |node: &usize| {
            let state = &self.states[*node];
            amplitudes
                .clone()
                .map(|axis| {
                    // A run that is at rest throughout is anchored at its start, since noise would grow on the way back.
                    let early = 0.03
                        * flow.eigenvalue(axis).abs()
                        * (flow.eigenvalue(axis) * (self.time[*node] - self.time[0])).exp();
                    ((state[axis] * flow.rate(axis, state)).abs() + early) * self.weights[*node][axis].sqrt()
                })
                .sum::<f64>()
        };
        let Some(node) = (0..self.time.len()).max_by(|a, b| speed(a).total_cmp(&speed(b))) else {
            return Segment { until: f64::INFINITY, at: 0.0, state: State::zeros() };
        };
        let (at, mut state, mut stepper) =
            (self.time[node], self.states[node], Stepper::new(flow, Sensitivity::Start));
        for round in 0..5 {
            let jets = stepper.jets(&state, at, &self.time);
            for axis in if round < 4 { amplitudes.clone() } else { flow.layout.angles() } {
                let (mut pull, mut stiffness) = (0.0, 1e-300);
                for (node, (own, weight)) in jets.states().zip(&self.weights).enumerate() {
                    let slope = jets.columns(node)[axis].0[axis];
                    pull += weight[axis] * slope * (self.states[node][axis] - own[axis]);
                    stiffness += weight[axis] * slope * slope;
                }
                state[axis] += if round < 4 { (pull / stiffness).clamp(-0.2, 0.2) } else { pull / stiffness };
            }
        }
        Segment { until: f64::INFINITY, at, state }
    }

    /// The states on `path`, moved by as much as the nodes nearby differ from it.
    pub fn follow(&self, flow: &Flow, path: &Segment, times: &[f64]) -> Vec<State> {
        let along = |times: &[f64]| Track::states_of(std::slice::from_ref(path), flow, times);
        let (mut states, at_nodes) = (along(times), along(&self.time));
        for axis in 0..flow.layout.axes() {
            let used: Vec<usize> =
                (0..self.time.len()).filter(|&node| self.weights[node][axis] > 0.0).collect();
            let knots: Vec<f64> = used.iter().map(|&node| self.time[node]).collect();
            for (state, &time) in states.iter_mut().zip(times).filter(|_| !used.is_empty()) {
                state[axis] += interpolate(&knots, time, |knot| {
                    self.states[used[knot]][axis] - at_nodes[used[knot]][axis]
                });
            }
        }
        // What the phase gains on the flow over a period is the speed.
        let reach =
            (1..times.len()).find(|&later| times[later] - times[0] > flow.time_scale() / 2.0).unwrap_or(1);
        for (axis, node) in
            flow.layout.angles().take(1).flat_map(|axis| (0..times.len()).map(move |node| (axis, node)))
        {
            let (early, late) = (node.saturating_sub(reach), (node + reach).min(times.len() - 1));
            let turned: f64 = (early..late)
                .map(|node| {
                    (flow.rate(axis, &states[node]) + flow.rate(axis, &states[node + 1])) / 2.0
                        * (times[node + 1] - times[node])
                })
                .sum();
            if turned > 0.0 && flow.drift() != Some(Drift::Speed) {
                states[node][SPEED] =
                    ((states[late][axis] - states[early][axis]) / turned - 1.0).clamp(-0.6, 1.5);
            }
        }
        states
    }
}

impl Problem {
    /// One set's problem, at the lowest orders. `seen` says which amplitudes, and which of its own angles, it has.
    pub fn starting(
        flow: Flow,
        runs: &[Arc<Run>],
        paths: Vec<Segment>,
        seen: [bool; MAX_AXES],
        winding: Winding,
    ) -> Self {
        let layout = flow.layout.clone();
        let order = |axis: usize| match (
            layout.amplitudes().contains(&axis),
            layout.partner(axis).is_some() || layout.axes() > 2,
        ) {
            (true, true) => 1,
            (true, false) | (false, true) => 2,
            (false, false) => 4,
        };
        let span: f64 = runs.iter().map(|run| run.span()).sum();
        let most =
            if layout.angles().len() > 1 && span < FEW_PERIODS * flow.time_scale() { 1 } else { usize::MAX };
        let orders =
            std::array::from_fn(
                |axis| if axis < layout.axes() && seen[axis] { order(axis).min(most) } else { 0 },
            );
        let basis = Basis::new(Shape { layout: layout.clone(), orders, winding, domain: [(-1.0, 1.0); 3] });
        let tracks = runs
            .iter()
            .zip(paths)
            .map(|(run, path)| Track { views: vec![View::new(0, run.clone())], segments: vec![path] });
        let nonlinearity =
            std::array::from_fn(|axis| if layout.angles().contains(&axis) { 0.1 } else { 1.0 });
        let members = vec![Member::new(basis, runs[0].width(), 0.05)];
        Self {
            flow,
            days: None,
            nonlinearity,
            members,
            tracks: tracks.collect(),
            pins: Vec::new(),
            emphasis: 1.0,
        }
    }

    /// Breaks the paths up, so that they keep to the nodes.
    pub(super) fn loosen_along(&mut self, nodes: &[Nodes]) {
        let (flow, tracks) = (self.flow.clone(), self.tracks.clone());
        self.loosen(|track, times| nodes[track].follow(&flow, &tracks[track].segments[0], times));
    }
}
