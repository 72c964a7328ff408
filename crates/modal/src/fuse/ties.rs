//! The ties of one route, given its joint rows.
//!
//! In general each mode has a tie of its own, of which nothing is known beforehand. But instruments of one kind, or close
//! together, see all modes nearly alike: the target is then a fixed mix of the source's channels, and each tie departs a
//! little from that. A few rows fix such a mix long before they fix every tie. The posterior is averaged over how far the
//! ties depart, by each hypothesis's evidence.

use koopfuse_linalg::{product, transposed_product};
use nalgebra::DVector;
use num_complex::Complex64;

use super::evidence::Sums;
use super::route::Route;
use crate::algebra::{
    Matrix, axes, circular, complex, congruent, factor_gradient, factor_normal, mapped, outer,
    posterior_covariance, square,
};
use crate::link::Tie;

/// A tie of its own is expected to give the target this many times the power that its mode had in its runs.
const PRIOR: f64 = 10.0;
/// The shares of a mode's power by which like instruments may differ. Together they are as likely as unlike ones.
const DEPARTURES: [f64; 4] = [0.3, 0.1, 0.03, 0.01];
/// A mix of more gains than this has far more unknowns than the ties, and so is of no help.
const MOST_GAINS: usize = 128;
/// A hypothesis with less posterior probability is dropped.
const UNLIKELY: f64 = 1e-3;
/// The joint rows count as much as the runs in the ratio of the sets' sizes once there are this many.
const ROWS_FOR_LEVEL: f64 = 4.0;

/// The unknowns are the two parts of each bundle's departure, and then the mix, column after column.
pub(super) struct Posterior<'a> {
    route: &'a Route<'a>,
    mean: Matrix,
    covariance: Matrix,
    /// The expected departure. It is one for unlike instruments.
    pub departure: f64,
}

impl<'a> Posterior<'a> {
    /// `weight` is the inverse covariance of a row's residual.
    pub fn new(route: &'a Route, sums: &Sums, weight: &Matrix) -> Option<Self> {
        let (normal, gradient) = route.equations(sums, weight);
        let under = |(departure, probability, sd): (f64, f64, DVector<f64>)| {
            let (covariance, narrowing) = posterior_covariance(&normal, &sd)?;
            let mean = product(&covariance, &gradient);
            let evidence = (mean.dot(&gradient) - narrowing) / 2.0 + probability.ln();
            Some((evidence, Self { route, mean, covariance, departure }))
        };
        let mut each: Vec<(f64, Self)> = route.priors(sums).into_iter().map(under).collect::<Option<_>>()?;
        let best = each.iter().map(|own| own.0).fold(f64::MIN, f64::max);
        each.iter_mut().for_each(|(evidence, _)| *evidence = (*evidence - best).exp());
        each.retain(|(odds, _)| *odds > UNLIKELY);
        let total: f64 = each.iter().map(|own| own.0).sum();
        let shares = || each.iter().map(|(odds, own)| (odds / total, own));
        let mean = shares().map(|(share, own)| &own.mean * share).reduce(|a, b| a + b)?;
        let spread = |(share, own): (f64, &Self)| (&own.covariance + square(&(&own.mean - &mean))) * share;
        let covariance = shares().map(spread).reduce(|a, b| a + b)?;
        Some(Self {
            route,
            mean,
            covariance,
            departure: shares().map(|(share, own)| share * own.departure).sum(),
        })
    }

    /// Target channels by features.
    pub fn map(&self) -> Matrix {
        self.route.mixed(self.mean.as_slice())
    }

    /// The covariance in the target of the map's error, when the source is as strong as in its runs.
    pub fn doubt(&self) -> Option<Matrix> {
        let (root, moment) = (mapped(&self.covariance, |own| own.max(0.0).sqrt())?, self.route.moment());
        let columns = root.as_slice().chunks_exact(root.nrows());
        columns.map(|column| congruent(&self.route.mixed(column), &moment)).reduce(|a, b| a + b)
    }

    /// The whole ties: each departure, plus what the mix gives along the target's shape of that mode.
    pub fn ties(&self) -> Vec<Tie> {
        let Route { from, to, bundles, .. } = *self.route;
        let mut whole = Matrix::identity(2 * bundles.len(), self.mean.len());
        for (place, bundle) in bundles.iter().enumerate() {
            let size = to.observation.columns(2 * bundle.to[0], 2).norm_squared().max(1e-100);
            let (source, target) = (from.shape(bundle.from[0].0), to.shape(bundle.to[0]));
            for gain in 0..self.route.gains() {
                let share = target[gain % to.width()].conj() * source[gain / to.width()] / size;
                whole
                    .view_mut((2 * place, 2 * bundles.len() + gain), (2, 1))
                    .copy_from_slice(&[share.re, share.im]);
            }
        }
        let variances = circular(&congruent(&whole, &self.covariance));
        self.route.ties(product(&whole, &self.mean).as_slice(), variances.as_slice())
    }
}

