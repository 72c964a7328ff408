//! Runs on an even grid, thinned no further than their spectrum allows.

use koopfuse_mend::free_stretches;
use koopfuse_series::median;

use super::power::welch;
use crate::Run;
use crate::algebra::Matrix;

/// A longer gap, in steps, ends a piece, since interpolation can't bridge it.
const LONGEST_GAP: f64 = 3.5;
/// Stamps this close to an even grid, in steps, have only been rounded.
const ON_GRID: f64 = 0.1;
/// Samples on each side of a point that is interpolated.
const REACH: usize = 3;
/// A shorter piece says nothing about an oscillation.
const SHORTEST: usize = 16;
/// The length of the windows in which the spectrum's upper end is looked for. Short ones miss little of a run's start.
const WINDOW: usize = 128;
/// Thinning leaves the longest piece at least this many rows.
const KEPT_ROWS: usize = 400;
/// A window leaks about this share of a peak into distant bins, so less can't be told from nothing.
const LEAKAGE: f64 = 1e-7;

/// Evenly spaced pieces, with a column for each sample.
#[derive(Clone, Debug)]
pub(crate) struct Grid {
    pub pieces: Vec<Matrix>,
    pub step: f64,
    /// How many recorded rows each sample is the mean of.
    pub thinning: usize,
}

impl Grid {
    /// `None` unless some piece is long enough to use.
    pub fn new(runs: &[&Run]) -> Option<Self> {
        let step = common_step(runs)?;
        Some(Self::at(runs, step)).filter(|grid| !grid.pieces.is_empty())
    }

    pub fn at(runs: &[&Run], step: f64) -> Self {
        let mut pieces = Vec::new();
        for run in runs {
            let mut first = 0;
            for stamps in run.time().chunk_by(|early, late| late - early <= LONGEST_GAP * step) {
                let cells = &run.values()[first * run.width()..][..stamps.len() * run.width()];
                pieces.push(resampled(stamps, cells, step));
                first += stamps.len();
            }
        }
        pieces.retain(|piece| piece.ncols() >= SHORTEST);
        Self { pieces, step, thinning: 1 }
    }

    pub fn rows(&self) -> usize {
        self.pieces.iter().map(Matrix::ncols).sum()
    }

    pub fn longest(&self) -> usize {
        self.pieces.iter().map(Matrix::ncols).max().unwrap_or_default()
    }

    /// Means of blocks of rows. They have the same poles as the rows, and white noise stays white.
    pub fn thinned(&self, factor: usize) -> Self {
        let thin = |piece: &Matrix| {
            Matrix::from_fn(piece.nrows(), piece.ncols() / factor, |channel, block| {
                (0..factor).map(|row| piece[(channel, block * factor + row)]).sum::<f64>() / factor as f64
            })
        };
        let pieces = self.pieces.iter().map(thin).filter(|piece| piece.ncols() >= SHORTEST).collect();
        Self { pieces, step: self.step * factor as f64, thinning: self.thinning * factor }
    }

    /// Halves the rate for as long as all but the lowest eighth of the band holds nothing but a flat floor, as judged on
    /// `budget` rows.
    pub fn without_empty_band(mut self, budget: usize) -> Self {
        while self.longest() >= 2 * KEPT_ROWS {
            let (power, windows) = welch(&self.sample(budget).pieces, WINDOW);
            let upper = &power[WINDOW / 16..];
            let scatter = 1.0 + 6.0 / (windows as f64).sqrt();
            let floor = (scatter * median(upper.iter().copied())).max(LEAKAGE * power.iter().sum::<f64>());
            if windows == 0 || upper.iter().any(|&bin| bin > floor) {
                break;
            }
            self = self.thinned(2);
        }
        self
    }

    /// Cuts the pieces at hits and knocks, unless that would leave nothing. Returns how many were cut.
    pub fn cut_at_events(&mut self) -> usize {
        let stretches = free_stretches(&self.pieces);
        let pairs = || self.pieces.iter().zip(&stretches);
        let cut =
            pairs().filter(|(piece, own)| own.first().is_none_or(|rows| rows.len() < piece.ncols())).count();
        if cut == 0 || stretches.iter().all(Vec::is_empty) {
            return 0;
        }
        let parts = pairs()
            .flat_map(|(piece, own)| own.iter().map(|rows| piece.columns_range(rows.clone()).into_owned()));
        self.pieces = parts.collect();
        cut
    }

