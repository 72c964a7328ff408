//! What the residuals say: each channel's noise, how much is structure that the fit missed, and which rows are outliers.

use koopfuse_series::Run;
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::{BLOCK, Member, Problem, View};
use crate::dynamics::State;
use crate::observation::{Decoding, Noise, drop_spikes, inflation};

/// A residual below 0.3% (this is its variance) is all but free of noise.
const NEARLY_EXACT: f64 = 1e-5;
/// A joint table's mean square may be this many times the runs' by chance.
const BY_CHANCE: f64 = 2.0;

/// A run's values less what `decoder` gives at `states`, row after row.
pub(crate) fn residuals(member: &Member, decoder: &DMatrix<f64>, run: &Run, states: &[State]) -> Vec<f64> {
    let mut residuals = Vec::with_capacity(states.len() * member.width());
    let decoding = Decoding::new(&member.basis, decoder, None);
    for (block, states) in states.chunks(BLOCK).enumerate() {
        let fitted = decoding.values(states);
        let values = (0..states.len()).flat_map(|row| run.row(block * BLOCK + row));
        residuals.extend(values.zip(&fitted).map(|(value, fit)| value - fit));
    }
    residuals
}

impl Problem {
    /// The residuals of every row of each of a set's views.
    pub fn residuals(&self, set: usize) -> Vec<Vec<f64>> {
        let (views, member): (Vec<_>, _) = (self.views(set).collect(), &self.members[set]);
        views
            .par_iter()
            .map(|(track, view)| {
                residuals(member, &member.decoder, &view.run, &track.states(&self.flow, view.run.time()))
            })
            .collect()
    }

    /// Updates each set's noise and its rows' weights.
    pub(super) fn assess(&mut self) {
        for set in 0..self.members.len() {
            let mut residuals = self.residuals(set);
            let width = self.members[set].width();
            let rows = self.rows(set) as f64;
            let usual: Vec<Noise> =
                (0..width).map(|channel| clipped_variance(&residuals, channel, width, rows)).collect();
            let views =
                self.tracks.iter_mut().flat_map(|track| &mut track.views).filter(|view| view.set == set);
            for (view, residuals) in views.zip(&mut residuals) {
                let excess = |row: &[f64]| {
                    let cells = row.iter().zip(&usual);
                    cells.map(|(miss, usual)| inflation(miss * miss, usual.white)).fold(1.0, f64::max)
                };
                view.weights = residuals.chunks_exact(width).map(|row| excess(row).recip()).collect();
                drop_spikes(residuals, &usual);
                // A stretch that is off keeps more of its pull than a spike, since the fit may yet reach it.
                view.weights
                    .iter_mut()
                    .zip(residuals.chunks_exact(width))
                    .for_each(|(weight, row)| *weight *= excess(row).sqrt());
            }
            // The joint data are judged against the runs, so they must not set the standard.
            let own: Vec<&Vec<f64>> = self
                .views(set)
                .zip(&residuals)
                .filter(|((track, _), _)| !track.is_joint())
                .map(|pair| pair.1)
                .collect();
            let rows = (own.iter().map(|run| run.len()).sum::<usize>() / width) as f64;
            let longest = own.iter().map(|run| run.len() / width).max().unwrap_or(0) / 4;
            let states =
                self.runs(set).map(|(track, _)| track.segments.len()).sum::<usize>().min(rows as usize / 10)
                    * self.flow.layout.axes();
            let bulk = |channel: usize| {
                let cells = self.runs(set).zip(&own).flat_map(|((_, view), run)| {
                    view.weights.iter().zip(run.iter().skip(channel).step_by(width))
                });
                let (weighted, plain) = cells.fold((1e-300, 1e-300), |sum, (weight, miss)| {
                    (sum.0 + weight * miss * miss, sum.1 + miss * miss)
                });
                weighted / plain
            };
            let bulk = (0..width).map(bulk).collect();
            let member = &mut self.members[set];
            member.bulk = bulk;
            for channel in 0..width {
                let left = (rows - member.freedom[channel] - states as f64 / width as f64).max(0.1 * rows);
                let at_lag = |lag: usize| {
                    let products = own.iter().flat_map(|run| {
                        run.iter()
                            .skip(channel)
                            .step_by(width)
                            .zip(run.iter().skip(channel + lag * width).step_by(width))
                    });
                    products.map(|(a, b)| a * b).sum::<f64>() / left
                };
                member.noise[channel] = Noise::from_autocovariance(rows, longest, at_lag);
            }
        }
        self.emphasise();
    }

    /// Multiplies the joint rows' weights by the emphasis.
    pub fn emphasise(&mut self) {
        let views =
            self.tracks.iter_mut().filter(|track| track.is_joint()).flat_map(|track| &mut track.views);
        views.flat_map(|view| &mut view.weights).for_each(|weight| *weight *= self.emphasis);
    }

    /// Counts each joint table for as little as its residual says, so that the posterior knows of a poor one.
    pub(super) fn discount_joints(&mut self) {
        for index in 0..self.tracks.len() {
            let track = &self.tracks[index];
            let excess = |view: &View| {
                let member = &self.members[view.set];
                let misses =
                    residuals(member, &member.decoder, &view.run, &track.states(&self.flow, view.run.time()));
                let rows = misses.chunks_exact(member.width()).zip(&view.weights);
                let squares = rows.flat_map(|(row, weight)| {
                    row.iter()
                        .zip(&member.noise)
                        .map(move |(miss, noise)| weight * miss * miss / noise.effective(f64::INFINITY))
                });
                squares.sum::<f64>() / misses.len() as f64
            };
            if track.is_joint() {
                let factor = (BY_CHANCE / track.views.iter().map(excess).fold(0.0, f64::max)).min(1.0);
                self.tracks[index]
                    .views
                    .iter_mut()
                    .flat_map(|view| &mut view.weights)
                    .for_each(|weight| *weight *= factor);
            }
        }
    }

    /// The channels that are nearly all white noise.
    pub fn idle_channels(&self, set: usize) -> impl Iterator<Item = usize> {
        self.members[set]
            .noise
            .iter()
            .enumerate()
            .filter(|(_, noise)| noise.white > 0.8)
            .map(|(channel, _)| channel)
    }

    pub fn is_nearly_exact(&self) -> bool {
        !self.is_stochastic() && (0..self.members.len()).all(|set| self.misfit(set).total() < NEARLY_EXACT)
    }

    /// The mean residual variance of a set's channels.
    pub fn misfit(&self, set: usize) -> Noise {
        let noise = &self.members[set].noise;
        let mean = |part: fn(&Noise) -> f64| noise.iter().map(part).sum::<f64>() / noise.len() as f64;
        Noise {
            white: mean(|noise| noise.white),
            structured: mean(|noise| noise.structured),
            memory: mean(|noise| noise.memory),
        }
    }
}

/// The mean square of one channel, with the outliers counted as if they were at the threshold.
fn clipped_variance(residuals: &[Vec<f64>], channel: usize, width: usize, rows: f64) -> Noise {
    let squares =
        || residuals.iter().flat_map(|run| run.iter().skip(channel).step_by(width)).map(|miss| miss * miss);
    let white = (0..4).fold(f64::INFINITY, |variance, _| {
        squares().map(|square| square / inflation(square, variance)).sum::<f64>() / rows
    });
    Noise::white(white)
}
