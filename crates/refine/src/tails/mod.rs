//! Tells a fast real eigenfunction from a power of a slow one.
//!
//! If `φ₁` and `φ₂` decay at the rates `λ₁` and `λ₂ = γλ₁`, then so does `φ₂ + c|φ₁|^γ`, for any `c`. Only `c = 0` leaves
//! the channels smooth at rest. The power is so nearly a polynomial that the main fit can't feel the difference, so `c`
//! comes from a fit of the runs' tails alone, by QR at full precision. With noise, a whole `γ` or an oscillating `φ₁`, it
//! stays unknown,
//! and only joint data from two different runs can fix it.

mod measure;

use nalgebra::DVector;
use rayon::prelude::*;

use self::measure::measure;
use crate::dynamics::State;
use crate::solve::{Effort, Pin, Problem, Track};

/// The amplitudes below which a row belongs to the tail, and the orders to try there.
const WINDOWS: [f64; 3] = [1.0, 0.45, 0.2];
const ORDERS: [usize; 3] = [4, 7, 10];
const ROUNDS: usize = 3;
/// The main fit may have slid too far for the tails' fit to find its way back, so that starts from these slides in turn.
const GUESSES: [f64; 5] = [0.0, -1.0, 1.0, -2.0, 2.0];
/// A looser measure of a slide is not to be believed, since it is no longer linear.
const LOOSE: f64 = 0.03;
/// A slide that the tails have measured is held this firmly, since the main fit would only spoil it.
const FIRM: f64 = 1e-4;
/// What `c` may be when nothing fixes it, where `φ₂` and `|φ₁|^γ` both reach one.
const UNKNOWN_SLIDE: f64 = 0.3;

/// One way in which a fast amplitude can slide: by a power of a slow one of one sign.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slide {
    pub fast: usize,
    pub slow: usize,
    pub sign: f64,
    pub power: f64,
}

impl Slide {
    /// Those that one set's runs leave room for.
    pub fn all(problem: &Problem, set: usize) -> Vec<Self> {
        let (flow, basis) = (&problem.flow, &problem.members[set].basis);
        let axes = flow.layout.amplitudes().filter(|&axis| basis.sees(axis));
        let ranges = problem.amplitude_ranges(problem.runs(set).map(|(track, _)| track));
        let mut slides = Vec::new();
        for (fast, slow) in axes
            .clone()
            .filter(|&fast| flow.layout.partner(fast).is_none())
            .flat_map(|fast| axes.clone().map(move |slow| (fast, slow)))
        {
            let power = flow.eigenvalue(fast) / flow.eigenvalue(slow);
            for (sign, size) in [(-1.0, -ranges[slow].0), (1.0, ranges[slow].1)] {
                slides.extend((power > 1.0 && size.powf(power) > 0.02).then_some(Self {
                    fast,
                    slow,
                    sign,
                    power,
                }));
            }
        }
        slides
    }

    pub fn amount(&self, state: &State) -> f64 {
        (self.sign * state[self.slow]).max(0.0).powf(self.power)
    }

    /// The slide at each of `states`, less what a change of scale would do as well.
    pub fn contrast(&self, states: &[State]) -> DVector<f64> {
        let fast = DVector::from_fn(states.len(), |run, _| states[run][self.fast]);
        let slide = DVector::from_fn(states.len(), |run, _| self.amount(&states[run]));
        &slide - &fast * (fast.dot(&slide) / fast.norm_squared().max(f64::MIN_POSITIVE))
    }
}

/// Untangles all the sets or none. Fits that start alike err alike, so one that is right would differ most from the rest.
pub(crate) fn untangle(mut fits: Vec<Problem>) -> Vec<Problem> {
    let is_open = |fit: &Problem| fit.members[0].slack.is_none() && !Slide::all(fit, 0).is_empty();
    if fits.iter().any(is_open) {
        let untangled: Vec<Problem> = fits.par_iter().map(|fit| fit.clone().untangle()).collect();
        if !untangled.iter().any(is_open) {
            return untangled;
        }
        fits.iter_mut().for_each(|fit| fit.members[0].slack = Some(UNKNOWN_SLIDE));
    }
    fits
}

