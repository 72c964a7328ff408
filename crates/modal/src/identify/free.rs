//! Modes that nothing drives: sums of exponentials, fitted by variable projection.

use std::f64::consts::PI;

use koopfuse_linalg::{product, transposed_product};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use super::grid::Grid;
use crate::algebra::{
    EXACT, Matrix, amplitude, circular, complex, factor_gradient, factor_normal, inverse, lifted, outer,
    square,
};
use crate::dynamics::{Dynamics, rate};

const ITERATIONS: usize = 25;
/// A step that gains less log-likelihood than this is far within the estimates' own scatter.
const CONVERGED: f64 = 0.01;
/// A mode is kept if noise would make one as strong less often than `e` to minus this, anywhere in the band.
const SURPRISE: f64 = 8.0;
/// The most that a mode may grow in a piece, as a power of `e`: beyond it the start is lost in rounding.
const MOST_GROWTH: f64 = 25.0;
/// Exponentials that leave more than this share of the variance at the first guess are no free response.
const HOPELESS: f64 = 0.6;

/// The fitted free response of a set.
pub(crate) struct Free {
    pub dynamics: Dynamics,
    /// The standard deviations of the parts of each rate.
    pub sd: Vec<Complex64>,
    /// Each piece's own zero.
    pub zeros: Vec<DVector<f64>>,
}

/// The best amplitudes for given exponents, which are rates times the step. Every piece and channel has its own.
struct Projection {
    exponents: Vec<Complex64>,
    pieces: Vec<Piece>,
    /// The residual's sums of products.
    scatter: Matrix,
}

struct Piece {
    /// Two rows for each mode, and a last one of ones.
    basis: Matrix,
    inverse_gram: Matrix,
    /// Rows of the basis by channels.
    amplitudes: Matrix,
    residual: Matrix,
}

/// The sample at which a mode is largest, and at which its basis function is one.
fn origin(exponent: Complex64, count: usize) -> f64 {
    if exponent.re > 0.0 { (count - 1) as f64 } else { 0.0 }
}

impl Projection {
    fn new(grid: &Grid, exponents: Vec<Complex64>) -> Option<Self> {
        let project = |samples: &Matrix| {
            let count = samples.ncols();
            let mut basis = Matrix::from_element(2 * exponents.len() + 1, count, 1.0);
            let mut waves: Vec<_> =
                exponents.iter().map(|&own| ((-own * origin(own, count)).exp(), own.exp())).collect();
            for mut sample in basis.column_iter_mut() {
                for (mode, (value, factor)) in waves.iter_mut().enumerate() {
                    (sample[2 * mode], sample[2 * mode + 1]) = (value.re, -value.im);
                    // Subnormal numbers are slow.
                    *value = if value.l1_norm() < 1e-60 { Complex64::ZERO } else { *value * *factor };
                }
            }
            let inverse_gram = inverse(&lifted(square(&basis), EXACT))?;
            let amplitudes = product(&inverse_gram, &outer(&basis, samples));
            let residual = samples - transposed_product(&amplitudes, &basis);
            Some(Piece { basis, inverse_gram, amplitudes, residual })
        };
        let pieces: Vec<Piece> = grid.pieces.iter().map(project).collect::<Option<_>>()?;
        let scatter = pieces.iter().map(|piece| square(&piece.residual)).reduce(|a, b| a + b)?;
        Some(Self { exponents, pieces, scatter })
    }

    /// The rows that are left to measure each channel's noise.
    fn freedom(&self) -> f64 {
        let rows: usize =
            self.pieces.iter().map(|piece| piece.basis.ncols().saturating_sub(piece.basis.nrows())).sum();
        (rows as f64 - 2.0 * self.exponents.len() as f64 / self.scatter.nrows() as f64).max(1.0)
    }

    fn noise(&self) -> Matrix {
        lifted(&self.scatter / self.freedom(), EXACT)
    }

    /// The inverse of the noise's covariance, drawn towards its diagonal where the rows are few for the channels.
    fn weight(&self) -> Option<Matrix> {
        let (noise, width) = (self.noise(), self.scatter.nrows() as f64);
        let share = (2.0 * width / self.freedom()).min(1.0);
        inverse(&(&noise * (1.0 - share) + Matrix::from_diagonal(&noise.diagonal()) * share))
    }

