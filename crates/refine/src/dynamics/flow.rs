//! The dynamics of the coordinates, in normal form: `ρᵢ' = (1 + ε + δ) ρᵢ Pᵢ(ρ)` and `θⱼ' = (1 + ε) Qⱼ(ρ)`, for
//! a run's speed `ε` and damping `δ`.
//!
//! The constant terms of the polynomials `P` and `Q` are the Koopman eigenvalues, and the eigenfunctions are `ρ` and
//! `e^{iθ}` up to a warp and a shear that the other terms fix. Keeping the warp and the shear here, and out of the
//! map to the channels, leaves that map smooth even where the isochrons wind up.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::field::{Axes, Field, MAX_TERMS};
use super::layout::{Layout, State};
use crate::Coordinate::{Angle, Pair, Real};

/// A cycle attracts quickly if a distance from it falls by this many factors of e in a period.
const QUICK: f64 = 1.0;
/// A flow is stiff if an amplitude changes by this many.
const STIFF: f64 = 30.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Flow {
    pub layout: Layout,
    /// The highest power of each amplitude.
    pub degree: usize,
    /// For each axis: the constant, then the powers of each amplitude in turn.
    pub rates: Vec<f64>,
    /// The polynomials are held constant outside these amplitudes.
    pub reach: Vec<(f64, f64)>,
    /// With dry friction, `ρ / (ρ + knee)` takes the place of the highest power, so that an amplitude can fall at a steady
    /// pace until it is about this small.
    #[serde(default)]
    pub knee: Option<f64>,
    /// The relative error that integration may leave. It is never taken as less than 1e-7.
    #[serde(skip)]
    pub tolerance: f64,
}

/// What an amplitude stands for that wanders and doesn't decay. Its eigenvalue is zero, and its flow is not fitted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Drift {
    /// A real amplitude, of which the frequency is a linear function.
    Speed,
    /// A pair's amplitude.
    Size,
}

impl Flow {
    /// Linear dynamics, with one eigenvalue part for each axis.
    pub fn linear(layout: Layout, eigenvalues: &[f64]) -> Self {
        let amplitudes = layout.amplitudes().len();
        // A ring-down's frequency may change severalfold. Several real rates stay linear, so that their slides do.
        let degree = match (amplitudes, layout.angles().len()) {
            (1, 0) => 2,
            (_, 0) => 0,
            (1, _) if layout.partner(0).is_some() => 6,
            (1, _) => 4,
            _ => 3,
        };
        let mut flow = Self {
            layout,
            degree,
            rates: Vec::new(),
            reach: vec![(-1.2, 1.2); amplitudes],
            knee: None,
            tolerance: 0.0,
        };
        for &eigenvalue in eigenvalues {
            flow.rates.push(eigenvalue);
            flow.rates.extend(std::iter::repeat_n(0.0, flow.terms() - 1));
        }
        flow
    }

    /// An oscillation at `frequency`. If its speed drifts, an amplitude of one adds `swing` to that.
    pub fn drifting(drift: Drift, frequency: f64, swing: f64) -> Self {
        let (kinds, degree, rates) = match drift {
            Drift::Speed => (vec![Real, Angle], 1, vec![0.0, 0.0, frequency, swing]),
            Drift::Size => (vec![Pair], 0, vec![0.0, frequency]),
        };
        Self { layout: Layout(kinds), degree, rates, reach: vec![(-1.2, 1.2)], knee: None, tolerance: 0.0 }
    }

    pub fn drift(&self) -> Option<Drift> {
        match self.layout.0[..] {
            [Real, Angle] if self.eigenvalue(0) == 0.0 => Some(Drift::Speed),
            [Pair] if self.eigenvalue(0) == 0.0 => Some(Drift::Size),
            _ => None,
        }
    }

    /// Whether one of `rates` is what a drifting amplitude means, and so no unknown.
    pub fn is_given(&self, index: usize) -> bool {
        self.drift().is_some_and(|drift| drift == Drift::Speed || index < self.terms())
    }

    pub fn is_sound(&self) -> bool {
        self.layout.fits_a_state()
            && self.reach.len() == self.layout.amplitudes().len()
            && self.knee.is_none_or(|knee| knee > 0.0 && self.degree > 0 && self.reach.len() == 1)
            && self.degree < MAX_TERMS
            && self.terms() <= MAX_TERMS
            && self.rates.len() == self.layout.axes() * self.terms()
            && self.rates.iter().all(|rate| rate.is_finite())
            && self.reach.iter().all(|(low, high)| low <= high)
    }

    pub fn terms(&self) -> usize {
        1 + self.reach.len() * self.degree
    }

    /// Whether friction's term stands in for this power.
    pub fn is_friction(&self, power: usize) -> bool {
        self.knee.is_some() && power == self.degree
    }

    /// What the coefficient of a power multiplies at an amplitude.
    pub fn term(&self, amplitude: f64, power: usize) -> f64 {
        self.knee
            .filter(|_| self.is_friction(power))
            .map_or_else(|| amplitude.powi(power as i32), |knee| amplitude.abs() / (amplitude.abs() + knee))
    }

