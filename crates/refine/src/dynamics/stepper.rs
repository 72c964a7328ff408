//! Integrates the flow, with its sensitivities.

use koopfuse_linalg::vectorised;

use super::field::{Axes, Field, UNITS};
use super::flow::Flow;
use super::layout::{MAX_AXES, PACES, SLOTS, State};

/// Amplitudes are of order one, so only a diverging trial step meets this.
const MAX_AMPLITUDE: f64 = 1e3;
/// An amplitude that has fallen to this share of its start is taken as zero, so that its rate no longer limits the steps.
const SPENT: f64 = 1e-15;
/// Bounds the work on one stretch, whatever a trial step does to the rates.
const MAX_STEPS: f64 = 4000.0;

/// Which derivatives of the state to carry along.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sensitivity {
    None,
    /// With respect to each slot of the starting state.
    Start,
    /// Those, and then with respect to each of the flow's rates.
    StartAndRates,
}

/// Integrates a jet, which is a state followed by its derivatives, along one flow. Only whole paths allocate.
#[derive(Clone, Debug)]
pub(crate) struct Stepper {
    /// Where it last [advanced](Self::advance) to.
    pub jet: Vec<State>,
    field: Field,
    /// The jet and its velocity now, the same a step before, and the same at one stage of a step.
    points: Vec<Axes>,
    paces: [f64; 2],
    /// The size below which each amplitude is spent.
    floor: Axes,
    /// The longest step from here.
    reach: f64,
}

/// The jets along one path.
pub(crate) struct Jets {
    start: State,
    length: usize,
    cells: Vec<Axes>,
}

/// The state with these axes, and with the paces of `other`.
#[inline(always)]
fn with_paces(axes: &Axes, other: &State) -> State {
    let mut state = *other;
    state.data.0[0][..MAX_AXES].copy_from_slice(&axes.0);
    state
}

#[inline(always)]
fn parts(points: &mut [Axes]) -> [&mut [Axes]; 6] {
    let (length, mut rest) = (points.len() / 6, points);
    std::array::from_fn(|_| rest.split_off_mut(..length).unwrap_or_default())
}

impl Jets {
    pub fn states(&self) -> impl Iterator<Item = State> {
        self.cells.chunks_exact(self.length).map(|jet| with_paces(&jet[0], &self.start))
    }

    /// The derivatives of one sample's axes: with respect to each slot of the start, and then to each of the flow's rates.
    pub fn columns(&self, sample: usize) -> &[Axes] {
        &self.cells[sample * self.length..][1..self.length]
    }
}

impl Stepper {
    pub fn new(flow: &Flow, sensitivity: Sensitivity) -> Self {
        let length = match sensitivity {
            Sensitivity::None => 1,
            Sensitivity::Start => 1 + SLOTS,
            Sensitivity::StartAndRates => 1 + SLOTS + flow.rates.len(),
        };
        let jet = (0..length).map(|column| State::from_fn(|slot, _| f64::from(1 + slot == column))).collect();
        Self {
            jet,
            field: flow.field(),
            points: vec![Axes::ZERO; 6 * length],
            paces: [0.0; 2],
            floor: Axes::ZERO,
            reach: 0.0,
        }
    }

    fn begin(&mut self, state: &State) {
        let jet = &mut self.points[..self.jet.len()];
        (jet[0], self.paces) = (Axes::from_fn(|axis| state[axis]), PACES.map(|slot| state[slot]));
        self.floor = jet[0].map(|size| SPENT * size.abs());
        if let Some((by_axis, rest)) = jet[1..].split_first_chunk_mut() {
            *by_axis = UNITS;
            rest.fill(Axes::ZERO);
        }
        self.arrive();
    }

    /// One classical Runge–Kutta step.
    fn step(&mut self, step: f64) {
        vectorised(
            #[inline(always)]
            || {
                let [jet, slope, behind, slope_behind, probe, stage] = parts(&mut self.points);
                for place in 0..jet.len() {
                    (behind[place], slope_behind[place]) = (jet[place], slope[place]);
                    probe[place] = jet[place] + slope[place] * (0.5 * step);
                    jet[place] += slope[place] * (step / 6.0);
                }
                for &(weight, ahead) in &[(1.0 / 3.0, 0.5), (1.0 / 3.0, 1.0), (1.0 / 6.0, 0.0)] {
                    self.field.velocity(self.paces, probe, stage);
                    for place in 0..jet.len() {
                        jet[place] += stage[place] * (weight * step);
                        probe[place] = behind[place] + stage[place] * (ahead * step);
                    }
                }
                for amplitude in
                    jet[0].0[..self.field.amplitudes].iter_mut().filter(|own| own.abs() > MAX_AMPLITUDE)
                {
                    *amplitude = MAX_AMPLITUDE.copysign(*amplitude);
                }
            },
        );
    }

