//! Modes that noise drives: maximum likelihood, by expectation–maximisation with longer steps for the covariances.

use koopfuse_linalg::{
    add_outer_gram, add_transposed_product, gram, product, symmetric_eigen, transposed_product,
};
use koopfuse_statespace::Steady;
use nalgebra::DVector;
use num_complex::Complex64;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::grid::Grid;
use super::subspace::{Realisation, Subspace};
use crate::algebra::{
    EXACT, Matrix, circular, complex, congruent, factor_gradient, factor_normal, inverse, lifted, mapped,
    outer,
};
use crate::dynamics::{Dynamics, rate};

/// The covariances settle on this many rows before the poles and shapes are let go.
const FIRST_ROWS: usize = 4096;
const ITERATIONS: usize = 20;
/// The least variance of the noise. With less, the states of poles that nearly cancel are lost to rounding.
const QUIETEST: f64 = 1e-8;
/// Shared forcing starts from a saddle and has many more unknowns, but it shows itself within the first few steps.
const SHARED_ITERATIONS: [usize; 2] = [2, 40];
/// The most directions in the channels in which forcing may show directly.
const DIRECT: usize = 12;
/// A step that gains less log-likelihood than this for each mode moves no estimate by as much as its scatter.
const CONVERGED: f64 = 0.25;
/// The sum over all lags of the squared correlations of the noise's score, which is about a second difference.
const NEARLY_WHITE: f64 = 1.6;
/// Samples whose products are summed together: few enough to stay in the cache.
const BLOCK: usize = 512;
/// The samples that one thread smooths at a time, at least.
const WINDOW: usize = 2048;
/// No covariance changes by more than this factor in a step.
const STRIDE: f64 = 10.0;

/// What some rows say about a set's model. It has the same size for any number of rows, and summaries merge by adding.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Summary {
    pub(crate) rows: usize,
    pieces: usize,
    pub(crate) log_likelihood: f64,
    /// The sums of products of the smoothed state, the adjoint and the smoothed noise times its inverse covariance.
    #[serde(deserialize_with = "koopfuse_linalg::read_matrix")]
    products: Matrix,
    /// The sum of squares of each state at the start of a piece.
    starts: Vec<f64>,
    innovation: f64,
}

impl Summary {
    /// `None` if the model can't be filtered, or there are no pieces.
    pub(crate) fn new(dynamics: &Dynamics, pieces: &[Matrix]) -> Option<Self> {
        Self::under(dynamics, &dynamics.steady()?, pieces)
    }

    fn under(dynamics: &Dynamics, steady: &Steady, pieces: &[Matrix]) -> Option<Self> {
        let (spread, size) = (dynamics.spread(), dynamics.size());
        let colour = steady.whitener().clone().try_inverse()?;
        // A long piece is smoothed in windows side by side, each with margins in which the filter forgets.
        let reach = steady.reach(pieces.iter().map(Matrix::ncols).max()?);
        let length = WINDOW.max(16 * reach);
        let summarise = |&(piece, first): &(&Matrix, usize)| {
            let (start, end) = (first.saturating_sub(reach), piece.ncols().min(first + length));
            let pass = steady
                .smooth(&piece.columns_range(start..piece.ncols().min(end + reach)).into_owned(), &spread)?;
            let (kept, width) = (first - start..end - start, piece.nrows());
            let (mut products, mut squares) =
                (Matrix::zeros(2 * size + width, 2 * size + width), Matrix::zeros(width, width));
            for first in kept.clone().step_by(BLOCK) {
                let count = BLOCK.min(kept.end - first);
                let [adjoints, mut white] = [&pass.adjoints, &pass.innovations].map(|all| {
                    Matrix::from_column_slice(
                        all.nrows(),
                        count,
                        &all.as_slice()[first * all.nrows()..][..count * all.nrows()],
                    )
                });
                add_outer_gram(&mut squares, 1.0, &white);
                add_transposed_product(&mut white, -1.0, steady.gain(), &adjoints);
                let noise = transposed_product(steady.whitener(), &white);
                let mut stacked = Vec::with_capacity(products.nrows() * count);
                for sample in 0..count {
                    stacked.extend_from_slice(&pass.states.as_slice()[(first + sample) * size..][..size]);
                    stacked.extend_from_slice(&adjoints.as_slice()[sample * size..][..size]);
                    stacked.extend_from_slice(&noise.as_slice()[sample * width..][..width]);
                }
                add_outer_gram(&mut products, 1.0, &Matrix::from_vec(2 * size + width, count, stacked));
            }
            products.fill_upper_triangle_with_lower_triangle();
            squares.fill_upper_triangle_with_lower_triangle();
            let (own, after) = pass.innovations.as_slice()[kept.start * width..].split_at(kept.len() * width);
            Some(Self {
                rows: kept.len(),
                pieces: usize::from(first == 0),
                log_likelihood: match first {
                    0 => pass.log_likelihood - steady.log_likelihood(after),
                    _ => steady.log_likelihood(own),
                },
                products,
                starts: pass.states.column(0).iter().map(|x| f64::from(first == 0) * x * x).collect(),
                innovation: congruent(&colour, &squares).trace(),
            })
        };
        let windows = pieces
            .iter()
            .flat_map(|piece| (0..piece.ncols()).step_by(length).map(move |first| (piece, first)));
        let parts: Vec<Self> =
            windows.collect::<Vec<_>>().par_iter().map(summarise).collect::<Option<_>>()?;
        parts.into_iter().reduce(|mut sum, part| {
            sum.merge(&part);
            sum
        })
    }

