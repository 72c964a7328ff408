//! The fit over whole trajectories, and its filter.

use std::rc::Rc;
use std::sync::atomic::Ordering;

use koopfuse_describe::Wander;
use koopfuse_modal::Character;
use koopfuse_refine as refine;

use super::accuracy::{Accuracy, Errors};
use super::dynamics::Engine;
use super::findings::{
    Cause, Eigenvalues, Findings, Fitted, Linear, Note, Obstacle, Outcome, Proposal, SetFindings,
};
use super::modal::{characters, run, runs};
use super::residual_fit::regress;
use super::task::{InFull, Task};
use crate::error::{Halt, Result};
use crate::hints::{Dynamics, Hints};
use crate::spectrum::{Coordinate, Kind, Rate};
use crate::summary::Method;

fn settings(Hints { period, dynamics }: Hints) -> refine::Settings {
    let settings = period.into_iter().fold(refine::Settings::new(), refine::Settings::period);
    dynamics.map_or(settings, |dynamics| {
        settings.dynamics(match dynamics {
            Dynamics::Steady => refine::Dynamics::Steady,
            Dynamics::Cycle => refine::Dynamics::Cycle,
            Dynamics::RingDown => refine::Dynamics::RingDown,
            Dynamics::Relaxation => refine::Dynamics::Relaxation,
            Dynamics::Driven => refine::Dynamics::Driven,
        })
    })
}

/// Whether every set holds one oscillation whose speed moves widely.
pub(super) fn is_swept(task: &Task) -> bool {
    task.sets.iter().all(|set| runs(set).is_ok_and(|runs| refine::is_swept(&runs)))
}

pub(super) fn spectrum(task: &Task) -> Outcome<Eigenvalues> {
    Ok(eigenvalues(&settings(task.hints).spectrum(&runs(&task.sets[0])?)))
}

/// The settings, after a quick linear look. There are none if that shows modes that noise drives, or more than the nonlinear fit
/// can hold, so that it would search long and in vain.
fn after_a_look<'a>(task: &Task<'a>, in_full: InFull<'a, '_>) -> Outcome<Option<refine::Settings>> {
    let settings = settings(task.hints);
    if !task.hints.is_empty() {
        return Ok(Some(settings));
    }
    let are_many = |found: &[Character]| {
        let is_loose = |own: &Character| own.needs_modes() || *own == Character::Broad;
        (found.iter().any(|own| own.needs_modes()) && found.iter().all(is_loose))
            || found.contains(&Character::Driven)
    };
    let are_linear =
        |found: &[Character]| found.iter().any(|own| matches!(own, Character::Many | Character::Linear));
    let mut found = characters(task)?;
    // Thinning may have folded a harmonic into what looks like another mode, and a speed that moves smears one over several.
    if (are_many(&found) || are_linear(&found)) && task.sets.iter().any(|set| set.stride > 1) {
        found = characters(&in_full()?)?;
    }
    let settings = if are_linear(&found) { settings.one_motion() } else { settings };
    let wanders = |set| runs(set).is_ok_and(|runs| Wander::of(&runs).is_some());
    Ok((!are_many(&found) || task.sets.iter().any(wanders) || is_swept(task)).then_some(settings))
}

pub(super) fn propose<'a>(task: &Task<'a>, in_full: InFull<'a, '_>) -> Outcome<Proposal<'a>> {
    let settings = after_a_look(task, in_full)?.ok_or(Cause::Inapt)?;
    let sets = task.sets.iter().map(runs).collect::<Outcome<Vec<_>>>()?;
    let joints = task
        .joints
        .groups
        .iter()
        .map(|group| group.iter().map(|(set, rows)| Ok((*set, run(rows)?))).collect());
    let joints = joints.collect::<Outcome<Vec<refine::Joint>>>()?;
    let fit = settings.fit(&sets, &joints, &|| task.cancel.load(Ordering::Relaxed)).map_err(obstacle)?;

    let mut notes: Vec<Note> = fit.warnings.iter().cloned().map(Note::Refined).collect();
    notes.extend(task.idle_delays().map(Note::IdleDelays));
    let findings = Findings {
        method: Method::Refined,
        coordinates: fit.model.coordinates().iter().map(coordinate).collect(),
        is_driven: false,
        axes: axes(&fit.model),
        sets: (0..sets.len()).map(|set| findings(task, &fit, set)).collect::<Result<_>>()?,
        notes,
    };
    Ok(Proposal { task: task.clone(), engine: Engine::Refined(fit.model), findings })
}

fn findings<'a>(task: &Task<'a>, fit: &refine::Fit, index: usize) -> Result<SetFindings<'a>> {
    let (set, model, paths) = (&task.sets[index], &fit.model, Rc::new(fit.paths[index].clone()));
    let relative = |sds: Vec<f64>| (sds.iter().map(|sd| sd * sd).sum::<f64>() / set.energy()).sqrt();
    let accuracy = |to: usize| {
        let found = model.accuracy(index, to);
        let [with_history, pointwise] = [found.with_history, found.pointwise]
            .map(|errors| Errors { worst: errors.worst, pooled: errors.pooled });
        Accuracy { with_history, pointwise, hidden: found.hidden }
    };
    let times = move |piece: usize, rows: &[usize]| {
        rows.iter().map(|&row| set.pieces[piece].scores.time[row]).collect::<Vec<_>>()
    };
    let (residual, same) = (regress(set, &paths, model, index, task.cancel)?, paths.clone());
    let linear = Linear { power: super::modal::power(set), ..Linear::default() };
    Ok(SetFindings {
        eigenvalues: Eigenvalues { linear, ..eigenvalues(&fit.spectra[index]) },
        noise: residual.relative_noise(&set.codec),
        misfit: relative(model.misfit(index)),
        functions: model.functions(index),
        accuracy: (0..task.sets.len()).map(accuracy).collect(),
        fitted: Some(Fitted {
            spans: paths.iter().map(refine::Path::spans).collect(),
            states: Box::new(move |piece, rows| paths[piece].states(&times(piece, rows))),
            scores: Box::new(move |piece, rows| same[piece].fitted(&times(piece, rows))),
            joint_states: fit.joint_states[index].clone(),
        }),
        residual,
    })
}

pub(super) fn axes(model: &refine::Model) -> Vec<(usize, bool)> {
    model.axes().iter().map(|axis| (axis.coordinate, axis.is_angle)).collect()
}

pub(crate) fn coordinate(found: &refine::Eigenvalue) -> Coordinate {
    let eigenvalue = Rate { re: found.rate.re, im: found.rate.im.abs() };
    let kind = match found.kind {
        refine::Coordinate::Real => Kind::Real,
        refine::Coordinate::Angle => Kind::Angle,
        refine::Coordinate::Pair => Kind::Pair,
    };
    Coordinate { kind, eigenvalue, sd: Rate { re: found.sd.re, im: found.sd.im } }
}

fn eigenvalues(found: &refine::Spectrum) -> Eigenvalues {
    Eigenvalues {
        coordinates: found.coordinates.iter().map(coordinate).collect(),
        lines: found.lines.clone(),
        unexplained: Some(found.unexplained),
        ..Eigenvalues::default()
    }
}

fn obstacle(error: refine::Error) -> Halt<Obstacle> {
    let spectra = error.spectra.iter().map(eigenvalues).enumerate().collect();
    Halt::Unsupported(Obstacle { cause: Cause::Refined(error.cause), spectra })
}
