//! Corrects a guess by one row of the sources: a Kalman update, linearised again at its result until it settles.

use std::sync::Arc;

use koopfuse_linalg::vectorised;
use koopfuse_statespace::Gaussian;

use super::belief::Belief;
use super::draws::Draws;
use super::grid::Grid;
use super::jacobian::Jacobian;
use crate::dynamics::{DAMPING, SPEED, State};
use crate::model::Parts;
use crate::observation::{Stack, inflation};

const MOST_ITERATIONS: usize = 12;
/// The longest step of one iteration, in radians or in amplitudes of size one.
const LONGEST_STEP: f64 = 0.5;
/// Keeps the update well scaled on exact data.
const FINEST: f64 = 1e-12;

/// The sources of one route.
#[derive(Clone, Debug)]
pub(super) struct Observer {
    pub grid: Arc<Grid>,
    pub stack: Stack,
    pub sets: Vec<usize>,
    /// Whether there are so many guesses that their spread dwarfs what the model's own uncertainty adds.
    pub is_crowded: bool,
    /// A miss of this variance never counts against a row.
    tolerated: f64,
    /// The time over which the error of a linearisation stays much the same.
    bend_lasts: f64,
    jacobians: Vec<Jacobian>,
    draws: Vec<Draws>,
    /// The guess after the last update; and for each channel its derivatives, its gain, and whether it was an outlier.
    posterior: Gaussian,
    rows: Vec<f64>,
    gains: Vec<f64>,
    outliers: Vec<bool>,
}

/// Where the channels are taken as linear, and over what variances of the state.
struct Linearisation {
    at: State,
    spread: State,
}

#[derive(Default)]
struct Update {
    state: State,
    variance: State,
    /// The negative logarithm of the row's likelihood.
    penalty: f64,
    misfit: f64,
    innovation: f64,
    /// The least variance among the channels.
    finest: f64,
}

impl Observer {
    pub fn new(parts: &Parts, sets: Vec<usize>, target: usize, tolerated: f64) -> Self {
        let sensors = || sets.iter().map(|&set| &parts.sensors[set]);
        let stack = Stack::new(
            &parts.flow.layout,
            sensors().map(|sensor| (sensor.noise.len(), sensor.disturbances.as_ref())),
        );
        let rows = vec![0.0; stack.channels.len() * stack.dimension()];
        Self {
            grid: Arc::new(Grid::new(parts, &sets, target)),
            jacobians: sensors().map(Jacobian::new).collect(),
            draws: sensors().map(Draws::new).collect(),
            posterior: Gaussian::new(stack.dimension()),
            outliers: vec![false; stack.channels.len()],
            gains: rows.clone(),
            rows,
            stack,
            sets,
            is_crowded: false,
            tolerated,
            bend_lasts: parts.flow.time_scale() / 16.0,
        }
    }

    /// `row` has the sources' channels side by side, and came `interval` after the last.
    pub fn correct(&mut self, parts: &Parts, belief: &mut Belief, row: &[f64], interval: f64) {
        // A wide guess is still linearised within the cell that it started from.
        let start = Linearisation { at: belief.state, spread: self.within_cell(&belief.variance) };
        self.iterate(parts, belief, row, interval, start);
    }

