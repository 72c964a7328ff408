//! The Bryson–Frazier smoother over the filter's own steps, which needs no inverse of a state's covariance.

use std::rc::Rc;

use koopfuse_linalg::{add_product, add_transposed_product, gram, product};
use num_complex::Complex64;

use super::filter::Filter;
use super::gain::Gain;
use super::system::System;
use crate::Doubt;
use crate::algebra::{Matrix, accumulate, assign, column, congruent, turn, turn_covariance, view};

/// The numbers that the rows of one window may take up, if none shares its gain with another: 64 MB.
const MEMORY: usize = 1 << 23;
const SHORTEST_WINDOW: usize = 256;
/// Information that changes by less than this share in a row has settled.
const SETTLED: f64 = 1e-3;

/// What is known of one row's state.
pub(crate) struct Knowledge {
    pub filtered: Vec<f64>,
    pub smoothed: Vec<f64>,
    pub gain: Rc<Gain>,
    /// That of the smoothed state.
    pub covariance: Rc<Matrix>,
    pub scale: f64,
    pub strength: f64,
    pub doubt: Option<Doubt>,
    /// Whether this row or another of its run had a cell.
    pub is_known: bool,
    white: Vec<f64>,
    /// What the step to this row multiplied each mode by; none at the start of a run.
    factors: Option<Vec<Complex64>>,
}

/// Smooths `count` rows, which `feed` gives to the filter one by one, saying whether each went on from the last. `each`
/// gets the first `keep` of them in order, and the filter is left just after those.
pub(crate) fn smooth(
    system: &System,
    filter: &mut Filter,
    (count, keep): (usize, usize),
    mut feed: impl FnMut(&mut Filter, usize) -> bool,
    mut each: impl FnMut(usize, &Knowledge),
) {
    let window = (MEMORY / (3 * filter.state.len().pow(2))).max(SHORTEST_WINDOW);
    let (mut first, unknown) = (0, Rc::new(Matrix::zeros(0, 0)));
    while first < keep {
        let end = count.min(first + window);
        let given = keep.min(if end == count { end } else { end - window / 4 });
        let (mut rows, mut resume, mut version) = (Vec::<Knowledge>::new(), None, filter.version);
        for row in first..end {
            let is_continued = feed(filter, row);
            let gain = rows.last().filter(|_| version == filter.version).map(|last| last.gain.clone());
            version = filter.version;
            rows.push(Knowledge {
                filtered: filter.state.clone(),
                smoothed: filter.state.clone(),
                gain: gain.unwrap_or_else(|| Rc::new(filter.gain.clone())),
                covariance: unknown.clone(),
                scale: filter.monitor.scale,
                strength: filter.monitor.strength,
                doubt: filter.doubt(system),
                is_known: filter.is_started,
                white: filter.white.clone(),
                factors: is_continued.then(|| filter.factors.clone()),
            });
            if row + 1 == given {
                resume = Some(filter.clone());
            }
        }
        backward(&mut rows);
        (first..given).zip(&rows).for_each(|(row, known)| each(row, known));
        resume.into_iter().for_each(|resume| *filter = resume);
        first = given;
    }
}

fn backward(rows: &mut [Knowledge]) {
    let Some(size) = rows.first().map(|row| row.filtered.len()) else { return };
    // What the later rows say about the filtered state: a gradient and its covariance.
    let (mut adjoint, mut information) = (vec![0.0; size], Matrix::zeros(size, size));
    let (mut settled, mut is_known): (Option<(Rc<Gain>, Rc<Matrix>)>, _) = (None, false);
    let mut change = vec![0.0; rows[0].white.len()];
    for row in rows.iter_mut().rev() {
        let Gain { seen, correction, covariance } = &*row.gain;
        is_known |= row.is_known;
        row.is_known = is_known;
        accumulate(&mut row.smoothed, 1.0, view(covariance), column(&adjoint));
        settled = settled.filter(|(gain, _)| Rc::ptr_eq(gain, &row.gain));
        row.covariance = match &settled {
            Some((_, covariance)) => covariance.clone(),
            None => Rc::new(covariance - congruent(covariance, &information)),
        };
        let Some(factors) = &row.factors else {
            adjoint.fill(0.0);
            information.fill(0.0);
            (settled, is_known) = (None, false);
            continue;
        };
        let back = factors.iter().map(Complex64::conj);
        assign(&mut change, view(correction).transpose(), column(&adjoint));
        change.iter_mut().zip(&row.white).for_each(|(own, white)| *own = white - *own);
        accumulate(&mut adjoint, 1.0, view(seen).transpose(), column(&change));
        turn(&mut adjoint, back.clone());
        if settled.is_none() {
            let before = information.diagonal();
            let through = product(&information, correction);
            add_product(&mut information, -1.0, &through, seen);
            let through = koopfuse_linalg::transposed_product(correction, &information);
            add_transposed_product(&mut information, -1.0, seen, &through);
            information += gram(seen);
            information.fill_upper_triangle_with_lower_triangle();
            turn_covariance(&mut information, back);
            if information
                .diagonal()
                .iter()
                .zip(&before)
                .all(|(now, before)| (now - before).abs() <= SETTLED * now)
            {
                settled = Some((row.gain.clone(), row.covariance.clone()));
            }
        }
    }
}
