//! Between a set's channels and the few scores that a method sees.
//!
//! A row `x` is first *weighed*: `z = w (x − centre)` over the channels that vary. A narrow set's scores are `z`
//! itself, and a wide set's are its projections on principal axes.

use koopfuse_linalg::dot;
use nalgebra::{SMatrix, SVector};
use serde::{Deserialize, Serialize};

use crate::table::{Table, is_complete};

/// A set with more live channels than this is compressed to as many components.
pub(crate) const MOST_SCORES: usize = 8;
/// Linear methods can take more: the channels as they are up to the first number, and else up to the second of components,
/// which is two for each of thirty modes and some to spare.
pub(crate) const MOST_FULL_CHANNELS: usize = 32;
pub(crate) const MOST_FULL_SCORES: usize = 64;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Codec {
    /// Each channel's mean; NaN if it never had a value.
    pub centre: Vec<f64>,
    /// Each channel's standard deviation; 0 if it is constant.
    pub spread: Vec<f64>,
    /// The channels that vary.
    pub live: Vec<usize>,
    /// One for each live channel.
    pub weights: Vec<f64>,
    pub projection: Option<Projection>,
    /// The channels in which an exact zero is an empty cell.
    pub padded: Vec<usize>,
}

/// The principal components of a wide set's weighed rows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Projection {
    /// Orthonormal rows.
    pub axes: Table,
    /// The variance along each, the first being 1.
    pub variances: Vec<f64>,
    /// The mean variance of a live channel that they leave out.
    pub remainder: f64,
    /// A row farther than this from the axes' span is like none that was recorded.
    pub stray_limit: f64,
}

impl Codec {
    /// The number of scores.
    pub fn width(&self) -> usize {
        self.projection.as_ref().map_or(self.live.len(), |projection| projection.variances.len())
    }

    /// Whether its weighed channels are monitored. A wider set's scores are.
    pub fn is_monitored_by_channel(&self) -> bool {
        self.live.len() <= MOST_FULL_CHANNELS
    }

    /// The number of things that are monitored.
    pub fn monitored(&self) -> usize {
        if self.is_monitored_by_channel() { self.live.len() } else { self.width() }
    }

    /// One score's variance in the set's runs.
    pub fn variance(&self, score: usize) -> f64 {
        self.projection.as_ref().map_or(1.0, |projection| projection.variances[score])
    }

    pub fn is_sound(&self, channels: usize) -> bool {
        let projects = |projection: &Projection| {
            projection.axes.has_width(self.live.len()) && projection.axes.len() == self.width()
        };
        [self.centre.len(), self.spread.len()] == [channels; 2]
            && self.weights.len() == self.live.len()
            && self.weights.iter().all(|&weight| weight > 0.0)
            && self.live.iter().chain(&self.padded).all(|&channel| channel < channels)
            && (1..=MOST_FULL_SCORES).contains(&self.width())
            && self.projection.as_ref().is_none_or(projects)
    }

    /// The spread of each live channel, once weighed.
    pub fn weighed_spreads(&self) -> impl Iterator<Item = f64> {
        self.live.iter().zip(&self.weights).map(|(&channel, weight)| weight * self.spread[channel])
    }

    /// Weighs the row whose channels `cell` gives. Padding, and what is not finite, becomes NaN.
    pub fn weigh(&self, cell: impl Fn(usize) -> f64, weighed: &mut [f64]) {
        for ((value, &channel), weight) in weighed.iter_mut().zip(&self.live).zip(&self.weights) {
            let scaled = weight * (cell(channel) - self.centre[channel]);
            *value = if scaled.is_finite() { scaled } else { f64::NAN };
        }
        for channel in self.padded.iter().filter(|&&channel| cell(channel) == 0.0) {
            if let Ok(place) = self.live.binary_search(channel) {
                weighed[place] = f64::NAN;
            }
        }
    }

    /// The inverse of [`weigh`](Self::weigh), with constant channels at their values.
    pub fn restore(&self, weighed: &[f64], row: &mut [f64]) {
        row.copy_from_slice(&self.centre);
        for ((value, &channel), weight) in weighed.iter().zip(&self.live).zip(&self.weights) {
            row[channel] += value / weight;
        }
    }

