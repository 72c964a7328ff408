//! The linear modes' warnings and refusals, in a user's words.

use koopfuse_modal::{Cause, Warning};

use super::dynamics::motion;
use super::faults::{clipped, interrupted};
use super::refusal::Trouble;
use crate::engine::task::Task;
use crate::error::{Error, Reason, Refusal};
use crate::spectrum::{Coordinate, Spectrum};
use crate::text::{counted, duration, percent};

/// A warning, and what to do about it.
pub(super) fn warning(
    task: &Task,
    coordinates: &[Coordinate],
    warning: &Warning,
) -> (String, Option<String>) {
    let name = |set: usize| task.sets[set].name;
    match *warning {
        Warning::Unseen { set, coordinate } => (
            format!(
                "The runs of {} show nothing of {}.",
                name(set),
                motion(&coordinates[coordinate], task.unit)
            ),
            Some(format!(
                "If a sensor of {} lies on a node of that mode, move it or add another.",
                name(set)
            )),
        ),
        Warning::Detuned { set, relative } => (
            format!(
                "The frequencies in the runs of {} are {} {} than in those of {}. The stated errors allow for that.",
                name(set),
                percent(relative.abs()),
                if relative > 0.0 { "higher" } else { "lower" },
                name(0)
            ),
            None,
        ),
        Warning::Misfit { set, size } => {
            (format!("{} of {} lies in none of these modes.", percent(size), name(set)), None)
        }
        Warning::Clipped { set, channel } => {
            clipped(task, set, channel, "its readings are predicted from those nearby")
        }
        Warning::Interrupted { set, runs, stretches } => interrupted(name(set), runs, stretches),
        Warning::Nonlinear { frequency, .. } => (
            format!(
                "The modes with periods near {} act as one, whose frequency or damping changes with its size.",
                duration(std::f64::consts::TAU / frequency, task.unit)
            ),
            Some("Record the joint data at the largest size that you will need.".into()),
        ),
    }
}

pub(super) fn failure(task: &Task, cause: Cause, spectra: Vec<Spectrum>) -> Error {
    let name = |set: usize| task.sets[set].name;
    let refusal = |reason, message: String, advice: &str| Refusal {
        spectra: spectra.clone(),
        ..Refusal::new(reason, message, advice)
    };
    let trouble = match cause {
        Cause::Cancelled => return Error::Cancelled,
        Cause::TooLittleData { set } => Trouble::TooLittleData(set),
        Cause::NoModes { set, unexplained } => Trouble::NoCoordinates(set, Some(unexplained)),
        Cause::Nonlinear { set } => Trouble::NoCoordinates(set, None),
        Cause::Mismatch { sets } => Trouble::Mismatch(sets),
        Cause::Unlinked { set } => Trouble::Unlinked(set),
        Cause::Unfixed { sets: [first, second], rows } => {
            let message = format!(
                "The modes of {} and {} can't be tied by {}.",
                name(first),
                name(second),
                counted(rows, "joint row")
            );
            let advice = "Record the sets together for two periods of the slowest mode or more, while all the modes are moving.";
            return refusal(Reason::Unregistered, message, advice).into();
        }
        Cause::Contradiction { sets: [first, second], misfit } => {
            let message = format!(
                "{} and {} have the same modes, but their joint rows don't move together: the best tie misses held-out rows by {}.",
                name(first),
                name(second),
                percent(misfit)
            );
            return refusal(
                Reason::Contradiction,
                message,
                "Check that the sets' joint rows are from the same instants, and in the same order.",
            )
            .into();
        }
        Cause::Input(_) | Cause::Numerical => Trouble::Numerical(cause.to_string()),
    };
    trouble.refusal(task, spectra).into()
}
