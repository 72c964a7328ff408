//! A flow's velocity, with its axes side by side in one vector.

use koopfuse_linalg::Lanes;

use super::layout::{DAMPING, MAX_AMPLITUDES, MAX_AXES, SLOTS, SPEED};

/// The terms of one axis's polynomial, at most.
pub(super) const MAX_TERMS: usize = 16;

/// A number for each axis.
pub(crate) type Axes = Lanes<MAX_AXES>;

/// Each axis alone.
pub(super) const UNITS: [Axes; MAX_AXES] = [
    Lanes([1.0, 0.0, 0.0, 0.0]),
    Lanes([0.0, 1.0, 0.0, 0.0]),
    Lanes([0.0, 0.0, 1.0, 0.0]),
    Lanes([0.0, 0.0, 0.0, 1.0]),
];

/// Runge–Kutta errs by about the second number at the first step, which is in units of the fastest local time constant.
const FINEST: (f64, f64) = (0.06, 1e-7);
const LONGEST_STEP: f64 = 0.5;

#[derive(Clone, Debug)]
pub(super) struct Field {
    /// The constants, and then the powers of each amplitude in turn.
    rates: [Axes; MAX_TERMS],
    reach: [(f64, f64); MAX_AMPLITUDES],
    pub amplitudes: usize,
    degree: usize,
    knee: Option<f64>,
    step: f64,
    /// One on each amplitude.
    is_amplitude: Axes,
}

/// The polynomials at one state, and their derivatives along each amplitude.
pub(super) struct Local {
    pub rate: Axes,
    slopes: [Axes; MAX_AMPLITUDES],
}

impl Field {
    /// The parts are those of a [`Flow`](super::Flow).
    pub fn new(degree: usize, all: &[f64], reach: &[(f64, f64)], knee: Option<f64>, tolerance: f64) -> Self {
        let (mut rates, amplitudes) = ([Axes::ZERO; MAX_TERMS], reach.len());
        for (axis, own) in all.chunks_exact(1 + amplitudes * degree).enumerate() {
            rates.iter_mut().zip(own).for_each(|(rates, own)| rates.0[axis] = *own);
        }
        Self {
            rates,
            reach: std::array::from_fn(|axis| reach.get(axis).copied().unwrap_or_default()),
            amplitudes,
            degree,
            knee,
            step: (FINEST.0 * (tolerance / FINEST.1).sqrt().sqrt()).max(FINEST.0).min(LONGEST_STEP),
            is_amplitude: Axes::from_fn(|axis| f64::from(axis < amplitudes)),
        }
    }

    #[inline(always)]
    fn held(&self, state: &Axes, amplitude: usize) -> f64 {
        let ((low, high), size) = (self.reach[amplitude], state.0[amplitude]);
        let size = if size < high { size } else { high };
        if size > low { size } else { low }
    }

    #[inline(always)]
    pub fn local(&self, state: &Axes) -> Local {
        let mut local = Local { rate: self.rates[0], slopes: [Axes::ZERO; MAX_AMPLITUDES] };
        for amplitude in 0..self.amplitudes {
            let (held, mut rates) =
                (self.held(state, amplitude), &self.rates[1 + amplitude * self.degree..][..self.degree]);
            let (mut sum, mut slope, mut steepness) = (Axes::ZERO, Axes::ZERO, Axes::ZERO);
            if let (Some(knee), [powers @ .., rate]) = (self.knee, rates) {
                let inverse = (held.abs() + knee).recip();
                local.rate += *rate * (held.abs() * inverse);
                (steepness, rates) = (*rate * (knee.copysign(held) * inverse * inverse), powers);
            }
            for rate in rates.iter().rev() {
                (sum, slope) = (sum * held + *rate, slope * held + sum);
            }
            local.rate += sum * held;
            if held == state.0[amplitude] {
                local.slopes[amplitude] = slope * held + sum + steepness;
            }
        }
        local
    }

    /// Writes the time derivative of a jet, on a run with these `paces`. A jet is a state and then any of its derivatives: with
    /// respect to each slot of the start, and to each of the flow's rates.
    #[inline(always)]
    pub fn velocity(&self, [speed, damping]: [f64; 2], jet: &[Axes], out: &mut [Axes]) -> Local {
        let (state, local) = (&jet[0], self.local(&jet[0]));
        let (sizes, turns) = (*state * self.is_amplitude, Axes::ONE - self.is_amplitude);
        let (decay, factors) =
            (1.0 + speed + damping, sizes * (1.0 + speed + damping) + turns * (1.0 + speed));
        out[0] = factors * local.rate;
        let Some((by_start, by_rate)) = out[1..].split_first_chunk_mut::<SLOTS>() else { return local };
        *by_start = [Axes::ZERO; SLOTS];
        (by_start[SPEED], by_start[DAMPING]) = (local.rate * (sizes + turns), local.rate * sizes);
        for (columns, unit) in by_rate.chunks_exact_mut(1 + self.amplitudes * self.degree).zip(UNITS) {
            columns[0] = factors * unit;
            for amplitude in 0..self.amplitudes {
                let (held, mut power) = (self.held(state, amplitude), 1.0);
                for column in &mut columns[1 + amplitude * self.degree..][..self.degree] {
                    power *= held;
                    *column = factors * unit * power;
                }
                if let Some(knee) = self.knee {
                    columns[self.degree] = factors * unit * (held.abs() / (held.abs() + knee));
                }
            }
        }
        for (amplitude, slope) in local.slopes.iter().enumerate().take(self.amplitudes) {
            let lean = factors * *slope + UNITS[amplitude] * local.rate * decay;
            for (out, column) in out[1..].iter_mut().zip(&jet[1..]) {
                *out += lean * column.0[amplitude];
            }
        }
        local
    }

    /// A step that keeps the integration accurate from `state`.
    #[inline(always)]
    pub fn step_size(&self, state: &Axes, local: &Local, is_spent: [bool; MAX_AXES]) -> f64 {
        let mut rates = local.rate.map(f64::abs);
        for (slope, size) in local.slopes.iter().zip(state.0) {
            rates += (*slope * size).map(f64::abs);
        }
        let mut fastest = f64::MIN_POSITIVE;
        for axis in (0..self.amplitudes).filter(|&axis| !is_spent[axis]) {
            let rate = rates.0[axis].max(self.rates[0].0[axis].abs());
            fastest = fastest.max(rate * state.0[axis].abs().sqrt().sqrt().clamp(0.15, 1.0));
        }
        self.step / fastest
    }
}
