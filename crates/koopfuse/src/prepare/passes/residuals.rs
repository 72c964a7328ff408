//! The pass that sets every raw row against the fitted trajectories, for what the scores left out.

use koopfuse_linalg::{add_outer_gram, add_outer_product, add_product, product, transposed_product};
use koopfuse_refine::Path;
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::reader::{Reader, batch_rows};
use crate::error::Result;
use crate::table::{Table, quantile, scatter};

/// Rows are sampled in blocks of this many, so that most have the row before them.
const BLOCK: usize = 16;
/// A spike that hid among a channel's own swings stands out of its residuals: by this many times their median size,
/// which is nearly 7 standard deviations, by this many times one beside it, and by this share of the spread.
const SPIKE_MEDIANS: f64 = 10.0;
const SPIKE_NEIGHBOURS: f64 = 4.0;
const SPIKE_SPREADS: f64 = 0.2;

/// The residual `r = z − A s(t) − U Bᵀ f(t)` of a weighed row `z`, given the fitted scores `s` and functions `f`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Comparison {
    pub functions: usize,
    /// `U`; the identity if there is none.
    pub span: Option<DMatrix<f64>>,
    /// `B`; zero if there is none.
    pub coefficients: Option<DMatrix<f64>>,
    /// Whether to drop the part along the axes `A`, which the method has already made the most of.
    pub is_off_axes: bool,
    /// Whether to sum the normal equations too.
    pub has_equations: bool,
    /// The share of the rows to use.
    pub share: f64,
}

/// The trajectory of a stretch of a run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Traced {
    /// The run's stamp at which the path's clock reads zero, and what turns the run's unit into the path's.
    pub origin: f64,
    pub time_factor: f64,
    /// The first and the last time that it was fitted to.
    pub extent: (f64, f64),
    pub path: Path,
}

impl Traced {
    fn time(&self, stamp: f64) -> f64 {
        (stamp - self.origin) * self.time_factor
    }

    fn holds(&self, stamp: f64) -> bool {
        (self.extent.0..=self.extent.1).contains(&self.time(stamp))
    }
}

/// Sums over rows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Residuals {
    pub rows: f64,
    /// The lower triangle of `Σ f fᵀ`.
    pub gram: DMatrix<f64>,
    /// `Σ f (Uᵀr)ᵀ`.
    pub cross: DMatrix<f64>,
    /// `Σ (Uᵀr)²`.
    pub energy: DVector<f64>,
    pub channels: Vec<Tally>,
}

/// One channel's sums, over the cells that it has.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub cells: f64,
    pub squares: f64,
    /// Of the correction `U Bᵀ f`.
    pub corrected: f64,
    /// Consecutive cells, and the products of their residuals.
    pub pairs: f64,
    pub products: f64,
}

impl Residuals {
    pub fn new(live: usize, comparison: &Comparison) -> Self {
        let targets = comparison.span.as_ref().map_or(live, DMatrix::ncols);
        let (functions, targets) =
            if comparison.has_equations { (comparison.functions, targets) } else { (0, 0) };
        Self {
            rows: 0.0,
            gram: DMatrix::zeros(functions, functions),
            cross: DMatrix::zeros(functions, targets),
            energy: DVector::zeros(targets),
            channels: vec![Tally::default(); live],
        }
    }

    pub fn merge(&mut self, other: &Residuals) {
        self.rows += other.rows;
        self.gram += &other.gram;
        self.cross += &other.cross;
        self.energy += &other.energy;
        for (sum, tally) in self.channels.iter_mut().zip(&other.channels) {
            sum.cells += tally.cells;
            sum.squares += tally.squares;
            sum.corrected += tally.corrected;
            sum.pairs += tally.pairs;
            sum.products += tally.products;
        }
    }
}

/// Rows of one stretch that wait to be summed.
struct Batch<'a> {
    comparison: &'a Comparison,
    spreads: &'a [f64],
    axes: Option<DMatrix<f64>>,
    stretch: Option<&'a Traced>,
    indices: Vec<usize>,
    times: Vec<f64>,
    rows: Table,
    sums: Residuals,
}