impl Route<'_> {
    /// The number of unknowns in the mix.
    fn gains(&self) -> usize {
        Some(self.from.width() * self.to.width()).filter(|&count| count <= MOST_GAINS).unwrap_or(0)
    }

    /// Every member's tie, from the parts of the bundles' factors and those parts' variances.
    fn ties(&self, parts: &[f64], variances: &[f64]) -> Vec<Tie> {
        let factors = complex(parts);
        let tie = |(place, to, (from, multiple)): (usize, usize, (usize, Complex64))| Tie {
            from,
            to,
            factor: factors[place] * multiple,
            variance: 2.0 * variances[2 * place] * multiple.norm_sqr(),
        };
        self.members().map(tie).collect()
    }

    /// The map that some values of the unknowns make.
    fn mixed(&self, unknowns: &[f64]) -> Matrix {
        let (parts, mix) = unknowns.split_at(2 * self.bundles.len());
        let mut map = self.map(&self.ties(parts, &vec![0.0; parts.len()]));
        map.as_mut_slice()[self.to.width() * self.from.size()..][..mix.len()].copy_from_slice(mix);
        map
    }

    /// The normal matrix and the right-hand side of the unknowns.
    fn equations(&self, sums: &Sums, weight: &Matrix) -> (Matrix, Matrix) {
        let (size, width, parts) = (self.from.size(), self.to.width(), 2 * self.bundles.len());
        let (amplitudes, count) = (self.amplitudes(self.features), parts + self.gains());
        let shapes = self.to.observation.select_columns(&axes(self.bundles.iter().map(|own| own.to[0])));
        let weighted = transposed_product(&shapes, weight);
        let columns = outer(&sums.products.columns(0, self.features).into_owned(), &amplitudes);
        let moment = product(&amplitudes, &columns.rows(0, self.features).into_owned());
        let cross = product(&weighted, &columns.rows(self.features, width).into_owned());
        let mut normal = factor_normal(&product(&weighted, &shapes), &moment).resize(count, count, 0.0);
        let mut gradient = factor_gradient(&cross).resize_vertically(count, 0.0);
        for gain in 0..self.gains() {
            let (output, channel) = (gain % width, size + gain / width);
            gradient[parts + gain] =
                weight.column(output).dot(&sums.products.view((self.features, channel), (width, 1)));
            let with_ties = factor_gradient(&(weighted.column(output) * columns.row(channel)));
            normal.view_mut((0, parts + gain), (parts, 1)).copy_from(&with_ties);
            for other in 0..=gain {
                normal[(parts + other, parts + gain)] =
                    weight[(other % width, output)] * sums.products[(size + other / width, channel)];
            }
        }
        normal.fill_lower_triangle_with_upper_triangle();
        (normal, gradient)
    }

    /// Each hypothesis's departure, its probability, and the standard deviations that it gives the unknowns.
    fn priors(&self, sums: &Sums) -> Vec<(f64, f64, DVector<f64>)> {
        let (size, width, parts) = (self.from.size(), self.to.width(), 2 * self.bundles.len());
        let (source, target) = (self.variances(&self.from.moment), circular(&self.to.moment));
        let given = self.moment().diagonal().rows_range(size..).sum();
        let wanted = self.to.covariance_of(0..self.to.rates.len()).diagonal();
        let sd = |tie: f64, mix: f64| {
            let variance = |unknown: usize| match unknown.checked_sub(parts) {
                None => tie * target[2 * self.bundles[unknown / 2].to[0]] / source[unknown].max(1e-100),
                Some(gain) => mix * wanted[gain % width] / given,
            };
            DVector::from_fn(parts + self.gains(), |unknown, _| variance(unknown).sqrt())
        };
        // The sets' runs may have been driven harder on one day than on the other.
        let squares = sums.products.diagonal();
        let ratio = squares.rows_range(self.features..).sum()
            / squares.rows(size, self.from.width()).sum().max(1e-100);
        let level = (ratio.abs() * given / wanted.sum())
            .powf(sums.weight / (sums.weight + ROWS_FOR_LEVEL))
            .clamp(0.01, 100.0);
        let alike = DEPARTURES
            .iter()
            .filter(|_| self.gains() > 0)
            .map(|&departure| (departure, 1.0 / DEPARTURES.len() as f64, sd(level * departure / 2.0, level)));
        alike.chain([(1.0, 1.0, sd(PRIOR, 0.0))]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dynamics::Dynamics;
    use crate::fuse::bundle::Bundle;

    fn any(rows: usize, columns: usize, seed: usize) -> Matrix {
        Matrix::from_fn(rows, columns, |i, j| ((seed + 7 * i * i + j * j * (i + 1)) as f64).sin())
    }

    fn set(width: usize, seed: usize) -> Dynamics {
        Dynamics {
            rates: vec![Complex64::I; 3],
            step: 1.0,
            thinning: 1,
            observation: any(width, 6, seed),
            forcing: Matrix::identity(6, 6),
            noise: Matrix::identity(width, width),
            moment: Matrix::identity(6, 6),
            start: vec![1.0; 6],
            zero: vec![0.0; width],
            innovation: 1.0,
        }
    }

    #[test]
    fn the_equations_give_the_weighted_squares_that_a_map_leaves() {
        let bundles = [
            Bundle { from: vec![(2, Complex64::ONE), (1, Complex64::new(0.3, -0.8))], to: vec![0] },
            Bundle { from: vec![(0, Complex64::ONE)], to: vec![1] },
        ];
        let route = Route { from: &set(2, 1), to: &set(3, 2), bundles: &bundles, features: 8 };
        let (sums, weight) =
            (Sums { products: square(&any(11, 20, 3)), weight: 20.0 }, square(&any(3, 5, 4)));
        let (normal, gradient) = route.equations(&sums, &weight);
        let squares = |unknowns: &Matrix| route.left(&route.mixed(unknowns.as_slice()), &sums).dot(&weight);
        for unknowns in (0..5).map(|seed| any(10, 1, seed)) {
            let form = unknowns.dot(&(&normal * &unknowns - 2.0 * &gradient));
            assert!((squares(&unknowns) - squares(&Matrix::zeros(10, 1)) - form).abs() < 1e-9);
        }
    }
}
