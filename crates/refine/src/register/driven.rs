//! Ties an amplitude that drifts. It has no decay to keep time by, but it has a meaning: the speed, or the size.

use std::f64::consts::TAU;

use num_complex::Complex64;

use crate::dynamics::{Drift, Flow, State};
use crate::solve::Problem;

/// However little an instrument's own waveform changes, its phase may move by this many radians over the range.
const LEAST_LEAN: f64 = 0.04;
/// The phases at which a turn is sampled, and the harmonics that are compared.
const PHASES: u32 = 64;
const HARMONICS: u32 = 8;

/// The offset and the slope that take the `new` set's amplitude to the `known` set's, given the two at one instant.
pub(super) fn line(known: (&Flow, f64), new: (&Flow, f64)) -> Option<(f64, f64)> {
    let steepness = |flow: &Flow| flow.rates[flow.index(1, 0, 1)];
    let line = match known.0.drift()? {
        Drift::Speed => (
            (new.0.eigenvalue(1) - known.0.eigenvalue(1)) / steepness(known.0),
            steepness(new.0) / steepness(known.0),
        ),
        Drift::Size => (0.0, known.1 / new.1),
    };
    (0.03..30.0).contains(&line.1).then_some(line)
}

impl Problem {
    /// The variance of one set's lean along a drifting amplitude, which no run can show. An instrument whose phase
    /// moves as a whole is taken to move its harmonics and channels against each other about as far.
    pub(super) fn drifting_lean(&self, set: usize) -> f64 {
        let (member, (low, high)) = (&self.members[set], self.members[set].basis.shape.domain[0]);
        let angle = |step: u32| TAU * f64::from(step) / f64::from(PHASES);
        let lines = |share: f64| -> Vec<Complex64> {
            let turn: Vec<State> = (0..PHASES)
                .map(|step| State::ith(0, low + share * (high - low)) + State::ith(1, angle(step)))
                .collect();
            let values = member.decoder.tr_mul(&member.basis.design(&turn));
            let line = |channel: usize, harmonic: u32| {
                (0..PHASES)
                    .map(|step| {
                        Complex64::from_polar(values[(channel, step as usize)], angle(harmonic * step))
                    })
                    .sum()
            };
            (1..=HARMONICS)
                .flat_map(|harmonic| (0..member.width()).map(move |channel| (channel, harmonic)))
                .map(|(channel, harmonic)| line(channel, harmonic))
                .collect()
        };
        let turns = lines(0.3).into_iter().zip(lines(0.8)).map(|(low, high)| (high * low.conj()).to_polar());
        let (power, squares) = turns.fold((f64::MIN_POSITIVE, 0.0), |sum, (power, turn)| {
            (sum.0 + power, sum.1 + power * turn * turn)
        });
        squares / (power * (0.5 * (high - low)).powi(2)) + LEAST_LEAN * LEAST_LEAN
    }
}
