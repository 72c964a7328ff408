//! Finds which coordinates one set's runs have: fits several lists of them, and keeps the simplest that nothing
//! else clearly beats.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;

use crate::Cause;
use crate::Coordinate::{Angle, Pair, Real};
use crate::basis::Basis;
use crate::fit::{Effort, Problem, Segment};
use crate::layout::{Coordinate, Layout, MAX_AXES, State};
use crate::run::{Run, quantile};
use crate::start::{Delays, Demodulation, FEW_PERIODS, Plan, envelope, modal, strongest_peak};

/// Structure below 0.3% of the spread (this is its variance) is not worth another coordinate.
const NEGLIGIBLE: f64 = 1e-5;
/// A coordinate that explains less than 5% of the spread may do more harm than good, if the data on it are thin.
const WEAK: f64 = 2.5e-3;
/// A ring-down that falls to this share of its largest amplitude is on its way to rest.
const AT_REST: f64 = 0.1;
/// Another coordinate must leave no more than this share of what the simpler model missed.
const CLEARLY: f64 = 0.4;
/// Ratios of a second rate to the first to start from. They lie between the resonances, which the fit can't cross.
const RATE_RATIOS: [f64; 4] = [1.5, 2.5, 3.6, 6.5];

/// Coordinates that leave a third of the spread as structure (this is its variance) don't explain the runs. Almost
/// anything smooth passes for a few decays, so those may leave only a tenth.
const MOST_UNEXPLAINED: f64 = 0.11;
const MOST_UNEXPLAINED_BY_DECAYS: f64 = 0.01;
/// A state that strays by a fifth of a radian, or of its range, in every period follows no flow: that is chaos.
const MOST_WANDER: f64 = 0.04;
/// A residual with this share of the variance leaves too little signal to go on.
const MOSTLY_NOISE: f64 = 0.8;

/// What one set shows on its own.
pub(crate) struct Discovery {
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
    fn of(fit: Option<Problem>, lines: Vec<(Complex64, f64)>) -> Self {
        let sds = fit.as_ref().and_then(|fit| Some(fit.eigenvalue_sds(&fit.posterior()?)));
        Self {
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

struct Search<'a> {
    runs: &'a [Arc<Run>],
    best: Option<Problem>,
    /// The fit by one decaying pair, whether or not it is the best.
    ring_down: Option<Problem>,
}

pub(crate) fn discover(runs: &[Arc<Run>]) -> Discovery {
    let Some(peak) = strongest_peak(runs) else {
        return Discovery { white: true, ..Discovery::of(None, Vec::new()) };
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
                .filter(|plain| plain.unexplained() < WEAK)
                .map(|plain| Box::new(Discovery::of(Some(plain), Vec::new())));
            Discovery { plainer, ..Discovery::of(Some(richer.with_best_drift()), lines) }
        }
        None => Discovery::of(plain, lines),
    }
}

impl Search<'_> {
    fn unexplained(&self) -> f64 {
        self.best.as_ref().map_or(1.0, Problem::unexplained)
    }

    fn axes(&self) -> usize {
        self.best.as_ref().map_or(0, |best| best.flow.layout.axes())
    }

    fn is_brief(&self) -> bool {
        self.best.as_ref().is_some_and(Problem::is_brief)
    }

    fn improve(&mut self, effort: Effort) {
        if self.unexplained() > NEGLIGIBLE {
            self.best = self
                .best
                .take()
                .map(|best| best.clone().settle(effort).filter(Problem::is_plausible).unwrap_or(best));
        }
    }

    /// Settles the starts, and keeps the best. Of two that are as good, the earlier wins.
    fn consider(&mut self, starts: Vec<Option<Problem>>) {
        let fits: Vec<_> = starts.into_par_iter().map(|start| start?.settle(Effort::ROUGH)).collect();
        for fit in fits.into_iter().flatten() {
            let wins = fit.is_plausible() && self.best.as_ref().is_none_or(|best| fit.beats(best));
            let misfit = fit.misfit(0);
            tracing::debug!(coordinates = ?fit.flow.layout.0, eigenvalues = ?fit.eigenvalues(), functions = fit.members[0].basis.size(), wander = fit.wander(), white = misfit.white.sqrt(), structured = misfit.structured.sqrt(), wins, "candidate");
            if wins && fit.flow.layout.0 == [Pair] {
                self.ring_down = Some(fit.clone());
            }
            if wins {
                self.best = Some(fit);
            }
        }
    }