    /// Kaufman's normal equations for the exponents.
    fn normal(&self, weight: &Matrix) -> (Matrix, Matrix) {
        let size = 2 * self.exponents.len();
        let (mut normal, mut gradient) = (Matrix::zeros(size, size), Matrix::zeros(size, 1));
        for piece in &self.pieces {
            let count = piece.basis.ncols();
            let slopes = Matrix::from_fn(size, count, |axis, sample| {
                (sample as f64 - origin(self.exponents[axis / 2], count)) * piece.basis[(axis, sample)]
            });
            let cross = outer(&slopes, &piece.basis);
            let apart = square(&slopes) - outer(&product(&cross, &piece.inverse_gram), &cross);
            let amplitudes = piece.amplitudes.rows(0, size).into_owned();
            let weighted = product(&amplitudes, weight);
            normal += factor_normal(&apart, &outer(&weighted, &amplitudes));
            gradient += factor_gradient(&outer(&outer(&slopes, &piece.residual), &weighted));
        }
        (normal, gradient)
    }

    /// Levenberg–Marquardt.
    fn improved(mut self, grid: &Grid, cancelled: &dyn Fn() -> bool) -> Option<Self> {
        let (mut damping, growth) = (1e-6, MOST_GROWTH / grid.longest() as f64);
        for _ in (0..ITERATIONS).take_while(|_| !cancelled()) {
            let weight = self.weight()?;
            let (normal, gradient) = self.normal(&weight);
            let gain = loop {
                let damped = &normal + Matrix::from_diagonal(&normal.diagonal().abs()) * damping;
                let change = inverse(&damped).map(|inverse| product(&inverse, &gradient));
                let trial = change.and_then(|change| {
                    let moved =
                        self.exponents.iter().zip(complex(change.as_slice())).map(|(own, by)| own + by);
                    let bounded =
                        |own: Complex64| Complex64::new(own.re.clamp(-5.0, growth), own.im.abs().min(PI));
                    Self::new(grid, moved.map(bounded).collect())
                });
                let gain =
                    trial.as_ref().map_or(-1.0, |trial| weight.dot(&(&self.scatter - &trial.scatter)) / 2.0);
                match trial {
                    Some(trial) if gain > 0.0 => {
                        (self, damping) = (trial, damping / 30.0);
                        break gain;
                    }
                    _ if damping > 10.0 || gain.abs() < CONVERGED => break 0.0,
                    _ => damping = (30.0 * damping).max(1e-3),
                }
            };
            // Where the residual is far from white, its rows count for fewer, and so does a gain.
            if gain < CONVERGED * self.correlation_time() {
                break;
            }
        }
        Some(self)
    }

    /// How many rows of the residual count as one, if it were a first-order process at either end of the band.
    fn correlation_time(&self) -> f64 {
        let lagged = |piece: &Piece| {
            let count = piece.residual.ncols() - 1;
            piece.residual.columns(0, count).dot(&piece.residual.columns(1, count))
        };
        let correlation =
            (self.pieces.iter().map(lagged).sum::<f64>() / (self.scatter.trace() + EXACT)).abs();
        (1.0 + correlation) / (1.0 - correlation).max(1e-3)
    }

    /// The mode whose loss would cost least, if noise could have made it.
    fn weakest(&self, rows: usize) -> Option<usize> {
        let weight = self.weight()?;
        let cost = |mode: usize| {
            let own = |piece: &Piece| {
                let precision = inverse(&piece.inverse_gram.view((2 * mode, 2 * mode), (2, 2)).into_owned())?;
                let amplitudes = piece.amplitudes.rows(2 * mode, 2);
                Some((amplitudes * &weight * amplitudes.transpose()).dot(&precision))
            };
            self.pieces.iter().filter_map(own).sum::<f64>()
        };
        // Laurent and Massart's bound on the tail of χ².
        let (freedom, level) =
            ((2 * weight.nrows() * self.pieces.len()) as f64, SURPRISE + (rows as f64).ln());
        let chance = freedom + 2.0 * (freedom * level).sqrt() + 2.0 * level;
        let costs = (0..self.exponents.len()).map(|mode| (mode, cost(mode)));
        costs.filter(|&(_, cost)| cost < chance).min_by(|a, b| a.1.total_cmp(&b.1)).map(|(mode, _)| mode)
    }

