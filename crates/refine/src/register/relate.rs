//! Brings every set to one list of coordinates, and checks that their eigenvalues agree.

use std::f64::consts::{LN_2, TAU};

use koopfuse_series::{quantile, typical_step};
use rayon::prelude::*;

use crate::Cause;
use crate::Coordinate::{Pair, Real};
use crate::discover::{Discovery, MOST_UNEXPLAINED, or_stochastic, pruned};
use crate::dynamics::{Drift, MAX_AXES, SPEED, State};
use crate::init::{Demodulation, Plan, drifting, envelope, modal};
use crate::observation::{PLAIN, Winding};
use crate::select::Candidate;
use crate::solve::{Days, Effort, Goal, Problem};
use crate::tails::untangle;

/// Eigenvalues may differ by this many standard deviations, besides what one day may differ from another.
const SDS: f64 = 5.0;
/// Once the day's speed is allowed for, a second frequency may still differ by this share.
const SECOND_SLACK: f64 = 0.015;
/// A fit that misses structure of 0.3% (this is its variance) may have its eigenvalues wrong.
const ROUGH: f64 = 1e-5;
/// An amplitude that keeps more than this share of its largest size doesn't show where it is going.
const HARDLY_DECAYED: f64 = 0.75;

/// Each set's own fit, all with the same coordinates.
pub(crate) struct Related {
    pub reference: usize,
    pub fits: Vec<Problem>,
    /// How far each set's speed and damping may be from the reference's.
    pub days: Vec<[f64; 2]>,
}

/// Whose coordinates to try first, where the sets have different ones.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Taste {
    Richest,
    /// The other sets then drop what the reference doesn't show, at some cost to their fit.
    Plainest,
}

struct Adopted {
    fit: Candidate,
    /// How far its day may be from the reference's, and as much of that as its eigenvalues clearly show.
    day: [f64; 2],
    clear: [f64; 2],
}

impl Related {
    /// Makes the fits of noise-free sets as exact as they can be. Returns whether there were any.
    pub fn sharpen(&mut self) -> bool {
        let sharpen = |fit: &mut Problem| {
            let sharper = fit.is_nearly_exact().then(|| fit.clone().settle(Effort::FULL));
            sharper.flatten().map(|sharper| *fit = sharper).is_some()
        };
        self.fits.par_iter_mut().map(sharpen).collect::<Vec<_>>().contains(&true)
    }
}

pub(crate) fn relate(found: &[&Discovery], taste: Taste) -> Result<Related, Cause> {
    let _span = tracing::info_span!("match").entered();
    let steps: Vec<f64> =
        found.iter().map(|found| typical_step(found.runs.iter().map(|run| &**run))).collect();
    let mut sound: Vec<(usize, &Candidate)> =
        found.iter().enumerate().filter_map(|(set, found)| Some((set, found.sound()?))).collect();
    // The reference should see every coordinate, sample fast enough not to alias, and see the fundamental.
    let shortest = sound
        .iter()
        .filter(|(_, fit)| !fit.flow.layout.angles().is_empty())
        .map(|(_, fit)| fit.flow.time_scale())
        .fold(f64::INFINITY, f64::min);
    let rank = |&(set, fit): &(usize, &Candidate)| {
        let octave = (fit.flow.time_scale() / shortest).log2().round() as i64;
        let axes = fit.flow.layout.axes() as i64;
        (
            steps[set] > shortest / 3.0,
            if taste == Taste::Richest { -axes } else { axes },
            -(fit.flow.layout.angles().len() as i64),
            -octave,
            // Runs that keep nearly their size pass for a ring-down as well as for the end of an approach to a cycle.
            fit.flow.layout.0 == [Pair] && fit.least_amplitude(0) > HARDLY_DECAYED,
        )
    };
    sound.sort_by(|a, b| rank(a).cmp(&rank(b)).then(a.1.misfit(0).total().total_cmp(&b.1.misfit(0).total())));

    let mut failure = None;
    for &(reference, fit) in &sound {
        let adopt = |set: usize| match set == reference {
            true => Ok(Adopted { fit: fit.clone(), day: [0.0; 2], clear: [0.0; 2] }),
            false => adopt(fit, &found[reference].sds, found[set], taste).ok_or(set),
        };
        match (0..found.len()).map(adopt).collect::<Result<Vec<_>, _>>() {
            Ok(all) => {
                let days = all.iter().map(|adopted| adopted.day).collect();
                let fits = untangle(all.par_iter().map(|adopted| polish(adopted.fit.fit.clone())).collect());
                let fits =
                    fits.into_iter().zip(&all).map(|(fit, adopted)| on_day(fit, adopted.clear)).collect();
                return Ok(Related { reference, fits, days });
            }
            Err(set) => failure = failure.or(Some((reference, set))),
        }
    }
    let (reference, set) = failure.unwrap_or((0, 0));
    let (sets, flows) = (
        [reference.min(set), reference.max(set)],
        [reference, set].map(|set| Some(&found[set].sound()?.flow)),
    );
    let is_unlike = flows[0].zip(flows[1]).is_some_and(|(a, b)| {
        let is_shared = |own: usize| {
            b.layout
                .angles()
                .any(|other| (a.eigenvalue(own) / b.eigenvalue(other)).ln().abs() < Days::WIDEST[0])
        };
        a.layout != b.layout && a.layout.angles().any(is_shared)
    });
    Err(found[set].fault(set).unwrap_or(if is_unlike {
        Cause::Unlike { sets }
    } else {
        Cause::Mismatch { sets }
    }))
}

