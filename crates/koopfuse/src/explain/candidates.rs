//! Which candidates carry a route and why the others lost, in a user's words.

use std::fmt;

use super::notes::stopped;
use crate::engine::ruling::{Ruling, Standing};
use crate::engine::solve::Solution;
use crate::summary::{Candidate, Fitter, Part};
use crate::text::percent;

impl fmt::Display for Fitter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Fitter::Nonlinear => "nonlinear dynamics",
            Fitter::Modes => "linear modes",
            Fitter::Regression => "regression",
            Fitter::Scheduled => "scheduled modes",
            Fitter::Drive => "response to the drive",
            Fitter::Repeat => "repeated course",
            Fitter::Published => "published method",
        })
    }
}

pub(super) fn candidates(solution: &Solution, ruling: &Ruling) -> Vec<Candidate> {
    let heard = ruling.standings.iter().map(|own| Candidate {
        fitter: own.fitter,
        weight: own.weight,
        error: Some(own.error),
        note: (own.weight == 0.0).then(|| why_it_lost(own)),
    });
    let absent = solution.absent.iter().map(|(fitter, cause)| {
        let error = stopped(&solution.task, cause.clone(), Vec::new());
        let note = error.refusal().map_or(error.to_string(), |refusal| refusal.message.clone());
        Candidate { fitter: *fitter, weight: 0.0, error: None, note: Some(note) }
    });
    heard.chain(absent).collect()
}

fn why_it_lost(&Standing { predicted, missed, unlike, .. }: &Standing) -> String {
    if unlike > 2.0 * predicted.max(missed) {
        format!(
            "Over the source's runs, its estimates are {} away from anything like the target's runs.",
            percent(unlike)
        )
    } else if missed > predicted {
        format!("It misses the joint rows by {} more than it expects.", percent(missed))
    } else {
        "It leaves more open than the others do.".into()
    }
}

pub(super) fn part(ruling: &Ruling) -> Part {
    let carries = |is_regression: bool| {
        ruling.standings.iter().any(|own| {
            own.weight > 0.0 && matches!(own.fitter, Fitter::Regression | Fitter::Repeat) == is_regression
        })
    };
    match (carries(false), carries(true)) {
        (true, true) => Part::Corrected,
        (false, true) => Part::Paired,
        (_, false) => Part::Dynamics,
    }
}
