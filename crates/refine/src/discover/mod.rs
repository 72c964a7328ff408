//! Finds which coordinates one set's runs have. It proposes fits, and [`select`](crate::select) chooses among them.

mod fringe;
mod plausible;
mod search;
mod settled;

use std::f64::consts::TAU;
use std::sync::Arc;

use koopfuse_series::{Run, typical_step};
use num_complex::Complex64;

pub(crate) use self::fringe::START_UP;
pub(crate) use self::plausible::MOST_UNEXPLAINED;
use self::search::Search;
pub(crate) use self::search::{or_stochastic, pruned};
use crate::dynamics::Drift;
use crate::init::{Delays, Peak, Sweep, strongest_peak};
use crate::screen::Screened;
use crate::select::{Candidate, NEGLIGIBLE};
use crate::solve::{Effort, Folds};
use crate::spectrum::eigenvalues;
use crate::{Cause, Settings, Spectrum};

/// A fit that has the fringe misjudges how wide it is, so it may take this many cuts.
const TRIMS: usize = 3;
/// Cutting the fringe must leave no more than this multiple of the variance. More means that it was needed.
const TRIMMED_MISFIT: f64 = 4.0;

/// A drifting speed or size that forecasts all but this share of the variance ends the search.
const FOLLOWED: f64 = 0.06;
/// Where one exact motion leaves this share of the variance, a second is tried at once. It stands if it
/// leaves no more than this share of that.
const LARGE: f64 = 0.01;
const EXPLAINS: f64 = 0.05;

/// What one set shows on its own.
pub(crate) struct Discovery {
    /// The runs, less any first rows that are too far from a cycle to be learnt.
    pub runs: Vec<Arc<Run>>,
    pub fit: Option<Candidate>,
    /// Delay EDMD's eigenvalues, each with its residual.
    pub lines: Vec<(Complex64, f64)>,
    /// The standard deviation of each axis's eigenvalue part.
    pub sds: Vec<f64>,
    /// The best fit with fewer coordinates, if that would do.
    pub plainer: Option<Box<Discovery>>,
    /// How far the candidates forecast; none if the runs look like white noise.
    pub horizon: Option<f64>,
}

impl Discovery {
    fn of(runs: &[Arc<Run>], fit: Option<Candidate>, horizon: Option<f64>) -> Self {
        let sds = fit.as_ref().and_then(|fit| Some(fit.eigenvalue_sds(&fit.posterior()?)));
        let fit = fit.filter(|_| sds.is_some());
        Self {
            runs: runs.to_vec(),
            fit,
            lines: Vec::new(),
            sds: sds.unwrap_or_default(),
            plainer: None,
            horizon,
        }
    }

    /// The fit, if it explains the runs.
    pub fn sound(&self) -> Option<&Candidate> {
        self.fit.as_ref().filter(|fit| fit.is_sound())
    }

    fn unexplained(&self) -> f64 {
        self.fit.as_ref().map_or(1.0, |fit| fit.unexplained().sqrt().min(1.0))
    }

    /// Why there is no sound fit.
    pub fn fault(&self, set: usize) -> Option<Cause> {
        let is_white = |fit: &Candidate| fit.idle_channels(0).count() == fit.members[0].width();
        self.sound().is_none().then_some(match self.fit.as_ref().map_or(self.horizon.is_none(), is_white) {
            true => Cause::Noise { set },
            false => Cause::NoCoordinates { set, unexplained: self.unexplained() },
        })
    }

    pub fn spectrum(&self) -> Spectrum {
        Spectrum {
            coordinates: self.sound().map_or_else(Vec::new, |fit| eigenvalues(&fit.flow, &self.sds)),
            lines: self.lines.clone(),
            unexplained: self.unexplained(),
        }
    }
}

pub(crate) fn discover(
    set: &Screened,
    settings: &Settings,
    cancelled: &(dyn Fn() -> bool + Sync),
) -> Discovery {
    let swept = |sweep: &Sweep| {
        let mut search = Search::new(&set.pieces, settings, cancelled, sweep.period());
        search.try_sweep(sweep);
        let fit = search.best().filter(|fit| fit.is_sound())?;
        Some(Discovery::of(&set.pieces, Some(fit.clone()), Some(sweep.period())))
    };
    set.sweep
        .as_ref()
        .and_then(swept)
        .unwrap_or_else(|| discover_with(&set.pieces, settings, cancelled, TRIMS))
}

