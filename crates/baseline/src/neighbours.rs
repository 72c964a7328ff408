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

/// For each query, the closest rows of `known`, nearest first. The search spreads along the leading component, until that
/// alone is farther than the last of them.
fn nearest(known: &DMatrix<f64>, queries: &DMatrix<f64>) -> DMatrix<usize> {
    let (kept, mut order) = (COUNTS[COUNTS.len() - 1].min(known.nrows()), Vec::from_iter(0..known.nrows()));
    order.sort_by(|&a, &b| known[a].total_cmp(&known[b]));
    let (sorted, width) = (known.select_rows(&order).transpose(), known.ncols());
    let (leading, point) =
        (sorted.row(0).transpose(), |place: usize| &sorted.as_slice()[place * width..][..width]);
    let (mut found, mut near) = (Vec::with_capacity(kept * queries.nrows()), Vec::<(f64, usize)>::new());
    for query in queries.transpose().as_slice().chunks_exact(width) {
        let mut above = leading.as_slice().partition_point(|own| *own < query[0]);
        let (mut below, gap) = (above, |place: usize| (leading[place] - query[0]).powi(2));
        near.clear();
        while below > 0 || above < order.len() {
            let goes_down = above == order.len() || (below > 0 && gap(below - 1) < gap(above));
            let place = if goes_down { below - 1 } else { above };
            (below, above) = (below.min(place), above.max(place + 1));
            if near.len() == kept && gap(place) > near[kept - 1].0 {
                break;
            }
            let own = (point(place).iter().zip(query).map(|(a, b)| (a - b).powi(2)).sum(), order[place]);
            let rank = near.iter().rposition(|other| *other < own).map_or(0, |rank| rank + 1);
            if rank < kept {
                near.truncate(kept - 1);
                near.insert(rank, own);
            }
        }
        found.extend(near.iter().map(|own| own.1));
    }
    DMatrix::from_vec(kept, queries.nrows(), found)
}

/// Each channel's mean over the first `count` neighbours that have it; zero, the overall mean, if none has.
fn average(target: &DMatrix<f64>, near: &DMatrix<usize>, count: usize) -> DMatrix<f64> {
    DMatrix::from_fn(near.ncols(), target.ncols(), |query, channel| {
        let cells =
            near.column(query).into_iter().map(|&row| target[(row, channel)]).filter(|cell| !cell.is_nan());
        let (sum, found) = cells.take(count).fold((0.0, 0), |(sum, found), cell| (sum + cell, found + 1));
        sum / f64::from(found.max(1))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_search_finds_what_sorting_every_distance_does_ties_included() {
        for (rows, width) in [(1, 1), (9, 2), (200, 1), (200, 3)] {
            let any = |count: usize, seed: usize| {
                DMatrix::from_fn(count, width, |row, column| {
                    (6.0 * ((seed + row * row + 7 * column) as f64).sin()).round()
                })
            };
            let (known, queries) = (any(rows, 0), any(40, 3) * 1.5);
            for (near, query) in nearest(&known, &queries).column_iter().zip(queries.row_iter()) {
                let distance = |row: usize| (known.row(row) - query).norm_squared();
                let mut all = Vec::from_iter(0..rows);
                all.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)));
                assert_eq!(near.as_slice(), &all[..rows.min(16)]);
            }
        }
    }
}