    /// Adds the rows of another summary under the same spectrum. Returns false, and adds nothing, if its size differs.
    pub fn merge(&mut self, other: &Self) -> bool {
        let fits = self.products.shape() == other.products.shape() && self.starts.len() == other.starts.len();
        if fits {
            self.rows = self.rows.saturating_add(other.rows);
            self.pieces = self.pieces.saturating_add(other.pieces);
            self.log_likelihood += other.log_likelihood;
            self.products += &other.products;
            self.starts.iter_mut().zip(&other.starts).for_each(|(sum, more)| *sum += more);
            self.innovation += other.innovation;
        }
        fits
    }
}

/// What a step may change.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Freedom {
    /// The poles and shapes, besides the covariances.
    pub modes: bool,
    /// Whether the forcing may be shared between modes and prefer a phase.
    pub shared: bool,
    /// The largest modulus of a factor.
    pub ceiling: f64,
}

/// A covariance after one step, from the second moment of its disturbance's score and what that is expected to be.
/// `caution` runs from 0, MacKay's fixed-point step, to 1, the slow but sure step of expectation–maximisation. Where the
/// score is nearly white, as the noise's is, the step may be as long as Fisher's scoring makes it.
fn stepped(
    covariance: &Matrix,
    seen: &Matrix,
    expected: &Matrix,
    caution: f64,
    is_white: bool,
) -> Option<Matrix> {
    let root = mapped(covariance, |value| value.max(0.0).sqrt())?;
    let scale = mapped(&congruent(&root, expected), |value| {
        let known = (value + caution * (1.0 - value)).max(1e-12);
        (known * if is_white { (NEARLY_WHITE * known).clamp(0.01, 1.0) } else { 1.0 }).powf(-0.5)
    })?;
    let change = congruent(&scale, &congruent(&root, &(seen - expected)));
    Some(congruent(&root, &mapped(&change, |value| (1.0 + value).clamp(1.0 / STRIDE, STRIDE))?))
}

/// The model after one step from the summary that was made under it.
pub(crate) fn step(
    old: &Dynamics,
    steady: &Steady,
    summary: &Summary,
    freedom: Freedom,
    caution: f64,
) -> Option<Dynamics> {
    let (size, width) = (old.size(), old.width());
    if summary.products.shape() != (2 * size + width, 2 * size + width) || summary.starts.len() != size {
        return None;
    }
    let mean = |row, column, shape| summary.products.view((row, column), shape) / summary.rows as f64;
    let information = steady.information(summary.rows / summary.pieces.max(1) / 2 + 1);
    let smoothed = steady.covariance() - congruent(steady.covariance(), &information);
    let moment = mapped(&(mean(0, 0, (size, size)) + &smoothed), |value| value.max(0.0))?;
    let mut new = old.clone();

    let pushes = mean(size, size, (size, size));
    new.forcing = if freedom.shared {
        stepped(&old.forcing, &pushes, &information, caution, false)?
    } else {
        let own = |matrix| Matrix::from_diagonal(&circular(matrix));
        own(&stepped(&own(&old.forcing), &own(&pushes), &own(&information), caution, false)?)
    };
    let gain = product(steady.gain(), steady.whitener());
    let expected = gram(steady.whitener()) + congruent(&gain.transpose(), &information);
    let noise = stepped(&old.noise, &mean(2 * size, 2 * size, (width, width)), &expected, caution, true)?;
    new.noise = mapped(&noise, |value| value.max(QUIETEST))?;

    if freedom.modes {
        let lagged = product(&product(&information, steady.closed_loop()), steady.covariance());
        let gradient = factor_gradient(&(mean(size, 0, (size, size)) - lagged));
        let change = product(&inverse(&factor_normal(&inverse(&old.forcing)?, &moment))?, &gradient);
        let moved = old.factors().into_iter().zip(complex(change.as_slice())).map(|(factor, by)| factor + by);
        new.rates = moved.map(|factor| rate(capped(factor, freedom.ceiling), old.step)).collect();
        let left =
            product(&old.noise, &mean(2 * size, 0, (width, size))) - product(&old.observation, &smoothed);
        new.observation += product(&left, &inverse(&moment)?);
    }
    let starts = Matrix::from_diagonal(&DVector::from_row_slice(&summary.starts));
    new.start = (circular(&starts) / summary.pieces as f64).as_slice().to_vec();
    new.innovation = summary.innovation / summary.rows as f64;
    new.moment = moment;
    new.is_sound().then_some(new)
}

