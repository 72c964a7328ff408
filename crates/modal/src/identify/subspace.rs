//! Poles and shapes from the canonical correlations between a set's past and its future (Larimore's method).
//!
//! The sums run over exactly the windows that the rows hold, so free responses come out exactly, growing ones too.

use koopfuse_linalg::{Cholesky, eigen, gram, product, symmetric_eigen, transposed_product};
use nalgebra::DMatrix;
use num_complex::Complex64;

use super::grid::Grid;
use crate::algebra::{EXACT, Matrix, assign, congruent, lifted, outer, square, view};

/// Windows for each number in the past. With fewer, chance correlations come near one.
const WINDOWS_A_NUMBER: usize = 6;
/// A wide set is cut to the components that leave a window at least this many lags.
const FEWEST_LAGS: usize = 6;
/// The largest chance correlation of lagged copies exceeds that of independent columns by up to this factor.
const CHANCE_MARGIN: f64 = 1.35;

/// The rows over which the forcing's level is taken to be steady.
const BURST: usize = 16;

/// The canonical variates of a set.
pub(crate) struct Subspace {
    /// From the channels to the components that the windows hold.
    components: Matrix,
    pub lags: usize,
    /// From a centred window of the past to each variate, in rows.
    variates: Matrix,
    /// The covariance of the present components with each variate.
    observation: Matrix,
    /// The normal equations of the shift by one step, of which each order takes the leading part.
    shift: (Matrix, Matrix),
    /// How many correlations are more than chance.
    pub order: usize,
    /// The covariance of the channels.
    pub covariance: Matrix,
}

/// A model of one order, in modal form.
pub(crate) struct Realisation {
    /// What each amplitude is multiplied by in a step. A conjugate pair is listed once.
    pub factors: Vec<Complex64>,
    /// From the state to the channels, with unit norm for each mode.
    pub observation: Matrix,
    /// From the leading variates to the state.
    pub from_variates: Matrix,
}

impl Subspace {
    /// `grid` is centred, and a window of the past holds at most `numbers`. `None` if there are too few rows.
    pub fn new(grid: &Grid, numbers: usize, most: usize) -> Option<Self> {
        let covariance = grid.pieces.iter().map(square).reduce(|a, b| a + b)? / grid.rows() as f64;
        let (variances, directions) = symmetric_eigen(&covariance)?;
        let numbers = numbers.min(grid.rows() / (WINDOWS_A_NUMBER + 2));
        let rank = variances.iter().filter(|&&variance| variance > EXACT).count();
        let width = rank.min(numbers / FEWEST_LAGS).max(1);
        let components = directions.columns(0, width).transpose();
        // The piece that the middle row lies in must hold several windows.
        let mut lengths: Vec<usize> = grid.pieces.iter().map(Matrix::ncols).collect();
        lengths.sort_unstable();
        let mut passed = 0;
        let typical = lengths.into_iter().find(|length| {
            passed += length;
            2 * passed >= grid.rows()
        })?;
        let lags = (numbers / width).min(typical / 4);
        if lags < 3 {
            return None;
        }

        let scores: Vec<Matrix> = grid
            .pieces
            .iter()
            .filter(|piece| piece.ncols() > 2 * lags)
            .map(|piece| product(&components, piece))
            .collect();
        let mut moments = Matrix::zeros(2 * lags * width, 2 * lags * width);
        let windows: usize = scores.iter().map(|piece| add_windows(&mut moments, piece, 2 * lags)).sum();
        moments /= windows as f64;
        moments.fill_upper_triangle_with_lower_triangle();
        let (memory, windows) = memory(&moments, &scores, lags, windows as f64)?;
        // Twice the order of the best autoregression, as is usual: longer windows only add chance correlations.
        let (unused, lags) = (
            lags.saturating_sub((2 * memory).max(FEWEST_LAGS)) * width,
            lags.min((2 * memory).max(FEWEST_LAGS)),
        );
        let size = lags * width;
        let part = |row, column, length| {
            moments.view((unused + row, unused + column), (length, length)).into_owned()
        };
        let factor =
            |start, length| Cholesky::new(&lifted(part(start, start, length), EXACT * variances[0].max(1.0)));
        let (past, future, shorter) = (factor(0, size)?, factor(size, size)?, factor(size, size - width)?);
        let mut cross = part(0, size, size);
        past.solve_lower(&mut cross);
        let cross = cross.transpose();
        let mut white = cross.clone();
        future.solve_lower(&mut white);
        let (squares, vectors) = symmetric_eigen(&gram(&white))?;

        let kept = most.min(size - width);
        let mut variates = vectors.columns(0, kept).into_owned();
        let observability = product(&cross, &variates);
        past.solve_upper(&mut variates);
        let [now, next] = [0, width].map(|first| {
            let mut rows = observability.rows(first, size - width).into_owned();
            shorter.solve_lower(&mut rows);
            rows
        });
        let share = (CHANCE_MARGIN * size as f64 / windows).min(0.4);
        let chance = 4.0 * share * (1.0 - share) * if width == 1 { CHANCE_MARGIN } else { 1.0 };
        Some(Self {
            components,
            lags,
            variates: variates.transpose(),
            observation: observability.rows(0, width).into_owned(),
            shift: (gram(&now), transposed_product(&now, &next)),
            order: squares[..kept].iter().take_while(|&&square| square > chance.min(0.95)).count(),
            covariance,
        })
    }

