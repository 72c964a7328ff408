//! The last step for a compressed or thinned set: regressing what its scores missed on the functions of the state,
//! so that neither is a floor on the accuracy.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;

use koopfuse_linalg::{Cholesky, product};
use koopfuse_refine::{Model, Path};
use nalgebra::{DMatrix, DVector};

use crate::engine::residual::{Correction, ResidualRegression};
use crate::error::Result;
use crate::prepare::passes::residuals::{Comparison, Residuals, Traced};
use crate::prepare::passes::stage::{Stage, Yield};
use crate::prepare::remote::misplaced;
use crate::prepare::set::Prepared;
use crate::table::Table;

/// More rows than this would lower the noise in the coefficients by less than they cost.
const MOST_ROWS: f64 = 400_000.0;
/// The method's ridge suits the scores. What they miss is weaker beside the same noise, so each channel takes the
/// best of these multiples of it.
const RIDGES: [f64; 5] = [1.0, 30.0, 1e3, 1e5, 1e8];

/// `paths` has one for each of the set's pieces, and `index` is its number in `model`.
pub(crate) fn regress(
    set: &Prepared,
    paths: &[Path],
    model: &Model,
    index: usize,
    cancel: &AtomicBool,
) -> Result<ResidualRegression> {
    let mut residual = ResidualRegression::uncorrected(&set.codec, &model.noise(index));
    if set.codec.projection.is_none() && set.stride == 1 {
        return Ok(residual);
    }
    let live = set.codec.live.len();
    let _span = tracing::info_span!("regress", set = set.name, channels = live).entered();
    let rows = set.series().map(|series| series.len() * set.stride).sum::<usize>();
    let mut comparison = Comparison {
        functions: model.functions(index),
        span: set.span.clone(),
        coefficients: None,
        is_off_axes: set.stride == 1,
        has_equations: true,
        share: MOST_ROWS / rows as f64,
    };
    let mut freedom = DVector::zeros(0);
    // An empty cell counts as the current estimate, so a second round removes most of the first's bias.
    for _ in 0..if set.has_gaps { 2 } else { 1 } {
        let sums = compare(set, paths, &comparison, cancel)?;
        let Some(solved) = solve(sums, comparison.coefficients.as_ref(), &model.ridge(index)) else {
            return Ok(residual);
        };
        (comparison.coefficients, freedom) = (Some(solved.0), solved.1);
    }
    if let Some(projection) = &set.codec.projection {
        comparison.has_equations = false;
        let (sums, score_noise) = (compare(set, paths, &comparison, cancel)?, model.noise(index));
        if let Some(span) = &set.span {
            freedom = span.map(|loading| loading * loading) * freedom;
        }
        for (channel, tally) in sums.channels.iter().enumerate().filter(|(_, tally)| tally.cells > 0.0) {
            // What is white doesn't carry over to the next row; chance alone gives a little that does.
            let (variance, pairs) = (tally.squares / tally.cells, tally.pairs.max(1.0));
            let structure =
                ((tally.products / pairs).abs() - 2.0 * variance / pairs.sqrt()).clamp(0.0, variance);
            let along =
                projection.axes.column(channel).zip(&score_noise).map(|(loading, sd)| (loading * sd).powi(2));
            residual.noise[channel] =
                variance - structure + if comparison.is_off_axes { along.sum() } else { 0.0 };
            residual.leftover[channel] = structure + variance * freedom[channel] / tally.cells;
            residual.corrected[channel] = tally.corrected / tally.cells;
        }
    }
    residual.correction = comparison.coefficients.map(|coefficients| Correction {
        coefficients: Table::of_columns(&coefficients.transpose()),
        span: set.span.as_ref().map(Table::of_columns),
    });
    Ok(residual)
}

fn compare(
    set: &Prepared,
    paths: &[Path],
    comparison: &Comparison,
    cancel: &AtomicBool,
) -> Result<Residuals> {
    let mut runs = BTreeMap::<usize, Vec<Traced>>::new();
    for (piece, path) in set.pieces.iter().zip(paths) {
        let extent = (path.start(), piece.scores.time[piece.scores.len() - 1]);
        let traced =
            Traced { origin: piece.origin, time_factor: piece.time_factor, extent, path: path.clone() };
        runs.entry(piece.run).or_default().push(traced);
    }
    let (runs, stretches) = runs.into_iter().unzip();
    let stage = Stage::Residuals { layout: set.layout(), comparison: comparison.clone(), stretches };
    let mut sums = Residuals::new(set.codec.live.len(), comparison);
    set.store.pass(runs, stage, cancel, |_, content| {
        match content {
            Yield::Residuals(run) if run.cross.shape() == sums.cross.shape() => sums.merge(&run),
            _ => return misplaced(),
        }
        Ok(())
    })?;
    Ok(sums)
}

/// Ridge regression, with each column's ridge chosen by generalised cross-validation. `sums` are about the `earlier`
/// coefficients. Returns the new ones, and each column's degrees of freedom.
fn solve(
    sums: Residuals,
    earlier: Option<&DMatrix<f64>>,
    ridge: &[f64],
) -> Option<(DMatrix<f64>, DVector<f64>)> {
    let Residuals { rows, mut gram, mut cross, mut energy, .. } = sums;
    gram.fill_upper_triangle_with_lower_triangle();
    if let Some(earlier) = earlier {
        let explained = product(&gram, earlier);
        energy += earlier.component_mul(&(2.0 * &cross + &explained)).row_sum_tr();
        cross += explained;
    }
    let rounding = 1e-13 * gram.diagonal().max();
    let mut best = (DMatrix::zeros(cross.nrows(), cross.ncols()), DVector::zeros(cross.ncols()));
    let mut least = &energy / (rows * rows);
    for multiple in RIDGES {
        let ridge =
            DVector::from_iterator(ridge.len(), ridge.iter().map(|ridge| multiple * ridge + rounding));
        let factor = Cholesky::new(&(&gram + DMatrix::from_diagonal(&ridge)))?;
        let freedom = ridge.len() as f64 - ridge.dot(&DVector::from(factor.inverse_diagonal()));
        let mut coefficients = cross.clone();
        factor.solve(&mut coefficients);
        for (column, found) in coefficients.column_iter().enumerate() {
            let missed =
                energy[column] - found.dot(&cross.column(column)) - found.component_mul(&found).dot(&ridge);
            let score = missed.max(0.0) / (rows - freedom).max(1e-9).powi(2);
            if score < least[column] {
                (least[column], best.1[column]) = (score, freedom);
                best.0.set_column(column, &found);
            }
        }
    }
    Some(best)
}
