//! A smooth function of the conditions: a Gaussian process on a few fixed functions.

use koopfuse_series::mean;
use nalgebra::{DMatrix, DVector};

/// The conditions that a point may have.
pub const MOST_CONDITIONS: usize = 2;
const MOST_FUNCTIONS: usize = 12;
/// A curve is carried on this far beyond the recorded range, which is from −1 to 1.
const FURTHEST: f64 = 1.3;
/// The priors that are compared, as shares of the values' variance: of their scatter, and of a bend beside a slope.
const SCATTERS: [f64; 7] = [1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.25, 1.0];
const BENDS: [f64; 4] = [0.0, 0.01, 0.1, 1.0];

/// A constant, a slope in each condition, and a grid of bumps, at one point.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Basis {
    values: [f64; MOST_FUNCTIONS],
    conditions: usize,
}

impl Basis {
    pub fn at(point: &[f64]) -> Self {
        let mut values = [1.0; MOST_FUNCTIONS];
        let (nodes, width) = if point.len() == 1 { (5usize, 0.6) } else { (3, 1.0) };
        for (axis, own) in point.iter().map(|own| own.clamp(-FURTHEST, FURTHEST)).enumerate() {
            values[1 + axis] = own;
            for (bump, value) in values[1 + point.len()..Self::size(point.len())].iter_mut().enumerate() {
                let centre = 2.0 * (bump / nodes.pow(axis as u32) % nodes) as f64 / (nodes - 1) as f64 - 1.0;
                *value *= (-0.5 * ((own - centre) / width).powi(2)).exp();
            }
        }
        Self { values, conditions: point.len() }
    }

    pub fn size(conditions: usize) -> usize {
        if conditions == 1 { 7 } else { MOST_FUNCTIONS }
    }

    pub fn conditions(&self) -> usize {
        self.conditions
    }

    pub fn values(&self) -> &[f64] {
        &self.values[..Self::size(self.conditions)]
    }
}

/// A value at a point, with the variance of its own error.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sample {
    pub basis: Basis,
    pub value: f64,
    pub variance: f64,
}

/// The variances that a curve is expected to have: of each slope, of each bump, and of the samples about it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Prior {
    pub slopes: [f64; MOST_CONDITIONS],
    pub bend: f64,
    pub scatter: f64,
}

pub(crate) struct Posterior {
    pub curve: Curve,
    pub covariance: DMatrix<f64>,
    pub scatter: f64,
    log_evidence: f64,
}

impl Prior {
    /// The constant is left free. `None` if there is no sample, or one that is not finite.
    pub fn given(self, samples: &[Sample]) -> Option<Posterior> {
        let conditions = samples.first()?.basis.conditions;
        let weight = |own: &Sample| (own.variance + self.scatter + 1e-18).recip();
        let total: f64 = samples.iter().map(weight).sum();
        let centre = samples.iter().map(|own| weight(own) * own.value).sum::<f64>() / total;
        // A constant a thousand times wider than anything else is free, and keeps the equations well scaled.
        let free = 1e6 * (self.slopes.iter().sum::<f64>() + self.bend + total.recip());
        let sds = DVector::from_fn(Basis::size(conditions), |place, _| match place {
            0 => free.sqrt(),
            slope if slope <= conditions => self.slopes[slope - 1].sqrt(),
            _ => self.bend.sqrt(),
        });
        let (mut gram, mut right) = (DMatrix::identity(sds.len(), sds.len()), DVector::zeros(sds.len()));
        let mut cost = -free.ln();
        for own in samples {
            let functions = DVector::from_column_slice(own.basis.values()).component_mul(&sds);
            gram.ger(weight(own), &functions, &functions, 1.0);
            right.axpy(weight(own) * (own.value - centre), &functions, 1.0);
            cost += weight(own) * (own.value - centre).powi(2) - weight(own).ln();
        }
        let factor = gram.cholesky()?;
        let (solution, scale) = (factor.solve(&right), DMatrix::from_diagonal(&sds));
        cost += factor.ln_determinant() - solution.dot(&right);
        let mut weights = solution.component_mul(&sds);
        weights[0] += centre;
        cost.is_finite().then(|| Posterior {
            curve: Curve { weights: weights.data.into() },
            covariance: &scale * factor.inverse() * &scale,
            scatter: self.scatter,
            log_evidence: -cost / 2.0,
        })
    }
}

