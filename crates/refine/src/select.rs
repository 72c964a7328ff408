//! The one rule that compares fits of a set: each forecasts blocks of rows that its decoder hasn't seen, and the
//! simpler fit stands unless the other does clearly better.

use std::cmp::Ordering;
use std::f64::consts::PI;
use std::ops::Deref;

use crate::Coordinate::{Angle, Pair, Real};
use crate::dynamics::State;
use crate::solve::{Folds, Problem, Track};

/// Structure below 0.3% of the spread (this is its variance) is not worth a richer model.
pub(crate) const NEGLIGIBLE: f64 = 1e-5;
/// A slow change of less than 7% of the spread may be an accident of a run or two, and no coordinate.
pub(crate) const WEAK: f64 = 5e-3;
/// A fit with more coordinates may leave this share of what the other misses, and any other fit this share.
const CLEARLY: f64 = 0.45;
const NOTICEABLY: f64 = 0.75;
/// A residual is white if its structure is less than this share of the noise.
const WHITE: f64 = 0.1;
/// A run of this many periods gives a forecast enough history. A lone angle needs less, since it can't take up a change of size.
const LONG: [f64; 2] = [4.0, 2.0];
/// Two tones and a mean are five numbers a channel, and chance may seem to determine as many more.
const PLAIN_FREEDOM: f64 = 12.0;
/// Over fewer time constants than this, a decay is all but a straight line.
const LEVELLING: f64 = 0.5;

/// A fit of one set, with how well it predicts.
#[derive(Clone, Debug)]
pub(crate) struct Candidate {
    pub fit: Problem,
    /// The mean square of its held-out forecasts' misses, white noise included.
    pub error: f64,
    /// The same along its smoothed paths, for the few runs that an exact fit could have learnt by heart.
    hindsight: Option<f64>,
}

impl Deref for Candidate {
    type Target = Problem;

    fn deref(&self) -> &Problem {
        &self.fit
    }
}

impl Candidate {
    /// Forecasts reach as far as `horizon`, which is the same for all the candidates of a set.
    pub fn new(fit: Problem, horizon: f64) -> Option<Self> {
        let error = fit.forecast_error(Some(horizon))?;
        let hindsight =
            match fit.members[0].disturbances.as_ref().filter(|_| fit.tracks.len() <= Folds::FEW_RUNS) {
                Some(disturbances) => Some(fit.forecast_error(None)? + disturbances.gain.start),
                None => None,
            };
        Some(Self { fit, error, hindsight })
    }

    /// Its error for a comparison with `other`. An exact fit's paths have seen the rows that they forecast, which
    /// flatters it unless it leaves nothing but white noise, or has only a few periods to go on.
    fn error_beside(&self, other: &Self) -> f64 {
        let long = LONG[usize::from(self.flow.layout.0 == [Angle])];
        let is_long = |track: &Track| track.span() > long * self.flow.time_scale();
        let is_flattered = !other.is_stochastic()
            && other.excess() > WHITE * other.misfit(0).white
            && other.tracks.iter().any(is_long);
        self.hindsight.filter(|_| is_flattered).map_or(self.error, |hindsight| hindsight.min(self.error))
    }

    /// The share of the set's variance that it fails to predict, besides white noise.
    pub fn excess(&self) -> f64 {
        let white = self.misfit(0).white;
        // A residual as large as the signal may be a failure, where the samples are too sparse to show its structure.
        if white > 0.3 { self.error } else { (self.error - white).max(0.0) }
    }

    /// Whether it leaves less than `share` of the other's excess, by more than `least` and than chance.
    pub fn improves_on(&self, other: &Self, share: f64, least: f64) -> bool {
        let white = self.misfit(0).white.min(other.misfit(0).white);
        let chance = 30.0 * white / (self.rows(0) * self.members[0].width()) as f64;
        let (mine, theirs) = (self.error_beside(other), other.error_beside(self));
        mine - white < share * (theirs - white) && theirs - mine > least.max(chance)
    }

    pub fn beats(&self, other: &Self) -> bool {
        if self.is_the_beat_of(other) || other.is_the_beat_of(self) {
            return self.flow.layout.angles().len() > 1;
        }
        match self.complexity().cmp(&other.complexity()) {
            Ordering::Greater => self.earns_its_place(other),
            Ordering::Less => !other.earns_its_place(self),
            Ordering::Equal if other.improves_on(self, NOTICEABLY, 0.0) => false,
            // A power of an eigenfunction is one too, and a decay can copy half a beat. The truth needs the fewest terms.
            Ordering::Equal => {
                let burden = |fit: &Self, margin: f64| (fit.is_a_forced_beat(), fit.freedom() + margin);
                self.improves_on(other, NOTICEABLY, 0.0) || burden(self, 1.0) < burden(other, 0.0)
            }
        }
    }

    /// Whether it is two plain tones, and predicts a run or two as well as a ring-down that is far from exponential.
    fn is_the_beat_of(&self, other: &Self) -> bool {
        let rate = |size: f64| other.flow.rate(0, &State::ith(0, size));
        self.flow.layout.0 == [Angle, Angle]
            && other.flow.layout.0 == [Pair]
            && !self.is_stochastic()
            && self.tracks.len() <= Folds::FEW_RUNS
            && self.is_plain()
            && !(0.67..1.5).contains(&(rate(1.0) / rate(0.6)))
            && !other.improves_on(self, NOTICEABLY, 0.0)
    }

