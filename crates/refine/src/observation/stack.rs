//! The whole state of the state-space model: the slots of the flow that are in use, then the instruments' gains and
//! coloured noises, and last their zeros, which a Gaussian may leave off.

use koopfuse_statespace::{Gaussian, Transition};

use super::{Disturbances, Walk};
use crate::dynamics::{Layout, State};

/// A zero that moves by 3% of the spread (this is its variance) may do so faster on another day.
const NOTABLE_ZERO: f64 = 1e-3;

/// A state of an instrument, which moves on its own.
#[derive(Clone, Copy, Debug)]
struct Process {
    walk: Walk,
    /// How fast it returns to nothing.
    rate: f64,
}

/// Where one channel's states are.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Places {
    pub gain: Option<usize>,
    pub coloured: Option<usize>,
    pub zero: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Stack {
    pub layout: Layout,
    pub slots: Vec<usize>,
    pub channels: Vec<Places>,
    pub wander: State,
    processes: Vec<Process>,
    /// The dimension without the zeros, if no instrument is known to have any.
    pub least_dimension: usize,
}

impl Stack {
    /// Each instrument comes with its number of channels.
    pub fn new<'a>(
        layout: &Layout,
        instruments: impl Iterator<Item = (usize, Option<&'a Disturbances>)>,
    ) -> Self {
        let slots: Vec<usize> = layout.moving_slots().collect();
        let (mut processes, mut channels, mut zeros, mut wander) =
            (Vec::new(), Vec::new(), Vec::new(), State::zeros());
        for (width, disturbances) in instruments {
            let mut push = |walk: Walk, rate: f64| {
                processes.push(Process { walk, rate });
                slots.len() + processes.len() - 1
            };
            let gain = disturbances.filter(|own| own.gain.start > 0.0).map(|own| push(own.gain, 0.0));
            for channel in 0..width {
                let coloured = disturbances.map(|own| {
                    let start = own.channels[channel].coloured;
                    push(Walk { start, diffusion: 2.0 * start / own.memory }, own.memory.recip())
                });
                channels.push(Places { gain, coloured, zero: zeros.len() });
                zeros.push(disturbances.map_or_else(Walk::default, |own| own.channels[channel].zero));
            }
            wander = disturbances.map_or(wander, |own| wander.sup(&own.wander));
        }
        let first_zero = slots.len() + processes.len();
        channels.iter_mut().for_each(|places| places.zero += first_zero);
        let least_dimension = first_zero + if processes.is_empty() { 0 } else { zeros.len() };
        processes.extend(zeros.into_iter().map(|walk| Process { walk, rate: 0.0 }));
        Self { layout: layout.clone(), slots, channels, wander, processes, least_dimension }
    }

    pub fn dimension(&self) -> usize {
        self.slots.len() + self.processes.len()
    }

    /// Makes `gaussian` the start of a run, in `dimension` states, with the flow's slots at `state` give or take `sds`.
    pub fn start(&self, gaussian: &mut Gaussian, dimension: usize, state: &State, sds: &State) {
        gaussian.reset(dimension);
        self.pack(state, gaussian.mean_mut());
        let instruments = self.processes.iter().map(|process| process.walk.start);
        let variances = self.slots.iter().map(|&slot| sds[slot] * sds[slot]).chain(instruments);
        variances
            .take(dimension)
            .enumerate()
            .for_each(|(place, variance)| gaussian.add_variance(place, variance));
    }

    pub fn pack(&self, state: &State, out: &mut [f64]) {
        out.iter_mut().zip(&self.slots).for_each(|(out, &slot)| *out = state[slot]);
    }

    /// The flow's slots, from the value at each place.
    pub fn unpack(&self, at: impl Fn(usize) -> f64) -> State {
        let mut state = State::zeros();
        self.slots.iter().enumerate().for_each(|(place, &slot)| state[slot] = at(place));
        state
    }

    /// Describes a step of length `span` that ends in `state`, where `columns` are the flow's derivatives along each
    /// slot. The instruments' part of `mean` is moved.
    pub fn describe(
        &self,
        state: &State,
        columns: &[State],
        span: f64,
        mean: &mut [f64],
        step: &mut Transition,
    ) {
        let (coupled, span) = (self.slots.len(), span.abs());
        for (entries, &row) in step.block_mut().chunks_exact_mut(coupled).zip(&self.slots) {
            entries.iter_mut().zip(&self.slots).for_each(|(entry, &column)| *entry = columns[column][row]);
        }
        for (noise, &slot) in step.noise_mut().iter_mut().zip(&self.slots) {
            *noise = self.wander[slot] * self.layout.wander_scale(slot, state).powi(2) * span;
        }
        for (place, Process { walk, rate }) in (coupled..mean.len()).zip(&self.processes) {
            let kept = if *rate > 0.0 { (-rate * span).exp() } else { 1.0 };
            mean[place] *= kept;
            step.set_factor(place, kept);
            step.noise_mut()[place] =
                if *rate > 0.0 { walk.start * (1.0 - kept * kept) } else { walk.diffusion * span };
        }
    }

    /// What a channel's gain and zero add to its reading, where it has this `swing` about its mean.
    pub fn baseline(&self, channel: usize, swing: f64, mean: &[f64]) -> f64 {
        self.gain(channel, mean) * swing + self.zero(channel, mean)
    }

    pub fn gain(&self, channel: usize, mean: &[f64]) -> f64 {
        self.channels[channel].gain.map_or(0.0, |place| mean[place])
    }

    pub fn zero(&self, channel: usize, mean: &[f64]) -> f64 {
        mean.get(self.channels[channel].zero).copied().unwrap_or(0.0)
    }

    /// The variance that a channel's zero gains in unit time, if its runs showed it to move by a notable amount.
    pub fn drift(&self, channel: usize) -> f64 {
        let walk = self.processes[self.channels[channel].zero - self.slots.len()].walk;
        if walk.start > NOTABLE_ZERO { walk.diffusion } else { 0.0 }
    }

    /// Writes a channel's derivatives, given its `slope` along the flow's slots and its present `gain`.
    pub fn jacobian(&self, channel: usize, swing: f64, slope: &State, gain: f64, out: &mut [f64]) {
        let places = self.channels[channel];
        out.fill(0.0);
        self.pack(&(slope * (1.0 + gain)), out);
        for (place, entry) in [(places.gain, swing), (places.coloured, 1.0), (Some(places.zero), 1.0)] {
            place.and_then(|place| out.get_mut(place)).into_iter().for_each(|out| *out = entry);
        }
    }
}