    /// The highest order that can be realised.
    pub fn most(&self) -> usize {
        self.variates.nrows()
    }

    fn transition(&self, order: usize) -> Option<Matrix> {
        let mut transition = self.shift.1.view((0, 0), (order, order)).into_owned();
        let normal = self.shift.0.view((0, 0), (order, order)).into_owned();
        Cholesky::new(&lifted(normal, 1e-14))?.solve(&mut transition);
        Some(transition)
    }

    /// The factors of one order's poles, each conjugate pair once.
    pub fn factors(&self, order: usize) -> Vec<Complex64> {
        let found = self.transition(order).and_then(|transition| eigen(&transition));
        found
            .map_or_else(Vec::new, |(values, _)| values.into_iter().filter(|value| value.im >= 0.0).collect())
    }

    pub fn realise(&self, order: usize) -> Option<Realisation> {
        let (values, vectors) = eigen(&self.transition(order)?)?;
        let duals: DMatrix<Complex64> = vectors.clone().try_inverse()?;
        let seen = transposed_product(&self.components, &self.observation.columns(0, order).into_owned());
        let shapes = seen.map(Complex64::from) * vectors;
        let mut modes: Vec<usize> = (0..order).filter(|&mode| values[mode].im >= 0.0).collect();
        modes.sort_by(|&a, &b| values[a].arg().abs().total_cmp(&values[b].arg().abs()));
        let mut observation = Matrix::zeros(seen.nrows(), 2 * modes.len());
        let mut from_variates = Matrix::zeros(2 * modes.len(), order);
        for (place, &mode) in modes.iter().enumerate() {
            let size = shapes.column(mode).norm().max(f64::MIN_POSITIVE);
            let twice = if values[mode].im > 0.0 { 2.0 } else { 1.0 };
            observation.set_column(2 * place, &shapes.column(mode).map(|part| part.re / size));
            observation.set_column(2 * place + 1, &shapes.column(mode).map(|part| -part.im / size));
            from_variates.set_row(2 * place, &duals.row(mode).map(|part| twice * size * part.re));
            from_variates.set_row(2 * place + 1, &duals.row(mode).map(|part| twice * size * part.im));
        }
        let factors =
            modes.iter().map(|&mode| Complex64::new(values[mode].re, values[mode].im.abs())).collect();
        Some(Realisation { factors, observation, from_variates })
    }

    /// The covariance of what a realisation can't predict one step ahead.
    pub fn innovation(&self, found: &Realisation) -> Matrix {
        &self.covariance - congruent(&found.observation, &square(&found.from_variates))
    }

    /// The state that is predicted for each sample of a piece after the first `lags`.
    pub fn states(&self, found: &Realisation, piece: &Matrix) -> Matrix {
        let leading = self.variates.rows(0, found.from_variates.ncols()).into_owned();
        let (map, scores) = (product(&found.from_variates, &leading), product(&self.components, piece));
        let count = piece.ncols().saturating_sub(self.lags);
        let mut states = Matrix::zeros(map.nrows(), count);
        if count > 0 {
            let windows = faer::MatRef::from_column_major_slice_with_stride(
                scores.as_slice(),
                map.ncols(),
                count,
                scores.nrows(),
            );
            assign(states.as_mut_slice(), view(&map), windows);
        }
        states
    }
}

