//! Brings every set to one list of coordinates, and checks that their eigenvalues agree.

use std::f64::consts::TAU;

use rayon::prelude::*;

use crate::Cause;
use crate::basis::{PLAIN, Winding};
use crate::discover::Discovery;
use crate::fit::{Effort, Problem};
use crate::layout::{DETUNING, MAX_AXES};
use crate::run::{quantile, typical_step};
use crate::start::{Demodulation, Plan, envelope, modal};
use crate::tails::untangle;

/// Eigenvalues may differ by this many standard deviations, which include the drift between runs…
const SDS: f64 = 5.0;
/// …and by as much as one day differs from another: this share of a frequency, or of a decay rate.
const FREQUENCY_SLACK: f64 = 0.015;
const DECAY_SLACK: f64 = 0.15;
/// A fit that misses structure of 0.3% (this is its variance) may have its eigenvalues wrong.
const ROUGH: f64 = 1e-5;
/// A set's own frequency is a combination of the reference's if it is within this share of one.
const COMBINATION: f64 = 0.04;

/// Each set's own fit, all with the same coordinates.
pub(super) struct Related {
    pub reference: usize,
    pub fits: Vec<Problem>,
    /// The largest relative difference between the sets' frequencies, if it is beyond their uncertainty.
    pub detuning: Option<f64>,
}

/// Whose coordinates to try first, where the sets have different ones.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Taste {
    Richest,
    /// The other sets then drop what the reference doesn't show, at some cost to their fit.
    Plainest,
}

struct Adopted {
    fit: Problem,
    detuning: Option<f64>,
}

impl Related {
    /// Makes the fits of noise-free sets as exact as they can be. Returns whether there were any.
    pub fn sharpen(&mut self) -> bool {
        let sharpen = |fit: &mut Problem| {
            let sharper = (fit.misfit(0).total() < ROUGH).then(|| fit.clone().settle(Effort::FULL));
            sharper.flatten().map(|sharper| *fit = sharper).is_some()
        };
        self.fits.par_iter_mut().map(sharpen).collect::<Vec<_>>().contains(&true)
    }
}

pub(super) fn relate(found: &[&Discovery], taste: Taste) -> Result<Related, Cause> {
    let _span = tracing::info_span!("match").entered();
    let steps: Vec<f64> =
        found.iter().map(|found| typical_step(found.runs.iter().map(|run| &**run))).collect();
    let mut sound: Vec<(usize, &Problem)> =
        found.iter().enumerate().filter_map(|(set, found)| Some((set, found.sound()?))).collect();
    // The reference should see every coordinate, sample fast enough not to alias, and see the fundamental.
    let shortest = sound
        .iter()
        .filter(|(_, fit)| !fit.flow.layout.angles().is_empty())
        .map(|(_, fit)| fit.flow.time_scale())
        .fold(f64::INFINITY, f64::min);
    let rank = |&(set, fit): &(usize, &Problem)| {
        let octave = (fit.flow.time_scale() / shortest).log2().round() as i64;
        let axes = fit.flow.layout.axes() as i64;
        (steps[set] > shortest / 3.0, if taste == Taste::Richest { -axes } else { axes }, -octave)
    };
    sound.sort_by(|a, b| rank(a).cmp(&rank(b)).then(a.1.misfit(0).total().total_cmp(&b.1.misfit(0).total())));

    let mut failure = None;
    for &(reference, fit) in &sound {
        let adopt = |set: usize| match set == reference {
            true => Ok(Adopted { fit: fit.clone(), detuning: None }),
            false => adopt(fit, &found[reference].sds, found[set], taste).ok_or(set),
        };
        match (0..found.len()).map(adopt).collect::<Result<Vec<_>, _>>() {
            Ok(all) => {
                let detuning = all.iter().filter_map(|adopted| adopted.detuning).reduce(f64::max);
                return Ok(Related {
                    reference,
                    fits: untangle(all.into_par_iter().map(|adopted| polish(adopted.fit)).collect()),
                    detuning,
                });
            }
            Err(set) => failure = failure.or(Some((reference, set))),
        }
    }
    let (reference, set) = failure.unwrap_or((0, 0));
    Err(found[set].fault(set).unwrap_or(Cause::Mismatch { sets: [reference.min(set), reference.max(set)] }))
}