    /// Writes a weighed row's scores, and returns its distance from what they describe. That is infinite if too
    /// much of a wide row is empty for the scores to be sound.
    pub fn project(&self, weighed: &[f64], scores: &mut [f64]) -> f64 {
        let Some(projection) = &self.projection else {
            scores.copy_from_slice(weighed);
            return 0.0;
        };
        if !is_complete(weighed) {
            return match scores.len() {
                ..=MOST_SCORES => projection.through_gaps::<MOST_SCORES>(weighed, scores),
                _ => projection.through_gaps::<MOST_FULL_SCORES>(weighed, scores),
            };
        }
        scores.iter_mut().zip(projection.axes.rows()).for_each(|(score, axis)| *score = dot(axis, weighed));
        (dot(weighed, weighed) - dot(scores, scores)).max(0.0).sqrt()
    }

    /// The weighed row that has these scores.
    pub fn expand(&self, scores: &[f64], weighed: &mut [f64]) {
        match &self.projection {
            None => weighed.copy_from_slice(scores),
            Some(projection) => {
                weighed.fill(0.0);
                projection.axes.combine(scores, weighed);
            }
        }
    }

    /// Scores a new weighed row, and returns whether it looks like the recorded ones. A few wild cells of a wide row are
    /// left out. `spare` is working memory, one number for each live channel.
    pub fn encode(&self, weighed: &mut [f64], spare: &mut [f64], scores: &mut [f64]) -> bool {
        let stray = self.project(weighed, scores);
        let limit = self.projection.as_ref().map_or(f64::INFINITY, |projection| projection.stray_limit);
        // A set that is absent from a row says nothing against the others.
        if stray <= limit || scores[0].is_nan() {
            return true;
        }
        self.expand(scores, spare);
        let wild = 3.0 * stray / (weighed.len() as f64).sqrt();
        for ((value, fitted), spread) in weighed.iter_mut().zip(&*spare).zip(self.weighed_spreads()) {
            if (*value - fitted).abs() > wild.max(spread) {
                *value = f64::NAN;
            }
        }
        self.project(weighed, scores) <= limit
    }
}

impl Projection {
    /// Projects a row whose empty cells are filled in from `(AᵀA + remainder / variances) s = Aᵀz` over the others.
    // Inlined, its matrices would cost every row a large stack frame.
    #[inline(never)]
    fn through_gaps<const ROOM: usize>(&self, weighed: &[f64], scores: &mut [f64]) -> f64 {
        let mut gram = SMatrix::<f64, ROOM, ROOM>::identity();
        let (mut overlaps, mut energy, mut present) = (SVector::<f64, ROOM>::zeros(), 0.0, 0);
        for (channel, &value) in weighed.iter().enumerate() {
            let mut loadings = SVector::<f64, ROOM>::zeros();
            loadings.iter_mut().zip(self.axes.column(channel)).for_each(|(slot, loading)| *slot = loading);
            if value.is_finite() {
                overlaps += loadings * value;
                energy += value * value;
                present += 1;
            } else {
                gram -= loadings * loadings.transpose();
            }
        }
        let mut damped = gram;
        for (score, variance) in self.variances.iter().enumerate() {
            damped[(score, score)] += self.remainder / variance + 1e-12;
        }
        let Some(found) = damped.cholesky().filter(|_| present > 0).map(|factor| factor.solve(&overlaps))
        else {
            scores.fill(f64::NAN);
            return f64::INFINITY;
        };
        // Only the empty cells are taken from that estimate, whose shrinkage would bias the rest.
        let found = overlaps + found - gram * found;
        scores.copy_from_slice(&found.as_slice()[..scores.len()]);
        let is_seen =
            present > scores.len() && (0..scores.len().min(2)).all(|score| gram[(score, score)] > 0.25);
        let stray = (energy - 2.0 * found.dot(&overlaps) + found.dot(&(gram * found))).max(0.0).sqrt();
        if is_seen { stray } else { f64::INFINITY }
    }
}
