//! By how much one set's oscillation leads another's at each amplitude, in the joint fit.
//!
//! Where runs wander, they say little of it beyond the joint rows' amplitudes. But a lag or a filter between two
//! instruments gives a lead that is nearly linear in the frequency, so a slope that the joint rows show carries on.

use std::f64::consts::TAU;

use koopfuse_series::interpolate;
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use crate::dynamics::{SPEED, State, wrap};
use crate::init::solve_ridged;
use crate::observation::PLAIN;
use crate::solve::Problem;

/// The amplitudes at which the lead is tabulated, and the phases at which a turn is sampled.
const NODES: usize = 49;
const PHASES: u32 = 32;
/// A period of joint rows gives the difference of two phases to about this many radians.
pub(super) const GAP_SD: f64 = 0.03;
/// An oscillation below this share of its largest size has no phase to speak of.
const FAINT: f64 = 0.1;
/// A frequency that changes by less than this share can't account for a lead, and the amplitude stands in for it.
const STEADY: f64 = 0.02;
/// A slope may change by this share of itself beyond where it was measured.
const BENDS: f64 = 0.2;

pub(super) struct Lead {
    amplitudes: Vec<f64>,
    /// At each of those, the lead and the frequency, which is scaled to a range of one.
    phases: Vec<f64>,
    frequencies: Vec<f64>,
    /// The joint rows' amplitudes in increasing order, and the periods that they span.
    pub shown: Vec<f64>,
    periods: f64,
    /// The set that is led.
    pub other: usize,
}

impl Lead {
    /// One set's lead over the first that it was recorded with. `None` unless the state is one amplitude and one angle.
    pub fn of(problem: &Problem, set: usize) -> Option<Self> {
        let (flow, joint) =
            (&problem.flow, || problem.views(set).map(|view| view.0).filter(|track| track.is_joint()));
        let other = joint().flat_map(|track| &track.views).find(|view| view.set != set)?.set;
        let bases = [set, other].map(|set| &problem.members[set].basis);
        let is_plain = flow.layout.angles() == (1..2)
            && flow.drift().is_none()
            && bases.iter().all(|basis| basis.sees(0) && basis.shape.winding == PLAIN);
        if !is_plain {
            return None;
        }
        let mut shown: Vec<f64> =
            joint().flat_map(|track| track.outline(flow, 16).1).map(|state| state[0]).collect();
        shown.sort_by(f64::total_cmp);
        let [mine, theirs] =
            [set, other].map(|set| problem.amplitude_ranges(problem.runs(set).map(|run| run.0))[0]);
        let (low, high) = (mine.0.max(theirs.0), mine.1.min(theirs.1));
        let grid: Vec<f64> =
            (0..NODES).map(|node| low + (high - low) * node as f64 / (NODES - 1) as f64).collect();
        let [mine, theirs] =
            [set, other].map(|set| fundamentals(problem, set, &grid, shown[shown.len() / 2]));
        let (mut amplitudes, mut phases) = (Vec::new(), Vec::<f64>::new());
        for node in (0..NODES).filter(|&node| mine[node].norm().min(theirs[node].norm()) > FAINT) {
            let before = phases.last().copied().unwrap_or(0.0);
            amplitudes.push(grid[node]);
            phases.push(before + wrap((mine[node] / theirs[node]).arg() - before));
        }
        let frequencies = frequencies(problem, &amplitudes).filter(|_| amplitudes.len() > 2 && low < high)?;
        let periods = joint().map(|track| track.span() / flow.time_scale()).sum();
        Some(Self { amplitudes, phases, frequencies, shown, periods, other })
    }

    fn at(&self, table: &[f64], amplitude: f64) -> f64 {
        interpolate(&self.amplitudes, amplitude, |node| table[node])
    }

    /// The slope against the frequency over the joint rows, and its variance if a period gives the lead to within one.
    fn slope(&self) -> (f64, f64) {
        let centred = |table: &[f64]| {
            let values =
                DVector::from_iterator(self.shown.len(), self.shown.iter().map(|&at| self.at(table, at)));
            values.add_scalar(-values.mean())
        };
        let (frequencies, phases) = (centred(&self.frequencies), centred(&self.phases));
        let squares = frequencies.norm_squared() + 1e-12;
        (frequencies.dot(&phases) / squares, self.shown.len() as f64 / (squares * (self.periods + 1e-3)))
    }

