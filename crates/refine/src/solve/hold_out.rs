//! Decoders that haven't seen some of the data.

use koopfuse_series::Run;
use koopfuse_statespace::Filter;
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::linearised::{Linearised, Model};
use super::regress::{Moments, Rows};
use super::{BLOCK, Problem, Track, View};
use crate::dynamics::{Sensitivity, State, Stepper};
use crate::observation::{Decoding, drop_spikes};

/// One row in this many is near a given amplitude.
const NEIGHBOURHOODS: usize = 100;
/// No cell counts for more than a forecast of the opposite extreme would.
const WORST_SQUARE: f64 = 8.0;

/// How a set's rows are dealt out, so that each fold gets the decoder of the others.
#[derive(Clone, Copy)]
pub(crate) enum Folds {
    /// Nothing is left out.
    None,
    /// Whole runs, into so many folds.
    Runs(usize),
    /// Each run's six blocks, into three folds. Its first thirteenth is in none, since no other rows may reach as far.
    Blocks,
}

impl Folds {
    /// So few runs can't stand in for each other.
    pub const FEW_RUNS: usize = 2;

    /// By run, where there are enough.
    pub fn among(runs: usize, most: usize) -> Self {
        if runs > Self::FEW_RUNS { Self::Runs(runs.min(most)) } else { Self::Blocks }
    }

    fn count(self) -> usize {
        match self {
            Self::None => 0,
            Self::Runs(count) => count,
            Self::Blocks => 3,
        }
    }

    fn of(self, run: usize, row: usize, rows: usize) -> Option<usize> {
        match self {
            Self::None => None,
            Self::Runs(count) => Some(run % count),
            Self::Blocks => (13 * row / rows).checked_sub(1).map(|half| (half / 2 + run) % 3),
        }
    }
}

impl Problem {
    /// The state at every row of each of a set's runs.
    pub fn paths(&self, set: usize) -> Vec<Vec<State>> {
        let runs: Vec<_> = self.runs(set).collect();
        runs.par_iter().map(|(track, view)| track.states(&self.flow, view.run.time())).collect()
    }

    /// One set's runs along their present paths, with the decoder that they give without the joint data.
    pub fn alone(&self, set: usize) -> Option<Self> {
        let own = |(track, view): (&Track, &View)| Track {
            views: vec![View { set: 0, ..view.clone() }],
            segments: track.segments.clone(),
        };
        let member = &self.members[set];
        let mut alone = Self {
            members: vec![member.clone()],
            tracks: self.runs(set).map(own).collect(),
            pins: Vec::new(),
            days: None,
            ..self.clone()
        };
        alone.members[0].decoder =
            Rows::of(&alone, 0).moments(&member.basis, member.width()).solve(member)?.decoder;
        Some(alone)
    }

    /// Each fold's decoder, and last the one of all the rows.
    fn held_out_decoders(&self, set: usize, paths: &[Vec<State>], folds: Folds) -> Option<Vec<DMatrix<f64>>> {
        let (member, count) = (&self.members[set], folds.count());
        if count == 0 {
            return Some(vec![member.decoder.clone()]);
        }
        let mut rows: Vec<Rows> = (0..=count).map(|_| Rows::default()).collect();
        for (run, ((_, view), path)) in self.runs(set).zip(paths).enumerate() {
            for &row in &view.chosen {
                rows[folds.of(run, row, path.len()).unwrap_or(count)].push(
                    member.blurred(&path[row], row),
                    view,
                    row,
                );
            }
        }
        let parts: Vec<Moments> =
            rows.iter().map(|rows| rows.moments(&member.basis, member.width())).collect();
        let without = |fold: usize| {
            let others = (0..count).filter(|&other| other != fold);
            Some(
                others
                    .fold(parts[count].clone(), |sum, other| sum.plus(1.0, &parts[other]))
                    .solve(member)?
                    .decoder,
            )
        };
        (0..count).map(without).chain([Some(member.decoder.clone())]).collect()
    }

    /// The residuals of a set's run number `index` at `states`, without spikes, each by its row's own decoder.
    fn residuals_by(
        &self,
        set: usize,
        (folds, decoders): (Folds, &[DMatrix<f64>]),
        index: usize,
        run: &Run,
        states: &[State],
    ) -> Vec<f64> {
        let member = &self.members[set];
        let rows: Vec<usize> = (0..states.len()).collect();
        let fold = |row: &usize| folds.of(index, *row, states.len()).unwrap_or(folds.count());
        let mut misses = Vec::with_capacity(states.len() * member.width());
        for rows in rows.chunk_by(|a, b| fold(a) == fold(b)).flat_map(|rows| rows.chunks(BLOCK)) {
            let fitted = Decoding::new(&member.basis, &decoders[fold(&rows[0])], None)
                .values(&states[rows[0]..][..rows.len()]);
            misses.extend(
                rows.iter().flat_map(|&row| run.row(row)).zip(&fitted).map(|(value, fit)| value - fit),
            );
        }
        drop_spikes(&mut misses, &member.noise);
        misses
    }

    /// Each run's residuals along `paths`, when each fold is left out of the decoder. They include the instrument's
    /// zero and gain.
    pub fn held_out_residuals(
        &self,
        set: usize,
        paths: &[Vec<State>],
        folds: Folds,
    ) -> Option<Vec<Vec<f64>>> {
        let (runs, decoders): (Vec<_>, _) =
            (self.runs(set).collect(), self.held_out_decoders(set, paths, folds)?);
        let misses = |index: usize| {
            self.residuals_by(set, (folds, &decoders), index, &runs[index].1.recorded, &paths[index])
        };
        Some((0..runs.len()).into_par_iter().map(misses).collect())
    }