fn capped(factor: Complex64, ceiling: f64) -> Complex64 {
    factor * (ceiling / factor.norm()).min(1.0)
}

/// Steps until the likelihood stops rising, and returns the model with its summary. `known` is the first one's, if it is at hand.
fn climb(
    (mut best, known): (Dynamics, Option<Summary>),
    pieces: &[Matrix],
    (freedom, iterations): (Freedom, usize),
    cancelled: &dyn Fn() -> bool,
) -> Option<(Dynamics, Summary)> {
    let mut steady = best.steady()?;
    let (mut summary, mut caution, mut before) =
        (known.or_else(|| Summary::under(&best, &steady, pieces))?, 0.0, f64::INFINITY);
    for iteration in (0..iterations).take_while(|_| !cancelled()) {
        let trial =
            step(&best, &steady, &summary, freedom, caution).and_then(|own| Some((own.steady()?, own)));
        let trial =
            trial.and_then(|(steady, own)| Some((Summary::under(&own, &steady, pieces)?, steady, own)));
        let gain =
            trial.as_ref().map_or(f64::NEG_INFINITY, |(new, ..)| new.log_likelihood - summary.log_likelihood);
        tracing::trace!(iteration, gain, caution, freedom.modes, freedom.shared, noise = best.noise.trace());
        match trial {
            Some(trial) if gain > 0.0 => ((summary, steady, best), caution) = (trial, caution / 2.0),
            _ if caution == 1.0 => break,
            _ => caution = (10.0 * caution).clamp(0.1, 1.0),
        }
        if gain.abs() < CONVERGED * best.rates.len() as f64 && gain <= before {
            break;
        }
        before = gain.abs();
    }
    Some((best, summary))
}

/// The subspace estimate, with each mode driven on its own.
fn first_guess(grid: &Grid, subspace: &Subspace, found: &Realisation, ceiling: f64) -> Option<Dynamics> {
    // No channel sees a real pole's second state, which has no steady variance unless it decays.
    let bound =
        |factor: Complex64| if factor.im == 0.0 { 1.0 - 1.0 / grid.longest() as f64 } else { ceiling };
    let factors: Vec<Complex64> = found.factors.iter().map(|&factor| capped(factor, bound(factor))).collect();
    let variances = circular(&outer(&found.from_variates, &found.from_variates)).add_scalar(EXACT);
    let innovation = mapped(&subspace.innovation(found), |value| value.abs().max(EXACT))?;
    let forcing = DVector::from_fn(variances.len(), |axis, _| {
        let loss = (1.0 - factors[axis / 2].norm_sqr()).max(1.0 / grid.longest() as f64);
        (loss * variances[axis]).min(innovation.trace())
    });
    Some(Dynamics {
        rates: factors.iter().map(|&factor| rate(factor, grid.step)).collect(),
        step: grid.step,
        thinning: grid.thinning,
        observation: found.observation.clone(),
        forcing: Matrix::from_diagonal(&forcing),
        noise: lifted(&innovation / 2.0, QUIETEST),
        moment: Matrix::from_diagonal(&variances),
        start: (&variances * STRIDE).as_slice().to_vec(),
        zero: vec![0.0; innovation.nrows()],
        innovation: innovation.trace(),
    })
}

/// A driven model, its log-likelihood and what was free in it.
pub(crate) struct Driven {
    pub dynamics: Dynamics,
    pub log_likelihood: f64,
    pub freedom: Freedom,
}

