//! The fits that are proposed for one set.

use std::f64::consts::TAU;
use std::sync::Arc;

use koopfuse_series::{Run, quantile, typical_step};
use num_complex::Complex64;
use rayon::prelude::*;

use super::MOST_UNEXPLAINED;
use super::settled::Settled;
use crate::Coordinate::{self, Angle, Pair, Real};
use crate::dynamics::{Drift, Layout, MAX_AXES};
use crate::init::{Demodulation, Peak, Plan, Sweep, drifting, envelope, modal, strongest_peak};
use crate::select::{Candidate, NEGLIGIBLE, WEAK};
use crate::solve::{Effort, Folds, Goal, Problem};
use crate::{Dynamics, Settings};

/// Ratios of a second rate to the first to start from. They lie between the resonances, which the fit can't cross.
const RATE_RATIOS: [f64; 4] = [1.5, 2.5, 3.6, 6.5];
/// Two motions have functions enough to copy much of anything. They are no description if they leave more of the variance.
const TWO_MOTIONS: f64 = 0.015;
/// A fit whose forecasts miss this share of the variance is no base for a richer one.
const LOST: f64 = 0.3;

#[derive(Clone)]
pub(super) struct Search<'a> {
    runs: &'a [Arc<Run>],
    settings: &'a Settings,
    cancelled: &'a (dyn Fn() -> bool + Sync),
    horizon: f64,
    /// Every plausible fit so far.
    candidates: Vec<Candidate>,
    best: Option<usize>,
    /// The drift that has been tried, if any has.
    drift: Option<Drift>,
    settled: Settled,
}

/// The same paths with process noise, unless the exact fit leaves nothing for that to explain.
fn loosened(exact: &Candidate) -> Option<Problem> {
    let misfit = exact.misfit(0);
    // Process noise would take up the difference between two oscillations over a few periods, and what a small basis
    // misses of a quick fall onto a cycle.
    let least = if exact.flow.attracts_quickly() { 10.0 * NEGLIGIBLE } else { 0.1 * NEGLIGIBLE };
    let is_beat = exact.flow.layout.angles().len() > 1 && exact.is_brief();
    (!exact.is_stochastic() && !is_beat && misfit.structured > least.max(0.1 * misfit.white)).then(|| {
        let mut loose = exact.fit.clone();
        loose.loosen(|track, times| exact.tracks[track].states(&exact.flow, times));
        loose.flatten_decoders();
        loose
    })
}

fn has_two_motions(fit: &Problem) -> bool {
    let layout = &fit.flow.layout;
    layout.0.len() > 1 && !layout.angles().is_empty() && !layout.is_approach()
}

fn settled(start: Problem, effort: Effort, horizon: f64) -> Option<Candidate> {
    Candidate::new(start.settle(effort).filter(Problem::is_plausible)?, horizon)
}

/// The better of an exact fit and the same with process noise.
pub(crate) fn or_stochastic(exact: Candidate, horizon: f64) -> Candidate {
    let loose = loosened(&exact).and_then(|loose| settled(loose, Effort::ROUGH, horizon));
    loose.filter(|loose| loose.beats(&exact)).unwrap_or(exact)
}

/// Along a run or two, or a few periods, terms that the data don't need leave two oscillations free to trade phase.
pub(crate) fn pruned(fit: Candidate, horizon: f64) -> Candidate {
    let is_loose = fit.flow.layout.axes() > 2 || fit.flow.layout.angles().len() > 1;
    (is_loose && (fit.tracks.len() <= Folds::FEW_RUNS || fit.is_brief()))
        .then(|| fit.pruned())
        .flatten()
        .and_then(|pruned| settled(pruned, Effort::TOUCH, horizon))
        .filter(|pruned| !fit.improves_on(pruned, 0.5, 0.0))
        .unwrap_or(fit)
}

impl<'a> Search<'a> {
    pub fn new(
        runs: &'a [Arc<Run>],
        settings: &'a Settings,
        cancelled: &'a (dyn Fn() -> bool + Sync),
        horizon: f64,
    ) -> Self {
        Self {
            runs,
            settings,
            cancelled,
            horizon,
            candidates: Vec::new(),
            best: None,
            drift: None,
            settled: Settled::default(),
        }
    }

    pub fn best(&self) -> Option<&Candidate> {
        self.best.map(|best| &self.candidates[best])
    }

