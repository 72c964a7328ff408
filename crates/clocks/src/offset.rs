//! The offset: where two whitened recordings correlate as they do at no other lag.

use koopfuse_series::{Run, mean, typical_step};
use rustfft::FftPlanner;
use rustfft::num_complex::Complex64;

use crate::Tie;
use crate::grid::{ORDER, Whitener, overlap};

/// The rows of a segment, over which no clock drifts by much, and the segments that are tried beside the loudest one.
const SEGMENT: usize = 4096;
const SEGMENTS: usize = 4;
/// A peak must be this many times the next, and this many times the logarithm of the number of lags.
const CLEAR: (f64, f64) = (2.0, 10.0);
/// A tap holds this share of a segment's power within the whitener's reach.
const TAP: f64 = 0.5;
/// The lags on each side over which a peak's centre is taken.
const AROUND: i32 = 3;

#[derive(Clone, Copy)]
pub(crate) struct Found {
    pub at: f64,
    pub offset: f64,
    pub is_tap: bool,
}

/// `a` and `b` are whitened, on grids of one step. A peak is at most `width` rows wide.
pub(crate) fn search(a: &Run, b: &Run, width: usize) -> Option<Found> {
    let power = |row: usize| a.row(row).iter().map(|own| own * own).sum::<f64>();
    let (length, loudest) =
        (a.rows().min(SEGMENT), (0..a.rows()).max_by(|&x, &y| power(x).total_cmp(&power(y)))?);
    let last = a.rows() - length;
    let mut firsts: Vec<usize> = (0..SEGMENTS).map(|place| place * last / (SEGMENTS - 1)).collect();
    firsts.push(loudest.saturating_sub(length / 2).min(last));
    firsts.dedup();
    let peak = |first: usize| {
        let scores = scores(a, first..first + length, b);
        let best = (0..scores.len()).max_by(|&x, &y| scores[x].total_cmp(&scores[y]))?;
        let others = (0..scores.len()).filter(|lag| lag.abs_diff(best) > ORDER + width);
        let next = others.map(|lag| scores[lag]).fold(0.0, f64::max);
        let least = (CLEAR.0 * next).max(CLEAR.1 * (scores.len() as f64).ln());
        (scores[best] > least).then_some((scores[best] / least, first, best))
    };
    let (_, first, best) = firsts.into_iter().filter_map(peak).max_by(|x, y| x.0.total_cmp(&y.0))?;
    // Lag zero puts the segment's last row on the first of `b`.
    let offset = b.time()[0] + best as f64 * typical_step([a]) - a.time()[first + length - 1];
    let rows = (first..first + length)
        .filter(|&row| (0..b.rows()).contains(&(row + best + 1).wrapping_sub(first + length)));
    let total: f64 = rows.clone().map(power).sum();
    let is_tap =
        rows.clone().filter(|row| row.abs_diff(loudest) <= ORDER).map(power).sum::<f64>() > TAP * total;
    let at = if is_tap {
        a.time()[loudest]
    } else {
        rows.map(|row| power(row) * a.time()[row]).sum::<f64>() / total
    };
    Some(Found { at, offset, is_tap })
}

/// For each lag, the squared correlation between some `rows` of `a` and `b` times their overlap, in the mean over the channels.
fn scores(a: &Run, rows: std::ops::Range<usize>, b: &Run) -> Vec<f64> {
    let (length, lags) = (rows.len(), rows.len() + b.rows() - 1);
    let (size, mut planner) = (lags.next_power_of_two(), FftPlanner::new());
    let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
    let prepared = |values: Vec<f64>| {
        let sums: Vec<f64> = std::iter::once(0.0)
            .chain(values.iter().scan(0.0, |sum, own| Some(*sum + own * own).inspect(|new| *sum = *new)))
            .collect();
        let mut cells: Vec<Complex64> = values.into_iter().map(Complex64::from).collect();
        cells.resize(size, Complex64::ZERO);
        forward.process(&mut cells);
        (cells, sums)
    };
    let theirs: Vec<_> = (0..b.width()).map(|channel| prepared(b.column(channel).collect())).collect();
    let mut scores = vec![0.0; lags];
    for (own, own_sums) in
        (0..a.width()).map(|channel| prepared(rows.clone().rev().map(|row| a.row(row)[channel]).collect()))
    {
        for (other, other_sums) in &theirs {
            let mut cells: Vec<Complex64> = own.iter().zip(other).map(|(x, y)| x * y / size as f64).collect();
            inverse.process(&mut cells);
            for (lag, score) in scores.iter_mut().enumerate() {
                let (first, end) = ((lag + 1).saturating_sub(length), (lag + 1).min(b.rows()));
                let powers = (other_sums[end] - other_sums[first])
                    * (own_sums[lag + 1 - first] - own_sums[lag + 1 - end]);
                let least = 1e-12 * own_sums[length] * other_sums[b.rows()];
                *score += cells[lag].re.powi(2) / (powers + least) * (end - first) as f64
                    / (a.width() * b.width()) as f64;
            }
        }
    }
    scores
}

/// The offset at which the squared correlation has its centre at lag zero.
pub(crate) fn refine(a: &Run, second: &Run, whitener: &Whitener, mut tie: Tie) -> f64 {
    let step = typical_step([a]);
    for _ in 0..8 {
        let Some(pair) = overlap(a, second, tie, 2.0 * SEGMENT as f64 * step) else { break };
        let [a, b] = pair.map(|run| whitener.apply(&run));
        let score = |lag: i32| {
            let pairs = (0..a.width() * b.width()).map(|pair| {
                let [x, y] = [(&a, pair / b.width(), -lag), (&b, pair % b.width(), lag)]
                    .map(|(run, channel, lag)| run.column(channel).skip(lag.max(0) as usize));
                x.zip(y).map(|(x, y)| x * y).sum::<f64>().powi(2)
            });
            mean(pairs)
        };
        let scores: Vec<(f64, f64)> = (-AROUND..=AROUND).map(|lag| (f64::from(lag), score(lag))).collect();
        let centre =
            scores.iter().map(|own| own.0 * own.1).sum::<f64>() / scores.iter().map(|own| own.1).sum::<f64>();
        tie.offset += if centre.is_finite() { centre * step } else { 0.0 };
    }
    tie.offset
}
