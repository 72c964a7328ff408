//! Linear stochastic estimation: ridge regression on the source's present and past.

use koopfuse_linalg::product;
use nalgebra::DMatrix;

use crate::history::History;
use crate::pairs::Pairs;
use crate::window::Window;
use crate::{best, ridge};

/// The ridge when there is too little to tune on: it trusts one row as much as the recordings' mean.
const UNTUNED_RIDGE: f64 = 1.0;

#[derive(Clone, Debug)]
pub(crate) struct Linear {
    window: Window,
    weights: DMatrix<f64>,
}

fn tune(pairs: &Pairs, window: Window, scored: &[usize]) -> Option<(f64, f64)> {
    let features = window.features(pairs.source.ncols(), pairs.rows());
    ridge::tune(&features, &pairs.tuning, scored, &pairs.reaching(window.span()))
}

impl Linear {
    /// On the present row alone.
    pub(crate) fn instant(pairs: &Pairs) -> Self {
        let window = Window::default();
        Self::fit(pairs, window, tune(pairs, window, &pairs.all()).map_or(UNTUNED_RIDGE, |(ridge, _)| ridge))
    }

    /// With the best window, which may have no delays. `None` if the joint data hold no stretch of time.
    pub(crate) fn delayed(pairs: &Pairs) -> Option<Self> {
        let (windows, scored) = Window::candidates(pairs)?;
        // The best of many windows is partly lucky, so delays must win by two standard errors of a sum of squares.
        let handicap = 1.0 + 2.0 * (2.0 / scored.len() as f64).sqrt();
        let tuned = [Window::default()].into_iter().chain(windows).filter_map(|window| {
            let (ridge, error) = tune(pairs, window, &scored)?;
            Some(((window, ridge), if window.delays > 0 { handicap * error } else { error }))
        });
        best(tuned).map(|((window, ridge), _)| Self::fit(pairs, window, ridge))
    }

    fn fit(pairs: &Pairs, window: Window, ridge: f64) -> Self {
        let features = window.features(pairs.source.ncols(), pairs.rows());
        Self { window, weights: ridge::fit(&features, &pairs.target, &pairs.reaching(window.span()), ridge) }
    }

    /// The history that an estimate needs.
    pub(crate) fn span(&self) -> f64 {
        self.window.span()
    }

    pub(crate) fn predict(&self, history: &History) -> DMatrix<f64> {
        product(&self.window.features(history.scores.ncols(), history.rows()), &self.weights)
    }
}
