//! A fit's findings as a summary, with its warnings and advice.

use super::candidates::{candidates, part};
use super::dynamics::headline;
use super::notes::worded;
use super::paired::HEADLINE;
use super::recordings;
use super::routes::{WHY_UNPAIRED, why_hidden};
use crate::engine::dynamics::Engine;
use crate::engine::findings::{Findings, SetFindings};
use crate::engine::solve::Solution;
use crate::engine::task::Task;
use crate::prepare::codec::MOST_SCORES;
use crate::prepare::set::Prepared;
use crate::spectrum::{Kind, Spectrum};
use crate::summary::{Axis, FORMAT_VERSION, Method, Part, RouteSummary, SetSummary, Summary};
use crate::text::{counted, listed};

/// A route with a larger error than this gets a warning.
const POOR: f64 = 0.2;
/// A route needs history if it is this many times worse without, and worse than a twentieth.
const NEEDS_HISTORY: f64 = 10.0;
/// Below this noise, a single joint row registers the sets as well as their runs allow.
const QUIET: f64 = 1e-3;

impl Summary {
    pub(crate) fn new(solution: &Solution) -> Self {
        let Solution { task, findings, .. } = solution;
        let is_paired = findings.method == Method::Paired;
        let is_driven = solution.engines.first().is_some_and(Engine::is_driven);
        let set = |(index, (set, found)): (usize, (&Prepared, &SetFindings))| SetSummary {
            name: set.name.to_owned(),
            channels: set.statistics.channels.clone(),
            components: set.codec.width(),
            runs: set.statistics.runs.len(),
            rows: set.statistics.rows(),
            spikes: set.spikes,
            joint_rows: task.joints.of_set(index).map(|series| series.len()).sum(),
            dt: set.dt,
            noise: found.noise,
            misfit: found.misfit,
            functions: found.functions,
            spectrum: Spectrum::new(task, index, &found.eigenvalues),
        };
        let count = task.sets.len();
        let pairs =
            (0..count).flat_map(|from| (0..count).filter(move |&to| to != from).map(move |to| (from, to)));
        let mut summary = Summary {
            format_version: FORMAT_VERSION,
            method: findings.method,
            dynamics: if is_paired {
                HEADLINE.into()
            } else {
                headline(&findings.coordinates, is_driven, task.unit)
            },
            coordinates: findings.coordinates.clone(),
            axes: axes(findings),
            seconds_per_time_unit: task.unit,
            sets: task.sets.iter().zip(&findings.sets).enumerate().map(set).collect(),
            routes: pairs.map(|(from, to)| route(solution, from, to)).collect(),
            warnings: Vec::new(),
            advice: Vec::new(),
        };
        for (warning, remedy) in findings.notes.iter().map(|note| worded(task, findings, note)) {
            summary.warnings.push(warning);
            summary.advice.extend(remedy.filter(|remedy| !summary.advice.contains(remedy)));
        }
        let unsought = summary
            .sets
            .iter_mut()
            .map(|set| &mut set.spectrum)
            .filter(|own| is_paired && own.unexplained.is_none());
        unsought.for_each(|spectrum| spectrum.dynamics = "not sought".into());
        summary.warn(task);
        summary.advise(is_driven);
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
        self.warnings.extend(recordings::warnings(task));
    }

    /// Adds the one step that is likely to help most.
    fn advise(&mut self, is_driven: bool) {
        let by = |key: fn(&SetSummary) -> f64| self.sets.iter().max_by(|a, b| key(a).total_cmp(&key(b)));
        let (Some(noisiest), Some(scarcest), Some(least_joint)) =
            (by(|set| set.noise), by(|set| -(set.runs as f64)), by(|set| -(set.joint_rows as f64)))
        else {
            return;
        };
        let decays = !is_driven && self.coordinates.iter().any(|coordinate| coordinate.eigenvalue.re != 0.0);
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
    let axes = &findings.axes;
    let word = |&(coordinate, is_angle): &(usize, bool)| match findings.coordinates[coordinate].kind {
        Kind::Real if findings.coordinates[coordinate].eigenvalue.re == 0.0 => "speed",
        Kind::Real => "decay",
        Kind::Angle => "phase",
        Kind::Pair if is_angle => "phase",
        Kind::Pair => "amplitude",
    };
    let axis = |(place, own): (usize, &(usize, bool))| {
        let alike = |axes: &[(usize, bool)]| axes.iter().filter(|other| word(other) == word(own)).count();
        let name = if alike(axes) > 1 {
            format!("{} {}", word(own), alike(&axes[..=place]))
        } else {
            word(own).into()
        };
        Axis { name, coordinate: own.0, is_angle: own.1 }
    };
    axes.iter().enumerate().map(axis).collect()
}

fn route(solution: &Solution, from: usize, to: usize) -> RouteSummary {
    let Solution { task, findings, rulings, engines, .. } = solution;
    let ruling = rulings.iter().find(|own| (own.from, own.to) == (from, to));
    let is_judged = engines.is_empty() || ruling.is_some_and(|own| own.link.is_some());
    let accuracy = findings.sets[from].accuracy[to];
    let [usual, alone] = [accuracy.with_history, accuracy.pointwise]
        .map(|errors| findings.sets[to].residual.errors(&task.sets[to].codec, errors));
    let needs_history =
        alone.pooled > (NEEDS_HISTORY * usual.pooled).clamp(0.05, 0.5).max(1.5 * usual.pooled);
    let note = match accuracy.hidden {
        true if is_judged => Some(format!("refused: {WHY_UNPAIRED}")),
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
        part: ruling.map_or(Part::Dynamics, part),
        measured: ruling.is_some_and(|own| own.is_measured),
        candidates: ruling.map_or(Vec::new(), |own| candidates(solution, own)),
    }
}
