//! A quick look at a set, to tell whether linear modes are the model for it.

use koopfuse_linalg::product;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::grid::Grid;
use super::subspace::{Realisation, Subspace};
use crate::algebra::{EXACT, Matrix, amplitude, block_diagonal, circular, square};
use crate::dynamics::rate;
use crate::{Eigenvalue, Mode, Run};

const ROWS: usize = 4096;
const NUMBERS: usize = 96;
/// A pole with a larger damping ratio makes no peak to speak of.
pub(crate) const BROAD: f64 = 0.3;
/// A mode with less than this share of the variance doesn't decide the kind of model.
const SLIGHT: f64 = 0.005;
/// The squared modulus of a driven amplitude has a variance equal to its squared mean, and a cycle's has none.
const RESTLESS: f64 = 0.3;
/// A mode counts as driven when the runs last this many of its decay times and it doesn't die away.
const DECAY_TIMES: f64 = 4.0;
/// The share of the variance that the linear forecast must miss before analogues are tried on the rest.
const MISSED: f64 = 0.1;
/// Analogues that leave less than this share of what the linear forecast misses prove a nonlinear law. For noise through
/// a linear system they leave more than all of it.
const FORESEEN: f64 = 0.5;

/// The forecasts that analogues are tried on, and the delayed rows by which they are found.
const QUERIES: usize = 100;
const TAPS: usize = 3;

/// What kind of model a set calls for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Character {
    /// Noise drives several unrelated modes. Only the modal model describes that.
    Driven,
    /// One or two lines and their harmonics rise and fall. Noise may drive them, or a speed that moves may sweep through them.
    Restless,
    /// It has more unrelated modes than the two that the nonlinear fit can hold.
    Many,
    /// One or two modes, perhaps with their harmonics. The nonlinear fit holds these, and more besides.
    Few,
    /// One or two free modes and white noise, with no trace of a harmonic. A quick look says so only of two that decay.
    Linear,
    /// What linear modes can't foresee, a nonlinear law can: chaos, or a strongly nonlinear oscillation.
    Nonlinear,
    /// No peaks: noise, or only slow drifts.
    Broad,
}

impl Character {
    /// Whether the modal model is called for. Only a restless set may do as well without it.
    pub fn needs_modes(self) -> bool {
        matches!(self, Self::Driven | Self::Restless | Self::Many)
    }
}

/// Judges a set from a few thousand of its rows, in some milliseconds. Runs with other channels than the first are left out.
pub fn character(runs: &[Run]) -> Character {
    let _span = tracing::info_span!("character").entered();
    let judged = Grid::new(&super::alike(runs)).and_then(|grid| {
        let mut grid = grid.without_empty_band(ROWS);
        grid.cut_at_events();
        judge(&grid)
    });
    judged.unwrap_or(Character::Broad)
}

pub(crate) fn judge(whole: &Grid) -> Option<Character> {
    let mut grid = whole.sample(ROWS);
    grid.centre();
    let subspace = Subspace::new(&grid, NUMBERS, NUMBERS / 2)?;
    let found = subspace.realise(subspace.order)?;
    let pieces: Vec<(&Matrix, Matrix)> =
        grid.pieces.iter().map(|piece| (piece, subspace.states(&found, piece))).collect();
    let variances = circular(&square(&found.from_variates));
    let total = variances.sum() / 2.0;
    let mut lines: Vec<(usize, Complex64, f64)> = (found.factors.iter().enumerate())
        .map(|(mode, &factor)| (mode, rate(factor, 1.0), variances[2 * mode] / total))
        .filter(|&(_, rate, share)| share > SLIGHT && rate.re.abs() < BROAD * rate.norm())
        .collect();
    lines.sort_by(|a, b| b.2.total_cmp(&a.2));
    let foreseen = analogue_share(&pieces, &found, subspace.covariance.trace());
    // A lightly damped mode may need far more rows to show that it is driven.
    let mut long = Grid {
        pieces: whole.pieces.iter().filter(|piece| piece.ncols() > ROWS).take(1).cloned().collect(),
        ..*whole
    }
    .sample(8 * ROWS);
    long.centre();
    let long: Vec<_> = long.pieces.iter().map(|piece| (piece, subspace.states(&found, piece))).collect();
    let watched = if long.is_empty() { &pieces } else { &long };
    let driven: f64 = lines.iter().filter(|line| is_driven(watched, line.0, line.1)).map(|line| line.2).sum();
    let peaked: f64 = lines.iter().map(|line| line.2).sum();
    let width = |rate: Complex64| rate.re.abs().max(1.0 / grid.longest() as f64).min(0.02 * rate.im);
    let peaks: Vec<Line> =
        lines.iter().map(|&(_, rate, share)| Line { turning: rate.im, width: width(rate), share }).collect();
    let unrelated = unrelated_share(&peaks);
    tracing::debug!(order = subspace.order, lines = lines.len(), foreseen, driven, peaked, unrelated);
    let are_two_decays = matches!((&peaks[..], subspace.order), ([a, b], 4) if !a.follows(b, b) && !b.follows(a, a))
        && lines.iter().all(|line| -line.1.re * grid.longest() as f64 > 1.0);
    Some(match () {
        () if foreseen < FORESEEN => Character::Nonlinear,
        () if peaked < 0.2 => Character::Broad,
        () if driven > peaked / 2.0 && unrelated > 2.0 * SLIGHT => Character::Driven,
        () if driven > peaked / 2.0 => Character::Restless,
        () if unrelated > 2.0 * SLIGHT => Character::Many,
        () if are_two_decays => Character::Linear,
        () => Character::Few,
    })
}

