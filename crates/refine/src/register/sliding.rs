//! Registers a fast real amplitude whose [slides](crate::tails) are unknown.
//!
//! The known set's amplitude is a scale times the new set's, plus the slides. Joint data from one run give one equation
//! for those. The best guess at the rest is that the two sets' runs were started alike; the stated errors don't rely on it.

use nalgebra::{DMatrix, DVector};

use super::gauge::LOOSEST_SCALE;
use crate::dynamics::State;
use crate::tails::Slide;

/// The share by which the scatter of two sets' starts may differ.
const ALIKE: f64 = 0.12;
/// Joint data show the scale's sign if they lie off the trend of the starts by this share of their scatter.
const OFF_TREND: f64 = 0.3;

/// One joint table.
pub(super) struct Sample {
    /// The state, as the known set has it.
    pub known: State,
    /// The fast amplitude, as the new set has it.
    pub new: f64,
    pub variance: f64,
}

pub(super) struct Tie {
    pub scale: f64,
    /// One for each slide.
    pub amounts: Vec<f64>,
    /// Whether the scale's sign is clear.
    pub is_fixed: bool,
}

/// `starts` are the first states of the known and the new set's runs, with their slow amplitudes registered. Each slide
/// is believed to be within `slack` of zero in each set.
pub(super) fn tie(slides: &[Slide], slack: f64, samples: &[Sample], starts: [&[State]; 2]) -> Option<Tie> {
    let (axis, count) = (slides[0].fast, 1 + slides.len());
    let mut gram = DMatrix::from_fn(count, count, |a, b| f64::from(a == b && a > 0) / (2.0 * slack * slack));
    let mut right = DVector::zeros(count);
    for sample in samples {
        let terms = amounts(slides, &sample.known).insert_row(0, sample.new);
        gram += &terms * terms.transpose() / sample.variance;
        right += terms * (sample.known[axis] / sample.variance);
    }
    let covariance = gram.try_inverse()?;
    let mut fitted = &covariance * right;
    let (own, sd) = (fitted[0], covariance[(0, 0)].sqrt());
    let mut is_fixed = true;
    if sd > ALIKE * own.abs() {
        let (known, new) = (Trend::of(slides, starts[0])?, Trend::of(slides, starts[1])?);
        let product = |sample: &Sample| {
            let amounts = amounts(slides, &sample.known);
            known.departure(sample.known[axis], &amounts) * new.departure(sample.new, &amounts)
        };
        let (agreement, ratio) = (samples.iter().map(product).sum::<f64>(), known.scatter / new.scatter);
        let is_off_trend = agreement.abs() > OFF_TREND * OFF_TREND;
        let size = if is_off_trend && own * agreement < 0.0 { ratio } else { own.abs() };
        let scale = size.max(ratio / (1.0 + ALIKE)).min(ratio * (1.0 + ALIKE));
        let scale = scale.copysign(if is_off_trend { agreement } else { own });
        fitted += covariance.column(0) * ((scale - own) / (sd * sd));
        is_fixed = is_off_trend || sd < LOOSEST_SCALE * own.abs().min(1.0);
    }
    tracing::debug!(axis, own, sd, fitted = ?fitted.as_slice(), is_fixed, "slides");
    let tie = Tie { scale: fitted[0], amounts: fitted.as_slice()[1..].to_vec(), is_fixed };
    (tie.scale.is_normal() && fitted.sum().is_finite()).then_some(tie)
}

fn amounts(slides: &[Slide], state: &State) -> DVector<f64> {
    DVector::from_fn(slides.len(), |slide, _| slides[slide].amount(state))
}

/// The fast amplitude at a set's starts, regressed on the slides. No slide changes what that leaves.
struct Trend {
    slopes: DVector<f64>,
    scatter: f64,
}

impl Trend {
    fn of(slides: &[Slide], starts: &[State]) -> Option<Self> {
        let design =
            DMatrix::from_fn(starts.len(), slides.len(), |run, slide| slides[slide].amount(&starts[run]));
        let fast = DVector::from_fn(starts.len(), |run, _| starts[run][slides[0].fast]);
        let ridge = DMatrix::identity(slides.len(), slides.len()) * 1e-9;
        let slopes = (design.tr_mul(&design) + ridge).cholesky()?.solve(&design.tr_mul(&fast));
        let scatter = (fast - design * &slopes).norm() / (starts.len() as f64).sqrt();
        Some(Self { slopes, scatter: scatter.max(1e-6) })
    }

    /// In units of the scatter.
    fn departure(&self, fast: f64, amounts: &DVector<f64>) -> f64 {
        (fast - self.slopes.dot(amounts)) / self.scatter
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The new set has `(known − 1.5 slow²) / −0.8`, which has the known set's sign at the joint table.
    #[test]
    fn like_starts_settle_what_one_table_leaves_open() {
        let slide = Slide { fast: 1, slow: 0, sign: 1.0, power: 2.0 };
        let state = |slow: f64, fast: f64| State::new(slow, fast, 0.0, 0.0, 0.0, 0.0);
        let other = |known: &State| state(known[0], (known[1] - 1.5 * known[0] * known[0]) / -0.8);
        let starts: Vec<State> =
            (0..64).map(|run| state(f64::from(run / 8) / 7.0, f64::from(run % 8) / 7.0)).collect();
        let known = state(0.8, 0.9);
        let samples = [Sample { known, new: other(&known)[1], variance: 1e-6 }];
        let found =
            tie(&[slide], 0.3, &samples, [&starts, &starts.iter().map(other).collect::<Vec<_>>()]).unwrap();
        assert!(found.is_fixed && (found.scale + 0.8).abs() < 1e-6 && (found.amounts[0] - 1.5).abs() < 1e-3);
    }
}
