//! Where one set's own fit places the system during one joint table.

use crate::fit::Problem;
use crate::layout::{Layout, State};
use crate::start::Nodes;
use crate::track::Tracker;
use crate::{Model, Run};

/// The guesses that are kept.
const PLACES: usize = 12;
/// Long tables are thinned to this many rows, but to no fewer than 24 a period.
const ROWS: usize = 1500;

/// One possibility for the state at the table's first instant.
#[derive(Clone)]
pub(super) struct Place {
    pub state: State,
    pub variance: State,
    pub weight: f64,
}

pub(super) struct Sighting {
    pub set: usize,
    /// Likeliest first.
    pub places: Vec<Place>,
    /// The likeliest states along the table.
    pub nodes: Nodes,
}

pub(super) struct Spotter<'a> {
    fit: &'a Problem,
    tracker: Tracker,
}

impl<'a> Spotter<'a> {
    pub fn new(fit: &'a Problem) -> Self {
        Self { fit, tracker: Model::alone(fit).tracker(&[0], 0) }
    }

    /// Tracks the rows backwards to `start`, where the transients are largest, and then forwards again.
    pub fn sight(&mut self, set: usize, run: &Run, start: f64) -> Option<Sighting> {
        let (flow, time) = (&self.fit.flow, run.time());
        let coarsest = (flow.time_scale() * run.rows() as f64 / (24.0 * run.span())).max(1.0) as usize;
        let rows: Vec<usize> = (0..run.rows()).step_by(run.rows().div_ceil(ROWS).min(coarsest)).collect();
        let (mut now, empty) = (None, vec![f64::NAN; run.width()]);
        let mut span_to = |time: f64| now.replace(time).map(|before| time - before);
        self.tracker.reset();
        for &row in rows.iter().rev() {
            self.tracker.follow(span_to(time[row]), run.row(row));
        }
        let beliefs = self.tracker.follow(span_to(start), &empty);
        let places: Vec<Place> = beliefs
            .iter()
            .take(PLACES)
            .map(|belief| Place {
                state: belief.state,
                variance: belief.covariance.diagonal(),
                weight: belief.weight,
            })
            .collect();

        tracing::trace!(set, places = ?places.iter().map(|place| (place.state, place.weight)).collect::<Vec<_>>());
        let (mut nodes, mut last) = (Nodes::default(), (start, places.first()?.state));
        for &row in &rows {
            let mut state = self
                .tracker
                .follow(span_to(time[row]), if row == 0 { &empty } else { run.row(row) })
                .first()?
                .state;
            for axis in flow.layout.angles() {
                let expected = last.1[axis] + flow.rate(axis, &state) * (time[row] - last.0);
                state[axis] = expected + crate::layout::wrap(state[axis] - expected);
            }
            last = (time[row], state);
            nodes.time.push(time[row]);
            nodes.states.push(state);
            nodes.weights.push(State::repeat(1.0));
        }
        Some(Sighting { set, places, nodes })
    }
}

impl Sighting {
    /// The mean squared distance from the likeliest place, along each axis.
    pub fn spread(&self, layout: &Layout) -> State {
        let squares = |place: &Place| {
            layout.difference(&place.state, &self.places[0].state).map(|gap| gap * gap) + place.variance
        };
        self.places.iter().map(|place| squares(place) * place.weight).sum::<State>()
            / self.places.iter().map(|place| place.weight).sum::<f64>()
    }
}
