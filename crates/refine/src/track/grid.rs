//! States spread over all that the sources' runs covered, from which tracking starts.

use std::f64::consts::TAU;

use koopfuse_series::quantile;

use super::jacobian::Jacobian;
use crate::dynamics::{Covariance, Layout, MAX_AXES, State};
use crate::model::{Parts, Sensor};

/// Anchors for one to four axes.
const ANCHORS: [usize; MAX_AXES + 1] = [1, 96, 600, 2000, 4000];
/// An angle is divided this much more finely than an amplitude, along which channels bend less.
const ANGLE_FINENESS: f64 = 4.0;
/// States at which curvature is sampled.
const PROBES: usize = 48;
/// Amplitudes at which the swing is sampled.
const SWINGS: usize = 48;

#[derive(Debug)]
pub(super) struct Grid {
    pub anchors: Vec<State>,
    /// For each anchor, each source channel's value, and its variance over the anchor's cell.
    pub looks: Vec<(f64, f64)>,
    /// The standard deviation that stands for one anchor's cell along each axis.
    pub cell: State,
    /// The same for the whole of each axis.
    pub whole: State,
    /// The axes that some source sees.
    pub seen: [bool; MAX_AXES],
    /// Each source channel's typical squared second derivatives.
    pub curvature: Vec<Covariance>,
    /// The target's typical squared slope along each axis, in its steepest channel.
    pub steepness: State,
    /// The same of the sources.
    pub own_steepness: State,
    /// Along a real amplitude's range, how far the sources swing with the angles, as a share of the most that they do.
    swing: Option<(f64, f64, Vec<f64>)>,
}

impl Grid {
    pub fn new(parts: &Parts, sources: &[usize], target: usize) -> Self {
        let layout = &parts.flow.layout;
        let sensors: Vec<&Sensor> = sources.iter().map(|&set| &parts.sensors[set]).collect();
        let seer = |axis: usize| sensors.iter().find(|sensor| sensor.basis.sees(axis));
        let seen: [bool; MAX_AXES] = std::array::from_fn(|axis| axis < layout.axes() && seer(axis).is_some());
        let range = |axis: usize| match seer(axis).filter(|_| seen[axis]) {
            Some(sensor) => {
                sensor.coverage.ranges.get(axis).map_or((0.0, TAU), |range| range.unwrap_or_default())
            }
            None => (0.0, 0.0),
        };
        let ranges: [(f64, f64); MAX_AXES] =
            std::array::from_fn(|axis| if axis < layout.axes() { range(axis) } else { (0.0, 0.0) });
        let axes: Vec<usize> = (0..MAX_AXES).filter(|&axis| seen[axis]).collect();
        let is_angle = |axis: usize| layout.angles().contains(&axis);
        let fineness = |axis: usize| if is_angle(axis) { ANGLE_FINENESS } else { 1.0 };
        let count = ANCHORS[axes.len()];
        let divisions = (count as f64 / axes.iter().map(|&axis| fineness(axis)).product::<f64>())
            .powf(1.0 / axes.len() as f64);
        let (mut cell, mut whole) = (State::zeros(), State::zeros());
        for &axis in &axes {
            let length = ranges[axis].1 - ranges[axis].0;
            (cell[axis], whole[axis]) =
                (0.7 * length / (divisions * fineness(axis)), if is_angle(axis) { 1.0 } else { length });
        }
        let place = |index: usize| {
            let mut state = State::zeros();
            for (&axis, base) in axes.iter().rev().zip([2, 3, 5, 7]) {
                state[axis] =
                    ranges[axis].0 + (ranges[axis].1 - ranges[axis].0) * radical_inverse(index, base);
            }
            state
        };
        let mut anchors: Vec<State> = (1..=count).map(place).collect();
        let is_covered = |state: &State| sensors.iter().any(|sensor| sensor.coverage.excess(state) <= 0.0);
        if anchors.iter().any(is_covered) {
            anchors.retain(is_covered);
        }

        let probes = &anchors[..PROBES.min(anchors.len())];
        let curvature: Vec<Covariance> =
            sensors.iter().flat_map(|sensor| typical_curvature(sensor, layout, probes)).collect();
        let spread = cell.component_mul(&cell);
        let mut jacobians: Vec<Jacobian> = sensors.iter().map(|sensor| Jacobian::new(sensor)).collect();
        let mut looks = Vec::with_capacity(anchors.len() * curvature.len());
        for anchor in &anchors {
            jacobians
                .iter_mut()
                .zip(&sensors)
                .for_each(|(jacobian, sensor)| jacobian.look(sensor, anchor, true));
            for ((&value, slope), curvature) in jacobians
                .iter()
                .flat_map(|jacobian| jacobian.values.iter().zip(&jacobian.slopes))
                .zip(&curvature)
            {
                looks.push((
                    value,
                    slope.component_mul(slope).dot(&spread) + spread.dot(&(curvature * spread)),
                ));
            }
        }
        let own_steepness =
            sensors.iter().fold(State::zeros(), |most, sensor| most.sup(&steepness(sensor, probes)));
        let steepness = steepness(&parts.sensors[target], probes);
        let is_approach = layout.is_approach() && seen[0] && axes.len() > 1;
        let swing =
            is_approach.then(|| (ranges[0].0, ranges[0].1, swing(&sensors, layout, ranges[0], probes)));
        Self { anchors, looks, cell, whole, seen, curvature, steepness, own_steepness, swing }
    }

