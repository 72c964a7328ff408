//! What takes one set's state to another set's channels, and how well.

use num_complex::Complex64;

use crate::algebra::{Matrix, block_diagonal, congruent};
use crate::dynamics::{Dynamics, LARGEST};

/// Root-mean-square errors, relative to the target's fluctuation about its mean.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Errors {
    /// In the worst channel.
    pub worst: f64,
    /// Over all channels together.
    pub pooled: f64,
}

/// How well one set is estimated from another, on runs like the recorded ones.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Accuracy {
    /// With each row's history, once the filter has settled. It is never less than `measured`.
    pub with_history: Errors,
    /// With each row on its own.
    pub pointwise: Errors,
    /// Whether most of the target lies in modes that the source doesn't show.
    pub hidden: bool,
    /// On held-out blocks of the joint rows, less the target's noise, if there were enough rows.
    pub measured: Option<Errors>,
}

/// One mode's amplitude in the target is its amplitude in the source times a constant.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tie {
    pub from: usize,
    pub to: usize,
    pub factor: Complex64,
    /// The mean squared modulus of the constant's error.
    pub variance: f64,
}

/// The target's channels, less their zero, from a state of the source and what it leaves of the source's row.
#[derive(Clone, Debug)]
pub(crate) struct Output {
    /// Target channels by source states.
    pub states: Matrix,
    /// Target channels by source channels: forcing that reaches both directly.
    pub direct: Matrix,
    /// The mean square of what this adds to the ties, when the source is as strong as in its runs.
    pub reach: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Link {
    pub ties: Vec<Tie>,
    /// For filtered states, and for smoothed ones.
    pub outputs: [Output; 2],
    /// The covariance in the target's channels of the error of the ties and of the model, when the source is as strong as
    /// in its own runs.
    pub doubt: Matrix,
    /// The same of the target's poles that have no tie.
    pub unseen: Matrix,
    pub accuracy: Accuracy,
}

/// Target channels by source states, through the ties alone.
pub(crate) fn tied(ties: &[Tie], from: &Dynamics, to: &Dynamics) -> Matrix {
    let mut map = Matrix::zeros(to.width(), from.size());
    for tie in ties {
        let shape = to.observation.columns(2 * tie.to, 2) * block_diagonal(&[tie.factor]);
        map.columns_mut(2 * tie.from, 2).copy_from(&shape);
    }
    map
}

impl Link {
    /// With exact ties, and nothing besides them.
    pub fn plain(ties: Vec<Tie>, from: &Dynamics, to: &Dynamics) -> Self {
        let covered: Vec<usize> = ties.iter().map(|tie| tie.to).collect();
        Self::covering(ties, &covered, from, to)
    }

    /// The same, where the ties stand for the target's poles `covered`.
    pub fn covering(ties: Vec<Tie>, covered: &[usize], from: &Dynamics, to: &Dynamics) -> Self {
        let states = tied(&ties, from, to);
        let [seen, unseen] = [true, false]
            .map(|is| to.covariance_of((0..to.rates.len()).filter(|mode| covered.contains(mode) == is)));
        // The forcing differs between the two sets' days, by as much as the tied modes' power does.
        let level = congruent(&states, &from.moment).trace() / seen.trace();
        let output = Output { states, direct: Matrix::zeros(to.width(), from.width()), reach: 0.0 };
        Self {
            ties,
            outputs: [output.clone(), output],
            doubt: Matrix::zeros(to.width(), to.width()),
            unseen: unseen * if level.is_normal() && level > 0.0 { level } else { 1.0 },
            accuracy: Accuracy::default(),
        }
    }

    /// The covariance of the target's channels, noise aside, when the source is as strong as in its own runs.
    pub fn signal(&self, from: &Dynamics) -> Matrix {
        congruent(&self.outputs[0].states, &from.moment) + &self.unseen
    }

    pub fn is_sound(&self, from: &Dynamics, to: &Dynamics) -> bool {
        let fits = |matrix: &Matrix, columns| {
            matrix.shape() == (to.width(), columns) && matrix.iter().all(|x| x.abs() < LARGEST)
        };
        self.ties.iter().all(|tie| {
            tie.from < from.rates.len()
                && tie.to < to.rates.len()
                && tie.factor.norm() < LARGEST
                && (0.0..LARGEST).contains(&tie.variance)
        }) && self.outputs.iter().all(|output| {
            fits(&output.states, from.size())
                && fits(&output.direct, from.width())
                && (0.0..LARGEST).contains(&output.reach)
        }) && [&self.doubt, &self.unseen]
            .iter()
            .all(|matrix| fits(matrix, to.width()) && matrix.diagonal().min() >= 0.0)
    }
}
