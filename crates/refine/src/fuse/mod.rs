//! Fuses several sets: each one's own fit, a common list of coordinates, registration, and then one fit of everything.

mod gauge;
mod merge;
mod realign;
mod register;
mod relate;
mod sighting;
mod sliding;
mod verify;
mod within;

use std::sync::Arc;

use rayon::prelude::*;

use self::relate::{Related, Taste};
use crate::discover::{Discovery, discover};
use crate::fit::{Effort, Problem};
use crate::model::finish;
use crate::{Cause, Error, Model, Path, Run, Spectrum, Warning};

/// Fewer rows can't tell a signal from chance.
const FEWEST_ROWS: usize = 40;
/// Each joint table adds unknowns to dense equations, and this many fix the registration better than the runs fix
/// the rest.
const MOST_JOINTS: usize = 200;
const REALIGNMENTS: usize = 2;

/// Sets that were recorded together: each one's number, with its rows on a common clock. An instant with no time is
/// a joint of one row.
pub type Joint = Vec<(usize, Run)>;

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
    /// For each set, each run's trajectory.
    pub paths: Vec<Vec<Path>>,
    /// For each set, a sample of the states at its joint rows.
    pub joint_states: Vec<Vec<Vec<f64>>>,
}

/// Fits two or more sets of runs, whose times are in one unit. `cancelled` is asked between the stages.
pub fn fit(sets: &[Vec<Run>], joints: &[Joint], cancelled: &(dyn Fn() -> bool + Sync)) -> Result<Fit, Error> {
    check(sets, joints)?;
    let runs: Vec<Vec<Arc<Run>>> =
        sets.iter().map(|runs| runs.iter().cloned().map(Arc::new).collect()).collect();
    let found: Vec<Discovery> = {
        let _span = tracing::info_span!("discover", sets = sets.len()).entered();
        runs.par_iter().map(|runs| discover(runs)).collect()
    };
    let spectra: Vec<Spectrum> = found.iter().map(Spectrum::of).collect();
    let fusion = Fusion { sets, joints: chosen_joints(joints), spectra: &spectra, cancelled };
    let mut outcome = fusion.attempt(&found.iter().collect::<Vec<_>>(), Taste::Richest);
    // A weak oscillation that is poorly recorded, or poorly registered, is better left out.
    let plainer: Vec<&Discovery> =
        found.iter().map(|found| found.plainer.as_deref().unwrap_or(found)).collect();
    let floor = found
        .iter()
        .filter_map(|found| found.plainer.as_ref()?.fit.as_ref())
        .map(|fit| fit.unexplained().sqrt())
        .reduce(f64::min);
    let error = |outcome: &Result<Fit, Cause>| {
        outcome.as_ref().map_or(f64::INFINITY, |fit| verify::typical_error(&fit.model))
    };
    // So is a coordinate that not every set shows.
    let is_unshared = |warning: &Warning| matches!(warning, Warning::Unseen { .. });
    let is_lopsided = outcome.as_ref().is_ok_and(|fit| fit.warnings.iter().any(is_unshared));
    if is_lopsided || floor.is_some_and(|floor| error(&outcome) > floor) {
        let other = fusion.attempt(&plainer, if is_lopsided { Taste::Plainest } else { Taste::Richest });
        tracing::debug!(richer = error(&outcome), plainer = error(&other));
        outcome = if error(&other) < error(&outcome) { other } else { outcome };
    }
    outcome.map_err(|cause| Error { cause, spectra: spectra.clone() })
}

/// What the attempts at one fit share.
struct Fusion<'a> {
    sets: &'a [Vec<Run>],
    joints: Vec<&'a Joint>,
    spectra: &'a [Spectrum],
    cancelled: &'a (dyn Fn() -> bool + Sync),
}

