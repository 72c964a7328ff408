//! Why a route is refused.

use crate::error::{Reason, Refusal};

pub(crate) fn why_hidden(source: &str) -> String {
    format!(
        "{source} reads the same in different states, even with its history, as when a symmetry hides half a turn"
    )
}

pub(crate) fn hidden(source: &str, target: &str) -> Refusal {
    let message = format!("{target} can't be estimated from {source} alone: {}.", why_hidden(source));
    let advice = format!(
        "Add a second source, or move a sensor off the line of symmetry and fit again. {source} is still a good target."
    );
    Refusal::new(Reason::HiddenSource, message, advice)
}
