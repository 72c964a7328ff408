//! The periodogram of rows that are far apart, at uneven stamps. Their unevenness tells a line from its aliases.

use std::f64::consts::TAU;
use std::sync::Arc;

use koopfuse_series::{Run, quantile};
use num_complex::Complex64;
use rustfft::FftPlannerScalar;

/// Stamps are uneven if most steps are off a whole number of typical ones by this share of one.
const JITTER: f64 = 0.02;
/// Rows are far apart if neighbours are correlated by less than this.
const CORRELATED: f64 = 0.7;
/// Lines are sought up to this many turns a typical step. The stamps are rounded to an eighth of the shortest period.
const MOST_TURNS: f64 = 8.0;
const MOST_POINTS: usize = 1 << 21;

pub(super) fn is_sparse(runs: &[Arc<Run>], step: f64) -> bool {
    let steps = runs.iter().flat_map(|run| run.time().windows(2)).map(|pair| (pair[1] - pair[0]) / step);
    let neighbours = || {
        runs.iter().flat_map(|run| (1..run.rows()).flat_map(|row| run.row(row - 1).iter().zip(run.row(row))))
    };
    quantile(steps.map(|steps| (steps - steps.round()).abs()), 0.5) > JITTER
        && neighbours().map(|(a, b)| (a - b).powi(2) - (1.0 - CORRELATED) * (a * a + b * b)).sum::<f64>()
            > 0.0
}

/// The frequency of the highest line, near `period` if that is given, unless chance would give one as high.
pub(super) fn scattered_line(runs: &[Arc<Run>], step: f64, period: Option<f64>) -> Option<f64> {
    let longest = runs.iter().map(|run| run.span()).fold(0.0, f64::max);
    let highest = period.map_or(MOST_TURNS / step, |period| 1.3 / period);
    let size = ((64.0 * highest * longest) as usize).clamp(64, MOST_POINTS).next_power_of_two();
    let (window, transform) = (8.0 * longest, FftPlannerScalar::new().plan_fft_forward(size));
    let mut power = vec![0.0; size / 8];
    for (run, channel) in runs.iter().flat_map(|run| (0..run.width()).map(move |channel| (run, channel))) {
        let mean = (0..run.rows()).map(|row| run.row(row)[channel]).sum::<f64>() / run.rows() as f64;
        let mut signal = vec![Complex64::ZERO; size];
        for (row, time) in run.time().iter().enumerate() {
            signal[((time - run.time()[0]) / window * size as f64).round() as usize] +=
                run.row(row)[channel] - mean;
        }
        transform.process(&mut signal);
        power.iter_mut().zip(&signal).for_each(|(power, line)| *power += line.norm_sqr());
    }
    // The power of noise is exponential in each bin, with a median of ln 2 times its mean.
    let floor = quantile(power.iter().copied(), 0.5)
        * (1.0 + 1.5 * ((power.len() as f64).ln() + 5.0) / (runs.len() as f64).powf(0.7));
    let is_sought =
        |bin: &usize| period.is_none_or(|period| (*bin as f64 * period / window).ln().abs() < 0.25);
    let top = (8..power.len()).filter(is_sought).max_by(|&a, &b| power[a].total_cmp(&power[b]))?;
    (power[top] > floor).then(|| TAU * top as f64 / window)
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn a_star_seen_once_a_night_has_its_own_period_and_noise_has_none() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let time: Vec<f64> =
            (0..200).map(|night| f64::from(night) + random.random_range(-0.15..0.15)).collect();
        let run = |values| [Arc::new(Run::new(time.clone(), values).unwrap())];
        let star = run(time.iter().map(|time| (TAU * time / 0.5668).sin()).collect());
        assert!(
            is_sparse(&star, 1.0) && (TAU / scattered_line(&star, 1.0, None).unwrap() - 0.5668).abs() < 2e-4
        );
        assert_eq!(scattered_line(&run(time.iter().map(|_| random.random()).collect()), 1.0, None), None);
    }
}
