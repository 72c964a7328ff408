//! Cuts the tracks into as many segments as their process noise calls for.

use koopfuse_series::typical_step;

use super::{Days, Problem, Segment, Track};
use crate::dynamics::{Drift, SPEED, State};
use crate::observation::{Channel, Disturbances, Walk};

/// The segments of one set's runs together, which bounds the work. A moving speed needs three times as many.
const MOST_SEGMENTS: f64 = 500.0;
/// The work also grows with the decoder, so one with more entries than this gets fewer.
const ENTRIES: f64 = 250.0;
/// A segment is at least this share of a period, so that it can't stand in for a harmonic, and this many rows.
const SHORTEST: (f64, f64) = (0.25, 6.0);
/// The coloured noise's time constant, in periods. It is then nearly flat up to the fundamental, and what is slower
/// is the zero's.
const MEMORY: f64 = 0.1;

impl Problem {
    /// Gives one set's fit process noise, runs with speeds of their own, and an instrument whose zero and gain may
    /// move. `state_at` gives a track's states at some times.
    ///
    /// Every variance starts wide, since the evidence narrows one much faster than it widens it.
    pub fn loosen(&mut self, state_at: impl Fn(usize, &[f64]) -> Vec<State>) {
        let (layout, period) = (self.flow.layout.clone(), self.flow.time_scale());
        let step = typical_step(self.tracks.iter().map(|track| &*track.views[0].run));
        let walk = |start: f64| Walk { start, diffusion: 0.1 * start / period };
        let channel = |noise: &crate::observation::Noise| {
            let structure = noise.structured.max(noise.white);
            Channel { white: noise.white.max(1e-10), coloured: structure, zero: walk(structure) }
        };
        // Without an oscillation to keep time, process noise could stand in for any decay.
        let (mut wander, is_run_up) = (State::zeros(), self.flow.drift() == Some(Drift::Speed));
        if !layout.angles().is_empty() {
            wander.rows_mut(0, layout.axes()).fill(1e-3 / period);
            wander[SPEED] = if is_run_up { 0.0 } else { 1e-4 / period };
        }
        let member = &mut self.members[0];
        member.disturbances = Some(Disturbances {
            wander,
            gain: walk(if layout.amplitudes().is_empty() { 1e-3 } else { 0.0 }),
            channels: member.noise.iter().map(channel).collect(),
            memory: (MEMORY * period).max(step),
            step,
        });
        self.days = Some(Days::new(
            vec![[0.0; 2]],
            Days::USUAL.map(|sd| if is_run_up { 0.0 } else { 9.0 * sd * sd }),
        ));
        self.cut(state_at);
    }

    /// Cuts the tracks that have process noise into the shortest segments.
    pub fn cut(&mut self, state_at: impl Fn(usize, &[f64]) -> Vec<State>) {
        for index in 0..self.tracks.len() {
            let count = self.segment_count(&self.tracks[index], true);
            let track = &mut self.tracks[index];
            if count > 1 {
                track.segments = Segment::cut(track.extent(), count, |times| state_at(index, times));
            }
        }
    }

    /// Cuts again the tracks whose segments have become much too many or too few.
    pub(super) fn recut(&mut self) {
        for index in 0..self.tracks.len() {
            let track = &self.tracks[index];
            let (count, now) = (self.segment_count(track, false), track.segments.len());
            if 2 * count <= now || 2 * count > 3 * now {
                // Halving keeps each new segment near the old ones that it stands for.
                let count = count.max(now / 2);
                self.tracks[index].segments =
                    Segment::cut(track.extent(), count, |times| track.states(&self.flow, times));
            }
        }
    }

    /// A segment lasts half as long as the smoother takes to tell the process noise from the instrument's.
    fn segment_count(&self, track: &Track, finest: bool) -> usize {
        let ((first, last), wander, period) = (track.extent(), self.wander(track), self.flow.time_scale());
        if wander.max() <= 0.0 {
            return 1;
        }
        let length = |view: &super::View| {
            let step = typical_step([&*view.run]);
            let noise =
                self.members[view.set].noise.iter().map(|noise| noise.total()).fold(f64::INFINITY, f64::min)
                    * step;
            let (drift, frequency) =
                (self.flow.drift(), self.flow.eigenvalue(self.flow.layout.angles().start));
            let swing = if drift == Some(Drift::Speed) {
                self.flow.rate(1, &State::ith(0, 1.0)) - frequency
            } else {
                0.0
            };
            let turning =
                wander[SPEED] * (std::f64::consts::TAU / period).powi(2) + wander[0] * swing * swing;
            let entries = self.members[view.set].basis.size() * self.members[view.set].width();
            let most = MOST_SEGMENTS
                * (ENTRIES / entries as f64).min(1.0)
                * if drift == Some(Drift::Speed) { 3.0 } else { 1.0 };
            let resolved = (noise / wander.rows(0, SPEED).max()).sqrt().min((noise / turning).sqrt().sqrt());
            let total: f64 = self.runs(view.set).map(|(_, view)| view.run.span()).sum();
            let shortest = (SHORTEST.0 * period).max(SHORTEST.1 * step).max(total.max(last - first) / most);
            if finest { shortest } else { shortest.max(0.5 * resolved) }
        };
        ((last - first) / track.views.iter().map(length).fold(f64::INFINITY, f64::min)).round().max(1.0)
            as usize
    }
}

impl Segment {
    /// Equal segments that cover `extent`, each with its state at its middle.
    fn cut(
        (first, last): (f64, f64),
        count: usize,
        states_at: impl FnOnce(&[f64]) -> Vec<State>,
    ) -> Vec<Self> {
        let length = (last - first) / count as f64;
        let middles: Vec<f64> = (0..count).map(|number| first + length * (number as f64 + 0.5)).collect();
        let until = |number: usize| {
            if number + 1 == count { f64::INFINITY } else { middles[number] + 0.4999 * length }
        };
        let states = states_at(&middles).into_iter().enumerate();
        states.map(|(number, state)| Self { until: until(number), at: middles[number], state }).collect()
    }
}
