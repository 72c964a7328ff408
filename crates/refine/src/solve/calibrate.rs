//! Chooses a set's disturbances by the filter's likelihood, and takes the smoothed zero and gain out of its rows.

use std::sync::Arc;

use koopfuse_series::{interpolate, typical_step};
use koopfuse_statespace::{Evidence, Score, Smoother};
use rayon::prelude::*;

use super::effort::Care;
use super::linearised::{Linearised, Model};
use super::{Problem, View};
use crate::dynamics::SPEED;
use crate::observation::{Channel, Disturbances, Stack, Walk};

/// Runs are thinned to about this many rows a period. More would tune the variances to what no estimate depends on.
const ROWS_A_PERIOD: f64 = 48.0;
/// This share of a channel's residual counts as white, however smooth it is, so that no estimate hangs on the
/// differences between neighbouring rows.
const LEAST_WHITE: f64 = 0.05;
/// The smoother follows a zero up to this many radians a period, which is a third of the fundamental.
const SLOW: f64 = 2.0;
/// A phase or a speed that strays by more than a tenth in every period (this is the variance) follows no flow.
const MOST_WANDER: f64 = 0.01;

/// One view's smoothed gain and zeros: a row for each node.
type Baseline = Vec<Vec<f64>>;

impl Problem {
    /// One row in so many of a view is smoothed.
    pub(super) fn stride(&self, view: &View) -> usize {
        let stride = self.flow.time_scale() / (ROWS_A_PERIOD * typical_step([&*view.run]));
        (stride.round() as usize).clamp(1, view.run.rows().div_ceil(8))
    }

    pub(super) fn stack(&self, disturbances: &Disturbances) -> Stack {
        Stack::new(&self.flow.layout, [(disturbances.channels.len(), Some(disturbances))].into_iter())
    }

    /// Does nothing to a set whose runs are taken as exact.
    pub(super) fn calibrate(&mut self, set: usize, care: Care) {
        let Some(mut disturbances) = self.members[set].disturbances.clone() else { return };
        let views: Vec<_> = self.views(set).collect();
        let linearised: Vec<Linearised> = views
            .par_iter()
            .map(|(track, view)| Linearised::new(self, track, view, self.stride(view)))
            .collect();
        disturbances.step = typical_step([&*views[0].1.run]) * self.stride(views[0].1) as f64;
        let share = (care.rows as f64 / linearised.iter().map(|view| view.nodes.len()).sum::<usize>() as f64)
            .min(1.0);
        // Whole runs show slow drift best, so some are left out before any is cut short.
        let every = (share.recip() as usize).min(linearised.len());
        let sample: Vec<&Linearised> = linearised.iter().step_by(every).collect();
        for _ in 0..care.updates {
            let stack = self.stack(&disturbances);
            let score = |&view: &&Linearised| {
                smooth(Model { view, stack: &stack, disturbances: &disturbances }, 2 * care.rows, |_, _| ())
            };
            let scores: Vec<Score> = sample.par_iter().map(score).collect();
            self.update(set, &mut disturbances, &stack, &scores);
        }
        let stack = self.stack(&disturbances);
        let baseline = |view: &Linearised| {
            let mut rows = vec![Vec::new(); view.nodes.len()];
            smooth(Model { view, stack: &stack, disturbances: &disturbances }, usize::MAX, |row, mean| {
                let zeros = (0..disturbances.channels.len()).map(|channel| stack.zero(channel, mean));
                rows[row] = zeros.chain([stack.gain(0, mean)]).collect();
            });
            rows
        };
        let mut baselines: Vec<Baseline> = linearised.par_iter().map(baseline).collect();
        let variances = centre(&mut baselines);
        self.correct(set, &linearised, &baselines);
        let walks =
            disturbances.channels.iter_mut().map(|channel| &mut channel.zero).chain([&mut disturbances.gain]);
        walks.zip(variances).for_each(|(walk, variance)| walk.start = walk.start.max(variance));
        tracing::trace!(set, wander = ?disturbances.wander.as_slice(), gain = ?disturbances.gain, channel = ?disturbances.channels[0], "calibrated");
        self.members[set].disturbances = Some(disturbances);
    }