    fn try_oscillation(&mut self, frequency: f64) {
        let Some(found) = Demodulation::new(self.runs, &[frequency]) else { return };
        let growth = found.growth(0);
        let steady = quantile(growth.iter().map(|growth| growth.abs()), 0.9) < 0.12;
        let decays = quantile(growth.iter().copied(), 0.9) < 0.0;
        let start = |kinds: &[Coordinate]| {
            envelope(self.runs, &found, &Plan::own(Layout(kinds.to_vec()), &[frequency]))
        };
        self.consider(vec![
            steady.then(|| start(&[Angle])).flatten(),
            decays.then(|| start(&[Pair])).flatten(),
        ]);
        if self.is_brief() && self.ring_down.is_some() && self.unexplained() < WEAK {
            return;
        }
        if self.unexplained() > NEGLIGIBLE {
            self.consider(vec![start(&[Real, Angle])]);
        }
        if self.unexplained() > 100.0 * NEGLIGIBLE {
            let plan = Plan { warped: false, ..Plan::own(Layout(vec![Real, Angle]), &[frequency]) };
            self.consider(vec![envelope(self.runs, &found, &plan)]);
        }
        if !steady && self.unexplained() > 0.01 {
            self.consider(vec![start(&[Angle])]);
        }
    }

    /// Starts from lists of eigenvalues. A pair that hardly turns is also tried as two rates.
    fn try_modes<const N: usize>(&mut self, lists: [Vec<Complex64>; N]) {
        let longest = self.runs.iter().map(|run| run.span()).fold(0.0, f64::max);
        let rings_down = self.is_brief() && self.ring_down.is_some();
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
    fn try_more_rates(&mut self) {
        for count in 2..=3 {
            let Some(best) = &self.best else { return };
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
        let Some(second) = strongest_peak(&left.collect::<Vec<_>>())
            .filter(|second| second.sharp)
            .map(|second| second.frequency)
        else {
            return;
        };
        let rates = best.tracks.iter().map(|track| best.flow.rate(angle, &track.outline(&best.flow, 5).1[1]));
        let first = quantile(rates, 0.5);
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

impl Problem {
    /// The share of one set's variance that a better fit might explain.
    pub fn unexplained(&self) -> f64 {
        let misfit = self.misfit(0);
        // A residual as large as the signal may be a failure, where the samples are too sparse to show its structure.
        if misfit.total() > 0.3 { misfit.total() } else { misfit.structured }
    }

    /// The variance by which the state strays from the flow in one period.
    pub fn wander(&self) -> f64 {
        let basis = &self.members[0].basis;
        let axes = (0..self.flow.layout.axes()).filter(|&axis| self.drifts() && basis.sees(axis));
        axes.map(|axis| self.drift.diffusion[axis]).fold(0.0, |sum, variance| sum + variance)
            * self.flow.time_scale()
    }

    /// Whether the fit is plausible, and explains one set's runs.
    pub fn is_sound(&self) -> bool {
        let most =
            if self.flow.layout.angles().is_empty() { MOST_UNEXPLAINED_BY_DECAYS } else { MOST_UNEXPLAINED };
        self.is_plausible()
            && self.misfit(0).structured < most
            && self.wander() < MOST_WANDER
            && self.misfit(0).total() < MOSTLY_NOISE
    }

    /// Whether the fit is what its coordinates claim: amplitudes decay, angles turn, and a ring-down comes to rest.
    pub fn is_plausible(&self) -> bool {
        let (flow, layout) = (&self.flow, &self.flow.layout);
        let longest = self.tracks.iter().map(|track| track.extent().1 - track.extent().0).fold(0.0, f64::max);
        let decays = |axis: usize| {
            let least = self.least_amplitude(axis);
            let rate = |size: f64| flow.rate(axis, &State::ith(axis, size));
            let keeps_falling = least < AT_REST || rate(least) < 0.15 * rate((1.0 + least) / 2.0);
            flow.eigenvalue(axis) < 0.0 && (layout.partner(axis).is_none() || keeps_falling)
        };
        let turns = |axis: usize| {
            let damping = layout.partner(axis).map_or(0.0, |amplitude| flow.eigenvalue(amplitude).abs());
            flow.eigenvalue(axis) * longest > 0.7 * TAU && flow.eigenvalue(axis) > 0.3 * damping
        };
        // A second frequency that keeps step with a harmonic of the first is that harmonic.
        let is_apart = |other: usize| {
            let (first, second) = (flow.eigenvalue(layout.angles().start), flow.eigenvalue(other));
            let (low, high) = (first.min(second), first.max(second));
            (high - low * (high / low).round()).abs() * longest > if self.drifts() { TAU } else { TAU / 4.0 }
        };
        flow.is_sound()
            && layout.angles().skip(1).all(is_apart)
            && layout.amplitudes().all(decays)
            && layout.angles().all(turns)
    }

    fn least_amplitude(&self, axis: usize) -> f64 {
        quantile(self.tracks.iter().map(|track| track.outline(&self.flow, 2).1[1][axis]), 0.0).max(0.0)
    }

    /// Whether the runs are a few periods in all.
    fn is_brief(&self) -> bool {
        let span: f64 = self.runs(0).map(|(_, view)| view.run.span()).sum();
        !self.flow.layout.angles().is_empty() && span < FEW_PERIODS * self.flow.time_scale()
    }

    /// An information criterion, for fits of the same runs.
    fn cost(&self) -> f64 {
        let fit: f64 = self.members[0].noise.iter().map(|noise| (noise.total() + 1e-12).ln()).sum();
        self.rows(0) as f64 * fit + 6.0 * self.freedom()
    }

    fn freedom(&self) -> f64 {
        let states =
            self.tracks.iter().map(|track| track.segments.len()).sum::<usize>() * self.flow.layout.axes();
        self.members[0].freedom.iter().sum::<f64>() + states as f64
    }

    /// Whether this fit of one set leaves less than `share` of the other's structure, by more than chance.
    pub fn explains_more(&self, other: &Self, share: f64) -> bool {
        let (mine, theirs) = (self.misfit(0), other.misfit(0));
        let white = mine.white.min(theirs.white);
        let channels = self.members[0].noise.iter().zip(&other.members[0].noise);
        let gain = |(mine, theirs): (&crate::fit::Noise, &crate::fit::Noise)| {
            (theirs.total() - mine.total()) / mine.effective(1.0)
        };
        let significance = self.rows(0) as f64 * channels.map(gain).sum::<f64>();
        mine.total() - white < share * (theirs.total() - white)
            && significance > 30.0 + (self.freedom() - other.freedom()).max(0.0)
    }

    fn beats(&self, other: &Self) -> bool {
        // A ring-down is the special case of an approach to a cycle in which the cycle has no size.
        let complexity = |fit: &Self| (fit.flow.layout.axes(), fit.flow.layout.0.len());
        let worthwhile = |richer: &Self, plainer: &Self| {
            // Runs that all but come to rest need a strong reason to be taken for an approach to a cycle.
            let rests = plainer.flow.layout.0 == [Pair] && plainer.least_amplitude(0) < AT_REST;
            let least = if rests && richer.flow.layout.axes() == 2 { WEAK } else { NEGLIGIBLE };
            richer.explains_more(plainer, CLEARLY)
                && plainer.misfit(0).total() - richer.misfit(0).total() > least
        };
        match complexity(self).cmp(&complexity(other)) {
            std::cmp::Ordering::Greater => worthwhile(self, other),
            std::cmp::Ordering::Less => !worthwhile(other, self),
            // A power of a real eigenfunction is one too, and may fit as well. The true one needs the fewest terms.
            std::cmp::Ordering::Equal
                if self.flow.layout.angles().is_empty() && !other.explains_more(self, 0.8) =>
            {
                self.explains_more(other, 0.8) || self.cost() < other.cost()
            }
            std::cmp::Ordering::Equal => self.explains_more(other, 0.8),
        }
    }

    /// Whether a fit with more coordinates is to be preferred to `plain`. Drift explains much for little reason, so a
    /// rigid fit may leave more than one that drifts.
    fn displaces(&self, plain: &Self) -> bool {
        match (self.drifts(), plain.drifts()) {
            (false, true) => self.unexplained() < 3.0 * plain.unexplained() + NEGLIGIBLE,
            _ => self.beats(plain),
        }
    }

    /// Lets the phases drift if that explains much of the residual, and joins the segments again if it doesn't.
    pub fn with_best_drift(self) -> Self {
        let misfit = self.misfit(0);
        // Over a few periods, drift would take up the difference between two oscillations.
        if self.flow.layout.angles().is_empty()
            || (self.flow.layout.angles().len() > 1 && self.is_brief() && !self.drifts())
            || misfit.structured > 0.1
            || (!self.drifts() && misfit.structured < 0.1 * NEGLIGIBLE)
        {
            return self;
        }
        let mut other = self.clone();
        if self.drifts() {
            other.drift = Default::default();
            for track in &mut other.tracks {
                let mut middle =
                    Segment { until: f64::INFINITY, ..track.segments[track.segments.len() / 4].clone() };
                middle.state[crate::layout::DETUNING] = 0.0;
                track.segments = vec![middle];
            }
        } else {
            other.loosen(|track, times| self.tracks[track].states(&self.flow, times));
            // A decoder that took up the drift would keep it, so it starts again from its lowest orders.
            let mut shape = self.members[0].basis.shape.clone();
            self.flow.layout.amplitudes().for_each(|axis| shape.orders[axis] = shape.orders[axis].min(1));
            other.members[0].basis = Basis::new(shape);
        }
        let Some(other) = other.settle(Effort::ROUGH).filter(Self::is_plausible) else { return self };
        let (loose, rigid) = if self.drifts() { (self, other) } else { (other, self) };
        let drifts = loose.explains_more(&rigid, 0.6);
        tracing::debug!(drifts, loose = ?loose.misfit(0), rigid = ?rigid.misfit(0), wander = loose.wander());
        if drifts { loose } else { rigid }
    }
}
