//! From guesses at the state to the target's channels, their covariance, and whether they are decided.

use std::f64::consts::TAU;

use koopfuse_linalg::vectorised;

use super::belief::Belief;
use super::draws::{Draws, Moves, covariance};
use super::filter::FRINGE;
use super::grid::Grid;
use super::jacobian::Jacobian;
use super::observe::Observer;
use crate::dynamics::{MAX_AXES, State};
use crate::model::{HUM, Parts, Sensor};

/// An estimate whose standard deviation is a third of the spread (this is its variance) says little.
pub(super) const VAGUE: f64 = 0.11;
/// A second guess matters if it has this share of the weight…
const RIVAL: f64 = 0.03;
/// …and its estimate differs by this share of the spread, and by more than the first one's uncertainty.
const DIFFERENT: f64 = 0.1;
/// Guesses with less weight are left out of the estimate.
const NEGLIGIBLE: f64 = 1e-4;
/// Beyond the recordings, the error grows by about this share of the distance.
const EXTRAPOLATION: f64 = 0.3;

/// What the sources tell of the target's value of one axis.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Link {
    Known,
    /// The sources see it, but the joint data didn't tie it to the target's.
    Unfixed,
    Unseen,
    /// It is no part of what is to be estimated.
    Hum,
}

/// One estimate of the target.
#[derive(Clone, Debug)]
pub(crate) struct Outcome {
    pub values: Vec<f64>,
    pub covariance: Vec<f64>,
    pub functions: Vec<f64>,
    /// Each channel's variance from the model, leaving out what the measurements' noise causes.
    pub systematic: Vec<f64>,
    /// Whether the guesses disagree.
    pub is_ambiguous: bool,
    /// About the variance that their width causes in the worst channel.
    pub vagueness: f64,
}

impl Outcome {
    pub fn is_undecided(&self) -> bool {
        self.is_ambiguous || self.vagueness > VAGUE
    }
}

#[derive(Clone, Debug)]
pub(super) struct Decoder {
    pub target: usize,
    pub outcome: Outcome,
    jacobian: Jacobian,
    draws: Draws,
    /// How those move each channel of one guess.
    moves: Vec<Moves>,
    links: [Link; MAX_AXES],
    /// Each channel's variance beyond the predicted one, on the best of the sources' routes.
    beyond: Vec<f64>,
    /// The first guess's channels, about which the moments are summed.
    centre: Vec<f64>,
    /// One guess's mean channels, and a vector to add to the covariance.
    own: Vec<f64>,
    offset: Vec<f64>,
}

impl Decoder {
    pub fn new(parts: &Parts, sources: &[usize], target: usize) -> Self {
        let sensor = &parts.sensors[target];
        let link = |axis: usize| match sources
            .iter()
            .map(|&set| &parts.sensors[set])
            .find(|source| source.basis.sees(axis))
        {
            _ if !sensor.basis.sees(axis) => Link::Known,
            _ if sensor.groups[axis] == HUM => Link::Hum,
            None => Link::Unseen,
            Some(source) if source.groups[axis] == sensor.groups[axis] => Link::Known,
            Some(_) => Link::Unfixed,
        };
        let links =
            std::array::from_fn(
                |axis| if axis < parts.flow.layout.axes() { link(axis) } else { Link::Known },
            );
        let (size, width) = sensor.decoder.shape();
        let zeros = vec![0.0; width];
        let beyond = |channel: usize| {
            sources
                .iter()
                .map(|&set| sensor.excess.get(set).map_or(0.0, |each| each[channel]))
                .fold(f64::INFINITY, f64::min)
        };
        let outcome = Outcome {
            values: zeros.clone(),
            covariance: vec![0.0; width * width],
            functions: vec![0.0; size],
            systematic: zeros.clone(),
            is_ambiguous: false,
            vagueness: f64::INFINITY,
        };
        Self {
            target,
            outcome,
            jacobian: Jacobian::new(sensor),
            draws: Draws::new(sensor),
            moves: vec![Moves::ZERO; width],
            links,
            beyond: (0..width).map(beyond).collect(),
            centre: zeros.clone(),
            own: zeros.clone(),
            offset: zeros,
        }
    }

    /// Three states stand for all that an unknown axis could be.
    fn variants(&self) -> usize {
        if self.links == [Link::Known; MAX_AXES] { 1 } else { 3 }
    }

