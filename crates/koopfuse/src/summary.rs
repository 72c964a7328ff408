//! What a model says about itself.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::codec::MOST_SCORES;
use crate::engine::{Findings, Task};
use crate::file::FORMAT_VERSION;
use crate::route::why_hidden;
use crate::words::{columns, counted, duration, dynamics, heading, listed, number, percent};
use crate::{Coordinate, Kind, Method, Spectrum};

/// A route with a larger error than this gets a warning.
const POOR: f64 = 0.2;
/// A route needs history if it is this many times worse without, and worse than a twentieth.
const NEEDS_HISTORY: f64 = 10.0;
/// Below this noise, a single joint row registers the sets as well as their runs allow.
const QUIET: f64 = 1e-3;
/// The routes that are printed; the worst come first if there are more.
const SHOWN_ROUTES: usize = 12;

/// A model's findings. It prints on one screen, and serialises as `koopfuse inspect --json`.
///
/// Errors are root-mean-square, relative to the target's fluctuation about its mean.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The version of the model file's format.
    pub format_version: u32,
    /// The method that ran: never [`Method::Auto`].
    pub method: Method,
    /// The kind of dynamics, in plain words.
    pub dynamics: String,
    /// The coordinates that the sets share.
    pub coordinates: Vec<Coordinate>,
    /// The real numbers that make up a state: one for each coordinate, and two for a pair.
    pub axes: Vec<Axis>,
    /// The unit of all times and rates here, in seconds, if the recordings stated one.
    pub seconds_per_time_unit: Option<f64>,
    /// The sensor sets, in the order given.
    pub sets: Vec<SetSummary>,
    /// Every way from one set to another.
    pub routes: Vec<RouteSummary>,
    /// Reasons for caution.
    pub warnings: Vec<String>,
    /// What to record next to improve the model.
    pub advice: Vec<String>,
}

/// One of the real numbers that make up a state.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Axis {
    /// Such as `phase` or `decay`.
    pub name: String,
    /// The place of its coordinate in [`Summary::coordinates`].
    pub coordinate: usize,
    /// Whether it is an angle in radians, from −π to π.
    pub is_angle: bool,
}

/// What was learnt about one sensor set.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SetSummary {
    /// Its name.
    pub name: String,
    /// Its channels, in the order of its first run.
    pub channels: Vec<String>,
    /// How many channels or principal components the fit saw.
    pub components: usize,
    /// How many runs it has.
    pub runs: usize,
    /// How many rows they hold.
    pub rows: usize,
    /// How many of those were left out as spikes.
    pub spikes: usize,
    /// How many joint rows hold it.
    pub joint_rows: usize,
    /// The typical time between rows.
    pub dt: f64,
    /// Its white noise, relative to its signal.
    pub noise: f64,
    /// What the model leaves unexplained beyond noise, relative to its signal.
    pub misfit: f64,
    /// How many functions its dictionary or expansion has.
    pub functions: usize,
    /// What its own runs say about the dynamics.
    pub spectrum: Spectrum,
}

/// How well one set can be estimated from another.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RouteSummary {
    /// The set that is measured.
    pub from: String,
    /// The set that is estimated.
    pub to: String,
    /// The error to expect in the worst channel, with history. `None` if the route is refused.
    pub expected_error: Option<f64>,
    /// The same over all channels together, which suits a field.
    pub pooled_error: Option<f64>,
    /// The error to expect in the worst channel from each row on its own.
    pub pointwise_error: Option<f64>,
    /// Why the route is refused, or what it needs.
    pub note: Option<String>,
}

impl Summary {
    pub(crate) fn new(task: &Task, findings: &Findings) -> Self {
        let set =
            |(index, (set, found)): (usize, (&crate::prepare::Prepared, &crate::engine::SetFindings))| {
                SetSummary {
                    name: set.name.to_owned(),
                    channels: set.census.channels.clone(),
                    components: set.codec.width(),
                    runs: set.census.runs.len(),
                    rows: set.census.rows(),
                    spikes: set.spikes,
                    joint_rows: task.joints.of_set(index).map(|series| series.len()).sum(),
                    dt: set.dt,
                    noise: found.noise,
                    misfit: found.misfit,
                    functions: found.functions,
                    spectrum: found.spectrum.clone(),
                }
            };
        let count = task.sets.len();
        let pairs =
            (0..count).flat_map(|from| (0..count).filter(move |&to| to != from).map(move |to| (from, to)));
        let mut summary = Summary {
            format_version: FORMAT_VERSION,
            method: findings.engine.method(),
            dynamics: dynamics(&findings.coordinates, task.unit),
            coordinates: findings.coordinates.clone(),
            axes: axes(findings),
            seconds_per_time_unit: task.unit,
            sets: task.sets.iter().zip(&findings.sets).enumerate().map(set).collect(),
            routes: pairs.map(|(from, to)| route(task, findings, from, to)).collect(),
            warnings: findings.warnings.clone(),
            advice: findings.advice.clone(),
        };
        summary.warn(task);
        summary.advise();
        summary
    }

