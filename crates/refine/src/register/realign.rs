//! Registers noise-free sets again, once they share a flow.
//!
//! Between the runs a decoder is free to bend through a few joint rows, and the descent then moves one set against
//! another only slowly. But moving all of a set's runs along the flow, or turning them, changes no fit. So decoders that
//! haven't seen the joint rows place them, and each set is moved in one step to where the places agree.

use super::gauge::Clock;
use super::locate::Locator;
use super::tie::Registration;
use crate::dynamics::{DAMPING, SPEED, State};
use crate::dynamics::{Flow, Sensitivity, Stepper};
use crate::solve::{Problem, Track};

/// A decoder can bend through this many joint rows.
const FEW_ROWS: usize = 20;
/// A smaller move, in radians, is left to the descent.
const SLIGHT: f64 = 2e-4;
/// A larger one means that a place is wrong.
const WILD: f64 = 0.7;

/// A move of one set's runs: along the flow for a time, and then a turn.
#[derive(Clone, Copy, Default)]
struct Shift {
    time: f64,
    turn: State,
}

/// Each set's place for one joint table, at its first instant.
type Places = Vec<(usize, State)>;

impl Shift {
    fn apply(&self, flow: &Flow, state: &State) -> State {
        Stepper::new(flow, Sensitivity::None).advance(state, self.time) + self.turn
    }

    /// The mean of the shifts that take each pair's first state to its second. Large amplitudes count most.
    fn between(flow: &Flow, pairs: &[(State, State)]) -> Self {
        let (clock, mut sum) = (Clock::new(flow, 0), Self::default());
        let mass: f64 = pairs.iter().map(|pair| pair.1[0].powi(2)).sum();
        for (from, to) in pairs {
            let (time, share) = (clock.time(from[0]) - clock.time(to[0]), to[0].powi(2) / mass);
            let mut turn = flow.layout.difference(to, &Self { time, turn: State::zeros() }.apply(flow, from));
            (turn[0], turn[SPEED], turn[DAMPING]) = (0.0, 0.0, 0.0);
            (sum.time, sum.turn) = (sum.time + share * time, sum.turn + share * turn);
        }
        sum
    }

    /// How far it moves an amplitude's logarithm, or a phase on the attractor.
    fn size(&self, flow: &Flow) -> f64 {
        let part = |axis: usize| (flow.eigenvalue(axis) * self.time + self.turn[axis]).abs();
        (0..flow.layout.axes()).map(part).sum()
    }
}

/// The problem with its sets moved, if any needs to be. It then has to settle again.
pub(crate) fn realigned(merged: &Problem, registration: &Registration, reference: usize) -> Option<Problem> {
    let (flow, layout) = (&merged.flow, &merged.flow.layout);
    let is_tied = |set: usize| {
        (0..layout.axes())
            .all(|axis| merged.members[set].basis.sees(axis) && registration.groups[set][axis] == reference)
    };
    let is_rigid = merged.is_nearly_exact();
    if !(is_rigid
        && registration.joint_rows() <= FEW_ROWS
        && layout.amplitudes().len() == 1
        && (0..merged.members.len()).all(is_tied))
    {
        return None;
    }
    let places = places(merged)?;
    let shifts = shifts(flow, &places, reference, merged.members.len())?;
    let size = shifts.iter().map(|shift| shift.size(flow)).sum::<f64>();
    tracing::debug!(size, "realign");
    if !(SLIGHT..WILD).contains(&size) {
        return None;
    }
    let (mut moved, mut places) = (merged.clone(), places.iter());
    for track in &mut moved.tracks {
        let (set, start) = (track.views[0].set, track.extent().0);
        if track.is_joint() {
            (track.segments[0].at, track.segments[0].state) = (start, places.next()?[0].1);
        }
        track.segments[0].state = shifts[set].apply(flow, &track.segments[0].state);
    }
    Some(moved)
}

fn places(merged: &Problem) -> Option<Vec<Places>> {
    let alone: Vec<Problem> =
        (0..merged.members.len()).map(|set| merged.alone(set)).collect::<Option<_>>()?;
    let locators: Vec<Locator> = alone.iter().map(Locator::new).collect();
    let of_table = |track: &Track| {
        let start = track.extent().0;
        let near = track.first_state(&merged.flow);
        track
            .views
            .iter()
            .map(|view| Some((view.set, locators[view.set].place_near(near, &view.run, start)?)))
            .collect()
    };
    merged.tracks.iter().filter(|track| track.is_joint()).map(of_table).collect()
}

/// Each set's shift, through whichever tables lead from the reference to it.
fn shifts(flow: &Flow, tables: &[Places], reference: usize, sets: usize) -> Option<Vec<Shift>> {
    let mut shifts: Vec<Option<Shift>> = vec![None; sets];
    shifts[reference] = Some(Shift::default());
    for set in (0..sets).cycle().take(sets * sets) {
        let pair = |table: &Places| {
            let known = table.iter().find_map(|(other, place)| Some(shifts[*other]?.apply(flow, place)))?;
            let own = table.iter().find(|place| place.0 == set)?.1;
            (own[0] * known[0] > 0.0).then_some((own, known))
        };
        if shifts[set].is_none() {
            let pairs: Vec<_> = tables.iter().filter_map(pair).collect();
            shifts[set] = (!pairs.is_empty()).then(|| Shift::between(flow, &pairs));
        }
    }
    shifts.into_iter().collect()
}
