//! The fit over whole trajectories, and its filter.

use std::sync::atomic::Ordering;

use koopfuse_refine::{self as refine, Cause, Warning};

use super::{Accuracy, Answer, Engine, Errors, Findings, SetFindings, Task};
use crate::diagnosis::{RECORD_A_TRANSIENT, Trouble, motion, unfixed};
use crate::error::{Error, Result};
use crate::picture::{self, Fitted};
use crate::prepare::Prepared;
use crate::table::Series;
use crate::words::{listed, percent};
use crate::{Coordinate, Kind, Rate, Spectrum, regress};

fn run(series: &Series) -> Result<refine::Run> {
    refine::Run::new(series.time.clone(), series.rows.values().to_vec()).ok_or_else(|| {
        Error::Input("the recordings hold times or values that are too large to work with.".into())
    })
}

fn runs(set: &Prepared) -> Result<Vec<refine::Run>> {
    set.series().map(run).collect()
}

pub(super) fn spectrum(task: &Task) -> Result<Spectrum> {
    Ok(described(task, 0, &refine::spectrum(&runs(&task.sets[0])?)))
}

pub(super) fn fit(task: &Task) -> Result<Findings> {
    let sets = task.sets.iter().map(runs).collect::<Result<Vec<_>>>()?;
    let joints = task
        .joints
        .groups
        .iter()
        .map(|group| group.iter().map(|(set, rows)| Ok((*set, run(rows)?))).collect());
    let joints = joints.collect::<Result<Vec<refine::Joint>>>()?;
    let fit = refine::fit(&sets, &joints, &|| task.cancel.load(Ordering::Relaxed))
        .map_err(|error| refusal(task, error))?;

    let coordinates: Vec<_> = fit.model.coordinates().iter().map(coordinate).collect();
    let (mut warnings, mut advice) = (Vec::new(), Vec::new());
    for (warning, remedy) in fit.warnings.iter().filter_map(|warning| worded(task, &coordinates, warning)) {
        warnings.push(warning);
        advice.extend(remedy.filter(|remedy| !advice.contains(remedy)));
    }
    let delayed: Vec<_> =
        task.sets.iter().zip(&task.delays).filter_map(|(set, count)| count.map(|_| set.name)).collect();
    if !delayed.is_empty() {
        warnings.push(format!(
            "The delays for {} have no effect: this method uses the whole history.",
            listed(delayed)
        ));
    }
    let sets = (0..sets.len()).map(|set| findings(task, &fit, set)).collect::<Result<_>>()?;
    Ok(Findings { engine: Engine::Refined(fit.model), coordinates, sets, warnings, advice })
}

fn findings(task: &Task, fit: &refine::Fit, index: usize) -> Result<SetFindings> {
    let (set, model, paths) = (&task.sets[index], &fit.model, &fit.paths[index]);
    let relative = |sds: Vec<f64>| (sds.iter().map(|sd| sd * sd).sum::<f64>() / set.energy()).sqrt();
    let accuracy = |to: usize| {
        let found = model.accuracy(index, to);
        let [with_history, pointwise] = [found.with_history, found.pointwise]
            .map(|errors| Errors { worst: errors.worst, pooled: errors.pooled });
        Accuracy { with_history, pointwise, hidden: found.hidden }
    };
    let times = |piece: usize, rows: &[usize]| {
        rows.iter().map(|&row| set.pieces[piece].scores.time[row]).collect::<Vec<_>>()
    };
    let fitted = Fitted {
        starts: paths.iter().map(refine::Path::start).collect(),
        states: &|piece, rows| paths[piece].states(&times(piece, rows)),
        scores: &|piece, rows| paths[piece].fitted(&times(piece, rows)),
        joint_states: fit.joint_states[index].clone(),
    };
    let detail = regress::detail(set, paths, model, index, task.cancel)?;
    Ok(SetFindings {
        spectrum: described(task, index, &fit.spectra[index]),
        noise: detail.relative_noise(&set.codec),
        misfit: relative(model.misfit(index)),
        functions: model.functions(index),
        accuracy: (0..task.sets.len()).map(accuracy).collect(),
        picture: picture::of_set(task, index, Some(&fitted)),
        detail,
    })
}