/// The same paths, as those of a slower flow on a day that is faster and more damped by `day`.
fn on_day(mut fit: Problem, day: [f64; 2]) -> Problem {
    fit.slow_flow(day);
    if day != [0.0; 2] {
        fit.days = Some(Days::new(vec![day], fit.days.map_or([0.0; 2], |days| days.between_runs)));
    }
    fit
}

/// A nearly exact fit is made more so, since a surface that almost folds onto itself needs that to place one row.
fn polish(fit: Problem) -> Problem {
    let misfit = fit.misfit(0);
    let is_rough = fit.is_nearly_exact() && misfit.structured > 1e-9;
    is_rough.then(|| fit.clone().settle(Effort::FAIR)).flatten().filter(Problem::is_plausible).unwrap_or(fit)
}

/// A fit of one set in the reference's coordinates, if there is one as good as its own and with the same eigenvalues.
fn adopt(reference: &Problem, sds: &[f64], own: &Discovery, taste: Taste) -> Option<Adopted> {
    let layout = &reference.flow.layout;
    if let Some(fit) =
        own.sound().filter(|fit| fit.flow.layout == *layout && fit.flow.drift() == reference.flow.drift())
        && let Some(adopted) = compare(reference, sds, fit.clone(), &own.sds)
    {
        return Some(adopted);
    }
    let sound = MOST_UNEXPLAINED + own.fit.as_ref().map_or(0.0, |fit| fit.misfit(0).white);
    let (goal, mut best) = (Goal { misfit: sound, forecast: sound }, None::<Adopted>);
    for start in starts(reference, own) {
        let is_as_good_as_own = |best: &Adopted| {
            own.sound().is_some_and(|own| {
                own.flow.layout.axes() == layout.axes() && !own.improves_on(&best.fit, 0.5, 0.0)
            })
        };
        if best.as_ref().is_some_and(is_as_good_as_own) {
            break;
        }
        let Some(fit) =
            start.settle_below(Effort::ROUGH, Some(goal)).filter(|fit| fit.misfit(0).total() < 0.8)
        else {
            continue;
        };
        let fit = squared(&fit, reference).unwrap_or(fit);
        let horizon = own.horizon.unwrap_or(reference.flow.time_scale());
        let fit = fit.settle(Effort::FAIR).and_then(|fit| Candidate::new(fit, horizon));
        let Some(fit) =
            fit.map(|fit| or_stochastic(pruned(fit, horizon), horizon)).filter(Candidate::is_sound)
        else {
            continue;
        };
        // One slow decay can be written as two rates in many ways, and none of them ties it to another set's.
        let seen = (0..layout.axes()).filter(|&axis| fit.members[0].basis.sees(axis)).count();
        let is_padded = |own: &Candidate| {
            layout.angles().is_empty() && seen > own.flow.layout.axes() && !fit.improves_on(own, 0.5, 0.0)
        };
        let is_worse = own.sound().is_some_and(|own| {
            is_padded(own) || (taste == Taste::Richest && own.improves_on(&fit, 0.25, 1e-3))
        });
        tracing::debug!(eigenvalues = ?fit.eigenvalues(), shape = ?fit.members[0].basis.shape, misfit = ?fit.misfit(0), is_worse, "adopted");
        let Some(own_sds) =
            fit.posterior().map(|posterior| fit.eigenvalue_sds(&posterior)).filter(|_| !is_worse)
        else {
            continue;
        };
        let Some(adopted) = compare(reference, sds, fit, &own_sds) else { continue };
        // Of two fits that are as good, the one that needs no other damping assumes less.
        let is_better = |best: &Adopted| {
            adopted.fit.improves_on(&best.fit, 0.5, 0.0)
                || (best.clear[1] != 0.0
                    && adopted.clear[1] == 0.0
                    && !best.fit.improves_on(&adopted.fit, 0.5, 0.0))
        };
        if best.as_ref().is_none_or(is_better) {
            best = Some(adopted);
        }
    }
    best
}

