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
    lenses: Vec<Lens>,
    /// Each channel's gain in the last update.
    gains: Vec<State>,
}

impl Observer {
    pub fn new(parts: &Parts, sets: Vec<usize>, target: usize) -> Self {
        let atlas = Arc::new(Atlas::new(parts, &sets, target));
        let lenses = sets.iter().map(|&set| Lens::new(&parts.sensors[set])).collect();
        Self { gains: vec![State::zeros(); atlas.curvature.len()], atlas, sets, lenses }
    }

    /// `row` has the sources' channels side by side, and came `interval` after the last.
    pub fn correct(
        &mut self,
        parts: &Parts,
        belief: &mut Belief,
        row: &[f64],
        interval: f64,
        with_deviations: bool,
    ) {
        let layout = &parts.flow.layout;
        let (prior, prior_covariance) = (belief.state, belief.covariance);
        // A pair's angle bends the channels only as far as its amplitude reaches.
        let reach = |state: &State, mut variances: State| {
            for angle in layout.angles() {
                variances[angle] *= layout
                    .partner(angle)
                    .map_or(1.0, |amplitude| (2.0 * state[amplitude].abs()).clamp(0.02, 1.0));
            }
            variances
        };
        // A wide guess is still linearised within the cell that it started from.
        let mut spread = prior_covariance.diagonal().inf(&self.atlas.cell.component_mul(&self.atlas.cell));
        let (mut at, mut penalty) = (prior, 0.0);
        for _ in 0..MOST_ITERATIONS {
            let (mut state, mut covariance) = (prior, prior_covariance);
            let (mut first, mut finest) = (0, f64::INFINITY);
            (penalty, belief.surprise, belief.strain) = (0.0, 0.0, 0.0);
            let reached = reach(&at, spread);
            for (lens, &set) in self.lenses.iter_mut().zip(&self.sets) {
                let (sensor, cells) = (&parts.sensors[set], &row[first..first + lens.values.len()]);
                if cells.iter().any(|cell| cell.is_finite()) {
                    lens.look(sensor, &at, true);
                }
                let roughness = sensor.coverage.roughness[sensor.coverage.cell(&at)];
                for (channel, (cell, noise)) in
                    cells.iter().zip(&sensor.noise).enumerate().filter(|(_, (cell, _))| cell.is_finite())
                {
                    let slope = &lens.slopes[channel];
                    // What the linearisation leaves out counts as noise.
                    let bend = reached.dot(&(self.atlas.curvature[first + channel] * reached));
                    let alone = noise.white + roughness * noise.structured + bend + FINEST;
                    let shared =
                        roughness * noise.structured * (noise.memory * sensor.step / interval - 1.0).max(0.0);
                    let miss = |state: &State| cell - lens.values[channel] - slope.dot(&(state - at));
                    let expected = slope.dot(&(prior_covariance * slope)) + alone + TOLERATED;
                    let excess = (miss(&prior).powi(2) / (OUTLIER * expected)).max(1.0);
                    let (innovation, pull) = (miss(&state), covariance * slope);
                    let known = slope.dot(&pull).max(0.0);
                    let variance = (alone + shared) * excess + known * (excess - 1.0);
                    let gain = pull / (known + variance);
                    let keep = Covariance::identity() - gain * slope.transpose();
                    covariance = keep * covariance * keep.transpose() + gain * gain.transpose() * variance;
                    state += gain * innovation;
                    self.gains[first + channel] = gain;
                    // The evidence has heavy tails, so that one wild row can't settle a question.
                    let lenient = known + 1.5 * alone + shared + 100.0 * FINEST;
                    penalty += 0.5 * lenient.ln() + 4.5 * (innovation * innovation / (8.0 * lenient)).ln_1p();
                    belief.surprise += innovation * innovation / (known + alone + TOLERATED);
                    belief.strain += innovation * innovation / (known + alone);
                    finest = finest.min(alone);
                }
                first += cells.len();
            }
            let step = state - at;
            at += step * (LONGEST_STEP / step.amax()).min(1.0);
            (belief.state, belief.covariance) = (at, covariance);
            let bend = |variances: State| {
                let reached = reach(&at, variances);
                self.atlas
                    .curvature
                    .iter()
                    .map(|curvature| reached.dot(&(curvature * reached)))
                    .fold(0.0, f64::max)
            };
            let (before, after) = (bend(spread), bend(covariance.diagonal()));
            spread = covariance.diagonal();
            if bend(step.component_mul(&step)) < 0.03 * finest
                && (before < 0.3 * finest || after > 0.5 * before)
            {
                break;
            }
        }
        belief.evidence -= penalty;
        belief.state[DETUNING] = belief.state[DETUNING].clamp(-0.2, 0.2);
        if with_deviations {
            self.correct_deviations(parts, belief, row);
        }
        belief.tidy(layout);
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