    fn best_among(&self, is_among: impl Fn(&Candidate) -> bool) -> Option<&Candidate> {
        self.candidates
            .iter()
            .filter(|fit| is_among(fit))
            .reduce(|best, fit| if fit.beats(best) { fit } else { best })
    }

    /// The best fit with at most so many axes.
    pub fn best_within(&self, axes: usize) -> Option<&Candidate> {
        self.best_among(|fit| fit.flow.layout.axes() <= axes)
    }

    /// The exact fit by one decaying pair.
    fn ring_down(&self) -> Option<&Candidate> {
        self.best_among(|fit| fit.flow.layout.0 == [Pair] && !fit.is_stochastic())
    }

    /// What the best fit leaves of the rows that it has seen. That says whether another is worth trying.
    pub fn unexplained(&self) -> f64 {
        self.best().map_or(1.0, |best| {
            if best.is_stochastic() || best.misfit(0).total() > 0.3 {
                best.excess()
            } else {
                best.misfit(0).structured
            }
        })
    }

    pub fn axes(&self) -> usize {
        self.best().map_or(0, |best| best.flow.layout.axes())
    }

    fn is_brief(&self) -> bool {
        self.best().is_some_and(|best| best.is_brief())
    }

    pub fn improve(&mut self, effort: Effort) {
        let Some(best) = self.best.filter(|_| self.unexplained() > NEGLIGIBLE && !(self.cancelled)()) else {
            return;
        };
        if let Some(better) = settled(self.candidates[best].fit.clone(), effort, self.horizon) {
            self.candidates[best] = better;
        }
    }

    /// Whether process noise has been given the best fit, and that still forecasts little.
    fn is_lost(&self) -> bool {
        self.best().is_some_and(|best| best.is_stochastic() && best.excess() > LOST)
    }

    /// Whether a further motion may be sought.
    pub fn has_room(&self) -> bool {
        self.axes() < 3 && !self.settings.is_single && !self.is_lost()
    }

    /// A richer fit must do better than the best. A plainer one may lose and still stand in, unless it explains next to nothing.
    fn goal(&self, start: &Problem) -> Goal {
        let Some(best) = self.best() else { return Goal { misfit: f64::INFINITY, forecast: 1.0 } };
        let (layout, white) = (&start.flow.layout, best.misfit(0).white);
        let misfit = match layout.axes() {
            axes if axes > self.axes().max(2) => best.error,
            _ => best.error.max(0.3),
        };
        let is_richer = layout.axes() > self.axes() && best.is_stochastic();
        Goal {
            misfit: misfit.min(if has_two_motions(start) { white + TWO_MOTIONS } else { f64::INFINITY }),
            forecast: (white + MOST_UNEXPLAINED).min(if is_richer { best.error } else { f64::INFINITY }),
        }
    }

    /// Settles the starts, and keeps the best. Of two that are as good, the earlier wins.
    fn consider(&mut self, starts: Vec<Option<Problem>>) {
        let is_wanted = |start: &Problem| {
            self.settings.allows(&start.flow.layout.0, start.is_stochastic()) && !(self.cancelled)()
        };
        let settle = |start: Problem| {
            let goal = self.goal(&start);
            let is_near =
                |fit: &Problem| !has_two_motions(fit) || fit.misfit(0).structured < 2.0 * TWO_MOTIONS;
            let fit =
                start.settle_below(Effort::ROUGH, Some(goal)).filter(Problem::is_plausible).filter(is_near);
            Candidate::new(fit?, self.horizon)
        };
        let fits: Vec<_> =
            starts.into_par_iter().map(|start| self.settled.once(start.filter(is_wanted)?, settle)).collect();
        for fit in fits.into_iter().flatten() {
            let (wins, misfit) = (self.best().is_none_or(|best| fit.beats(best)), fit.misfit(0));
            tracing::debug!(coordinates = ?fit.flow.layout.0, stochastic = fit.is_stochastic(), eigenvalues = ?fit.eigenvalues(), functions = fit.members[0].basis.size(), white = misfit.white.sqrt() as f32, structured = misfit.structured.sqrt() as f32, held_out = fit.error.sqrt() as f32, wins, "candidate");
            if wins {
                self.best = Some(self.candidates.len());
            }
            self.candidates.push(fit);
        }
    }

