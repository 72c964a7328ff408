//! A fit's findings as a summary, with its warnings and advice.

use super::campaign;
use super::candidates::{candidates, part};
use super::dynamics::{headline, kind};
use super::notes::worded;
use super::paired::HEADLINE;
use super::recordings;
use super::routes::{WHY_UNPAIRED, why_hidden};
use crate::engine::dynamics::Engine;
use crate::engine::findings::{Eigenvalues, Findings, SetFindings};
use crate::engine::solve::Solution;
use crate::engine::task::Task;
use crate::prepare::codec::MOST_SCORES;
use crate::prepare::set::Prepared;
use crate::spectrum::{Kind, Spectrum};
use crate::summary::{
    Axis, Candidate, FORMAT_VERSION, Fitter, Method, Part, RouteSummary, SetSummary, Summary,
};
use crate::table::Series;
use crate::text::{counted, duration, listed, number};

/// A route with a larger error than this gets a warning.
const POOR: f64 = 0.2;
/// A route needs history if it is this many times worse without, and worse than a twentieth.
const NEEDS_HISTORY: f64 = 10.0;
/// Below this noise, a single joint row registers the sets as well as their runs allow.
const QUIET: f64 = 1e-3;
/// Joint rows that swing this share as far as the largest runs speak for those too.
const REACHED: f64 = 0.4;

