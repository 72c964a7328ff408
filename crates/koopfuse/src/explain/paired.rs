//! What a regression on the joint rows can and can't do, in a user's words.

use crate::error::{Reason, Refusal};
use crate::text::{counted, percent};

pub(super) const HEADLINE: &str = "no dynamics, only a regression on the joint rows";

/// `refusal` is why there are no dynamics, if they were sought.
pub(super) fn only_paired(refusal: Option<&Refusal>) -> (String, Option<String>) {
    let why = refusal.map_or(String::new(), |refusal| format!(" {}", refusal.message));
    let warning = format!(
        "This is a paired model, a regression with no dynamics. It gives no forecast, and is best among states like the joint rows'.{why}"
    );
    let advice = "Record the sets together over the whole range of states that you will need.";
    let is_fault =
        |own: &&Refusal| matches!(own.reason, Reason::Mismatch | Reason::Contradiction | Reason::Noise);
    (warning, Some(refusal.filter(is_fault).map_or(advice.into(), |refusal| refusal.advice.clone())))
}

/// Why a route with so many joint `rows` is of no use. `error` is that of its best candidate, if it has one.
pub(super) fn refusal(rows: usize, error: Option<f64>) -> Refusal {
    let rows = counted(rows, "joint row");
    match error {
        None => Refusal::new(
            Reason::TooLittleData,
            format!("No regression can be fitted to {rows}."),
            "For one, record the sets together for half a period or more, with a time column.",
        ),
        Some(error) => Refusal::new(
            Reason::Contradiction,
            format!(
                "From the {rows}, the best estimate of one set from another would miss by {}, which is hardly better than its mean.",
                percent(error)
            ),
            "Check that the sets' joint rows are from the same instants, and that their runs are of the same system, in the same unit of time. If they are, record several times as many joint rows.",
        ),
    }
}
