//! The equations in cosine modes, and their time stepping.

use std::array::from_fn;
use std::f64::consts::PI;

use nalgebra::{DMatrix, SVector};
use ode_solvers::{Rk4, System};

use crate::{Error, require};

/// Cosines in `v`. The front's small growth rate is the most sensitive: 36 give it 3 digits, and 44 give 5.
pub(crate) const V_MODES: usize = 44;
/// Cosines in `w`. It is far smoother than `v`, and with half the modes its diffusion is no stiffer.
pub(crate) const W_MODES: usize = V_MODES / 2;
pub(crate) const SIZE: usize = V_MODES + W_MODES;
const HALF: usize = V_MODES / 2;

/// The step times the fastest decay rate. The classical Runge–Kutta method is stable up to 2.785.
const STEP_BOUND: f64 = 2.6;
/// A bound on the reaction's own rate `3v² − 1`, which holds for `|v| ≤ 1.15`.
const REACTION_RATE: f64 = 3.0;
/// `Rk4` keeps every step that it takes, so it is restarted after this many.
const STEPS_AT_ONCE: usize = 32;

/// The cosine coefficients of `v`, then those of `w`.
pub(crate) type State = SVector<f64, SIZE>;

/// The constants of the equations. The defaults are the paper's.
///
/// The number of modes is fixed, and resolves the front on intervals up to about the default length.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parameters {
    /// The fields live on `0 ≤ x ≤ length`.
    pub length: f64,
    /// The inhibitor's offset, c₀.
    pub c0: f64,
    /// The inhibitor's decay, c₁.
    pub c1: f64,
    /// The inhibitor's diffusivity, δ.
    pub delta: f64,
    /// The ratio of the two time scales, ε.
    pub epsilon: f64,
}

impl Default for Parameters {
    fn default() -> Self {
        Self { length: 20.0, c0: -0.03, c1: 2.0, delta: 4.0, epsilon: 0.017 }
    }
}

/// The right-hand side. The cube is taken on the midpoint grid, whose two halves mirror each other: even modes
/// are the same on both and odd modes change sign, which halves the cost of each transform.
#[derive(Clone, Debug)]
pub(crate) struct Equations {
    pub(crate) parameters: Parameters,
    /// Each mode on the left half of the grid.
    by_mode: [[f64; HALF]; V_MODES],
    /// For each point of the left half, its weight in the even modes and in the odd modes.
    by_point: [[[f64; HALF]; 2]; HALF],
    /// The diagonal of the linear part.
    growth: State,
    longest_step: f64,
}

impl Equations {
    pub(crate) fn new(parameters: Parameters) -> Result<Self, Error> {
        let Parameters { length, c0, c1, delta, epsilon } = parameters;
        require(length > 0.0, "length", "positive", length)?;
        require(true, "c0", "finite", c0)?;
        require(c1 >= 0.0, "c1", "zero or more", c1)?;
        require(delta >= 0.0, "delta", "zero or more", delta)?;
        require(epsilon > 0.0, "epsilon", "positive", epsilon)?;

        let cosine =
            |mode: usize, point: usize| (PI * mode as f64 * (point as f64 + 0.5) / V_MODES as f64).cos();
        let weight = |mode: usize| if mode == 0 { 1.0 } else { 2.0 } / V_MODES as f64;
        let curvature = |mode: usize| (mode as f64 * PI / length).powi(2);
        let growth = State::from_fn(|index, _| match index.checked_sub(V_MODES) {
            None => 1.0 - curvature(index),
            Some(mode) => -delta * curvature(mode) - epsilon * c1,
        });
        Ok(Self {
            parameters,
            by_mode: from_fn(|mode| from_fn(|point| cosine(mode, point))),
            by_point: from_fn(|point| {
                from_fn(|parity| from_fn(|half| weight(2 * half + parity) * cosine(2 * half + parity, point)))
            }),
            longest_step: STEP_BOUND / (growth.amax() + 1.0 + REACTION_RATE),
            growth,
        })
    }

    /// The cosine coefficients of `f(v(x))`, for the `v` with these coefficients.
    fn map_on_grid(&self, modes: &[f64], f: impl Fn(f64) -> f64) -> [f64; V_MODES] {
        let even = combine((0..HALF).map(|half| (modes[2 * half], &self.by_mode[2 * half])));
        let odd = combine((0..HALF).map(|half| (modes[2 * half + 1], &self.by_mode[2 * half + 1])));
        self.project(from_fn(|at| f(even[at] + odd[at])), from_fn(|at| f(even[at] - odd[at])))
    }