    pub fn prune_best(&mut self) {
        if let Some(best) = self.best {
            let fit = pruned(self.candidates.remove(best), self.horizon);
            self.candidates.insert(best, fit);
        }
    }

    pub fn loosen_best(&mut self) {
        self.consider(vec![self.best().and_then(loosened)]);
    }

    /// Tries fits with process noise: the best exact one's, and one oscillation as demodulation follows it.
    pub fn try_process_noise(&mut self, peak: Peak) {
        let is_few = self.runs.len() <= Folds::FEW_RUNS;
        let (error, axes) = (self.best().map_or(1.0, Candidate::excess), self.axes());
        if axes > 1 || !peak.sharp {
            self.loosen_best();
        }
        let leaves_room = self.best().is_none_or(|best| loosened(best).is_some() || best.is_stochastic());
        let is_settled =
            !is_few && self.best().is_some_and(|best| best.is_stochastic() && best.excess() < 0.5 * error);
        if is_settled || !((is_few && axes > 1) || (leaves_room && (axes < 2 || error > 0.2 * WEAK))) {
            return;
        }
        // Demodulation follows a smooth oscillation best, and a fitted waveform a spiky one.
        let steady = self.best_among(|fit| fit.flow.layout.0 == [Angle] && fit.misfit(0).structured < 0.5);
        let own =
            steady.map(|fit| fit.flow.eigenvalue(0)).filter(|own| (own / peak.frequency).ln().abs() > 0.4);
        self.consider(vec![steady.filter(|fit| fit.excess() < 20.0 * (error + WEAK)).and_then(loosened)]);
        let is_followed = self.best().is_some_and(|best| {
            best.flow.layout.0 == [Angle] && best.is_stochastic() && best.misfit(0).structured < 10.0 * WEAK
        });
        for frequency in peak.fundamental.or(own).into_iter().chain([peak.frequency]) {
            let Some(found) = Demodulation::new(self.runs, &[frequency]) else { continue };
            let start = |kinds: &[Coordinate]| {
                envelope(
                    self.runs,
                    &found,
                    &Plan { stochastic: true, ..Plan::own(Layout(kinds.to_vec()), &[frequency]) },
                )
            };
            // An angle alone leaves all that the amplitude does.
            let (swell, error) =
                (found.swell() / self.runs[0].width() as f64, self.best().map_or(1.0, Candidate::excess));
            let decays = quantile(found.growth(0), 0.9) < -0.2;
            self.consider(vec![
                (!is_followed && swell < 10.0 * (error + WEAK)).then(|| start(&[Angle])).flatten(),
                decays.then(|| start(&[Pair])).flatten(),
            ]);
            let is_asked = self.settings.dynamics == Some(Dynamics::Cycle);
            if is_asked || (swell > 0.2 * WEAK && self.unexplained() > 0.2 * WEAK && !self.is_lost()) {
                self.consider(vec![start(&[Real, Angle])]);
            }
            if self.best().is_some_and(|best| best.excess() < LOST) {
                break;
            }
        }
    }

    /// Tries an oscillation whose speed or size drifts, unless that is only a beat. Says whether the best fit is such.
    pub fn try_drift(&mut self, frequency: f64, may_settle: bool) -> bool {
        let Some(found) = Demodulation::new(self.runs, &[frequency]) else { return false };
        let Some(drift) = found.drift(may_settle).filter(|_| !found.is_beat()) else { return false };
        if self.drift.replace(drift) == Some(drift) {
            return false;
        }
        let plain = Plan { stochastic: true, ..Plan::own(Layout(vec![Angle]), &[frequency]) };
        let is_even = drift == Drift::Speed && !may_settle && found.swell() < WEAK;
        self.consider(vec![
            is_even.then(|| envelope(self.runs, &found, &plain)).flatten(),
            drifting(self.runs, &found, drift),
        ]);
        self.best().is_some_and(|best| best.is_stochastic() && (is_even || best.flow.drift().is_some()))
    }

    /// Tries an oscillation whose speed ranges too widely for one frequency to find it.
    pub fn try_sweep(&mut self, sweep: &Sweep) {
        self.consider(vec![sweep.start(self.runs)]);
    }

    /// Tries one line as two.
    pub fn try_beats(&mut self, frequency: f64) {
        let found = Demodulation::new(self.runs, &[frequency]);
        self.try_modes(
            [5, 16].map(|parts| found.as_ref().and_then(|found| found.beats(parts)).unwrap_or_default()),
        );
    }

