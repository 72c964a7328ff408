//! Which engines serve a method.

use koopfuse_modal::Character;
use koopfuse_paired::FEWEST_PERIODS;

use super::correct::{Misses, correct};
use super::dynamics::Engine;
use super::findings::{Basis, Cause, Eigenvalues, Findings, Linear, Note, Obstacle, Outcome};
use super::link::Link;
use super::paired::{ENOUGH_PERIODS, Pair};
use super::task::Task;
use super::{modal, paired, paper, refined};
use crate::error::{Halt, Result};
use crate::hints::Dynamics;
use crate::summary::{Method, Part};
use crate::table::mean;

/// An error above this shows no more than the outline of a signal.
const ROUGH: f64 = 0.3;

/// Gives the same task with every row and more of a wide set's components, which may take further passes over the data.
pub(crate) type InFull<'a, 'b> = &'b dyn Fn() -> Result<Task<'a>>;

/// A fit, with the task whose scores it works in.
pub(crate) struct Solution<'a> {
    pub task: Task<'a>,
    pub engine: Engine,
    pub findings: Findings<'a>,
    pub links: Vec<Link>,
    /// For the routes that the joint rows were tried on.
    pub bases: Vec<Basis>,
}

impl<'a> Solution<'a> {
    fn new(task: &Task<'a>, engine: Engine, findings: Findings<'a>) -> Self {
        Self { task: task.clone(), engine, findings, links: Vec::new(), bases: Vec::new() }
    }

    /// The mean logarithm of the routes' errors, each being what is stated or what the joint rows show, if that is more.
    fn log_error(&self) -> f64 {
        mean(Pair::all(&self.task).iter().map(|pair| {
            let stated = self.findings.sets[pair.from].accuracy[pair.to];
            let misses = Misses::new(&self.engine, pair, false).filter(|_| pair.periods() >= FEWEST_PERIODS);
            let error = stated.with_history.pooled.max(misses.map_or(0.0, |misses| misses.pooled(pair)));
            if stated.hidden { 0.0 } else { error.min(1.0).ln() }
        }))
    }
}

pub(crate) fn fit<'a>(method: Method, task: &Task<'a>, in_full: InFull<'a, '_>) -> Outcome<Solution<'a>> {
    match method {
        Method::Paper => {
            paper::fit(task).map(|(model, found)| Solution::new(task, Engine::Paper(model), found))
        }
        Method::Refined => dynamics(task, in_full),
        Method::Paired => regression(&in_full()?, None),
        Method::Auto => match dynamics(task, in_full) {
            Ok(mut found) => {
                (found.links, found.bases) = correct(&found.task, &found.engine, &mut found.findings)?;
                Ok(found)
            }
            Err(Halt::Unsupported(obstacle)) if obstacle.cause.leaves_hope() => {
                regression(&in_full()?, Some(obstacle))
            }
            Err(halt) => Err(halt),
        },
    }
}

/// The nonlinear fit holds a few coordinates and the linear one many. A quick look at each set says which to try, and where
/// both give a model, the one with the smaller errors serves.
fn dynamics<'a>(task: &Task<'a>, in_full: InFull<'a, '_>) -> Outcome<Solution<'a>> {
    let linear = || {
        let task = in_full()?;
        modal::fit(&task).map(|(model, found)| Solution::new(&task, Engine::Modal(model), found))
    };
    let mut characters = modal::characters(task)?;
    if characters.iter().any(|own| own.needs_modes()) && task.sets.iter().any(|set| set.stride > 1) {
        // Thinning may have folded a harmonic into what looks like another mode.
        characters = modal::characters(&in_full()?)?;
    }
    let (needy, is_nonlinear) = (
        characters.iter().filter(|own| own.needs_modes()).count(),
        characters.contains(&Character::Nonlinear),
    );
    let nonlinear =
        || refined::fit(task).map(|(model, found)| Solution::new(task, Engine::Refined(model), found));
    if !task.hints.is_empty() {
        let is_worth_trying = needy > 0 || task.hints.dynamics == Some(Dynamics::Driven);
        return as_described(task, nonlinear(), is_worth_trying.then(linear));
    } else if needy == characters.len() {
        return linear();
    }
    let nonlinear = nonlinear();
    let is_worth_trying = match &nonlinear {
        Ok(_) => needy > 0,
        Err(Halt::Unsupported(Obstacle { cause, .. })) => {
            cause.leaves_hope() && (needy > 0 || !cause.is_conflict())
        }
        Err(Halt::Error(_)) => false,
    };
    if is_nonlinear || !is_worth_trying {
        return nonlinear;
    }
    match (nonlinear, linear()) {
        (_, Err(Halt::Error(error))) => Err(error.into()),
        (Ok(nonlinear), Ok(linear)) => {
            Ok(if linear.log_error() < nonlinear.log_error() { linear } else { nonlinear })
        }
        // A set of a few modes that the nonlinear fit refused is no place for a rough linear model.
        (Err(_), Ok(linear)) if needy > 0 || linear.log_error() < ROUGH.ln() => Ok(linear),
        (nonlinear, _) => nonlinear,
    }
}

