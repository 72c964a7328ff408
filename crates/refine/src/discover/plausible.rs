//! Whether a fit of one set is what its coordinates claim, and explains its runs.

use std::f64::consts::TAU;

use koopfuse_series::quantile;

use crate::dynamics::State;
use crate::init::FEW_PERIODS;
use crate::select::Candidate;
use crate::solve::Problem;

/// A ring-down that falls to this share of its largest amplitude is on its way to rest.
const AT_REST: f64 = 0.1;
/// Its frequency at rest is within this factor of that at the smallest amplitude of its runs.
const FURTHEST: f64 = 1.6;
/// Beside other coordinates, an amplitude must fall by this share along the longest run; beside one angle, along all.
const CHANGES: f64 = 0.1;
/// Coordinates must predict half of the variance. Almost anything smooth passes for a few decays, so those may leave
/// only a tenth of the spread.
pub(crate) const MOST_UNEXPLAINED: f64 = 0.5;
const MOST_UNEXPLAINED_BY_DECAYS: f64 = 0.01;

impl Candidate {
    /// Whether it is plausible, and explains the set's runs.
    pub fn is_sound(&self) -> bool {
        let most =
            if self.flow.layout.angles().is_empty() { MOST_UNEXPLAINED_BY_DECAYS } else { MOST_UNEXPLAINED };
        self.is_plausible() && self.unexplained() < most
    }

    /// The share of the variance of the channels that hold any signal which it fails to predict.
    pub fn unexplained(&self) -> f64 {
        let (white, width) = (self.misfit(0).white, self.members[0].width());
        let live = width - self.idle_channels(0).count();
        if live == 0 || live == width {
            self.excess()
        } else {
            (self.error - white) * width as f64 / live as f64
        }
    }
}

impl Problem {
    /// Whether amplitudes decay, angles turn, and a ring-down comes to rest.
    pub fn is_plausible(&self) -> bool {
        let (flow, layout) = (&self.flow, &self.flow.layout);
        let spans = || self.tracks.iter().map(|track| track.span());
        let longest = self.longest();
        let decays = |axis: usize| {
            let least = self.least_amplitude(axis);
            let rate = |size: f64| flow.rate(axis, &State::ith(axis, size));
            let keeps_falling = least < AT_REST || rate(least) < 0.15 * rate((1.0 + least) / 2.0);
            // An amplitude that all but keeps its value along each run would stand for that run's zero.
            let most = match layout.axes() {
                _ if self.is_brief() => 0.0,
                3.. => -CHANGES / longest,
                _ if layout.is_approach() => -CHANGES / spans().sum::<f64>(),
                _ => 0.0,
            };
            flow.drift().is_some()
                || (flow.eigenvalue(axis) < most && (layout.partner(axis).is_none() || keeps_falling))
        };
        let turns = |axis: usize| {
            let damping = layout.partner(axis).map_or(0.0, |amplitude| flow.eigenvalue(amplitude).abs());
            // An amplitude that hardly decays can copy any change of speed, with a frequency at rest that is far from any seen.
            let is_reached = layout.partner(axis).is_none_or(|amplitude| {
                let last = flow.rate(axis, &State::ith(amplitude, self.least_amplitude(amplitude)));
                (1.0 / FURTHEST..FURTHEST).contains(&(flow.eigenvalue(axis) / last))
            });
            is_reached && flow.eigenvalue(axis) * longest > 0.7 * TAU && flow.eigenvalue(axis) > 0.3 * damping
        };
        // A second frequency that keeps step with a harmonic of the first is that harmonic.
        let is_apart = |other: usize| {
            let (first, second) = (flow.eigenvalue(layout.angles().start), flow.eigenvalue(other));
            let (low, high) = (first.min(second), first.max(second));
            (high - low * (high / low).round()).abs() * longest
                > if self.is_stochastic() { TAU } else { TAU / 4.0 }
        };
        flow.is_sound()
            && layout.angles().skip(1).all(is_apart)
            && layout.amplitudes().all(decays)
            && layout.angles().all(turns)
    }

    pub fn least_amplitude(&self, axis: usize) -> f64 {
        quantile(self.tracks.iter().map(|track| track.outline(&self.flow, 2).1[1][axis]), 0.0).max(0.0)
    }

    /// The span of the longest track.
    pub fn longest(&self) -> f64 {
        self.tracks.iter().map(|track| track.span()).fold(0.0, f64::max)
    }

    /// Whether the runs are a few periods in all.
    pub fn is_brief(&self) -> bool {
        let span: f64 = self.runs(0).map(|(_, view)| view.run.span()).sum();
        !self.flow.layout.angles().is_empty() && span < FEW_PERIODS * self.flow.time_scale()
    }
}
