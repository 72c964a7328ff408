//! Faults of a recording that any engine may report.

use crate::engine::task::Task;
use crate::text::counted;

/// What a user calls one of a set's scores.
pub(super) fn channel(task: &Task, set: usize, score: usize) -> String {
    let set = &task.sets[set];
    match set.codec.projection {
        None => format!("{} of {}", set.statistics.channels[set.codec.live[score]], set.name),
        Some(_) => format!("principal component {} of {}", score + 1, set.name),
    }
}

/// `remedy` is what the fit made of the saturated readings.
pub(super) fn clipped(task: &Task, set: usize, score: usize, remedy: &str) -> (String, Option<String>) {
    (
        format!("Channel {} is clipped. Where it saturates, {remedy}.", channel(task, set, score)),
        Some(format!("Give {} a wider range, so that its peaks are recorded.", task.sets[set].name)),
    )
}

pub(super) fn interrupted(set: &str, runs: usize, stretches: usize) -> (String, Option<String>) {
    let kept = if stretches == 1 { "1 stretch".into() } else { format!("{stretches} stretches") };
    let runs = counted(runs, "run");
    (
        format!(
            "{set} has a quiet stretch, a hit or an artefact in {runs}. The fit kept the free motion between them: {kept}."
        ),
        None,
    )
}
