//! Adding up the Gram matrices, block by block.

use std::ops::Range;

use koopfuse_linalg::{Rows, merge_in_order};
use nalgebra::DMatrix;

use crate::blocks::{GLOBAL_ROWS, partition};
use crate::{Dictionary, Error, Gram, Lifted};

/// One block's terms, over the functions that reach it. The symmetric ones hold their lower triangles.
struct Terms {
    functions: (Vec<usize>, Vec<usize>),
    present: DMatrix<f64>,
    cross: DMatrix<f64>,
    future: Option<DMatrix<f64>>,
}

pub(crate) fn of_pairs(
    dictionary: &(impl Dictionary + ?Sized),
    before: &DMatrix<f64>,
    after: &DMatrix<f64>,
    residuals: bool,
) -> Result<Gram, Error> {
    let _span = tracing::debug_span!("gram", pairs = before.nrows(), functions = dictionary.size()).entered();
    let mut sum = zeros(dictionary, before.nrows(), residuals);
    let terms = |rows: &Vec<usize>| {
        let [x, y] = [before, after].map(|points| dictionary.lift(&points.select_rows(rows)));
        Terms {
            present: lower_gram(&x.values),
            cross: Rows::all(&x.values).transposed_times(Rows::all(&y.values)),
            future: residuals.then(|| lower_gram(&y.values)),
            functions: (x.functions, y.functions),
        }
    };
    merge_in_order(&partition(dictionary, before), terms, |terms| add(&mut sum, &terms));
    finish(sum)
}

pub(crate) fn of_runs(dictionary: &(impl Dictionary + ?Sized), runs: &[DMatrix<f64>]) -> Result<Gram, Error> {
    let runs: Vec<_> = runs.iter().filter(|run| run.nrows() > 1).collect();
    if dictionary.is_local() { by_place(dictionary, &runs) } else { by_time(dictionary, &runs) }
}

/// Sums blocks of neighbouring pairs, whichever runs they come from.
fn by_place(dictionary: &(impl Dictionary + ?Sized), runs: &[&DMatrix<f64>]) -> Result<Gram, Error> {
    let stack = |rows: fn(usize) -> Range<usize>| {
        let mut values = Vec::new();
        for axis in 0..dictionary.dimension() {
            runs.iter()
                .for_each(|run| values.extend(&run.as_slice()[axis * run.nrows()..][rows(run.nrows())]));
        }
        DMatrix::from_vec(
            runs.iter().map(|run| rows(run.nrows()).len()).sum(),
            dictionary.dimension(),
            values,
        )
    };
    let mut sum = of_pairs(dictionary, &stack(|rows| 0..rows - 1), &stack(|rows| 1..rows), false)?;
    // Every row but a run's first and last is both an x and a y, so L is G but for those.
    let mut future = sum.present.clone();
    for (sign, ends) in [(-1.0, stack(|_| 0..1)), (1.0, stack(|rows| rows - 1..rows))] {
        let term = |rows: &Vec<usize>| {
            let Lifted { functions, values } = dictionary.lift(&ends.select_rows(rows));
            (functions, lower_gram(&values) * sign)
        };
        merge_in_order(&partition(dictionary, &ends), term, |(functions, term)| {
            scatter(&mut future, &term, &functions, None);
        });
    }
    mirror(&mut future)?;
    sum.future = Some(future);
    Ok(sum)
}

