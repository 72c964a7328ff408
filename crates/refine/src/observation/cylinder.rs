//! Quick sums for a basis in one angle and at most one real amplitude.
//!
//! The product of two such functions is a short sum of others with up to twice the orders. So the normal equations follow
//! from the rows' sums of those, at a cost that grows with the size of the basis and not with its square.

use koopfuse_linalg::{Lanes, add_transposed_product, vectorised};
use nalgebra::DMatrix;

use super::factors::{BATCH, Factors, columns};
use super::{Basis, Shape};
use crate::Coordinate::{Angle, Real};
use crate::dynamics::State;

pub(crate) struct Cylinder<'a> {
    basis: &'a Basis,
    /// The highest degree.
    degree: usize,
    /// What the products are sums of. Beyond its domain each polynomial goes on as a line, so the last two radials are the
    /// squared distances above and below the domain.
    pub(super) doubled: Basis,
}

/// The two waves, with their weights, whose sum is the product of the waves `a` and `b`.
fn wave_product(a: usize, b: usize) -> [(usize, f64); 2] {
    let (j, k) = (a.div_ceil(2), b.div_ceil(2));
    let (cos, is_sine) =
        (|k: usize| (2 * k).saturating_sub(1), |wave: usize| wave > 0 && wave.is_multiple_of(2));
    let half = (j.cmp(&k) as i32) as f64 / 2.0;
    match (is_sine(a), is_sine(b)) {
        (false, false) => [(cos(j + k), 0.5), (cos(j.abs_diff(k)), 0.5)],
        (true, true) => [(cos(j + k), -0.5), (cos(j.abs_diff(k)), 0.5)],
        (true, false) => [(2 * (j + k), 0.5), (2 * j.abs_diff(k), half)],
        (false, true) => [(2 * (j + k), 0.5), (2 * j.abs_diff(k), -half)],
    }
}

impl<'a> Cylinder<'a> {
    /// `None` for any other basis.
    pub fn new(basis: &'a Basis) -> Option<Self> {
        let is_plain = matches!(basis.shape.layout.0[..], [Angle] | [Real, Angle])
            && basis.radials.iter().enumerate().all(|(degree, radial)| radial.0[0] == degree)
            && basis.harmonics.iter().zip(1..).all(|(turns, harmonic)| turns[0] == harmonic);
        is_plain.then(|| {
            let (degree, harmonic) = (basis.radials.len() - 1, basis.harmonics.len());
            let radials = (0..=2 * degree).chain([0, 0]).map(|own| ([own, 0, 0], 4 * harmonic + 1));
            let shape = Shape { orders: basis.shape.orders.map(|order| 2 * order), ..basis.shape.clone() };
            let harmonics = (1..=2 * harmonic as i32).map(|own| [own, 0]);
            Self { basis, degree, doubled: Basis::of_terms(shape, radials.collect(), harmonics.collect()) }
        })
    }

    /// The numbers of radials and of waves in the products.
    fn counts(&self) -> (usize, usize) {
        (self.doubled.radials.len(), self.doubled.radials[0].1)
    }

    /// Each function's degree and wave.
    fn functions(&self) -> impl Iterator<Item = (usize, usize)> {
        self.basis.radials.iter().flat_map(|&(degrees, waves)| (0..waves).map(move |wave| (degrees[0], wave)))
    }

    /// Gives `visit` each pair of functions, the later first, with each polynomial and wave of their product and its weight.
    fn products(&self, mut visit: impl FnMut((usize, usize), (usize, usize), f64)) {
        let (functions, above): (Vec<_>, _) = (self.functions().collect(), 2 * self.degree + 1);
        for (earlier, &(a, first)) in functions.iter().enumerate() {
            for (later, &(b, second)) in functions.iter().enumerate().skip(earlier) {
                let steep = ((a * b) as f64).powi(2);
                let below = if (a + b).is_multiple_of(2) { steep } else { -steep };
                for (wave, share) in wave_product(first, second) {
                    for (degree, weight) in [(a + b, 0.5), (b - a, 0.5), (above, steep), (above + 1, below)] {
                        visit((later, earlier), (degree, wave), share * weight);
                    }
                }
            }
        }
    }