    /// Whether a route's target is a field, which is judged by its pooled error.
    fn is_field(&self, route: &RouteSummary) -> bool {
        self.sets.iter().any(|set| set.name == route.to && set.channels.len() > MOST_SCORES)
    }

    fn warn(&mut self, task: &Task) {
        let error = |route: &RouteSummary| {
            if self.is_field(route) { route.pooled_error } else { route.expected_error }
        };
        let poor = self.routes.iter().filter(|route| error(route).is_some_and(|error| error > POOR));
        let poor: Vec<_> = poor.map(|route| format!("{} → {}", route.from, route.to)).collect();
        if !poor.is_empty() {
            self.warnings.push(format!("Expect only a rough estimate on {}.", listed(poor)));
        }
        for set in task.sets {
            let idle = (0..set.codec.spread.len()).filter(|&channel| set.codec.spread[channel] == 0.0);
            let (empty, constant): (Vec<_>, Vec<_>) =
                idle.partition(|&channel| set.codec.centre[channel].is_nan());
            for (channels, fate) in
                [(constant, "Constant in training, and so"), (empty, "Empty in training, and so")]
            {
                if !channels.is_empty() {
                    let names = listed(channels.iter().map(|&channel| &set.census.channels[channel]));
                    self.warnings.push(format!("{fate} in every estimate of {}: {names}.", set.name));
                }
            }
            if !set.useless.is_empty() {
                let runs = listed(set.useless.iter().map(|&run| &set.census.runs[run].label));
                self.warnings
                    .push(format!("Left out of {}, for too few rows with every channel: {runs}.", set.name));
            }
            if set.spikes > 0 {
                let spikes = counted(set.spikes, "lone spike");
                self.warnings.push(format!(
                    "Left out of {}: {spikes}. If such peaks are real, sample faster.",
                    set.name
                ));
            }
        }
        let unitless: Vec<_> =
            task.sets.iter().filter(|set| set.census.unit().is_none()).map(|set| set.name).collect();
        if task.unit.is_some() && !unitless.is_empty() {
            let unit = duration(1.0, task.unit);
            self.warnings.push(format!(
                "No unit of time is stated for {}, so it is taken to be {unit}.",
                listed(unitless)
            ));
        }
    }

    /// Adds the one step that is likely to help most.
    fn advise(&mut self) {
        let by = |key: fn(&SetSummary) -> f64| self.sets.iter().max_by(|a, b| key(a).total_cmp(&key(b)));
        let (Some(noisiest), Some(scarcest), Some(least_joint)) =
            (by(|set| set.noise), by(|set| -(set.runs as f64)), by(|set| -(set.joint_rows as f64)))
        else {
            return;
        };
        let decays = self.coordinates.iter().any(|coordinate| coordinate.kind != Kind::Angle);
        let when = if decays { ", soon after a disturbance" } else { "" };
        let advice = if !self.advice.is_empty() {
            return;
        } else if noisiest.noise > QUIET.max(noisiest.misfit)
            && 20 * least_joint.joint_rows < least_joint.rows
        {
            let rows = counted(least_joint.joint_rows, "joint row");
            format!(
                "Record the sets together for longer{when}: the noise in the {rows} limits how well they are tied."
            )
        } else if decays && scarcest.runs < 10 {
            format!("Record more runs of {}, from other starts, to cover more of the states.", scarcest.name)
        } else {
            "Record the sets together once more, and check the stated error on that with `score`.".into()
        };
        self.advice.push(advice);
    }
}

fn axes(findings: &Findings) -> Vec<Axis> {
    let axes = findings.engine.axes();
    let word = |&(coordinate, is_angle): &(usize, bool)| match findings.coordinates[coordinate].kind {
        _ if is_angle => "phase",
        Kind::Real => "decay",
        _ => "amplitude",
    };
    let axis = |(place, own): (usize, &(usize, bool))| {
        let alike = |axes: &[(usize, bool)]| axes.iter().filter(|other| word(other) == word(own)).count();
        let name = if alike(&axes) > 1 {
            format!("{} {}", word(own), alike(&axes[..=place]))
        } else {
            word(own).into()
        };
        Axis { name, coordinate: own.0, is_angle: own.1 }
    };
    axes.iter().enumerate().map(axis).collect()
}

