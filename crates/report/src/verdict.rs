//! What a page opens with: whether to believe the model, and how far.

use koopfuse::{Method, Part, Refusal, RouteSummary, Score, Summary};

use crate::page::{Page, Tone};
use crate::words::{NONE, percent};

/// An estimate that misses by more than this shows the signal's outline at best.
const ROUGH: f64 = 0.25;
/// One that misses by more than this explains a third of the variance at best.
const USELESS: f64 = 0.8;
/// A stated error is meant to hold within this factor.
const SLACK: f64 = 3.0;

pub(crate) fn fitted(page: &mut Page, summary: &Summary, score: Option<&Score>) {
    let errors: Vec<f64> = summary.routes.iter().filter_map(|route| route.expected_error).collect();
    let (tone, headline) = judge(summary, &errors, score);
    let found = if !summary.inputs.is_empty() {
        format!("The model is {}.", summary.dynamics)
    } else if summary.method == Method::Paired {
        "The model has no dynamics: it is a regression on the joint rows.".into()
    } else {
        let finder = if summary.method == Method::Paper { "The published method" } else { "The fit" };
        format!("{finder} found {}.", summary.dynamics)
    };
    let mut sentences = vec![expectation(&errors), found];
    sentences.extend(score.map(|score| format!("Scored on held-out data. {}", score.verdict)));
    sentences.extend(score.and_then(crate::misses::peak));
    page.verdict(tone, headline, &sentences);

    let row = |route: &RouteSummary| {
        let with_history = route.expected_error.map_or("refused".into(), percent);
        let others =
            [route.pooled_error, route.pointwise_error].map(|error| error.map_or(NONE.into(), percent));
        [route.from.clone(), route.to.clone(), with_history].into_iter().chain(others).collect()
    };
    let header = ["From", "To", "Worst channel", "All channels", "Worst, without history"];
    page.table(2, &header, &summary.routes.iter().map(row).collect::<Vec<_>>());
    page.paragraph(
        "An error is the root-mean-square miss, as a share of how much the signal itself varies. \
         Guessing the mean would score 100%. A measured error is from joint rows that the fit held out, \
         and a predicted one is from the model.",
    );
    let note = |route: &RouteSummary| {
        let part = match route.part {
            Part::Corrected => "dynamics and regression".into(),
            Part::Paired => "regression".into(),
            other => format!("{other:?}").to_lowercase(),
        };
        let known = if route.measured { "measured" } else { "predicted" };
        let basis = route.expected_error.map(|_| format!("by {part}, with a {known} error"));
        format!(
            "{} to {}: {}",
            route.from,
            route.to,
            basis.into_iter().chain(route.note.clone()).collect::<Vec<_>>().join("; ")
        )
    };
    page.list("Warnings", &summary.warnings);
    page.list("Notes on routes", &summary.routes.iter().map(note).collect::<Vec<_>>());
    page.list("What to record next", &summary.advice);
}

fn judge(summary: &Summary, errors: &[f64], score: Option<&Score>) -> (Tone, &'static str) {
    let falls_short =
        |score: &Score| score.methods.first().is_some_and(|own| own.worst > SLACK * score.expected_error);
    let doubt = if errors.is_empty() {
        "No set can be estimated from another"
    } else if score.is_some_and(|score| score.baseline_wins) {
        "A simpler method beat this model"
    } else if score.is_some_and(falls_short) {
        "The held-out data differ from the estimate by more than was expected"
    } else if score.and_then(|score| score.methods.first()).is_some_and(|own| own.pooled > USELESS) {
        "On the held-out data, the estimate is little better than the mean"
    } else if !errors.iter().any(|&error| error <= ROUGH) {
        "The sets were fused, but only roughly"
    } else if !summary.warnings.is_empty() {
        "The sets were fused, with warnings"
    } else if errors.len() < summary.routes.len() || errors.iter().any(|&error| error > ROUGH) {
        "The sets were fused, but not every route works"
    } else {
        return (Tone::Sound, "The sets were fused");
    };
    (Tone::Doubtful, doubt)
}

fn expectation(errors: &[f64]) -> String {
    let ends = [f64::min, f64::max].map(|pick| errors.iter().copied().reduce(pick).map(percent));
    match ends {
        [Some(least), Some(most)] if least == most => format!("Expect an error of about {most}."),
        [Some(least), Some(most)] => format!("Expect an error of {least} to {most}, depending on the route."),
        _ => "Every route is refused.".into(),
    }
}

pub(crate) fn refused(page: &mut Page, refusal: &Refusal) {
    page.verdict(Tone::Refused, "These data support no model", &[format!("Why: {}", refusal.message)]);
    page.list("What to do", std::slice::from_ref(&refusal.advice));
}