    /// The square of the steepest lean that is left open, if both the joint rows and the runs show the lead to be flat.
    pub fn steepest(&self, problem: &Problem, set: usize) -> f64 {
        let (slope, variance) = self.slope();
        let (least, most) = self
            .phases
            .iter()
            .fold((f64::MAX, f64::MIN), |(least, most), &phase| (least.min(phase), most.max(phase)));
        (most - least).max(slope.abs()).powi(2)
            + variance * (problem.misfit(set).total() + problem.misfit(self.other).total())
    }
}

/// The complex size of a set's fundamental at each amplitude, along its shape at `reference` and relative to the largest.
fn fundamentals(problem: &Problem, set: usize, amplitudes: &[f64], reference: f64) -> Vec<Complex64> {
    let (member, angles) =
        (&problem.members[set], (0..PHASES).map(|step| TAU * f64::from(step) / f64::from(PHASES)));
    let shape = |amplitude: f64| {
        let turn: Vec<State> =
            angles.clone().map(|angle| State::ith(0, amplitude) + State::ith(1, angle)).collect();
        let values = member.decoder.tr_mul(&member.basis.design(&turn));
        DVector::from_fn(member.width(), |channel, _| {
            values
                .row(channel)
                .iter()
                .zip(angles.clone())
                .map(|(&value, angle)| Complex64::from_polar(value, -angle))
                .sum::<Complex64>()
        })
    };
    let reference = shape(reference);
    let sizes: Vec<Complex64> =
        amplitudes.iter().map(|&amplitude| reference.dotc(&shape(amplitude))).collect();
    let largest = sizes.iter().map(|size| size.norm()).fold(f64::MIN_POSITIVE, f64::max);
    sizes.iter().map(|size| size / largest).collect()
}

/// The runs' frequency at each amplitude, by a quartic through all their segments, over its range.
fn frequencies(problem: &Problem, amplitudes: &[f64]) -> Option<Vec<f64>> {
    let powers = |amplitude: f64| DMatrix::from_fn(5, 1, |power, _| amplitude.powi(power as i32));
    let (mut gram, mut right) = (DMatrix::zeros(5, 5), DMatrix::zeros(5, 1));
    for state in problem.tracks.iter().flat_map(|track| track.outline(&problem.flow, 256).1) {
        gram += powers(state[0]) * powers(state[0]).transpose();
        right += powers(state[0]) * (1.0 + state[SPEED]) * problem.flow.rate(1, &state)
            / problem.flow.eigenvalue(1);
    }
    let quartic = solve_ridged(gram, right, |_| 1e-6)?;
    let range = |values: &[f64]| {
        values.iter().copied().fold(f64::MIN, f64::max) - values.iter().copied().fold(f64::MAX, f64::min)
    };
    let frequencies: Vec<f64> = amplitudes.iter().map(|&amplitude| quartic.dot(&powers(amplitude))).collect();
    let values = if range(&frequencies) > STEADY { &frequencies[..] } else { amplitudes };
    Some(values.iter().map(|value| value / range(values)).collect())
}

/// The fit with each set's runs turned towards the lead that the joint rows' slope gives, as far as that is surer than
/// what the runs say. `None` if no set's runs wander.
pub(crate) fn straightened(merged: &Problem, reference: usize) -> Option<Problem> {
    let mut turned = None;
    for set in (0..merged.members.len()).filter(|&set| set != reference && merged.open_lean(set) > 0.0) {
        let Some(lead) = Lead::of(merged, set) else { continue };
        let ((slope, variance), open) = (lead.slope(), merged.open_lean(set) + merged.open_lean(lead.other));
        let weight = open / (open + variance * GAP_SD * GAP_SD + (BENDS * slope).powi(2));
        let gap =
            |amplitude: f64| slope * lead.at(&lead.frequencies, amplitude) - lead.at(&lead.phases, amplitude);
        let turn = |amplitude: f64| {
            weight * (gap(amplitude) - interpolate(&lead.shown, amplitude, |node| gap(lead.shown[node])))
        };
        tracing::debug!(set, slope, weight, ends = ?[0, lead.amplitudes.len() - 1].map(|node| turn(lead.amplitudes[node])), "lead");
        let (flow, tracks) = (&merged.flow, &mut turned.get_or_insert_with(|| merged.clone()).tracks);
        let own = tracks.iter_mut().filter(|track| !track.is_joint() && track.views[0].set == set);
        for state in own.flat_map(|track| &mut track.segments).map(|segment| &mut segment.state) {
            const NUDGE: f64 = 0.02;
            let steepness = (turn(state[0] + NUDGE) - turn(state[0] - NUDGE)) / (2.0 * NUDGE);
            state[SPEED] -= steepness * state[0] * flow.rate(0, state) / flow.rate(1, state);
            state[1] -= turn(state[0]);
        }
    }
    turned?.with_new_decoders()
}
