//! How one set's phase leans against another's as the amplitude changes.
//!
//! Each set's own fit puts the lean in its flow. The flows must agree, which fixes the difference, but only as well as
//! the runs keep time through a transient. Where they wander, the joint rows have to show it, and beyond them it is open.

use nalgebra::{DMatrix, Matrix2, Vector2};

use super::lead::{GAP_SD, Lead};
use crate::dynamics::{SPEED, State, wrap};
use crate::solve::Problem;

/// No two instruments' phases are expected to part by more than this many radians over the whole range.
const STEEPEST: f64 = 0.6;
/// A slope holds for about this share of the range beyond where it was measured.
const CARRIES: f64 = 0.75;

/// One instant of the joint rows.
pub(super) struct Gap {
    pub amplitude: f64,
    /// By how much the new set's phase falls short.
    pub phase: f64,
    /// The share of a period that it stands for.
    pub weight: f64,
}

/// What to add to one angle at each value of the first amplitude. It is straight over the joint rows' range, and
/// levels off beyond it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Lean {
    pub angle: usize,
    pub slope: f64,
    range: (f64, f64),
}

impl Lean {
    /// The turn and the lean that close the gaps, where the slope has this prior variance.
    pub(super) fn fitted(angle: usize, gaps: &[Gap], variance: f64) -> Option<(f64, Self)> {
        let (mut gram, mut right) = (Matrix2::new(1e-6, 0.0, 0.0, variance.recip()), Vector2::zeros());
        let mut range = (gaps.first()?.amplitude, gaps.first()?.amplitude);
        for gap in gaps {
            let (terms, weight) = (Vector2::new(1.0, gap.amplitude), gap.weight / (GAP_SD * GAP_SD));
            gram += terms * terms.transpose() * weight;
            right += terms * wrap(gap.phase) * weight;
            range = (range.0.min(gap.amplitude), range.1.max(gap.amplitude));
        }
        let line = gram.try_inverse()? * right;
        Some((line.x, Self { angle, slope: line.y, range }))
    }

    /// Its value and its derivative.
    pub fn at(&self, amplitude: f64) -> (f64, f64) {
        let within = amplitude.max(self.range.0).min(self.range.1);
        let beyond = ((amplitude - within) / CARRIES).tanh();
        (self.slope * (within + CARRIES * beyond), self.slope * (1.0 - beyond * beyond))
    }
}

impl Problem {
    /// The variance of the first angle's lean, per unit of the first amplitude, that one set's runs leave open: what
    /// the phase wanders while a run crosses the range.
    pub fn open_lean(&self, set: usize) -> f64 {
        let (flow, member) = (&self.flow, &self.members[set]);
        let angle = flow.layout.angles().next().filter(|&angle| angle > 0 && member.basis.sees(0));
        let (Some(angle), Some(disturbances)) = (angle, &member.disturbances) else { return 0.0 };
        if flow.drift().is_some() {
            return self.drifting_lean(set).min(STEEPEST * STEEPEST / 2.0);
        }
        let speeds: Vec<f64> = self
            .runs(set)
            .flat_map(|(track, _)| track.outline(flow, 64).1)
            .map(|state| flow.speed(&state))
            .collect();
        let crossing = speeds.iter().sum::<f64>() / speeds.iter().map(|speed| speed * speed).sum::<f64>();
        let turning = disturbances.wander[SPEED] * (flow.eigenvalue(angle) * crossing).powi(2) / 3.0;
        let strayed = (disturbances.wander[angle] + turning) * crossing / self.runs(set).count() as f64;
        (strayed.recip() + 2.0 / (STEEPEST * STEEPEST)).recip()
    }

    /// How a set's decoder moves if its phase leans by one standard deviation beyond the joint rows' amplitudes.
    pub fn leaning_decoder(&self, set: usize) -> Option<DMatrix<f64>> {
        const NUDGE: f64 = 1e-4;
        let (sd, member) = (Some(self.open_lean(set).sqrt()).filter(|&sd| sd > 0.0)?, &self.members[set]);
        let sd = Lead::of(self, set).map_or(sd, |lead| sd.min(lead.steepest(self, set).sqrt()));
        let joint = self.views(set).filter(|(track, _)| track.is_joint());
        let shown: Vec<f64> =
            joint.flat_map(|(track, _)| track.outline(&self.flow, 16).1).map(|state| state[0]).collect();
        let angle = self.flow.layout.angles().start;
        self.decoder_of(set, |state| {
            let distance = shown.iter().map(|amplitude| (state[0] - amplitude).abs()).fold(1.0, f64::min);
            let ends =
                member.decoder.tr_mul(&member.basis.design(&[*state, state + State::ith(angle, NUDGE)]));
            (ends.column(1) - ends.column(0)) * (sd * distance / NUDGE)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_stretches_give_the_line_through_them_and_one_instant_only_a_turn() {
        let gap = |amplitude: f64| Gap { amplitude, phase: 0.2 - 0.8 * amplitude, weight: 3.0 };
        let (turn, lean) = Lean::fitted(1, &[gap(-0.7), gap(0.0)], 0.3).unwrap();
        assert!((turn + lean.at(-0.3).0 - 0.44).abs() < 0.01 && lean.at(5.0).1.abs() < 1e-3);
        let (turn, lean) = Lean::fitted(1, &[gap(-0.5)], 0.3).unwrap();
        assert!((turn - 0.6).abs() + lean.slope.abs() < 1e-4);
    }
}
