//! The order of a fit: each set's own, a common list of coordinates, registration, and then one fit of everything.

use std::sync::Arc;

use rayon::prelude::*;

use crate::discover::{Discovery, discover};
use crate::register::{self, Related, Taste};
use crate::screen::{self, Screened};
use crate::solve::{Effort, Problem};
use crate::uncertainty::finish;
use crate::{Cause, Error, Joint, Model, Path, Run, Settings, Spectrum, Warning};

/// Fewer rows can't tell a signal from chance.
const FEWEST_ROWS: usize = 40;
/// Each joint table adds unknowns to dense equations, and this many fix the registration better than the runs fix
/// the rest.
const MOST_JOINTS: usize = 200;
const REALIGNMENTS: usize = 2;
/// A fit that lacks a coordinate may stand in if it leaves no more than this share of the spread.
const DISPENSABLE: f64 = 0.12;
/// Up to this many stretches are each left out in turn, if together they can't be fitted.
const MOST_SUSPECTS: usize = 6;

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
    Settings::new().fit(sets, joints, cancelled)
}

impl Settings {
    /// Finds the eigenvalues of one set. Runs with other channels than the first are left out.
    pub fn spectrum(&self, runs: &[Run]) -> Spectrum {
        let runs: Vec<_> = runs.iter().filter(|run| run.width() == runs[0].width()).cloned().collect();
        if runs.is_empty() {
            return Spectrum { coordinates: Vec::new(), lines: Vec::new(), unexplained: 1.0 };
        }
        discover(&Screened::new(&runs, self), self, &|| false).spectrum()
    }

    /// Like [`fit`], with these settings.
    pub fn fit(
        &self,
        sets: &[Vec<Run>],
        joints: &[Joint],
        cancelled: &(dyn Fn() -> bool + Sync),
    ) -> Result<Fit, Error> {
        check(sets, joints)?;
        let sets: Vec<Screened> = sets.par_iter().map(|runs| Screened::new(runs, self)).collect();
        let found: Vec<Discovery> = {
            let _span = tracing::info_span!("discover", sets = sets.len()).entered();
            sets.par_iter().map(|set| discover(set, self, cancelled)).collect()
        };
        let stretches =
            |(number, joint)| screen::joint(joint, &sets).into_iter().map(move |stretch| (number, stretch));
        let joints = chosen_joints(joints).into_iter().flat_map(stretches).collect();
        let spectra: Vec<Spectrum> = found.iter().map(Discovery::spectrum).collect();
        let fusion = Fusion { sets: &sets, joints, spectra: &spectra, cancelled };
        fusion
            .best(&found.iter().collect::<Vec<_>>(), Taste::Richest)
            .map_err(|cause| Error { cause, spectra: spectra.clone() })
    }
}

/// What the attempts at one fit share.
struct Fusion<'a> {
    sets: &'a [Screened],
    /// Each stretch, with the number of the joint that it comes from.
    joints: Vec<(usize, Joint)>,
    spectra: &'a [Spectrum],
    cancelled: &'a (dyn Fn() -> bool + Sync),
}