    /// Each run's misses when it is forecast, a stretch of length `horizon` at a time, from the rows before that
    /// stretch and by a decoder that hasn't seen its block. With no horizon, the paths are the fitted ones.
    pub fn forecast_residuals(&self, set: usize, horizon: Option<f64>) -> Option<Vec<Vec<f64>>> {
        let (runs, paths): (Vec<_>, _) = (self.runs(set).collect(), self.paths(set));
        let decoders = self.held_out_decoders(set, &paths, Folds::Blocks)?;
        let misses = |index: usize| {
            let ((track, view), decoders) = (runs[index], (Folds::Blocks, &decoders[..]));
            match horizon.and_then(|horizon| self.forecast(track, view, horizon)) {
                Some((run, states)) => self.residuals_by(set, decoders, index, &run, &states),
                None => self.residuals_by(set, decoders, index, &view.run, &paths[index]),
            }
        };
        Some((0..runs.len()).into_par_iter().map(misses).collect())
    }

    /// The mean square of those misses, in a fit of one set.
    pub fn forecast_error(&self, horizon: Option<f64>) -> Option<f64> {
        let misses = self.forecast_residuals(0, horizon)?;
        let squares: f64 = misses.iter().flatten().map(|miss| (miss * miss).min(WORST_SQUARE)).sum();
        Some(squares / (self.rows(0) * self.members[0].width()) as f64)
    }

    /// A stochastic run less its forecast zero, and its forecast states. The gain stays in, since it is the size of
    /// the motion, which a coordinate ought to carry to the other sets.
    fn forecast(&self, track: &Track, view: &View, horizon: f64) -> Option<(Run, Vec<State>)> {
        let disturbances = self.members[view.set].disturbances.as_ref()?;
        let (run, stack) = (&view.recorded, self.stack(disturbances));
        let linearised = Linearised::new(self, track, view, self.stride(view));
        let mut model = Model { view: &linearised, stack: &stack, disturbances };
        let mut filter = Filter::new(&model.prior(), stack.slots.len());
        let (mut stepper, mut states, mut values) =
            (Stepper::new(&self.flow, Sensitivity::None), Vec::new(), Vec::new());
        for (index, node) in linearised.nodes.iter().enumerate() {
            if index > 0 {
                filter.predict(&mut model, index);
            }
            let (first, mean) = (states.len(), filter.state().mean());
            let is_last = index + 1 == linearised.nodes.len();
            if first < run.rows() && (is_last || run.time()[first] <= node.time) {
                let end = if is_last {
                    run.rows()
                } else {
                    run.time().partition_point(|&time| time < node.time + horizon)
                };
                let state = node.state + stack.unpack(|place| mean[place]);
                states.extend(stepper.trace(&state, node.time, &run.time()[first..end]));
                let cells = (first..end).flat_map(|row| run.row(row).iter().enumerate());
                // Nothing comes before the first stretch, so it starts from the fitted zero, as it does from the fitted state.
                let zero = |channel: usize| match first {
                    0 if stack.channels[channel].gain.is_none() => {
                        run.row(0)[channel] - view.run.row(0)[channel]
                    }
                    _ => stack.zero(channel, mean),
                };
                values.extend(cells.map(|(channel, value)| value - zero(channel)));
            }
            filter.correct(&mut model, index);
        }
        Some((run.with_values(values), states))
    }

    /// For each row of `paths` in turn, the sum over the channels of its squared held-out residuals.
    pub fn held_out_squares(&self, set: usize, paths: &[Vec<State>]) -> Option<Vec<f64>> {
        let misses = self.held_out_residuals(set, paths, Folds::among(paths.len(), 10))?;
        let rows = misses.iter().flat_map(|run| run.chunks_exact(self.members[set].width()));
        Some(rows.map(|row| row.iter().map(|miss| miss * miss).sum()).collect())
    }

    /// Counts one set's joint rows for as little as its held-out runs say of their first amplitude. Far from a cycle,
    /// that can be much less than the noise suggests.
    pub(super) fn discount_gaps(&mut self, set: usize) -> Option<()> {
        let (paths, member) = (self.paths(set), &self.members[set]);
        let squares = self.held_out_squares(set, &paths)?;
        let mut rows: Vec<(f64, f64)> = paths.iter().flatten().map(|state| state[0]).zip(squares).collect();
        let (noise, near) = (member.variance.iter().sum::<f64>(), rows.len().div_ceil(NEIGHBOURHOODS));
        for track in self.tracks.iter_mut().filter(|track| track.is_joint()) {
            let amplitude = track.first_state(&self.flow)[0];
            rows.select_nth_unstable_by(near - 1, |a, b| {
                (a.0 - amplitude).abs().total_cmp(&(b.0 - amplitude).abs())
            });
            let local = rows[..near].iter().map(|row| row.1).sum::<f64>() / near as f64;
            tracing::debug!(set, amplitude, local = local.sqrt(), noise = noise.sqrt(), "gaps");
            let weights =
                track.views.iter_mut().filter(|view| view.set == set).flat_map(|view| &mut view.weights);
            weights.for_each(|weight| *weight *= (noise / local).min(1.0));
        }
        Some(())
    }
}