    /// Looks for a second motion in what `exact` leaves.
    pub fn try_two_motions(&mut self, exact: Option<&Candidate>) {
        // A real amplitude may have taken up part of a second oscillation, which a ring-down leaves whole.
        let ring_down =
            self.ring_down().filter(|_| exact.is_some_and(|exact| exact.flow.layout.0.len() > 1)).cloned();
        for base in exact.into_iter().chain(&ring_down) {
            if self.axes() < 3 {
                self.try_second_oscillation(base);
            }
        }
    }

    /// Tries one steady oscillation, and says whether that leaves nothing worth a richer model.
    pub fn is_steady(&mut self, frequency: f64) -> bool {
        let found = Demodulation::new(self.runs, &[frequency]).filter(|found| found.swell() < 4.0 * WEAK);
        self.consider(vec![
            found
                .and_then(|found| envelope(self.runs, &found, &Plan::own(Layout(vec![Angle]), &[frequency]))),
        ]);
        if self.unexplained() < WEAK {
            self.improve(Effort::FAIR);
        }
        self.best().is_some_and(|best| self.unexplained() < NEGLIGIBLE.max(0.2 * best.misfit(0).white))
    }

    pub fn try_oscillation(&mut self, frequency: f64) {
        // With less than two rows a period, demodulation is too noisy to tell that an oscillation is steady.
        if frequency * typical_step(self.runs.iter().map(|run| &**run)) > TAU / 2.0 {
            self.try_modes([vec![Complex64::I * frequency]]);
            if self.unexplained() < NEGLIGIBLE {
                return;
            }
        }
        let Some(found) = Demodulation::new(self.runs, &[frequency]) else { return };
        let growth = found.growth(0);
        let steady = quantile(growth.iter().map(|growth| growth.abs()), 0.9) < 0.12;
        let decays = quantile(growth.iter().copied(), 0.9) < 0.0;
        let start = |kinds: &[Coordinate]| {
            envelope(self.runs, &found, &Plan::own(Layout(kinds.to_vec()), &[frequency]))
        };
        let is_asked = self.settings.dynamics.is_some();
        self.consider(vec![
            (steady || is_asked).then(|| start(&[Angle])).flatten(),
            (decays || is_asked).then(|| start(&[Pair])).flatten(),
        ]);
        if decays && self.ring_down().is_none_or(|fit| fit.flow.stops_short()) {
            self.consider(vec![envelope(
                self.runs,
                &found,
                &Plan { rubs: true, ..Plan::own(Layout(vec![Pair]), &[frequency]) },
            )]);
        }
        if self.is_brief() && self.ring_down().is_some() && self.unexplained() < WEAK {
            return;
        }
        if self.unexplained() > NEGLIGIBLE {
            self.consider(vec![start(&[Real, Angle])]);
        }
        if self.unexplained() > 100.0 * NEGLIGIBLE {
            let plan = Plan { warped: false, ..Plan::own(Layout(vec![Real, Angle]), &[frequency]) };
            self.consider(vec![envelope(self.runs, &found, &plan)]);
        }
        if !steady && (self.unexplained() > 0.01 || self.runs.len() <= Folds::FEW_RUNS) {
            self.consider(vec![start(&[Angle])]);
        }
    }

    /// Starts from lists of eigenvalues. A pair that hardly turns is also tried as two rates.
    pub fn try_modes<const N: usize>(&mut self, lists: [Vec<Complex64>; N]) {
        let longest = self.runs.iter().map(|run| run.span()).fold(0.0, f64::max);
        let rings_down = self.is_brief() && self.ring_down().is_some();
        let start = |list: &Vec<Complex64>| {
            let split = |value: &Complex64| {
                if value.im > 0.0 && value.im < -0.4 * value.re {
                    vec![(0.7 * value.re).into(), (1.7 * value.re).into()]
                } else {
                    vec![*value]
                }
            };
            let mut list: Vec<Complex64> = list.iter().flat_map(split).collect();
            list.sort_by(|a, b| a.im.total_cmp(&b.im).then(b.re.total_cmp(&a.re)));
            let kind = |value: &Complex64| {
                if value.im == 0.0 {
                    Real
                } else if value.re * longest < -0.15 || rings_down {
                    Pair
                } else {
                    Angle
                }
            };
            let layout = Layout(list.iter().map(kind).collect());
            let rates =
                list.iter().filter(|value| kind(value) != Angle).map(|value| value.re.min(-0.03 / longest));
            let eigenvalues: Vec<f64> =
                rates.chain(list.iter().map(|value| value.im).filter(|&frequency| frequency > 0.0)).collect();
            layout.fits_a_state().then(|| modal(self.runs, layout, &eigenvalues, [true; MAX_AXES]))?
        };
        self.consider(lists.iter().map(start).collect());
    }

