//! Maps from a source's state and row to a target's channels, and their regressions on the joint rows' sums.

use koopfuse_linalg::product;
use nalgebra::DVector;
use num_complex::Complex64;

use super::bundle::Bundle;
use super::evidence::{Evidence, Sums};
use crate::algebra::{Matrix, block_diagonal, circular, congruent, posterior_covariance, square};
use crate::dynamics::Dynamics;
use crate::link::{Link, Output, Tie, tied};

/// The regression on the rest must leave at most this share of the held-out error. Neighbouring blocks are alike, so a
/// smaller gain is no proof.
const WORTHWHILE: f64 = 0.8;
/// The prior variances that are tried for its coefficients, in units of one over the features' mean square a row.
const LOOSENESS: [f64; 6] = [0.0, 0.01, 0.1, 1.0, 10.0, 100.0];

/// One source, one target, and the poles that they share.
pub(super) struct Route<'a> {
    pub from: &'a Dynamics,
    pub to: &'a Dynamics,
    pub bundles: &'a [Bundle],
    /// The number of states and source channels, after which the target's channels stand in the sums.
    pub features: usize,
}

impl Route<'_> {
    /// The mean products of the features in the source's own runs.
    pub fn moment(&self) -> Matrix {
        let (size, width) = (self.from.size(), self.from.width());
        let mut read = Matrix::identity(self.features, size);
        read.rows_mut(size, width).copy_from(&self.from.observation);
        let mut moment = congruent(&read, &self.from.moment);
        let mut channels = moment.view_mut((size, size), (width, width));
        channels += self.from.row_noise();
        moment
    }

    /// For each tie, its bundle's place, the target's pole, and the source's with its multiple.
    pub fn members(&self) -> impl Iterator<Item = (usize, usize, (usize, Complex64))> {
        self.bundles
            .iter()
            .enumerate()
            .flat_map(|(place, own)| own.from.iter().map(move |&member| (place, own.to[0], member)))
    }

    /// Takes `length` numbers, of which the first are the source's state, to each bundle's amplitude.
    pub fn amplitudes(&self, length: usize) -> Matrix {
        let mut map = Matrix::zeros(2 * self.bundles.len(), length);
        for (place, _, (pole, multiple)) in self.members() {
            map.view_mut((2 * place, 2 * pole), (2, 2)).copy_from(&block_diagonal(&[multiple]));
        }
        map
    }

    /// The variance of each part of those amplitudes, from a covariance of the state.
    pub fn variances(&self, covariance: &Matrix) -> DVector<f64> {
        circular(&congruent(&self.amplitudes(self.from.size()), covariance))
    }

    pub fn link(&self, ties: Vec<Tie>) -> Link {
        let covered: Vec<usize> = self.bundles.iter().flat_map(|own| own.to.iter().copied()).collect();
        Link::covering(ties, &covered, self.from, self.to)
    }

    /// Target channels by features.
    pub fn map(&self, ties: &[Tie]) -> Matrix {
        tied(ties, self.from, self.to).resize_horizontally(self.features, 0.0)
    }

    /// The sums of products of what a map leaves.
    pub fn left(&self, map: &Matrix, sums: &Sums) -> Matrix {
        let mut both = (-map).resize_horizontally(sums.products.nrows(), 0.0);
        both.columns_mut(self.features, self.to.width()).fill_with_identity();
        congruent(&both, &sums.products)
    }

    /// A map, plus the ridge regression of what it leaves, with one prior variance for the states and one for the channels.
    pub fn corrected(&self, map: &Matrix, sums: &Sums, looseness: [f64; 2]) -> Option<Matrix> {
        if looseness == [0.0; 2] {
            return Some(map.clone());
        }
        let (size, moments) = (self.from.size(), sums.products.view((0, 0), (self.features, self.features)));
        let squares = [moments.diagonal().rows(0, size).sum(), moments.diagonal().rows_range(size..).sum()];
        let sd = DVector::from_fn(self.features, |feature, _| {
            let group = usize::from(feature >= size);
            (looseness[group] * sums.weight / squares[group].max(1e-100)).sqrt()
        });
        let (solver, _) = posterior_covariance(&moments.into_owned(), &sd)?;
        let cross = sums.products.view((self.features, 0), map.shape()) - map * moments;
        Some(map + product(&cross, &solver))
    }

    /// Each fold's corrected map from the other folds, and the mean products of what they leave of their own folds.
    pub fn held_out(
        &self,
        maps: &[Matrix],
        evidence: &Evidence,
        looseness: [f64; 2],
    ) -> Option<(Vec<Matrix>, Matrix)> {
        let correct = |(map, fold)| self.corrected(map, &evidence.all.without(fold), looseness);
        let maps: Vec<Matrix> = maps.iter().zip(&evidence.folds).map(correct).collect::<Option<_>>()?;
        let left =
            maps.iter().zip(&evidence.folds).map(|(map, fold)| self.left(map, fold)).reduce(|a, b| a + b)?;
        Some((maps, left / evidence.all.weight))
    }

    /// The looseness whose held-out error is least, or none at all unless that is clearly better.
    pub fn tuned(&self, maps: &[Matrix], evidence: &Evidence) -> [f64; 2] {
        let error = |looseness| {
            self.held_out(maps, evidence, looseness).map_or(f64::INFINITY, |(_, left)| left.trace())
        };
        let all = LOOSENESS.into_iter().flat_map(|states| LOOSENESS.map(|channels| [states, channels]));
        // Of two that do nearly as well, the stiffer is safer on another day.
        let price =
            |looseness: [f64; 2]| looseness.iter().map(|own| 0.02 * (100.0 * own).ln_1p()).sum::<f64>().exp();
        let best = all
            .map(|looseness| (error(looseness) * price(looseness), looseness))
            .min_by(|a, b| a.0.total_cmp(&b.0));
        best.map(|(_, best)| best)
            .filter(|&best| error(best) < WORTHWHILE * error([0.0; 2]))
            .unwrap_or_default()
    }

    pub fn output(&self, map: &Matrix) -> Output {
        let direct = map.columns(self.from.size(), self.from.width()).into_owned();
        Output {
            states: map.columns(0, self.from.size()) + product(&direct, &self.from.observation),
            direct,
            reach: 0.0,
        }
    }

    /// The covariance in the target of the ties' own error, when the source is as strong as in its runs.
    pub fn tie_error(&self, ties: &[Tie]) -> Matrix {
        let powers = circular(&self.from.moment);
        let own = |tie: &Tie| {
            square(&self.to.observation.columns(2 * tie.to, 2).into_owned())
                * (tie.variance * powers[2 * tie.from])
        };
        ties.iter().map(own).fold(Matrix::zeros(self.to.width(), self.to.width()), |a, b| a + b)
    }
}
