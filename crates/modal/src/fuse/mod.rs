//! Fuses several sets: each one's own modes, matched by eigenvalue and tied by the joint rows.

mod bundle;
mod coordinates;
mod evidence;
mod matching;
mod register;
mod rehearse;
mod route;
mod ties;

use koopfuse_mend::{UNLIMITED, is_within};
use num_complex::Complex64;
use rayon::prelude::*;

use self::bundle::{Bundle, bundles, families, singles};
use self::coordinates::listed;
use self::register::Registered;
use crate::dynamics::Dynamics;
use crate::identify::Found;
use crate::link::{Link, Tie};
use crate::parts::Parts;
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
    fit_spectra(spectra(sets, cancelled)?, joints, cancelled)
}

/// The first half of [`fit`]: each set's [`spectrum`], once its runs have been checked.
pub fn spectra(sets: &[Vec<Run>], cancelled: &(dyn Fn() -> bool + Sync)) -> Result<Vec<Spectrum>, Error> {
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
    Ok(sets.par_iter().map(|runs| spectrum(runs, cancelled)).collect())
}

/// The second half, from spectra that may have been [updated](Spectrum::update) with more rows.
pub fn fit_spectra(
    spectra: Vec<Spectrum>,
    joints: &[Joint],
    cancelled: &(dyn Fn() -> bool + Sync),
) -> Result<Fit, Error> {
    let _span = tracing::info_span!("tie", sets = spectra.len()).entered();
    let outcome = if cancelled() { Err(Cause::Cancelled) } else { fuse(&spectra, joints) };
    match outcome {
        Ok((model, warnings)) => Ok(Fit { model, spectra, warnings }),
        Err(cause) => {
            tracing::debug!(?cause);
            Err(Error { cause, spectra })
        }
    }
}

/// In runs that ring down, or where another set `has_many` modes, a nonlinear law is that of the strongest mode, and no sign of chaos.
fn usable(set: usize, spectrum: &Spectrum, has_many: bool) -> Result<&Found, Cause> {
    let rings_down = spectrum.is_free || spectrum.dynamics().is_some_and(Dynamics::rings_down);
    if spectrum.character == Character::Nonlinear && !rings_down && !has_many {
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
    let has_many = spectra.iter().any(|own| own.character == Character::Many);
    let found: Vec<&Found> =
        spectra.iter().enumerate().map(|(set, own)| usable(set, own, has_many)).collect::<Result<_, _>>()?;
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
    for (set, Spectrum { faults, .. }) in spectra.iter().enumerate() {
        let clipped = faults.limits.iter().enumerate().filter(|(_, limits)| **limits != UNLIMITED);
        warnings.extend(clipped.map(|(channel, _)| Warning::Clipped { set, channel }));
        warnings.extend((faults.cut > 0).then_some(Warning::Interrupted {
            set,
            runs: faults.cut,
            stretches: faults.stretches,
        }));
    }
    let unsaturated = |(set, run): &(usize, Run)| {
        let limits = &spectra[*set].faults.limits;
        let is_free =
            |row: usize| run.row(row).iter().zip(limits).all(|(&value, &own)| is_within(value, own));
        Some((*set, run.select(is_free)?))
    };
    let joints: &[Joint] =
        &joints.iter().map(|joint| joint.iter().filter_map(unsaturated).collect()).collect::<Vec<_>>();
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
            if let Some([there, back]) =
                both_ways(spectra, &found, &sets, joints, [set, other], &mut warnings)?
            {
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
    Ok((Model::checked(parts).ok_or(Cause::Numerical)?, warnings))
}

/// The links between two sets, if they have joint rows.
fn both_ways(
    spectra: &[Spectrum],
    found: &[&Found],
    sets: &[Dynamics],
    joints: &[Joint],
    pair: [usize; 2],
    warnings: &mut Vec<Warning>,
) -> Result<Option<[Link; 2]>, Cause> {
    let [a, b] = pair;
    let gather = |from: usize, to: usize| evidence::gather(joints, sets, [from, to]);
    let (Some(there), Some(back)) = rayon::join(|| gather(a, b), || gather(b, a)) else {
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
    let registered = |bundles: &[Vec<Bundle>; 2]| {
        let (there, back) = rayon::join(
            || register::register(&sets[a], &sets[b], &bundles[0], &there),
            || register::register(&sets[b], &sets[a], &bundles[1], &back),
        );
        Some([there?, back?])
    };
    let mut both: [Registered; 2] =
        registered(&bundles(&pair.map(|set| singles(found[set])), &poles)).ok_or(Cause::Numerical)?;
    // Close modes in the wind look like a family too, and only a free response can show that they are one.
    let together = bundles(&pair.map(|set| families(found[set])), &poles);
    let bent = together[0].iter().find(|own| own.is_bent());
    let doubt = |both: &[Registered; 2]| {
        let each = both.iter().zip(pair).map(|(Registered { link, .. }, from)| {
            (link.doubt.trace() + link.unseen.trace()) / link.signal(&sets[from]).trace()
        });
        each.product::<f64>()
    };
    if let Some(bent) = bent.filter(|_| pair.iter().all(|&set| spectra[set].character != Character::Driven))
        && let Some(better) = registered(&together).filter(|better| doubt(better) < doubt(&both))
    {
        both = better;
        warnings.push(Warning::Nonlinear { set: a, frequency: sets[a].rates[bent.from[0].0].im });
    }
    tracing::debug!(?pair, shared, pairs = pairs.len(), checks = ?[both[0].check, both[1].check], loose = ?[both[0].looseness, both[1].looseness]);
    if let [Some(there), Some(back)] = [both[0].check, both[1].check]
        && [there, back].iter().all(|own| own.tied > USELESS && own.tied > 1.2 * own.expected)
    {
        // Many modes always pair up in part by chance, and then only the joint rows tell.
        if pairs.len() < spectra[a].modes.len().min(spectra[b].modes.len()) {
            return Err(Cause::Mismatch { sets: pair });
        }
        // Forcing that outweighs the modes for a while spoils the ties, though the rows move together.
        let misfit = there.corrected.min(back.corrected);
        if misfit > USELESS {
            return Err(Cause::Contradiction { sets: pair, misfit });
        }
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
