//! The joint rows in standard units, and their division into folds.

use nalgebra::DMatrix;

use crate::history::History;
use crate::pod::{Pod, filled_rows};
use crate::{Joint, spread};

/// Longer joint data are thinned to this many rows; their full history is still used.
const ROWS: usize = 4000;
/// Settings are tuned on at most this many of the target's channels, evenly spread.
const TUNING_CHANNELS: usize = 32;
const FOLDS: usize = 5;
/// With fewer rows than this, a held-out row says nothing about a setting.
pub(crate) const FEWEST_TO_TUNE: usize = 3;

/// The joint rows in which both sets hold some data.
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
            let usable = (0..has_source.len()).filter(|&row| has_source[row] && has_target[row]);
            places.extend(usable.map(|row| (index, row)));
            let scores = source.scores(&source.standardise(&table.source));
            histories.push(History::new(scores, &has_source, table.time.as_deref()));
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
