//! The spectrum before any fit: a periodogram for the time scale, and EDMD on delay coordinates for eigenvalues.

use std::f64::consts::TAU;
use std::sync::Arc;

use koopfuse_edmd::{Gram, Polynomial};
use koopfuse_linalg::{add_gram, product, symmetric_eigen};
use koopfuse_series::{Run, quantile, typical_step};
use nalgebra::DMatrix;
use num_complex::Complex64;
use rustfft::FftPlannerScalar;

use super::sparse::{is_sparse, scattered_line};

/// Bounds the even grid that a run with long gaps is put on.
const MOST_POINTS: usize = 1 << 17;
/// Delays per channel: one period at twelve a period.
const DELAYS: usize = 12;

/// The frequency that stands highest above the noise.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Peak {
    pub frequency: f64,
    /// Whether it is a line, as from an oscillation, and not the shoulder of a decay.
    pub sharp: bool,
    /// A weaker line of which this one is a harmonic.
    pub fundamental: Option<f64>,
}

pub(super) fn even_grid(run: &Run, step: f64, channel: usize) -> Vec<f64> {
    let points = ((run.span() / step + 1.001) as usize).min(MOST_POINTS);
    (0..points).map(|point| run.interpolate(run.time()[0] + step * point as f64, channel)).collect()
}

/// Looks near `period`, if that is given. `None` where the runs can't be told from white noise.
pub(crate) fn strongest_peak(runs: &[Arc<Run>], period: Option<f64>) -> Option<Peak> {
    let step = typical_step(runs.iter().map(|run| &**run));
    if is_sparse(runs, step)
        && let Some(frequency) = scattered_line(runs, step, period)
    {
        return Some(Peak { frequency, sharp: true, fundamental: None });
    }
    let longest = runs.iter().map(|run| run.span()).fold(0.0, f64::max);
    let size = (3 * ((longest / step) as usize).clamp(64, MOST_POINTS)).next_power_of_two();
    let transform = FftPlannerScalar::new().plan_fft_forward(size);
    let mut power = vec![0.0; size / 2];
    for (run, channel) in runs.iter().flat_map(|run| (0..run.width()).map(move |channel| (run, channel))) {
        let grid = even_grid(run, step, channel);
        let mean = grid.iter().sum::<f64>() / grid.len() as f64;
        let mut signal: Vec<Complex64> = grid.iter().map(|value| (value - mean).into()).collect();
        signal.resize(size, Complex64::ZERO);
        transform.process(&mut signal);
        power.iter_mut().zip(&signal).for_each(|(power, line)| *power += line.norm_sqr());
    }
    // White noise exceeds this in about one periodogram of a thousand.
    let floor = quantile(power.iter().copied(), 0.5) * (1.0 + 22.0 / (runs.len() as f64).powf(0.7));
    // The root of the frequency sets slow trends back, without favouring harmonics much.
    let height = |bin: usize| (power[bin] - floor) * (bin as f64).sqrt();
    if let Some(period) = period {
        let bins =
            (1..power.len()).filter(|&bin| (bin as f64 * period / (size as f64 * step)).ln().abs() < 0.25);
        let found =
            bins.max_by(|&a, &b| power[a].total_cmp(&power[b])).map(|bin| size as f64 * step / bin as f64);
        return Some(Peak { frequency: TAU / found.unwrap_or(period), sharp: true, fundamental: None });
    }
    let top =
        (1..power.len()).max_by(|&a, &b| height(a).total_cmp(&height(b))).filter(|&bin| height(bin) > 0.0)?;
    let frequency = TAU * top as f64 / (size as f64 * step);
    let dips = power[top * 2 / 5..top].iter().any(|&lower| lower < 0.4 * power[top]);
    // A line is the highest point for a tenth of its frequency either way, and stands well above most of
    // those around it. The ripple that several hits put on a spectrum doesn't.
    let line_near = |divisor: usize| {
        let around = |share: f64| {
            let middle = top as f64 / divisor as f64;
            let reach = (share * middle).max(0.6);
            (middle - reach).ceil() as usize..=(middle + reach) as usize
        };
        let bin = around(0.05).max_by(|&a, &b| power[a].total_cmp(&power[b]))?;
        let is_line = power[bin] > floor.max(5e-3 * power[top])
            && around(0.1).all(|other| power[other] <= power[bin])
            && quantile(around(0.4).map(|other| power[other]), 0.5) < 0.2 * power[bin];
        is_line.then_some(frequency * bin as f64 / top as f64)
    };
    let fundamental =
        (2..=6).rev().filter(|&divisor| frequency * longest > 2.0 * TAU * divisor as f64).find_map(line_near);
    Some(Peak { frequency, sharp: dips && frequency * longest > 1.3 * TAU, fundamental })
}