    /// One shape for each mode, which all pieces share, and the amplitudes that go with it.
    fn dynamics(&self, grid: &Grid) -> Option<Dynamics> {
        let (width, size) = (self.scatter.nrows(), 2 * self.exponents.len());
        let (mut observation, mut moment) = (Matrix::zeros(width, size), Matrix::zeros(size, size));
        let mut start = Matrix::zeros(size, size);
        for (mode, exponent) in self.exponents.iter().enumerate() {
            let energy = |piece: &Piece| piece.basis.rows(2 * mode, 2).norm_squared();
            let seen = DMatrix::from_fn(width, self.pieces.len(), |channel, piece| {
                let piece = &self.pieces[piece];
                amplitude(piece.amplitudes.column(channel).as_slice(), mode) * energy(piece).sqrt()
            });
            let split = seen.clone().try_svd(true, false, 1e-14, 1000)?;
            let shape = split.u?.column(0).into_owned();
            observation.set_column(2 * mode, &shape.map(|part| part.re));
            observation.set_column(2 * mode + 1, &shape.map(|part| -part.im));
            for (piece, along) in self.pieces.iter().zip(&(shape.adjoint() * seen)) {
                let shrink = (-2.0 * exponent.re * origin(*exponent, piece.basis.ncols())).exp();
                moment[(2 * mode, 2 * mode)] += along.norm_sqr() / grid.rows() as f64;
                start[(2 * mode, 2 * mode)] +=
                    along.norm_sqr() / energy(piece) * shrink / self.pieces.len() as f64;
            }
        }
        let noise = self.noise();
        Some(Dynamics {
            rates: self.exponents.iter().map(|exponent| exponent / grid.step).collect(),
            step: grid.step,
            thinning: grid.thinning,
            observation,
            forcing: Matrix::zeros(size, size),
            moment: Matrix::from_diagonal(&circular(&moment)),
            start: circular(&start).as_slice().to_vec(),
            zero: vec![0.0; width],
            innovation: noise.trace(),
            noise,
        })
    }
}

/// `None` if the pieces are plainly no free response, or hold no mode.
pub(crate) fn fit(grid: &Grid, factors: &[Complex64], cancelled: &dyn Fn() -> bool) -> Option<Free> {
    let growth = MOST_GROWTH / grid.longest() as f64;
    let exponents =
        factors.iter().map(|&factor| rate(factor, 1.0)).map(|own| Complex64::new(own.re.min(growth), own.im));
    let mut best = Projection::new(grid, exponents.collect())?;
    if best.noise().trace() * grid.rows() as f64
        > HOPELESS * grid.pieces.iter().map(Matrix::norm_squared).sum::<f64>()
    {
        // A steady tone in a long run is missed altogether when its frequency is a little off, so a start on the first
        // rows comes before giving up.
        let early = grid.pieces.iter().map(|piece| piece.columns(0, piece.ncols() / 4).into_owned());
        let early =
            Grid { pieces: early.filter(|piece| piece.ncols() > 16 * factors.len()).collect(), ..*grid };
        let slowest = best.exponents.iter().map(|own| own.re.abs()).fold(f64::INFINITY, f64::min);
        if slowest * grid.longest() as f64 > 4.0 || early.pieces.is_empty() {
            return None;
        }
        let first = fit(&early, factors, cancelled)?.dynamics;
        best = Projection::new(grid, first.rates.iter().map(|rate| rate * grid.step).collect())?;
    }
    best = best.improved(grid, cancelled)?;
    let found = best.exponents.len();
    while let Some(mode) = best.weakest(grid.rows()) {
        best.exponents.remove(mode);
        best = Projection::new(grid, best.exponents)
            .filter(|rest| !rest.exponents.is_empty() && !cancelled())?;
    }
    if best.exponents.len() < found {
        best = best.improved(grid, cancelled)?;
    }
    let variances = inverse(&best.normal(&best.weight()?).0)?.diagonal();
    Some(Free {
        sd: complex(variances.map(|variance| variance.sqrt() / grid.step).as_slice()),
        zeros: best
            .pieces
            .iter()
            .map(|piece| piece.amplitudes.row(piece.basis.nrows() - 1).transpose())
            .collect(),
        dynamics: best.dynamics(grid)?,
    })
}
