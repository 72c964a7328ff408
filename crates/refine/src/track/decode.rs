//! From guesses at the state to the target's channels, their covariance, and whether they are decided.

use std::f64::consts::TAU;

use super::atlas::Atlas;
use super::belief::Belief;
use super::filter::FRINGE;
use super::lens::Lens;
use crate::layout::{MAX_AXES, State};
use crate::model::{DRAWS, Parts, Sensor};

/// An estimate whose standard deviation is a third of the spread (this is its variance) says little.
const VAGUE: f64 = 0.11;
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
}

/// One estimate of the target.
#[derive(Clone, Debug)]
pub(crate) struct Outcome {
    pub values: Vec<f64>,
    pub covariance: Vec<f64>,
    pub functions: Vec<f64>,
    /// Each channel's variance from the model, leaving out what the measurements' noise causes.
    pub systematic: Vec<f64>,
    /// Whether the guesses disagree, or are too wide to say much.
    pub undecided: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Decoder {
    pub target: usize,
    pub outcome: Outcome,
    lens: Lens,
    links: [Link; MAX_AXES],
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
        let outcome = Outcome {
            values: zeros.clone(),
            covariance: vec![0.0; width * width],
            functions: vec![0.0; size],
            systematic: zeros.clone(),
            undecided: true,
        };
        Self {
            target,
            outcome,
            lens: Lens::new(sensor),
            links,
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
            self.lens.look(sensor, &self.variant(sensor, state, variant), false);
            values
                .iter_mut()
                .zip(&self.lens.values)
                .for_each(|(sum, value)| *sum += value / self.variants() as f64);
        }
    }

    /// `beliefs` come heaviest first.
    pub fn decode(&mut self, parts: &Parts, atlas: &Atlas, beliefs: &[Belief], with_covariance: bool) {
        let (sensor, variants) = (&parts.sensors[self.target], self.variants());
        let beliefs = &beliefs[..beliefs.partition_point(|belief| belief.weight >= NEGLIGIBLE)];
        let total: f64 = beliefs.iter().map(|belief| belief.weight).sum();
        let out = &mut self.outcome;
        for part in [&mut out.values, &mut out.covariance, &mut out.functions, &mut out.systematic] {
            part.fill(if beliefs.is_empty() { f64::NAN } else { 0.0 });
        }
        let (mut rivals, mut vagueness, mut first_width) = (0.0, 0.0, 0.0);
        for (number, belief) in beliefs.iter().enumerate() {
            let weight = belief.weight / total;
            let mut own = std::mem::take(&mut self.own);
            if variants > 1 {
                self.values_at(parts, &belief.state, &mut own);
            }
            for variant in 0..variants {
                let state = self.variant(sensor, &belief.state, variant);
                self.lens.look(sensor, &state, with_covariance);
                if variants == 1 {
                    own.copy_from_slice(&self.lens.values);
                }
                if number == 0 {
                    self.centre.copy_from_slice(&own);
                }
                let share = weight / variants as f64;
                self.outcome
                    .functions
                    .iter_mut()
                    .zip(self.lens.functions())
                    .for_each(|(sum, function)| *sum += share * function);
                let mut scatter = 0.0f64;
                for (channel, mean) in own.iter().enumerate() {
                    let apart = (self.lens.values[channel] - mean).powi(2);
                    self.outcome.values[channel] += share * self.lens.values[channel];
                    self.outcome.systematic[channel] += share * apart;
                    self.offset[channel] = self.lens.values[channel] - self.centre[channel];
                    scatter = scatter.max(apart);
                }
                // What the joint data left open is the model's stated error, and no fault of this row.
                vagueness += if self.links.contains(&Link::Unseen) { share * scatter } else { 0.0 };
                if with_covariance {
                    self.add_outer(share);
                    self.add_uncertainty(sensor, belief, &state, share);
                }
            }
            let layout = &parts.flow.layout;
            let variances = atlas.reach(
                layout,
                &belief.state,
                atlas.reach(layout, &belief.state, belief.covariance.diagonal()),
            );
            let own_width = atlas.steepness.dot(&variances);
            first_width = if number == 0 { own_width } else { first_width };
            let gap =
                own.iter().zip(&self.centre).map(|(own, centre)| (own - centre).powi(2)).fold(0.0, f64::max);
            rivals += if gap > DIFFERENT * DIFFERENT + 9.0 * first_width { weight } else { 0.0 };
            vagueness += weight * (own_width + gap);
            self.own = own;
        }
        if with_covariance {
            self.offset
                .iter_mut()
                .zip(self.outcome.values.iter().zip(&self.centre))
                .for_each(|(offset, (mean, centre))| *offset = mean - centre);
            self.add_outer(-1.0);
        }
        self.outcome.undecided = !(total > 0.0 && rivals < RIVAL && vagueness < VAGUE);
    }

    fn add_outer(&mut self, factor: f64) {
        for (row, first) in self.outcome.covariance.chunks_exact_mut(self.offset.len()).zip(&self.offset) {
            row.iter_mut().zip(&self.offset).for_each(|(entry, second)| *entry += factor * first * second);
        }
    }

    /// Adds the state's covariance, the posterior's draws, and the misfit, at the state last looked at.
    fn add_uncertainty(&mut self, sensor: &Sensor, belief: &Belief, state: &State, share: f64) {
        let width = self.offset.len();
        let misfit = sensor.coverage.roughness[sensor.coverage.cell(state)];
        let beyond = (EXTRAPOLATION * (sensor.coverage.excess(state) - FRINGE).max(0.0)).powi(2);
        for (channel, slope) in self.lens.slopes.iter().enumerate() {
            let (pull, unexplained) =
                (belief.covariance * slope, misfit * sensor.noise[channel].structured + beyond);
            let row = &mut self.outcome.covariance[channel * width..][..width];
            row.iter_mut()
                .zip(&self.lens.slopes)
                .for_each(|(entry, other)| *entry += share * other.dot(&pull));
            row[channel] += share * unexplained;
            self.outcome.systematic[channel] += share * unexplained;
        }
        for (draw, deviation) in belief.deviations.iter().enumerate() {
            for channel in 0..width {
                self.offset[channel] =
                    self.lens.slopes[channel].dot(deviation) + self.lens.deviation(sensor, draw, channel);
                self.outcome.systematic[channel] += share * self.offset[channel].powi(2) / DRAWS as f64;
            }
            self.add_outer(share / DRAWS as f64);
        }
    }
}
