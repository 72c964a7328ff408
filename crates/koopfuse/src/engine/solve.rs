//! From a task to a solution: every fitter proposes, and the judge rules on each route.

use koopfuse_estimator::is_useless;
use koopfuse_series::{mean, parting_time};
use rayon::prelude::*;

use super::describe::Evidence;
use super::dynamics::Engine;
use super::findings::{Cause, Eigenvalues, Findings, Note, Obstacle, Outcome, Proposal};
use super::ruling::{Ruling, preferred};
use super::task::{InFull, Task};
use super::{modal, paper, refined, regression, scheduled};
use crate::error::{Halt, Result};
use crate::summary::{Fitter, Method};
use crate::table::Series;

type Propose = for<'a, 'b> fn(&Task<'a>, InFull<'a, 'b>) -> Outcome<Proposal<'a>>;

/// The fitters of dynamics, the one with the simplest descriptions first.
const FITTERS: [(Fitter, Propose); 3] = [
    (Fitter::Scheduled, scheduled::propose),
    (Fitter::Nonlinear, refined::propose),
    (Fitter::Modes, modal::propose),
];

/// Half of the least ratio between two units of time.
const OTHER_UNIT: f64 = 30.0;

/// Where one oscillation is expected to err by less than this, its harmonics as linear modes could add nothing.
const AMPLE: f64 = 0.01;

/// A fit, with the task whose scores it works in.
pub(crate) struct Solution<'a> {
    pub task: Task<'a>,
    /// The first describes the system, and gives the findings.
    pub engines: Vec<Engine>,
    pub findings: Findings<'a>,
    /// For each way from one set to another; none for the published method.
    pub rulings: Vec<Ruling>,
    /// Why a fitter has no candidate.
    pub absent: Vec<(Fitter, Cause)>,
    /// What each set's own runs show, whichever fitter estimates best. It is empty if the findings say it.
    pub descriptions: Vec<Eigenvalues>,
}

pub(crate) fn fit<'a>(method: Method, task: &Task<'a>, in_full: InFull<'a, '_>) -> Outcome<Solution<'a>> {
    if method == Method::Paper {
        let (engine, findings) = paper::fit(task)?;
        let engines = vec![Engine::Paper(engine)];
        return Ok(Solution {
            task: task.clone(),
            engines,
            findings,
            rulings: Vec::new(),
            absent: Vec::new(),
            descriptions: Vec::new(),
        });
    }
    let (mut proposals, mut obstacles) = (Vec::new(), Vec::new());
    let is_sought = |fitter: Fitter| {
        method != Method::Paired
            && !task.joints.groups.is_empty()
            && (fitter != Fitter::Scheduled || task.campaign.schedule.is_some())
    };
    for (fitter, propose) in FITTERS.into_iter().filter(|own| is_sought(own.0)) {
        let is_needless = proposals.iter().any(leaves_nothing);
        match if is_needless { Err(Cause::Needless.into()) } else { propose(task, in_full) } {
            Ok(proposal) => proposals.push(proposal),
            Err(Halt::Unsupported(obstacle)) if obstacle.cause.leaves_hope() => {
                obstacles.push((fitter, obstacle))
            }
            Err(halt) => return Err(halt),
        }
    }

    let found_by = |fitter: Fitter, set: usize| {
        let proposed = proposals
            .iter()
            .find(|own| own.engine.fitter() == fitter)
            .map(|own| &own.findings.sets[set].eigenvalues);
        let stopped = obstacles
            .iter()
            .filter(|own| own.0 == fitter)
            .flat_map(|own| &own.1.spectra)
            .find(|own| own.0 == set);
        proposed.or(stopped.map(|own| &own.1)).cloned()
    };
    let views: Vec<_> = (0..task.sets.len())
        .map(|set| [Fitter::Nonlinear, Fitter::Modes].map(|own| found_by(own, set)))
        .collect();

    // Only candidates that work in the same scores can be blended. A wide or a thinned set has two kinds, and the better serves.
    let mut benches: Vec<(Task, Vec<Proposal>)> = Vec::new();
    for proposal in proposals {
        match benches.iter_mut().find(|(task, _)| std::ptr::eq(task.sets, proposal.task.sets)) {
            Some((_, others)) => others.push(proposal),
            None => benches.push((proposal.task.clone(), vec![proposal])),
        }
    }
    if benches.is_empty() {
        benches.push((in_full()?, Vec::new()));
    }
    let solutions = benches.into_iter().map(|(task, proposals)| Solution::judged(task, proposals, method));
    let solutions = solutions.collect::<Result<Vec<_>>>()?;
    let errors: Vec<f64> = solutions.iter().map(Solution::log_error).collect();
    let mut solution = solutions.into_iter().nth(preferred(&errors)).expect("there is a bench");

    solution.absent.extend(obstacles.iter().map(|(fitter, own)| (*fitter, own.cause.clone())));
    // A fitter that didn't even try knows least about what is wrong.
    let obstacle = obstacles
        .into_iter()
        .map(|own| own.1)
        .min_by_key(|own| matches!(own.cause, Cause::Inapt | Cause::Needless | Cause::Unscheduled));
    let (dynamics, spectra) =
        obstacle.map_or((None, Vec::new()), |own| (Some(Box::new(own.cause)), own.spectra));
    let is_mismatch = solution.absent.iter().any(|(_, cause)| cause.is_mismatch());
    let is_lost = |Ruling { accuracy, .. }: &Ruling| {
        accuracy.hidden || (is_mismatch && is_useless(accuracy.with_history.pooled))
    };
    if solution.rulings.iter().all(is_lost)
        || (is_mismatch && solution.engines.is_empty() && has_two_clocks(task))
    {
        let judged = solution.rulings.iter().filter(|ruling| ruling.link.is_some());
        let cause = Cause::Unsupported {
            dynamics: dynamics.filter(|_| {
                solution
                    .rulings
                    .iter()
                    .flat_map(|own| &own.standings)
                    .all(|own| own.fitter == Fitter::Regression)
            }),
            rows: solution.rulings.iter().map(|ruling| ruling.joint_rows).max().unwrap_or(0),
            error: judged.map(|ruling| ruling.accuracy.with_history.pooled).reduce(f64::min),
            has_regression: method != Method::Refined && solution.rulings.iter().all(is_lost),
        };
        return Err(Halt::Unsupported(Obstacle { cause, spectra }));
    }
    if solution.engines.is_empty() {
        spectra.into_iter().for_each(|(set, found)| solution.findings.sets[set].eigenvalues = found);
        solution.findings.notes.extend((!solution.has_drive()).then_some(Note::OnlyPaired(dynamics)));
    }
    if is_sought(Fitter::Modes) && task.hints.is_empty() && task.campaign.width() == 0 {
        let describe =
            |(set, [nonlinear, modes]): (_, [_; 2])| Ok(Evidence::new(set)?.best(nonlinear, modes));
        solution.descriptions = task.sets.iter().zip(views).map(describe).collect::<Outcome<_>>()?;
    }
    Ok(solution)
}

