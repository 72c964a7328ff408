//! Ties an amplitude that is driven about, and never settles.
//!
//! Its zero is then no landmark, so the joint rows' one value isn't enough. The slope comes from what the amplitude
//! does in both sets alike: it sets the frequency, or else the size of the oscillation.

use std::f64::consts::TAU;

use nalgebra::DVector;

use crate::dynamics::{SPEED, State};
use crate::solve::Problem;

/// An amplitude is driven if noise keeps it scattered by this share of its largest size.
const SCATTERED: f64 = 0.2;
/// A frequency is a guide if it changes by this share over the largest size.
const SWEEPS: f64 = 0.1;

impl Problem {
    /// Whether one set's only amplitude is real, and is set more by process noise than by its decay.
    pub fn is_driven(&self) -> bool {
        let disturbances = self.members[0]
            .disturbances
            .as_ref()
            .filter(|_| self.flow.layout.is_approach() && self.members[0].basis.sees(0));
        let longest = self.runs(0).map(|(_, view)| view.run.span()).fold(0.0, f64::max);
        let rate = self.flow.eigenvalue(0).abs();
        disturbances.is_some_and(|own| {
            own.wander[0] > 2.0 * rate * SCATTERED * SCATTERED
                || (own.wander[0] > 0.0 && rate * longest < 2.0)
        })
    }

    /// How fast the logarithms of the frequency and of the oscillation's size rise with the amplitude.
    fn trends(&self, amplitude: f64) -> [f64; 2] {
        let states: Vec<State> =
            self.tracks.iter().flat_map(|track| &track.segments).map(|segment| segment.state).collect();
        let column =
            |value: &dyn Fn(&State) -> f64| DVector::from_iterator(states.len(), states.iter().map(value));
        let (amplitudes, frequencies) =
            (column(&|state| state[0]), column(&|state| (1.0 + state[SPEED]) * self.flow.rate(1, state)));
        let centred = amplitudes.add_scalar(-amplitudes.mean());
        let slope = centred.dot(&frequencies) / centred.norm_squared();
        let (member, (low, high)) = (&self.members[0], (amplitudes.min(), amplitudes.max()));
        let size = |at: f64| {
            let turn: Vec<State> =
                (0..32).map(|step| State::ith(0, at) + State::ith(1, TAU * f64::from(step) / 32.0)).collect();
            member.decoder.tr_mul(&member.basis.design(&turn)).column_variance().sum().sqrt()
        };
        [
            slope / (frequencies.mean() + slope * (amplitude - amplitudes.mean())),
            (size(high) - size(low)) / ((high - low) * size(amplitude)),
        ]
    }
}

/// The offset and the slope that take the `new` set's amplitude to the `known` set's, given the two at one instant.
pub(super) fn line(known: (&Problem, f64), new: (&Problem, f64)) -> Option<(f64, f64)> {
    let (theirs, own) = (known.0.trends(known.1), new.0.trends(new.1));
    let guide = usize::from(theirs[0].abs().min(own[0].abs()) < SWEEPS);
    let slope = own[guide] / theirs[guide];
    (0.1..10.0).contains(&slope.abs()).then_some((known.1 - slope * new.1, slope))
}