    /// The factors of the products, which begin with those of the basis itself.
    pub(super) fn tabulate(&self, factors: &mut Factors<BATCH>, states: &[State], with_slopes: bool) {
        factors.tabulate(&self.doubled, states, with_slopes);
        if let [.., above, below] = &mut factors.radials[..]
            && self.degree > 0
        {
            let (place, stretch) =
                self.basis.place(0, Lanes::from_fn(|lane| states[lane.min(states.len() - 1)][0]));
            for (radial, beyond) in [
                (above, place.map(|own| (own - 1.0).max(0.0))),
                (below, place.map(|own| (own + 1.0).min(0.0))),
            ] {
                (radial[0], radial[1]) = (beyond * beyond, beyond * stretch * 2.0);
            }
        }
    }

    /// The sums over no rows of `width` channels.
    pub fn no_sums(&self, width: usize) -> DMatrix<f64> {
        let (radials, waves) = self.counts();
        DMatrix::zeros(radials + width * (self.degree + 1), waves)
    }

    /// Adds some rows, whose `values` lie row after row.
    pub fn add(&self, sums: &mut DMatrix<f64>, states: &[State], weights: &[f64], values: &[f64]) {
        let (rows, width) = (states.len().next_multiple_of(BATCH), values.len() / states.len());
        let (mut left, mut right) = (DMatrix::zeros(rows, sums.nrows()), DMatrix::zeros(rows, sums.ncols()));
        let mut factors = Factors::new(&self.doubled);
        for (batch, states) in states.chunks(BATCH).enumerate() {
            self.tabulate(&mut factors, states, false);
            let of = |cells: &[f64], width: usize, column: usize| {
                Lanes::from_fn(|lane| {
                    cells.get((batch * BATCH + lane) * width + column).copied().unwrap_or(0.0)
                })
            };
            vectorised(
                #[inline(always)]
                || {
                    let (weights, mut left) = (of(weights, 1, 0), columns(&mut left, batch));
                    for (radial, out) in factors.radials.iter().zip(&mut left) {
                        *out = (radial[0] * weights).0;
                    }
                    for channel in 0..width {
                        let weighted = of(values, width, channel) * weights;
                        for (radial, out) in factors.radials[..=self.degree].iter().zip(&mut left) {
                            *out = (radial[0] * weighted).0;
                        }
                    }
                    for (wave, out) in factors.waves.iter().zip(columns(&mut right, batch)) {
                        *out = wave.0;
                    }
                },
            );
        }
        add_transposed_product(sums, 1.0, &left, &right);
    }

    /// The lower triangle of `BᵀWB`, and `BᵀWX`, from the sums.
    pub fn equations(&self, sums: &DMatrix<f64>) -> (DMatrix<f64>, DMatrix<f64>) {
        let (size, first, degrees) = (self.basis.size(), self.counts().0, self.degree + 1);
        let mut gram = DMatrix::zeros(size, size);
        self.products(|pair, term, weight| gram[pair] += weight * sums[term]);
        let width = (sums.nrows() - first) / degrees;
        let of = |channel: usize| {
            self.functions().map(move |(degree, wave)| sums[(first + channel * degrees + degree, wave)])
        };
        (gram, DMatrix::from_iterator(size, width, (0..width).flat_map(of)))
    }

    /// `½ bᵀ M b` for the functions `b` and a symmetric `M`, as modes of the [products](Self::doubled).
    pub(super) fn half_form(&self, matrix: &DMatrix<f64>) -> Vec<f64> {
        let (mut modes, waves) = (vec![0.0; self.doubled.size()], self.counts().1);
        self.products(|pair, (degree, wave), weight| {
            modes[degree * waves + wave] += weight * matrix[pair] * if pair.0 == pair.1 { 0.5 } else { 1.0 };
        });
        modes
    }
}
