//! Least squares on functions of time that have a few rates in them. Each run and channel has its own coefficients.

use koopfuse_series::{Run, mean};
use nalgebra::{DMatrix, DVector};

/// The rows on each side over which the noise's level is taken, and the least share of its mean that it is taken to have.
const NEARBY: usize = 30;
const QUIETEST: f64 = 0.03;
/// A residual is white while the sum of its squared autocorrelations exceeds what chance gives by under this many sd, plus this.
const WHITE: (f64, f64) = (4.0, 0.01);
const LAGS: usize = 12;
/// Structure below this share of the signal's variance is rounding.
const EXACT: f64 = 1e-9;

/// Appends the functions at one time since a run's start, given the rates.
pub(crate) type Functions<'a> = &'a dyn Fn(&[f64], f64, &mut Vec<f64>);

#[derive(Clone, Debug)]
pub(crate) struct Fit {
    pub rates: Vec<f64>,
    pub sds: Vec<f64>,
    /// Each run's weighed residuals, channel after channel.
    residuals: Vec<DMatrix<f64>>,
    /// The rates and the coefficients together.
    unknowns: usize,
}

/// Runs, with a weight for each row.
pub(crate) struct Rows<'a> {
    pub runs: &'a [Run],
    weights: Vec<Vec<f64>>,
}

impl<'a> Rows<'a> {
    pub fn new(runs: &'a [Run]) -> Self {
        Self { runs, weights: runs.iter().map(|run| vec![1.0; run.rows()]).collect() }
    }

    /// Weighed by the noise near each row, as a fit's residuals change from row to row. Counts of photons need that.
    pub fn weighed_by(runs: &'a [Run], fit: &Fit) -> Self {
        let of = |residuals: &DMatrix<f64>| {
            let squares: Vec<f64> = (1..residuals.nrows())
                .map(|row| (residuals.row(row) - residuals.row(row - 1)).norm_squared())
                .collect();
            let usual = mean(squares.iter().copied()) + f64::MIN_POSITIVE;
            let level = |row: usize| {
                mean(squares[row.saturating_sub(NEARBY)..(row + NEARBY).min(squares.len())].iter().copied())
                    / usual
            };
            (0..residuals.nrows()).map(|row| level(row).max(QUIETEST * QUIETEST).sqrt().recip()).collect()
        };
        Self { runs, weights: fit.residuals.iter().map(of).collect() }
    }

    /// The best coefficients at these rates.
    pub fn project(&self, functions: Functions, rates: &[f64]) -> Option<Fit> {
        let mut unknowns = rates.len();
        let of = |(run, weights): (&Run, &Vec<f64>)| {
            let mut cells = Vec::new();
            run.time().iter().for_each(|time| functions(rates, time - run.time()[0], &mut cells));
            let mut design = DMatrix::from_vec(cells.len() / run.rows(), run.rows(), cells);
            design.column_iter_mut().zip(weights).for_each(|(mut column, weight)| column *= *weight);
            let readings = DMatrix::from_fn(run.rows(), run.width(), |row, channel| {
                weights[row] * run.row(row)[channel]
            });
            let transposed = design.transpose();
            let mut gram = &design * &transposed;
            gram.set_diagonal(&gram.diagonal().map(|own| own * (1.0 + 1e-13) + 1e-30));
            unknowns += design.nrows() * run.width();
            let coefficients =
                gram.cholesky().filter(|_| run.rows() > 2 * design.nrows())?.solve(&(&design * &readings));
            Some(readings - transposed * coefficients)
        };
        let residuals = self.runs.iter().zip(&self.weights).map(of).collect::<Option<_>>()?;
        Some(Fit { rates: rates.to_vec(), sds: Vec::new(), residuals, unknowns })
            .filter(|fit| fit.squares().is_finite())
    }