/// Starts for one set from the reference's eigenvalues, those that assume the least first.
fn starts(reference: &Problem, own: &Discovery) -> Vec<Problem> {
    let (runs, layout, eigenvalues) = (&own.runs, &reference.flow.layout, reference.eigenvalues());
    let frequencies = &eigenvalues[layout.angles()];
    let mut starts = Vec::new();
    if let Some(drift) = reference.flow.drift() {
        return Vec::from_iter(
            Demodulation::new(runs, frequencies).and_then(|found| drifting(runs, &found, drift)),
        );
    }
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
        let stochastic = own.sound().map_or(reference.is_stochastic(), |fit| fit.is_stochastic());
        let has_real = layout.0.contains(&Real);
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
                    stochastic,
                    rubs: reference.flow.knee.is_some(),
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
                segment.state[SPEED] *= sign * own.flow.eigenvalue(axis) / frequency;
            }
        }
    }
    is_aliased.then_some(fit)
}

/// The same fit in the square of its distance from the cycle, if that is nearer the reference's rate and no worse.
///
/// Every power of an eigenfunction is one too. A fit can settle on the square root, with a sign for each run that its
/// decoder ignores, and half the rate would then pass for a day with less damping.
fn squared(own: &Problem, reference: &Problem) -> Option<Problem> {
    let gap = |fit: &Problem| (fit.flow.eigenvalue(0) / reference.flow.eigenvalue(0)).ln();
    let is_root = gap(own) < -0.5 * LN_2;
    if !(is_root && own.flow.layout.is_approach() && own.members[0].basis.sees(0) && !own.is_stochastic()) {
        return None;
    }
    let mut fit = own.clone();
    for (axis, factor) in [(0, 2.0), (1, 1.0)] {
        for power in 0..=own.flow.degree {
            let even = if 2 * power <= own.flow.degree {
                own.flow.rates[own.flow.index(axis, 0, 2 * power)]
            } else {
                0.0
            };
            fit.flow.rates[own.flow.index(axis, 0, power)] = factor * even;
        }
    }
    fit.tracks
        .iter_mut()
        .flat_map(|track| &mut track.segments)
        .for_each(|segment| segment.state[0] = segment.state[0].powi(2));
    let fit = fit.with_new_decoders()?.settle(Effort::ROUGH)?;
    tracing::debug!(eigenvalues = ?fit.eigenvalues(), misfit = ?fit.misfit(0), before = ?own.misfit(0), "squared");
    let is_no_worse = fit.misfit(0).total() < 1.2 * own.misfit(0).total();
    (is_no_worse && gap(&fit).abs() < gap(own).abs()).then_some(fit)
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
        .filter(|turns| miss(turns) < Days::WIDEST[0] / frequencies.len().pow(2) as f64)
        .min_by(|a, b| cost(a).total_cmp(&cost(b)))
}