    /// Finds the velocity where it now is.
    fn arrive(&mut self) {
        vectorised(
            #[inline(always)]
            || {
                let [jet, slope, ..] = parts(&mut self.points);
                let mut is_spent = [false; MAX_AXES];
                for (axis, own) in is_spent.iter_mut().enumerate().take(self.field.amplitudes) {
                    *own = jet[0].0[axis].abs() < self.floor.0[axis];
                    if *own && jet[0].0[axis] != 0.0 {
                        jet.iter_mut().for_each(|column| column.0[axis] = 0.0);
                    }
                }
                self.reach =
                    self.field.step_size(&jet[0], &self.field.velocity(self.paces, jet, slope), is_spent);
            },
        );
    }

    /// Moves `state` on by `span`, which may be negative, and leaves the result in `jet`.
    pub fn advance(&mut self, state: &State, span: f64) -> State {
        self.begin(state);
        let mut left = if span.is_finite() { span.abs() } else { 0.0 };
        while left > 0.0 {
            let step = self.reach.max(span.abs() / MAX_STEPS).min(left);
            self.step(step.copysign(span));
            left -= step;
            if left > 0.0 {
                self.arrive();
            }
        }
        self.jet[0] = *state;
        self.jet.iter_mut().zip(&self.points).for_each(|(out, axes)| *out = with_paces(axes, out));
        self.jet[0]
    }

    /// The states at the increasing `times` of the path that is in `state` at the time `at`.
    pub fn trace(&mut self, state: &State, at: f64, times: &[f64]) -> Vec<State> {
        self.jets(state, at, times).states().collect()
    }

    /// The same with their derivatives.
    pub fn jets(&mut self, state: &State, at: f64, times: &[f64]) -> Jets {
        let length = self.jet.len();
        let mut cells = vec![Axes::ZERO; times.len() * length];
        let split = times.partition_point(|&time| time < at);
        let (before, after) = cells.split_at_mut(split * length);
        let offset = |time: &f64| time - at;
        vectorised(
            #[inline(always)]
            || {
                self.sweep(
                    state,
                    times[..split].iter().map(offset).rev(),
                    before.chunks_exact_mut(length).rev(),
                );
                self.sweep(state, times[split..].iter().map(offset), after.chunks_exact_mut(length));
            },
        );
        Jets { start: *state, length, cells }
    }

    /// Steps away from `state` in one direction, and fills in between the steps by cubic Hermite interpolation.
    #[inline(always)]
    fn sweep<'a>(
        &mut self,
        state: &State,
        offsets: impl DoubleEndedIterator<Item = f64> + Clone,
        outputs: impl Iterator<Item = &'a mut [Axes]>,
    ) {
        let Some(span) = offsets.clone().next_back() else { return };
        self.begin(state);
        let (mut reached, mut step) = (0.0, 0.0);
        for (offset, out) in offsets.zip(outputs) {
            while reached < offset.abs() {
                step = self.reach.max(span.abs() / MAX_STEPS).min(span.abs());
                self.step(step.copysign(span));
                self.arrive();
                reached += step;
            }
            let part = |part: usize| &self.points[part * out.len()..][..out.len()];
            let (jet, slope, behind, slope_behind) = (part(0), part(1), part(2), part(3));
            if step == 0.0 {
                out.copy_from_slice(jet);
                continue;
            }
            let (back, signed) = ((reached - offset.abs()) / step, step.copysign(span));
            let (share, ahead) = (back * back * (3.0 - 2.0 * back), 1.0 - back);
            let (lean_behind, lean) = (signed * ahead * back * back, -signed * back * ahead * ahead);
            for (place, out) in out.iter_mut().enumerate() {
                *out = behind[place] * share
                    + jet[place] * (1.0 - share)
                    + slope_behind[place] * lean_behind
                    + slope[place] * lean;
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
    fn a_spent_rate_leaves_the_steps_to_a_slow_one() {
        let flow = Flow::linear(Layout(vec![Coordinate::Real; 2]), &[-1e3, -0.01]);
        let mut stepper = Stepper::new(&flow, Sensitivity::Start);
        let end = stepper.advance(&State::new(1.0, 0.5, 0.0, 0.0, 0.0, 0.0), 8.0);
        assert!(end[0] == 0.0 && stepper.reach > 1.0 && (end[1] - 0.5 * (-0.08f64).exp()).abs() < 1e-7);
        assert!((stepper.jet[2][1] - (-0.08f64).exp()).abs() < 1e-7);
    }

    #[test]
    fn sensitivities_match_finite_differences() {
        let (flow, start) = (logistic(), State::new(-0.5, 0.3, 0.0, 0.0, 0.01, -0.2));
        let mut stepper = Stepper::new(&flow, Sensitivity::StartAndRates);
        let end = stepper.advance(&start, 7.0);
        for column in 0..SLOTS + flow.rates.len() {
            let (mut nudged, mut state) = (flow.clone(), start);
            *(if column < SLOTS { &mut state[column] } else { &mut nudged.rates[column - SLOTS] }) += 1e-7;
            let slope = (Stepper::new(&nudged, Sensitivity::None).advance(&state, 7.0) - end) / 1e-7;
            assert!((slope - stepper.jet[1 + column]).norm() < 1e-4, "column {column}");
        }
    }
}
