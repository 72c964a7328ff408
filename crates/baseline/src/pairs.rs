//! The joint rows in standard units, and their division into folds.

use nalgebra::DMatrix;

use crate::history::History;
use crate::pod::{Pod, filled_rows};
use crate::{Joint, spread};

/// Longer joint data are thinned to this many rows; their full history is still used.
const ROWS: usize = 4000;
/// Settings are tuned on at most this many of the target's channels, evenly spread.
const TUNING_CHANNELS: usize = 32;
/// A table with the source in this share of the target's rows has one rate, and its few gaps are better left out.
const ONE_RATE: f64 = 0.8;
const FOLDS: usize = 5;
/// With fewer rows than this, a held-out row says nothing about a setting.
pub(crate) const FEWEST_TO_TUNE: usize = 3;

/// The joint rows that hold some of the target, and some of the source then or just before.
#[derive(Clone, Debug)]
pub(crate) struct Pairs {
    pub(crate) histories: Vec<History>,
    /// Each pair's history, and its row there.
    pub(crate) places: Vec<(usize, usize)>,
    /// The source's components.
    pub(crate) source: DMatrix<f64>,
    /// The target's standardised channels, with gaps.
    pub(crate) target: DMatrix<f64>,
    /// The columns of `target` on which settings are tuned.
    pub(crate) tuning: DMatrix<f64>,
}

impl Pairs {
    pub(crate) fn new(joint: &[Joint], source: &Pod, target: &Pod) -> Self {
        let (mut histories, mut places) = (Vec::new(), Vec::new());
        for (index, table) in joint.iter().enumerate() {
            let (has_source, has_target) = (filled_rows(&table.source), filled_rows(&table.target));
            let scores = source.scores(&source.standardise(&table.source));
            let history = History::new(scores, &has_source, table.time.as_deref());
            let wanted = || (0..has_target.len()).filter(|&row| has_target[row]);
            let is_one_rate =
                wanted().filter(|&row| has_source[row]).count() as f64 >= ONE_RATE * wanted().count() as f64;
            let usable = wanted().filter(|&row| has_source[row] || !is_one_rate && history.is_known(row));
            places.extend(usable.map(|row| (index, row)));
            histories.push(history);
        }
        let places: Vec<_> = spread(places.len(), ROWS).into_iter().map(|index| places[index]).collect();
        let rank = histories.first().map_or(0, |history| history.scores.ncols());
        let source = DMatrix::from_fn(places.len(), rank, |at, mode| {
            histories[places[at].0].scores[(places[at].1, mode)]
        });
        let target = target.standardise(&DMatrix::from_fn(places.len(), target.channels(), |at, channel| {
            joint[places[at].0].target[(places[at].1, channel)]
        }));
        let tuning = target.select_columns(&spread(target.ncols(), TUNING_CHANNELS));
        Self { histories, places, source, target, tuning }
    }

    /// Each pair's history, and its row there.
    pub(crate) fn rows(&self) -> impl Iterator<Item = (&History, usize)> {
        self.places.iter().map(|&(table, row)| (&self.histories[table], row))
    }

    /// The pairs whose history is at least `span` long.
    pub(crate) fn reaching(&self, span: f64) -> Vec<usize> {
        self.rows()
            .enumerate()
            .filter(|(_, (history, row))| history.reaches(*row, span))
            .map(|(index, _)| index)
            .collect()
    }

    pub(crate) fn all(&self) -> Vec<usize> {
        (0..self.places.len()).collect()
    }
}

/// Splits `rows` into consecutive blocks, and gives each with the rest of `available`. Neighbouring rows of a
/// trajectory are nearly copies, so folds drawn at random would reward overfitting.
pub(crate) fn folds<'a>(
    rows: &'a [usize],
    available: &'a [usize],
) -> impl Iterator<Item = (Vec<usize>, &'a [usize])> {
    let count = FOLDS.min(rows.len());
    (0..count).map(move |fold| {
        let held = &rows[fold * rows.len() / count..(fold + 1) * rows.len() / count];
        (available.iter().copied().filter(|row| held.binary_search(row).is_err()).collect(), held)
    })
}

/// The sum of squared differences over the cells that `truth` has.
pub(crate) fn squared_error(estimate: &DMatrix<f64>, truth: &DMatrix<f64>) -> f64 {
    estimate.iter().zip(truth).filter(|(_, truth)| !truth.is_nan()).map(|(a, b)| (a - b).powi(2)).sum()
}