impl Batch<'_> {
    fn absorb(&mut self) {
        let Some(Traced { path, .. }) = self.stretch.filter(|_| !self.times.is_empty()) else { return };
        let Comparison { span, coefficients, is_off_axes, has_equations, .. } = self.comparison;
        let (functions, scores) = (path.functions(&self.times), path.fitted(&self.times));
        let mut residuals = self.rows.to_columns();
        match &self.axes {
            Some(axes) => add_product(&mut residuals, -1.0, axes, &scores),
            None => residuals -= scores,
        }
        let correction = coefficients.as_ref().map(|coefficients| {
            let along = transposed_product(coefficients, &functions);
            span.as_ref().map(|span| product(span, &along)).unwrap_or(along)
        });
        correction.iter().for_each(|correction| residuals -= correction);
        self.blank_spikes(&mut residuals);
        residuals.apply(|cell| *cell = if cell.is_finite() { *cell } else { 0.0 });
        if let Some(axes) = self.axes.as_ref().filter(|_| *is_off_axes) {
            let along = transposed_product(axes, &residuals);
            add_product(&mut residuals, -1.0, axes, &along);
        }
        self.tally(&residuals, correction.as_ref());
        if *has_equations {
            let targets = span.as_ref().map(|span| transposed_product(span, &residuals)).unwrap_or(residuals);
            add_outer_gram(&mut self.sums.gram, 1.0, &functions);
            add_outer_product(&mut self.sums.cross, 1.0, &functions, &targets);
            self.sums.energy += targets.map(|cell| cell * cell).column_sum();
        }
        self.sums.rows += self.times.len() as f64;
        self.indices.clear();
        self.times.clear();
        self.rows.clear();
    }

    fn blank_spikes(&mut self, residuals: &mut DMatrix<f64>) {
        let mut medians = vec![None; residuals.nrows()];
        for row in 0..residuals.ncols() {
            let beside = [row.saturating_sub(1), (row + 1).min(residuals.ncols() - 1)];
            for (channel, (median, spread)) in medians.iter_mut().zip(self.spreads).enumerate() {
                let size = |row: usize| residuals[(channel, row)].abs();
                let typical = || quantile((0..residuals.ncols()).map(size), 0.5).unwrap_or(0.0);
                if size(row) > SPIKE_SPREADS * spread
                    && size(row) > SPIKE_NEIGHBOURS * size(beside[0]).min(size(beside[1]))
                    && size(row) > SPIKE_MEDIANS * *median.get_or_insert_with(typical)
                {
                    residuals[(channel, row)] = f64::NAN;
                    self.rows.row_mut(row)[channel] = f64::NAN;
                }
            }
        }
    }

    fn tally(&mut self, residuals: &DMatrix<f64>, correction: Option<&DMatrix<f64>>) {
        for (row, cells) in self.rows.rows().enumerate() {
            let before =
                (row > 0 && self.indices[row - 1] + 1 == self.indices[row]).then(|| self.rows.row(row - 1));
            for (channel, tally) in
                self.sums.channels.iter_mut().enumerate().filter(|&(c, _)| cells[c].is_finite())
            {
                let residual = residuals[(channel, row)];
                tally.cells += 1.0;
                tally.squares += residual * residual;
                tally.corrected += correction.map_or(0.0, |correction| correction[(channel, row)].powi(2));
                if before.is_some_and(|before| before[channel].is_finite()) {
                    tally.pairs += 1.0;
                    tally.products += residual * residuals[(channel, row - 1)];
                }
            }
        }
    }
}

pub(super) fn residuals(reader: &Reader, comparison: &Comparison, stretches: &[Traced]) -> Result<Residuals> {
    let live = reader.spreads.len();
    let mut batch = Batch {
        comparison,
        spreads: &reader.spreads,
        axes: reader.codec.projection.as_ref().map(|projection| projection.axes.to_columns()),
        stretch: None,
        indices: Vec::new(),
        times: Vec::new(),
        rows: Table::new(live),
        sums: Residuals::new(live, comparison),
    };
    let mut row = vec![0.0; live];
    reader.read(|window| {
        let stamp = window.time(window.index);
        let stretch = stretches.iter().find(|own| own.holds(stamp));
        let Some(stretch) = stretch.filter(|_| scatter(window.index / BLOCK) < comparison.share) else {
            return;
        };
        if batch.times.len() == batch_rows(live)
            || !batch.stretch.is_some_and(|own| std::ptr::eq(own, stretch))
        {
            batch.absorb();
            batch.stretch = Some(stretch);
        }
        window.despiked(&reader.spreads, &mut row);
        if row.iter().any(|cell| cell.is_finite()) {
            batch.indices.push(window.index);
            batch.times.push(stretch.time(stamp));
            batch.rows.push(&row);
        }
    })?;
    batch.absorb();
    Ok(batch.sums)
}
