//! The nonlinear unknowns' numbering, and what is believed of them before the data: smooth dynamics, small
//! detunings, and segments that join up to within a random walk.

use nalgebra::{DMatrix, DVector};

use super::{Pin, Problem};
use crate::flow::{Sensitivity, Stepper};
use crate::layout::{DETUNING, MAX_AXES, SLOTS, State};

/// Each further power in the flow is expected to be this much smaller.
const FALL_OFF: f64 = 0.6;
/// How far one descent may move an amplitude's nonlinear terms, relative to its eigenvalue, where the residual is
/// structure that a warp might remove and where it is noise.
const LEASH: [f64; 2] = [0.3, 0.05];
/// A pair's amplitude wanders in proportion to its size, down to this size.
pub(crate) const SMALLEST_WANDER: f64 = 0.02;

/// The flow's rates come first; then each track's segments' states, and its detuning.
pub(crate) struct Unknowns {
    pub count: usize,
    pub axes: usize,
    rates: usize,
    first_of_track: Vec<usize>,
    detuning_of_track: Vec<Option<usize>>,
}

/// The variance that a penalty is divided by.
#[derive(Clone, Copy, PartialEq)]
enum Scale {
    Nonlinearity(usize),
    Diffusion(usize),
    Detuning,
    Fixed,
}

/// One standard normal quantity, with its gradient.
pub(crate) struct Penalty {
    pub value: f64,
    pub gradient: Vec<(usize, f64)>,
    scale: Scale,
}

impl Unknowns {
    pub fn of(problem: &Problem) -> Self {
        let (axes, rates) = (problem.flow.layout.axes(), problem.flow.rates.len());
        let mut unknowns =
            Self { count: rates, axes, rates, first_of_track: Vec::new(), detuning_of_track: Vec::new() };
        for track in &problem.tracks {
            unknowns.first_of_track.push(unknowns.count);
            unknowns.count += axes * track.segments.len();
            unknowns.detuning_of_track.push(problem.drift.detuning.map(|_| unknowns.count));
            unknowns.count += usize::from(problem.drift.detuning.is_some());
        }
        unknowns
    }

    pub fn state(&self, track: usize, segment: usize, axis: usize) -> usize {
        self.first_of_track[track] + segment * self.axes + axis
    }

    /// The unknowns that a segment's path depends on, each with its column in the path's jets.
    pub fn of_segment(&self, track: usize, segment: usize) -> Vec<(usize, usize)> {
        let states = (0..self.axes).map(|axis| (self.state(track, segment, axis), 1 + axis));
        let detuning = self.detuning_of_track[track].map(|unknown| (unknown, 1 + DETUNING));
        states.chain(detuning).chain((0..self.rates).map(|rate| (rate, 1 + SLOTS + rate))).collect()
    }

    /// How the states move when one amplitude is stretched.
    pub fn stretch(&self, problem: &Problem, axis: usize) -> DVector<f64> {
        self.along(problem, axis, |state| state[axis])
    }

    /// A move of every state along one axis.
    pub fn along(&self, problem: &Problem, axis: usize, amount: impl Fn(&State) -> f64) -> DVector<f64> {
        let mut direction = DVector::zeros(self.count);
        for (index, track) in problem.tracks.iter().enumerate() {
            for (number, segment) in track.segments.iter().enumerate() {
                direction[self.state(index, number, axis)] = amount(&segment.state);
            }
        }
        direction
    }

    /// The gradient of the slide that a pin holds.
    pub fn of_pin(&self, pin: &Pin) -> impl Iterator<Item = (usize, f64)> {
        pin.weights.iter().map(|&(track, weight)| (self.state(track, 0, pin.slide.fast), weight))
    }

    pub fn apply(&self, step: &DVector<f64>, problem: &mut Problem) {
        problem.flow.rates.iter_mut().zip(step).for_each(|(rate, step)| *rate += step);
        for (index, track) in problem.tracks.iter_mut().enumerate() {
            for (number, segment) in track.segments.iter_mut().enumerate() {
                (0..self.axes).for_each(|axis| segment.state[axis] += step[self.state(index, number, axis)]);
                segment.state[DETUNING] += self.detuning_of_track[index].map_or(0.0, |unknown| step[unknown]);
            }
        }
    }

    /// A stretch or a warp of an amplitude changes almost nothing, since the decoders undo it. The valley along which
    /// they lie is narrow and curved, so one descent may go only a little way along it.
    fn leashes(&self, problem: &Problem, frame: &Problem) -> Vec<Penalty> {
        let (flow, mut leashes) = (&frame.flow, Vec::new());
        let is_noisy =
            frame.members.iter().flat_map(|member| &member.noise).any(|noise| noise.white > noise.structured);
        for axis in flow.layout.amplitudes() {
            let sd = LEASH[usize::from(is_noisy)] * flow.eigenvalue(axis).abs().max(1e-4 / flow.time_scale());
            for index in flow.index(axis, 0, 0) + 1..flow.index(axis + 1, 0, 0) {
                let value = (problem.flow.rates[index] - flow.rates[index]) / sd;
                leashes.push(Penalty { value, gradient: vec![(index, 1.0 / sd)], scale: Scale::Fixed });
            }
        }
        leashes
    }

