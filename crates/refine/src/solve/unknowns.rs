//! The numbering of the nonlinear unknowns: each track's segments' states, each set's day, and the flow's rates.

use nalgebra::DVector;

use super::{Pin, Problem};
use crate::dynamics::{PACES, SLOTS, State};

pub(crate) struct Unknowns {
    pub count: usize,
    /// The slots of a segment's state that are unknown.
    pub slots: Vec<usize>,
    pub rates: std::ops::Range<usize>,
    first_of_track: Vec<usize>,
    first_day: usize,
}

impl Unknowns {
    pub fn of(problem: &Problem) -> Self {
        let layout = &problem.flow.layout;
        let slots: Vec<usize> =
            layout.moving_slots().filter(|&slot| slot < layout.axes() || problem.days.is_some()).collect();
        let mut first_day = 0;
        let lengths = problem.tracks.iter().map(|track| slots.len() * track.segments.len());
        let first_of_track = lengths.map(|length| (first_day, first_day += length).0).collect();
        let first_rate = first_day + (slots.len() - layout.axes()) * problem.members.len();
        let count = first_rate + problem.flow.rates.len();
        Self { count, slots, rates: first_rate..count, first_of_track, first_day }
    }

    /// The unknown of the slot at `place` in [`slots`](Self::slots). An axis is at its own place.
    pub fn state(&self, track: usize, segment: usize, place: usize) -> usize {
        self.first_of_track[track] + segment * self.slots.len() + place
    }

    /// The speed and the damping, where they are unknown: each one's number in `PACES`, and its place in a state.
    pub fn paces(&self) -> impl Iterator<Item = (usize, usize)> + Clone + '_ {
        let place = |pace: usize| Some((pace, self.slots.iter().position(|&slot| slot == PACES[pace])?));
        (0..PACES.len()).filter_map(place)
    }

    pub fn day(&self, set: usize, pace: usize) -> usize {
        self.first_day + set * self.paces().count() + pace
    }

    /// The unknowns that a segment's path depends on, each with its column in the path's jets.
    pub fn of_segment(&self, track: usize, segment: usize) -> Vec<(usize, usize)> {
        let states =
            self.slots.iter().enumerate().map(|(place, slot)| (self.state(track, segment, place), *slot));
        states.chain(self.rates.clone().zip(SLOTS..)).collect()
    }

    /// For each unknown, the first one that its segment's rows couple it to.
    pub fn profile(&self) -> Vec<usize> {
        let first =
            |unknown: usize| if unknown < self.first_day { unknown - unknown % self.slots.len() } else { 0 };
        (0..self.count).map(first).collect()
    }

    /// A move of every state along one axis.
    pub fn along(&self, problem: &Problem, axis: usize, amount: impl Fn(&State) -> f64) -> DVector<f64> {
        let mut direction = DVector::zeros(self.count);
        for (index, track) in problem.tracks.iter().enumerate() {
            for (number, segment) in track.segments.iter().enumerate() {
                direction[self.state(index, number, axis)] = amount(&segment.state);
            }
        }
        direction
    }

    /// The gradient of the slide that a pin holds.
    pub fn of_pin(&self, pin: &Pin) -> impl Iterator<Item = (usize, f64)> {
        pin.weights.iter().map(|&(track, weight)| (self.state(track, 0, pin.slide.fast), weight))
    }

    pub fn apply(&self, step: &[f64], problem: &mut Problem) {
        for (index, step) in step[self.rates.clone()].iter().enumerate() {
            problem.flow.rates[index] += if problem.flow.is_given(index) { 0.0 } else { *step };
        }
        let segments = problem.tracks.iter_mut().flat_map(|track| &mut track.segments);
        for (segment, step) in segments.zip(step.chunks(self.slots.len())) {
            self.slots.iter().zip(step).for_each(|(&slot, step)| segment.state[slot] += step);
        }
        for (set, day) in problem.days.iter_mut().flat_map(|days| &mut days.of_set).enumerate() {
            self.paces().for_each(|(pace, _)| day[pace] += step[self.day(set, pace)]);
        }
    }
}
