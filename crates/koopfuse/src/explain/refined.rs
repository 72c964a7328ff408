//! The refined method's warnings and refusals, in a user's words.

use koopfuse_refine::{Cause, Warning};

use super::dynamics::motion;
use super::refusal::{RECORD_A_TRANSIENT, Trouble, unfixed};
use crate::engine::refined::coordinate;
use crate::engine::task::Task;
use crate::error::Error;
use crate::spectrum::{Coordinate, Spectrum};
use crate::text::percent;

/// A warning, and what to do about it.
pub(super) fn warning(
    task: &Task,
    coordinates: &[Coordinate],
    warning: &Warning,
) -> (String, Option<String>) {
    let name = |set: usize| task.sets[set].name;
    match *warning {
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
        // One that has no words yet is still shown.
        ref other => (format!("The fit also reports this: {other:?}."), None),
    }
}

pub(super) fn failure(task: &Task, cause: Cause, spectra: Vec<Spectrum>) -> Error {
    let trouble = match cause {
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
    trouble.refusal(task, spectra).into()
}
