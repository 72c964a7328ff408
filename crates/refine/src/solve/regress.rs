//! The linear part of the fit: each set's decoder, for given paths.

use koopfuse_linalg::{Cholesky, add_gram, add_transposed_product};
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::{BLOCK, Member, Problem, View};
use crate::dynamics::State;
use crate::observation::{Basis, Cylinder, Decoding, design};

/// Rows are summed in this many parts, whatever the number of threads.
const PARTS: usize = 8;
/// MacKay's updates settle well-determined variances at once, and shrink empty ones geometrically.
const EVIDENCE_ROUNDS: usize = 4;

/// The chosen rows of one set, along the present paths.
#[derive(Default)]
pub(crate) struct Rows {
    pub states: Vec<State>,
    pub values: Vec<f64>,
    pub weights: Vec<f64>,
}

/// The normal equations `BᵀWB` (lower triangle) and `BᵀWX`.
#[derive(Clone)]
pub(crate) struct Moments {
    pub gram: DMatrix<f64>,
    pub cross: DMatrix<f64>,
}

pub(crate) struct Solution {
    pub decoder: DMatrix<f64>,
    /// For each channel, the factor of its decoder's posterior precision.
    pub factors: Vec<Cholesky>,
}

impl Rows {
    pub fn of(problem: &Problem, set: usize) -> Self {
        let views: Vec<_> = problem.views(set).collect();
        let paths: Vec<_> =
            views.par_iter().map(|(track, view)| track.states(&problem.flow, &view.chosen_times())).collect();
        let mut rows = Self::default();
        for ((_, view), path) in views.iter().zip(paths) {
            view.chosen
                .iter()
                .zip(path)
                .for_each(|(&row, state)| rows.push(problem.members[set].blurred(&state, row), view, row));
        }
        rows
    }

    pub fn push(&mut self, state: State, view: &View, row: usize) {
        self.states.push(state);
        self.values.extend(view.run.row(row));
        self.weights.push(view.weights[row]);
    }

    /// Applies `work` to consecutive blocks of rows, within each of a fixed number of parts.
    fn in_parts<T: Send>(
        &self,
        start: impl Fn() -> T + Sync,
        work: impl Fn(&mut T, std::ops::Range<usize>) + Sync,
    ) -> Vec<T> {
        let count = self.states.len();
        let length = count.div_ceil(PARTS).max(4 * BLOCK);
        let part = |part: usize| {
            let (mut sum, end) = (start(), count.min((part + 1) * length));
            (part * length..end)
                .step_by(BLOCK)
                .for_each(|first| work(&mut sum, first..end.min(first + BLOCK)));
            sum
        };
        (0..count.div_ceil(length)).into_par_iter().map(part).collect()
    }

    pub fn moments(&self, basis: &Basis, width: usize) -> Moments {
        if let Some(cylinder) = Cylinder::new(basis) {
            let add = |sums: &mut DMatrix<f64>, rows: std::ops::Range<usize>| {
                let values = &self.values[rows.start * width..rows.end * width];
                cylinder.add(sums, &self.states[rows.clone()], &self.weights[rows], values);
            };
            let parts = self.in_parts(|| cylinder.no_sums(width), add);
            let (gram, cross) =
                cylinder.equations(&parts.iter().fold(cylinder.no_sums(width), |sum, part| sum + part));
            return Moments { gram, cross };
        }
        let empty = || Moments::zeros(basis.size(), width);
        let parts = self.in_parts(empty, |sum, rows| {
            let roots: Vec<f64> = self.weights[rows.clone()].iter().map(|weight| weight.sqrt()).collect();
            let design = design(basis, &self.states[rows.clone()], &roots);
            let values = DMatrix::from_fn(design.nrows(), width, |row, channel| {
                roots.get(row).map_or(0.0, |root| root * self.values[(rows.start + row) * width + channel])
            });
            add_gram(&mut sum.gram, 1.0, &design);
            add_transposed_product(&mut sum.cross, 1.0, &design, &values);
        });
        parts.into_iter().reduce(|sum, part| sum.plus(1.0, &part)).unwrap_or_else(empty)
    }

    /// The weighted sum of squared residuals, in units of each channel's variance.
    pub fn misfit(&self, member: &Member, decoder: &DMatrix<f64>) -> f64 {
        let (width, decoding) = (member.width(), Decoding::new(&member.basis, decoder, None));
        let add = |sum: &mut f64, rows: std::ops::Range<usize>| {
            let fitted = decoding.values(&self.states[rows.clone()]);
            for (row, fitted) in rows.zip(fitted.as_slice().chunks_exact(width)) {
                let misses = fitted.iter().zip(&self.values[row * width..]).zip(&member.variance);
                *sum += self.weights[row]
                    * misses.map(|((fit, value), variance)| (value - fit).powi(2) / variance).sum::<f64>();
            }
        };
        self.in_parts(|| 0.0, add).iter().sum()
    }
}