/// A nearly exact fit is made more so, since a surface that almost folds onto itself needs that to place one row.
fn polish(fit: Problem) -> Problem {
    let misfit = fit.misfit(0);
    let is_rough = misfit.total() < ROUGH && misfit.structured > 1e-9;
    is_rough.then(|| fit.clone().settle(Effort::FAIR)).flatten().filter(Problem::is_sound).unwrap_or(fit)
}

/// A fit of one set in the reference's coordinates, if there is one as good as its own and with the same eigenvalues.
fn adopt(reference: &Problem, sds: &[f64], own: &Discovery, taste: Taste) -> Option<Adopted> {
    let layout = &reference.flow.layout;
    if let Some(fit) = own.sound().filter(|fit| fit.flow.layout == *layout)
        && let Some(adopted) = compare(reference, sds, fit.clone(), &own.sds)
    {
        return Some(adopted);
    }
    let mut best: Option<Adopted> = None;
    for start in starts(reference, own) {
        let is_as_good_as_own = |best: &Adopted| {
            own.sound().is_some_and(|own| {
                own.flow.layout.axes() == layout.axes() && !own.explains_more(&best.fit, 0.5)
            })
        };
        if best.as_ref().is_some_and(is_as_good_as_own) {
            break;
        }
        let Some(fit) = start.settle(Effort::ROUGH).filter(|fit| fit.misfit(0).total() < 0.8) else {
            continue;
        };
        let Some(fit) = fit.settle(Effort::FAIR).map(Problem::with_best_drift).filter(Problem::is_sound)
        else {
            continue;
        };
        let is_worse = taste == Taste::Richest
            && own.sound().is_some_and(|own| {
                own.explains_more(&fit, 0.25) && fit.misfit(0).total() - own.misfit(0).total() > 1e-3
            });
        tracing::debug!(eigenvalues = ?fit.eigenvalues(), shape = ?fit.members[0].basis.shape, misfit = ?fit.misfit(0), is_worse, "adopted");
        let Some(own_sds) =
            fit.posterior().map(|posterior| fit.eigenvalue_sds(&posterior)).filter(|_| !is_worse)
        else {
            continue;
        };
        if best.as_ref().is_none_or(|best| fit.explains_more(&best.fit, 0.5)) {
            best = compare(reference, sds, fit, &own_sds).or(best);
        }
    }
    best
}

/// Starts for one set from the reference's eigenvalues, those that assume the least first.
fn starts(reference: &Problem, own: &Discovery) -> Vec<Problem> {
    let (runs, layout, eigenvalues) = (&own.runs, &reference.flow.layout, reference.eigenvalues());
    let frequencies = &eigenvalues[layout.angles()];
    let mut starts = Vec::new();
    if frequencies.is_empty() {
        // A sensor may see some of the rates only.
        let mut subsets: Vec<u32> = (1..1 << layout.axes()).collect();
        subsets.sort_by_key(|subset| subset.count_ones());
        let seen = |subset: u32| std::array::from_fn(|axis| subset >> axis & 1 == 1);
        starts.extend(
            subsets.into_iter().filter_map(|subset| modal(runs, layout.clone(), &eigenvalues, seen(subset))),
        );
        return starts;
    }
    starts.extend(
        own.sound().filter(|fit| fit.flow.layout == *layout).and_then(|fit| unalias(fit, frequencies)),
    );
    let own_frequencies =
        own.sound().map_or_else(Vec::new, |fit| fit.eigenvalues()[fit.flow.layout.angles()].to_vec());
    let mut windings: Vec<Vec<[i32; 2]>> = own_frequencies
        .iter()
        .map(|&own| combination(own, frequencies))
        .collect::<Option<Vec<_>>>()
        .into_iter()
        .collect();
    windings.retain(|rows| !rows.is_empty() && rows.len() <= frequencies.len());
    if windings.first().is_none_or(|rows| rows.len() < frequencies.len()) {
        windings.push(PLAIN[..frequencies.len()].to_vec());
    }
    for rows in windings {
        let winding: Winding = std::array::from_fn(|line| rows.get(line).copied().unwrap_or_default());
        let lines: Vec<f64> = rows
            .iter()
            .map(|row| {
                frequencies.iter().zip(row).map(|(frequency, &turns)| frequency * f64::from(turns)).sum()
            })
            .collect();
        let Some(found) = Demodulation::new(runs, &lines) else { continue };
        let has_real = layout.0.contains(&crate::Coordinate::Real);
        let ways: &[(bool, bool)] =
            if has_real { &[(false, true), (true, true), (true, false)] } else { &[(true, true)] };
        for &(transient, warped) in ways {
            starts.extend(envelope(
                runs,
                &found,
                &Plan {
                    layout: layout.clone(),
                    winding,
                    eigenvalues: eigenvalues.clone(),
                    transient,
                    warped,
                },
            ));
        }
    }
    if own.sound().is_none_or(|fit| fit.flow.layout != *layout) {
        starts.extend(modal(runs, layout.clone(), &eigenvalues, [true; MAX_AXES]));
    }
    starts
}

