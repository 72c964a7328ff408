//! Why a fit is refused, and what to do about it, in a user's words.

use std::fmt;

use super::dynamics::motion;
use crate::engine::task::Task;
use crate::error::{Reason, Refusal};
use crate::prepare::statistics::Unusable;
use crate::spectrum::{Coordinate, Kind, Spectrum};
use crate::text::{counted, number, percent};

/// What stopped a method. Numbers are sets, unless said otherwise.
pub(crate) enum Trouble {
    TooLittleData(usize),
    Noise(usize),
    /// With the share that the best coordinates leave unexplained.
    NoCoordinates(usize, Option<f64>),
    Unsettled,
    Mismatch([usize; 2]),
    Unlinked(usize),
    /// A joint table has fewer rows than so many.
    ShortJoint(usize),
    Unlocated(usize),
    Beyond(usize),
    Unfixed(usize, Coordinate),
    /// With the misfit.
    Contradiction(usize, Option<f64>),
    Numerical(String),
}

const RECORD_A_STRETCH: &str = "Record the sets together for a period or more, with a time column.";
pub(crate) const RECORD_A_TRANSIENT: &str =
    "Record the sets together soon after a disturbance, while the transient is still large.";

impl Trouble {
    pub fn refusal(self, task: &Task, spectra: Vec<Spectrum>) -> Refusal {
        let name = |set: usize| task.sets[set].name;
        let refusal = match self {
            Trouble::TooLittleData(set) => unusable(name(set), task.sets[set].statistics.too_little()),
            Trouble::Noise(set) => Refusal::new(
                Reason::Noise,
                format!(
                    "{} looks like noise: nothing in it carries over from one row to the next.",
                    name(set)
                ),
                "Check that the instrument sees the motion and that its rows are in order. If it does, sample faster or average more.",
            ),
            Trouble::NoCoordinates(set, unexplained) => Refusal::new(
                Reason::NoCoordinates,
                format!(
                    "{} doesn't move as a few steady oscillations and decays do{}. That is so with chaos, turbulence, or a system that is driven at random.",
                    name(set),
                    unexplained.map_or(String::new(), |share| format!(
                        ": the best of them leave {} of it unexplained",
                        percent(share)
                    )),
                ),
                "Record where the motion is regular, as at a lower speed or amplitude, and keep the conditions the same in every run.",
            ),
            Trouble::Unsettled => Refusal::new(
                Reason::NoCoordinates,
                "The runs don't settle at a steady rate, so nothing ties one set's amplitudes to the other's. That is so without damping, or with a decay that keeps slowing down.",
                "Record for longer, until the motion has all but settled.",
            ),
            Trouble::Mismatch(sets) => mismatch(sets.map(name), &spectra),
            Trouble::Unlinked(set) => Refusal::new(
                Reason::Unlinked,
                format!("No joint rows connect {} with the other sets.", name(set)),
                format!("Record {} together with one of them, or leave it out.", name(set)),
            ),
            Trouble::ShortJoint(rows) => Refusal::new(
                Reason::Unregistered,
                format!(
                    "A joint table is too short: a set's delays need {rows} consecutive rows with time stamps."
                ),
                RECORD_A_STRETCH,
            ),
            Trouble::Unlocated(set) => Refusal::new(
                Reason::Unregistered,
                format!(
                    "The joint rows are too few to tell which state {} was in: they fit several.",
                    name(set)
                ),
                RECORD_A_STRETCH,
            ),
            Trouble::Beyond(set) => Refusal::new(
                Reason::Unregistered,
                format!(
                    "The joint rows lie where too few runs of {} passed to tell which state it was in.",
                    name(set)
                ),
                "Record the sets together from there until the cycle is reached, with a time column.",
            ),
            Trouble::Unfixed(set, coordinate) => Refusal::new(
                Reason::Unregistered,
                unfixed(name(set), &coordinate, task.unit),
                "Record the sets together again, from another start, while the transient is still large.",
            ),
            Trouble::Contradiction(set, misfit) => Refusal::new(
                Reason::Contradiction,
                format!(
                    "The joint rows contradict the runs of {}: no motion like the recorded ones passes through them{}.",
                    name(set),
                    misfit
                        .map_or(String::new(), |misfit| format!(" (the best misses by {})", percent(misfit))),
                ),
                "Check that the sets' rows are from the same instants and in the same order, and that gains, units and conditions were as in the runs. If the joint rows start from a stronger disturbance than any run, add runs like them.",
            ),
            Trouble::Numerical(cause) => Refusal::new(
                Reason::Numerical,
                format!("The fit broke down ({cause})."),
                "Look at each set's spectrum on its own, and leave out any run or channel that is unlike the rest.",
            ),
        };
        Refusal { spectra, ..refusal }
    }
}

pub(crate) fn unfixed(set: &str, coordinate: &Coordinate, unit: Option<f64>) -> String {
    format!(
        "The joint rows can't fix {} in {set}, because too little of it shows in them.",
        motion(coordinate, unit)
    )
}

fn mismatch([first, second]: [&str; 2], spectra: &[Spectrum]) -> Refusal {
    let pace = |name: &str| {
        let coordinates = &spectra.iter().find(|spectrum| spectrum.set == name)?.coordinates;
        let turning = coordinates
            .iter()
            .filter(|c| c.kind != Kind::Real)
            .map(|c| c.eigenvalue.im.abs())
            .reduce(f64::min);
        let decaying = coordinates.iter().map(|c| c.eigenvalue.re.abs()).reduce(f64::min);
        Some((turning.or(decaying)?, turning.is_some()))
    };
    let ratio = pace(first).zip(pace(second)).filter(|(a, b)| a.1 == b.1).map(|(a, b)| a.0 / b.0);
    let detail =
        ratio.filter(|ratio| ratio.is_normal() && ratio.ln().abs() > 0.005).map_or(String::new(), |ratio| {
            let (quick, slow) = if ratio > 1.0 { (first, second) } else { (second, first) };
            format!(" {quick} moves {} times as fast as {slow}.", number(ratio.max(ratio.recip()), 3))
        });
    Refusal::new(
        Reason::Mismatch,
        format!(
            "The spectra of {first} and {second} don't match, so they don't look like the same system.{detail}"
        ),
        "Check each set's time column, unit of time and sampling rate, and that both were recorded under the same conditions.",
    )
}

/// Why the set `name` can't be used at all.
pub(crate) fn unusable(name: &str, why: Unusable) -> Refusal {
    match why {
        Unusable::TooLittle { rows, runs } => Refusal::new(
            Reason::TooLittleData,
            format!(
                "There is too little of {name} to learn its dynamics from: {} in {}, less any with empty cells.",
                counted(rows, "row"),
                counted(runs, "run")
            ),
            "Record some hundreds of rows at least, over several periods or through the whole decay, and from several starts.",
        ),
        Unusable::Constant => Refusal::new(
            Reason::Noise,
            format!("Every channel of {name} is constant or empty, so it shows no dynamics."),
            "Check that the instrument was connected, and that the right columns are read.",
        ),
        Unusable::Spikes => Refusal::new(
            Reason::Noise,
            format!("The channels of {name} hold nothing but spikes, or numbers too large to work with."),
            "Check the instrument and its files.",
        ),
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.message)?;
        for spectrum in &self.spectra {
            write!(f, "\n  {}: {}", spectrum.set, spectrum.in_brief())?;
        }
        write!(f, "\n{}", self.advice)
    }
}
