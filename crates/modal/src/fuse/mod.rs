//! Fuses several sets: each one's own modes, matched by eigenvalue and tied by the joint rows.

mod coordinates;
mod evidence;
mod matching;
mod register;
mod rehearse;

use num_complex::Complex64;
use rayon::prelude::*;

use self::coordinates::listed;
use self::register::Registered;
use crate::dynamics::Dynamics;
use crate::identify::Found;
use crate::link::{Link, Tie};
use crate::model::Parts;
use crate::{Cause, Character, Error, Joint, MOST_CHANNELS, Model, Run, Spectrum, Warning, spectrum};

/// Fewer rows can't tell a mode from chance.
const FEWEST_ROWS: usize = 40;
/// A set whose modes leave more than this, relative to its spread, is not a structure's response.
const UNEXPLAINED: f64 = 0.85;
/// More than this is worth a warning.
const MISFIT: f64 = 0.2;
/// Of two sets of one structure, at least one has this share of its modes' power in modes that the other has too.
const SHARED: f64 = 0.5;
/// An error of this share of the spread is no estimate.
const USELESS: f64 = 0.7;

/// A model, and what was learnt on the way to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// What estimates one set from another.
    pub model: Model,
    /// What each set shows on its own.
    pub spectra: Vec<Spectrum>,
    /// The model's weaknesses.
    pub warnings: Vec<Warning>,
}

/// Fits two or more sets of runs, whose times are in one unit. `cancelled` is asked at every iteration.
pub fn fit(sets: &[Vec<Run>], joints: &[Joint], cancelled: &(dyn Fn() -> bool + Sync)) -> Result<Fit, Error> {
    for (set, runs) in sets.iter().enumerate() {
        if runs.iter().any(|run| run.width() != runs[0].width() || run.width() > MOST_CHANNELS) {
            return Err(Cause::Input(format!(
                "the runs of set {set} must have the same channels, at most {MOST_CHANNELS}"
            ))
            .into());
        }
        if runs.iter().map(|run| run.time().len()).sum::<usize>() < FEWEST_ROWS {
            return Err(Cause::TooLittleData { set }.into());
        }
    }
    fit_spectra(sets.par_iter().map(|runs| spectrum(runs, cancelled)).collect(), joints, cancelled)
}

/// The same from each set's [`spectrum`], which may have been [updated](Spectrum::update) with more rows.
pub fn fit_spectra(
    spectra: Vec<Spectrum>,
    joints: &[Joint],
    cancelled: &(dyn Fn() -> bool + Sync),
) -> Result<Fit, Error> {
    let _span = tracing::info_span!("tie", sets = spectra.len()).entered();
    let outcome = if cancelled() { Err(Cause::Cancelled) } else { fuse(&spectra, joints) };
    match outcome {
        Ok((model, warnings)) => Ok(Fit { model, spectra, warnings }),
        Err(cause) => Err(Error { cause, spectra }),
    }
}

fn usable(set: usize, spectrum: &Spectrum) -> Result<&Found, Cause> {
    if spectrum.character == Character::Nonlinear && !spectrum.is_free {
        return Err(Cause::Nonlinear { set });
    }
    let found = spectrum.dynamics().and(spectrum.found.as_ref());
    found
        .filter(|_| !spectrum.modes.is_empty() && spectrum.unexplained <= UNEXPLAINED)
        .ok_or(Cause::NoModes { set, unexplained: spectrum.unexplained })
}

fn fuse(spectra: &[Spectrum], joints: &[Joint]) -> Result<(Model, Vec<Warning>), Cause> {
    let count = spectra.len();
    if count < 2 {
        return Err(Cause::Input("a fit needs two sets or more".into()));
    }
    let found: Vec<&Found> =
        spectra.iter().enumerate().map(|(set, own)| usable(set, own)).collect::<Result<_, _>>()?;
    if joints
        .iter()
        .flatten()
        .any(|(set, run)| found.get(*set).is_none_or(|found| found.dynamics.width() != run.width()))
    {
        return Err(Cause::Input("a joint table must hold all the channels of sets that exist".into()));
    }
    let misfit = |(set, own): (usize, &Spectrum)| {
        (own.unexplained > MISFIT).then_some(Warning::Misfit { set, size: own.unexplained })
    };
    let mut warnings: Vec<Warning> = spectra.iter().enumerate().filter_map(misfit).collect();
    let coordinates = coordinates::merge(spectra, &mut warnings);
    let mut sets: Vec<Dynamics> = found.iter().map(|found| found.dynamics.clone()).collect();
    let mut places = vec![Vec::new(); count];
    for (set, found) in found.iter().enumerate() {
        for coordinate in &coordinates {
            places[set].push(coordinate.modes[set].map(|mode| found.listed[mode]));
            if let Some(mode) = coordinate.modes[set] {
                let doubt =
                    coordinate.eigenvalue.sd.norm().hypot(spectra[set].modes[mode].eigenvalue.sd.norm());
                coordinates::loosen(&mut sets[set], found.listed[mode], doubt, found.length);
            }
        }
    }

    let mut links: Vec<Option<Link>> = vec![None; count * count];
    for (set, own) in sets.iter().enumerate() {
        let ties = (0..own.rates.len()).map(|pole| Tie {
            from: pole,
            to: pole,
            factor: Complex64::ONE,
            variance: 0.0,
        });
        links[set * count + set] = Some(Link::plain(ties.collect(), own, own));
        for other in set + 1..count {
            if let Some([there, back]) = both_ways(spectra, &found, &sets, joints, [set, other])? {
                (links[set * count + other], links[other * count + set]) = (Some(there), Some(back));
            }
        }
    }
    let mut links = chained(links, &sets)?;
    links
        .par_chunks_mut(count)
        .enumerate()
        .for_each(|(set, links)| rehearse::rehearse(&sets[set], found[set].length, links));
    let parts = Parts {
        sets,
        links,
        coordinates: coordinates.iter().map(|coordinate| coordinate.eigenvalue).collect(),
        places,
        unexplained: spectra.iter().map(|spectrum| spectrum.unexplained).collect(),
    };
    Ok((Model::try_from(parts).map_err(|_| Cause::Numerical)?, warnings))
}

