//! The mean target of the joint rows whose source is nearest.

use nalgebra::DMatrix;

use crate::best;
use crate::pairs::{FEWEST_TO_TUNE, Pairs, folds, squared_error};

/// The numbers of neighbours tried.
const COUNTS: [usize; 5] = [1, 2, 4, 8, 16];

#[derive(Clone, Debug)]
pub(crate) struct Neighbours {
    source: DMatrix<f64>,
    target: DMatrix<f64>,
    count: usize,
}

impl Neighbours {
    pub(crate) fn fit(pairs: &Pairs) -> Self {
        let rows = pairs.all();
        let mut errors = [0.0; COUNTS.len()];
        if rows.len() >= FEWEST_TO_TUNE {
            for (kept, held) in folds(&rows, &rows) {
                let near = nearest(&pairs.source.select_rows(&kept), &pairs.source.select_rows(held));
                let (known, truth) = (pairs.tuning.select_rows(&kept), pairs.tuning.select_rows(held));
                for (error, count) in errors.iter_mut().zip(COUNTS) {
                    *error += squared_error(&average(&known, &near, count), &truth);
                }
            }
        }
        let count = best(COUNTS.into_iter().zip(errors)).map_or(1, |(count, _)| count);
        Self { source: pairs.source.clone(), target: pairs.target.clone(), count }
    }

    pub(crate) fn predict(&self, scores: &DMatrix<f64>) -> DMatrix<f64> {
        average(&self.target, &nearest(&self.source, scores), self.count)
    }
}

/// For each query, the closest rows of `known`, nearest first.
fn nearest(known: &DMatrix<f64>, queries: &DMatrix<f64>) -> Vec<Vec<usize>> {
    let kept = COUNTS[COUNTS.len() - 1].min(known.nrows());
    let (mut distances, mut near): (_, Vec<usize>) = (vec![0.0; known.nrows()], (0..kept).collect());
    let search = |query: usize| {
        distances.fill(0.0);
        for (column, here) in known.as_slice().chunks_exact(known.nrows()).zip(&queries.row(query)) {
            distances.iter_mut().zip(column).for_each(|(sum, there)| *sum += (there - here).powi(2));
        }
        // Queries follow each other closely, so few rows are nearer than the last one's neighbours.
        let farthest = near.iter().map(|&row| distances[row]).fold(0.0, f64::max);
        let is_far = |distance: f64| distance > farthest;
        near.clear();
        for (first, part) in (0..).step_by(16).zip(distances.chunks(16)) {
            if !part.iter().fold(true, |all, &own| all & is_far(own)) {
                near.extend((first..first + part.len()).filter(|&row| !is_far(distances[row])));
            }
        }
        near.sort_by(|&a, &b| distances[a].total_cmp(&distances[b]));
        near.truncate(kept);
        near.clone()
    };
    (0..queries.nrows()).map(search).collect()
}

/// Each channel's mean over the first `count` neighbours that have it; zero, the overall mean, if none has.
fn average(target: &DMatrix<f64>, near: &[Vec<usize>], count: usize) -> DMatrix<f64> {
    DMatrix::from_fn(near.len(), target.ncols(), |query, channel| {
        let cells = near[query].iter().map(|&row| target[(row, channel)]).filter(|cell| !cell.is_nan());
        let (sum, found) = cells.take(count).fold((0.0, 0), |(sum, found), cell| (sum + cell, found + 1));
        sum / f64::from(found.max(1))
    })
}
