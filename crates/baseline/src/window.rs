//! Windows of delays into the source's past.

use nalgebra::DMatrix;

use crate::history::{History, quantile};
use crate::pairs::Pairs;

/// The numbers of delays tried, and their spacings in steps of the joint data.
const DELAYS: [usize; 6] = [1, 2, 4, 8, 16, 32];
const SPACINGS: [f64; 6] = [1.0, 2.0, 4.0, 8.0, 16.0, 32.0];
/// Bounds the cost of tuning, which grows as the cube of this.
const FEATURES: usize = 130;
/// The share of the joint rows that must keep a full history.
const WITH_HISTORY: f64 = 2.0 / 3.0;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Window {
    pub(crate) delays: usize,
    pub(crate) spacing: f64,
}

impl Window {
    /// The joint rows' usual step, and the longest history that enough of them have. `None` if they hold no stretch of time.
    pub(crate) fn limits(pairs: &Pairs) -> Option<(f64, f64)> {
        let step = quantile(pairs.histories.iter().flat_map(History::steps).collect(), 0.5)?;
        let reaches = pairs.rows().map(|(history, row)| history.reach(row));
        Some((
            step,
            quantile(reaches.filter(|&reach| reach > 0.0).collect(), 1.0 - WITH_HISTORY)? + step / 2.0,
        ))
    }

    /// The windows worth trying, and the pairs on which all are to be scored: those that the longest can use.
    pub(crate) fn candidates(pairs: &Pairs) -> Option<(Vec<Self>, Vec<usize>)> {
        let (step, longest) = Self::limits(pairs)?;
        let windows: Vec<Self> = DELAYS
            .into_iter()
            .filter(|delays| pairs.source.ncols() * (1 + delays) < FEATURES)
            .flat_map(|delays| SPACINGS.map(|spacing| Self { delays, spacing: spacing * step }))
            .filter(|window| window.span() < longest)
            .collect();
        let scored = pairs.reaching(windows.iter().map(|window| window.span()).reduce(f64::max)?);
        Some((windows, scored))
    }

    /// The history that an estimate needs.
    pub(crate) fn span(self) -> f64 {
        self.delays as f64 * self.spacing
    }

    /// A row for each place: a constant, then the components at each lag.
    pub(crate) fn features<'a>(
        self,
        rank: usize,
        places: impl Iterator<Item = (&'a History, usize)>,
    ) -> DMatrix<f64> {
        let mut cells = Vec::new();
        for (history, row) in places {
            cells.push(1.0);
            (0..=self.delays).for_each(|delay| history.extend(row, delay as f64 * self.spacing, &mut cells));
        }
        let width = 1 + rank * (1 + self.delays);
        DMatrix::from_row_slice(cells.len() / width, width, &cells)
    }
}