/// The order of the best autoregression by Akaike's criterion, and how many of the windows count. Forcing that comes in
/// bursts, as an earthquake's does, leaves far fewer than there are.
fn memory(moments: &Matrix, pieces: &[Matrix], lags: usize, windows: f64) -> Option<(usize, f64)> {
    let width = pieces.first()?.nrows();
    let size = (lags + 1) * width;
    // The factor's diagonal holds the innovations' size for each length of the past, and its inverse's last rows whiten.
    let factor = Cholesky::new(&lifted(
        moments.view((0, 0), (size, size)).into_owned(),
        EXACT * moments.amax().max(1.0),
    ))?;
    let mut whitener = Matrix::identity(size, size);
    factor.solve_lower(&mut whitener);
    let (mut sum, mut squares, mut blocks) = (0.0, 0.0, 0.0);
    for piece in pieces {
        let count = piece.ncols() - lags;
        let mut white = vec![0.0; width * count];
        let pasts = faer::MatRef::from_column_major_slice_with_stride(piece.as_slice(), size, count, width);
        assign(&mut white, view(&whitener).subrows(size - width, width), pasts);
        for block in white.chunks_exact(BURST * width) {
            let mean = |channel| block.iter().skip(channel).step_by(width).sum::<f64>() / BURST as f64;
            let power = block.iter().map(|x| x * x).sum::<f64>() / BURST as f64
                - (0..width).map(|channel| mean(channel).powi(2)).sum::<f64>();
            (sum, squares, blocks) = (sum + power, squares + power * power, blocks + 1.0);
        }
    }
    // Innovations at the level of rounding follow the signal, and are no forcing.
    let evenness = if sum > 0.1 * blocks {
        sum * sum / (blocks * squares) * (1.0 + 2.0 / (BURST * width) as f64)
    } else {
        1.0
    };
    let windows = windows * evenness.min(1.0);
    let criterion = |order: usize| {
        let log_size: f64 =
            (order * width..(order + 1) * width).map(|axis| whitener[(axis, axis)].ln()).sum();
        (order * width * width) as f64 - windows * log_size
    };
    Some(((0..=lags).min_by(|&a, &b| criterion(a).total_cmp(&criterion(b)))?, windows))
}

/// Adds the centred moments of all windows of `length` samples to the lower triangle, and returns how many they count as.
/// Only the first block column takes a pass over the rows: along a diagonal, one sample enters and one leaves.
fn add_windows(moments: &mut Matrix, piece: &Matrix, length: usize) -> usize {
    let (width, count) = (piece.nrows(), piece.ncols() - length + 1);
    let size = width * length;
    let windows = faer::MatRef::from_column_major_slice_with_stride(piece.as_slice(), size, count, width);
    let mut own = Matrix::zeros(size, size);
    assign(&mut own.as_mut_slice()[..size * width], windows, view(piece).subcols(0, count).transpose());
    let (first, after) = (piece.as_slice(), &piece.as_slice()[count * width..]);
    for column in 0..size - width {
        for row in column..size - width {
            own[(row + width, column + width)] =
                own[(row, column)] + after[row] * after[column] - first[row] * first[column];
        }
    }
    let mut sums = Matrix::zeros(size, 1);
    sums.rows_mut(0, width).copy_from(&piece.columns(0, count).column_sum());
    (0..size - width).for_each(|row| sums[row + width] = sums[row] + after[row] - first[row]);
    *moments += own - outer(&sums, &sums) / count as f64;
    count - 1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn window_moments_are_those_of_the_centred_hankel_matrix() {
        let piece = Matrix::from_fn(2, 30, |channel, row| ((channel + row * row) as f64).sin() + 1.0);
        let mut hankel = Matrix::from_fn(8, 27, |number, window| piece[2 * window + number]);
        let mean = hankel.column_mean();
        hankel.column_iter_mut().for_each(|mut window| window -= &mean);
        let mut moments = Matrix::zeros(8, 8);
        assert_eq!(add_windows(&mut moments, &piece, 4), 26);
        assert!((moments - square(&hankel)).lower_triangle().norm() < 1e-11);
    }
}
