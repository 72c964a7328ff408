//! Finds hits and knocks. A predictor that looks back in time misses the rows before one by far more than any nearby.

use std::ops::Range;

use nalgebra::DMatrix;
use rayon::prelude::*;

use crate::predictor::{ORDER, Predictor, channel};

/// An event's squared miss is this many times any other nearby, and at least this share of the variance.
const STANDS_OUT: f64 = 12.0;
const SMALLEST: f64 = 0.005;
/// The rows over which a hammer's contact may fade, and those on each side that an event is compared with.
const GUARD: usize = 6;
const NEARBY: usize = 4 * ORDER;
/// The predictor has an event in its sights for its whole order, and a knock may last half as long again.
const BLIND: usize = ORDER + ORDER / 2;
/// A stretch is quiet if it has less than this share of the variance of the liveliest in its piece.
const QUIET: f64 = 0.01;

/// For each piece, the stretches in which it moves undisturbed. A piece with no event is one stretch.
///
/// # Panics
/// If a piece has fewer channels than the first.
pub fn free_stretches(pieces: &[DMatrix<f64>]) -> Vec<Vec<Range<usize>>> {
    let width = pieces.first().map_or(0, DMatrix::nrows);
    let of_channel = |row: usize| {
        let series = channel(pieces, row);
        let predictor = Predictor::new(&series, 0)?;
        Some(series.iter().map(|own| predictor.misses(own)).collect::<Vec<_>>())
    };
    let misses: Vec<Vec<Vec<f64>>> = (0..width).into_par_iter().filter_map(of_channel).collect();
    let of_piece = |(place, piece): (usize, &DMatrix<f64>)| {
        let mut squares = vec![0.0; piece.ncols().saturating_sub(ORDER)];
        for channel in &misses {
            squares
                .iter_mut()
                .zip(&channel[place])
                .for_each(|(sum, miss)| *sum += miss * miss / width as f64);
        }
        between_events(piece, &squares)
    };
    pieces.iter().enumerate().map(of_piece).collect()
}

fn between_events(piece: &DMatrix<f64>, squares: &[f64]) -> Vec<Range<usize>> {
    let (mut stretches, mut end, mut row) = (Vec::new(), piece.ncols(), squares.len());
    while row > 0 {
        row -= 1;
        let calm = row.saturating_sub(BLIND);
        // The rows that a later event spoilt are no measure of this one.
        let later = squares.iter().take(end).skip(row + GUARD).take(NEARBY);
        let mut nearby = later.chain(&squares[calm.saturating_sub(NEARBY)..calm]).peekable();
        if squares[row] > SMALLEST
            && nearby.peek().is_some()
            && nearby.all(|other| squares[row] > STANDS_OUT * other)
        {
            stretches.push((row + GUARD / 2).min(end)..end);
            (end, row) = (calm, calm);
        }
    }
    stretches.push(0..end);
    if stretches.len() > 1 {
        let variance = |rows: &Range<usize>| piece.columns_range(rows.clone()).column_variance().sum();
        stretches.retain(|rows| rows.len() > 2 * ORDER);
        let liveliest = stretches.iter().map(variance).fold(0.0, f64::max);
        stretches.retain(|rows| variance(rows) > QUIET * liveliest);
        stretches.reverse();
    }
    stretches
}
