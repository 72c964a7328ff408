//! The refined method's warnings and refusals, in a user's words.

use koopfuse_refine::{Cause, Warning};

use super::dynamics::motion;
use super::faults::{channel, clipped, interrupted};
use super::refusal::{RECORD_A_TRANSIENT, Trouble, unfixed};
use crate::engine::task::Task;
use crate::error::{Error, Reason, Refusal};
use crate::spectrum::{Coordinate, Spectrum};
use crate::text::percent;

const CHECK_THE_JOINT_DATA: &str =
    "Check that the clocks, gains and conditions of the joint data were as in the runs.";

/// A warning, and what to do about it.
pub(super) fn warning(
    task: &Task,
    coordinates: &[Coordinate],
    warning: &Warning,
) -> (String, Option<String>) {
    let name = |set: usize| task.sets[set].name;
    let channel = |set: usize, score: usize| channel(task, set, score);
    let stretch = |joint: usize| {
        let groups = &task.joints.groups;
        let number =
            groups[..=joint].iter().filter(|group| group.iter().any(|(_, rows)| rows.len() > 1)).count();
        format!("Joint stretch {number}")
    };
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
            format!("The frequency varies by about {} within the runs or between them, so long forecasts will slip.", percent(relative)),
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
        Warning::DaysDiffer { sets: [first, second], speed, damping } => {
            let change = |share: f64, [more, less]: [&str; 2]| {
                (share != 0.0).then(|| format!("{} {}", percent(share.abs()), if share > 0.0 { more } else { less }))
            };
            let changes = [change(speed, ["faster", "slower"]), change(damping, ["more damped", "less damped"])];
            let changes = changes.into_iter().flatten().collect::<Vec<_>>().join(" and ");
            (format!("The system was {changes} in the runs of {} than in those of {}. The stated errors allow for that.", name(second), name(first)), None)
        }
        Warning::LeftOut { joint } => (
            format!("{} disagrees with the other joint data, and was left out of the fit.", stretch(joint)),
            Some(CHECK_THE_JOINT_DATA.into()),
        ),
        Warning::Interrupted { set, runs, stretches } => interrupted(name(set), runs, stretches),
        Warning::Clipped { set, channel } => clipped(task, set, channel, "its readings count only as bounds"),
        Warning::Idle { set, channel: score } => (
            format!("Nothing but noise shows in {}, so it counts for nothing.", channel(set, score)),
            task.sets[set].codec.projection.is_none().then(|| format!("Check the wiring of {}.", channel(set, score))),
        ),
        Warning::Copy { set, channel: score, of } => (
            format!("Channel {} is a copy of {}, so it adds nothing as a source.", channel(set, score), channel(set, of)),
            None,
        ),
        Warning::Wraps { set, channel: score } => (
            format!("Channel {} wraps round, and is taken as an angle. Its stated error is that of the angle.", channel(set, score)),
            None,
        ),
        Warning::ZeroMoves { set, size } => (
            format!(
                "The zero of {} moves by about {} of its spread. As a source it is learnt anew in each run; as a target it counts in the stated errors.",
                name(set),
                percent(size)
            ),
            None,
        ),
    }
}

pub(super) fn failure(task: &Task, cause: Cause, spectra: Vec<Spectrum>) -> Error {
    let refuse = |reason: Reason, message: String, advice: &str| {
        Refusal { spectra: spectra.clone(), ..Refusal::new(reason, message, advice) }.into()
    };
    let trouble = match cause {
        Cause::Unlike { sets } => {
            let [first, second] = sets.map(|set| task.sets[set].name);
            let message =
                format!("{first} and {second} keep the same pace, but no one kind of motion explains both.");
            return refuse(
                Reason::Mismatch,
                message,
                "Record both from the same kind of start, or name the kind with --dynamics.",
            );
        }
        Cause::Vague => {
            let message = "The data leave too much open to put any bound on the error.".into();
            return refuse(
                Reason::Unregistered,
                message,
                "Record the sets together for longer, while the motion is large, and record more runs.",
            );
        }
        Cause::Cancelled => return Error::Cancelled,
        Cause::TooLittleData { set } => Trouble::TooLittleData(set),
        Cause::Noise { set } => Trouble::Noise(set),
        Cause::NoCoordinates { set, unexplained } => Trouble::NoCoordinates(set, Some(unexplained)),
        Cause::Mismatch { sets } => Trouble::Mismatch(sets),
        Cause::Unlinked { set } => Trouble::Unlinked(set),
        Cause::Unlocated { set } => Trouble::Unlocated(set),
        Cause::Unsettled => Trouble::Unsettled,
        Cause::Beyond { set } => Trouble::Beyond(set),
        Cause::Contradiction { set, misfit } => Trouble::Contradiction(set, Some(misfit)),
        Cause::Input(_) => Trouble::Numerical(cause.to_string()),
    };
    trouble.refusal(task, spectra).into()
}
