//! From a method's estimate of the scores to every channel's value and uncertainty.

use koopfuse_estimator::Reading;
use koopfuse_linalg::dot;

use super::accuracy::Errors;
use crate::prepare::codec::{Codec, MOST_FULL_SCORES};
use crate::table::Table;

/// What the scores miss is mostly higher harmonics, which an error in the state moves about this many times as far.
const HARMONIC_GAIN: f64 = 3.0;

/// What is known of a set's live channels beyond their scores. Everything is in weighed units.
#[derive(Clone, Debug)]
pub(crate) struct ResidualRegression {
    pub correction: Option<Correction>,
    /// The variance of each one's white noise.
    pub noise: Vec<f64>,
    /// The variance of what is neither estimated nor noise, where the method's own covariance leaves that out.
    pub leftover: Vec<f64>,
    /// The variance of each one's correction.
    pub corrected: Vec<f64>,
}

/// The regression of what the scores miss on the method's functions of the state.
#[derive(Clone, Debug)]
pub(crate) struct Correction {
    /// A row for each function, and a column for each row of `span`, or for each live channel if there is none.
    pub coefficients: Table,
    pub span: Option<Table>,
}

impl Correction {
    /// Adds itself to `weighed`. `spare` is working memory of the same length.
    fn add(&self, functions: &[f64], weighed: &mut [f64], spare: &mut [f64]) {
        let Some(span) = &self.span else { return self.coefficients.combine(functions, weighed) };
        spare[..span.len()].fill(0.0);
        self.coefficients.combine(functions, spare);
        span.combine(spare, weighed);
    }
}

impl ResidualRegression {
    /// For scores with these standard deviations of noise. All that a projection drops is left over.
    pub fn uncorrected(codec: &Codec, noise: &[f64]) -> Self {
        let zeros = vec![0.0; codec.live.len()];
        let (noise, leftover) = match codec.projection {
            None => (noise.iter().map(|sd| sd * sd).collect(), zeros.clone()),
            Some(_) => {
                let dropped = codec.weighed_spreads().zip(kept_variances(codec));
                (zeros.clone(), dropped.map(|(spread, kept)| (spread * spread - kept).max(0.0)).collect())
            }
        };
        Self { correction: None, noise, leftover, corrected: zeros }
    }

    /// The white noise of all channels, relative to their spread.
    pub fn relative_noise(&self, codec: &Codec) -> f64 {
        (self.noise.iter().sum::<f64>() / codec.weighed_spreads().map(|spread| spread * spread).sum::<f64>())
            .sqrt()
    }

    pub fn is_sound(&self, live: usize, functions: usize) -> bool {
        let fits = |Correction { coefficients, span }: &Correction| {
            span.as_ref().is_none_or(|span| span.has_width(live) && span.len() <= live)
                && coefficients.has_width(span.as_ref().map_or(live, Table::len))
                && coefficients.len() == functions
        };
        [&self.noise, &self.leftover, &self.corrected].iter().all(|each| each.len() == live)
            && self.correction.as_ref().is_none_or(fits)
    }

    /// Writes every channel's estimate. `weighed` and `spare` are working memory, a number for each live channel.
    pub fn values(
        &self,
        codec: &Codec,
        answer: &Reading,
        weighed: &mut [f64],
        spare: &mut [f64],
        row: &mut [f64],
    ) {
        codec.expand(answer.values, weighed);
        if let Some(correction) = &self.correction {
            correction.add(answer.functions, weighed, spare);
        }
        codec.restore(weighed, row);
    }

    /// Writes every channel's standard deviation. A method that gives no covariance has `error` in every score.
    pub fn deviations(&self, codec: &Codec, answer: &Reading, error: f64, row: &mut [f64]) {
        let (width, covariance) = (codec.width(), answer.covariance);
        let energy = codec.projection.as_ref().map_or(width as f64, |wide| wide.variances.iter().sum());
        let relative = covariance.iter().step_by(width + 1).sum::<f64>() / energy;
        row.iter_mut().zip(&codec.centre).for_each(|(sd, centre)| *sd = 0.0 * centre.abs());
        for (place, (&channel, weight)) in codec.live.iter().zip(&codec.weights).enumerate() {
            let variance = match &codec.projection {
                _ if covariance.is_empty() => (error * weight * codec.spread[channel]).powi(2),
                None => covariance[place * (width + 1)],
                Some(projection) => {
                    let mut loadings = [0.0; MOST_FULL_SCORES];
                    loadings
                        .iter_mut()
                        .zip(projection.axes.column(place))
                        .for_each(|(slot, loading)| *slot = loading);
                    let rows = covariance.chunks_exact(width).zip(loadings);
                    rows.map(|(row, loading)| loading * dot(row, &loadings[..width])).sum::<f64>()
                        + HARMONIC_GAIN.powi(2) * relative * self.corrected[place]
                }
            };
            row[channel] = (variance + self.leftover[place]).abs().sqrt() / weight;
        }
    }

    /// The errors of the channels, given those of the scores.
    pub fn errors(&self, codec: &Codec, scores: Errors) -> Errors {
        if codec.projection.is_none() {
            return scores;
        }
        // The pooled error is in the channels' own units. The largest spread keeps their squares in range.
        let largest = codec.spread.iter().copied().fold(0.0, f64::max);
        let (mut worst, mut missed, mut total) = (0.0f64, 0.0, 0.0);
        for (place, (kept, spread)) in kept_variances(codec).zip(codec.weighed_spreads()).enumerate() {
            let moved = scores.pooled.powi(2) * (kept + HARMONIC_GAIN.powi(2) * self.corrected[place]);
            let relative =
                ((moved + self.leftover[place]) / (spread * spread)).min(scores.pooled.powi(2).max(1.0));
            let size = (codec.spread[codec.live[place]] / largest).powi(2);
            (worst, missed, total) = (worst.max(relative), missed + relative * size, total + size);
        }
        Errors { worst: worst.sqrt(), pooled: (missed / total).sqrt() }
    }
}

/// The variance of each of a wide set's live channels that its scores hold.
fn kept_variances(codec: &Codec) -> impl Iterator<Item = f64> {
    codec.projection.iter().flat_map(|wide| {
        (0..codec.live.len())
            .map(|place| wide.axes.column(place).zip(&wide.variances).map(|(a, v)| a * a * v).sum())
    })
}