/// The principal components of a set's delay coordinates.
pub(crate) struct Delays {
    runs: Vec<DMatrix<f64>>,
    variances: Vec<f64>,
    lag: f64,
}

impl Delays {
    pub fn new(runs: &[Arc<Run>], peak: Peak) -> Option<Self> {
        let step = typical_step(runs.iter().map(|run| &**run));
        let rows = quantile(runs.iter().map(|run| run.span() / step), 0.5);
        let wanted = if peak.sharp { 0.5 } else { 0.25 } / (peak.frequency * step);
        let block = wanted.min(rows / (3 * DELAYS) as f64).max(1.0) as usize;
        let delays = (rows as usize / (3 * block)).clamp(1, DELAYS);
        // Averaging over each lag lowers the noise, and leaves an exponential an exponential.
        let average = |run: &Run, channel| -> Vec<f64> {
            even_grid(run, step, channel)
                .chunks_exact(block)
                .map(|block| block.iter().sum::<f64>() / block.len() as f64)
                .collect()
        };
        let stack = |run: &Arc<Run>| {
            let series: Vec<_> = (0..run.width()).map(|channel| average(run, channel)).collect();
            let rows = series[0].len().checked_sub(delays).filter(|&rows| rows > 0)? + 1;
            Some(DMatrix::from_fn(rows, delays * run.width(), |row, column| {
                series[column / delays][row + column % delays]
            }))
        };
        let mut stacks: Vec<DMatrix<f64>> = runs.iter().filter_map(stack).collect();
        let count = stacks.iter().map(DMatrix::nrows).sum::<usize>() as f64;
        let mean = stacks.iter().map(DMatrix::row_sum).reduce(|a, b| a + b)? / count;
        let mut covariance = DMatrix::zeros(mean.len(), mean.len());
        for stack in &mut stacks {
            stack.row_iter_mut().for_each(|mut row| row -= &mean);
            add_gram(&mut covariance, 1.0 / count, stack);
        }
        let (mut variances, axes) = symmetric_eigen(&covariance)?;
        let floor = (variances[0] * 1e-9).max(2.0 * variances[variances.len() * 3 / 4]);
        variances.truncate(
            variances.partition_point(|&variance| variance > floor).clamp(variances.len().min(2), DELAYS),
        );
        let axes = axes.columns(0, variances.len()).into_owned();
        Some(Self {
            runs: stacks.iter().map(|stack| product(stack, &axes)).collect(),
            variances,
            lag: step * block as f64,
        })
    }

    /// The number of components above the noise.
    pub fn rank(&self) -> usize {
        self.variances.len()
    }

    /// Eigenvalues and their residuals, from the first `rank` components. A conjugate pair is listed once, and the
    /// constant eigenfunction not at all.
    pub fn eigenvalues(&self, rank: usize) -> Vec<(Complex64, f64)> {
        let solve = || {
            let runs: Vec<_> =
                self.runs.iter().map(|run| run.columns(0, rank.min(self.rank())).into_owned()).collect();
            Gram::of_runs(&Polynomial::new(rank.min(self.rank()), 1)?, &runs)?.spectrum()
        };
        let pairs = solve().map(|spectrum| spectrum.eigenpairs().to_vec()).unwrap_or_default();
        let lines = pairs.iter().filter(|pair| {
            (pair.multiplier.0 - 1.0).norm() > 1e-7
                && pair.multiplier.0.im >= 0.0
                && pair.multiplier.0.re > -0.5
        });
        lines
            .map(|pair| (pair.multiplier.rate(self.lag), pair.residual.unwrap_or(0.0)))
            .filter(|line| line.0.is_finite())
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn delay_edmd_finds_a_damped_tone_in_one_channel() {
        let time: Vec<f64> = (0..900).map(|row| 0.05 * f64::from(row)).collect();
        let values = time.iter().map(|t| 3.0 + (-0.07 * t).exp() * (1.9 * t).sin()).collect();
        let runs = [Arc::new(Run::new(time, values).unwrap())];
        let peak = strongest_peak(&runs, None).unwrap();
        assert!(peak.sharp && (peak.frequency - 1.9).abs() < 0.05);
        let lines = Delays::new(&runs, peak).unwrap().eigenvalues(2);
        assert!(lines.len() == 1 && (lines[0].0 - Complex64::new(-0.07, 1.9)).norm() < 1e-6);
    }
}