pub(crate) fn fit(
    grid: &Grid,
    subspace: &Subspace,
    found: &Realisation,
    cancelled: &dyn Fn() -> bool,
) -> Option<Driven> {
    // A pole may lie outside the unit circle only where the pieces are seen to grow.
    let third = |piece: &Matrix, which: usize| {
        piece.columns(which * (piece.ncols() / 3), piece.ncols() / 3).norm_squared()
    };
    let [first, middle, last] =
        [0, 1, 2].map(|which| grid.pieces.iter().map(|piece| third(piece, which)).sum::<f64>());
    let grows = middle > 2.0 * first && last > 2.0 * middle;
    let ceiling = if grows { (last / first).powf(1.5 / grid.longest() as f64).min(2.0) } else { 1.0 };

    let few = grid.sample(FIRST_ROWS);
    let held = Freedom { modes: false, shared: false, ceiling };
    let (settled, _) = climb(
        (first_guess(grid, subspace, found, ceiling)?, None),
        &few.pieces,
        (held, ITERATIONS),
        cancelled,
    )?;
    let freedom = Freedom { modes: true, ..held };
    let (dynamics, summary) = climb((settled.clone(), None), &grid.pieces, (freedom, ITERATIONS), cancelled)?;
    let log_likelihood = summary.log_likelihood;
    let apart = Driven { dynamics, log_likelihood, freedom };

    // Akaike's criterion decides whether the forcing is shared. The data fix no more of it than one gain holds.
    let (freedom, size) = (Freedom { shared: true, ..held }, settled.size());
    let price = (size * (size + 1) / 2).min(size * settled.width()) as f64;
    let shared = || {
        let from = (apart.dynamics.clone(), Some(summary));
        let gain = climb(from, &grid.pieces, (freedom, SHARED_ITERATIONS[0]), cancelled)?.1.log_likelihood
            - log_likelihood;
        // Poles that were fitted as if driven apart are biased then, so the subspace estimate's are kept.
        let start = with_direct_forcing(settled).filter(|_| gain > price)?;
        let (dynamics, _) = climb((start, None), &few.pieces, (freedom, SHARED_ITERATIONS[1]), cancelled)?;
        let (dynamics, Summary { log_likelihood: better, .. }) =
            climb((dynamics, None), &grid.pieces, (freedom, ITERATIONS / 2), cancelled)?;
        (better - price > log_likelihood).then_some(Driven {
            dynamics,
            log_likelihood: better - price,
            freedom,
        })
    };
    Some(shared().unwrap_or(apart))
}

/// Moves half of the noise into poles that are gone within a step, where it may be correlated with the modes' forcing.
/// That is how a force shows in an accelerometer.
fn with_direct_forcing(old: Dynamics) -> Option<Dynamics> {
    let (variances, directions) = symmetric_eigen(&old.noise)?;
    let (size, count) = (old.size(), old.width().min(DIRECT));
    let whole = size + count.next_multiple_of(2);
    let mut new = Dynamics {
        observation: old.observation.resize_horizontally(whole, 0.0),
        forcing: old.forcing.resize(whole, whole, 0.0),
        moment: old.moment.resize(whole, whole, 0.0),
        ..old
    };
    new.rates.resize(whole / 2, rate(Complex64::ZERO, new.step));
    new.start.resize(whole, 0.0);
    for (axis, direction) in (size..whole).zip(0..) {
        let variance = variances[direction.min(count - 1)] / 2.0;
        (new.forcing[(axis, axis)], new.moment[(axis, axis)]) = (variance, variance);
        if direction < count {
            new.observation.set_column(axis, &directions.column(direction));
            new.noise.ger(-variance, &directions.column(direction), &directions.column(direction), 1.0);
        }
    }
    Some(new)
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;

    use super::*;

    #[test]
    fn windows_sum_to_what_one_pass_over_the_piece_gives() {
        let unit = Matrix::identity(2, 2);
        let dynamics = Dynamics {
            rates: vec![Complex64::new(-0.05, 0.7)],
            step: 1.0,
            thinning: 1,
            observation: dmatrix![1.0, 0.2],
            forcing: &unit * 0.1,
            noise: dmatrix![0.05],
            moment: unit,
            start: vec![2.0; 2],
            zero: vec![0.0],
            innovation: 0.2,
        };
        let pieces = [Matrix::from_fn(1, 5 * WINDOW + 7, |_, row| ((row * row) as f64).sin() + 1.0)];
        let whole = dynamics.steady().unwrap().smooth(&pieces[0], &dynamics.spread()).unwrap();
        let found = Summary::new(&dynamics, &pieces).unwrap();
        assert!(found.pieces == 1 && (found.log_likelihood - whole.log_likelihood).abs() < 1e-6);
        assert!((found.products.view((0, 0), (2, 2)) - outer(&whole.states, &whole.states)).amax() < 1e-6);
    }
}
