//! The published method's refusals, in a user's words.

use koopfuse_paper::Error;

use super::refusal::Trouble;
use crate::engine::paper::coordinate;
use crate::engine::task::Task;
use crate::error::Refusal;
use crate::spectrum::Spectrum;

pub(super) fn refusal(task: &Task, error: Error, spectra: Vec<Spectrum>) -> Refusal {
    let trouble = match error {
        Error::TooLittleData { set, .. } => Trouble::TooLittleData(set),
        Error::NoCoordinates { set, .. } | Error::TooManyDimensions { set, .. } => {
            Trouble::NoCoordinates(set, None)
        }
        Error::Mismatch { sets, .. } => Trouble::Mismatch(sets),
        Error::Unlinked { set } => Trouble::Unlinked(set),
        Error::ShortJoint { needed, .. } => Trouble::ShortJoint(needed),
        Error::JointOutside { set } => Trouble::Contradiction(set, None),
        Error::Undetermined { set, eigenvalue, .. } => Trouble::Unfixed(set, coordinate(eigenvalue)),
        Error::Contradiction { set, misfit, .. } => Trouble::Contradiction(set, Some(misfit)),
        other => Trouble::Numerical(other.to_string()),
    };
    let mut refusal = trouble.refusal(task, spectra);
    refusal.advice += " The published method fails on noisy data, so try the default method too.";
    refusal
}
