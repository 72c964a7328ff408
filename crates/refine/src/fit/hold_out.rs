//! Decoders that haven't seen some of the data.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::assess::{drop_spikes, residuals};
use super::regress::{Moments, Rows};
use super::{Problem, Track, View};
use crate::layout::State;

const FOLDS: usize = 10;
/// One row in this many is near a given amplitude.
const NEIGHBOURHOODS: usize = 100;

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
        let mut member = self.members[set].clone();
        let mut alone = Self {
            members: Vec::new(),
            tracks: self.runs(set).map(own).collect(),
            pins: Vec::new(),
            ..self.clone()
        };
        member.decoder = Rows::of(&alone, 0).moments(&member.basis, member.width()).solve(&member)?.decoder;
        alone.members.push(member);
        Some(alone)
    }

    /// The runs are dealt into `folds`, and each fold gets the decoder of the others. One run, or two that may not
    /// overlap, can't test each other, and so get the decoder of all.
    fn held_out_decoders(&self, set: usize, paths: &[Vec<State>], folds: usize) -> Option<Vec<DMatrix<f64>>> {
        let (member, folds) = (&self.members[set], folds.min(paths.len()));
        if folds < 3 {
            return Some(vec![member.decoder.clone()]);
        }
        let of_fold = |fold: usize| {
            let mut rows = Rows::default();
            for ((_, view), path) in self.runs(set).zip(paths).skip(fold).step_by(folds) {
                view.chosen.iter().for_each(|&row| rows.push(path[row], view, row));
            }
            rows.moments(&member.basis, member.width())
        };
        let parts: Vec<Moments> = (0..folds).map(of_fold).collect();
        let others = |fold: usize| {
            (1..folds).fold(Moments::zeros(member.basis.size(), member.width()), |sum, other| {
                sum.plus(1.0, &parts[(fold + other) % folds])
            })
        };
        (0..folds).map(|fold| Some(others(fold).solve(member)?.decoder)).collect()
    }

    /// Each run's residuals along `paths`, without spikes, when its fold is left out of the fit.
    pub fn held_out_residuals(
        &self,
        set: usize,
        paths: &[Vec<State>],
        folds: usize,
    ) -> Option<Vec<Vec<f64>>> {
        let (member, runs): (_, Vec<_>) = (&self.members[set], self.runs(set).collect());
        let decoders = self.held_out_decoders(set, paths, folds)?;
        let misses = |index: usize| {
            let mut misses =
                residuals(member, &decoders[index % decoders.len()], &runs[index].1.run, &paths[index]);
            drop_spikes(&mut misses, &member.noise);
            misses
        };
        Some((0..runs.len()).into_par_iter().map(misses).collect())
    }

    /// For each row of `paths` in turn, the sum over the channels of its squared held-out residuals.
    pub fn held_out_squares(&self, set: usize, paths: &[Vec<State>]) -> Option<Vec<f64>> {
        let misses = self.held_out_residuals(set, paths, FOLDS)?;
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