    fn variant(&self, sensor: &Sensor, state: &State, variant: usize) -> State {
        let (mut state, side) = (*state, [0.0, 1.0, -1.0][variant]);
        for (axis, &link) in self.links.iter().enumerate().filter(|(_, link)| **link != Link::Known) {
            state[axis] = match sensor.coverage.ranges.get(axis).map(|range| range.unwrap_or_default()) {
                None => state[axis] + side * TAU / 3.0,
                Some((low, high)) => {
                    (side * if link == Link::Unseen { 0.5 } else { 1.2 * state[axis].abs() }).clamp(low, high)
                }
            };
        }
        state
    }

    /// The variance that the variants leave out. They stay within the target's runs, which may have been much closer to the
    /// attractor than the sources now are. An amplitude that isn't fixed is taken to move the target about as far as the sources.
    fn beyond_variants(&self, sensor: &Sensor, grid: &Grid, state: &State) -> f64 {
        let unfixed = (0..sensor.coverage.ranges.len()).filter(|&axis| self.links[axis] == Link::Unfixed);
        let of = |axis: usize| {
            let reached = |variant: usize| self.variant(sensor, state, variant)[axis].powi(2) / 3.0;
            grid.own_steepness[axis] * state[axis].powi(2) / 2.0
                - grid.steepness[axis] * (reached(1) + reached(2))
        };
        unfixed.map(|axis| of(axis).max(0.0)).sum()
    }

    /// How far a state lies beyond the target's recordings, along the axes that are known.
    pub fn excess(&self, parts: &Parts, state: &State) -> f64 {
        let sensor = &parts.sensors[self.target];
        sensor.coverage.excess(&self.variant(sensor, state, 0))
    }

    /// Writes the estimate that an exactly known state would give.
    pub fn values_at(&mut self, parts: &Parts, state: &State, values: &mut [f64]) {
        let sensor = &parts.sensors[self.target];
        values.fill(0.0);
        for variant in 0..self.variants() {
            self.jacobian.look(sensor, &self.variant(sensor, state, variant), false);
            values
                .iter_mut()
                .zip(&self.jacobian.values)
                .for_each(|(sum, value)| *sum += value / self.variants() as f64);
        }
    }

    /// `beliefs` come heaviest first.
    pub fn decode(&mut self, parts: &Parts, observer: &Observer, beliefs: &[Belief], with_covariance: bool) {
        let grid = &*observer.grid;
        let (sensor, variants) = (&parts.sensors[self.target], self.variants());
        let beliefs = &beliefs[..beliefs.partition_point(|belief| belief.weight >= NEGLIGIBLE)];
        let total: f64 = beliefs.iter().map(|belief| belief.weight).sum();
        let out = &mut self.outcome;
        for part in [&mut out.values, &mut out.covariance, &mut out.functions, &mut out.systematic] {
            part.fill(if beliefs.is_empty() { f64::NAN } else { 0.0 });
        }
        let (mut rivals, mut vagueness, mut first_width) = (0.0, 0.0, 0.0);
        for (number, belief) in beliefs.iter().enumerate() {
            // An oscillation that is larger than the source's runs ever were is likelier the system's doing than the
            // instrument's, so it carries over to the target. Its variance allows for the other possibility.
            let (weight, gain) = (belief.weight / total, observer.unusual_gain(parts, belief, 2.0));
            let mut own = std::mem::take(&mut self.own);
            if variants > 1 {
                self.values_at(parts, &belief.state, &mut own);
            }
            for variant in 0..variants {
                let state = self.variant(sensor, &belief.state, variant);
                self.jacobian.look(sensor, &state, with_covariance);
                self.jacobian.amplify(sensor, 1.0 + gain);
                if variants == 1 {
                    own.copy_from_slice(&self.jacobian.values);
                } else if self.links.iter().all(|link| matches!(link, Link::Known | Link::Hum)) {
                    self.jacobian.values.copy_from_slice(&own);
                }
                if number == 0 {
                    self.centre.copy_from_slice(&own);
                }
                let share = weight / variants as f64;
                self.outcome
                    .functions
                    .iter_mut()
                    .zip(self.jacobian.functions())
                    .for_each(|(sum, function)| *sum += share * function);

                for (channel, mean) in own.iter().enumerate() {
                    let apart = (self.jacobian.values[channel] - mean).powi(2);
                    self.outcome.values[channel] += share * self.jacobian.values[channel];
                    self.outcome.systematic[channel] += share * apart;
                    self.offset[channel] = self.jacobian.values[channel] - self.centre[channel];
                }

                if with_covariance {
                    self.add_outer(share);
                    self.add_uncertainty(sensor, belief, &state, share, gain);
                }
            }
            let (layout, unknown) = (&parts.flow.layout, self.beyond_variants(sensor, grid, &belief.state));
            let out = &mut self.outcome;
            let diagonal = out.covariance.iter_mut().step_by(own.len() + 1).filter(|_| with_covariance);
            diagonal.chain(&mut out.systematic).for_each(|variance| *variance += weight * unknown);
            let variances =
                grid.reach(layout, &belief.state, grid.reach(layout, &belief.state, belief.variance));
            let own_width = grid.steepness.dot(&variances);
            first_width = if number == 0 { own_width } else { first_width };
            let gap =
                own.iter().zip(&self.centre).map(|(own, centre)| (own - centre).powi(2)).fold(0.0, f64::max);
            rivals += if gap > DIFFERENT * DIFFERENT + 9.0 * first_width { weight } else { 0.0 };
            vagueness += weight * (own_width + gap + unknown);
            self.own = own;
        }
        if with_covariance {
            self.offset
                .iter_mut()
                .zip(self.outcome.values.iter().zip(&self.centre))
                .for_each(|(offset, (mean, centre))| *offset = mean - centre);
            self.add_outer(-1.0);
        }
        (self.outcome.is_ambiguous, self.outcome.vagueness) =
            (rivals >= RIVAL, if total > 0.0 { vagueness } else { f64::INFINITY });
    }

