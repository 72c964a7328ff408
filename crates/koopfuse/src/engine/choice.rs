//! Which engines serve a method.

use koopfuse_paired::FEWEST_PERIODS;

use super::correct::correct;
use super::dynamics::Engine;
use super::findings::{Basis, Cause, Eigenvalues, Findings, Note, Obstacle, Outcome};
use super::link::Link;
use super::paired::ENOUGH_PERIODS;
use super::task::Task;
use super::{paired, paper, refined};
use crate::error::{Halt, Result};
use crate::summary::{Method, Part};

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
}

pub(crate) fn fit<'a>(method: Method, task: &Task<'a>, in_full: InFull<'a, '_>) -> Outcome<Solution<'a>> {
    match method {
        Method::Paper => paper::fit(task).map(|(model, found)| Solution::new(task, Engine::Paper(model), found)),
        Method::Refined => dynamics(task),
        Method::Paired => regression(&in_full()?, None),
        Method::Auto => match dynamics(task) {
            Ok(mut found) => {
                (found.links, found.bases) = correct(&found.task, &found.engine, &mut found.findings)?;
                Ok(found)
            }
            Err(Halt::Unsupported(obstacle)) if obstacle.cause.leaves_hope() => regression(&in_full()?, Some(obstacle)),
            Err(halt) => Err(halt),
        },
    }
}

fn dynamics<'a>(task: &Task<'a>) -> Outcome<Solution<'a>> {
    refined::fit(task).map(|(model, found)| Solution::new(task, Engine::Refined(model), found))
}

/// `obstacle` is what stopped the dynamics, if they were sought.
fn regression<'a>(task: &Task<'a>, obstacle: Option<Obstacle>) -> Outcome<Solution<'a>> {
    let (cause, spectra) = obstacle.map_or((None, Vec::new()), |own| (Some(Box::new(own.cause)), own.spectra));
    // Recordings that contradict each other have a fault, and it takes more than a glimpse to overrule that.
    let periods = if cause.as_ref().is_some_and(|cause| cause.is_conflict()) { ENOUGH_PERIODS } else { FEWEST_PERIODS };
    let (links, mut findings) = match paired::fit(task, periods) {
        Ok(found) => found,
        Err(Halt::Error(error)) => return Err(error.into()),
        Err(Halt::Unsupported(shortfall)) => {
            return Err(Halt::Unsupported(Obstacle { cause: Cause::Unpaired { dynamics: cause, shortfall }, spectra }));
        }
    };
    spectra.into_iter().for_each(|(set, found)| findings.sets[set].eigenvalues = found);
    findings.notes.push(Note::OnlyPaired(cause));
    let basis = |link: &Link| Basis { from: link.from, to: link.to, part: Part::Paired, is_measured: true };
    Ok(Solution { bases: links.iter().map(basis).collect(), links, ..Solution::new(task, Engine::Paired, findings) })
}

/// The eigenvalues of a task's only set.
pub(crate) fn spectrum(method: Method, task: &Task) -> Outcome<Eigenvalues> {
    match method {
        Method::Paper => paper::spectrum(task),
        Method::Auto | Method::Refined | Method::Paired => refined::spectrum(task),
    }
}
