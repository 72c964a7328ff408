//! One Gaussian guess at the state, and how it moves with time.

use crate::fit::SMALLEST_WANDER;
use crate::flow::Stepper;
use crate::layout::{Covariance, DETUNING, Layout, SLOTS, State, flip, wrap};
use crate::model::{DRAWS, Parts};

/// Guesses this close are one, whatever their covariances.
const SAME: f64 = 2e-4;

#[derive(Clone, Debug)]
pub(crate) struct Belief {
    pub state: State,
    pub covariance: Covariance,
    /// The logarithm of the evidence for it so far.
    pub evidence: f64,
    /// Its share among the present guesses.
    pub weight: f64,
    /// The last row's squared innovation, for a judge who allows a small error of the model and for one who doesn't.
    pub(super) surprise: f64,
    pub(super) strain: f64,
    /// How the estimate would differ under each draw from the model's posterior.
    pub(super) deviations: [State; DRAWS],
}

impl Belief {
    pub(super) fn new(state: State, sds: &State) -> Self {
        let covariance = Covariance::from_diagonal(&sds.component_mul(sds));
        Self {
            state,
            covariance,
            evidence: 0.0,
            weight: 1.0,
            surprise: 0.0,
            strain: 0.0,
            deviations: [State::zeros(); DRAWS],
        }
    }

    /// `wander` is the variance that each slot gains per unit time. The deviations move too if `stepper` carries
    /// the sensitivity to the rates.
    pub(super) fn advance(&mut self, parts: &Parts, stepper: &mut Stepper, span: f64, wander: &State) {
        let layout = &parts.flow.layout;
        self.state = stepper.advance(&parts.flow, &self.state, span);
        let transition = Covariance::from_columns(&stepper.jet[1..=SLOTS]);
        self.covariance = transition * self.covariance * transition.transpose();
        for slot in (0..layout.axes()).chain([DETUNING]) {
            let relative = layout.amplitudes().contains(&slot) && layout.partner(slot).is_some();
            let size = if relative { self.state[slot].abs().max(SMALLEST_WANDER) } else { 1.0 };
            self.covariance[(slot, slot)] += wander[slot] * size * size * span.abs();
        }
        let by_rate = &stepper.jet[1 + SLOTS..];
        if !by_rate.is_empty() {
            for (deviation, rates) in
                self.deviations.iter_mut().zip(parts.deviations.chunks_exact(by_rate.len()))
            {
                *deviation = by_rate
                    .iter()
                    .zip(rates)
                    .fold(transition * *deviation, |sum, (slope, rate)| sum + slope * *rate);
            }
        }
    }

    /// Widens the guess by `factor`, but no slot beyond the standard deviations `widest`.
    pub(super) fn widen(&mut self, factor: f64, widest: &State) {
        let scale = |slot: usize| {
            factor
                .min(widest[slot].powi(2) / self.covariance[(slot, slot)].max(f64::MIN_POSITIVE))
                .max(1.0)
                .sqrt()
        };
        let scales = State::from_fn(|slot, _| scale(slot));
        self.covariance.component_mul_assign(&(scales * scales.transpose()));
    }

    /// Keeps angles within a turn, and a pair's amplitude positive.
    pub(super) fn tidy(&mut self, layout: &Layout) {
        for angle in layout.angles() {
            if let Some(amplitude) = layout.partner(angle).filter(|&amplitude| self.state[amplitude] < 0.0) {
                flip(&mut self.state, (amplitude, angle));
                self.covariance.row_mut(amplitude).neg_mut();
                self.covariance.column_mut(amplitude).neg_mut();
                self.deviations.iter_mut().for_each(|deviation| deviation[amplitude] *= -1.0);
            }
            self.state[angle] = wrap(self.state[angle]);
        }
    }

    /// Whether the two lie within `sds` of each other along every axis, by the narrower one's measure.
    pub(super) fn is_near(&self, other: &Self, layout: &Layout, sds: f64) -> bool {
        let gap = layout.difference(&other.state, &self.state);
        (0..SLOTS).all(|slot| {
            gap[slot].powi(2)
                <= sds * sds * self.covariance[(slot, slot)].min(other.covariance[(slot, slot)]) + SAME * SAME
        })
    }

    /// Becomes the Gaussian with the mean and covariance of the two together.
    pub(super) fn absorb(&mut self, other: &Self, layout: &Layout) {
        let odds = (other.evidence - self.evidence).min(30.0).exp();
        let (share, gap) = (odds / (1.0 + odds), layout.difference(&other.state, &self.state));
        self.state += gap * share;
        self.covariance = self.covariance * (1.0 - share)
            + (other.covariance + gap * gap.transpose() * (1.0 - share)) * share;
        self.evidence += odds.ln_1p();
        self.weight += other.weight;
    }
}
