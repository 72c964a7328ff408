//! The sums over snapshot pairs, which are all that EDMD needs of the data.

use koopfuse_linalg::{add_gram, merge_in_order, product, transposed_product};
use nalgebra::DMatrix;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::blocks::{GLOBAL_ROWS, partition};
use crate::{Dictionary, Error, Lifted, Spectrum, check_finite, check_size};

/// `G = ΨₓᵀΨₓ` and `A = ΨₓᵀΨᵧ` over snapshot pairs `(x, y)`, with `L = ΨᵧᵀΨᵧ` for residuals.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Stored")]
pub struct Gram {
    pub(crate) present: DMatrix<f64>,
    pub(crate) cross: DMatrix<f64>,
    pub(crate) future: Option<DMatrix<f64>>,
    pub(crate) pairs: usize,
    pub(crate) local: bool,
}

#[derive(Deserialize)]
struct Stored {
    present: DMatrix<f64>,
    cross: DMatrix<f64>,
    future: Option<DMatrix<f64>>,
    pairs: usize,
    local: bool,
}

impl TryFrom<Stored> for Gram {
    type Error = Error;

    fn try_from(Stored { present, cross, future, pairs, local }: Stored) -> Result<Self, Error> {
        for matrix in [&present, &cross].into_iter().chain(&future) {
            check_size("rows", present.nrows(), matrix.nrows())?;
            check_size("columns", present.nrows(), matrix.ncols())?;
            check_finite(matrix)?;
        }
        Ok(Self { present, cross, future, pairs, local })
    }
}

/// One block's terms, over the functions that reach it. The symmetric ones hold their lower triangles.
struct Terms {
    functions: (Vec<usize>, Vec<usize>),
    present: DMatrix<f64>,
    cross: DMatrix<f64>,
    future: Option<DMatrix<f64>>,
}

impl Terms {
    fn new(x: Lifted, y: Lifted, residuals: bool) -> Self {
        Self {
            present: lower_gram(&x.values),
            cross: transposed_product(&x.values, &y.values),
            future: residuals.then(|| lower_gram(&y.values)),
            functions: (x.functions, y.functions),
        }
    }
}

impl Gram {
    /// Sums over pairs in which each row of `after` is one step later than that row of `before`.
    pub fn of_pairs(
        dictionary: &(impl Dictionary + ?Sized),
        before: &DMatrix<f64>,
        after: &DMatrix<f64>,
    ) -> Result<Self, Error> {
        Self::sum_pairs(dictionary, before, after, true)?.finish()
    }

    /// As [`of_pairs`](Self::of_pairs), in three quarters of the time, but the eigenpairs get no residuals.
    pub fn without_residuals(
        dictionary: &(impl Dictionary + ?Sized),
        before: &DMatrix<f64>,
        after: &DMatrix<f64>,
    ) -> Result<Self, Error> {
        Self::sum_pairs(dictionary, before, after, false)?.finish()
    }

    /// Sums over the consecutive rows of each run. No pair spans two runs, and a run of one row adds nothing.
    pub fn of_runs(dictionary: &(impl Dictionary + ?Sized), runs: &[DMatrix<f64>]) -> Result<Self, Error> {
        for run in runs {
            check_size("columns", dictionary.dimension(), run.ncols())?;
            check_finite(run)?;
        }
        let runs: Vec<_> = runs.iter().filter(|run| run.nrows() > 1).collect();
        let stack = |rows: fn(usize) -> std::ops::Range<usize>| {
            let picked: Vec<_> =
                runs.iter().flat_map(|&run| rows(run.nrows()).map(move |row| (run, row))).collect();
            DMatrix::from_fn(picked.len(), dictionary.dimension(), |k, axis| picked[k].0[(picked[k].1, axis)])
        };
        let mut sum = if dictionary.is_local() {
            Self::sum_pairs(dictionary, &stack(|rows| 0..rows - 1), &stack(|rows| 1..rows), false)?
        } else {
            Self::sum_stretches(dictionary, &runs)
        };
        // Every row but a run's first and last is both an x and a y, so L is G but for those.
        let mut future = sum.present.clone();
        for (sign, ends) in [(-1.0, stack(|_| 0..1)), (1.0, stack(|rows| rows - 1..rows))] {
            let rows = if dictionary.is_local() { 1 } else { GLOBAL_ROWS };
            for start in (0..ends.nrows()).step_by(rows) {
                let lifted = dictionary.lift(&ends.rows(start, rows.min(ends.nrows() - start)).into_owned());
                scatter(
                    &mut future,
                    &(lower_gram(&lifted.values) * sign),
                    &lifted.functions,
                    &lifted.functions,
                );
            }
        }
        sum.future = Some(future);
        sum.finish()
    }

    fn zeros(dictionary: &(impl Dictionary + ?Sized), pairs: usize, residuals: bool) -> Self {
        let zeros = || DMatrix::zeros(dictionary.size(), dictionary.size());
        Self {
            present: zeros(),
            cross: zeros(),
            future: residuals.then(zeros),
            pairs,
            local: dictionary.is_local(),
        }
    }

    fn sum_pairs(
        dictionary: &(impl Dictionary + ?Sized),
        before: &DMatrix<f64>,
        after: &DMatrix<f64>,
        residuals: bool,
    ) -> Result<Self, Error> {
        check_size("rows", before.nrows(), after.nrows())?;
        for points in [before, after] {
            check_size("columns", dictionary.dimension(), points.ncols())?;
            check_finite(points)?;
        }
        let _span =
            tracing::debug_span!("gram", pairs = before.nrows(), functions = dictionary.size()).entered();
        let mut sum = Self::zeros(dictionary, before.nrows(), residuals);
        let terms = |rows: &Vec<usize>| {
            Terms::new(
                dictionary.lift(&before.select_rows(rows)),
                dictionary.lift(&after.select_rows(rows)),
                residuals,
            )
        };
        merge_in_order(&partition(dictionary, before), terms, |terms| sum.add(&terms));
        Ok(sum)
    }