/// Whether a mode's strength keeps rising and falling, where a free one's would only fall and a cycle's would stay.
fn is_driven(pieces: &[(&Matrix, Matrix)], mode: usize, exponent: Complex64) -> bool {
    let (mut sum, mut squares, mut rows, mut rises, mut changes) = (0.0, 0.0, 0.0, 0.0, 0.0);
    for (_, states) in pieces.iter().filter(|(_, states)| !states.is_empty()) {
        let powers: Vec<f64> =
            states.column_iter().map(|state| amplitude(state.as_slice(), mode).norm_sqr()).collect();
        sum += powers.iter().sum::<f64>();
        squares += powers.iter().map(|power| power * power).sum::<f64>();
        rows += powers.len() as f64;
        // From one half decay time to the next, a driven mode rises as often as it falls, and a struck one seldom.
        let stride = ((0.5 / exponent.re.abs()) as usize).clamp(1, powers.len());
        let means: Vec<f64> = powers.chunks_exact(stride).map(|block| block.iter().sum()).collect();
        for pair in means.windows(2) {
            let weight = (pair[0] + pair[1]).sqrt();
            (rises, changes) = (rises + if pair[1] > pair[0] { weight } else { 0.0 }, changes + weight);
        }
    }
    let lasts = -exponent.re * rows / pieces.len() as f64 > DECAY_TIMES;
    lasts && squares * rows / (sum * sum) - 1.0 > RESTLESS && rises > changes / 3.0
}

/// A peak, in radians for some unit of time.
struct Line {
    turning: f64,
    width: f64,
    share: f64,
}

impl Line {
    /// Whether it is a harmonic of either line, or a simple combination of both.
    fn follows(&self, a: &Self, b: &Self) -> bool {
        let harmonics = (1..=40).flat_map(|order| [(order, 0), (0, order)]);
        harmonics.chain([(1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2)]).any(|(i, j): (i32, i32)| {
            let made = (f64::from(i) * a.turning + f64::from(j) * b.turning).abs();
            (made - self.turning).abs() <= self.width.max(a.width)
        })
    }
}

/// The least share of the variance in lines that don't follow from some two of them.
fn unrelated_share(lines: &[Line]) -> f64 {
    let left = |(a, b)| lines.iter().filter(|line| !line.follows(a, b)).map(|line| line.share).sum::<f64>();
    lines
        .iter()
        .flat_map(|a| lines.iter().map(move |b| (a, b)))
        .map(left)
        .reduce(f64::min)
        .unwrap_or_default()
}

/// The character of a set whose free modes leave only white noise. Their frequencies are exact enough to tell harmonics
/// from modes that merely lie near them.
pub(crate) fn of_free(modes: &[Mode], screened: Character) -> Character {
    let line = |mode: &Mode| {
        let Eigenvalue { rate, sd, .. } = mode.eigenvalue;
        Line { turning: rate.im, width: (5.0 * sd.im).max(1e-3 * rate.im), share: mode.share }
    };
    let lines: Vec<Line> = modes.iter().map(line).collect();
    match &lines[..] {
        [_] => Character::Linear,
        [a, b] if !a.follows(b, b) && !b.follows(a, a) => Character::Linear,
        _ if screened == Character::Few && unrelated_share(&lines) > 0.25 => Character::Many,
        _ => screened,
    }
}

