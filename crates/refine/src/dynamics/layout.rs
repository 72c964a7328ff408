//! The list of coordinates, and where each stands in a state vector.
//!
//! A state holds the amplitudes, then the angles, and in its last two slots the run's paces: the relative amounts by
//! which it is faster than the flow, and by which it is more damped. Slots that a layout doesn't use stay zero.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use nalgebra::{Matrix6, Vector6};
use serde::{Deserialize, Serialize};

pub(crate) const MAX_AXES: usize = 4;
pub(crate) const MAX_AMPLITUDES: usize = 3;
pub(crate) const MAX_ANGLES: usize = 2;
pub(crate) const SPEED: usize = MAX_AXES;
pub(crate) const DAMPING: usize = MAX_AXES + 1;
pub(crate) const PACES: [usize; 2] = [SPEED, DAMPING];
pub(crate) const SLOTS: usize = MAX_AXES + 2;
/// A pair's amplitude wanders in proportion to its size, down to this size.
const SMALLEST_WANDER: f64 = 0.02;

pub(crate) type State = Vector6<f64>;
pub(crate) type Covariance = Matrix6<f64>;

/// The kind of a Koopman eigenfunction that serves as a coordinate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Coordinate {
    /// A signed amplitude that decays to zero.
    Real,
    /// An angle that turns for ever.
    Angle,
    /// An oscillation that dies out: a positive amplitude and an angle.
    Pair,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Layout(pub Vec<Coordinate>);

impl Layout {
    pub fn amplitudes(&self) -> Range<usize> {
        0..self.0.iter().filter(|&&kind| kind != Coordinate::Angle).count()
    }

    pub fn angles(&self) -> Range<usize> {
        let first = self.amplitudes().end;
        first..first + self.0.iter().filter(|&&kind| kind != Coordinate::Real).count()
    }

    pub fn axes(&self) -> usize {
        self.angles().end
    }

    /// The slots that matter: the axes, the speed, and the damping where that is something else than the speed.
    pub fn moving_slots(&self) -> impl Iterator<Item = usize> + use<> {
        let has_damping = !self.amplitudes().is_empty() && !self.angles().is_empty();
        (0..self.axes()).chain([SPEED]).chain(has_damping.then_some(DAMPING))
    }

    /// What one slot's process noise is multiplied by at a state.
    pub fn wander_scale(&self, slot: usize, state: &State) -> f64 {
        let is_envelope = self.pairs().any(|(amplitude, _)| amplitude == slot);
        if is_envelope { state[slot].abs().max(SMALLEST_WANDER) } else { 1.0 }
    }

    /// The amplitude axis and the angle axis of each coordinate.
    pub fn slots(&self) -> impl Iterator<Item = (Option<usize>, Option<usize>)> + '_ {
        let (mut amplitudes, mut angles) = (self.amplitudes(), self.angles());
        self.0.iter().map(move |&kind| {
            let amplitude = if kind == Coordinate::Angle { None } else { amplitudes.next() };
            (amplitude, if kind == Coordinate::Real { None } else { angles.next() })
        })
    }

    pub fn coordinate_of(&self, axis: usize) -> usize {
        self.slots()
            .position(|(amplitude, angle)| amplitude == Some(axis) || angle == Some(axis))
            .unwrap_or(0)
    }

    /// The other axis of a decaying pair.
    pub fn partner(&self, axis: usize) -> Option<usize> {
        self.slots().find_map(|slots| match slots {
            (Some(amplitude), Some(angle)) if amplitude == axis => Some(angle),
            (Some(amplitude), Some(angle)) if angle == axis => Some(amplitude),
            _ => None,
        })
    }

    /// Whether the coordinates are one real amplitude, on axis 0, and steady angles.
    pub fn is_approach(&self) -> bool {
        self.amplitudes().len() == 1 && self.partner(0).is_none() && !self.angles().is_empty()
    }

    pub fn fits_a_state(&self) -> bool {
        (1..=MAX_AXES).contains(&self.axes())
            && self.amplitudes().len() <= MAX_AMPLITUDES
            && self.angles().len() <= MAX_ANGLES
    }

    /// The amplitude axis and the angle axis of each decaying pair.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.slots().filter_map(|(amplitude, angle)| amplitude.zip(angle))
    }

    /// Makes each pair's amplitude positive, half a turn on if it wasn't.
    pub fn straighten(&self, state: &mut State) {
        for pair in self.pairs() {
            if state[pair.0] < 0.0 {
                flip(state, pair);
            }
        }
    }

    /// `a − b`, with angles taken the short way round.
    pub fn difference(&self, a: &State, b: &State) -> State {
        let mut difference = a - b;
        self.angles().for_each(|axis| difference[axis] = wrap(difference[axis]));
        difference
    }
}

/// Writes a pair's state the other way: the opposite amplitude, half a turn on.
pub(crate) fn flip(state: &mut State, (amplitude, angle): (usize, usize)) {
    state[amplitude] *= -1.0;
    state[angle] += PI;
}

/// The same angle in `[−π, π)`.
pub(crate) fn wrap(angle: f64) -> f64 {
    angle - TAU * ((angle + PI) / TAU).floor()
}
