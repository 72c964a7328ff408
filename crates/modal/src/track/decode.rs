//! From a state to the target's channels, their covariance and whether to trust them.

use super::system::System;
use crate::algebra::{Matrix, accumulate, amplitude, assign, column, view};
use crate::{Doubt, Reading};

/// No row is trusted that is expected to err by this share of the fluctuation.
const POOR: f64 = 0.3;
/// Nor one that is expected to err by this many times the route's stated error, as while the filter settles.
const UNSETTLED: f64 = 3.0;

/// A correction with more than this many times its mean square in the joint rows is an extrapolation, and fades out.
const FAMILIAR: f64 = 25.0;

/// What a reading is made from.
pub(crate) struct Belief<'a> {
    pub state: &'a [f64],
    pub row: &'a [f64],
    /// The state's covariance, if it has changed since the last reading.
    pub covariance: Option<&'a Matrix>,
    pub scale: f64,
    pub strength: f64,
    pub is_smoothed: bool,
    pub is_known: bool,
    pub doubt: Option<Doubt>,
    pub has_history: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Decoder {
    pub with_covariance: bool,
    values: Vec<f64>,
    covariance: Vec<f64>,
    functions: Vec<f64>,
    state: Vec<f64>,
    residual: Vec<f64>,
    tied: Vec<f64>,
    /// The state's covariance as the target sees it, and half of that product.
    seen: Matrix,
    half: Matrix,
}

impl Decoder {
    pub fn new(system: &System) -> Self {
        let (target, width) = (&system.target, system.target.zero.len());
        let mut functions = vec![0.0; 2 * target.poles + 1];
        functions[0] = 1.0;
        Self {
            with_covariance: false,
            values: vec![0.0; width],
            tied: vec![0.0; width],
            covariance: vec![0.0; width * width],
            functions,
            state: vec![f64::NAN; 2 * target.places.len()],
            residual: vec![0.0; system.zero.len()],
            seen: Matrix::zeros(width, width),
            half: Matrix::zeros(width, system.prior.nrows()),
        }
    }

    pub fn read(&mut self, system: &System, belief: Belief) -> Reading<'_> {
        let (target, output) = (&system.target, &system.target.outputs[usize::from(belief.is_smoothed)]);
        system.residual(belief.state, belief.row, &mut self.residual);
        self.values.copy_from_slice(&target.zero);
        accumulate(&mut self.values, 1.0, view(&output.states), column(belief.state));
        accumulate(&mut self.values, 1.0, view(&output.direct), column(&self.residual));
        if let Some(plain) = &target.plain {
            self.tied.copy_from_slice(&target.zero);
            accumulate(&mut self.tied, 1.0, view(plain), column(belief.state));
            let added: f64 = self.values.iter().zip(&self.tied).map(|(own, tied)| (own - tied).powi(2)).sum();
            let share = (FAMILIAR * output.reach * belief.strength / added).min(1.0);
            self.values
                .iter_mut()
                .zip(&self.tied)
                .for_each(|(own, tied)| *own = tied + share * (*own - tied));
        }
        for tie in &target.ties {
            let own = tie.factor * amplitude(belief.state, tie.from);
            self.functions[1 + 2 * tie.to..][..2].copy_from_slice(&[own.re, own.im]);
        }
        for (parts, place) in self.state.chunks_exact_mut(2).zip(&target.places) {
            place.iter().for_each(|pole| parts.copy_from_slice(&belief.state[2 * pole..][..2]));
        }
        if let Some(covariance) = belief.covariance {
            assign(self.half.as_mut_slice(), view(&output.states), view(covariance));
            assign(self.seen.as_mut_slice(), view(&self.half), view(&output.states).transpose());
        }
        // Late in a ring-down the slowest mode may be all that is left, and its tie the least sure.
        let exposed = target
            .exposure
            .iter()
            .enumerate()
            .map(|(pole, own)| own * amplitude(belief.state, pole).norm_sqr());
        let exposure = belief.strength.max(exposed.sum());
        if self.with_covariance {
            let parts =
                self.covariance.iter_mut().zip(self.seen.as_slice().iter().zip(target.misfit.as_slice()));
            parts.for_each(|(sum, (seen, misfit))| *sum = belief.scale * seen + exposure * misfit);
        }
        if !belief.is_known {
            self.values.iter_mut().chain(&mut self.covariance).for_each(|value| *value = f64::NAN);
        }
        let variance = belief.scale * self.seen.trace() + exposure * target.misfit.trace();
        let stated =
            if belief.has_history { target.accuracy.with_history } else { target.accuracy.pointwise };
        let allowed =
            POOR.min(UNSETTLED * stated.pooled).powi(2) * target.variance * belief.strength.max(1.0);
        let doubt = (!belief.is_known).then_some(Doubt::Empty).or(belief.doubt).or(if variance <= allowed {
            None
        } else {
            Some(Doubt::Vague)
        });
        Reading {
            values: &self.values,
            covariance: if self.with_covariance { &self.covariance } else { &[] },
            functions: &self.functions,
            state: &self.state,
            trusted: doubt.is_none(),
            doubt,
        }
    }
}
