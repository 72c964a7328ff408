//! What a regression on the joint rows can and can't do, in a user's words.

use crate::engine::findings::Shortfall;
use crate::error::{Reason, Refusal};
use crate::text::{counted, duration, percent};

pub(super) const HEADLINE: &str = "no dynamics, only a regression on the joint rows";

/// `refusal` is why there are no dynamics, if they were sought.
pub(super) fn only_paired(refusal: Option<&Refusal>) -> (String, Option<String>) {
    let why = refusal.map_or(String::new(), |refusal| format!(" {}", refusal.message));
    let warning = format!(
        "This is a paired model, learnt from the joint rows alone. It gives no forecast, and no trusted estimate beyond those rows' range.{why}"
    );
    let advice = "Record the sets together over the whole range of states that you will need.";
    let is_fault =
        |own: &&Refusal| matches!(own.reason, Reason::Mismatch | Reason::Contradiction | Reason::Noise);
    (warning, Some(refusal.filter(is_fault).map_or(advice.into(), |refusal| refusal.advice.clone())))
}

/// Adds to the dynamics' `refusal`, if there is one, why regression can't stand in.
pub(super) fn refusal(dynamics: Option<Refusal>, shortfall: Shortfall, unit: Option<f64>) -> Refusal {
    let (reason, message, advice) = match shortfall {
        Shortfall::TooShort { rows, needed } => (
            Reason::TooLittleData,
            format!("With {}, a regression on the joint rows alone can't be checked on held-out ones.", counted(rows, "joint row")),
            format!("For a regression, record the sets together for {} or more, with a time column.", duration(needed, unit)),
        ),
        Shortfall::Unrelated { rows, error } => (
            Reason::Contradiction,
            format!(
                "A regression on the {} misses held-out ones by {}, so it is no guide to other recordings.",
                counted(rows, "joint row"),
                percent(error)
            ),
            "Check that the sets' joint rows are from the same instants. If they are, record several times as many.".into(),
        ),
    };
    match dynamics {
        Some(own) => Refusal { advice: format!("{}\n{message} {advice}", own.advice), ..own },
        None => Refusal::new(reason, message, advice),
    }
}