/// The nonlinear fit looked only for what the user described. The linear one serves if it found that too, and does better.
fn as_described<'a>(
    task: &Task,
    nonlinear: Outcome<Solution<'a>>,
    linear: Option<Outcome<Solution<'a>>>,
) -> Outcome<Solution<'a>> {
    match linear {
        Some(Err(Halt::Error(error))) => Err(error.into()),
        Some(Ok(linear))
            if task.hints.admit(&linear.findings.coordinates, linear.engine.is_driven())
                && !nonlinear.as_ref().is_ok_and(|other| other.log_error() <= linear.log_error()) =>
        {
            Ok(linear)
        }
        _ => nonlinear,
    }
}

/// `obstacle` is what stopped the dynamics, if they were sought.
fn regression<'a>(task: &Task<'a>, obstacle: Option<Obstacle>) -> Outcome<Solution<'a>> {
    let (cause, spectra) =
        obstacle.map_or((None, Vec::new()), |own| (Some(Box::new(own.cause)), own.spectra));
    // Recordings that contradict each other have a fault, and it takes more than a glimpse to overrule that.
    let periods =
        if cause.as_ref().is_some_and(|cause| cause.is_conflict()) { ENOUGH_PERIODS } else { FEWEST_PERIODS };
    let (links, mut findings) = match paired::fit(task, periods) {
        Ok(found) => found,
        Err(Halt::Error(error)) => return Err(error.into()),
        Err(Halt::Unsupported(shortfall)) => {
            return Err(Halt::Unsupported(Obstacle {
                cause: Cause::Unpaired { dynamics: cause, shortfall },
                spectra,
            }));
        }
    };
    spectra.into_iter().for_each(|(set, found)| findings.sets[set].eigenvalues = found);
    findings.notes.push(Note::OnlyPaired(cause));
    let basis = |link: &Link| Basis { from: link.from, to: link.to, part: Part::Paired, is_measured: true };
    Ok(Solution {
        bases: links.iter().map(basis).collect(),
        links,
        ..Solution::new(task, Engine::Paired, findings)
    })
}

/// The eigenvalues of a task's only set, with the task that they were found on.
pub(crate) fn spectrum<'a>(
    method: Method,
    task: &Task<'a>,
    in_full: InFull<'a, '_>,
) -> Outcome<(Task<'a>, Eigenvalues)> {
    if method == Method::Paper {
        return Ok((task.clone(), paper::spectrum(task)?));
    }
    let full = in_full()?;
    let (modes, is_best) = modal::spectrum(&full)?;
    let is_asked_for = task.hints.dynamics == Some(Dynamics::Driven);
    if (is_best || is_asked_for) && task.hints.admit(&modes.coordinates, modes.linear.is_driven) {
        return Ok((full, modes));
    }
    let mut found = refined::spectrum(task)?;
    // A fast, weak line would show at a false frequency in thinned rows.
    if task.sets[0].stride > 1 {
        found.lines = modes.lines;
    }
    found.linear = Linear { is_driven: false, ..modes.linear };
    Ok((full, found))
}