impl Fusion<'_> {
    fn go_on(&self) -> Result<(), Cause> {
        if (self.cancelled)() { Err(Cause::Cancelled) } else { Ok(()) }
    }

    /// A coordinate is better left out if it is poorly recorded or registered, or if not every set shows it.
    fn best(&self, found: &[&Discovery], taste: Taste) -> Result<Fit, Cause> {
        let error = |outcome: &Result<Fit, Cause>| {
            outcome.as_ref().map_or(f64::INFINITY, |fit| register::typical_error(&fit.model))
        };
        let richer = self.attempt(found, taste);
        let is_lopsided = match &richer {
            Ok(fit) => fit.warnings.iter().any(|warning| matches!(warning, Warning::Unseen { .. })),
            Err(Cause::Contradiction { .. } | Cause::Vague | Cause::Mismatch { .. }) => {
                let axes = || found.iter().filter_map(|found| Some(found.sound()?.flow.layout.axes()));
                axes().min() < axes().max()
            }
            Err(cause) => matches!(cause, Cause::Unlike { .. }),
        };
        // What noise drives in one set may be that set's own, whatever its rate, so it has more to prove.
        let is_driven = found.iter().any(|found| {
            found.plainer.is_some() && found.fit.as_ref().is_some_and(|fit| fit.is_stochastic())
        });
        let margin = if is_driven { 2.0 } else { 1.0 };
        let floor = found
            .iter()
            .filter_map(|found| Some(found.plainer.as_ref()?.fit.as_ref()?.excess().sqrt()))
            .reduce(f64::max);
        let floor = floor.filter(|&floor| floor < DISPENSABLE * margin * margin);

        if !(is_lopsided || floor.is_some_and(|floor| margin * margin * error(&richer) > floor)) {
            return richer;
        }
        let plainer: Vec<&Discovery> =
            found.iter().map(|found| found.plainer.as_deref().unwrap_or(found)).collect();
        let next = if is_lopsided || is_driven { Taste::Plainest } else { taste };
        if next == taste && found.iter().all(|found| found.plainer.is_none()) {
            return richer;
        }
        let plainer = self.best(&plainer, next);
        tracing::debug!(richer = error(&richer), plainer = error(&plainer), cause = ?richer.as_ref().err());
        if error(&plainer) < margin * error(&richer) { plainer } else { richer }
    }

    /// Fits with all the joint stretches, or else without one that spoils the rest.
    fn attempt(&self, found: &[&Discovery], taste: Taste) -> Result<Fit, Cause> {
        self.go_on()?;
        let mut related = register::relate(found, taste)?;
        let outcome = match self.fuse(&related, None) {
            Err(Cause::Unlocated { .. } | Cause::Beyond { .. }) if related.sharpen() => {
                self.fuse(&related, None)
            }
            first => first,
        };
        let is_disputed =
            matches!(outcome, Err(Cause::Contradiction { .. } | Cause::Unlocated { .. } | Cause::Vague));
        if !(is_disputed && (2..=MOST_SUSPECTS).contains(&self.joints.len())) {
            return outcome;
        }
        let suspects = (0..self.joints.len()).filter(|&suspect| self.joints[suspect].1[0].1.rows() > 1);
        let fits = suspects.filter_map(|suspect| self.fuse(&related, Some(suspect)).ok());
        fits.min_by(|a, b| register::typical_error(&a.model).total_cmp(&register::typical_error(&b.model)))
            .map_or(outcome, Ok)
    }

    fn fuse(&self, related: &Related, left_out: Option<usize>) -> Result<Fit, Cause> {
        self.go_on()?;
        let kept = self.joints.iter().enumerate().filter(|(place, _)| Some(*place) != left_out);
        let joints = register::within_runs(
            related,
            self.sets,
            &kept.map(|(_, (_, joint))| joint).collect::<Vec<_>>(),
        )?;
        let registration = register::register(related, &joints)?;
        let mut merged = {
            let _span = tracing::info_span!("joint fit", joints = joints.len()).entered();
            let merged =
                register::merge(related, &registration).and_then(|merged| merged.settle(Effort::FAIR));
            let mut merged = merged.ok_or(Cause::Contradiction { set: related.reference, misfit: 1.0 })?;
            // A step whose equations can't be solved is only a step not taken.
            let mut improve = |step: &dyn Fn(&Problem) -> Option<Problem>| {
                self.go_on().map(|()| step(&merged).map(|better| merged = better).is_some())
            };
            // With process noise, a full fit has neither more rows nor more functions than a fair one.
            improve(&|merged| {
                merged
                    .members
                    .iter()
                    .any(|member| member.disturbances.is_none())
                    .then(|| merged.clone().settle(Effort::FULL))?
            })?;
            for _ in 0..REALIGNMENTS {
                if !improve(&|merged| {
                    register::realigned(merged, &registration, related.reference)?.settle(Effort::TOUCH)
                })? {
                    break;
                }
            }
            improve(&|merged| merged.clone().tighten())?;
            improve(&|merged| register::straightened(merged, related.reference))?;

            merged
        };
        register::verify(&merged)?;
        self.go_on()?;

        // A posterior that can't be solved for is one that the data don't bound.
        let mut model = finish(&mut merged, &registration.groups, self.sets).ok_or(Cause::Vague)?;
        if left_out.is_none() {
            register::settles(&merged)?;
        }
        for (sensor, set) in Arc::make_mut(&mut model.0).sensors.iter_mut().zip(self.sets) {
            sensor.widen(set);
        }
        let mut warnings = registration.warnings;
        warnings.extend(self.sets.iter().enumerate().flat_map(|(set, screened)| screened.warnings(set)));
        warnings.extend(
            register::fringe_warnings(related, self.sets).chain(register::warnings(&merged, self.sets)),
        );
        warnings.extend(left_out.map(|place| Warning::LeftOut { joint: self.joints[place].0 }));
        Ok(self.describe(model, &merged, warnings))
    }

    fn describe(&self, model: Model, merged: &Problem, warnings: Vec<Warning>) -> Fit {
        let paths = |(set, screened): (usize, &Screened)| {
            let tracks: Vec<_> =
                screened.origins.iter().zip(merged.runs(set)).map(|(run, (track, _))| (run, track)).collect();
            let runs = tracks
                .chunk_by(|a, b| a.0 == b.0)
                .map(|run| run.iter().map(|piece| piece.1).collect::<Vec<_>>());
            runs.map(|tracks| Path::new(merged, &tracks, set).widened(screened)).collect()
        };
        let joint_states = |set: usize| {
            let states = merged.views(set).filter(|(track, _)| track.is_joint()).flat_map(|(track, view)| {
                let times: Vec<f64> =
                    view.run.time().iter().copied().step_by(view.run.rows().div_ceil(MOST_JOINTS)).collect();
                Path::new(merged, &[track], set).states(&times)
            });
            states.collect()
        };
        let (paths, joint_states) = (
            self.sets.iter().enumerate().map(paths).collect(),
            (0..model.sets()).map(joint_states).collect(),
        );
        Fit { model, spectra: self.spectra.to_vec(), warnings, paths, joint_states }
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

/// The joints of two sets or more, thinned evenly among those that have the same sets, each with its number.
fn chosen_joints(joints: &[Joint]) -> Vec<(usize, &Joint)> {
    let mut kinds = std::collections::BTreeMap::<_, Vec<(usize, &Joint)>>::new();
    for (number, joint) in joints.iter().enumerate().filter(|(_, joint)| joint.len() > 1) {
        let sets: Vec<usize> = joint.iter().map(|view| view.0).collect();
        kinds.entry((sets, joint[0].1.rows() > 1)).or_default().push((number, joint));
    }
    let most = MOST_JOINTS.div_ceil(kinds.len().max(1));
    kinds
        .values()
        .flat_map(|kind| {
            (0..kind.len().min(most)).map(move |index| kind[index * kind.len() / kind.len().min(most)])
        })
        .collect()
}