    /// At most about `budget` rows: the strongest stretch of each of some evenly chosen pieces.
    pub fn sample(&self, budget: usize) -> Self {
        if self.rows() <= budget {
            return self.clone();
        }
        let length = (budget / self.pieces.len()).max(budget / 4).min(self.longest());
        let worthy: Vec<&Matrix> = self.pieces.iter().filter(|piece| 4 * piece.ncols() >= length).collect();
        let rows: usize = worthy.iter().map(|piece| piece.ncols().min(length)).sum();
        let count = (worthy.len() * budget / rows).clamp(1, worthy.len());
        let pieces =
            (0..count).map(|index| strongest(worthy[index * worthy.len() / count], length)).collect();
        Self { pieces, ..*self }
    }

    /// Takes each piece's own mean away, and returns the means.
    pub fn centre(&mut self) -> Vec<nalgebra::DVector<f64>> {
        let centre = |piece: &mut Matrix| {
            let mean = piece.column_mean();
            piece.column_iter_mut().for_each(|mut sample| sample -= &mean);
            mean
        };
        self.pieces.iter_mut().map(centre).collect()
    }
}

/// The step of the slowest run that is not an exception, so that no run is interpolated into detail that it lacks.
fn common_step(runs: &[&Run]) -> Option<f64> {
    let own = |run: &&Run| {
        let steps = || run.time().windows(2).map(|pair| pair[1] - pair[0]);
        let typical = median(steps());
        // The mean of the ordinary steps is free of the stamps' rounding.
        let ordinary = steps().filter(|step| (step / typical - 1.0).abs() < 0.6);
        let (sum, count) = ordinary.fold((0.0, 0.0), |(sum, count), step| (sum + step, count + 1.0));
        sum / count
    };
    let steps: Vec<f64> = runs.iter().filter(|run| run.time().len() >= SHORTEST).map(own).collect();
    let typical = median(steps.iter().copied());
    steps.into_iter().filter(|&step| step <= LONGEST_GAP * typical && step.is_normal()).reduce(f64::max)
}

fn resampled(stamps: &[f64], values: &[f64], step: f64) -> Matrix {
    let width = values.len() / stamps.len();
    let place = |row: usize| (stamps[row] - stamps[0]) / step;
    if (0..stamps.len()).all(|row| (place(row) - row as f64).abs() <= ON_GRID) {
        return Matrix::from_column_slice(width, stamps.len(), values);
    }
    let mut piece = Matrix::zeros(width, (place(stamps.len() - 1) + ON_GRID) as usize + 1);
    for (at, mut sample) in piece.column_iter_mut().enumerate() {
        let after = stamps.partition_point(|&stamp| stamp <= stamps[0] + at as f64 * step);
        // Stamps that nearly coincide would make the polynomial swing wildly.
        let is_apart = |&row: &usize| row == 0 || place(row) - place(row - 1) > 0.25 || row + 1 == after;
        let near = (after.saturating_sub(REACH)..(after + REACH).min(stamps.len())).filter(is_apart);
        for row in near.clone() {
            let others = near.clone().filter(|&other| other != row);
            let weight: f64 =
                others.map(|other| (at as f64 - place(other)) / (place(row) - place(other))).product();
            sample.iter_mut().zip(&values[row * width..]).for_each(|(sum, value)| *sum += weight * value);
        }
    }
    piece
}

fn strongest(piece: &Matrix, length: usize) -> Matrix {
    let (length, mean) = (length.min(piece.ncols()), piece.column_mean());
    let mut energy = vec![0.0];
    for (row, sample) in piece.column_iter().enumerate() {
        energy.push(energy[row] + sample.iter().zip(&mean).map(|(x, mean)| (x - mean).powi(2)).sum::<f64>());
    }
    let within = |start: &usize| energy[start + length] - energy[*start];
    let start =
        (0..=piece.ncols() - length).max_by(|a, b| within(a).total_cmp(&within(b))).unwrap_or_default();
    piece.columns(start, length).into_owned()
}
