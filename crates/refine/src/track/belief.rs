//! One Gaussian guess at the state, and how it moves with time.

use std::ops::{Deref, DerefMut};

use koopfuse_linalg::vectorised;
use koopfuse_statespace::{Gaussian, Transition};

use super::draws::Moves;
use crate::dynamics::{Layout, SLOTS, State, Stepper, flip, wrap};
use crate::observation::Stack;

/// Guesses this close are one, whatever their covariances.
const SAME: f64 = 2e-4;

#[derive(Clone, Debug)]
pub(crate) struct Belief {
    /// The flow's part of `gaussian`: its mean, and each slot's variance.
    pub state: State,
    pub variance: State,
    pub(super) gaussian: Gaussian,
    /// The logarithm of the evidence for it so far.
    pub evidence: f64,
    /// Its share among the present guesses.
    pub weight: f64,
    /// The last row's squared normalised innovation, with an allowance for the model's error and without.
    pub(super) misfit: f64,
    pub(super) innovation: f64,
    /// Which of the last row's cells were outliers.
    pub(super) outliers: Vec<bool>,
    /// How each entry of the mean would differ under each draw from the model's posterior; empty where that isn't asked.
    pub(super) deviations: Vec<Moves>,
}

/// The guesses of a filter, in memory that is set aside once.
#[derive(Clone, Debug)]
pub(super) struct Beliefs {
    all: Vec<Belief>,
    live: usize,
}

impl Deref for Beliefs {
    type Target = [Belief];

    fn deref(&self) -> &[Belief] {
        &self.all[..self.live]
    }
}

impl DerefMut for Beliefs {
    fn deref_mut(&mut self) -> &mut [Belief] {
        &mut self.all[..self.live]
    }
}

impl Beliefs {
    pub fn new(most: usize, stack: &Stack, with_deviations: bool) -> Self {
        let blank = Belief {
            state: State::zeros(),
            variance: State::zeros(),
            gaussian: Gaussian::new(stack.dimension()),
            evidence: 0.0,
            weight: 1.0,
            misfit: 0.0,
            innovation: 0.0,
            outliers: vec![false; stack.channels.len()],
            deviations: vec![Moves::ZERO; usize::from(with_deviations) * stack.dimension()],
        };
        Self { all: vec![blank; most], live: 0 }
    }

    /// Adds a guess at `state`, give or take `sds`, in `dimension` states.
    pub fn spawn(&mut self, stack: &Stack, dimension: usize, state: &State, sds: &State) -> &mut Belief {
        self.live += 1;
        let belief = &mut self.all[self.live - 1];
        stack.start(&mut belief.gaussian, dimension, state, sds);
        belief.deviations.fill(Moves::ZERO);
        (belief.evidence, belief.weight, belief.misfit, belief.innovation) = (0.0, 1.0, 0.0, 0.0);
        belief.refresh(stack);
        belief
    }

    pub fn truncate(&mut self, most: usize) {
        self.live = self.live.min(most);
    }

    pub fn retain(&mut self, keep: impl Fn(&Belief) -> bool) {
        for index in 0..std::mem::take(&mut self.live) {
            if keep(&self.all[index]) {
                if self.live < index {
                    self.all.swap(self.live, index);
                }
                self.live += 1;
            }
        }
    }
}

impl Belief {
    fn refresh(&mut self, stack: &Stack) {
        self.state = stack.unpack(|place| self.gaussian.mean()[place]);
        self.variance = stack.unpack(|place| self.gaussian.variance(place));
    }

    /// The standard deviation of its least certain amplitude.
    pub(super) fn width(&self, layout: &Layout) -> f64 {
        layout.amplitudes().map(|axis| self.variance[axis]).fold(0.0, f64::max).sqrt()
    }

    /// The deviations move too if there are draws of the `rates`, to which `stepper` must then carry the sensitivity. `step` is working memory.
    pub(super) fn advance(
        &mut self,
        rates: &[Moves],
        stack: &Stack,
        stepper: &mut Stepper,
        step: &mut Transition,
        span: f64,
    ) {
        let (state, dimension) = (stepper.advance(&self.state, span), self.gaussian.dimension());
        stack.pack(&state, self.gaussian.mean_mut());
        stack.describe(&state, &stepper.jet[1..], span, self.gaussian.mean_mut(), step);
        self.gaussian.spread(step);
        self.refresh(stack);
        if rates.is_empty() {
            return;
        }
        let deviations = &mut self.deviations[..dimension];
        vectorised(
            #[inline(always)]
            || {
                step.apply(deviations, &mut [Moves::ZERO; SLOTS]);
                for (slope, rate) in stepper.jet[1 + SLOTS..].iter().zip(rates) {
                    for (own, &slope) in deviations.iter_mut().zip(&slope.as_slice()[..stack.layout.axes()]) {
                        if slope != 0.0 {
                            *own += *rate * slope;
                        }
                    }
                }
            },
        );
    }

    /// Widens the flow's part by `factor`, but no slot beyond the standard deviations `widest`.
    pub(super) fn widen(&mut self, stack: &Stack, factor: f64, widest: &State) {
        for (place, &slot) in stack.slots.iter().enumerate() {
            let room = widest[slot].powi(2) / self.variance[slot].max(f64::MIN_POSITIVE);
            self.gaussian.stretch(place, factor.min(room).max(1.0).sqrt());
        }
        self.refresh(stack);
    }

    /// Lets the zeros that drift do so for this much longer.
    pub(super) fn loosen_zeros(&mut self, stack: &Stack, span: f64) {
        for (channel, places) in stack.channels.iter().enumerate() {
            if places.zero < self.gaussian.dimension() {
                self.gaussian.add_variance(places.zero, stack.drift(channel) * span);
            }
        }
    }

    /// Moves the flow's part to `state`, with angles within a turn and a pair's amplitude positive.
    pub(super) fn move_to(&mut self, layout: &Layout, stack: &Stack, mut state: State) {
        for pair in layout.pairs() {
            if state[pair.0] < 0.0 {
                flip(&mut state, pair);
                self.gaussian.stretch(pair.0, -1.0);
                self.deviations.get_mut(pair.0).into_iter().for_each(|own| *own = -*own);
            }
        }
        layout.angles().for_each(|angle| state[angle] = wrap(state[angle]));
        stack.pack(&state, self.gaussian.mean_mut());
        self.refresh(stack);
    }

    /// Whether the two lie within `sds` of each other along every slot, by the narrower one's measure.
    pub(super) fn is_near(&self, other: &Self, layout: &Layout, sds: f64) -> bool {
        let gap = layout.difference(&other.state, &self.state);
        self.gaussian.dimension() == other.gaussian.dimension()
            && (0..SLOTS).all(|slot| {
                gap[slot].powi(2) <= sds * sds * self.variance[slot].min(other.variance[slot]) + SAME * SAME
            })
    }

    /// Becomes the Gaussian with the mean and covariance of the two together, and leaves the other no weight.
    pub(super) fn absorb(&mut self, other: &mut Self, layout: &Layout, stack: &Stack) {
        let odds = (other.evidence - self.evidence).min(30.0).exp();
        stack.pack(&(self.state + layout.difference(&other.state, &self.state)), other.gaussian.mean_mut());
        self.gaussian.absorb(&other.gaussian, odds / (1.0 + odds));
        self.evidence += odds.ln_1p();
        self.weight += std::mem::take(&mut other.weight);
        self.refresh(stack);
    }
}