/// The day that one set's fit had, if its eigenvalues could be the reference's on another day.
fn compare(reference: &Problem, sds: &[f64], fit: Candidate, own_sds: &[f64]) -> Option<Adopted> {
    let layout = &fit.flow.layout;
    if fit.flow.drift() == Some(Drift::Speed) {
        // Any speed will do, if the two have some in common.
        let [mine, theirs] = [&fit, reference].map(|fit| {
            let (low, high) = fit.amplitude_ranges(fit.tracks.iter())[0];
            [low, high].map(|end| fit.flow.rate(1, &State::ith(0, end)))
        });
        return (mine[0] < theirs[1] && theirs[0] < mine[1]).then_some(Adopted {
            fit,
            day: [0.0; 2],
            clear: [0.0; 2],
        });
    }
    // The ratios of the frequencies and of the decay rates, less one: as they seem, and as far as they are clear.
    let mut ratios: [Option<(f64, f64)>; 2] = [None; 2];
    let varies = [reference, &fit]
        .iter()
        .filter_map(|fit| Some(fit.days.as_ref()?.between_runs[0].sqrt()))
        .fold(0.0, f64::max);
    for axis in layout
        .angles()
        .chain(layout.amplitudes())
        .filter(|&axis| fit.members[0].basis.sees(axis) && fit.flow.eigenvalue(axis) != 0.0)
    {
        let (theirs, mine) = (reference.flow.eigenvalue(axis), fit.flow.eigenvalue(axis));
        let (sd, is_angle) = (sds[axis].hypot(own_sds[axis]), layout.angles().contains(&axis));
        // Runs that stop short of rest, or that stray from the flow, tell the rates on the way better than at the end.
        let leeway = |problem: &Problem| {
            let node = if problem.is_stochastic() || problem.misfit(0).structured > ROUGH { 1 } else { 4 };
            let rates = problem
                .tracks
                .iter()
                .map(|track| problem.flow.rate(axis, &track.outline(&problem.flow, 5).1[node]));
            (quantile(rates, 0.5) - problem.flow.eigenvalue(axis)).abs()
        };
        let (kind, leeway) = (usize::from(!is_angle), leeway(reference).max(leeway(&fit)));
        let (expected, slack) = match ratios[0] {
            Some((speed, _)) if is_angle => (theirs * (1.0 + speed), SECOND_SLACK),
            _ => (theirs, Days::WIDEST[kind]),
        };
        tracing::debug!(axis, theirs, mine, sd, leeway, "compare");
        if (expected - mine).abs() > SDS * sd + leeway + (slack + 2.0 * varies) * theirs.abs().max(mine.abs())
        {
            return None;
        }
        let ratio = (mine / theirs - 1.0).clamp(-0.5, 1.0);
        let is_clear = (mine - theirs).abs() > SDS * sd + if is_angle { 0.0 } else { leeway }
            && ratio.abs() > ROUGH.sqrt() * f64::from(!is_angle);
        // A decay that is no exponential has no one rate, and exact fits of it differ by their truncation alone.
        let is_moot = !is_angle
            && !fit.is_stochastic()
            && !reference.is_stochastic()
            && ((mine - theirs).abs() < leeway
                || [reference, &fit].iter().any(|fit| fit.flow.stops_short() && fit.flow.knee.is_none()));
        ratios[kind].get_or_insert(if is_moot {
            (0.0, 0.0)
        } else {
            (ratio, if is_clear { ratio } else { 0.0 })
        });
    }
    let day = |part: fn((f64, f64)) -> f64| match ratios.map(|ratio| ratio.map(part)) {
        [Some(speed), Some(decay)] => [speed, if decay == 0.0 { 0.0 } else { decay - speed }],
        [speed, decay] => [speed.or(decay).unwrap_or(0.0), 0.0],
    };
    // A difference that isn't clear starts small. The evidence widens it if the rows ask for that.
    let (seeming, clear) = (day(|ratio| ratio.0), day(|ratio| ratio.1));
    Some(Adopted { day: [0, 1].map(|pace| clear[pace].hypot(0.1 * seeming[pace])), clear, fit })
}
