//! What is believed of the nonlinear unknowns before the data: smooth dynamics, days and runs that are much alike,
//! and segments that join up to within the process noise.

use nalgebra::DMatrix;

use super::factor::Factor;
use super::regress::Rows;
use super::{BLOCK, Days, Problem, Unknowns};
use crate::dynamics::{MAX_AXES, PACES, SLOTS, Sensitivity, State, Stepper};
use crate::observation::Decoding;

/// Each further power in the flow is expected to be this much smaller.
const FALL_OFF: f64 = 0.6;
/// How far one descent may move an amplitude's nonlinear terms, relative to its eigenvalue, where the residual is
/// structure that a warp might remove and where it is noise.
const TRUST_REGION: [f64; 2] = [0.3, 0.05];
/// No prior is tighter than this, so that rounding can't swamp what the data say.
const TIGHTEST: f64 = 2e-7;
/// The sum of the days' paces is held to within this of nothing.
const SHARED: f64 = 1e-5;
/// Days differ only as far as that is beyond two standard deviations (this is the square), since a false difference
/// bends the registration.
const SCEPTICISM: f64 = 4.0;

/// The variance that a penalty is divided by, where the evidence chooses it.
#[derive(Clone, Copy, PartialEq)]
enum Scale {
    Nonlinearity(usize),
    Day(usize),
    /// The process noise of a set in a slot, which the smoother chooses.
    Jump(usize, usize),
    Fixed,
}

/// One standard normal quantity, with its gradient.
pub(crate) struct Penalty {
    pub value: f64,
    pub gradient: Vec<(usize, f64)>,
    scale: Scale,
}

impl Penalty {
    fn new(value: f64, gradient: impl IntoIterator<Item = (usize, f64)>, sd: f64, scale: Scale) -> Self {
        let gradient = gradient.into_iter().map(|(unknown, slope)| (unknown, slope / sd)).collect();
        Self { value: value / sd, gradient, scale }
    }
}

/// The priors of one descent. Their variances come from the problem as it was at the start.
pub(crate) struct Priors<'a> {
    pub unknowns: &'a Unknowns,
    pub start: &'a Problem,
}