/// The links between two sets, if they have joint rows.
fn both_ways(
    spectra: &[Spectrum],
    found: &[&Found],
    sets: &[Dynamics],
    joints: &[Joint],
    pair: [usize; 2],
) -> Result<Option<[Link; 2]>, Cause> {
    let [a, b] = pair;
    let (Some(there), Some(back)) =
        rayon::join(|| evidence::gather(joints, sets, a, b), || evidence::gather(joints, sets, b, a))
    else {
        return Ok(None);
    };
    let pairs = matching::pair(&listed(&spectra[a]), &listed(&spectra[b])).pairs;
    let shared = |set: usize, matched: &mut dyn Iterator<Item = usize>| {
        let modes = &spectra[set].modes;
        matched.map(|mode| modes[mode].share).sum::<f64>() / modes.iter().map(|mode| mode.share).sum::<f64>()
    };
    let shared =
        shared(a, &mut pairs.iter().map(|pair| pair.0)).max(shared(b, &mut pairs.iter().map(|pair| pair.1)));
    if pairs.is_empty() || shared < SHARED {
        return Err(Cause::Mismatch { sets: pair });
    }
    let poles: Vec<(usize, usize)> =
        pairs.iter().map(|&(i, j)| (found[a].listed[i], found[b].listed[j])).collect();
    let flipped: Vec<(usize, usize)> = poles.iter().map(|&(i, j)| (j, i)).collect();
    let registered = rayon::join(
        || register::register(&sets[a], &sets[b], &poles, &there),
        || register::register(&sets[b], &sets[a], &flipped, &back),
    );
    let both: [Registered; 2] =
        [registered.0.ok_or(Cause::Numerical)?, registered.1.ok_or(Cause::Numerical)?];
    tracing::debug!(?pair, shared, pairs = pairs.len(), checks = ?[both[0].check, both[1].check], loose = ?[both[0].looseness, both[1].looseness]);
    if let [Some(there), Some(back)] = [both[0].check, both[1].check]
        && [there, back].iter().all(|&(measured, expected)| measured > USELESS && measured > 1.2 * expected)
    {
        // Many modes always pair up in part by chance, and then only the joint rows tell.
        let is_partial = pairs.len() < spectra[a].modes.len().min(spectra[b].modes.len());
        return Err(if is_partial {
            Cause::Mismatch { sets: pair }
        } else {
            Cause::Contradiction { sets: pair, misfit: there.0.min(back.0) }
        });
    }
    if both.iter().all(|own| own.looseness > USELESS) {
        return Err(Cause::Unfixed { sets: pair, rows: both[0].rows });
    }
    Ok(Some(both.map(|own| own.link)))
}

/// Links sets that have no joint rows through those between them. Their ties multiply, and their doubts add.
fn chained(mut links: Vec<Option<Link>>, sets: &[Dynamics]) -> Result<Vec<Link>, Cause> {
    let count = sets.len();
    for middle in 0..count {
        for route in 0..count * count {
            let (from, to) = (route / count, route % count);
            let (None, Some(first), Some(second)) =
                (&links[route], &links[from * count + middle], &links[middle * count + to])
            else {
                continue;
            };
            let through = |early: &Tie| {
                let late = second.ties.iter().find(|late| late.from == early.to)?;
                let variance =
                    early.variance * late.factor.norm_sqr() + late.variance * early.factor.norm_sqr();
                Some(Tie { from: early.from, to: late.to, factor: early.factor * late.factor, variance })
            };
            let mut link =
                Link::plain(first.ties.iter().filter_map(through).collect(), &sets[from], &sets[to]);
            // What a leg's regression added to its ties is lost on the way, so it counts as doubt.
            let share = |leg: &Link, from: usize, to: usize| {
                let added = &leg.outputs[0].states - crate::link::tied(&leg.ties, &sets[from], &sets[to]);
                (leg.doubt.trace() + crate::algebra::congruent(&added, &sets[from].moment).trace())
                    / leg.signal(&sets[from]).trace()
            };
            link.doubt = link.signal(&sets[from]) * (share(first, from, middle) + share(second, middle, to));
            links[route] = Some(link);
        }
    }
    let known = |(route, link): (usize, Option<Link>)| link.ok_or(Cause::Unlinked { set: route % count });
    links.into_iter().enumerate().map(known).collect()
}
