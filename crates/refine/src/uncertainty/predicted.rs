//! The error to expect on each route, from tracking the source's own runs.
//!
//! The fit knows where those runs were, so it knows what the target would have read. The tracker's miss is added to
//! what both share: the uncertainty of the model and its registration, and the misfit on held-out runs.

use crate::solve::{Problem, Track, View};
use crate::track::{Tracker, USEFUL};
use crate::{Accuracy, Errors, Model};
use rayon::prelude::*;

const RUNS: usize = 4;
const ROWS_WITH_HISTORY: usize = 700;
/// Rows on their own. A source with fewer channels than the state has numbers gets the second, since each starts hundreds
/// of guesses and the error is about as large on all.
const ROWS_POINTWISE: [usize; 2] = [40, 12];
/// Long runs are thinned no further than to this many rows a period.
const ROWS_A_PERIOD: f64 = 40.0;

/// Smaller errors come from truncation and rounding that no residual shows, so none is stated.
const FINEST: f64 = 1e-4;

/// Sums over the scored rows.
struct Tally {
    squares: Vec<f64>,
    /// Of the variances that the tracker gave.
    variances: Vec<f64>,
    rows: f64,
}

#[derive(Default)]
struct Doubts {
    undecided: f64,
    ambiguous: f64,
    rows: f64,
}

pub(super) fn accuracy(model: &Model, problem: &Problem) -> Vec<Accuracy> {
    let sets = model.sets();
    (0..sets * sets)
        .into_par_iter()
        .map(|route| Replay::new(model, problem, route / sets, route % sets).accuracy())
        .collect()
}

struct Replay<'a> {
    problem: &'a Problem,
    runs: Vec<(&'a Track, &'a View)>,
    tracker: Tracker,
    step: f64,
    is_narrow: bool,
    width: usize,
}

impl<'a> Replay<'a> {
    fn new(model: &Model, problem: &'a Problem, from: usize, to: usize) -> Self {
        // Runs spread evenly by where they start, so that the choice doesn't depend on their order.
        let mut all: Vec<_> = problem.runs(from).map(|run| (run.0.first_state(&problem.flow), run)).collect();
        let size = |state: &crate::dynamics::State| {
            problem.flow.layout.amplitudes().map(|axis| state[axis].powi(2)).sum::<f64>()
        };
        all.sort_by(|a, b| size(&a.0).total_cmp(&size(&b.0)));
        let count = all.len().min(RUNS);
        let runs = (0..count).map(|number| all[(2 * number + 1) * all.len() / (2 * count)].1).collect();
        let tracker = model.tracker(&[from], to).with_covariance(true);
        let is_narrow = problem.members[from].width() < problem.flow.layout.axes();
        Self { problem, runs, tracker, is_narrow, step: model.0.sensors[from].step, width: model.width(to) }
    }

    fn accuracy(mut self) -> Accuracy {
        let (pointwise, at_once) = self.play(false, false);
        let (with_history, in_the_end) =
            self.play(true, self.problem.is_stochastic() || at_once.undecided > 0.2 * at_once.rows);
        Accuracy { with_history, pointwise, hidden: in_the_end.ambiguous > 0.5 * in_the_end.rows }
    }

    fn play(&mut self, history: bool, warm_up: bool) -> (Errors, Doubts) {
        let empty = || Tally { squares: vec![0.0; self.width], variances: vec![0.0; self.width], rows: 0.0 };
        let (mut all, mut covered, mut fluctuation, mut doubts) =
            (empty(), empty(), empty(), Doubts::default());
        let (flow, share) = (&self.problem.flow, RUNS / self.runs.len());
        for &(track, view) in &self.runs {
            let run = &view.recorded;
            let (most, coarsest) = match history {
                true => (
                    ROWS_WITH_HISTORY * share,
                    (flow.time_scale() / (ROWS_A_PERIOD * self.step)).max(1.0) as usize,
                ),
                false => (ROWS_POINTWISE[usize::from(self.is_narrow)] * share, usize::MAX),
            };
            let stride = ((run.rows() as f64 / most as f64).round() as usize).clamp(1, coarsest);
            let rows: Vec<usize> = (0..run.rows()).step_by(stride).take(2 * most).collect();
            let times: Vec<f64> = rows.iter().map(|&row| run.time()[row]).collect();
            let ready = times[0] + if warm_up { flow.time_scale().min(run.span() / 2.0) } else { 0.0 };
            let (mut truths, mut truth) = (Vec::<f64>::new(), vec![0.0; self.width]);
            self.tracker.reset();
            for ((&row, &time), state) in rows.iter().zip(&times).zip(track.states(flow, &times)) {
                let is_trusted = self.tracker.push(history.then_some(time), run.row(row)).trusted;
                let is_warm =
                    time >= ready || (is_trusted && self.tracker.outcome().vagueness < USEFUL.1[1].powi(2));
                if !is_warm || view.weights[row] < 0.5 {
                    continue;
                }
                let is_covered = self.tracker.truth_at(&state, &mut truth);
                let outcome = self.tracker.outcome();
                for tally in
                    [Some(&mut all), (is_covered && (is_trusted || !history)).then_some(&mut covered)]
                        .into_iter()
                        .flatten()
                {
                    tally.rows += 1.0;
                    for (channel, sum) in tally.squares.iter_mut().enumerate() {
                        *sum +=
                            (outcome.values[channel] - truth[channel]).powi(2) + outcome.systematic[channel];
                        tally.variances[channel] += outcome.covariance[channel * (self.width + 1)];
                    }
                }
                doubts.rows += 1.0;
                doubts.undecided += f64::from(outcome.is_undecided());
                doubts.ambiguous += f64::from(outcome.is_ambiguous);
                truths.extend(&truth);
            }
            let truths = nalgebra::DMatrix::from_vec(self.width, truths.len() / self.width, truths);
            fluctuation.rows += truths.ncols() as f64;
            fluctuation
                .squares
                .iter_mut()
                .zip(truths.row_iter())
                .for_each(|(sum, row)| *sum += row.variance() * row.len() as f64);
        }
        tracing::debug!(history, rows = all.rows, trusted = covered.rows, doubts.undecided, doubts.ambiguous, ?all.squares, ?all.variances, "replay");
        let scored = if covered.rows > 0.2 * all.rows { covered } else { all };
        // A channel that hardly moves within a run is judged against a tenth of its spread over all runs.
        let parts = |channel: usize| {
            (
                // A path with process noise is itself only an estimate, and from the same rows.
                scored.squares[channel]
                    .max(scored.variances[channel] * f64::from(self.problem.is_stochastic()))
                    / scored.rows,
                (fluctuation.squares[channel] / fluctuation.rows).max(0.01),
            )
        };
        let (miss, spread) =
            (0..self.width).map(parts).fold((0.0, 0.0), |sum, part| (sum.0 + part.0, sum.1 + part.1));
        let worst =
            (0..self.width).map(parts).map(|(miss, spread)| miss / spread).fold(miss / spread, f64::max);
        let finite = |square: f64| if square.is_finite() { square.sqrt().hypot(FINEST) } else { 1.0 };
        (Errors { worst: finite(worst), pooled: finite(miss / spread) }, doubts)
    }
}