impl Priors<'_> {
    /// The penalties at `problem`. One that is its own start is at the end of all descents, and has no trust region.
    pub fn at(&self, problem: &Problem) -> Vec<Penalty> {
        self.with(problem, Sensitivity::StartAndRates)
    }

    /// The sum of their squares, which needs no gradients.
    pub fn cost(&self, problem: &Problem) -> f64 {
        self.with(problem, Sensitivity::None).iter().map(|penalty| penalty.value.powi(2)).sum()
    }

    fn with(&self, problem: &Problem, sensitivity: Sensitivity) -> Vec<Penalty> {
        let mut penalties = Vec::new();
        self.on_flow(problem, &mut penalties);
        self.on_days(problem, &mut penalties);
        self.on_jumps(problem, sensitivity, &mut penalties);
        for pin in &problem.pins {
            let amplitude = |track: usize| problem.tracks[track].segments[0].state[pin.slide.fast];
            let value = pin.weights.iter().map(|&(track, weight)| weight * amplitude(track)).sum();
            penalties.push(Penalty::new(value, self.unknowns.of_pin(pin), pin.sd, Scale::Fixed));
        }
        penalties
    }

    /// A warp of an amplitude changes almost nothing, since the decoders undo it. The valley along which it lies is
    /// narrow and curved, so one descent may go only a little way along it.
    fn on_flow(&self, problem: &Problem, penalties: &mut Vec<Penalty>) {
        let (flow, before) = (&problem.flow, &self.start.flow);
        if flow.drift().is_some() {
            let given = (0..flow.rates.len()).filter(|&index| flow.is_given(index));
            let sd = TIGHTEST / flow.time_scale();
            return penalties.extend(given.map(|index| {
                Penalty::new(0.0, [(self.unknowns.rates.start + index, 1.0)], sd, Scale::Fixed)
            }));
        }
        let is_noisy = self
            .start
            .members
            .iter()
            .flat_map(|member| &member.noise)
            .any(|noise| noise.white > noise.structured);
        for axis in 0..flow.layout.axes() {
            let size = before
                .rate(axis, &State::ith(0, f64::from(before.knee.is_some())))
                .abs()
                .max(1e-4 / before.time_scale());
            for amplitude in flow.layout.amplitudes() {
                for power in 1..=flow.degree {
                    let index = flow.index(axis, amplitude, power);
                    let gradient = [(self.unknowns.rates.start + index, 1.0)];
                    if flow.is_friction(power) {
                        penalties.push(Penalty::new(
                            flow.rates[index],
                            gradient,
                            3.0 * before.eigenvalue(0).abs(),
                            Scale::Fixed,
                        ));
                        continue;
                    }
                    let sd = size * self.start.nonlinearity[axis].sqrt() * FALL_OFF.powi(power as i32 - 1);
                    penalties.push(Penalty::new(flow.rates[index], gradient, sd, Scale::Nonlinearity(axis)));
                    if flow.layout.amplitudes().contains(&axis) && !std::ptr::eq(problem, self.start) {
                        let (moved, sd) = (
                            flow.rates[index] - before.rates[index],
                            size * TRUST_REGION[usize::from(is_noisy)],
                        );
                        penalties.push(Penalty::new(moved, gradient, sd, Scale::Fixed));
                    }
                }
            }
        }
    }

    /// A set's runs scatter about its day, and the days about the flow. Joint data have a day of their own, whose
    /// prior has heavy tails.
    fn on_days(&self, problem: &Problem, penalties: &mut Vec<Penalty>) {
        let (Some(days), Some(before)) = (&problem.days, &self.start.days) else { return };
        for (pace, place) in self.unknowns.paces() {
            // What all days share belongs to the flow. Left free, it would pass for a difference between them.
            let (sum, each) = (
                days.of_set.iter().map(|day| day[pace]).sum(),
                (0..days.of_set.len()).map(|set| (self.unknowns.day(set, pace), 1.0)),
            );
            penalties.push(Penalty::new(sum, each, SHARED, Scale::Fixed));
            for (set, day) in days.of_set.iter().enumerate() {
                let sd = before.between_days[pace].sqrt().max(TIGHTEST);
                penalties.push(Penalty::new(
                    day[pace],
                    [(self.unknowns.day(set, pace), 1.0)],
                    sd,
                    Scale::Day(pace),
                ));
            }
            for (index, track) in problem.tracks.iter().enumerate() {
                let own = (!track.is_joint()).then(|| track.views[0].set);
                let variance = match own {
                    Some(_) => before.between_runs[pace],
                    None => before.of_another_day()[pace] + self.start.tracks[index].mean_pace(pace).powi(2),
                };
                let sd = variance.sqrt().max(TIGHTEST) * (track.segments.len() as f64).sqrt();
                for (number, segment) in track.segments.iter().enumerate() {
                    let value = segment.state[PACES[pace]] - own.map_or(0.0, |set| days.of_set[set][pace]);
                    let day = own.map(|set| (self.unknowns.day(set, pace), -1.0));
                    let gradient = day.into_iter().chain([(self.unknowns.state(index, number, place), 1.0)]);
                    penalties.push(Penalty::new(value, gradient, sd, Scale::Fixed));
                }
            }
        }
    }

    fn on_jumps(&self, problem: &Problem, sensitivity: Sensitivity, penalties: &mut Vec<Penalty>) {
        let flow = &problem.flow;
        let ([mut earlier, mut later], mut slopes) =
            ([0; 2].map(|_| Stepper::new(flow, sensitivity)), Vec::new());
        for (index, (track, before)) in problem.tracks.iter().zip(&self.start.tracks).enumerate() {
            let wander = self.start.wander(before);
            for (number, pair) in track.segments.windows(2).enumerate() {
                // The two paths meet halfway. At either end, a segment's speed would be that of the time after it.
                let span = pair[1].at - pair[0].at;
                let [from, to] = [(&mut earlier, 0, 0.5), (&mut later, 1, -0.5)]
                    .map(|(stepper, side, share)| stepper.advance(&pair[side].state, share * span));
                slopes.clear();
                if sensitivity != Sensitivity::None {
                    for (stepper, side, sign) in [(&earlier, 0, -1.0), (&later, 1, 1.0)] {
                        let own = (self.unknowns.state(index, number + side, 0)..).zip(&self.unknowns.slots);
                        slopes.extend(own.map(|(unknown, slot)| (unknown, stepper.jet[1 + slot] * sign)));
                    }
                    let by_rate =
                        earlier.jet.iter().zip(&later.jet).skip(1 + SLOTS).map(|(from, to)| to - from);
                    slopes.extend(self.unknowns.rates.clone().zip(by_rate));
                }
                for &slot in &self.unknowns.slots {
                    let sd = flow.layout.wander_scale(slot, &before.segments[number].state)
                        * (wander[slot] * span).sqrt();
                    let gradient = slopes
                        .iter()
                        .map(|(unknown, slope)| (*unknown, slope[slot]))
                        .filter(|slope| slope.1 != 0.0);
                    penalties.push(Penalty::new(
                        to[slot] - from[slot],
                        gradient,
                        sd.max(10.0 * TIGHTEST),
                        Scale::Jump(track.views[0].set, slot),
                    ));
                }
            }
        }
    }
}

