//! Which engine serves a method.

use super::dynamics::Engine;
use super::findings::{Eigenvalues, Findings, Outcome};
use super::task::Task;
use super::{paper, refined};
use crate::summary::Method;

pub(crate) fn fit<'a>(method: Method, task: &Task<'a>) -> Outcome<(Engine, Findings<'a>)> {
    match method {
        Method::Paper => paper::fit(task).map(|(model, found)| (Engine::Paper(model), found)),
        Method::Auto | Method::Refined => {
            refined::fit(task).map(|(model, found)| (Engine::Refined(model), found))
        }
    }
}

/// The eigenvalues of a task's only set.
pub(crate) fn spectrum(method: Method, task: &Task) -> Outcome<Eigenvalues> {
    match method {
        Method::Paper => paper::spectrum(task),
        Method::Auto | Method::Refined => refined::spectrum(task),
    }
}