/// Lifts each row once. Stretches of equal length are interleaved, so that a block pairs with itself some rows later.
fn by_time(dictionary: &(impl Dictionary + ?Sized), runs: &[&DMatrix<f64>]) -> Result<Gram, Error> {
    let pairs = runs.iter().map(|run| run.nrows() - 1).sum();
    let _span = tracing::debug_span!("gram", pairs, functions = dictionary.size()).entered();
    let mut stretches = Vec::new();
    for &run in runs {
        let starts = (0..run.nrows() - 1).step_by(GLOBAL_ROWS);
        stretches.extend(starts.map(|start| (run, start..(run.nrows() - 1).min(start + GLOBAL_ROWS))));
    }
    stretches.sort_by_key(|(_, starts)| starts.len());
    let equal = stretches.chunk_by(|a, b| a.1.len() == b.1.len());
    let blocks: Vec<_> = equal.flat_map(|equal| equal.chunks(GLOBAL_ROWS / equal[0].1.len())).collect();
    let terms = |block: &&[(&DMatrix<f64>, Range<usize>)]| {
        let (lag, pairs) = (block.len(), block.len() * block[0].1.len());
        let points = DMatrix::from_fn(pairs + lag, dictionary.dimension(), |row, axis| {
            let (run, starts) = &block[row % lag];
            run[(starts.start + row / lag, axis)]
        });
        let Lifted { functions, values } = dictionary.lift(&points);
        let rows = |range| Rows::new(&values, range);
        let mut present = DMatrix::zeros(functions.len(), functions.len());
        rows(lag..pairs).add_gram(&mut present, 1.0);
        let mut future = present.clone();
        rows(0..lag).add_gram(&mut present, 1.0);
        rows(pairs..pairs + lag).add_gram(&mut future, 1.0);
        let cross = rows(0..pairs).transposed_times(rows(lag..pairs + lag));
        Terms { functions: (functions.clone(), functions), present, cross, future: Some(future) }
    };
    let mut sum = zeros(dictionary, pairs, true);
    merge_in_order(&blocks, terms, |terms| add(&mut sum, &terms));
    finish(sum)
}

fn zeros(dictionary: &(impl Dictionary + ?Sized), pairs: usize, residuals: bool) -> Gram {
    let zeros = || DMatrix::zeros(dictionary.size(), dictionary.size());
    Gram {
        present: zeros(),
        cross: zeros(),
        future: residuals.then(zeros),
        pairs,
        local: dictionary.is_local(),
    }
}

fn add(sum: &mut Gram, terms: &Terms) {
    let (x, y) = &terms.functions;
    scatter(&mut sum.present, &terms.present, x, None);
    scatter(&mut sum.cross, &terms.cross, x, Some(y));
    if let (Some(sum), Some(term)) = (&mut sum.future, &terms.future) {
        scatter(sum, term, y, None);
    }
}

fn finish(mut sum: Gram) -> Result<Gram, Error> {
    [&mut sum.present].into_iter().chain(&mut sum.future).try_for_each(mirror)?;
    Ok(sum)
}

fn lower_gram(values: &DMatrix<f64>) -> DMatrix<f64> {
    let mut sum = DMatrix::zeros(values.ncols(), values.ncols());
    Rows::all(values).add_gram(&mut sum, 1.0);
    sum
}

/// `sum[rows, columns] += term`. Without `columns`, the term is a lower triangle over `rows`.
fn scatter(sum: &mut DMatrix<f64>, term: &DMatrix<f64>, rows: &[usize], columns: Option<&[usize]>) {
    let size = sum.nrows();
    let sources = term.as_slice().chunks_exact(rows.len().max(1));
    for (place, (source, &column)) in sources.zip(columns.unwrap_or(rows)).enumerate() {
        let (target, first) =
            (&mut sum.as_mut_slice()[column * size..][..size], columns.map_or(place, |_| 0));
        if rows.len() == size {
            target[first..].iter_mut().zip(&source[first..]).for_each(|(total, value)| *total += value);
        } else {
            rows[first..].iter().zip(&source[first..]).for_each(|(&row, value)| target[row] += value);
        }
    }
}

/// Checks a lower triangle, and copies it to the upper in tiles that stay in the cache.
fn mirror(matrix: &mut DMatrix<f64>) -> Result<(), Error> {
    const TILE: usize = 16;
    // By Cauchy–Schwarz, a finite diagonal makes every entry finite.
    if !matrix.trace().is_finite() {
        return Err(Error::NotFinite);
    }
    let size = matrix.nrows();
    let entries = matrix.as_mut_slice();
    for first in (0..size).step_by(TILE) {
        for row in first..size {
            for column in first..row.min(first + TILE) {
                entries[row * size + column] = entries[column * size + row];
            }
        }
    }
    Ok(())
}