impl Moments {
    pub fn zeros(size: usize, width: usize) -> Self {
        Self { gram: DMatrix::zeros(size, size), cross: DMatrix::zeros(size, width) }
    }

    pub fn plus(mut self, factor: f64, other: &Self) -> Self {
        self.gram.zip_apply(&other.gram, |sum, term| *sum += factor * term);
        self.cross.zip_apply(&other.cross, |sum, term| *sum += factor * term);
        self
    }

    fn solve_channel(
        &self,
        channel: usize,
        variance: f64,
        ridge: &[f64],
    ) -> Option<(DMatrix<f64>, Cholesky)> {
        let mut precision = &self.gram / variance;
        // The last term keeps the factorisation clear of the rounding in the sums.
        ridge
            .iter()
            .enumerate()
            .for_each(|(term, ridge)| precision[(term, term)] += ridge + 1e-14 * precision[(term, term)]);
        let factor = Cholesky::in_place(precision)?;
        let mut modes = self.cross.columns(channel, 1) / variance;
        factor.solve(&mut modes);
        Some((modes, factor))
    }

    pub fn solve(&self, member: &Member) -> Option<Solution> {
        let solve = |channel: usize| {
            self.solve_channel(channel, member.variance[channel], member.ridge.column(channel).as_slice())
        };
        let (modes, factors): (Vec<_>, Vec<_>) =
            (0..member.width()).into_par_iter().map(solve).collect::<Option<Vec<_>>>()?.into_iter().unzip();
        Some(Solution {
            decoder: DMatrix::from_fn(self.gram.nrows(), modes.len(), |term, channel| modes[channel][term]),
            factors,
        })
    }

    /// Sets the member's ridge to the one that the data make most probable.
    ///
    /// A coefficient's prior variance is a factor for its polynomial times one for its harmonic. So the ridge grows
    /// with the order as fast as the signal falls, and harmonics that a symmetry forbids drop out.
    pub fn choose_ridge(&self, member: &mut Member) -> Option<()> {
        let terms = member.basis.terms();
        let groups: [Vec<usize>; 2] = [
            terms.iter().map(|term| term.harmonic).collect(),
            terms.iter().map(|term| term.radial).collect(),
        ];
        let choose = |channel: usize| {
            let variance = member.variance[channel];
            // A term that the data can't resolve keeps some variance, so that its uncertainty is still counted.
            let floor = 0.1 * variance / self.gram[(0, 0)].max(1.0);
            let mut prior: Vec<f64> = terms
                .iter()
                .map(|term| term.orders.iter().map(|&order| (1.0 + order as f64).powi(-4)).product())
                .collect();
            let mut round = 0;
            loop {
                let ridge: Vec<f64> = prior.iter().map(|prior| 1.0 / (prior + floor)).collect();
                let (modes, factor) = self.solve_channel(channel, variance, &ridge)?;
                let spread = factor.inverse_diagonal();
                let determined: Vec<f64> = ridge
                    .iter()
                    .zip(&spread)
                    .map(|(ridge, spread)| (1.0 - ridge * spread).max(1e-9))
                    .collect();
                if round == EVIDENCE_ROUNDS {
                    let significance: Vec<f64> =
                        modes.iter().zip(&spread).map(|(mode, spread)| mode * mode / spread).collect();
                    return Some((ridge, determined.iter().sum::<f64>(), significance));
                }
                for group in &groups {
                    let mut sums = vec![(0.0, 0.0); terms.len()];
                    for (term, &member) in group.iter().enumerate() {
                        sums[member].0 += modes[term].powi(2) / (prior[term] + floor);
                        sums[member].1 += determined[term];
                    }
                    for (prior, &member) in prior.iter_mut().zip(group) {
                        *prior = (*prior * (sums[member].0 / sums[member].1).clamp(0.02, 50.0)).min(100.0);
                    }
                }
                round += 1;
            }
        };
        let chosen: Vec<_> = (0..member.width()).into_par_iter().map(choose).collect::<Option<_>>()?;
        member.ridge = DMatrix::from_fn(terms.len(), chosen.len(), |term, channel| chosen[channel].0[term]);
        member.freedom = chosen.iter().map(|channel| channel.1).collect();
        member.significance = (0..terms.len())
            .map(|term| chosen.iter().map(|channel| channel.2[term]).fold(0.0, f64::max))
            .collect();
        Some(())
    }
}

impl Problem {
    /// The decoder of one set, were its channels to read `values` at each state along its paths.
    pub fn decoder_of(
        &self,
        set: usize,
        values: impl Fn(&State) -> nalgebra::DVector<f64>,
    ) -> Option<DMatrix<f64>> {
        let (member, mut rows) = (&self.members[set], Rows::of(self, set));
        rows.values = rows.states.iter().flat_map(|state| Vec::from(values(state).data)).collect();
        Some(rows.moments(&member.basis, member.width()).solve(member)?.decoder)
    }
}
