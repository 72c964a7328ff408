//! Quick sums for a basis in one angle and at most one real amplitude.
//!
//! The product of two such functions is a short sum of others with up to twice the orders. So the normal equations follow
//! from the rows' sums of those, at a cost that grows with the size of the basis and not with its square.

use koopfuse_linalg::{add_transposed_product, product};
use nalgebra::DMatrix;

use super::Basis;
use crate::Coordinate::{Angle, Real};
use crate::dynamics::State;

#[derive(Clone, Copy)]
pub(crate) struct Cylinder<'a> {
    basis: &'a Basis,
    /// The highest degree and the highest harmonic.
    degree: usize,
    harmonic: usize,
}

/// The factors of the functions, with a row for each state.
pub(super) struct Tables {
    polynomials: DMatrix<f64>,
    slopes: DMatrix<f64>,
    /// A one, then each harmonic's cosine and sine.
    waves: DMatrix<f64>,
}

/// Some functions on the cylinder: a row for each wave, and a column for each polynomial of each function.
pub(super) struct Series {
    plain: DMatrix<f64>,
    /// The same of their derivatives along the angle.
    turned: DMatrix<f64>,
    polynomials: usize,
}

/// The two columns that come before the column `at`, and the rest from there on.
fn around(table: &mut DMatrix<f64>, at: usize) -> (&[f64], &[f64], &mut [f64]) {
    let rows = table.nrows();
    let (done, rest) = table.as_mut_slice().split_at_mut(at * rows);
    let (second_last, last) = done[(at - 2) * rows..].split_at(rows);
    (second_last, last, rest)
}

fn column(table: &DMatrix<f64>, index: usize) -> &[f64] {
    &table.as_slice()[index * table.nrows()..][..table.nrows()]
}

