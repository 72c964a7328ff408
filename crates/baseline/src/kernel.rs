//! Kernel ridge regression on delays, in Nyström's form, which is exact when every row is a centre.

use koopfuse_linalg::{Cholesky, exp, product, vectorised};
use nalgebra::DMatrix;

use crate::history::History;
use crate::pairs::Pairs;
use crate::window::Window;
use crate::{best, ridge, spread};

/// The centres of the fit, and the fewer centres and rows on which the windows are compared.
const CENTRES: usize = 500;
const TRIAL_CENTRES: usize = 64;
const TRIAL_ROWS: usize = 500;
/// The centres with which the width and the ridge are then tuned.
const TUNING_CENTRES: usize = 160;
/// The kernel's widths that are tried, relative to the points' spread. The widest is nearly a polynomial.
const WIDTHS: [f64; 5] = [1.0, 0.25, 0.5, 2.0, 6.0];
/// Keeps the kernel matrix of nearly equal centres positive definite.
const JITTER: f64 = 1e-9;
/// Rows that are estimated together.
const BLOCK: usize = 1024;

/// The features whose inner products stand for the kernel.
#[derive(Clone, Debug)]
struct Basis {
    centres: DMatrix<f64>,
    /// The factor on a squared distance in the exponent.
    sharpness: f64,
    whitener: DMatrix<f64>,
}

fn gaussians(points: &DMatrix<f64>, centres: &DMatrix<f64>, sharpness: f64) -> DMatrix<f64> {
    let squares = |rows: &DMatrix<f64>| rows.row_iter().map(|row| row.norm_squared()).collect::<Vec<_>>();
    let (own, others) = (squares(points), squares(centres));
    let mut values = product(points, &centres.transpose());
    vectorised(
        #[inline(always)]
        || {
            for (column, other) in values.as_mut_slice().chunks_exact_mut(own.len().max(1)).zip(others) {
                for (cross, own) in column.iter_mut().zip(&own) {
                    *cross = exp((sharpness * (2.0 * *cross - own - other)).max(-80.0));
                }
            }
        },
    );
    values
}

impl Basis {
    fn new(points: &DMatrix<f64>, count: usize, width: f64) -> Option<Self> {
        let centres = points.select_rows(&spread(points.nrows(), count));
        let sharpness = 0.5 / (width * width * points.row_variance().sum().max(JITTER));
        let mut whitener = DMatrix::identity(centres.nrows(), centres.nrows());
        Cholesky::new(&(gaussians(&centres, &centres, sharpness) + &whitener * JITTER))?
            .solve_upper(&mut whitener);
        Some(Self { centres, sharpness, whitener })
    }

    fn features(&self, points: &DMatrix<f64>) -> DMatrix<f64> {
        product(&gaussians(points, &self.centres, self.sharpness), &self.whitener)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Kernel {
    window: Window,
    basis: Basis,
    /// From the Gaussians themselves to the target.
    weights: DMatrix<f64>,
}

/// The delays of some of the pairs.
fn points(pairs: &Pairs, window: Window, rows: &[usize]) -> DMatrix<f64> {
    let places = rows.iter().map(|&row| (&pairs.histories[pairs.places[row].0], pairs.places[row].1));
    window.features(pairs.source.ncols(), places)
}

/// The best ridge on some of the pairs, and its held-out error.
fn tune(pairs: &Pairs, rows: &[usize], window: Window, centres: usize, width: f64) -> Option<(f64, f64)> {
    let (points, all): (_, Vec<usize>) = (points(pairs, window, rows), (0..rows.len()).collect());
    ridge::tune(
        &Basis::new(&points, centres, width)?.features(&points),
        &pairs.tuning.select_rows(rows),
        &all,
        &all,
    )
}

impl Kernel {
    /// `None` if the joint rows are too few to tune on.
    pub(crate) fn fit(pairs: &Pairs) -> Option<Self> {
        let (windows, scored) = Window::candidates(pairs).unwrap_or_else(|| (Vec::new(), pairs.all()));
        let trial: Vec<usize> = spread(scored.len(), TRIAL_ROWS).into_iter().map(|row| scored[row]).collect();
        let error = |window| Some((window, tune(pairs, &trial, window, TRIAL_CENTRES, WIDTHS[0])?.1));
        let (window, _) = best([Window::default()].into_iter().chain(windows).filter_map(error))?;

        let rows = pairs.reaching(window.span());
        let tuned = |width| {
            tune(pairs, &rows, window, TUNING_CENTRES, width).map(|(ridge, error)| ((width, ridge), error))
        };
        let ((width, ridge), _) = best(WIDTHS.into_iter().filter_map(tuned))?;
        let (points, all): (_, Vec<usize>) = (points(pairs, window, &rows), (0..rows.len()).collect());
        let basis = Basis::new(&points, CENTRES, width)?;
        let weights = ridge::fit(&basis.features(&points), &pairs.target.select_rows(&rows), &all, ridge);
        Some(Self { window, weights: product(&basis.whitener, &weights), basis })
    }

    /// The history that an estimate needs.
    pub(crate) fn span(&self) -> f64 {
        self.window.span()
    }

    pub(crate) fn predict(&self, history: &History) -> DMatrix<f64> {
        let (rows, rank) = history.scores.shape();
        let mut estimate = DMatrix::zeros(rows, self.weights.ncols());
        for first in (0..rows).step_by(BLOCK) {
            let points =
                self.window.features(rank, (first..rows.min(first + BLOCK)).map(|row| (history, row)));
            let block =
                product(&gaussians(&points, &self.basis.centres, self.basis.sharpness), &self.weights);
            estimate.rows_mut(first, block.nrows()).copy_from(&block);
        }
        estimate
    }
}
