//! Why a route is refused.

use crate::error::{Error, Reason, Refusal};
use crate::summary::Method;
use crate::text::listed;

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

pub(super) const WHY_UNPAIRED: &str = "no estimate would be much better than the target's mean";

/// For a route that has no candidate worth having.
pub(crate) fn unpaired(sources: &[&str], target: &str) -> Refusal {
    let (sources, is_itself) = (listed(sources), sources == [target]);
    let why = if is_itself { "that takes dynamics" } else { WHY_UNPAIRED };
    let message = format!("This model can't estimate {target} from {sources}: {why}.");
    let advice = match is_itself {
        true => "Estimate it from another set.".into(),
        false => {
            format!("Record {sources} and {target} together for longer, or add a source that sees more.")
        }
    };
    Refusal::new(Reason::HiddenSource, message, advice)
}

/// Why a model that isn't of the default method's dynamics gives no forecast.
pub(crate) fn no_forecast(method: Method) -> Error {
    Error::Input(match method {
        Method::Paired => "a paired model has no dynamics, so it doesn't forecast. `fit --method refined` finds them, or says why it can't.".into(),
        Method::Paper | Method::Auto | Method::Refined => "the published method doesn't forecast. Fit the model with the default method.".into(),
    })
}
