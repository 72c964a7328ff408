//! What the engines report, each in its words.

use super::{campaign, modal, paired, paper, picture, refined};
use crate::engine::findings::{Cause, Findings, Note, Obstacle};
use crate::engine::task::Task;
use crate::error::{Error, Reason, Refusal};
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

pub(super) fn stopped(task: &Task, cause: Cause, spectra: Vec<Spectrum>) -> Error {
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
        Cause::Unscheduled => Refusal { spectra, ..campaign::unscheduled() }.into(),
        Cause::Unsupported { .. } if task.joints.groups.is_empty() => campaign::undriven(task).into(),
        Cause::Needless => Error::Input(
            "They weren't sought, since one oscillation already gives every set to within 1%.".into(),
        ),
        Cause::Inapt => Refusal {
            spectra,
            ..Refusal::new(
                Reason::NoCoordinates,
                if task.hints.is_empty() {
                    "Noise drives the sets, or they have more modes than this fit can hold."
                } else {
                    "The motion is not of the kind or the period that was given."
                },
                "Look at each set's spectrum, and leave out --period and --dynamics.",
            )
        }
        .into(),
        Cause::Unsupported { dynamics, rows, error, has_regression } => {
            let shortfall = paired::refusal(rows, error);
            match dynamics.map(|cause| stopped(task, *cause, spectra.clone())) {
                Some(Error::Refused(own)) if has_regression => Refusal {
                    advice: format!("{}\n{} {}", own.advice, shortfall.message, shortfall.advice),
                    ..*own
                }
                .into(),
                Some(error) => error,
                None => Refusal { spectra, ..shortfall }.into(),
            }
        }
    }
}