    fn update(&self, set: usize, disturbances: &mut Disturbances, stack: &Stack, scores: &[Score]) {
        let update = |variance: &mut f64, evidence: &dyn Fn(&Score) -> Evidence| {
            let mut sum = Evidence::default();
            scores.iter().for_each(|score| sum += evidence(score));
            // A variance that the rows say is nothing falls only in proportion to its factor, so it is hurried.
            let factor = sum.factor().powf(if sum.freedom < 1.0 { 2.0 } else { 1.0 });
            *variance *=
                factor.clamp(0.05, if *variance > 0.0 { 20.0 } else { 1.0 }).max(1e-14 / variance.max(1e-14));
        };
        let update_walk = |walk: &mut Walk, place: usize| {
            update(&mut walk.start, &|score| score.prior[place]);
            update(&mut walk.diffusion, &|score| score.process[place]);
        };
        let basis = &self.members[set].basis;
        for (place, &slot) in stack.slots.iter().enumerate() {
            if slot >= basis.axes() || basis.sees(slot) {
                update(&mut disturbances.wander[slot], &|score| score.process[place]);
            }
        }
        stack.channels[0].gain.into_iter().for_each(|place| update_walk(&mut disturbances.gain, place));
        for (index, (channel, places)) in disturbances.channels.iter_mut().zip(&stack.channels).enumerate() {
            update_walk(&mut channel.zero, places.zero);
            places
                .coloured
                .into_iter()
                .for_each(|place| update(&mut channel.coloured, &|score| score.process[place]));
            update(&mut channel.white, &|score| score.channels[index]);
            channel.white = channel.white.max(LEAST_WHITE * self.members[set].noise[index].total());
        }
        // The zero and the gain are slow by definition. Left free, they would follow every misfit from row to row.
        let (period, step, memory) = (self.flow.time_scale(), disturbances.step, disturbances.memory);
        let fastest = |channel: &Channel| {
            (channel.white * step + 2.0 * channel.coloured * memory) * (SLOW / period).powi(2)
        };
        disturbances
            .channels
            .iter_mut()
            .for_each(|channel| channel.zero.diffusion = channel.zero.diffusion.min(fastest(channel)));
        disturbances.gain.diffusion = disturbances
            .channels
            .iter()
            .map(fastest)
            .fold(disturbances.gain.diffusion, |least, most| least.min(4.0 * most));
        for slot in self.flow.layout.angles().chain([SPEED]) {
            disturbances.wander[slot] = disturbances.wander[slot].min(MOST_WANDER / period);
        }
    }

    /// Sets the rows that are fitted to the recorded ones without their baselines.
    fn correct(&mut self, set: usize, linearised: &[Linearised], baselines: &[Baseline]) {
        let (member, views) = (&self.members[set], self.tracks.iter_mut().flat_map(|track| &mut track.views));
        for ((view, linearised), baseline) in
            views.filter(|view| view.set == set).zip(linearised).zip(baselines)
        {
            let (knots, run): (Vec<f64>, _) =
                (linearised.nodes.iter().map(|node| node.time).collect(), &view.recorded);
            let mut values = Vec::with_capacity(run.rows() * run.width());
            for (row, &time) in run.time().iter().enumerate() {
                let at = |column: usize| interpolate(&knots, time, |knot| baseline[knot][column]);
                // An oscillation that has all but vanished can't be scaled back up.
                let gain = (1.0 + at(run.width())).max(0.5);
                values.extend(run.row(row).iter().enumerate().map(|(channel, value)| {
                    let mean = member.decoder[(0, channel)];
                    mean + (value - at(channel) - mean) / gain
                }));
            }
            view.run = Arc::new(run.with_values(values));
        }
    }
}

/// Smooths a view's first `rows` rows, and hands over each one's mean.
fn smooth(mut model: Model, rows: usize, mut visit: impl FnMut(usize, &[f64])) -> Score {
    let (mut smoother, rows) =
        (Smoother::new(model.stack.dimension(), model.stack.slots.len()), rows.min(model.view.nodes.len()));
    smoother.run(&model.prior(), &mut model, rows);
    smoother.visit(false, |row, state| visit(row, state.mean()))
}

/// Takes out each column's mean, which is the decoder's to carry, and returns its variance.
fn centre(baselines: &mut [Baseline]) -> Vec<f64> {
    let (rows, columns) = (baselines.iter().map(Vec::len).sum::<usize>() as f64, baselines[0][0].len());
    let centre_column = |column: usize| {
        let mean = baselines.iter().flatten().map(|row| row[column]).sum::<f64>() / rows;
        baselines.iter_mut().flatten().for_each(|row| row[column] -= mean);
        baselines.iter().flatten().map(|row| row[column].powi(2)).sum::<f64>() / rows
    };
    (0..columns).map(centre_column).collect()
}