    /// Lifts each stretch of a run once, and pairs it with itself a row later.
    fn sum_stretches(dictionary: &(impl Dictionary + ?Sized), runs: &[&DMatrix<f64>]) -> Self {
        let pairs = runs.iter().map(|run| run.nrows() - 1).sum();
        let _span = tracing::debug_span!("gram", pairs, functions = dictionary.size()).entered();
        let mut sum = Self::zeros(dictionary, pairs, false);
        let stretches: Vec<_> = runs
            .iter()
            .flat_map(|&run| (0..run.nrows() - 1).step_by(GLOBAL_ROWS).map(move |row| (run, row)))
            .collect();
        let terms = |&(run, start): &(&DMatrix<f64>, usize)| {
            let count = GLOBAL_ROWS.min(run.nrows() - 1 - start);
            let Lifted { functions, values } = dictionary.lift(&run.rows(start, count + 1).into_owned());
            let from =
                |row| Lifted { functions: functions.clone(), values: values.rows(row, count).into_owned() };
            Terms::new(from(0), from(1), false)
        };
        merge_in_order(&stretches, terms, |terms| sum.add(&terms));
        sum
    }

    fn add(&mut self, terms: &Terms) {
        let (x, y) = &terms.functions;
        scatter(&mut self.present, &terms.present, x, x);
        scatter(&mut self.cross, &terms.cross, x, y);
        if let (Some(sum), Some(term)) = (&mut self.future, &terms.future) {
            scatter(sum, term, y, y);
        }
    }

    fn finish(mut self) -> Result<Self, Error> {
        for symmetric in [&mut self.present].into_iter().chain(&mut self.future) {
            // By Cauchy–Schwarz, finite diagonals make every entry finite.
            if !symmetric.trace().is_finite() {
                return Err(Error::NotFinite);
            }
            mirror(symmetric);
        }
        Ok(self)
    }

    /// Adds the sums of the same dictionary over other data.
    pub fn merge(&mut self, other: &Self) -> Result<(), Error> {
        check_size("functions", self.size(), other.size())?;
        self.present += &other.present;
        self.cross += &other.cross;
        self.future = self.future.take().zip(other.future.as_ref()).map(|(sum, term)| sum + term);
        self.pairs = self.pairs.saturating_add(other.pairs);
        Ok(())
    }

    /// The number of snapshot pairs summed.
    pub fn pairs(&self) -> usize {
        self.pairs
    }

    /// The number of functions.
    pub fn size(&self) -> usize {
        self.present.nrows()
    }

    /// Each eigenpair's residual `‖φ(y) − μφ(x)‖ / ‖φ(x)‖` on these data, which may be held-out ones (Colbrook and
    /// Townsend's ResDMD). It comes from a difference of squares, so values under about 10⁻⁷ are rounding error.
    /// `None` for sums made without residuals, or for another dictionary's spectrum.
    pub fn residuals(&self, spectrum: &Spectrum) -> Option<Vec<f64>> {
        let parts = spectrum.real_coefficients(self.size()).ok()?;
        let [present, cross, future] =
            [&self.present, &self.cross, self.future.as_ref()?].map(|matrix| quadratic_forms(&parts, matrix));
        let residual = |(k, pair): (usize, &crate::Eigenpair)| {
            let multiplier = pair.multiplier.0;
            let excess = future[k].re - 2.0 * (multiplier.conj() * cross[k]).re;
            if present[k].re > 0.0 {
                (excess / present[k].re + multiplier.norm_sqr()).max(0.0).sqrt()
            } else {
                f64::INFINITY
            }
        };
        Some(spectrum.eigenpairs().iter().enumerate().map(residual).collect())
    }
}

/// `vᴴMv` for each `v`, given as a column of real parts followed by one of imaginary parts.
fn quadratic_forms(parts: &DMatrix<f64>, matrix: &DMatrix<f64>) -> Vec<Complex64> {
    let images = product(matrix, parts);
    let dot = |a, b| parts.column(a).dot(&images.column(b));
    let form = |re| Complex64::new(dot(re, re) + dot(re + 1, re + 1), dot(re, re + 1) - dot(re + 1, re));
    (0..parts.ncols()).step_by(2).map(form).collect()
}

fn lower_gram(values: &DMatrix<f64>) -> DMatrix<f64> {
    let mut sum = DMatrix::zeros(values.ncols(), values.ncols());
    add_gram(&mut sum, 1.0, values);
    sum
}

/// `sum[rows, columns] += term`.
fn scatter(sum: &mut DMatrix<f64>, term: &DMatrix<f64>, rows: &[usize], columns: &[usize]) {
    let size = sum.nrows();
    for (source, &column) in term.as_slice().chunks_exact(rows.len().max(1)).zip(columns) {
        let target = &mut sum.as_mut_slice()[column * size..][..size];
        if rows.len() == size {
            target.iter_mut().zip(source).for_each(|(total, value)| *total += value);
        } else {
            rows.iter().zip(source).for_each(|(&row, value)| target[row] += value);
        }
    }
}

/// Copies the lower triangle to the upper, in tiles that stay in the cache.
fn mirror(matrix: &mut DMatrix<f64>) {
    const TILE: usize = 16;
    let size = matrix.nrows();
    let entries = matrix.as_mut_slice();
    for first in (0..size).step_by(TILE) {
        for row in first..size {
            for column in first..row.min(first + TILE) {
                entries[row * size + column] = entries[column * size + row];
            }
        }
    }
}
