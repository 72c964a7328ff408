//! The steady front and its linear stability.

use nalgebra::DVector;
use num_complex::Complex64;

use crate::Error;
use crate::equations::{Equations, SIZE, State, V_MODES};

/// Newton's method needs five or six steps from the guess; many more mean that it is lost.
const NEWTON_STEPS: usize = 40;
/// Convergence is quadratic, so after a step this small only rounding is left.
const CONVERGED: f64 = 1e-10;

#[derive(Clone, Debug)]
pub(crate) struct Front {
    pub(crate) state: State,
    /// By falling real part, the upper one of a pair first.
    pub(crate) eigenvalues: Vec<Complex64>,
    /// Real and imaginary parts of the leading eigenfunction: unit L² norm, and a real, positive mean of `v`.
    mode: [State; 2],
}

impl Front {
    pub(crate) fn find(equations: &Equations) -> Result<Self, Error> {
        let state = steady_state(equations).ok_or(Error::NoFront)?;
        let (values, vectors) = koopfuse_linalg::eigen(&equations.jacobian(&state)).ok_or(Error::NoFront)?;
        let mut order: Vec<usize> = (0..SIZE).collect();
        order.sort_by(|&a, &b| {
            values[b].re.total_cmp(&values[a].re).then(values[b].im.total_cmp(&values[a].im))
        });

        let leading = vectors.column(order[0]);
        let mean_square = |index: usize| if index == 0 || index == V_MODES { 1.0 } else { 0.5 };
        let energy: f64 = (0..SIZE).map(|index| mean_square(index) * leading[index].norm_sqr()).sum();
        let scale =
            Complex64::from_polar((energy * equations.parameters.length).sqrt().recip(), -leading[0].arg());
        Ok(Self {
            state,
            eigenvalues: order.iter().map(|&index| values[index]).collect(),
            mode: [
                State::from_fn(|at, _| (scale * leading[at]).re),
                State::from_fn(|at, _| (scale * leading[at]).im),
            ],
        })
    }

    /// The front plus `Re(size · e^{i phase} · mode)`.
    pub(crate) fn kicked(&self, size: f64, phase: f64) -> State {
        self.state + size * (phase.cos() * self.mode[0] - phase.sin() * self.mode[1])
    }
}

fn steady_state(equations: &Equations) -> Option<State> {
    let length = equations.parameters.length;
    let v = equations.expand(|place| 0.7 * ((place - 0.475) * length / 1.5).tanh());
    let w = equations.expand(|place| 0.1 * ((place - 0.5) * length / 6.0).tanh());
    let mut state = State::from_iterator(v.into_iter().chain(w));
    for _ in 0..NEWTON_STEPS {
        let rate = DVector::from_column_slice(equations.rate(&state).as_slice());
        let step = equations.jacobian(&state).lu().solve(&rate)?;
        state -= State::from_column_slice(step.as_slice());
        if step.norm() < CONVERGED {
            return Some(state);
        }
    }
    None
}