    /// The penalties at `problem`. Their weights come from `frame`, so that they stay fixed through a descent. A
    /// problem that is its own frame is at the end of all descents, and has no leashes.
    pub fn penalties(&self, problem: &Problem, frame: &Problem) -> Vec<Penalty> {
        let flow = &problem.flow;
        let mut penalties = Vec::new();
        let mut simple = |unknown: usize, value: f64, sd: f64, scale: Scale| {
            penalties.push(Penalty { value: value / sd, gradient: vec![(unknown, 1.0 / sd)], scale });
        };
        for axis in 0..self.axes {
            let size = frame.flow.eigenvalue(axis).abs().max(1e-4 / frame.flow.time_scale());
            for (amplitude, power) in flow
                .layout
                .amplitudes()
                .flat_map(|amplitude| (1..=flow.degree).map(move |power| (amplitude, power)))
            {
                let (index, sd) =
                    (flow.index(axis, amplitude, power), size * frame.nonlinearity[axis].sqrt());
                simple(
                    index,
                    flow.rates[index],
                    sd * FALL_OFF.powi(power as i32 - 1),
                    Scale::Nonlinearity(axis),
                );
            }
        }
        for (track, unknown) in problem.tracks.iter().zip(&self.detuning_of_track) {
            if let (Some(unknown), Some(variance)) = (*unknown, frame.drift.detuning) {
                simple(unknown, track.segments[0].state[DETUNING], variance.sqrt(), Scale::Detuning);
            }
        }
        if !std::ptr::eq(problem, frame) {
            penalties.extend(self.leashes(problem, frame));
        }
        for pin in &problem.pins {
            let value: f64 = pin
                .weights
                .iter()
                .map(|&(track, weight)| weight * problem.tracks[track].segments[0].state[pin.slide.fast])
                .sum();
            let gradient = self.of_pin(pin).map(|(unknown, weight)| (unknown, weight / pin.sd)).collect();
            penalties.push(Penalty { value: value / pin.sd, gradient, scale: Scale::Fixed });
        }
        let mut stepper = Stepper::new(flow, Sensitivity::StartAndRates);
        for (index, track) in problem.tracks.iter().enumerate() {
            for (number, pair) in track.segments.windows(2).enumerate() {
                let span = pair[1].at - pair[0].at;
                let jump = pair[1].state - stepper.advance(flow, &pair[0].state, span);
                for axis in 0..self.axes {
                    let relative = flow.layout.partner(axis).is_some_and(|angle| angle > axis);
                    let size = if relative {
                        frame.tracks[index].segments[number].state[axis].abs().max(SMALLEST_WANDER)
                    } else {
                        1.0
                    };
                    let sd = size * (frame.drift.diffusion[axis] * span).sqrt();
                    let earlier = self
                        .of_segment(index, number)
                        .into_iter()
                        .map(|(unknown, column)| (unknown, -stepper.jet[column][axis] / sd));
                    let gradient = earlier.chain([(self.state(index, number + 1, axis), 1.0 / sd)]).collect();
                    penalties.push(Penalty {
                        value: jump[axis] / sd,
                        gradient,
                        scale: Scale::Diffusion(axis),
                    });
                }
            }
        }
        penalties
    }
}

/// Moves the priors' variances towards those that the data make most probable (MacKay's update).
pub(crate) fn update_scales(problem: &mut Problem, penalties: &[Penalty], covariance: &DMatrix<f64>) {
    let factor = |scale: Scale| {
        let (mut squares, mut freedom) = (0.0, 0.0);
        for penalty in penalties.iter().filter(|penalty| penalty.scale == scale) {
            let row = |&(a, first): &(usize, f64)| {
                penalty.gradient.iter().map(|&(b, second)| first * covariance[(a, b)] * second).sum::<f64>()
            };
            squares += penalty.value.powi(2);
            freedom += (1.0 - penalty.gradient.iter().map(row).sum::<f64>()).max(0.0);
        }
        // Half an observation at the present value keeps a variance that the data don't test where it is.
        ((squares + 0.5) / (freedom + 0.5)).clamp(0.1, 100.0)
    };
    let period = problem.flow.time_scale();
    for axis in 0..MAX_AXES {
        problem.nonlinearity[axis] =
            (problem.nonlinearity[axis] * factor(Scale::Nonlinearity(axis))).clamp(1e-6, 1e3);
        if problem.drifts() {
            let diffusion = &mut problem.drift.diffusion[axis];
            *diffusion = (*diffusion * factor(Scale::Diffusion(axis))).clamp(1e-10 / period, 0.25 / period);
        }
    }
    problem.drift.detuning =
        problem.drift.detuning.map(|variance| (variance * factor(Scale::Detuning)).clamp(1e-12, 2.5e-3));
}