    /// Keeps the estimate within the range of the target's recordings. Its functions are scaled down as far.
    pub fn confine(&mut self, parts: &Parts) {
        let mut kept = 1.0f64;
        for (value, &(low, high)) in self.outcome.values.iter_mut().zip(&parts.sensors[self.target].range) {
            kept = kept.min((high - low + f64::MIN_POSITIVE) / (2.0 * *value - low - high).abs());
            *value = value.clamp(low, high);
        }
        self.outcome.functions.iter_mut().skip(1).for_each(|function| *function *= kept);
    }

    fn add_outer(&mut self, factor: f64) {
        for (row, first) in self.outcome.covariance.chunks_exact_mut(self.offset.len()).zip(&self.offset) {
            row.iter_mut().zip(&self.offset).for_each(|(entry, second)| *entry += factor * first * second);
        }
    }

    /// Adds the state's covariance, the posterior's draws, and the misfit, at the state last looked at.
    fn add_uncertainty(&mut self, sensor: &Sensor, belief: &Belief, state: &State, share: f64, gain: f64) {
        let axes = sensor.basis.axes();
        let width = self.offset.len();
        let misfit = sensor.coverage.roughness[sensor.coverage.cell(state)];
        let beyond = (EXTRAPOLATION * (sensor.coverage.excess(state) - FRINGE).max(0.0)).powi(2);
        for (channel, slope) in self.jacobian.slopes.iter().enumerate() {
            let swing = self.jacobian.values[channel] - sensor.decoder[(0, channel)];
            let unexplained = misfit * sensor.noise[channel].structured
                + beyond
                + self.beyond[channel]
                + (gain * swing).powi(2) / 2.0;
            let row = &mut self.outcome.covariance[channel * width..][..width];
            for (entry, other) in row.iter_mut().zip(&self.jacobian.slopes) {
                *entry += share
                    * belief.gaussian.covariance_along(&slope.as_slice()[..axes], &other.as_slice()[..axes]);
            }
            row[channel] += share * unexplained;
            self.outcome.systematic[channel] += share * unexplained;
        }
        if share > RIVAL / 3.0 {
            vectorised(
                #[inline(always)]
                || self.add_draws(sensor, belief, share),
            );
        }
    }

    #[inline(always)]
    fn add_draws(&mut self, sensor: &Sensor, belief: &Belief, share: f64) {
        let (functions, width) = (self.jacobian.rounded(), self.moves.len());
        for (channel, moves) in self.moves.iter_mut().enumerate() {
            *moves = self.draws.of_channel(channel, functions);
        }
        for (moves, slope) in self.moves.iter_mut().zip(&self.jacobian.slopes) {
            for (deviation, &slope) in belief.deviations.iter().zip(&slope.as_slice()[..sensor.basis.axes()])
            {
                *moves += *deviation * slope;
            }
        }
        for (channel, moves) in self.moves.iter().enumerate() {
            for (other, theirs) in self.moves[..channel].iter().enumerate() {
                let added = share * covariance(moves, theirs);
                self.outcome.covariance[channel * width + other] += added;
                self.outcome.covariance[other * width + channel] += added;
            }
            let added = share * covariance(moves, moves);
            self.outcome.covariance[channel * (width + 1)] += added;
            self.outcome.systematic[channel] += added;
        }
    }
}
