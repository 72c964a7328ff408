//! Which amplitudes a set's runs visited, and how well the fit holds at each.

use crate::dynamics::State;
use crate::dynamics::{Sensitivity, Stepper};
use crate::solve::Problem;

/// Cells along each amplitude, for none, one, two and three of them.
const DIVISIONS: [usize; 4] = [1, 16, 10, 6];
/// How far out a cell counts that lies inside the ranges but that no run came near.
const UNVISITED: f64 = 0.1;
/// A set that stayed on the attractor covers this much of an amplitude, whose largest size is one.
const NARROWEST: f64 = 0.3;

#[derive(Clone, Debug)]
pub(crate) struct Coverage {
    /// The range of each amplitude; none where it doesn't matter to the set.
    pub ranges: Vec<Option<(f64, f64)>>,
    pub visited: Vec<bool>,
    /// Each cell's structured misfit, as a multiple of the set's.
    pub roughness: Vec<f64>,
}

impl Coverage {
    /// The runs' amplitudes, and those that they would go on to decay through.
    pub fn of(problem: &Problem, set: usize) -> Self {
        let (flow, basis) = (&problem.flow, &problem.members[set].basis);
        let ranges = flow.layout.amplitudes().map(|axis| dwelt_range(problem, set, axis)).collect::<Vec<_>>();
        // A mode that no run shows is one that the set can't see. But runs on a cycle say nothing of the way to it.
        let matters = |axis: usize| {
            basis.sees(axis) || (flow.layout.partner(axis).is_none() && !flow.layout.angles().is_empty())
        };
        let ranges: Vec<_> =
            flow.layout.amplitudes().map(|axis| matters(axis).then_some(ranges[axis])).collect();
        let cells = Self::cells(ranges.len());
        let mut coverage = Self { ranges, visited: vec![false; cells], roughness: vec![1.0; cells] };
        let mut stepper = Stepper::new(flow, Sensitivity::None);
        for (track, _) in problem.runs(set) {
            let states = track.outline(flow, 100).1;
            states.iter().for_each(|state| coverage.visit(state));
            let mut state = states[states.len() - 1];
            for _ in 0..200 {
                let speed = flow.speed(&state);
                if flow.layout.amplitudes().all(|axis| state[axis].abs() < 0.03) || speed <= 0.0 {
                    break;
                }
                state = stepper.advance(&state, 0.02 / speed);
                coverage.visit(&state);
            }
        }
        coverage.visit(&State::zeros());
        if coverage.ranges.len() < 2 {
            coverage.visited.fill(true);
        }
        coverage
    }

    fn cells(amplitudes: usize) -> usize {
        DIVISIONS[amplitudes].pow(amplitudes as u32)
    }

    pub fn is_sound(&self, amplitudes: usize) -> bool {
        self.ranges.len() == amplitudes
            && self.ranges.iter().flatten().all(|&(low, high)| -10.0 <= low && low <= high && high <= 10.0)
            && [self.visited.len(), self.roughness.len()] == [Self::cells(amplitudes); 2]
            && self.roughness.iter().all(|factor| (0.0..f64::INFINITY).contains(factor))
    }

    /// Marks the cells within half a cell of a state.
    fn visit(&mut self, state: &State) {
        let half = 0.5 / DIVISIONS[self.ranges.len()] as f64;
        for corner in 0..1 << self.ranges.len() {
            let mut near = *state;
            for (axis, range) in self.ranges.iter().enumerate() {
                near[axis] += range.map_or(0.0, |(low, high)| {
                    (high - low) * if corner >> axis & 1 == 1 { half } else { -half }
                });
            }
            let cell = self.cell(&near);
            self.visited[cell] = true;
        }
    }

    /// The amplitudes in the middle of a cell.
    pub fn centre(&self, mut cell: usize) -> State {
        let (divisions, mut state) = (DIVISIONS[self.ranges.len()], State::zeros());
        for (axis, range) in self.ranges.iter().enumerate().rev() {
            let (low, high) = range.unwrap_or_default();
            state[axis] = low + (high - low) * ((cell % divisions) as f64 + 0.5) / divisions as f64;
            cell /= divisions;
        }
        state
    }

    /// The nearest cell.
    pub fn cell(&self, state: &State) -> usize {
        let divisions = DIVISIONS[self.ranges.len()];
        self.ranges.iter().zip(state).fold(0, |cell, (range, at)| {
            let share = range.map_or(0.0, |(low, high)| (at - low) / (high - low));
            cell * divisions + ((share * divisions as f64) as usize).min(divisions - 1)
        })
    }

    /// How far a state lies beyond what was visited, as a share of the ranges.
    pub fn excess(&self, state: &State) -> f64 {
        let beyond = |(range, at): (&Option<(f64, f64)>, &f64)| {
            range.map_or(0.0, |(low, high)| (low - at).max(at - high) / (high - low).max(NARROWEST))
        };
        self.ranges
            .iter()
            .zip(state)
            .map(beyond)
            .fold(if self.visited[self.cell(state)] { 0.0 } else { UNVISITED }, f64::max)
    }
}

/// The range of one amplitude, zero included. With angles, it ends where the runs together spent half a period further
/// out, since a brief visit shows few phases.
fn dwelt_range(problem: &Problem, set: usize, axis: usize) -> (f64, f64) {
    const NODES: usize = 200;
    let flow = &problem.flow;
    let mut visits = Vec::new();
    for (track, view) in problem.runs(set) {
        visits.extend(
            track.outline(flow, NODES).1.iter().map(|state| (state[axis], view.run.span() / NODES as f64)),
        );
    }
    visits.sort_by(|a, b| a.0.total_cmp(&b.0));
    let brief = if flow.layout.angles().is_empty() { 0.0 } else { flow.time_scale() / 2.0 };
    let end = |visits: &mut dyn Iterator<Item = &(f64, f64)>| {
        let mut dwelt = 0.0;
        let mut beyond = visits.skip_while(|visit| {
            dwelt += visit.1;
            dwelt < brief
        });
        beyond.next().map_or(0.0, |visit| visit.0)
    };
    (end(&mut visits.iter()).min(0.0), end(&mut visits.iter().rev()).max(0.0))
}
