//! Keeps the joint rows that lie among every set's runs.
//!
//! Around a cycle that attracts quickly, the runs are a few curves with wide gaps. A decoder is free in the gaps, and may
//! fold there, so rows that lie in one would fit any registration.

use super::locate::Locator;
use super::relate::Related;
use crate::discover::START_UP;
use crate::dynamics::{State, wrap};
use crate::model::Coverage;
use crate::observation::PLAIN;
use crate::screen::Screened;
use crate::solve::Problem;
use crate::{Cause, Joint, Run, Warning};
use std::sync::Arc;

/// A row has a neighbour among the runs if one is within this share of the spread.
const NEAR: f64 = 0.2;
/// A row and its nearest neighbour among the runs agree if their phases are within this many radians.
const NEIGHBOURLY: f64 = 0.7;
/// A table that would keep less than this share of its rows is judged whole.
const LEAST_KEPT: f64 = 0.125;

/// `sets` are the runs as recorded.
pub(crate) fn within_runs(
    related: &Related,
    sets: &[Screened],
    joints: &[&Joint],
) -> Result<Vec<Joint>, Cause> {
    let flow = &related.fits[related.reference].flow;
    if !flow.attracts_quickly() {
        // Where the runs lost their start-up, so do the joint stretches that can spare it.
        let (period, has_start_up) = (flow.time_scale(), fringe_warnings(related, sets).next().is_some());
        let rest = |&joint: &&Joint| {
            let start = joint[0].1.time()[0] + START_UP * period;
            let views = joint.iter().map(|(set, run)| {
                Some((
                    *set,
                    run.select(|row| run.time()[row] > start).filter(|rest| rest.span() > period / 4.0)?,
                ))
            });
            views.collect::<Option<Joint>>().filter(|_| has_start_up).unwrap_or_else(|| joint.clone())
        };
        return Ok(joints.iter().map(rest).collect());
    }
    let mut locators: Vec<Locator> = related.fits.iter().map(Locator::new).collect();
    let coverages: Vec<Coverage> = related.fits.iter().map(|fit| Coverage::of(fit, 0)).collect();
    let paths: Vec<_> = related.fits.iter().map(|fit| fit.paths(0)).collect();
    let (mut kept, mut stranger) = (Vec::new(), None);
    for &joint in joints {
        if let Some(rest) = without_start(joint, &mut locators, &coverages) {
            kept.push(rest);
            continue;
        }
        let mut is_strange = |(set, run): &&(usize, Run)| {
            let (fit, row) = (&related.fits[*set], run.rows() - 1);
            let last = run.since(row);
            let place = locators[*set].locate(*set, &last, last.time()[0]).map(|seen| seen.places[0].state);
            place
                .is_some_and(|place| is_stranger(fit, &sets[*set].pieces, &paths[*set], run.row(row), &place))
        };
        match joint.iter().find(|view| is_strange(view)) {
            Some((set, _)) => stranger = Some(*set),
            None => kept.push(joint.clone()),
        }
    }
    let is_joined = |set: usize| kept.iter().flatten().any(|view| view.0 == set);
    match stranger {
        Some(set) if !(0..sets.len()).all(is_joined) => Err(Cause::Beyond { set }),
        _ => Ok(kept),
    }
}

/// A table from where it has entered every set's runs, unless that leaves little.
fn without_start(joint: &Joint, locators: &mut [Locator], coverages: &[Coverage]) -> Option<Joint> {
    let beyond = joint.iter().filter_map(|(set, run)| locators[*set].last_beyond(run, &coverages[*set]));
    let cut = beyond.fold(f64::NEG_INFINITY, f64::max);
    let rest = |(set, run): &(usize, Run)| {
        let first = run.time().partition_point(|&time| time <= cut);
        let left = run.rows() - first;
        (left > 1 && left as f64 > LEAST_KEPT * run.rows() as f64).then(|| (*set, run.since(first)))
    };
    joint.iter().map(rest).collect()
}

/// Whether the recorded row most like `row` was left out of the fit, or is at another phase than `place`, or is far
/// away in a set that has a fringe. That says nothing of a set in which one row doesn't fix the state.
fn is_stranger(fit: &Problem, runs: &[Arc<Run>], paths: &[Vec<State>], row: &[f64], place: &State) -> bool {
    let layout = &fit.flow.layout;
    if row.len() < layout.axes() || fit.members[0].basis.shape.winding != PLAIN {
        return false;
    }
    let distance = |other: &[f64]| row.iter().zip(other).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
    let neighbours = runs.iter().zip(paths).flat_map(|(run, path)| {
        let cut = run.rows() - path.len();
        (0..run.rows())
            .map(move |index| (distance(run.row(index)), index.checked_sub(cut).map(|index| &path[index])))
    });
    let Some((square, Some(state))) = neighbours.min_by(|a, b| a.0.total_cmp(&b.0)) else { return true };
    if square > NEAR * NEAR * row.len() as f64 {
        return runs.iter().zip(paths).any(|(run, path)| path.len() < run.rows());
    }
    layout.angles().any(|axis| wrap(state[axis] - place[axis]).abs() > NEIGHBOURLY)
}

/// One warning for each set whose runs lost their first rows.
pub(crate) fn fringe_warnings(related: &Related, sets: &[Screened]) -> impl Iterator<Item = Warning> {
    related.fits.iter().zip(sets).enumerate().filter_map(|(set, (fit, whole))| {
        let runs = fit
            .runs(0)
            .zip(&whole.pieces)
            .filter(|((_, view), whole)| view.run.rows() < whole.rows())
            .count();
        (runs > 0).then_some(Warning::Fringe { set, runs })
    })
}
