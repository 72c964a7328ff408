//! Linear stochastic estimation: ridge regression on the source's present and past.

use std::collections::BTreeMap;

use koopfuse_linalg::{Cholesky, gram, product, transposed_product};
use nalgebra::DMatrix;

use crate::best;
use crate::history::History;
use crate::pairs::{FEWEST_TO_TUNE, Pairs, folds, squared_error};
use crate::pod::zero_gaps;

/// The ridges tried, in standard units, strongest first.
const RIDGES: [f64; 13] = [1e3, 1e2, 1e1, 3.0, 1.0, 0.3, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8];
/// The ridge when there is too little to tune on: it trusts one row as much as the recordings' mean.
const UNTUNED_RIDGE: f64 = 1.0;
/// The numbers of delays tried, and their spacings in steps of the joint data.
const DELAYS: [usize; 6] = [1, 2, 4, 8, 16, 32];
const SPACINGS: [f64; 6] = [1.0, 2.0, 4.0, 8.0, 16.0, 32.0];
/// Bounds the cost of tuning, which grows as the cube of this.
const FEATURES: usize = 130;
/// The share of the joint rows that must keep a full history.
const WITH_HISTORY: f64 = 2.0 / 3.0;

#[derive(Clone, Copy, Debug, Default)]
struct Window {
    delays: usize,
    spacing: f64,
}

impl Window {
    fn span(self) -> f64 {
        self.delays as f64 * self.spacing
    }

    /// A row for each place: a constant, then the components at each lag.
    fn features<'a>(self, rank: usize, places: impl Iterator<Item = (&'a History, usize)>) -> DMatrix<f64> {
        let mut cells = Vec::new();
        for (history, row) in places {
            cells.push(1.0);
            (0..=self.delays).for_each(|delay| history.extend(row, delay as f64 * self.spacing, &mut cells));
        }
        let width = 1 + rank * (1 + self.delays);
        DMatrix::from_row_slice(cells.len() / width, width, &cells)
    }

    /// The features of every pair, and the pairs whose history is long enough for them to be right.
    fn design(self, pairs: &Pairs) -> (DMatrix<f64>, Vec<usize>) {
        let places = || pairs.places.iter().map(|&(table, row)| (&pairs.histories[table], row));
        let full = places().enumerate().filter(|(_, (history, row))| history.reaches(*row, self.span()));
        (self.features(pairs.source.ncols(), places()), full.map(|(index, _)| index).collect())
    }

    /// The ridge with the least error on the `scored` pairs, each held out in turn, and that error.
    fn tune(self, pairs: &Pairs, scored: &[usize]) -> Option<(f64, f64)> {
        if scored.len() < FEWEST_TO_TUNE {
            return None;
        }
        let (features, available) = self.design(pairs);
        let mut errors = [0.0; RIDGES.len()];
        for (kept, held) in folds(scored, &available) {
            let fits = regress(&features.select_rows(&kept), &pairs.tuning.select_rows(&kept), &RIDGES);
            let (given, truth) = (features.select_rows(held), pairs.tuning.select_rows(held));
            for (error, weights) in errors.iter_mut().zip(&fits) {
                *error += squared_error(&product(&given, weights), &truth);
            }
        }
        best(RIDGES.into_iter().zip(errors))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Linear {
    window: Window,
    weights: DMatrix<f64>,
}

impl Linear {
    /// On the present row alone.
    pub(crate) fn instant(pairs: &Pairs) -> Self {
        let window = Window::default();
        Self::fit(pairs, window, window.tune(pairs, &pairs.all()).map_or(UNTUNED_RIDGE, |(ridge, _)| ridge))
    }

    /// With the best window, which may have no delays. `None` if the joint data hold no stretch of time.
    pub(crate) fn delayed(pairs: &Pairs) -> Option<Self> {
        let step = quantile(pairs.histories.iter().flat_map(History::steps).collect(), 0.5)?;
        let reaches = pairs.places.iter().map(|&(table, row)| pairs.histories[table].reach(row));
        let longest = quantile(reaches.filter(|&reach| reach > 0.0).collect(), 1.0 - WITH_HISTORY)?;
        let windows: Vec<Window> = DELAYS
            .into_iter()
            .filter(|delays| pairs.source.ncols() * (1 + delays) < FEATURES)
            .flat_map(|delays| SPACINGS.map(|spacing| Window { delays, spacing: spacing * step }))
            .filter(|window| window.span() < longest + step / 2.0)
            .collect();
        // Every window is scored on the same rows: those that the longest can use.
        let scored = windows.iter().max_by(|a, b| a.span().total_cmp(&b.span()))?.design(pairs).1;
        // The best of many windows is partly lucky, so delays must win by two standard errors of a sum of squares.
        let handicap = 1.0 + 2.0 * (2.0 / scored.len() as f64).sqrt();
        let tuned = [Window::default()].into_iter().chain(windows).filter_map(|window| {
            let (ridge, error) = window.tune(pairs, &scored)?;
            Some(((window, ridge), if window.delays > 0 { handicap * error } else { error }))
        });
        best(tuned).map(|((window, ridge), _)| Self::fit(pairs, window, ridge))
    }

    fn fit(pairs: &Pairs, window: Window, ridge: f64) -> Self {
        let (features, rows) = window.design(pairs);
        let weights =
            regress(&features.select_rows(&rows), &pairs.target.select_rows(&rows), &[ridge]).remove(0);
        Self { window, weights }
    }

    /// The history that an estimate needs.
    pub(crate) fn span(&self) -> f64 {
        self.window.span()
    }

    pub(crate) fn predict(&self, history: &History) -> DMatrix<f64> {
        let (rows, rank) = history.scores.shape();
        product(&self.window.features(rank, (0..rows).map(|row| (history, row))), &self.weights)
    }
}

/// `(FᵀF + ridge · I)⁻¹ FᵀY` for each ridge, each channel over the rows that it has.
fn regress(features: &DMatrix<f64>, target: &DMatrix<f64>, ridges: &[f64]) -> Vec<DMatrix<f64>> {
    let mut by_gaps: BTreeMap<Vec<usize>, Vec<usize>> = BTreeMap::new();
    for (channel, column) in target.column_iter().enumerate() {
        by_gaps
            .entry((0..column.len()).filter(|&row| column[row].is_nan()).collect())
            .or_default()
            .push(channel);
    }
    let (whole, moments) = (gram(features), transposed_product(features, &zero_gaps(target)));
    let mut fits = vec![DMatrix::zeros(features.ncols(), target.ncols()); ridges.len()];
    for (gaps, channels) in by_gaps {
        let normal = &whole - gram(&features.select_rows(&gaps));
        for (fit, ridge) in fits.iter_mut().zip(ridges) {
            let penalty = DMatrix::from_diagonal_element(normal.nrows(), normal.ncols(), *ridge);
            let Some(factor) = Cholesky::new(&(penalty + &normal)) else { continue };
            let mut weights = moments.select_columns(&channels);
            factor.solve(&mut weights);
            for (&channel, column) in channels.iter().zip(weights.column_iter()) {
                fit.set_column(channel, &column);
            }
        }
    }
    fits
}

fn quantile(mut values: Vec<f64>, level: f64) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    values.get((level * values.len() as f64) as usize).copied()
}
