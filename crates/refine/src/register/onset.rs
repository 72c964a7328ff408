//! Ties the amplitudes at which an oscillation is still small.
//!
//! A run lingers near an unstable equilibrium for a time that chance decides, so time can't tie two sets there. But
//! small motion is linear, and the two instruments' swings keep their ratio.

use koopfuse_series::interpolate;

use super::lead::{Lead, fundamentals};
use crate::solve::Problem;

const NODES: usize = 33;
/// Both sets' swings must fall below this share of those in the joint rows.
const SHRINKS: f64 = 0.7;
/// Runs whose lean is open by this variance keep time as well as the swings keep their ratio.
const AS_SURE: f64 = 0.02;

/// One set's amplitudes from the joint rows' `edge` outwards, and its swing at each, which never rises, over the first.
fn swings(problem: &Problem, set: usize, edge: f64) -> (Vec<f64>, Vec<f64>) {
    let end = problem.amplitude_ranges(problem.runs(set).map(|run| run.0))[0].0;
    let amplitudes: Vec<f64> =
        (0..NODES).map(|node| edge + (end - edge) * node as f64 / (NODES - 1) as f64).collect();
    let sizes = fundamentals(problem, set, &amplitudes, edge);
    let swings = sizes.iter().scan(1.0f64, |least, size| {
        *least = least.min((size / sizes[0]).re);
        Some(*least)
    });
    (amplitudes, swings.collect())
}

/// The fit with the runs of each pair's shorter-reaching set moved to the amplitudes at which the other swings alike.
/// That set's decoder is then carried on as far as the other's runs go. `None` if no runs wander.
pub(crate) fn with_like_swings(merged: &Problem, reference: usize) -> Option<Problem> {
    let mut moved = None;
    for set in (0..merged.members.len()).filter(|&set| set != reference && merged.flow.layout.is_approach()) {
        let Some(lead) = Lead::of(merged, set) else { continue };
        let (open, edge) = (merged.open_lean(set) + merged.open_lean(lead.other), lead.shown[0]);
        let mut pair = [set, lead.other].map(|set| (set, swings(merged, set, edge)));
        pair.sort_by(|a, b| b.1.1[NODES - 1].total_cmp(&a.1.1[NODES - 1]));
        let [(short, (amplitudes, swings)), (_, (theirs, smaller))] = pair;
        if open < AS_SURE || swings[NODES - 1] > SHRINKS || amplitudes[NODES - 1] >= edge {
            continue;
        }
        let (depths, falls): (Vec<f64>, Vec<f64>) =
            amplitudes.iter().zip(&smaller).map(|(amplitude, swing)| (-amplitude, -swing)).unzip();
        let problem = moved.get_or_insert_with(|| merged.clone());
        problem.members[short].reaches = theirs[NODES - 1];
        let own = problem.tracks.iter_mut().filter(|track| !track.is_joint() && track.views[0].set == short);
        for state in own
            .flat_map(|track| &mut track.segments)
            .map(|segment| &mut segment.state)
            .filter(|state| state[0] < edge)
        {
            let swing = interpolate(&depths, -state[0], |node| swings[node]);
            state[0] +=
                open / (open + AS_SURE) * (interpolate(&falls, -swing, |node| theirs[node]) - state[0]);
        }
    }
    moved?.with_new_decoders()
}