impl Fusion<'_> {
    fn go_on(&self) -> Result<(), Cause> {
        if (self.cancelled)() { Err(Cause::Cancelled) } else { Ok(()) }
    }

    fn attempt(&self, found: &[&Discovery], taste: Taste) -> Result<Fit, Cause> {
        self.go_on()?;
        let mut related = relate::relate(found, taste)?;
        self.go_on()?;
        let register = |related: &Related| {
            register::register(related, &within::within_runs(related, self.sets, &self.joints)?)
        };
        let mut registration = match register(&related) {
            Err(Cause::Unlocated { .. } | Cause::Beyond { .. }) if related.sharpen() => register(&related),
            first => first,
        }?;
        let merged = {
            let _span =
                tracing::info_span!("joint fit", runs = self.sets.iter().map(Vec::len).sum::<usize>())
                    .entered();
            let merged = merge::merge(&related, &registration)
                .and_then(|merged| merged.settle(Effort::FAIR))
                .ok_or(Cause::Numerical)?;
            self.go_on()?;
            let mut merged = merged.settle(Effort::FULL).ok_or(Cause::Numerical)?;
            for _ in 0..REALIGNMENTS {
                self.go_on()?;
                let Some(moved) = realign::realigned(&merged, &registration, related.reference) else {
                    break;
                };
                merged = moved.settle(Effort::TOUCH).ok_or(Cause::Numerical)?;
            }
            merged.tighten().ok_or(Cause::Numerical)?
        };
        verify::verify(&merged, &related)?;
        self.go_on()?;
        let model = finish(&merged, &registration.groups).ok_or(Cause::Numerical)?;
        verify::is_useful(&model, &merged, &registration.warnings)?;
        registration.warnings.extend(within::warnings(&related, self.sets));
        Ok(describe(model, &merged, self.spectra.to_vec(), registration.warnings))
    }
}

fn check(sets: &[Vec<Run>], joints: &[Joint]) -> Result<(), Cause> {
    if sets.len() < 2 {
        return Err(Cause::Input("a fit needs two sets or more".into()));
    }
    for (set, runs) in sets.iter().enumerate() {
        if runs.iter().map(|run| run.rows() - 1).sum::<usize>() < FEWEST_ROWS {
            return Err(Cause::TooLittleData { set });
        }
    }
    let own = sets.iter().enumerate().flat_map(|(set, runs)| runs.iter().map(move |run| (set, run)));
    for (set, run) in own.chain(joints.iter().flatten().map(|(set, run)| (*set, run))) {
        if sets.get(set).is_none_or(|runs| runs[0].width() != run.width()) {
            return Err(Cause::Input(format!("set {set} has no such channels")));
        }
    }
    let mut linked = vec![false; sets.len()];
    linked[0] = true;
    for joint in joints.iter().cycle().take(joints.len() * sets.len()) {
        if joint.iter().any(|(set, _)| linked[*set]) {
            joint.iter().for_each(|(set, _)| linked[*set] = true);
        }
    }
    // If the first set is the one that stands alone, it is the one to name.
    let alone = !linked[1..].contains(&true) && joints.iter().any(|joint| joint.len() > 1);
    linked
        .iter()
        .position(|linked| !linked)
        .map_or(Ok(()), |set| Err(Cause::Unlinked { set: if alone { 0 } else { set } }))
}

/// The joints of two sets or more, thinned evenly among those that have the same sets.
fn chosen_joints(joints: &[Joint]) -> Vec<&Joint> {
    let mut kinds = std::collections::BTreeMap::<_, Vec<&Joint>>::new();
    for joint in joints.iter().filter(|joint| joint.len() > 1) {
        let sets: Vec<usize> = joint.iter().map(|view| view.0).collect();
        kinds.entry((sets, joint[0].1.rows() > 1)).or_default().push(joint);
    }
    let most = MOST_JOINTS.div_ceil(kinds.len().max(1));
    kinds
        .values()
        .flat_map(|kind| {
            (0..kind.len().min(most)).map(move |index| kind[index * kind.len() / kind.len().min(most)])
        })
        .collect()
}

fn describe(model: Model, merged: &Problem, spectra: Vec<Spectrum>, mut warnings: Vec<Warning>) -> Fit {
    let sets = 0..model.sets();
    warnings.extend(verify::warnings(merged));
    let paths = sets
        .clone()
        .map(|set| merged.runs(set).map(|(track, _)| Path::new(merged, track, set)).collect())
        .collect();
    let joint_states = |set: usize| {
        let states = merged.views(set).filter(|(track, _)| track.is_joint()).flat_map(|(track, view)| {
            let times: Vec<f64> =
                view.run.time().iter().copied().step_by(view.run.rows().div_ceil(MOST_JOINTS)).collect();
            Path::new(merged, track, set).states(&times)
        });
        states.collect()
    };
    Fit { joint_states: sets.map(joint_states).collect(), model, spectra, warnings, paths }
}