impl Problem {
    /// Slides one set's fast amplitudes to where its channels are smooth at rest, and notes how well that is known.
    fn untangle(mut self) -> Self {
        let mut choices: Vec<_> =
            WINDOWS.iter().flat_map(|&window| ORDERS.map(|order| (window, order))).collect();
        // A slide is measured against the main fit's states, so those must converge between one measure and the next.
        for _ in 0..ROUNDS {
            let slides = Slide::all(&self, 0);
            if slides.is_empty() || !self.flow.layout.angles().is_empty() {
                break;
            }
            let from = |&guess: &f64| {
                let measure =
                    |&choice: &(f64, usize)| Some((measure(&self, &slides, choice, guess)?, choice));
                let found: Vec<_> = choices.par_iter().filter_map(measure).collect();
                tracing::debug!(guess, ?found, "tails");
                found.into_iter().filter(|found| found.0.1 < LOOSE).min_by(|a, b| a.0.1.total_cmp(&b.0.1))
            };
            let guesses = if self.is_nearly_exact() { &GUESSES[..] } else { &GUESSES[..1] };
            let Some(((amounts, sd), choice)) = guesses.iter().find_map(from) else { break };
            let (mut slid, size) =
                (self.clone(), amounts.iter().fold(0.0, |most, amount| amount.abs().max(most)));
            let is_first = slid.members[0].slack.is_none();
            slid.members[0].slack = Some(if is_first { sd } else { sd.hypot(3.0 * size).min(LOOSE) });
            for segment in slid.tracks.iter_mut().flat_map(|track| &mut track.segments) {
                let before = segment.state;
                slides
                    .iter()
                    .zip(&amounts)
                    .for_each(|(slide, amount)| segment.state[slide.fast] += amount * slide.amount(&before));
            }
            slid.pin();
            let Some(settled) = slid.settle(Effort::FAIR).and_then(Self::tighten) else { break };
            (self, choices) = (settled, vec![choice]);
            if !is_first && size < 2.0 * sd {
                break;
            }
        }
        self
    }

    /// Holds each set's slides where they are, as firmly as they are known.
    pub fn pin(&mut self) {
        self.pins.clear();
        for (set, member) in self.members.iter().enumerate() {
            let Some(slack) = member.slack else { continue };
            let owns = |track: &Track| !track.is_joint() && track.views[0].set == set;
            let tracks: Vec<usize> =
                (0..self.tracks.len()).filter(|&track| owns(&self.tracks[track])).collect();
            let states: Vec<State> =
                tracks.iter().map(|&track| self.tracks[track].segments[0].state).collect();
            for slide in Slide::all(self, set) {
                let contrast = slide.contrast(&states);
                let weights = &contrast / (contrast.norm_squared() + 1e-9);
                self.pins.push(Pin {
                    set,
                    slide,
                    sd: if slack <= LOOSE { FIRM } else { slack },
                    weights: tracks.iter().copied().zip(weights.iter().copied()).collect(),
                });
            }
        }
    }

    /// What neither the tails nor the joint data tell of a pinned slide, as a standard deviation.
    pub fn open_slide(&self, pin: &Pin) -> f64 {
        let joint = || self.views(pin.set).filter(|(track, _)| track.is_joint());
        let states: Vec<State> = joint().map(|(track, _)| track.first_state(&self.flow)).collect();
        let noise: f64 = (0..self.members.len()).map(|set| self.misfit(set).total()).sum();
        let slack = self.members[pin.set].slack.unwrap_or(pin.sd);
        (slack.powi(-2) + pin.slide.contrast(&states).norm_squared() / (noise + 1e-12)).powf(-0.5)
    }
}
