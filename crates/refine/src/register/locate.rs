//! Where one set's own fit places the system during one joint table.

use koopfuse_linalg::dot;
use koopfuse_series::typical_step;

use crate::dynamics::{Covariance, Layout, PACES, State};
use crate::dynamics::{Sensitivity, Stepper};
use crate::init::Nodes;
use crate::model::Coverage;
use crate::observation::Decoding;
use crate::solve::Problem;
use crate::track::{Belief, Tracker};
use crate::{Model, Run};

/// The guesses that are kept.
const PLACES: usize = 12;
/// Long tables are thinned to this many rows, but to no fewer than 24 a period.
const ROWS: usize = 1500;
const SHARPENING_STEPS: usize = 20;
/// How far beyond the recorded amplitudes the joint data are likely to lie.
const BEYOND: f64 = 0.1;
/// A row is beyond the runs by more than this share of their range.
const OUTSIDE: f64 = 0.02;

/// One possibility for the state at the table's first instant.
#[derive(Clone)]
pub(super) struct Place {
    pub state: State,
    pub variance: State,
    pub weight: f64,
}

pub(super) struct Location {
    pub set: usize,
    /// Likeliest first.
    pub places: Vec<Place>,
    /// The likeliest states along the table.
    pub nodes: Nodes,
}

pub(super) struct Locator<'a> {
    fit: &'a Problem,
    tracker: Tracker,
}

impl<'a> Locator<'a> {
    pub fn new(fit: &'a Problem) -> Self {
        Self { fit, tracker: Model::alone(fit).tracker(&[0], 0) }
    }

    /// The last time at which the rows, tracked backwards from their end, lie beyond what the set's runs cover.
    pub fn last_beyond(&mut self, run: &Run, coverage: &Coverage) -> Option<f64> {
        let time = run.time();
        let mut later = None;
        self.tracker.reset();
        let rows = self.thinned(run).into_iter().rev();
        rows.map(|row| (time[row], run.row(row))).find_map(|(time, row)| {
            let beliefs = self.tracker.follow(later.replace(time).map(|later| time - later), row);
            let is_beyond =
                |belief: &Belief| coverage.excess(&belief.state) > OUTSIDE + 2.0 * belief.variance[0].sqrt();
            beliefs.iter().all(is_beyond).then_some(time)
        })
    }

    /// The state at `start` that fits the rows best, among those near `state`.
    pub fn place_near(&self, state: State, run: &Run, start: f64) -> Option<State> {
        Some(self.fit_place(state, run, &self.thinned(run), start)?.state)
    }

    fn thinned(&self, run: &Run) -> Vec<usize> {
        let coarsest =
            (self.fit.flow.time_scale() * run.rows() as f64 / (24.0 * run.span())).max(1.0) as usize;
        (0..run.rows()).step_by(run.rows().div_ceil(ROWS).min(coarsest)).collect()
    }

    /// Tracks the rows backwards to `start`, where the transients are largest, and then forwards again.
    pub fn locate(&mut self, set: usize, run: &Run, start: f64) -> Option<Location> {
        let (flow, time, rows) = (&self.fit.flow, run.time(), self.thinned(run));
        let (mut now, empty) = (None, vec![f64::NAN; run.width()]);
        let mut span_to = |time: f64| now.replace(time).map(|before| time - before);
        self.tracker.reset();
        for &row in rows.iter().rev() {
            self.tracker.follow(span_to(time[row]), run.row(row));
        }
        let beliefs = self.tracker.follow(span_to(start), &empty);
        let mut places: Vec<Place> = beliefs
            .iter()
            .take(PLACES)
            .map(|belief| Place { state: belief.state, variance: belief.variance, weight: belief.weight })
            .collect();

        let is_unsure = places.len() > 1 && rows.len() > 1 && !self.fit.is_stochastic();
        if is_unsure {
            places = self.sharpen(&places, run, &rows, start).unwrap_or(places);
        }
        tracing::trace!(set, places = ?places.iter().map(|place| (place.state, place.weight)).collect::<Vec<_>>());
        if is_unsure {
            let time: Vec<f64> = rows.iter().map(|&row| time[row]).collect();
            let states = Stepper::new(flow, Sensitivity::None).trace(&places[0].state, start, &time);
            return Some(Location {
                set,
                places,
                nodes: Nodes { weights: vec![State::repeat(1.0); time.len()], time, states },
            });
        }
        let (mut nodes, mut last) = (Nodes::default(), (start, places.first()?.state));
        for &row in &rows {
            let mut state = self
                .tracker
                .follow(span_to(time[row]), if row == 0 { &empty } else { run.row(row) })
                .first()?
                .state;
            for axis in flow.layout.angles() {
                let expected = last.1[axis] + flow.rate(axis, &state) * (time[row] - last.0);
                state[axis] = expected + crate::dynamics::wrap(state[axis] - expected);
            }
            last = (time[row], state);
            nodes.time.push(time[row]);
            nodes.states.push(state);
            nodes.weights.push(State::repeat(1.0));
        }
        Some(Location { set, places, nodes })
    }

