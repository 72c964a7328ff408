//! Operating points and drives, in a user's words.

use std::fmt;

use koopfuse_schedule::Unsaid;
use koopfuse_series::{Run, mean};
use num_complex::Complex64;

use crate::engine::solve::Solution;
use crate::engine::task::Task;
use crate::error::{Reason, Refusal};
use crate::known::OperatingPoint;
use crate::spectrum::{Coordinate, Kind, Mode, Rate, Spectrum};
use crate::table::Series;
use crate::text::{columns, duration, listed, number, percent};

/// Stretches this close, in conditions that run from −1 to 1, are at one point.
const SAME_POINT: f64 = 0.03;
/// Joint rows at another point are worth asking for if their lack costs this error there.
const WORTH_A_POINT: f64 = 0.03;
/// The periods of joint rows that are asked for.
pub(super) const ENOUGH_PERIODS: f64 = 5.0;

/// Such as `speed 21`, for some scaled conditions.
fn place(task: &Task, point: &[f64]) -> String {
    listed(
        task.campaign
            .conditions
            .iter()
            .zip(point)
            .map(|(known, &own)| format!("{} {}", known.name, number(known.unscaled(own), 3))),
    )
}

/// A headline, with the point that its figures are for if they are curves.
pub(super) fn at_the_middle(task: &Task, headline: String, is_scheduled: bool) -> String {
    if is_scheduled { format!("{headline}, at {}", place(task, &[0.0; 2])) } else { headline }
}

pub(super) fn driven(task: &Task) -> String {
    format!("a response that is driven by {}", listed(task.campaign.inputs.iter().map(|own| &own.name)))
}

pub(super) fn undriven(task: &Task) -> Refusal {
    let names = listed(task.campaign.inputs.iter().map(|own| &own.name));
    Refusal::new(
        Reason::Contradiction,
        format!("Too little of the sets' motion follows from {names} to estimate one set from another."),
        "Check that it is the drive, and that it moves over the system's frequencies. If other forces matter as much, record the sets together too.",
    )
}

pub(super) fn unscheduled() -> Refusal {
    Refusal::new(
        Reason::NoCoordinates,
        "No mode can be followed from one operating point to the next, and tied by the joint rows.",
        "Record longer runs, at points that lie closer together, and a few periods of joint rows with a time column.",
    )
}

/// A warning and its remedy, if a set's runs lie at points that nobody named.
pub(super) fn unsaid(task: &Task) -> Option<(String, String)> {
    let of = |set: &crate::prepare::set::Prepared| {
        let found = Unsaid::find(&set.series().filter_map(Series::run).collect::<Vec<Run>>())?;
        Some(format!(
            "The runs of {} differ in frequency by {}, as if they were at different operating points.",
            set.name,
            percent(found.frequency)
        ))
    };
    let remedy = "If a speed, a load or a temperature differed between the runs, name it with --condition.";
    Some((task.sets.iter().filter(|_| task.campaign.width() == 0).find_map(of)?, remedy.into()))
}

/// The recorded point at which joint rows would help most, if they would.
pub(super) fn advice(Solution { task, rulings, .. }: &Solution) -> Option<String> {
    let stretches = task.campaign.schedule.as_ref()?.stretches.iter().flatten();
    let links = || rulings.iter().filter_map(|ruling| ruling.link.as_ref());
    let errors = stretches.flat_map(|own| {
        links().filter_map(move |link| Some((link.margin.reach.as_ref()?.error(&own.point), own, link)))
    });
    let (error, stretch, link) =
        errors.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|own| own.0 > WORTH_A_POINT)?;
    Some(format!(
        "Record the sets together for {} at {}, where the lack of joint rows adds {} to the error.",
        duration(rounded(ENOUGH_PERIODS * link.target.period), task.unit),
        place(task, &stretch.point),
        percent(error)
    ))
}

/// Up to one significant digit.
pub(super) fn rounded(time: f64) -> f64 {
    let unit = 10f64.powf(time.log10().floor());
    (time / unit).ceil() * unit
}

/// Each mode of one set at each point, where the runs at one point are averaged.
pub(super) fn operating_points(task: &Task, set: usize) -> Vec<OperatingPoint> {
    let modes = task
        .campaign
        .schedule
        .iter()
        .flat_map(|own| own.survey.eigenvalues(set))
        .filter(|own| !own.is_empty());
    let mut points = Vec::new();
    for (place, mut seen) in modes.enumerate() {
        seen.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
        while let Some(&(first, _)) = seen.first() {
            let runs: Vec<_> = seen
                .extract_if(.., |own| own.0.iter().zip(first).all(|(a, b)| (a - b).abs() < SAME_POINT))
                .collect();
            let [re, im] = [|own: Complex64| own.re, |own: Complex64| own.im].map(|part| {
                let centre = mean(runs.iter().map(|own| part(own.1.rate)));
                let scatter = runs.iter().map(|own| (part(own.1.rate) - centre).powi(2)).sum::<f64>()
                    / (runs.len().max(2) - 1) as f64;
                (
                    centre,
                    (scatter.max(mean(runs.iter().map(|own| part(own.1.sd).powi(2)))) / runs.len() as f64)
                        .sqrt(),
                )
            });
            let (eigenvalue, sd) = (Rate { re: re.0, im: im.0 }, Rate { re: re.1, im: im.1 });
            let conditions = task
                .campaign
                .conditions
                .iter()
                .enumerate()
                .map(|(axis, known)| known.unscaled(mean(runs.iter().map(|own| own.0[axis]))));
            let mode = Mode::of(&Coordinate { kind: Kind::of(eigenvalue), eigenvalue, sd });
            points.push(OperatingPoint { conditions: conditions.collect(), number: place + 1, mode });
        }
    }
    points
}

impl Spectrum {
    /// The table of frequency and damping against the conditions, if there are any.
    pub(super) fn write_operating_points(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hertz = self.seconds_per_time_unit.map_or(1.0, f64::recip);
        let titles = [
            if self.seconds_per_time_unit.is_some() { "frequency (Hz)" } else { "frequency" },
            "sd",
            "damping",
            "sd",
        ];
        let mut rows = vec![
            [&[format!("mode of {}", self.set)], &self.conditions[..], &titles.map(String::from)].concat(),
        ];
        for OperatingPoint { conditions, number: place, mode } in
            self.operating_points.iter().filter(|own| own.mode.frequency > 0.0)
        {
            let figures = [
                number(hertz * mode.frequency, 5),
                number(hertz * mode.frequency_sd, 2),
                number(100.0 * mode.damping, 3) + "%",
                percent(mode.damping_sd),
            ];
            rows.push(
                std::iter::once(place.to_string())
                    .chain(conditions.iter().map(|&own| number(own, 4)))
                    .chain(figures)
                    .collect(),
            );
        }
        if rows.len() == 1 {
            return Ok(());
        }
        writeln!(f)?;
        columns(f, &rows)
    }
}