    /// Gauss–Newton on the logarithms of the rates, from a start.
    pub fn fit(&self, functions: Functions, start: &[f64]) -> Option<Fit> {
        const NUDGE: f64 = 1e-6;
        let mut best = self.project(functions, start)?;
        let moved = |rates: &[f64], by: &dyn Fn(usize) -> f64| -> Vec<f64> {
            rates.iter().enumerate().map(|(place, own)| own * by(place).exp()).collect()
        };
        for _ in 0..30 {
            let (cells, mut slopes) = (best.cells(), Vec::new());
            for rate in 0..start.len() {
                let other =
                    self.project(functions, &moved(&best.rates, &|place| NUDGE * f64::from(place == rate)))?;
                slopes.push((other.cells() - &cells) / NUDGE);
            }
            let slopes = DMatrix::from_columns(&slopes);
            let inverse = slopes.tr_mul(&slopes).try_inverse()?;
            let sds = best
                .rates
                .iter()
                .enumerate()
                .map(|(place, rate)| rate * (inverse[(place, place)].abs() * best.variance()).sqrt());
            best.sds = sds.collect();
            let step = -(inverse * slopes.tr_mul(&cells));
            let tried = |share: f64| {
                self.project(functions, &moved(&best.rates, &|place| (share * step[place]).clamp(-0.7, 0.7)))
            };
            let is_better = |own: &Fit| own.squares() < best.squares() - 0.01 * best.variance();
            match [1.0, 0.3, 0.05].into_iter().filter_map(tried).find(is_better) {
                Some(better) => best = Fit { sds: best.sds, ..better },
                None => break,
            }
        }
        Some(best)
    }

    /// The weighed sum of squares about each run's mean.
    pub fn total(&self) -> f64 {
        self.project(&|_, _, cells| cells.push(1.0), &[]).map_or(0.0, |fit| fit.squares())
    }
}

impl Fit {
    fn cells(&self) -> DVector<f64> {
        DVector::from_iterator(self.count(), self.residuals.iter().flatten().copied())
    }

    fn count(&self) -> usize {
        self.residuals.iter().map(DMatrix::len).sum()
    }

    pub fn squares(&self) -> f64 {
        self.residuals.iter().map(DMatrix::norm_squared).sum()
    }

    fn variance(&self) -> f64 {
        self.squares() / self.count().saturating_sub(self.unknowns).max(1) as f64
    }

    /// Schwarz's criterion. `total` sets the floor of rounding.
    pub fn cost(&self, total: f64) -> f64 {
        let count = self.count() as f64;
        count * (self.squares() + EXACT * total).ln() + self.unknowns as f64 * count.ln()
    }

    /// The residuals as runs.
    pub fn left(&self, runs: &[Run]) -> Vec<Run> {
        runs.iter()
            .zip(&self.residuals)
            .map(|(run, own)| run.with_values(own.transpose().data.into()))
            .collect()
    }

    /// If earlier residuals forecast no later one, what a new row is missed by beyond noise, relative to the signal.
    pub fn unexplained(&self, total: f64) -> Option<f64> {
        let correlation = |lag: usize| {
            let columns = self.residuals.iter().flat_map(|own| own.as_slice().chunks_exact(own.nrows()));
            columns
                .map(|own| own.iter().zip(own.iter().skip(lag)).map(|(a, b)| a * b).sum::<f64>())
                .sum::<f64>()
                / self.squares()
        };
        let (count, fitted) = (self.count() as f64, self.unknowns as f64 / self.count() as f64);
        // What the fit takes out of white noise leaves that correlated too.
        let chance = (LAGS as f64 + WHITE.0 * (2.0 * LAGS as f64).sqrt()) / count + WHITE.1 + 3.0 * fitted;
        let forecast: f64 = (1..=LAGS).map(|lag| correlation(lag).powi(2)).sum();
        let left = self.variance() * count / total;
        (forecast < chance || left < EXACT).then(|| (left * (fitted + correlation(1).max(0.0))).sqrt())
    }
}
