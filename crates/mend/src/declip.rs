//! Restores saturated peaks: they take the values, beyond the limit, that are best predicted forwards and backwards.

use nalgebra::DMatrix;

use crate::predictor::{ORDER, Predictor, channel};
use crate::{UNLIMITED, is_within};

/// The predictors are learnt again from the restored peaks so many times.
const ROUNDS: usize = 3;
const SWEEPS: usize = 40;
/// Over the sweeps, the size of a miss that counts half falls from the spread to 2% of it.
const SHRINKING: f64 = 0.9;

/// Restores the readings that are at their channel's [`limits`](crate::limits). Pieces that are too short to learn from stay as they are.
///
/// # Panics
/// If a piece has fewer channels than there are limits.
pub fn declip(pieces: &mut [DMatrix<f64>], limits: &[(f64, f64)]) {
    for (row, &limits) in limits.iter().enumerate().filter(|(_, limits)| **limits != UNLIMITED) {
        let recorded = channel(pieces, row);
        let mut series = recorded.clone();
        for _ in 0..ROUNDS {
            let [Some(forward), Some(backward)] = [ORDER, 0].map(|place| Predictor::new(&series, place))
            else {
                break;
            };
            for (own, recorded) in series.iter_mut().zip(&recorded) {
                restore(own, recorded, limits, [&forward, &backward]);
            }
        }
        for (piece, own) in pieces.iter_mut().zip(series) {
            piece.row_mut(row).iter_mut().zip(own).for_each(|(cell, value)| *cell = value);
        }
    }
}

/// Projected Gauss–Seidel on Cauchy's loss of the misses, whose scale shrinks from sweep to sweep. No values can make a hit
/// predictable, so the windows that hold one must lose their say.
fn restore(series: &mut [f64], recorded: &[f64], limits: (f64, f64), predictors: [&Predictor; 2]) {
    let saturated: Vec<usize> = (0..series.len()).filter(|&row| !is_within(recorded[row], limits)).collect();
    let mut misses = predictors.map(|own| own.misses(series));
    let count = misses[0].len();
    let scales = std::iter::successors(Some(1.0), |scale| Some(scale * SHRINKING)).take(SWEEPS);
    for (scale, row) in scales.flat_map(|scale: f64| saturated.iter().map(move |&row| (scale, row))) {
        let windows = row.saturating_sub(ORDER)..count.min(row + 1);
        let (mut slope, mut curvature) = (0.0, f64::MIN_POSITIVE);
        for (Predictor(weights), misses) in predictors.iter().zip(&misses) {
            for window in windows.clone() {
                let say = weights[row - window] / (1.0 + (misses[window] / scale).powi(2));
                slope += say * misses[window];
                curvature += say * weights[row - window];
            }
        }
        let (best, is_high) =
            (series[row] - slope / curvature, is_within(recorded[row], (limits.0, UNLIMITED.1)));
        let change = if is_high { best.max(recorded[row]) } else { best.min(recorded[row]) } - series[row];
        series[row] += change;
        for (Predictor(weights), misses) in predictors.iter().zip(&mut misses) {
            windows.clone().for_each(|window| misses[window] += change * weights[row - window]);
        }
    }
}
