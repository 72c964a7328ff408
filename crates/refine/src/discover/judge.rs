//! Whether a fit of one set is sound, and which of two is the better.

use std::f64::consts::TAU;

use super::{MOSTLY_NOISE, NEGLIGIBLE, WEAK};
use crate::Coordinate::Pair;
use crate::fit::{Effort, FEW_RUNS, Problem, Segment};
use crate::layout::State;
use crate::run::quantile;
use crate::start::FEW_PERIODS;

/// A ring-down that falls to this share of its largest amplitude is on its way to rest.
const AT_REST: f64 = 0.1;
/// Another coordinate must leave no more than this share of what the simpler model missed.
const CLEARLY: f64 = 0.4;
/// Coordinates that leave a third of the spread as structure (this is its variance) don't explain the runs. Almost
/// anything smooth passes for a few decays, so those may leave only a tenth.
const MOST_UNEXPLAINED: f64 = 0.11;
const MOST_UNEXPLAINED_BY_DECAYS: f64 = 0.01;
/// A state that strays by a fifth of a radian, or of its range, in every period follows no flow: that is chaos.
const MOST_WANDER: f64 = 0.04;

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
    pub(super) fn is_brief(&self) -> bool {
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

    pub(super) fn beats(&self, other: &Self) -> bool {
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
    /// good rigid fit may leave more than one that drifts.
    pub(super) fn displaces(&self, plain: &Self) -> bool {
        match (self.drifts(), plain.drifts()) {
            (false, true) if self.unexplained() < 0.2 * WEAK => {
                self.unexplained() < 3.0 * plain.unexplained() + NEGLIGIBLE
            }
            _ => self.beats(plain),
        }
    }

    /// Lets the phases drift if that explains much of the residual, and joins the segments again if it doesn't.
    pub fn with_best_drift(self) -> Self {
        let misfit = self.misfit(0);
        // Drift would take up the difference between two oscillations over a few periods, and what a small basis
        // misses of a quick fall onto a cycle.
        let least = if self.flow.attracts_quickly() { 10.0 * NEGLIGIBLE } else { 0.1 * NEGLIGIBLE };
        if self.flow.layout.angles().is_empty()
            || (self.flow.layout.angles().len() > 1 && self.is_brief() && !self.drifts())
            || misfit.structured > 0.1
            || (!self.drifts() && misfit.structured < 0.2 * misfit.white)
            || (!self.drifts() && misfit.structured < least)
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
            other.flatten_decoders();
        }
        let Some(other) = other.settle(Effort::ROUGH).filter(Self::is_plausible) else { return self };
        let (loose, rigid) = if self.drifts() { (self, other) } else { (other, self) };
        // High orders on a run or two may be that run's drift under another name.
        let orders = &rigid.members[0].basis.shape.orders;
        let is_suspect =
            rigid.tracks.len() <= FEW_RUNS && rigid.flow.layout.amplitudes().any(|axis| orders[axis] > 5);
        let drifts = loose.explains_more(&rigid, 0.6) || (is_suspect && !rigid.explains_more(&loose, 0.2));
        tracing::debug!(drifts, loose = ?loose.misfit(0), rigid = ?rigid.misfit(0), wander = loose.wander());
        if drifts { loose } else { rigid }
    }
}