    /// Tries other values for the fastest of several rates, and then one rate more.
    pub fn try_more_rates(&mut self) {
        for count in 2..=3 {
            let Some(best) = self.best() else { return };
            let mut rates = best.eigenvalues();
            let misfit = best.misfit(0);
            if rates.len() + 1 < count || (rates.len() < count && misfit.structured < NEGLIGIBLE) {
                return;
            }
            rates.sort_by(|a, b| b.total_cmp(a));
            rates.truncate(count - 1);
            let with =
                |ratio: f64| rates.iter().chain([&(ratio * rates[count - 2])]).map(Complex64::from).collect();
            let slower =
                |ratio: f64| rates.iter().chain([&(rates[0] / ratio)]).map(Complex64::from).collect();
            self.try_modes(RATE_RATIOS.map(with));
            if self.unexplained() > NEGLIGIBLE {
                self.try_modes([slower(1.5), slower(2.5)]);
            }
        }
    }

    /// The strongest line in the residual is either a sign of a lower fundamental, or a second oscillation.
    fn try_second_oscillation(&mut self, best: &Problem) {
        let layout = &best.flow.layout;
        let Some(angle) = layout.angles().next() else { return };
        let left = self
            .runs
            .iter()
            .zip(best.residuals(0))
            .map(|(run, residuals)| Arc::new(run.with_values(residuals)));
        let Some(second) = strongest_peak(&left.collect::<Vec<_>>(), None)
            .filter(|second| second.sharp)
            .map(|second| second.frequency)
        else {
            return;
        };
        let rates = best.tracks.iter().map(|track| best.flow.rate(angle, &track.outline(&best.flow, 5).1[1]));
        let first = quantile(rates, 0.5);
        // A fit that explains little may have started from the wrong line.
        if self.unexplained() > 0.05 && second < first {
            self.try_oscillation(second);
            if self.unexplained() < WEAK {
                return;
            }
        }
        let near = |divisor: f64| {
            (second / first * divisor - (second / first * divisor).round()).abs() < 0.04 * divisor
        };
        if let Some(divisor) =
            [1.0, 2.0, 3.0, 4.0].into_iter().find(|&divisor| near(divisor)).filter(|&divisor| divisor > 1.0)
        {
            self.try_oscillation(first / divisor);
        }
        let frequencies = [first.min(second), first.max(second)];
        let longest = self.runs.iter().map(|run| run.span()).fold(0.0, f64::max);
        if self.unexplained() < NEGLIGIBLE || (frequencies[1] - frequencies[0]) * longest < 1.5 * TAU {
            return;
        }
        // Runs too short to tell the two envelopes apart are still sums of two exponentials.
        if (frequencies[1] - frequencies[0]) * longest < 8.0 * TAU {
            let decay = -0.2 / longest;
            let as_modes = |kinds: &[Coordinate], rates: &[f64]| {
                modal(self.runs, Layout(kinds.to_vec()), &[rates, &frequencies].concat(), [true; MAX_AXES])
            };
            self.consider(vec![as_modes(&[Angle, Angle], &[]), as_modes(&[Pair, Pair], &[decay; 2])]);
        }
        let Some(found) = Demodulation::new(self.runs, &frequencies) else { return };
        let kinds = |line: usize| {
            let growth = quantile(found.growth(line), 0.5);
            [(growth > -0.15).then_some(Angle), (growth < -0.01).then_some(Pair)].into_iter().flatten()
        };
        let start = |kinds: &[Coordinate]| {
            envelope(self.runs, &found, &Plan::own(Layout(kinds.to_vec()), &frequencies))
        };
        self.consider(
            kinds(0).flat_map(|first| kinds(1).map(move |second| start(&[first, second]))).collect(),
        );
        if layout.0.contains(&Real) && self.unexplained() > 10.0 * NEGLIGIBLE {
            self.consider(vec![start(&[Real, Angle, Angle])]);
        }
    }
}
