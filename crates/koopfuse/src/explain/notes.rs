//! What the engines report, each in its words.

use super::{modal, paired, paper, picture, refined};
use crate::engine::findings::{Cause, Findings, Note, Obstacle};
use crate::engine::task::Task;
use crate::error::Error;
use crate::spectrum::Spectrum;
use crate::text::{listed, percent};

/// A warning, and what to do about it.
pub(super) fn worded(task: &Task, findings: &Findings, note: &Note) -> (String, Option<String>) {
    let name = |set: usize| task.sets[set].name;
    match note {
        Note::Refined(warning) => refined::warning(task, &findings.coordinates, warning),
        Note::Modal(warning) => modal::warning(task, &findings.coordinates, warning),
        Note::OnlyPaired(cause) => {
            let error = cause.as_deref().map(|cause| stopped(task, cause.clone(), Vec::new()));
            paired::only_paired(error.as_ref().and_then(Error::refusal))
        }
        Note::Noisy(set) => (
            format!(
                "{} has about {} of noise or fine detail, which the published method takes badly. Try the default method.",
                name(*set),
                percent(findings.sets[*set].noise)
            ),
            None,
        ),
        Note::IdleDelays(sets) => (
            format!(
                "The delays for {} have no effect: this method uses the whole history.",
                listed(sets.iter().map(|&set| name(set)))
            ),
            None,
        ),
    }
}

/// Why there is no model. A refusal comes with the spectra and the data.
pub(crate) fn failure(task: &Task, Obstacle { cause, spectra }: Obstacle) -> Error {
    let spectra = spectra.iter().map(|(set, found)| Spectrum::new(task, *set, found)).collect();
    let mut error = stopped(task, cause, spectra);
    if let Error::Refused(refusal) = &mut error {
        refusal.sets = (0..task.sets.len()).map(|set| picture::of_set(task, set, None)).collect();
    }
    error
}

fn stopped(task: &Task, cause: Cause, spectra: Vec<Spectrum>) -> Error {
    let name = |set: usize| task.sets[set].name;
    match cause {
        Cause::Refined(cause) => refined::failure(task, cause, spectra),
        Cause::Modal(cause) => modal::failure(task, cause, spectra),
        Cause::Paper(error) => paper::refusal(task, error, spectra).into(),
        Cause::Overflow => {
            Error::Input("the recordings hold times or values that are too large to work with.".into())
        }
        Cause::TooManyDelays { set, delays, most } => {
            Error::Input(format!("{} can have at most {most} delays, not {delays}.", name(set)))
        }
        Cause::DelayRates([first, other]) => Error::Input(format!(
            "the published method can't join {} and {}, which both need delays but differ in rate. Use the default method.",
            name(first),
            name(other)
        )),
        Cause::Unpaired { dynamics, shortfall } => match dynamics.map(|cause| stopped(task, *cause, spectra))
        {
            Some(Error::Refused(refusal)) => paired::refusal(Some(*refusal), shortfall, task.unit).into(),
            Some(error) => error,
            None => paired::refusal(None, shortfall, task.unit).into(),
        },
    }
}
