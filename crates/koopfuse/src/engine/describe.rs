//! Which fitter's eigenvalues describe one set.

use koopfuse_modal::Character;

use super::findings::{Eigenvalues, Linear, Outcome};
use super::task::{InFull, Task};
use super::{modal, paper, refined};
use crate::hints::Dynamics;
use crate::spectrum::Kind;
use crate::summary::Method;

/// A description that leaves more than this shows no more than the outline of a signal.
const ROUGH: f64 = 0.3;

/// The eigenvalues of a task's only set, with the task that they were found on.
pub(crate) fn spectrum<'a>(
    method: Method,
    task: &Task<'a>,
    in_full: InFull<'a, '_>,
) -> Outcome<(Task<'a>, Eigenvalues)> {
    if method == Method::Paper {
        return Ok((task.clone(), paper::spectrum(task)?));
    }
    if let Some(found) = super::scheduled::eigenvalues(task, 0) {
        return Ok((task.clone(), found));
    }
    let full = in_full()?;
    let (modes, character) = modal::spectrum(&full)?;
    let is_asked_for = task.hints.dynamics == Some(Dynamics::Driven);
    let is_apt = (character.needs_modes() || character == Character::Linear || is_asked_for)
        && !modes.coordinates.is_empty()
        && task.hints.admit(&modes.coordinates, modes.linear.is_driven);
    // A speed that moves smears a line over several modes.
    let may_be_swept = modes.coordinates.len() > 1
        && !is_asked_for
        && (character == Character::Restless || (is_apt && refined::is_swept(task)));
    if is_apt && !may_be_swept {
        return Ok((full, modes));
    }
    let mut found = refined::spectrum(task)?;
    let is_one_cycle = found.coordinates.iter().filter(|own| own.kind == Kind::Angle).count() == 1
        && found.unexplained.is_some_and(|share| share < ROUGH);
    if is_apt && !is_one_cycle {
        return Ok((full, modes));
    }
    // A fast, weak line would show at a false frequency in thinned rows.
    if task.sets[0].stride > 1 {
        found.lines = modes.lines;
    }
    found.linear = Linear { is_driven: false, ..modes.linear };
    Ok((full, found))
}