    /// Scales the angles' variances by how far the oscillation reaches at a state. Near rest, or near an unstable
    /// equilibrium, an unknown angle hardly bends the channels.
    pub fn reach(&self, layout: &Layout, state: &State, mut variances: State) -> State {
        let swing = self.swing.as_ref().map_or(1.0, |(low, high, swing)| {
            swing[(((state[0] - low) / (high - low) * SWINGS as f64) as usize).min(SWINGS - 1)]
        });
        for angle in layout.angles() {
            variances[angle] *= (2.0
                * layout.partner(angle).map_or(swing, |amplitude| state[amplitude].abs()))
            .clamp(0.02, 1.0);
        }
        variances
    }
}

/// The wildest probes are left out, since the edge of the recordings says little of the rest.
fn typical_curvature(sensor: &Sensor, layout: &Layout, probes: &[State]) -> Vec<Covariance> {
    const NUDGE: f64 = 1e-3;
    let (mut here, mut there) = (Jacobian::new(sensor), Jacobian::new(sensor));
    let mut squares = vec![vec![Covariance::zeros(); probes.len()]; here.values.len()];
    for (number, probe) in probes.iter().enumerate() {
        here.look(sensor, probe, true);
        for axis in 0..layout.axes() {
            there.look(sensor, &(probe + State::ith(axis, NUDGE)), true);
            for (channel, squares) in squares.iter_mut().enumerate() {
                let bend = (there.slopes[channel] - here.slopes[channel]) / NUDGE;
                squares[number].set_column(axis, &bend.component_mul(&bend));
            }
        }
    }
    let typical = |squares: &Vec<Covariance>| {
        Covariance::from_fn(|row, column| quantile(squares.iter().map(|square| square[(row, column)]), 0.85))
    };
    squares.iter().map(typical).collect()
}

fn swing(sensors: &[&Sensor], layout: &Layout, (low, high): (f64, f64), probes: &[State]) -> Vec<f64> {
    let mut squares = vec![0.0; SWINGS];
    for sensor in sensors {
        let mut jacobian = Jacobian::new(sensor);
        for (node, sum) in squares.iter_mut().enumerate() {
            for mut probe in probes.iter().copied().take(6) {
                probe[0] = low + (high - low) * (node as f64 + 0.5) / SWINGS as f64;
                jacobian.look(sensor, &probe, true);
                *sum += jacobian
                    .slopes
                    .iter()
                    .flat_map(|slope| layout.angles().map(|axis| slope[axis].powi(2)))
                    .sum::<f64>();
            }
        }
    }
    let usual = quantile(squares.iter().copied(), 0.8).max(f64::MIN_POSITIVE);
    squares.iter().map(|square| (square / usual).sqrt()).collect()
}

fn steepness(sensor: &Sensor, probes: &[State]) -> State {
    let mut jacobian = Jacobian::new(sensor);
    let steepest = |probe: &State| {
        jacobian.look(sensor, probe, true);
        jacobian.slopes.iter().fold(State::zeros(), |most, slope| most.sup(&slope.component_mul(slope)))
    };
    let squares: Vec<State> = probes.iter().map(steepest).collect();
    State::from_fn(|axis, _| quantile(squares.iter().map(|square| square[axis]), 0.5))
}

/// Van der Corput's sequence, which fills `(0, 1)` evenly.
fn radical_inverse(mut index: usize, base: usize) -> f64 {
    let (mut sum, mut place) = (0.0, 1.0);
    while index > 0 {
        place /= base as f64;
        sum += place * (index % base) as f64;
        index /= base;
    }
    sum
}
