//! Corrects a guess by one row of the sources: a Kalman update, linearised again at its result until it settles.

use std::sync::Arc;

use super::atlas::Atlas;
use super::belief::Belief;
use super::lens::Lens;
use crate::layout::{Covariance, DETUNING, State};
use crate::model::Parts;

const MOST_ITERATIONS: usize = 12;
/// The longest step of one iteration, in radians or in amplitudes of size one.
const LONGEST_STEP: f64 = 0.5;
/// A miss of 0.1% of the spread (this is its variance) never counts against a measurement.
const TOLERATED: f64 = 1e-6;
/// A cell more than four standard deviations off loses weight.
const OUTLIER: f64 = 16.0;
/// Keeps the update well scaled on exact data.
const FINEST: f64 = 1e-12;

/// The sources of one route.
#[derive(Clone, Debug)]
pub(super) struct Observer {
    pub atlas: Arc<Atlas>,
    pub sets: Vec<usize>,
    /// Whether the guesses carry their deviations.
    pub with_deviations: bool,
    lenses: Vec<Lens>,
    /// Each channel's gain in the last update.
    gains: Vec<State>,
}

/// Where the channels are taken as linear, and over what variances of the state.
struct Linearisation {
    at: State,
    spread: State,
}

struct Update {
    state: State,
    covariance: Covariance,
    /// The negative logarithm of the row's likelihood.
    penalty: f64,
    surprise: f64,
    strain: f64,
    /// The least variance among the channels.
    finest: f64,
}

impl Observer {
    pub fn new(parts: &Parts, sets: Vec<usize>, target: usize) -> Self {
        let atlas = Arc::new(Atlas::new(parts, &sets, target));
        let lenses = sets.iter().map(|&set| Lens::new(&parts.sensors[set])).collect();
        Self {
            gains: vec![State::zeros(); atlas.curvature.len()],
            atlas,
            sets,
            with_deviations: false,
            lenses,
        }
    }

    /// `row` has the sources' channels side by side, and came `interval` after the last.
    pub fn correct(&mut self, parts: &Parts, belief: &mut Belief, row: &[f64], interval: f64) {
        // A wide guess is still linearised within the cell that it started from.
        let spread = belief.covariance.diagonal().inf(&self.atlas.cell.component_mul(&self.atlas.cell));
        let start = Linearisation { at: belief.state, spread };
        self.iterate(parts, belief, row, interval, start);
    }

    /// Corrects a guess that knows nothing but where to start, by a row that can fix the state: Gauss–Newton finds
    /// the nearest point of the surface first. Returns whether it did.
    pub fn project(&mut self, parts: &Parts, belief: &mut Belief, row: &[f64]) -> bool {
        let mut about = Linearisation { at: belief.state, spread: State::zeros() };
        for _ in 0..MOST_ITERATIONS {
            let update = self.update(parts, belief, row, f64::INFINITY, &about);
            let step = update.state - about.at;
            about.at += step * (LONGEST_STEP / step.amax()).min(1.0);
            if self.bend(parts, &about.at, step.component_mul(&step)) < update.finest {
                about.spread =
                    update.covariance.diagonal().inf(&self.atlas.cell.component_mul(&self.atlas.cell));
                self.iterate(parts, belief, row, f64::INFINITY, about);
                return true;
            }
        }
        false
    }

    fn iterate(
        &mut self,
        parts: &Parts,
        belief: &mut Belief,
        row: &[f64],
        interval: f64,
        mut about: Linearisation,
    ) {
        for iteration in 1.. {
            let update = self.update(parts, belief, row, interval, &about);
            let step = update.state - about.at;
            about.at += step * (LONGEST_STEP / step.amax()).min(1.0);
            let bend = |variances: State| self.bend(parts, &about.at, variances);
            let (before, after) = (bend(about.spread), bend(update.covariance.diagonal()));
            let settled = bend(step.component_mul(&step)) < 0.03 * update.finest
                && (before < 0.3 * update.finest || after > 0.5 * before);
            about.spread = update.covariance.diagonal();
            if settled || iteration == MOST_ITERATIONS {
                (belief.state, belief.covariance) = (about.at, update.covariance);
                (belief.surprise, belief.strain) = (update.surprise, update.strain);
                belief.evidence -= update.penalty;
                break;
            }
        }
        belief.state[DETUNING] = belief.state[DETUNING].clamp(-0.2, 0.2);
        if self.with_deviations {
            self.correct_deviations(parts, belief, row);
        }
        belief.tidy(&parts.flow.layout);
    }

