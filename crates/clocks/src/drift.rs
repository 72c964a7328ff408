//! The drift: how the delay between two recordings changes along them.
//!
//! One is predicted from the other by a short filter. What that misses, set against the prediction's slope, is each part's delay.

use koopfuse_series::{Run, median, spread_over, typical_step};
use nalgebra::{DMatrix, Matrix2, Vector2};

use crate::Tie;
use crate::grid::overlap;

/// The filter's taps on each side, the rows that it is fitted on at most, and the parts whose delays give a line.
const TAPS: usize = 4;
const ROWS: usize = 6000;
const PARTS: usize = 12;
/// The first reach in parting times, over which no clock slips by a noticeable part of a period, and the factor by which it grows.
const FIRST_REACH: f64 = 120.0;
const GROWTH: f64 = 4.0;

/// The drift and its sd. `a` is on a grid, and `tie` holds at its own instant.
pub(crate) fn measure(a: &Run, second: &Run, mut tie: Tie, parting: f64) -> Option<(f64, f64)> {
    let (step, mut found) = (typical_step([a]), None);
    let mut reach = FIRST_REACH * parting.max(2.0 * step);
    for _ in 0..12 {
        let [own, other] = overlap(a, second, tie, reach)?;
        let (change, sd) = slope(&own, &other, ((parting / step / 2.0) as usize).max(1))?;
        // A change that may be chance would only mislead the next, wider look.
        let is_whole = reach > a.span();
        tie.drift += if is_whole || change.abs() > 3.0 * sd { change } else { 0.0 };
        found = Some((tie.drift, sd));
        if is_whole && change.abs() < sd {
            break;
        }
        reach *= GROWTH;
    }
    found
}

/// By how much later `b` runs at the end than at the start, for each unit of time, with its sd.
fn slope(a: &Run, b: &Run, spacing: usize) -> Option<(f64, f64)> {
    let (margin, count) = (TAPS * spacing + 1, (2 * TAPS + 1) * a.width() + 1);
    let rows: Vec<usize> =
        spread_over(a.rows().checked_sub(2 * margin)?, ROWS).into_iter().map(|row| row + margin).collect();
    let design = |shift: isize| {
        DMatrix::from_fn(rows.len(), count, |place, term| match term.checked_sub(1) {
            None => 1.0,
            Some(term) => a
                .row(rows[place].wrapping_add_signed(shift) + term / a.width() * spacing - TAPS * spacing)
                [term % a.width()],
        })
    };
    let (terms, readings) =
        (design(0), DMatrix::from_fn(rows.len(), b.width(), |place, channel| b.row(rows[place])[channel]));
    let (mut weights, mut filter) = (vec![1.0; rows.len()], DMatrix::zeros(count, b.width()));
    // A tap fits no filter, so rows count by how well they fit.
    for _ in (0..4).filter(|_| rows.len() > 4 * count) {
        let weighed =
            DMatrix::from_fn(count, rows.len(), |term, place| weights[place] * terms[(place, term)]);
        let gram = &weighed * &terms;
        filter = (&gram + DMatrix::identity(count, count) * (1e-5 * gram[(0, 0)]))
            .cholesky()?
            .solve(&(&weighed * &readings));
        let squares: Vec<f64> =
            (&readings - &terms * &filter).row_iter().map(|own| own.norm_squared()).collect();
        let usual = 16.0 * median(squares.iter().copied()) + 1e-12;
        weights = squares.iter().map(|square| (1.0 + square / usual).powi(-2)).collect();
    }
    let (missed, slopes) =
        (readings - terms * &filter, (design(1) - design(-1)) * filter / (2.0 * typical_step([a])));
    let part = |part: usize| {
        let places = part * rows.len() / PARTS..(part + 1) * rows.len() / PARTS;
        let sum =
            |of: &dyn Fn(usize) -> f64| places.clone().map(|place| weights[place] * of(place)).sum::<f64>();
        let mass = sum(&|place| slopes.row(place).norm_squared());
        let time =
            sum(&|place| slopes.row(place).norm_squared() * (a.time()[rows[place]] - a.time()[0])) / mass;
        (mass, Vector2::new(1.0, time), -sum(&|place| missed.row(place).dot(&slopes.row(place))) / mass)
    };
    let parts: Vec<_> = (0..PARTS).map(part).collect();
    let inverse = parts
        .iter()
        .map(|(mass, terms, _)| terms * terms.transpose() * *mass)
        .sum::<Matrix2<f64>>()
        .try_inverse()?;
    let line =
        inverse * parts.iter().map(|(mass, terms, delay)| terms * (mass * delay)).sum::<Vector2<f64>>();
    let squares: f64 =
        parts.iter().map(|(mass, terms, delay)| mass * (delay - line.dot(terms)).powi(2)).sum();
    Some((line.y, (inverse[(1, 1)] * squares / (PARTS - 2) as f64).sqrt()))
        .filter(|own| (own.0 + own.1).is_finite())
}
