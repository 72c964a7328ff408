//! Finds which coordinates one set's runs have: fits several lists of them, and keeps the simplest that nothing
//! else clearly beats.

mod fringe;
mod judge;
mod search;

use std::sync::Arc;

use num_complex::Complex64;

use self::search::Search;
use crate::Cause;
use crate::fit::{Effort, Problem};
use crate::run::Run;
use crate::start::{Delays, strongest_peak};

/// Structure below 0.3% of the spread (this is its variance) is not worth another coordinate.
const NEGLIGIBLE: f64 = 1e-5;
/// A coordinate that explains less than 5% of the spread may do more harm than good, if the data on it are thin.
const WEAK: f64 = 2.5e-3;
/// A fit that lacks a further oscillation is kept in reserve if it leaves no more than this share of the variance.
const DISPENSABLE: f64 = 0.015;
/// A residual with this share of the variance leaves too little signal to go on.
const MOSTLY_NOISE: f64 = 0.8;
/// A fit that has the fringe misjudges how wide it is, so it may take this many cuts.
const TRIMS: usize = 3;

/// What one set shows on its own.
pub(crate) struct Discovery {
    /// The runs, less any first rows that are too far from a cycle to be learnt.
    pub runs: Vec<Arc<Run>>,
    pub fit: Option<Problem>,
    /// Delay EDMD's eigenvalues, each with its residual.
    pub lines: Vec<(Complex64, f64)>,
    /// The standard deviation of each axis's eigenvalue part.
    pub sds: Vec<f64>,
    /// The fit without a weak further oscillation.
    pub plainer: Option<Box<Discovery>>,
    white: bool,
}

impl Discovery {
    fn of(runs: &[Arc<Run>], fit: Option<Problem>, lines: Vec<(Complex64, f64)>) -> Self {
        let sds = fit.as_ref().and_then(|fit| Some(fit.eigenvalue_sds(&fit.posterior()?)));
        Self {
            runs: runs.to_vec(),
            fit: fit.filter(|_| sds.is_some()),
            lines,
            sds: sds.unwrap_or_default(),
            plainer: None,
            white: false,
        }
    }

    /// The fit, if it explains the runs.
    pub fn sound(&self) -> Option<&Problem> {
        self.fit.as_ref().filter(|fit| fit.is_sound())
    }

    /// Why there is no sound fit.
    pub fn fault(&self, set: usize) -> Option<Cause> {
        let is_white = self.fit.as_ref().map_or(self.white, |fit| fit.misfit(0).white > MOSTLY_NOISE);
        let unexplained = self.fit.as_ref().map_or(1.0, |fit| (fit.unexplained() + fit.wander()).sqrt());
        self.sound().is_none().then_some(if is_white {
            Cause::Noise { set }
        } else {
            Cause::NoCoordinates { set, unexplained }
        })
    }
}

pub(crate) fn discover(runs: &[Arc<Run>]) -> Discovery {
    discover_with(runs, TRIMS)
}

fn discover_with(runs: &[Arc<Run>], trims: usize) -> Discovery {
    let Some(peak) = strongest_peak(runs) else {
        return Discovery { white: true, ..Discovery::of(runs, None, Vec::new()) };
    };
    let delays = Delays::new(runs, peak);
    let modes = |rank: usize| -> Vec<Complex64> {
        let delays = delays.as_ref().filter(|delays| rank <= delays.rank());
        delays
            .map_or_else(Vec::new, |delays| delays.eigenvalues(rank).into_iter().map(|line| line.0).collect())
    };
    let mut search = Search { runs, best: None, ring_down: None };
    for frequency in peak.fundamental.into_iter().chain([peak.frequency]).filter(|_| peak.sharp) {
        if search.unexplained() > 1e-3 {
            search.try_oscillation(frequency);
        }
    }
    if search.unexplained() > if peak.sharp { 0.01 } else { 0.0 } {
        search.try_modes([modes(1), modes(2)]);
    }
    if search.best.as_ref().is_some_and(|best| best.flow.layout.angles().is_empty()) {
        search.try_more_rates();
    }
    if !peak.sharp && search.unexplained() > 1e-3 {
        search.try_oscillation(peak.frequency);
    }
    // What looks like a further coordinate may only be a basis that is too small, or a phase that drifts.
    for effort in [Effort::FAIR, Effort::FULL] {
        // A fringe can leave a fit in a false minimum, so the search starts again without it.
        let trimmed = search.best.as_ref().filter(|_| trims > 0).and_then(fringe::trimmed);
        if let Some(found) =
            trimmed.map(|runs| discover_with(&runs, trims - 1)).filter(|found| found.sound().is_some())
        {
            return found;
        }
        search.improve(effort);
        if search.unexplained() > 0.05
            || search.best.as_ref().is_none_or(|best| best.members[0].basis.size() < 170)
        {
            break;
        }
    }
    let rigid_eigenvalues = search.best.as_ref().map(Problem::eigenvalues);
    let plain = search.best.clone().map(Problem::with_best_drift);
    let left = plain.as_ref().map_or(1.0, Problem::unexplained);
    if left > 0.1 * NEGLIGIBLE && search.unexplained() > NEGLIGIBLE && search.axes() < 3 {
        if search.is_brief() {
            search.try_modes([modes(4)]);
        }
        // A real amplitude may have taken up part of a second oscillation, which a ring-down leaves whole.
        let ring_down = search
            .ring_down
            .clone()
            .filter(|_| search.best.as_ref().is_some_and(|best| best.flow.layout.0.len() > 1));
        for base in [search.best.clone(), ring_down].into_iter().flatten() {
            if search.axes() < 3 {
                search.try_second_oscillation(&base);
            }
        }
        if left > 100.0 * NEGLIGIBLE && search.unexplained() > 0.5 * left {
            search.try_modes([modes(3), modes(4)]);
        }
    }
    let mut richer = None;
    if search.best.as_ref().map(Problem::eigenvalues) != rigid_eigenvalues {
        search.improve(Effort::FAIR);
        richer = search.best.filter(|richer| plain.as_ref().is_none_or(|plain| richer.displaces(plain)));
    }
    let lines = delays.map_or_else(Vec::new, |delays| delays.eigenvalues(delays.rank()));
    match richer {
        Some(richer) => {
            let plainer = plain
                .filter(|plain| plain.unexplained() < DISPENSABLE)
                .map(|plain| Box::new(Discovery::of(runs, Some(plain), Vec::new())));
            Discovery { plainer, ..Discovery::of(runs, Some(richer.with_best_drift()), lines) }
        }
        None => Discovery::of(runs, plain, lines),
    }
}
