//! Integrates the flow, with its sensitivities.

use koopfuse_linalg::vectorised;

use super::flow::Flow;
use super::layout::{SLOTS, State};

/// Amplitudes are of order one, so only a diverging trial step meets this.
const MAX_AMPLITUDE: f64 = 1e3;

/// Which derivatives of the state to carry along.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sensitivity {
    None,
    /// With respect to each slot of the starting state.
    Start,
    /// Those, and then with respect to each of the flow's rates.
    StartAndRates,
}

/// Integrates a jet, which is a state followed by its derivatives, without allocating.
#[derive(Clone, Debug)]
pub(crate) struct Stepper {
    pub jet: Vec<State>,
    stages: [Vec<State>; 3],
}

impl Stepper {
    pub fn new(flow: &Flow, sensitivity: Sensitivity) -> Self {
        let columns = match sensitivity {
            Sensitivity::None => 1,
            Sensitivity::Start => 1 + SLOTS,
            Sensitivity::StartAndRates => 1 + SLOTS + flow.rates.len(),
        };
        let jet = vec![State::zeros(); columns];
        Self { stages: [jet.clone(), jet.clone(), jet.clone()], jet }
    }

    fn start(&mut self, state: &State) {
        self.jet.fill(State::zeros());
        self.jet[0] = *state;
        self.jet[1..].iter_mut().take(SLOTS).enumerate().for_each(|(slot, column)| column[slot] = 1.0);
    }

    /// One classical Runge–Kutta step.
    fn step(&mut self, flow: &Flow, step: f64) {
        vectorised(
            #[inline(always)]
            || self.step_inline(flow, step),
        );
    }

    #[inline(always)]
    fn step_inline(&mut self, flow: &Flow, step: f64) {
        let [probe, slope, sum] = &mut self.stages;
        probe.copy_from_slice(&self.jet);
        sum.copy_from_slice(&self.jet);
        for (weight, ahead) in [(1.0 / 6.0, 0.5), (1.0 / 3.0, 0.5), (1.0 / 3.0, 1.0), (1.0 / 6.0, 0.0)] {
            flow.velocity(probe, slope);
            for (((probe, slope), sum), start) in probe.iter_mut().zip(&*slope).zip(&mut *sum).zip(&self.jet)
            {
                let ([slope], [start]) = (&slope.data.0, &start.data.0);
                sum.data.0[0] = std::array::from_fn(|slot| sum[slot] + slope[slot] * (weight * step));
                probe.data.0[0] = std::array::from_fn(|slot| start[slot] + slope[slot] * (ahead * step));
            }
        }
        std::mem::swap(&mut self.jet, sum);
        (0..flow.reach.len())
            .for_each(|axis| self.jet[0][axis] = self.jet[0][axis].clamp(-MAX_AMPLITUDE, MAX_AMPLITUDE));
    }

    /// Moves `state` on by `span`, which may be negative, and leaves the result in `jet`.
    pub fn advance(&mut self, flow: &Flow, state: &State, span: f64) -> State {
        self.start(state);
        let mut left = if span.is_finite() { span.abs() } else { 0.0 };
        while left > 0.0 {
            let step = flow.step_size(&self.jet[0], span).min(left);
            self.step(flow, step.copysign(span));
            left -= step;
        }
        self.jet[0]
    }

    /// The jets at the increasing `times`, one after another, of the path that is in `state` at the time `at`.
    pub fn trace(&mut self, flow: &Flow, state: &State, at: f64, times: &[f64]) -> Vec<State> {
        let columns = self.jet.len();
        let mut jets = vec![State::zeros(); times.len() * columns];
        let split = times.partition_point(|&time| time < at);
        let (before, after) = jets.split_at_mut(split * columns);
        let offset = |time: &f64| time - at;
        self.sweep(
            flow,
            state,
            times[..split].iter().map(offset).rev(),
            before.chunks_exact_mut(columns).rev(),
        );
        self.sweep(flow, state, times[split..].iter().map(offset), after.chunks_exact_mut(columns));
        jets
    }