/// The same fit at the aliases of its frequencies that are nearest to `frequencies`, if those are others.
fn unalias(own: &Problem, frequencies: &[f64]) -> Option<Problem> {
    let sampling = TAU / typical_step(own.runs(0).map(|(_, view)| &*view.run));
    let (mut fit, mut is_aliased) = (own.clone(), false);
    for (axis, &frequency) in own.flow.layout.angles().zip(frequencies) {
        let alias = |sign: f64| {
            let gap = frequency - sign * own.flow.eigenvalue(axis);
            let shift = sampling * (gap / sampling).round();
            ((gap - shift).abs(), sign, shift)
        };
        let (_, sign, shift) = if alias(-1.0).0 < alias(1.0).0 { alias(-1.0) } else { alias(1.0) };
        is_aliased |= shift != 0.0;
        let (first, terms) = (fit.flow.index(axis, 0, 0), fit.flow.terms());
        fit.flow.rates[first..first + terms].iter_mut().for_each(|rate| *rate *= sign);
        fit.flow.rates[first] += shift;
        for track in &mut fit.tracks {
            let start = track.extent().0;
            for segment in &mut track.segments {
                segment.state[axis] = sign * segment.state[axis] + shift * (segment.at - start);
                segment.state[DETUNING] *= sign * own.flow.eigenvalue(axis) / frequency;
            }
        }
    }
    is_aliased.then_some(fit)
}

/// The simplest whole-number combination of `frequencies` that gives `own`.
fn combination(own: f64, frequencies: &[f64]) -> Option<[i32; 2]> {
    let (first, second) = if frequencies.len() > 1 { (-2..=2, -2..=2) } else { (1..=4, 0..=0) };
    let miss = |turns: &[i32; 2]| {
        (frequencies.iter().zip(turns).map(|(frequency, &turns)| frequency * f64::from(turns)).sum::<f64>()
            / own
            - 1.0)
            .abs()
    };
    let cost = |turns: &[i32; 2]| miss(turns) + 0.005 * f64::from(turns[0].abs() + turns[1].abs());
    first
        .flat_map(|a| second.clone().map(move |b| [a, b]))
        .filter(|turns| miss(turns) < COMBINATION)
        .min_by(|a, b| cost(a).total_cmp(&cost(b)))
}

fn compare(reference: &Problem, sds: &[f64], fit: Problem, own_sds: &[f64]) -> Option<Adopted> {
    let mut detuning = None;
    for axis in (0..sds.len()).filter(|&axis| fit.members[0].basis.sees(axis)) {
        let (theirs, mine, sd) =
            (reference.flow.eigenvalue(axis), fit.flow.eigenvalue(axis), sds[axis].hypot(own_sds[axis]));
        let is_angle = fit.flow.layout.angles().contains(&axis);
        let slack = if is_angle { FREQUENCY_SLACK } else { DECAY_SLACK } * theirs.abs().max(mine.abs());
        // Runs that stop short of rest, or that stray from the flow, tell the rates on the way better than at the end.
        let leeway = |problem: &Problem| {
            let node = if problem.drifts() || problem.misfit(0).structured > ROUGH { 1 } else { 4 };
            let rates = problem
                .tracks
                .iter()
                .map(|track| problem.flow.rate(axis, &track.outline(&problem.flow, 5).1[node]));
            (quantile(rates, 0.5) - problem.flow.eigenvalue(axis)).abs()
        };
        let tolerance = SDS * sd + leeway(reference).max(leeway(&fit));
        tracing::debug!(axis, theirs, mine, sd, tolerance, "compare");
        if (theirs - mine).abs() > tolerance + slack {
            return None;
        }
        if is_angle && (theirs - mine).abs() > SDS * sd + 1e-6 * theirs {
            detuning = Some((mine / theirs - 1.0).abs().max(detuning.unwrap_or(0.0)));
        }
    }
    Some(Adopted { fit, detuning })
}