    /// Whether it is two tones that need many terms, and don't get through half a beat. Their difference is then only a clock.
    fn is_a_forced_beat(&self) -> bool {
        self.flow.layout.0 == [Angle, Angle]
            && self.tracks.len() <= Folds::FEW_RUNS
            && !self.is_plain()
            && (self.flow.eigenvalue(1) - self.flow.eigenvalue(0)).abs() * self.longest() < PI
    }

    fn is_plain(&self) -> bool {
        self.freedom() < PLAIN_FREEDOM * self.members[0].width() as f64
    }

    /// A ring-down is the special case of an approach to a cycle in which the cycle has no size.
    fn complexity(&self) -> (usize, usize, bool) {
        (self.flow.layout.axes(), self.flow.layout.0.len(), self.is_stochastic())
    }

    fn freedom(&self) -> f64 {
        self.members[0].freedom.iter().sum()
    }

    fn earns_its_place(&self, simpler: &Self) -> bool {
        let (mine, theirs) = (&self.flow.layout, &simpler.flow.layout);
        if mine.0.len() == theirs.0.len() && mine.axes() == theirs.axes() {
            return self.improves_on(simpler, NOTICEABLY, 0.1 * NEGLIGIBLE);
        }
        // Along one run a decay is a clock, and can copy any slow drift. It can also copy the end of a ring-down.
        let is_clock = (mine.0.contains(&Real) || self.flow.drift().is_some())
            && !theirs.angles().is_empty()
            && (self.tracks.len() <= Folds::FEW_RUNS || (theirs.0 == [Pair] && mine.axes() == 2));
        let least = match is_clock {
            true if self.is_a_whole_approach() => self.misfit(0).white.clamp(NEGLIGIBLE, WEAK),
            true => WEAK,
            false => NEGLIGIBLE,
        };
        self.improves_on(simpler, CLEARLY, least)
    }

    /// Whether it follows an approach to a cycle for many periods, sees it level off, and leaves only white noise.
    /// A clock that copied a wandering drift would leave some of it.
    fn is_a_whole_approach(&self) -> bool {
        self.flow.layout.0 == [Real, Angle]
            && !self.is_stochastic()
            && !self.is_brief()
            && -self.flow.eigenvalue(0) * self.longest() > LEVELLING
            && self.excess() < (WHITE * self.misfit(0).white).max(0.1 * NEGLIGIBLE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solve::Effort;
    use crate::solve::testing::{started, tone};

    fn candidate(run: &crate::Run, kinds: &[crate::Coordinate], stochastic: bool) -> Option<Candidate> {
        Candidate::new(started(run, kinds, stochastic)?.settle(Effort::ROUGH)?, std::f64::consts::TAU)
    }

    #[test]
    fn a_wandering_phase_is_process_noise_and_no_decay() {
        for seed in 0..4 {
            let run = tone(seed, 0.01, |_| 1.0);
            let wandering = candidate(&run, &[Angle], true).unwrap();
            assert!(wandering.beats(&candidate(&run, &[Angle], false).unwrap()));
            assert!(candidate(&run, &[Real, Angle], false).is_none_or(|clock| wandering.beats(&clock)));
        }
    }

    #[test]
    fn three_turns_at_a_wandering_speed_are_one_angle() {
        for seed in 0..4 {
            let run = tone(seed, 0.05, |_| 1.0);
            let brief = run.select(|row| run.time()[row] < 3.3 * std::f64::consts::TAU).unwrap();
            let wandering = candidate(&brief, &[Angle], true).unwrap();
            assert!(candidate(&brief, &[Angle], false).is_none_or(|exact| wandering.beats(&exact)));
        }
    }

    #[test]
    fn an_exact_tone_needs_no_process_noise() {
        let run = tone(0, 0.0, |_| 1.0);
        let (exact, wandering) =
            (candidate(&run, &[Angle], false).unwrap(), candidate(&run, &[Angle], true).unwrap());
        assert!(exact.beats(&wandering) && !wandering.beats(&exact));
    }

    #[test]
    fn a_slight_approach_along_one_run_is_kept_if_it_leaves_only_noise() {
        let run = tone(0, 0.0, |time| 1.0 - 0.12 * (-0.02 * time).exp());
        let approach = candidate(&run, &[Real, Angle], false).unwrap();
        for stochastic in [false, true] {
            let steady = candidate(&run, &[Angle], stochastic).unwrap();
            assert!(steady.excess() < WEAK && approach.beats(&steady) && !steady.beats(&approach));
        }
    }

    #[test]
    fn an_amplitude_that_predicts_is_kept() {
        let run = tone(0, 0.0, |time| 1.0 - 0.7 * (-0.03 * time).exp());
        assert!(
            candidate(&run, &[Real, Angle], false).unwrap().beats(&candidate(&run, &[Angle], true).unwrap())
        );
    }
}