    /// Fits each place to all the rows at once, which a filter can't do with the early ones. Places that meet are one.
    fn sharpen(&self, places: &[Place], run: &Run, rows: &[usize], start: f64) -> Option<Vec<Place>> {
        let mut sharp: Vec<Place> = Vec::new();
        for place in places.iter().filter_map(|place| self.fit_place(place.state, run, rows, start)) {
            let is_same = |other: &Place| {
                let gap = self.fit.flow.layout.difference(&other.state, &place.state);
                gap.iter().zip(&other.variance).all(|(gap, variance)| gap * gap <= variance + 1e-6)
            };
            if !sharp.iter().any(is_same) {
                sharp.push(place);
            }
        }
        sharp.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        let top = sharp.first()?.weight;
        let total: f64 = sharp.iter().map(|place| (place.weight - top).exp()).sum();
        sharp.iter_mut().for_each(|place| place.weight = (place.weight - top).exp() / total);
        Some(sharp)
    }

    /// Gauss–Newton on the first state. The place's weight is the logarithm of its evidence.
    fn fit_place(&self, mut state: State, run: &Run, rows: &[usize], start: f64) -> Option<Place> {
        let (flow, member) = (&self.fit.flow, &self.fit.members[0]);
        let layout = &flow.layout;
        let times: Vec<f64> = rows.iter().map(|&row| run.time()[row]).collect();
        let step = typical_step(self.fit.runs(0).map(|(_, view)| &*view.run));
        let stride = if rows.len() > 1 { run.span() / (rows.len() as f64 * step) } else { f64::INFINITY };
        let mut stepper = Stepper::new(flow, Sensitivity::Start);
        let decoding = Decoding::new(&member.basis, &member.decoder, None);
        let mut place = None;
        for _ in 0..SHARPENING_STEPS {
            let (mut hessian, mut gradient, mut misfit) = (Covariance::identity(), State::zeros(), 0.0);
            for (slot, variance) in PACES.into_iter().zip(self.fit.another_day()) {
                (hessian[(slot, slot)], gradient[slot]) = (variance.recip(), -state[slot] / variance);
                misfit += state[slot].powi(2) / variance;
            }
            for axis in layout.amplitudes() {
                let (low, high) = member.basis.shape.domain[axis];
                let beyond = (state[axis] - state[axis].clamp(low, high)) / BEYOND;
                hessian[(axis, axis)] += if beyond == 0.0 { 0.0 } else { BEYOND.powi(-2) };
                (gradient[axis], misfit) = (-beyond / BEYOND, misfit + beyond * beyond);
            }
            let jets = stepper.jets(&state, start, &times);
            let fitted = decoding.slopes(&jets.states().collect::<Vec<_>>());
            for (sample, (fitted, &row)) in fitted.chunks_exact(member.width()).zip(rows).enumerate() {
                for (((fitted, along), value), noise) in fitted.iter().zip(run.row(row)).zip(&member.noise) {
                    let slope =
                        State::from_fn(|slot, _| dot(along.as_slice(), &jets.columns(sample)[slot].0));
                    let (miss, variance) = (value - fitted, noise.effective(stride) + 1e-10);
                    hessian += slope * slope.transpose() / variance;
                    gradient += slope * (miss / variance);
                    misfit += miss * miss / variance;
                }
            }
            let factor = hessian.cholesky()?;
            let weight = -0.5 * (misfit + factor.ln_determinant());
            if place.as_ref().is_none_or(|best: &Place| weight > best.weight - 1.0) {
                place = Some(Place { state, variance: factor.inverse().diagonal(), weight });
            }
            let step = factor.solve(&gradient);
            state += step * (0.3 / step.amax()).min(1.0);
            layout.straighten(&mut state);
            if step.dot(&gradient) < 1e-3 {
                break;
            }
        }
        place
    }
}

impl Location {
    /// The mean squared distance from the likeliest place, along each axis.
    pub fn spread(&self, layout: &Layout) -> State {
        let squares = |place: &Place| {
            layout.difference(&place.state, &self.places[0].state).map(|gap| gap * gap) + place.variance
        };
        self.places.iter().map(|place| squares(place) * place.weight).sum::<State>()
            / self.places.iter().map(|place| place.weight).sum::<f64>()
    }
}