/// Whether a proposal leaves later fitters nothing to win, on any route or as a description.
fn leaves_nothing(Proposal { findings, engine, .. }: &Proposal) -> bool {
    let mut routes = findings.sets.iter().flat_map(|set| &set.accuracy);
    engine.fitter() == Fitter::Nonlinear
        && findings.axes.iter().filter(|(_, is_angle)| *is_angle).count() == 1
        && routes.all(|own| !own.hidden && own.with_history.pooled < AMPLE)
}

/// Whether the sets' time scales are so far apart that their clocks count in different units.
fn has_two_clocks(task: &Task) -> bool {
    let runs = |set: usize| task.sets[set].series().filter_map(Series::run).collect::<Vec<_>>();
    let scales: Vec<f64> = (0..task.sets.len()).map(|set| parting_time(&runs(set))).collect();
    scales.iter().any(|slow| scales.iter().any(|fast| *slow > OTHER_UNIT * fast))
}

impl<'a> Solution<'a> {
    fn judged(task: Task<'a>, mut proposals: Vec<Proposal<'a>>, method: Method) -> Result<Self> {
        let count = task.sets.len();
        let routes =
            (0..count * count).map(|route| [route / count, route % count]).filter(|[from, to]| from != to);
        let stated: Vec<_> = proposals.iter().map(Proposal::stated).collect();
        let rulings = routes
            .collect::<Vec<_>>()
            .into_par_iter()
            .map(|route| Ruling::new(&task, route, &stated, method));
        let rulings = rulings.collect::<Result<Vec<_>>>()?;

        let standings = |own: &Proposal| {
            let fitter = own.engine.fitter();
            rulings.iter().map(move |ruling| ruling.standings.iter().find(|own| own.fitter == fitter))
        };
        proposals
            .retain(|own| standings(own).flatten().any(|own| own.weight > 0.0 || !is_useless(own.error)));
        let log_error =
            |own: &Proposal| mean(standings(own).map(|own| own.map_or(0.0, |own| own.error.min(1.0).ln())));
        let first = preferred(&proposals.iter().map(log_error).collect::<Vec<_>>());
        let mut leader = (first < proposals.len()).then(|| proposals.remove(first));
        if let Some((leader, other)) = leader.as_mut().zip(proposals.first()) {
            leader.findings.adopt_cuts(&other.findings);
        }
        proposals.retain(|own| standings(own).flatten().any(|own| own.weight > 0.0));
        let (leader, findings) = leader.map(|own| (own.engine, own.findings)).unzip();
        let mut findings = findings.unwrap_or_else(|| regression::findings(&task));
        rulings.iter().for_each(|ruling| findings.sets[ruling.from].accuracy[ruling.to] = ruling.accuracy);
        let engines = leader.into_iter().chain(proposals.into_iter().map(|own| own.engine)).collect();
        Ok(Self { task, engines, findings, rulings, absent: Vec::new(), descriptions: Vec::new() })
    }

    /// Whether the responses to the inputs have a share in some route.
    pub fn has_drive(&self) -> bool {
        self.rulings.iter().filter_map(|ruling| ruling.link.as_ref()).any(|link| link.drive.is_some())
    }

    /// The mean logarithm of the routes' errors, in the targets' channels.
    fn log_error(&self) -> f64 {
        mean(self.rulings.iter().map(|Ruling { to, accuracy, .. }| {
            let errors =
                self.findings.sets[*to].residual.errors(&self.task.sets[*to].codec, accuracy.with_history);
            errors.pooled.min(1.0).ln()
        }))
    }
}