    /// Steps away from `state` in one direction, and fills in between the steps by cubic Hermite interpolation.
    fn sweep<'a>(
        &mut self,
        flow: &Flow,
        state: &State,
        offsets: impl DoubleEndedIterator<Item = f64> + Clone,
        outputs: impl Iterator<Item = &'a mut [State]>,
    ) {
        let Some(span) = offsets.clone().next_back() else { return };
        self.start(state);
        let (mut behind, mut slope_behind, mut slope) =
            (self.jet.clone(), self.jet.clone(), self.jet.clone());
        flow.velocity(&self.jet, &mut slope);
        let (mut reached, mut step) = (0.0, 1.0);
        for (offset, out) in offsets.zip(outputs) {
            while reached < offset.abs() {
                behind.copy_from_slice(&self.jet);
                std::mem::swap(&mut slope, &mut slope_behind);
                step = flow.step_size(&self.jet[0], span).min(span.abs());
                self.step(flow, step.copysign(span));
                flow.velocity(&self.jet, &mut slope);
                reached += step;
            }
            let (back, signed) = ((reached - offset.abs()) / step, step.copysign(span));
            let (share, ahead) = (back * back * (3.0 - 2.0 * back), 1.0 - back);
            let (lean_behind, lean) = (signed * ahead * back * back, -signed * back * ahead * ahead);
            for (column, out) in out.iter_mut().enumerate() {
                *out = behind[column] * share
                    + self.jet[column] * (1.0 - share)
                    + slope_behind[column] * lean_behind
                    + slope[column] * lean;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Coordinate;
    use crate::dynamics::Layout;

    /// `ρ' = −0.2 ρ (1 + ρ)` and `θ' = 2 + 0.5 ρ`.
    fn logistic() -> Flow {
        let mut flow = Flow::linear(Layout(vec![Coordinate::Real, Coordinate::Angle]), &[-0.2, 2.0]);
        let (warp, shear) = (flow.index(0, 0, 1), flow.index(1, 0, 1));
        (flow.rates[warp], flow.rates[shear]) = (-0.2, 0.5);
        flow
    }

    #[test]
    fn a_logistic_path_matches_its_closed_form_both_ways() {
        let flow = logistic();
        let times: Vec<f64> = (0..200).map(|row| 0.17 * f64::from(row) - 1.0).collect();
        let path = Stepper::new(&flow, Sensitivity::None).trace(
            &flow,
            &State::new(0.6, 1.0, 0.0, 0.0, 0.0, 0.0),
            0.0,
            &times,
        );
        for (time, state) in times.iter().zip(path) {
            let spread = 1.0 + 0.6 * (1.0 - (-0.2 * time).exp());
            assert!((state[0] - 0.6 * (-0.2 * time).exp() / spread).abs() < 1e-6);
            assert!((state[1] - (1.0 + 2.0 * time + 2.5 * spread.ln())).abs() < 1e-5);
        }
    }

    #[test]
    fn sensitivities_match_finite_differences() {
        let (flow, start) = (logistic(), State::new(-0.5, 0.3, 0.0, 0.0, 0.01, -0.2));
        let mut stepper = Stepper::new(&flow, Sensitivity::StartAndRates);
        let end = stepper.advance(&flow, &start, 7.0);
        for column in 0..SLOTS + flow.rates.len() {
            let (mut nudged, mut state) = (flow.clone(), start);
            *(if column < SLOTS { &mut state[column] } else { &mut nudged.rates[column - SLOTS] }) += 1e-7;
            let slope = (Stepper::new(&flow, Sensitivity::None).advance(&nudged, &state, 7.0) - end) / 1e-7;
            assert!((slope - stepper.jet[1 + column]).norm() < 1e-4, "column {column}");
        }
    }
}