fn route(task: &Task, findings: &Findings, from: usize, to: usize) -> RouteSummary {
    let accuracy = findings.sets[from].accuracy[to];
    let [usual, alone] = [accuracy.with_history, accuracy.pointwise]
        .map(|errors| findings.sets[to].detail.errors(&task.sets[to].codec, errors));
    let needs_history =
        alone.pooled > (NEEDS_HISTORY * usual.pooled).clamp(0.05, 0.5).max(1.5 * usual.pooled);
    let note = match accuracy.hidden {
        true => Some(format!("refused: {}", why_hidden(task.sets[from].name))),
        false => needs_history.then(|| "needs a time column".into()),
    };
    let stated = |error: f64| (!accuracy.hidden).then_some(error);
    RouteSummary {
        from: task.sets[from].name.to_owned(),
        to: task.sets[to].name.to_owned(),
        expected_error: stated(usual.worst),
        pooled_error: stated(usual.pooled),
        pointwise_error: stated(alone.worst),
        note,
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let method = if self.method == Method::Paper { " by the published method" } else { "" };
        writeln!(f, "Found{method}: {}.\n", self.dynamics)?;
        let mut rows = heading(&["coordinate", "eigenvalue", "sd", "each set within"]);
        for (place, Coordinate { kind, eigenvalue, sd }) in self.coordinates.iter().enumerate() {
            let names = self.axes.iter().filter(|axis| axis.coordinate == place).map(|axis| &axis.name);
            // How far from the shared eigenvalue is the nearest of each set's own.
            let offs = self.sets.iter().filter_map(|set| {
                let own = set
                    .spectrum
                    .coordinates
                    .iter()
                    .filter(|own| (own.kind == Kind::Real) == (*kind == Kind::Real));
                own.map(|own| (own.eigenvalue.re - eigenvalue.re).hypot(own.eigenvalue.im - eigenvalue.im))
                    .reduce(f64::min)
            });
            let off = offs.reduce(f64::max).unwrap_or(f64::NAN) / eigenvalue.re.hypot(eigenvalue.im);
            let sd = if *kind == Kind::Angle { sd.im } else { sd.re.hypot(sd.im) };
            rows.push(vec![listed(names), eigenvalue.to_string(), number(sd, 2), percent(off)]);
        }
        columns(f, &rows)?;

        let mut rows = heading(&["set", "channels", "runs", "rows", "joint rows", "step", "noise", "misfit"]);
        rows.extend(self.sets.iter().map(|set| {
            let counts =
                [set.channels.len(), set.runs, set.rows, set.joint_rows].map(|count| count.to_string());
            let sizes =
                [duration(set.dt, self.seconds_per_time_unit), percent(set.noise), percent(set.misfit)];
            [set.name.clone()].into_iter().chain(counts).chain(sizes).collect()
        }));
        writeln!(f)?;
        columns(f, &rows)?;

        let mut routes: Vec<&RouteSummary> = self.routes.iter().collect();
        if routes.len() > SHOWN_ROUTES {
            routes.sort_by(|a, b| {
                b.expected_error.unwrap_or(f64::MAX).total_cmp(&a.expected_error.unwrap_or(f64::MAX))
            });
        }
        let mut rows = heading(&["error to expect", "worst channel", "all channels", "without history"]);
        rows.extend(routes.iter().take(SHOWN_ROUTES).map(|route| {
            let errors = [route.expected_error, route.pooled_error, route.pointwise_error];
            let errors = errors.map(|error| percent(error.unwrap_or(f64::NAN)));
            [format!("{} → {}", route.from, route.to)]
                .into_iter()
                .chain(errors)
                .chain(route.note.clone())
                .collect()
        }));
        writeln!(f)?;
        columns(f, &rows)?;
        if routes.len() > SHOWN_ROUTES {
            writeln!(f, "  and {} that do better", counted(routes.len() - SHOWN_ROUTES, "route"))?;
        }
        writeln!(f)?;
        self.warnings.iter().try_for_each(|warning| writeln!(f, "Warning: {warning}"))?;
        self.advice.iter().try_for_each(|advice| writeln!(f, "Next: {advice}"))
    }
}