/// A smooth function of one or two conditions, each of which runs from −1 to 1.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Curve {
    /// Of a constant, of each condition, and of bumps on a grid: five of width 0.6, or three by three of width 1 with the first
    /// condition running fastest. Those that it lacks are zero.
    pub weights: Vec<f64>,
}

impl Curve {
    /// The likeliest curve, with the variance of the samples about it. It is constant unless another has `reluctance` nats more
    /// evidence.
    pub(crate) fn fit(samples: &[Sample], reluctance: f64) -> (Self, f64) {
        let centre = mean(samples.iter().map(|own| own.value));
        let total = mean(samples.iter().map(|own| (own.value - centre).powi(2)));
        // A curve through every sample would leave nothing to measure the scatter by.
        let bends = if samples.len() > 3 { &BENDS[..] } else { &BENDS[..1] };
        let shapes = std::iter::once((0.0, 0.0)).chain(bends.iter().map(|bend| (3.0 * total, bend * total)));
        let fits = shapes.flat_map(|(slope, bend)| {
            SCATTERS.into_iter().filter_map(move |share| {
                let fit = Prior { slopes: [slope; 2], bend, scatter: share * total }.given(samples)?;
                Some((fit.log_evidence - if slope > 0.0 { reluctance } else { 0.0 }, fit))
            })
        });
        fits.max_by(|a, b| a.0.total_cmp(&b.0))
            .map_or_else(Default::default, |(_, own)| (own.curve, own.scatter))
    }

    pub(crate) fn constant(value: f64) -> Self {
        Self { weights: vec![value] }
    }

    pub(crate) fn on(&self, basis: &Basis) -> f64 {
        self.weights.iter().zip(basis.values()).map(|(weight, value)| weight * value).sum()
    }

    /// Its value at a point.
    pub fn at(&self, point: &[f64]) -> f64 {
        self.on(&Basis::at(point))
    }

    pub(crate) fn varies(&self) -> bool {
        self.weights.iter().skip(1).any(|&weight| weight != 0.0)
    }

    /// Itself, plus a multiple of another.
    pub(crate) fn plus(&self, factor: f64, other: &Self) -> Self {
        let weight = |curve: &Self, place: usize| curve.weights.get(place).copied().unwrap_or(0.0);
        let places = 0..self.weights.len().max(other.weights.len());
        Self { weights: places.map(|place| weight(self, place) + factor * weight(other, place)).collect() }
    }
}

#[cfg(test)]
mod tests {
    use koopfuse_series::scatter;

    use super::*;

    fn samples(law: impl Fn(f64) -> f64, noise: f64, seed: usize) -> Vec<Sample> {
        let of = |place: usize| {
            let point = place as f64 / 5.5 - 1.0;
            let value = law(point) + noise * (scatter(100 * seed + place) - 0.5);
            Sample { basis: Basis::at(&[point]), value, variance: 0.0 }
        };
        (0..12).map(of).collect()
    }

    #[test]
    fn a_bent_law_is_followed_between_its_samples() {
        let law = |point: f64| (2.0 + point).sqrt();
        let (curve, _) = Curve::fit(&samples(law, 1e-3, 0), 3.0);
        assert!([-0.9, -0.3, 0.45, 0.95].iter().all(|&point| (curve.at(&[point]) - law(point)).abs() < 2e-3));
    }

    #[test]
    fn scatter_alone_seldom_passes_for_a_trend() {
        let varying = (0..100).filter(|&seed| Curve::fit(&samples(|_| 5.0, 1.0, seed), 3.0).0.varies());
        assert!(varying.count() <= 2);
    }
}
