//! An oscillation that keeps its size while its phase wanders. To a linear model it looks like modes that noise drives.
//!
//! Whatever noise drives is Gaussian in every band, so about two fifths of its change over any time is a change of size. A cycle's
//! change is nearly all one of phase.

use std::f64::consts::TAU;

use koopfuse_series::{Run, mean, spread_over, typical_step};
use num_complex::Complex64;
use rustfft::FftPlanner;

use crate::strongest_line;

/// The runs that are looked at, and the rows and the channels of each, at most.
const RUNS: usize = 6;
const ROWS: usize = 8192;
const CHANNELS: usize = 4;
/// The centres of the bands relative to the strongest line, which may be a harmonic, and the logarithm of their half width.
const BANDS: ([f64; 3], f64) = ([1.0, 0.7, 0.5], 0.45);
/// A band needs this share of the power.
const FAINT: f64 = 0.08;
/// The change is taken over the time in which the band's autocorrelation falls to this, and the runs must last so many of those.
const CHANGED: (f64, f64) = (0.8, 12.0);
/// Under this share of a cycle's change is one of size.
const KEPT: f64 = 0.15;

/// An oscillation whose phase wanders.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Wander {
    /// Its mean angular frequency.
    pub frequency: f64,
    /// The sd of its speed, as a share of that.
    pub spread: f64,
    /// The share of its change that is one of size.
    share: f64,
}

impl Wander {
    /// `None` if the runs keep their phase, or if their size changes as much as noise would make it.
    pub fn of(runs: &[Run]) -> Option<Self> {
        let (line, step) = (strongest_line(runs, 3.0)?, typical_step(runs));
        let even: Vec<Run> = spread_over(runs.len(), RUNS)
            .into_iter()
            .filter_map(|place| runs[place].on_grid(step, ROWS))
            .collect();
        let size = (2 * even.iter().map(Run::rows).max()?).next_power_of_two();
        let mut planner = FftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
        let transform = |(run, channel): (&Run, usize)| {
            let centre = mean(run.column(channel));
            let mut cells: Vec<Complex64> = run.column(channel).map(|own| (own - centre).into()).collect();
            cells.resize(size, Complex64::ZERO);
            forward.process(&mut cells);
            cells.truncate(size / 2);
            (run.rows(), cells)
        };
        let columns =
            even.iter().flat_map(|run| (0..run.width().min(CHANNELS)).map(move |channel| (run, channel)));
        let spectra: Vec<(usize, Vec<Complex64>)> = columns.map(transform).collect();
        let power: Vec<f64> =
            (0..size / 2).map(|bin| spectra.iter().map(|own| own.1[bin].norm_sqr()).sum()).collect();
        let frequency = |bin: usize| TAU * bin as f64 / (size as f64 * step);

        let in_band = |centre: f64| {
            let gain =
                |bin: usize| (-((frequency(bin) / (centre * line)).ln() / BANDS.1).powi(4) / 2.0).exp();
            let gains: Vec<f64> = (0..size / 2).map(gain).collect();
            let passed = || power.iter().zip(&gains).map(|(power, gain)| power * gain * gain);
            let total =
                Some(passed().sum::<f64>()).filter(|total| *total > FAINT * power.iter().sum::<f64>())?;
            let middle = passed().enumerate().map(|(bin, own)| own * frequency(bin)).sum::<f64>() / total;
            let analytic = |(rows, spectrum): &(usize, Vec<Complex64>)| {
                let mut cells: Vec<Complex64> =
                    spectrum.iter().zip(&gains).map(|(own, gain)| own * gain).collect();
                cells.resize(size, Complex64::ZERO);
                inverse.process(&mut cells);
                // The filter rings for a period at each end.
                let edge = (TAU / (middle * step)) as usize;
                cells.get(edge..rows.saturating_sub(edge)).unwrap_or_default().to_vec()
            };
            let (lag, share) = change(&spectra.iter().map(analytic).collect::<Vec<_>>(), even.len())?;
            Some(Self {
                frequency: middle,
                spread: (-2.0 * CHANGED.0.ln()).sqrt() / (lag * step * middle),
                share,
            })
        };
        BANDS
            .0
            .into_iter()
            .filter_map(in_band)
            .filter(|own| own.share < KEPT)
            .min_by(|a, b| a.share.total_cmp(&b.share))
    }
}

/// The first lag at which the analytic signals of so many `runs` have changed, and the share of that which is a change of size.
fn change(signals: &[Vec<Complex64>], runs: usize) -> Option<(f64, f64)> {
    let longest = signals.iter().map(Vec::len).max()?;
    let most = (longest as f64 * runs as f64 / CHANGED.1).min(longest as f64 / 4.0) as usize;
    let at = |lag: usize| {
        let (mut squares, mut alike, mut sizes) = (0.0, 0.0, 0.0);
        for signal in signals {
            let pairs = || signal.iter().zip(signal.iter().skip(lag));
            squares += pairs().map(|(a, b)| a.norm_sqr() + b.norm_sqr()).sum::<f64>();
            alike += 2.0 * pairs().map(|(a, b)| a * b.conj()).sum::<Complex64>().norm();
            sizes += 2.0 * pairs().map(|(a, b)| (a.norm_sqr() * b.norm_sqr()).sqrt()).sum::<f64>();
        }
        (alike < CHANGED.0 * squares).then(|| (lag as f64, (squares - sizes) / (squares - alike)))
    };
    std::iter::successors(Some(1), |lag| Some(lag + 1 + lag / 4)).take_while(|&lag| lag <= most).find_map(at)
}

#[cfg(test)]
mod tests {
    use koopfuse_series::scatter;

    use super::*;

    /// Noise of unit variance that forgets over so many `rows`.
    fn slow(seed: usize, rows: f64) -> impl Iterator<Item = f64> {
        let keep = (-rows.recip()).exp();
        let kick =
            move |row: usize| ((scatter(row) * 1e4).fract() - 0.5) * (12.0 * (1.0 - keep * keep)).sqrt();
        (seed * 10_000..).scan(0.0, move |own, row| {
            *own = keep * *own + kick(row);
            Some(*own)
        })
    }

    fn wander(values: impl Iterator<Item = f64>) -> Option<Wander> {
        Wander::of(&[Run::new((0..6000).map(f64::from).collect(), values.take(6000).collect()).unwrap()])
    }

    #[test]
    fn a_speed_that_moves_is_told_from_a_driven_mode_and_from_a_steady_line() {
        for seed in 1..=5 {
            let angles = slow(seed, 200.0).scan(0.0, |angle, pace| {
                *angle += 0.25 * (1.0 + 0.15 * pace);
                Some(*angle)
            });
            let found = wander(angles.map(|angle: f64| (2.0 * angle.cos()).exp())).unwrap();
            assert!(
                (found.frequency - 0.25).abs() < 0.025 && (0.08..0.25).contains(&found.spread),
                "{found:?}"
            );

            let parts = slow(seed, 80.0).zip(slow(seed + 9, 80.0)).zip(0..);
            let driven = parts
                .map(|((re, im), row)| (Complex64::new(re, im) * Complex64::cis(0.25 * f64::from(row))).re);
            assert_eq!(wander(driven), None);
            assert_eq!(
                wander(slow(seed, 3.0).zip(0..).map(|(noise, row)| noise + (0.25 * f64::from(row)).sin())),
                None
            );
        }
    }
}