    /// Whether this is a ring-down whose decay quickens towards rest, as it does with dry friction.
    pub fn stops_short(&self) -> bool {
        self.layout.0 == [Pair] && self.eigenvalue(0) < 1.5 * self.rate(0, &State::ith(0, 0.6)).min(0.0)
    }

    /// Where `rates` holds the coefficient of `amplitude` to the `power` in the rate of `axis`.
    pub fn index(&self, axis: usize, amplitude: usize, power: usize) -> usize {
        axis * self.terms() + if power == 0 { 0 } else { amplitude * self.degree + power }
    }

    /// The decay rate of an amplitude, or the frequency of an angle, once the transient is over.
    pub fn eigenvalue(&self, axis: usize) -> f64 {
        self.rates[axis * self.terms()]
    }

    /// `P` or `Q` of one axis.
    pub fn rate(&self, axis: usize, state: &State) -> f64 {
        self.rates_at(state).0[axis]
    }

    /// How fast the amplitudes change.
    pub fn speed(&self, state: &State) -> f64 {
        let rates = self.rates_at(state);
        (0..self.reach.len()).map(|axis| (state[axis] * rates.0[axis]).abs()).sum()
    }

    pub(super) fn field(&self) -> Field {
        Field::new(self.degree, &self.rates, &self.reach, self.knee, self.tolerance)
    }

    fn rates_at(&self, state: &State) -> Axes {
        self.field().local(&Axes::from_fn(|axis| state[axis])).rate
    }

    /// The slowest angle's period, or else the fastest time constant.
    pub fn time_scale(&self) -> f64 {
        let size = |axis| self.eigenvalue(axis).abs().max(f64::MIN_POSITIVE);
        match self.layout.angles().map(size).reduce(f64::min) {
            Some(frequency) => std::f64::consts::TAU / frequency,
            None => 1.0 / self.layout.amplitudes().map(size).fold(f64::MIN_POSITIVE, f64::max),
        }
    }

    /// Whether this is an approach to a cycle that takes only a turn or so.
    pub fn attracts_quickly(&self) -> bool {
        self.layout.is_approach() && -self.eigenvalue(0) * self.time_scale() > QUICK
    }

    /// Whether some amplitude changes far faster than the phase turns. A path with process noise can't follow that, and
    /// integrating it is slow.
    pub fn is_stiff(&self) -> bool {
        let is_fast = |amplitude: usize, node: u32| {
            let (low, high) = self.reach[amplitude];
            let state = State::ith(amplitude, low + (high - low) * f64::from(node) / 8.0);
            self.rate(amplitude, &state).abs() * self.time_scale() > STIFF
        };
        !self.layout.angles().is_empty()
            && self.layout.amplitudes().any(|amplitude| (0..=8).any(|node| is_fast(amplitude, node)))
    }

    /// Rewrites the polynomials for the new amplitude `ρ / unit`.
    pub fn rescale(&mut self, amplitude: usize, unit: f64) {
        self.reach[amplitude] = (self.reach[amplitude].0 / unit, self.reach[amplitude].1 / unit);
        self.knee = self.knee.map(|knee| knee / unit);
        for axis in 0..self.layout.axes() {
            for power in 1..=self.degree - usize::from(self.knee.is_some()) {
                let index = self.index(axis, amplitude, power);
                self.rates[index] *= unit.powi(power as i32);
            }
        }
    }

    /// Lets the polynomials in one amplitude hold over `reach`. Where they were held constant at amplitudes that are
    /// now `visited`, they are fitted again to stay so, since their own continuation may be wild.
    pub fn extend(&mut self, amplitude: usize, visited: (f64, f64), reach: (f64, f64)) {
        const NODES: usize = 41;
        let (low, high) = self.reach[amplitude];
        if self.degree > 0 && self.drift().is_none() && (visited.0 < low || visited.1 > high) {
            let node = |node: usize| visited.0 + (visited.1 - visited.0) * (node as f64 / (NODES - 1) as f64);
            let powers = DMatrix::from_fn(NODES, self.degree, |row, power| self.term(node(row), power + 1));
            let axes = self.layout.axes();
            let change = |row: usize, axis: usize| {
                self.rate(axis, &State::ith(amplitude, node(row))) - self.eigenvalue(axis)
            };
            let ridge = DMatrix::identity(self.degree, self.degree) * 1e-4;
            if let Some(factor) = (powers.tr_mul(&powers) + ridge).cholesky() {
                let rates = factor.solve(&powers.tr_mul(&DMatrix::from_fn(NODES, axes, change)));
                for (axis, rates) in rates.column_iter().enumerate() {
                    let first = self.index(axis, amplitude, 1);
                    self.rates[first..first + self.degree].copy_from_slice(rates.as_slice());
                }
            }
        }
        self.reach[amplitude] = reach;
    }
}