fn discover_with(
    runs: &[Arc<Run>],
    settings: &Settings,
    cancelled: &(dyn Fn() -> bool + Sync),
    trims: usize,
) -> Discovery {
    let Some(peak) = strongest_peak(runs, settings.period) else { return Discovery::of(runs, None, None) };
    let delays = Delays::new(runs, peak);
    let modes = |rank: usize| -> Vec<Complex64> {
        let delays = delays.as_ref().filter(|delays| rank <= delays.rank());
        delays
            .map_or_else(Vec::new, |delays| delays.eigenvalues(rank).into_iter().map(|line| line.0).collect())
    };
    let step = typical_step(runs.iter().map(|run| &**run));
    let horizon = (TAU / peak.fundamental.unwrap_or(peak.frequency)).max(4.0 * step);
    let lines = || delays.as_ref().map_or_else(Vec::new, |delays| delays.eigenvalues(delays.rank()));
    let mut search = Search::new(runs, settings, cancelled, horizon);
    if let Some(rest) = fringe::started(runs, horizon).filter(|_| peak.sharp && trims == TRIMS) {
        let mut steady = Search::new(&rest, settings, cancelled, horizon);
        if steady.is_steady(TAU / horizon) && !search.is_steady(TAU / horizon) {
            return Discovery {
                lines: lines(),
                ..Discovery::of(&rest, steady.best().cloned(), Some(horizon))
            };
        }
    }
    // Among several runs, a size that rises and falls may yet be an approach that overshoots.
    let is_final = |best: &Candidate| runs.len() <= Folds::FEW_RUNS || best.flow.drift() != Some(Drift::Size);
    if search.try_drift(TAU / horizon, false)
        && search.unexplained() < FOLLOWED
        && search.best().is_some_and(is_final)
    {
        return Discovery { lines: lines(), ..Discovery::of(runs, search.best().cloned(), Some(horizon)) };
    }
    try_one_motion(&mut search, peak, &modes);
    let is_few = runs.len() <= Folds::FEW_RUNS;
    let has_grown = match (!is_few).then(|| with_second_oscillation(&search, &modes)).flatten() {
        Some(richer) => {
            search = richer;
            true
        }
        None => {
            // What looks like a further coordinate may only be a basis that is too small.
            for effort in [Effort::FAIR, Effort::FULL] {
                // A fringe can leave a fit in a false minimum, so the search starts again without it.
                let trimmed = search.best().filter(|_| trims > 0).and_then(|best| fringe::trimmed(best));
                let found = trimmed.map(|runs| discover_with(&runs, settings, cancelled, trims - 1));
                let most = search.best().map_or(1.0, |best| TRIMMED_MISFIT * best.misfit(0).total());
                if let Some(found) =
                    found.filter(|found| found.sound().is_some_and(|fit| fit.misfit(0).total() < most))
                {
                    return found;
                }
                search.improve(effort);
                if search.unexplained() > 0.05
                    || search.best().is_none_or(|best| best.members[0].basis.size() < 170)
                {
                    break;
                }
            }
            try_the_rest(&mut search, peak, is_few, &modes)
        }
    };
    if has_grown || search.best().is_some_and(|best| best.flow.layout.angles().len() > 1) {
        search.improve(Effort::FAIR);
        search.prune_best();
        search.loosen_best();
    }
    let plainer = (1..search.axes()).fold(None, |plainer: Option<Box<Discovery>>, axes| {
        let fit = search.best_within(axes).filter(|fit| fit.flow.layout.axes() == axes && fit.is_sound());
        match fit {
            Some(fit) => {
                Some(Box::new(Discovery { plainer, ..Discovery::of(runs, Some(fit.clone()), Some(horizon)) }))
            }
            None => plainer,
        }
    });
    Discovery { lines: lines(), plainer, ..Discovery::of(runs, search.best().cloned(), Some(horizon)) }
}

/// A second oscillation is quick to try. If it is there, a larger basis and process noise would only chase it.
fn with_second_oscillation<'a>(
    search: &Search<'a>,
    modes: &dyn Fn(usize) -> Vec<Complex64>,
) -> Option<Search<'a>> {
    let left = search.unexplained();
    let mut richer = (search.has_room() && left > LARGE).then(|| search.clone())?;
    try_two_motions(&mut richer, search.best(), modes);
    let has_two = richer.best().is_some_and(|best| best.flow.layout.angles().len() > 1);
    (has_two && richer.unexplained() < EXPLAINS * left).then_some(richer)
}

/// Tries process noise, drift and then further motions. Says whether the last added coordinates.
fn try_the_rest(
    search: &mut Search,
    peak: Peak,
    is_few: bool,
    modes: &dyn Fn(usize) -> Vec<Complex64>,
) -> bool {
    let (exact, exact_left) = (search.best().cloned(), search.unexplained());
    search.try_process_noise(peak);
    if peak.sharp
        && search.unexplained() > FOLLOWED
        && search.best().is_none_or(|best| best.flow.drift().is_none())
    {
        search.try_drift(peak.fundamental.unwrap_or(peak.frequency), true);
    }
    let (axes, left) = (search.axes(), search.unexplained());
    // A run or two can't tell a slow change from a beat.
    if is_few && search.has_room() && (axes > 1 || left > NEGLIGIBLE) {
        search.try_beats(peak.frequency);
        search.try_modes([modes(4)]);
    }
    // A forecast with process noise misses by about as much as the white noise, even where the model is right.
    let least = search.best().filter(|best| best.is_stochastic()).map_or(0.0, |best| best.misfit(0).white);
    if left > least.max(0.1 * NEGLIGIBLE) && exact_left > NEGLIGIBLE && search.has_room() {
        try_two_motions(search, exact.as_ref(), modes);
    }
    search.axes() > axes
}

fn try_two_motions(search: &mut Search, exact: Option<&Candidate>, modes: &dyn Fn(usize) -> Vec<Complex64>) {
    let left = search.unexplained();
    search.try_two_motions(exact);
    if left > 100.0 * NEGLIGIBLE && search.unexplained() > 0.5 * left {
        search.try_modes([modes(3), modes(4)]);
    }
}

/// Tries one oscillation, and decays, as exact solutions. `modes` gives delay EDMD's eigenvalues at a rank.
fn try_one_motion(search: &mut Search, peak: Peak, modes: &dyn Fn(usize) -> Vec<Complex64>) {
    for frequency in peak.fundamental.into_iter().chain([peak.frequency]).filter(|_| peak.sharp) {
        if search.unexplained() > 100.0 * NEGLIGIBLE {
            search.try_oscillation(frequency);
        }
    }
    if search.unexplained() > if peak.sharp { 0.01 } else { 0.0 } {
        search.try_modes([modes(1), modes(2)]);
    }
    if search.best().is_some_and(|best| best.flow.layout.angles().is_empty()) {
        search.try_more_rates();
    }
    if !peak.sharp && search.unexplained() > 100.0 * NEGLIGIBLE {
        search.try_oscillation(peak.frequency);
    }
}