fn coordinate(found: &refine::Eigenvalue) -> Coordinate {
    let kind = match found.kind {
        refine::Coordinate::Real => Kind::Real,
        refine::Coordinate::Angle => Kind::Angle,
        _ => Kind::Pair,
    };
    let eigenvalue = Rate { re: found.rate.re, im: found.rate.im.abs() };
    Coordinate { kind, eigenvalue, sd: Rate { re: found.sd.re, im: found.sd.im } }
}

fn described(task: &Task, set: usize, found: &refine::Spectrum) -> Spectrum {
    let coordinates = found.coordinates.iter().map(coordinate).collect();
    Spectrum::new(
        task.sets[set].name,
        task.unit,
        coordinates,
        found.lines.iter().copied(),
        Some(found.unexplained),
    )
}

/// A warning, and what to do about it.
fn worded(task: &Task, coordinates: &[Coordinate], warning: &Warning) -> Option<(String, Option<String>)> {
    let name = |set: usize| task.sets[set].name;
    Some(match *warning {
        Warning::Unfixed { set, coordinate } => (
            unfixed(name(set), &coordinates[coordinate], task.unit) + " Estimates do without it, and the stated errors allow for that.",
            Some(RECORD_A_TRANSIENT.into()),
        ),
        Warning::Unseen { set, coordinate } => (
            format!("The runs of {} show nothing of {}.", name(set), motion(&coordinates[coordinate], task.unit)),
            Some(format!("If {} can see that motion, record runs that have it.", name(set))),
        ),
        Warning::Entangled { coordinate } => (
            format!(
                "The joint rows can't tell {} from a power of a slower one. The stated errors allow for that.",
                motion(&coordinates[coordinate], task.unit)
            ),
            Some("Record the sets together a second time, from a clearly different start.".into()),
        ),
        Warning::Detuned { relative } => (
            format!("The frequency differs by about {} from run to run, so long forecasts will slip.", percent(relative)),
            None,
        ),
        Warning::Fringe { set, runs } => (
            format!(
                "{} lost the start of {runs} of its runs: too few pass that far from the cycle to learn from. Estimates there are rough, are not trusted, and don't count in the stated errors.",
                name(set)
            ),
            Some(format!("To estimate far from the cycle, record more runs of {} that start there, at all phases.", name(set))),
        ),
        Warning::Misfit { set, size } => (
            format!("{} of {} follows none of these dynamics. The stated errors allow for that.", percent(size), name(set)),
            Some("Keep the conditions the same in every run, and let fast transients die away before recording.".into()),
        ),
        _ => return None,
    })
}

fn refusal(task: &Task, error: refine::Error) -> Error {
    let trouble = match error.cause {
        Cause::Cancelled => return Error::Cancelled,
        Cause::TooLittleData { set } => Trouble::TooLittleData(set),
        Cause::Noise { set } => Trouble::Noise(set),
        Cause::NoCoordinates { set, unexplained } => Trouble::NoCoordinates(set, Some(unexplained)),
        Cause::Mismatch { sets } => Trouble::Mismatch(sets),
        Cause::Unlinked { set } => Trouble::Unlinked(set),
        Cause::Unlocated { set } => Trouble::Unlocated(set),
        Cause::Unsettled => Trouble::Unsettled,
        Cause::Unfixed { set, coordinate: found } => Trouble::Unfixed(set, coordinate(&found)),
        Cause::Beyond { set } => Trouble::Beyond(set),
        Cause::Contradiction { set, misfit } => Trouble::Contradiction(set, Some(misfit)),
        other => Trouble::Numerical(other.to_string()),
    };
    let spectra = error.spectra.iter().enumerate().map(|(set, found)| described(task, set, found));
    trouble.refusal(task, spectra.collect()).into()
}

impl<'a> From<refine::Reading<'a>> for Answer<'a> {
    fn from(
        refine::Reading { values, covariance, functions, state, trusted, .. }: refine::Reading<'a>,
    ) -> Self {
        Answer { scores: values, covariance, functions, state, trusted }
    }
}