    /// The variance that a linearisation leaves out over these variances of the state, in the worst channel.
    fn bend(&self, parts: &Parts, at: &State, variances: State) -> f64 {
        let reached = self.atlas.reach(&parts.flow.layout, at, variances);
        self.atlas.curvature.iter().map(|curvature| reached.dot(&(curvature * reached))).fold(0.0, f64::max)
    }

    /// The Kalman update of `prior`, one channel after another.
    fn update(
        &mut self,
        parts: &Parts,
        prior: &Belief,
        row: &[f64],
        interval: f64,
        about: &Linearisation,
    ) -> Update {
        let (state, covariance) = (prior.state, prior.covariance);
        let mut new =
            Update { state, covariance, penalty: 0.0, surprise: 0.0, strain: 0.0, finest: f64::INFINITY };
        let (reached, mut first) = (self.atlas.reach(&parts.flow.layout, &about.at, about.spread), 0);
        for (lens, &set) in self.lenses.iter_mut().zip(&self.sets) {
            let (sensor, cells) = (&parts.sensors[set], &row[first..first + lens.values.len()]);
            if cells.iter().any(|cell| cell.is_finite()) {
                lens.look(sensor, &about.at, true);
            }
            let roughness = sensor.coverage.roughness[sensor.coverage.cell(&about.at)];
            for (channel, (cell, noise)) in
                cells.iter().zip(&sensor.noise).enumerate().filter(|(_, (cell, _))| cell.is_finite())
            {
                let slope = &lens.slopes[channel];
                // What the linearisation leaves out counts as noise, and so does misfit that earlier rows share.
                let bend = reached.dot(&(self.atlas.curvature[first + channel] * reached));
                let alone = noise.white + roughness * noise.structured + bend + FINEST;
                let shared =
                    roughness * noise.structured * (noise.memory * sensor.step / interval - 1.0).max(0.0);
                let miss = |state: &State| cell - lens.values[channel] - slope.dot(&(state - about.at));
                let expected = slope.dot(&(prior.covariance * slope)) + alone + TOLERATED;
                let excess = (miss(&prior.state).powi(2) / (OUTLIER * expected)).max(1.0);
                let (innovation, pull) = (miss(&new.state), new.covariance * slope);
                let known = slope.dot(&pull).max(0.0);
                let variance = (alone + shared) * excess + known * (excess - 1.0);
                let gain = pull / (known + variance);
                let keep = Covariance::identity() - gain * slope.transpose();
                new.covariance =
                    keep * new.covariance * keep.transpose() + gain * gain.transpose() * variance;
                new.state += gain * innovation;
                self.gains[first + channel] = gain;
                // The evidence has heavy tails, so that one wild row can't settle a question.
                let lenient = known + 1.5 * alone + shared + 100.0 * FINEST;
                new.penalty += 0.5 * lenient.ln() + 4.5 * (innovation * innovation / (8.0 * lenient)).ln_1p();
                new.surprise += innovation * innovation / (known + alone + TOLERATED);
                new.strain += innovation * innovation / (known + alone);
                new.finest = new.finest.min(alone);
            }
            first += cells.len();
        }
        new
    }

    /// A draw that moves the sources' channels moves the estimate, through the same gains.
    fn correct_deviations(&self, parts: &Parts, belief: &mut Belief, row: &[f64]) {
        let channels = self
            .lenses
            .iter()
            .zip(&self.sets)
            .flat_map(|(lens, &set)| (0..lens.values.len()).map(move |channel| (lens, set, channel)));
        for (((lens, set, channel), gain), _) in
            channels.zip(&self.gains).zip(row).filter(|(_, cell)| cell.is_finite())
        {
            for (draw, deviation) in belief.deviations.iter_mut().enumerate() {
                *deviation -= gain
                    * (lens.slopes[channel].dot(deviation)
                        + lens.deviation(&parts.sensors[set], draw, channel));
            }
        }
    }

    /// How far a state lies beyond what the best-travelled source recorded.
    pub fn excess(&self, parts: &Parts, state: &State) -> f64 {
        self.sets.iter().map(|&set| parts.sensors[set].coverage.excess(state)).fold(f64::INFINITY, f64::min)
    }
}