impl Summary {
    pub(crate) fn new(solution: &Solution) -> Self {
        let Solution { task, findings, .. } = solution;
        let is_paired = findings.method == Method::Paired;
        let is_scheduled = matches!(solution.engines.first(), Some(Engine::Scheduled(_)));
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
            spectrum: Spectrum::new(
                task,
                index,
                solution.descriptions.get(index).unwrap_or(&found.eigenvalues),
            ),
        };
        let count = task.sets.len();
        let pairs =
            (0..count).flat_map(|from| (0..count).filter(move |&to| to != from).map(move |to| (from, to)));
        let mut summary = Summary {
            format_version: FORMAT_VERSION,
            method: findings.method,
            dynamics: if solution.has_drive() {
                campaign::driven(task)
            } else if is_paired {
                HEADLINE.into()
            } else {
                campaign::at_the_middle(
                    task,
                    headline(&findings.coordinates, findings.is_driven, task.unit),
                    is_scheduled,
                )
            },
            coordinates: findings.coordinates.clone(),
            axes: axes(findings),
            seconds_per_time_unit: task.unit,
            sets: task.sets.iter().zip(&findings.sets).enumerate().map(set).collect(),
            routes: pairs.map(|(from, to)| route(solution, from, to)).collect(),
            conditions: task.campaign.conditions.clone(),
            inputs: task.campaign.inputs.clone(),
            warnings: task.clocks.iter().map(ToString::to_string).collect(),
            advice: campaign::advice(solution).into_iter().collect(),
        };
        let unsaid = campaign::unsaid(task).map(|(warning, remedy)| (warning, Some(remedy)));
        for (warning, remedy) in
            unsaid.into_iter().chain(findings.notes.iter().map(|note| worded(task, findings, note)))
        {
            summary.warnings.push(warning);
            summary.advice.extend(remedy.filter(|remedy| !summary.advice.contains(remedy)));
        }
        let unsought = summary
            .sets
            .iter_mut()
            .map(|set| &mut set.spectrum)
            .filter(|own| is_paired && own.unexplained.is_none() && own.coordinates.is_empty());
        unsought.for_each(|spectrum| spectrum.dynamics = "not sought".into());
        summary.describe(solution);
        summary.warn(task);
        summary.advise(task, findings.is_driven);
        summary
    }

    /// Lets the sets' own runs have the headline, unless one of them shows the kind of motion that the estimate follows.
    fn describe(&mut self, solution: &Solution) {
        // An oscillation assumes more than two decays do.
        let complexity = |own: &Eigenvalues| {
            own.coordinates.iter().map(|own| if own.kind == Kind::Real { 1 } else { 3 }).sum::<usize>()
        };
        let found = solution.descriptions.iter().zip(&self.sets).filter(|own| !own.0.coordinates.is_empty());
        let kinds: Vec<_> = found
            .map(|(own, set)| (kind(&own.coordinates, own.linear.is_driven), complexity(own), set))
            .collect();
        let followed = kind(&solution.findings.coordinates, solution.findings.is_driven);
        // Noise can pass for any motion that a fit doesn't hold, so it is the last resort.
        let Some(&(simplest, _, set)) = kinds.iter().min_by_key(|own| (own.0.is_driven, own.1)) else {
            return;
        };
        if self.method != Method::Paired
            && (followed == simplest || (!followed.is_driven && kinds.iter().any(|own| own.0 == followed)))
        {
            return;
        }
        if let Some((.., other)) = kinds.iter().find(|own| own.0 != simplest) {
            self.warnings.push(format!(
                "The runs don't tell what the motion is. Those of {} look like {}, and those of {} like {}.",
                set.name, set.spectrum.dynamics, other.name, other.spectrum.dynamics
            ));
        }
        let follows =
            if self.method == Method::Paired { "is a regression" } else { "follows other coordinates" };
        self.dynamics = format!("{}; the estimate {follows}", set.spectrum.dynamics);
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
        let repeats = |own: &Candidate| own.fitter == Fitter::Repeat && own.weight > 0.5;
        if self.routes.iter().flat_map(|route| &route.candidates).any(repeats) {
            self.warnings.push(
                "The runs repeat one course, and the stated errors are of a run like them. One of another kind gets a wider sd.".into(),
            );
        }
        self.warnings.extend(recordings::warnings(task));
    }

    /// Adds the one step that is likely to help most.
    fn advise(&mut self, task: &Task, is_driven: bool) {
        let by = |key: fn(&SetSummary) -> f64| self.sets.iter().max_by(|a, b| key(a).total_cmp(&key(b)));
        let (Some(noisiest), Some(scarcest), Some(least_joint)) =
            (by(|set| set.noise), by(|set| -(set.runs as f64)), by(|set| -(set.joint_rows as f64)))
        else {
            return;
        };
        let decays = !is_driven && self.coordinates.iter().any(|coordinate| coordinate.eigenvalue.re != 0.0);
        let when = if decays { ", soon after a disturbance" } else { "" };
        let span: f64 = task.joints.of_set(0).map(|own| own.time[own.len() - 1] - own.time[0]).sum();
        let time = |least: f64| {
            duration(
                campaign::rounded(least.max(campaign::ENOUGH_PERIODS * task.sets[0].period())),
                task.unit,
            )
        };
        let advice = if !self.advice.is_empty() {
            return;
        } else if let Some(size) = unreached(task) {
            format!(
                "Record the sets together for {} while {size}: the joint rows are far smaller than the largest runs.",
                time(0.0)
            )
        } else if task.joints.groups.is_empty() {
            format!(
                "Record the sets together for {}, and check the stated error on that with `score`.",
                time(0.0)
            )
        } else if noisiest.noise > QUIET.max(noisiest.misfit)
            && 20 * least_joint.joint_rows < least_joint.rows
        {
            let rows = counted(least_joint.joint_rows, "joint row");
            format!(
                "Record the sets together for longer, {} or more{when}: the noise in the {rows} limits how well they are tied.",
                time(4.0 * span)
            )
        } else if decays && scarcest.runs < 10 {
            format!("Record more runs of {}, from other starts, to cover more of the states.", scarcest.name)
        } else {
            "Record the sets together once more, and check the stated error on that with `score`.".into()
        };
        self.advice.push(advice);
    }
}

/// How far the first set swings in its largest runs, if its joint rows swing far less.
fn unreached(task: &Task) -> Option<String> {
    let set = &task.sets[0];
    let swing = |own: &Series| {
        let [low, high] = [0.01, 0.99].map(|share| koopfuse_series::quantile(own.rows.column(0), share));
        (high - low) / 2.0
    };
    let long = task.joints.of_set(0).filter(|own| own.time[own.len() - 1] - own.time[0] > set.period());
    let (joint, runs) = (long.map(swing).reduce(f64::max)?, set.series().map(swing).reduce(f64::max)?);
    let channel = &set.statistics.channels[set.codec.live[0]];
    (joint < REACHED * runs && set.codec.projection.is_none())
        .then(|| format!("{channel} swings by ±{}", number(runs / set.codec.weights[0], 2)))
}

fn axes(findings: &Findings) -> Vec<Axis> {
    let axes = &findings.axes;
    let word = |&(coordinate, is_angle): &(usize, bool)| match findings.coordinates[coordinate].kind {
        _ if is_angle => "phase",
        Kind::Real if findings.coordinates[coordinate].eigenvalue.re == 0.0 => "speed",
        Kind::Real => "decay",
        Kind::Angle | Kind::Pair => "amplitude",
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