    fn within_cell(&self, variance: &State) -> State {
        variance.inf(&self.grid.cell.component_mul(&self.grid.cell))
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
                about.spread = self.within_cell(&update.variance);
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
            let (before, after) = (bend(about.spread), bend(update.variance));
            let settled = bend(step.component_mul(&step)) < 0.03 * update.finest
                && (before < 0.3 * update.finest || after > 0.5 * before);
            about.spread = update.variance;
            if settled || iteration == MOST_ITERATIONS {
                (belief.misfit, belief.innovation) = (update.misfit, update.innovation);
                belief.evidence -= update.penalty;
                break;
            }
        }
        std::mem::swap(&mut belief.gaussian, &mut self.posterior);
        belief.outliers.copy_from_slice(&self.outliers);
        if !self.is_crowded && !belief.deviations.is_empty() {
            vectorised(
                #[inline(always)]
                || self.correct_deviations(belief, row),
            );
        }
        // Time runs forwards, and what decays goes on decaying.
        about.at[SPEED] = about.at[SPEED].clamp(-0.7, 2.0);
        about.at[DAMPING] = about.at[DAMPING].clamp(-0.9 - about.at[SPEED], 4.0);
        belief.move_to(&parts.flow.layout, &self.stack, about.at);
    }

    /// The variance that a linearisation leaves out over these variances of the state, in the worst channel.
    fn bend(&self, parts: &Parts, at: &State, variances: State) -> f64 {
        let reached = self.grid.reach(&parts.flow.layout, at, variances);
        self.grid.curvature.iter().map(|curvature| reached.dot(&(curvature * reached))).fold(0.0, f64::max)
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
        let (stack, posterior, size) = (&self.stack, &mut self.posterior, prior.gaussian.dimension());
        posterior.copy_from(&prior.gaussian);
        self.outliers.fill(false);
        let mut new = Update { finest: f64::INFINITY, ..Update::default() };
        let (reached, mut first) = (self.grid.reach(&parts.flow.layout, &about.at, about.spread), 0);
        for (jacobian, &set) in self.jacobians.iter_mut().zip(&self.sets) {
            let (sensor, cells) = (&parts.sensors[set], &row[first..first + jacobian.values.len()]);
            if cells.iter().any(|cell| cell.is_finite()) {
                jacobian.look(sensor, &about.at, true);
            }
            let roughness = sensor.coverage.roughness[sensor.coverage.cell(&about.at)];
            for (own, cell) in cells.iter().enumerate().filter(|(_, cell)| cell.is_finite()) {
                let (channel, slope, noise) =
                    (first + own, &jacobian.slopes[own], sensor.reading_noise(own, roughness));
                // What the linearisation leaves out counts as noise, and so does misfit that earlier rows share.
                let bend = reached.dot(&(self.grid.curvature[channel] * reached));
                let alone = noise.total() + bend + FINEST;
                let shared = noise.structured * (noise.memory * sensor.step / interval - 1.0).max(0.0)
                    + bend * (self.bend_lasts / interval - 1.0).max(0.0);
                let (swing, slopes) = (
                    jacobian.values[own] - sensor.decoder[(0, own)],
                    &mut self.rows[channel * size..][..size],
                );
                stack.jacobian(channel, swing, slope, stack.gain(channel, prior.gaussian.mean()), slopes);
                let coloured = stack.channels[channel].coloured;
                let miss = |mean: &[f64]| {
                    let moved: f64 = stack
                        .slots
                        .iter()
                        .zip(mean)
                        .zip(&*slopes)
                        .map(|((&slot, at), slope)| slope * (at - about.at[slot]))
                        .sum();
                    cell - jacobian.values[own]
                        - moved
                        - stack.baseline(channel, swing, mean)
                        - coloured.map_or(0.0, |place| mean[place])
                };
                let (square, innovation) = (miss(prior.gaussian.mean()).powi(2), miss(posterior.mean()));
                let (mut variance, lasting) =
                    (alone + shared, coloured.map_or(0.0, |place| posterior.mean()[place]));
                if inflation(square, alone) > 1.0 {
                    let excess = inflation(square, prior.gaussian.covariance_along(slopes, slopes) + alone);
                    variance = variance * excess
                        + posterior.covariance_along(slopes, slopes).max(0.0) * (excess - 1.0);
                    self.outliers[channel] = excess > 1.0;
                }
                let known = posterior.update(slopes, innovation, variance) - variance;
                self.gains[channel * size..][..size].copy_from_slice(posterior.gain());
                // The evidence has heavy tails, so that one wild row can't settle a question.
                let lenient = known + 1.5 * alone + shared + 100.0 * FINEST;
                new.penalty += 0.5 * lenient.ln() + 4.5 * (innovation * innovation / (8.0 * lenient)).ln_1p();
                // Coloured noise can follow anything for a while, so it is no excuse beyond its usual size.
                let usual = sensor.disturbances.as_ref().map_or(0.0, |each| each.channels[own].coloured);
                new.misfit += (innovation + lasting).powi(2) / (known + alone + usual + self.tolerated);
                new.innovation += innovation * innovation / (known + alone);
                new.finest = new.finest.min(alone);
            }
            first += cells.len();
        }
        Update {
            state: stack.unpack(|place| posterior.mean()[place]),
            variance: stack.unpack(|place| posterior.variance(place)),
            ..new
        }
    }

    /// A draw that moves the sources' channels moves the estimate, through the same gains.
    #[inline(always)]
    fn correct_deviations(&mut self, belief: &mut Belief, row: &[f64]) {
        let size = belief.gaussian.dimension();
        let mut steps = self.rows.chunks_exact(size).zip(self.gains.chunks_exact(size)).zip(row);
        for (jacobian, draws) in self.jacobians.iter_mut().zip(&self.draws) {
            let (width, functions) = (jacobian.values.len(), jacobian.rounded());
            for (own, ((slopes, gain), cell)) in (0..width).zip(&mut steps) {
                if !cell.is_finite() {
                    continue;
                }
                let mut moved = draws.of_channel(own, functions);
                for (deviation, &slope) in belief.deviations.iter().zip(slopes) {
                    moved += *deviation * slope;
                }
                for (deviation, &gain) in belief.deviations.iter_mut().zip(gain) {
                    *deviation += moved * -gain;
                }
            }
        }
    }

    /// How far a state lies beyond what the best-travelled source recorded.
    pub fn excess(&self, parts: &Parts, state: &State) -> f64 {
        self.sets.iter().map(|&set| parts.sensors[set].coverage.excess(state)).fold(f64::INFINITY, f64::min)
    }

    /// As much of the sources' largest gain as lies beyond `sds` times the standard deviation that their runs show.
    pub fn unusual_gain(&self, parts: &Parts, belief: &Belief, sds: f64) -> f64 {
        let mut first = 0;
        let each = self.sets.iter().map(|&set| {
            let (sensor, gain) = (&parts.sensors[set], self.stack.gain(first, belief.gaussian.mean()));
            first += sensor.noise.len();
            let usual = sds * sds * sensor.disturbances.as_ref().map_or(0.0, |own| own.gain.start);
            (gain * gain - usual).max(0.0).sqrt().copysign(gain)
        });
        each.max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0)
    }
}