/// The least that the method of analogues leaves of the linear forecast's error, at the first horizons where that is large.
fn analogue_share(pieces: &[(&Matrix, Matrix)], found: &Realisation, variance: f64) -> f64 {
    let misses = |horizon: usize| {
        // A stray pole outside the unit circle would ruin the linear forecast, and any analogue would beat that.
        let power = |factor: &Complex64| (factor / factor.norm().max(1.0)).powi(horizon as i32);
        let powers: Vec<Complex64> = found.factors.iter().map(power).collect();
        let ahead = product(&found.observation, &block_diagonal(&powers));
        let miss = |(piece, states): &(&Matrix, Matrix)| {
            let count = states.ncols().saturating_sub(horizon);
            piece.columns(piece.ncols() - count, count) - product(&ahead, states).columns(0, count)
        };
        pieces.iter().map(miss).collect::<Vec<Matrix>>()
    };
    let size = |misses: &[Matrix]| {
        misses.iter().map(Matrix::norm_squared).sum::<f64>()
            / misses.iter().map(Matrix::ncols).sum::<usize>() as f64
    };
    let first = size(&misses(0));
    let horizons = (1..9).map(|power| (1 << power, misses(1 << power)));
    let large = horizons.filter(|(_, misses)| size(misses) > MISSED * variance + 2.0 * first);
    large.take(2).map(|(horizon, misses)| analogues(pieces, &misses, horizon)).fold(1.0, f64::min)
}

/// The squared error of forecasting by the most alike moment, relative to that of the linear forecast.
fn analogues(pieces: &[(&Matrix, Matrix)], misses: &[Matrix], horizon: usize) -> f64 {
    // A point is a few channels of a few delayed rows from before the forecast was made.
    let stride = pieces[0].0.nrows().div_ceil(TAPS + 1);
    let (mut points, mut places) = (Vec::new(), Vec::new());
    for (index, ((piece, states), miss)) in pieces.iter().zip(misses).enumerate() {
        let (lags, spacing) = (piece.ncols() - states.ncols(), horizon.div_ceil(4));
        for sample in (TAPS * spacing).saturating_sub(lags)..miss.ncols() {
            let delayed = |tap| piece.column(lags + sample - 1 - tap * spacing).into_iter().step_by(stride);
            points.extend((0..TAPS).flat_map(delayed).copied());
            places.push((index, sample));
        }
    }
    let points: Vec<&[f64]> = points.chunks_exact(TAPS * pieces[0].0.nrows().div_ceil(stride)).collect();
    let miss = |(piece, sample): (usize, usize)| misses[piece].column(sample);
    let outcome = |(piece, sample): (usize, usize)| {
        pieces[piece].0.column(pieces[piece].0.ncols() - misses[piece].ncols() + sample)
    };
    let mut errors = Vec::new();
    for (point, &own) in points.iter().zip(&places).step_by(places.len() / QUERIES + 1) {
        let others = points
            .iter()
            .zip(&places)
            .filter(|(_, other)| other.0 != own.0 || other.1.abs_diff(own.1) > 2 * horizon);
        let distance = |other: &[f64]| point.iter().zip(other).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
        if let Some((_, &nearest)) =
            others.map(|(other, place)| (distance(other), place)).min_by(|a, b| a.0.total_cmp(&b.0))
        {
            let (plain, corrected) = (outcome(own) - outcome(nearest), miss(own) - miss(nearest));
            errors.push(
                [plain.norm_squared(), corrected.norm_squared(), miss(own).norm_squared()]
                    .map(|error| error + EXACT),
            );
        }
    }
    // The gain must show in the typical forecast too, since a few loud moments can win by chance.
    let share = |kind: usize| {
        let sum = |kind: usize| errors.iter().map(|own| own[kind]).sum::<f64>();
        let typical = errors.iter().map(|own| (own[kind] / own[2]).ln()).sum::<f64>() / errors.len() as f64;
        (sum(kind) / sum(2)).max(typical.exp())
    };
    if errors.len() < QUERIES / 2 { 1.0 } else { share(0).min(share(1)) }
}