/// Moves the priors' variances towards those that the data make most probable (MacKay's update).
pub(crate) fn update_scales(
    problem: &mut Problem,
    unknowns: &Unknowns,
    penalties: &[Penalty],
    factor: &Factor,
) {
    let chosen: Vec<&Penalty> = penalties
        .iter()
        .filter(|penalty| matches!(penalty.scale, Scale::Nonlinearity(_) | Scale::Day(_)))
        .collect();
    let mut gradients = DMatrix::zeros(unknowns.count, chosen.len());
    for (column, penalty) in chosen.iter().enumerate() {
        penalty.gradient.iter().for_each(|&(unknown, slope)| gradients[(unknown, column)] = slope);
    }
    let variances = factor.solve(&gradients).component_mul(&gradients).row_sum();
    // `inertia` observations at the present value keep a variance that the data don't test where it is.
    let change = |scale: Scale, inertia: f64, scepticism: f64| {
        let own = chosen.iter().zip(&variances).filter(|(penalty, _)| penalty.scale == scale);
        let (squares, freedom) = own.fold((inertia, inertia), |sum, (penalty, variance)| {
            (sum.0 + penalty.value.powi(2) / scepticism, sum.1 + (1.0 - variance).max(0.0))
        });
        squares / freedom
    };
    for axis in 0..MAX_AXES {
        let factor = change(Scale::Nonlinearity(axis), 0.5, 1.0).clamp(0.1, 100.0);
        problem.nonlinearity[axis] = (problem.nonlinearity[axis] * factor).clamp(1e-6, 1e3);
    }
    let Some(mut days) = problem.days.take() else { return };
    for (pace, _) in unknowns.paces() {
        days.between_days[pace] = (days.between_days[pace] * change(Scale::Day(pace), 1e-3, SCEPTICISM))
            .min(Days::WIDEST[pace].powi(2));
        let own = problem.tracks.iter().filter(|track| !track.is_joint());
        let squares = own.clone().map(|track| {
            let day = days.of_set[track.views[0].set][pace];
            let each = track.segments.iter().map(|segment| (segment.state[PACES[pace]] - day).powi(2));
            each.sum::<f64>() / track.segments.len() as f64
        });
        days.between_runs[pace] =
            squares.sum::<f64>() / own.count().saturating_sub(days.of_set.len()).max(1) as f64;
    }
    problem.days = Some(days);
}

/// Sets each amplitude's blur to where it costs the rows as much as the jumps cost the prior. The two are equal at the
/// marginal likelihood's maximum, and then nothing is gained by a change of scale.
pub(crate) fn update_blurs(problem: &mut Problem) {
    const NUDGE: f64 = 1e-3;
    let unknowns = Unknowns::of(problem);
    let penalties = Priors { unknowns: &unknowns, start: problem }.with(problem, Sensitivity::None);
    for set in 0..problem.members.len() {
        let (member, rows) = (&problem.members[set], Rows::of(problem, set));
        let blur = |axis: usize| {
            let jumps = penalties.iter().filter(|penalty| penalty.scale == Scale::Jump(set, axis));
            let cost: f64 = jumps.map(|penalty| penalty.value.powi(2)).sum();
            if cost == 0.0 || !problem.flow.layout.amplitudes().contains(&axis) || !member.basis.sees(axis) {
                return 0.0;
            }
            let nudged: Vec<State> =
                rows.states.iter().map(|state| state + State::ith(axis, NUDGE)).collect();
            let decoding = Decoding::new(&member.basis, &member.decoder, None);
            let curvature = nudged.chunks(BLOCK).zip(rows.states.chunks(BLOCK)).map(|(nudged, states)| {
                let slopes = (decoding.values(nudged) - decoding.values(states)) / NUDGE;
                slopes
                    .row_iter()
                    .zip(&member.variance)
                    .map(|(slopes, variance)| slopes.norm_squared() / variance)
                    .sum::<f64>()
            });
            (cost / curvature.sum::<f64>()).sqrt().min(0.1)
        };
        problem.members[set].blur = State::from_fn(|axis, _| blur(axis));
    }
}