    /// The cosine coefficients of values on the grid, each half given from its end of the interval inwards.
    fn project(&self, left: [f64; HALF], right: [f64; HALF]) -> [f64; V_MODES] {
        let even = combine((0..HALF).map(|at| (left[at] + right[at], &self.by_point[at][0])));
        let odd = combine((0..HALF).map(|at| (left[at] - right[at], &self.by_point[at][1])));
        from_fn(|mode| if mode % 2 == 0 { even[mode / 2] } else { odd[mode / 2] })
    }

    /// The cosine coefficients of a function of `x / length`.
    pub(crate) fn expand(&self, profile: impl Fn(f64) -> f64) -> [f64; V_MODES] {
        let place = |at: usize| (at as f64 + 0.5) / V_MODES as f64;
        self.project(from_fn(|at| profile(place(at))), from_fn(|at| profile(1.0 - place(at))))
    }

    pub(crate) fn rate(&self, state: &State) -> State {
        let Parameters { c0, epsilon, .. } = self.parameters;
        let mut rate = self.growth.component_mul(state);
        let (v, w) = state.as_slice().split_at(V_MODES);
        let (v_rate, w_rate) = rate.as_mut_slice().split_at_mut(V_MODES);
        for (rate, cube) in v_rate.iter_mut().zip(self.map_on_grid(v, |v| v * v * v)) {
            *rate -= cube;
        }
        for mode in 0..W_MODES {
            v_rate[mode] -= w[mode];
            w_rate[mode] += epsilon * v[mode];
        }
        w_rate[0] -= epsilon * c0;
        rate
    }

    /// The derivative of [`Self::rate`], by the five-point stencil, which is exact for a cubic.
    pub(crate) fn jacobian(&self, state: &State) -> DMatrix<f64> {
        let mut jacobian = DMatrix::zeros(SIZE, SIZE);
        for (index, mut column) in jacobian.column_iter_mut().enumerate() {
            let shifted = |by: f64| self.rate(&(state + State::ith(index, by)));
            let slope = (8.0 * (shifted(1.0) - shifted(-1.0)) - (shifted(2.0) - shifted(-2.0))) / 12.0;
            column.copy_from_slice(slope.as_slice());
        }
        jacobian
    }

    /// The state a time `span ≥ 0` later, in equal steps.
    pub(crate) fn advance(&self, mut state: State, span: f64) -> Result<State, Error> {
        let mut left = (span / self.longest_step).ceil() as usize;
        let step = span / left as f64;
        while left > 0 {
            let steps = left.min(STEPS_AT_ONCE);
            // The stepper rounds its count of steps up; ending half a step short keeps rounding out of that.
            let mut stepper = Rk4::new(self, 0.0, state, (steps as f64 - 0.5) * step, step);
            stepper.integrate().map_err(|_| Error::Diverged)?;
            state = stepper.y_out()[steps];
            left -= steps;
        }
        if state.iter().all(|x| x.is_finite()) { Ok(state) } else { Err(Error::Diverged) }
    }
}

impl System<f64, State> for &Equations {
    fn system(&self, _time: f64, state: &State, rate: &mut State) {
        *rate = self.rate(state);
    }
}

/// A linear combination of rows.
fn combine<'a>(terms: impl Iterator<Item = (f64, &'a [f64; HALF])>) -> [f64; HALF] {
    let mut sum = [0.0; HALF];
    for (factor, row) in terms {
        for (sum, entry) in sum.iter_mut().zip(row) {
            *sum += factor * entry;
        }
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cube_of_a_cosine_is_its_first_and_third_harmonics() {
        let equations = Equations::new(Parameters::default()).unwrap();
        let cube = equations.map_on_grid(State::ith(5, 1.0).as_slice(), |v| v.powi(3));
        for (mode, found) in cube.into_iter().enumerate() {
            let expected =
                [(5, 0.75), (15, 0.25)].iter().find(|term| term.0 == mode).map_or(0.0, |term| term.1);
            assert!((found - expected).abs() < 1e-14, "mode {mode}");
        }
    }
}
