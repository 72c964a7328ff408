//! From testimony to weights and stated errors. Every prior on how far an estimator is to be believed stands here.
//!
//! The priors minimise the log score and the error over many rigs that were cut at random, as docs/method.md describes.

use koopfuse_series::mean;

use crate::{Judge, Testimony};

/// What an estimator's own variance counts for, given many runs and many periods of joint rows.
const OWN: f64 = 0.85;
/// Few runs don't show how runs differ, nor a short stretch how stretches do. Each variance is doubled at so many of either.
const UNSEEN_RUNS: f64 = 1.5;
const UNSEEN_PERIODS: f64 = 0.35;
/// The distance from the target's runs counts in full beside one period of joint rows, and falls as this power of their number.
/// Runs may differ for reasons of their own, so it adds at most so many times the rest.
const UNLIKE_FALL: f64 = 0.8;
const MOST_UNLIKE: f64 = 3.0;
/// An estimator is charged with its squared distance from a repeated course, beyond this many times the variance of that. The
/// course may be the one that is wrong, so this adds at most the second number of times the rest.
const ASTRAY: (f64, f64) = (2.0, 8.0);
/// Neighbouring periods are alike, so no more than this many count.
const MOST_PERIODS: f64 = 12.0;
/// An estimator's weight is its variance to this negative power, so that an exact one takes all.
const SHARPNESS: i32 = 3;
/// What the estimators' disagreement adds to the variance of their mean, which would be true if their errors were independent.
const DISAGREEMENT: f64 = 4.0;
/// Smaller errors come from truncation and rounding that no residual shows, so none is stated.
const FINEST: f64 = 1e-4;
/// An estimator with less weight than this in every channel isn't worth running.
const NEGLIGIBLE: f64 = 0.02;
/// One that finds fault with more than this share of healthy rows is no judge of the source.
const FALSE_ALARMS: f64 = 0.05;
/// A signal whose size is beyond every run's by a factor of e is missed by this many stated errors more, but at most this share.
const STRANGE: (f64, f64) = (10.0, 0.3);
/// The stated error at which an estimate is not worth having.
const USELESS: f64 = 0.85;

/// How far one estimator is to be believed on one route.
#[derive(Clone, Debug, PartialEq)]
pub struct Calibration {
    /// A row's variance is its own times this, plus `added`.
    pub scale: f64,
    /// For each channel, at the usual size of the signal.
    pub added: Vec<f64>,
    /// For each channel, its variance if it stood alone, over the source's own runs.
    pub risk: Vec<f64>,
    /// Its share of the estimate, in the mean over the channels. Zero if it is left out.
    pub weight: f64,
    /// Whether its alarms about the source count.
    pub is_heeded: bool,
}

impl Calibration {
    /// Of an estimator of so many channels that is taken at its word.
    pub fn as_stated(channels: usize) -> Self {
        Self {
            scale: 1.0,
            added: vec![0.0; channels],
            risk: vec![0.0; channels],
            weight: 1.0,
            is_heeded: true,
        }
    }

    /// Whether it is kept only for runs that don't repeat the recorded ones.
    pub(crate) fn stands_by(&self) -> bool {
        self.weight > 0.0 && self.weight < NEGLIGIBLE
    }
}

/// What a route's estimators come to.
#[derive(Clone, Debug)]
pub struct Verdict {
    /// One for each estimator.
    pub calibrations: Vec<Calibration>,
    /// Each channel's variance under the blend.
    pub variances: Vec<f64>,
}

/// An estimator's weight, before those of a blend are made to sum to one. `least` is the least variance among them.
pub(crate) fn merit(variance: f64, least: f64) -> f64 {
    ((least + f64::MIN_POSITIVE) / (variance + f64::MIN_POSITIVE)).powi(SHARPNESS)
}

/// The variance of a weighted mean of estimators: from what it would be if their errors were `independent`, the mean of the
/// variances of its `parts`, and how far those are `apart`. While that is as their variances allow, it is no worse than they are.
pub(crate) fn blended(independent: f64, parts: f64, apart: f64) -> f64 {
    let unexpected = (apart - (parts - independent)).max(0.0);
    (independent + DISAGREEMENT * apart).min(parts + DISAGREEMENT * unexpected)
}