fn extend_by_product(table: &mut Vec<f64>, a: &[f64], b: &[f64]) {
    table.extend(a.iter().zip(b).map(|(a, b)| a * b));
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
        is_plain.then(|| Self { basis, degree: basis.radials.len() - 1, harmonic: basis.harmonics.len() })
    }

    /// The numbers of polynomials and of waves. Beyond its domain each polynomial goes on as a line, so the products
    /// need two more: the squared distances above and below the domain.
    fn counts(&self, for_products: bool) -> (usize, usize) {
        match for_products {
            true => (2 * self.degree + 3, 4 * self.harmonic + 1),
            false => (self.degree + 1, 2 * self.harmonic + 1),
        }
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

    pub(super) fn tables(&self, states: &[State], for_products: bool) -> Tables {
        let (rows, (count, waves)) = (states.len(), self.counts(for_products));
        let (mut polynomials, mut slopes) = (DMatrix::zeros(rows, count), DMatrix::zeros(rows, count));
        polynomials.column_mut(0).fill(1.0);
        if self.degree > 0 {
            let ((low, high), degrees) = (self.basis.shape.domain[0], count - 2 * usize::from(for_products));
            let stretch = 2.0 / (high - low);
            let place = |state: &State| (2.0 * state[0] - low - high) / (high - low);
            let held: Vec<f64> = states.iter().map(|state| place(state).clamp(-1.0, 1.0)).collect();
            polynomials.column_mut(1).copy_from_slice(&held);
            slopes.column_mut(1).fill(stretch);
            for degree in 2..degrees {
                let (before, last, next) = around(&mut polynomials, degree);
                let (slope_before, last_slope, next_slope) = around(&mut slopes, degree);
                for row in 0..rows {
                    next[row] = 2.0 * held[row] * last[row] - before[row];
                    next_slope[row] =
                        2.0 * (stretch * last[row] + held[row] * last_slope[row]) - slope_before[row];
                }
            }
            let beyond = states.iter().zip(&held).map(|(state, held)| place(state) - held).enumerate();
            for (row, beyond) in beyond.filter(|(_, beyond)| *beyond != 0.0) {
                (1..degrees).for_each(|degree| {
                    polynomials[(row, degree)] += slopes[(row, degree)] / stretch * beyond
                });
                if for_products {
                    let side = (row, degrees + usize::from(beyond < 0.0));
                    (polynomials[side], slopes[side]) = (beyond * beyond, 2.0 * beyond * stretch);
                }
            }
        }
        let mut waves = DMatrix::repeat(rows, waves, 1.0);
        if self.harmonic > 0 {
            let (turns, angle) = (f64::from(self.basis.shape.winding[0][0]), self.basis.axes() - 1);
            let (sin, cos): (Vec<f64>, Vec<f64>) =
                states.iter().map(|state| (turns * state[angle]).sin_cos()).unzip();
            waves.column_mut(1).copy_from_slice(&cos);
            waves.column_mut(2).copy_from_slice(&sin);
            for wave in (3..waves.ncols()).step_by(2) {
                let (last_cos, last_sin, rest) = around(&mut waves, wave);
                let (next_cos, next_sin) = rest[..2 * rows].split_at_mut(rows);
                for row in 0..rows {
                    next_cos[row] = last_cos[row] * cos[row] - last_sin[row] * sin[row];
                    next_sin[row] = last_sin[row] * cos[row] + last_cos[row] * sin[row];
                }
            }
        }
        Tables { polynomials, slopes, waves }
    }

    /// The sums over no rows of `width` channels.
    pub fn no_sums(&self, width: usize) -> DMatrix<f64> {
        let (polynomials, waves) = self.counts(true);
        DMatrix::zeros(polynomials + width * (self.degree + 1), waves)
    }

    /// Adds some rows, whose `values` lie row after row.
    pub fn add(&self, sums: &mut DMatrix<f64>, states: &[State], weights: &[f64], values: &[f64]) {
        let (tables, width) = (self.tables(states, true), values.len() / states.len());
        let mut factors = Vec::with_capacity(states.len() * sums.nrows());
        for degree in 0..tables.polynomials.ncols() {
            extend_by_product(&mut factors, column(&tables.polynomials, degree), weights);
        }
        for channel in 0..width {
            let weighted: Vec<f64> =
                values[channel..].iter().step_by(width).zip(weights).map(|(a, b)| a * b).collect();
            (0..=self.degree).for_each(|degree| {
                extend_by_product(&mut factors, column(&tables.polynomials, degree), &weighted)
            });
        }
        add_transposed_product(
            sums,
            1.0,
            &DMatrix::from_vec(states.len(), sums.nrows(), factors),
            &tables.waves,
        );
    }

    /// The lower triangle of `BᵀWB`, and `BᵀWX`, from the sums.
    pub fn equations(&self, sums: &DMatrix<f64>) -> (DMatrix<f64>, DMatrix<f64>) {
        let (size, first, degrees) = (self.basis.size(), self.counts(true).0, self.degree + 1);
        let mut gram = DMatrix::zeros(size, size);
        self.products(|pair, term, weight| gram[pair] += weight * sums[term]);
        let width = (sums.nrows() - first) / degrees;
        let of = |channel: usize| {
            self.functions().map(move |(degree, wave)| sums[(first + channel * degrees + degree, wave)])
        };
        (gram, DMatrix::from_iterator(size, width, (0..width).flat_map(of)))
    }

    fn series(&self, plain: DMatrix<f64>, polynomials: usize) -> Series {
        let turns = f64::from(self.basis.shape.winding[0][0]);
        let turned = DMatrix::from_fn(plain.nrows(), plain.ncols(), |wave, own| match wave {
            0 => 0.0,
            _ if wave.is_multiple_of(2) => -turns * (wave / 2) as f64 * plain[(wave - 1, own)],
            _ => turns * wave.div_ceil(2) as f64 * plain[(wave + 1, own)],
        });
        Series { plain, turned, polynomials }
    }

    /// The channels of a decoder.
    pub(super) fn channels(&self, decoder: &DMatrix<f64>) -> Series {
        let (polynomials, waves) = self.counts(false);
        let mut plain = DMatrix::zeros(waves, polynomials * decoder.ncols());
        for (channel, modes) in decoder.column_iter().enumerate() {
            for ((degree, wave), mode) in self.functions().zip(&modes) {
                plain[(wave, channel * polynomials + degree)] = *mode;
            }
        }
        self.series(plain, polynomials)
    }

    /// `½ bᵀ M b` for the functions `b` and a symmetric `M`. It needs the tables for products.
    pub(super) fn half_form(&self, matrix: &DMatrix<f64>) -> Series {
        let (polynomials, waves) = self.counts(true);
        let mut plain = DMatrix::zeros(waves, polynomials);
        self.products(|pair, (degree, wave), weight| {
            plain[(wave, degree)] += weight * matrix[pair] * if pair.0 == pair.1 { 0.5 } else { 1.0 };
        });
        self.series(plain, polynomials)
    }

    /// The functions, each times its state's `factor`, with a row for each state.
    pub(super) fn design(&self, tables: &Tables, factors: &[f64]) -> DMatrix<f64> {
        let (mut design, mut scaled) = (Vec::with_capacity(factors.len() * self.basis.size()), Vec::new());
        for &(degrees, waves) in &self.basis.radials {
            scaled.clear();
            extend_by_product(&mut scaled, column(&tables.polynomials, degrees[0]), factors);
            (0..waves).for_each(|wave| extend_by_product(&mut design, column(&tables.waves, wave), &scaled));
        }
        DMatrix::from_vec(factors.len(), self.basis.size(), design)
    }
}

impl Series {
    /// A row for each function. Each state has a column for the values, and one for the derivatives along each of `axes`
    /// axes, of which the last is the angle.
    pub fn at(&self, tables: &Tables, axes: usize) -> DMatrix<f64> {
        let (rows, functions) = (tables.waves.nrows(), self.plain.ncols() / self.polynomials);
        let waves = tables.waves.columns(0, self.plain.nrows()).into_owned();
        let (mut found, mut sums) = (DMatrix::zeros(functions, (1 + axes) * rows), vec![0.0; rows]);
        let mut write = |part: usize, factors: &DMatrix<f64>, summed: &DMatrix<f64>| {
            for function in 0..functions {
                sums.fill(0.0);
                for degree in 0..self.polynomials {
                    let terms = column(factors, degree)
                        .iter()
                        .zip(column(summed, function * self.polynomials + degree));
                    sums.iter_mut().zip(terms).for_each(|(sum, (a, b))| *sum += a * b);
                }
                let places = found.as_mut_slice()[part * functions + function..]
                    .iter_mut()
                    .step_by((1 + axes) * functions);
                places.zip(&sums).for_each(|(place, sum)| *place = *sum);
            }
        };
        let summed = product(&waves, &self.plain);
        write(0, &tables.polynomials, &summed);
        if axes > 1 {
            write(1, &tables.slopes, &summed);
        }
        if axes > 0 {
            write(axes, &tables.polynomials, &product(&waves, &self.turned));
        }
        found
    }
}
