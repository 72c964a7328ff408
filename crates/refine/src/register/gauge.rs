//! The change from one set's own state to the reference's.
//!
//! Eigenfunctions agree up to a factor, so the times at which two sets' amplitudes reach the same state differ by a
//! constant. Angles differ by a constant too, and by a smooth function of the amplitudes that the decoders absorb.

use super::lean::Lean;
use crate::dynamics::Flow;
use crate::dynamics::{MAX_AXES, State};
use crate::tails::Slide;

/// An amplitude is fixed if the joint data give its scale to within this share.
pub(super) const LOOSEST_SCALE: f64 = 0.5;
/// The table covers amplitudes of either sign up to this size, where the recorded ones reach one.
const REACH: f64 = 4.0;
const STEPS: usize = 8000;
/// A decay is taken to be no slower than this share of the eigenvalue, even at an unstable equilibrium.
const SLOWEST: f64 = 1e-3;

/// `log|φ| / |λ|` as a function of one amplitude: how long before a fixed moment of the decay it is.
#[derive(Clone)]
pub(crate) struct Clock {
    rate: f64,
    /// `log(φ/ρ)`, for positive and for negative amplitudes.
    warps: [Vec<f64>; 2],
}

impl Clock {
    pub fn new(flow: &Flow, axis: usize) -> Self {
        let (eigenvalue, step) = (flow.eigenvalue(axis), REACH / STEPS as f64);
        let warp = |sign: f64| {
            let slope = |size: f64| {
                (1.0 / (flow.rate(axis, &State::ith(axis, sign * size)) / eigenvalue).max(SLOWEST) - 1.0)
                    / size
            };
            let sums = (0..STEPS).scan(0.0, |sum, node| {
                *sum += step * slope(step * (node as f64 + 0.5));
                Some(*sum)
            });
            [0.0].into_iter().chain(sums).collect()
        };
        Self { rate: eigenvalue.abs(), warps: [warp(1.0), warp(-1.0)] }
    }

    pub fn time(&self, amplitude: f64) -> f64 {
        let (warp, place) =
            (&self.warps[usize::from(amplitude < 0.0)], (amplitude.abs() / REACH).min(1.0) * STEPS as f64);
        let node = (place as usize).min(STEPS - 1);
        (amplitude.abs().max(1e-30).ln() + warp[node] + (place - node as f64) * (warp[node + 1] - warp[node]))
            / self.rate
    }

    /// The amplitude of the given sign at which the clock shows `time`.
    pub fn amplitude(&self, time: f64, sign: f64) -> f64 {
        let (mut low, mut high) = (-40.0, REACH.ln());
        for _ in 0..45 {
            let middle = (low + high) / 2.0;
            *(if self.time(sign * middle.exp()) < time { &mut low } else { &mut high }) = middle;
        }
        sign * low.exp()
    }
}

#[derive(Clone)]
pub(crate) struct Gauge {
    /// The set's own clock for each amplitude.
    pub clocks: Vec<Clock>,
    /// For an amplitude, what to add to its clock; none if the amplitude is taken as it is.
    pub shifts: [Option<f64>; MAX_AXES],
    /// For an amplitude, its sign relative to the reference's.
    pub signs: [f64; MAX_AXES],
    /// The offset and the slope of a driven amplitude, which has no clock.
    pub line: Option<(f64, f64)>,
    pub turn: State,
    pub lean: Lean,
    /// What to add to the fast amplitudes once all are scaled.
    pub slides: Vec<(Slide, f64)>,
}

impl Gauge {
    pub fn identity(flow: &Flow) -> Self {
        let clocks = flow.layout.amplitudes().map(|axis| Clock::new(flow, axis)).collect();
        Self {
            clocks,
            shifts: [None; MAX_AXES],
            signs: [1.0; MAX_AXES],
            line: None,
            turn: State::zeros(),
            lean: Lean::default(),
            slides: Vec::new(),
        }
    }

    pub fn apply(&self, reference: &Self, state: &State) -> State {
        let mut moved = state + self.turn;
        for (axis, (own, theirs)) in self.clocks.iter().zip(&reference.clocks).enumerate() {
            let sign = self.signs[axis] * state[axis].signum();
            moved[axis] = self.shifts[axis].map_or(sign * state[axis].abs(), |shift| {
                theirs.amplitude(own.time(state[axis]) + shift, sign)
            });
        }
        if let Some((offset, slope)) = self.line {
            moved[0] = offset + slope * state[0];
        }
        self.slides.iter().for_each(|(slide, amount)| moved[slide.fast] += amount * slide.amount(&moved));
        moved[self.lean.angle] += self.lean.at(moved[0]).0;
        moved
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Coordinate::Real;
    use crate::dynamics::Layout;

    #[test]
    fn the_clock_of_a_logistic_decay_is_its_eigenfunction() {
        let mut flow = Flow::linear(Layout(vec![Real]), &[-0.5]);
        flow.rates[1] = -0.25;
        let clock = Clock::new(&flow, 0);
        for amplitude in [-0.9, -0.1, 0.02, 1.1f64] {
            let exact = (amplitude / (1.0 + 0.5 * amplitude)).abs().ln() / 0.5;
            assert!((clock.time(amplitude) - exact).abs() < 1e-6);
            assert!((clock.amplitude(exact, amplitude.signum()) - amplitude).abs() < 1e-6);
        }
    }
}