/// Whether an estimate with this stated error, relative to the target's spread, is hardly better than the target's mean.
pub fn is_useless(error: f64) -> bool {
    error.is_nan() || error >= USELESS
}

/// The relative error to allow for, on a route with this `stated` one, where the source's size lies `beyond` that of any run by
/// this logarithm.
pub fn strangeness(stated: f64, beyond: f64) -> f64 {
    beyond * (STRANGE.0 * stated).min(STRANGE.1)
}

impl Judge<'_> {
    /// Weighs estimators that this judge has [heard](Self::hear).
    pub fn verdict(&self, testimonies: &[&Testimony]) -> Verdict {
        let signal = &self.target().variances;
        let periods = self.periods().clamp(1.0 / 6.0, MOST_PERIODS);
        let unseen = (1.0 + UNSEEN_RUNS / self.runs as f64) * (1.0 + UNSEEN_PERIODS / periods);
        let unseen = |own: &Testimony| if own.is_of_repeats { 1.0 } else { unseen };
        let risk = |own: &Testimony, channel: usize| {
            let seen = unseen(own) * (OWN * own.predicted[channel] + own.missed[channel])
                + FINEST * FINEST * signal[channel];
            seen + (own.unlike[channel] / periods.powf(UNLIKE_FALL)).min(MOST_UNLIKE * seen)
        };
        // Runs that repeat show what the target reads at each instant, and not only how it is distributed.
        let astray = |own: &Testimony, channel: usize| {
            testimonies.iter().find(|other| other.is_of_repeats).map_or(0.0, |course| {
                let cells = own.estimates.iter().zip(&course.estimates).skip(channel).step_by(signal.len());
                let apart = mean(cells.map(|(own, other)| (own - other).powi(2)));
                (apart - ASTRAY.0 * risk(course, channel)).max(0.0).min(ASTRAY.1 * risk(own, channel))
            })
        };
        let risks: Vec<Vec<f64>> = testimonies
            .iter()
            .map(|own| (0..signal.len()).map(|channel| risk(own, channel) + astray(own, channel)).collect())
            .collect();
        let (all, others) =
            (weights(&risks, |_| true), weights(&risks, |own| !testimonies[own].is_of_repeats));
        let weights =
            weights(&risks, |own| all[own].iter().chain(&others[own]).any(|&weight| weight >= NEGLIGIBLE));
        let variance = |channel: usize| {
            let weighed = |value: &dyn Fn(usize) -> f64| {
                (0..risks.len()).map(|own| weights[own][channel] * value(own)).sum::<f64>()
            };
            let rows =
                (channel..testimonies.first().map_or(0, |own| own.estimates.len())).step_by(signal.len());
            let apart = mean(rows.map(|cell| {
                let centre = weighed(&|own| testimonies[own].estimates[cell]);
                weighed(&|own| (testimonies[own].estimates[cell] - centre).powi(2))
            }));
            let independent = weighed(&|own| weights[own][channel] * risks[own][channel]);
            blended(independent, weighed(&|own| risks[own][channel]), apart.max(0.0))
        };
        let calibration = |(place, own): (usize, &&Testimony)| Calibration {
            scale: unseen(own) * OWN,
            added: risks[place]
                .iter()
                .zip(&own.predicted)
                .map(|(risk, predicted)| risk - unseen(own) * OWN * predicted)
                .collect(),
            risk: risks[place].clone(),
            weight: mean(weights[place].iter().copied()),
            is_heeded: own.alarms <= FALSE_ALARMS,
        };
        Verdict {
            calibrations: testimonies.iter().enumerate().map(calibration).collect(),
            variances: (0..signal.len()).map(variance).collect(),
        }
    }
}

/// For each estimator and channel, among those that are kept.
fn weights(risks: &[Vec<f64>], is_kept: impl Fn(usize) -> bool) -> Vec<Vec<f64>> {
    let of = |own: usize, channel: usize| {
        let kept = || (0..risks.len()).filter(|&other| is_kept(other)).map(|other| risks[other][channel]);
        let least = kept().fold(f64::INFINITY, f64::min);
        if is_kept(own) {
            merit(risks[own][channel], least) / kept().map(|risk| merit(risk, least)).sum::<f64>()
        } else {
            0.0
        }
    };
    (0..risks.len()).map(|own| (0..risks[own].len()).map(|channel| of(own, channel)).collect()).collect()
}
