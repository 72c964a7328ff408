//! Power spectra, and what follows from them.

use std::f64::consts::PI;

use rustfft::FftPlanner;
use rustfft::num_complex::Complex64;

use crate::{Moments, Run, quantile, spread_over};

/// More segments than this make no spectrum smoother.
const MOST_SEGMENTS: usize = 256;
/// The rows of a segment in which the floor of a spectrum is sought, and the share of its frequencies that lie under the floor.
const FLOOR: (usize, f64) = (64, 0.2);

/// Welch's estimate for each channel about its mean, at `size / 2 + 1` frequencies from zero to half a turn a row. Segments have
/// up to `segment` consecutive rows, padded to `size`. White noise of unit variance has a power of one everywhere.
pub fn power(runs: &[Run], segment: usize, size: usize) -> Vec<Vec<f64>> {
    let places = runs.iter().flat_map(|run| {
        let rows = segment.min(size).clamp(1, run.rows());
        let count = 2 * run.rows() / rows - 1;
        (0..count).map(move |place| (run, place * (run.rows() - rows) / (count - 1).max(1), rows))
    });
    let places: Vec<_> = places.collect();
    let (chosen, transform) =
        (spread_over(places.len(), MOST_SEGMENTS), FftPlanner::new().plan_fft_forward(size));
    let of = |(channel, moments): (usize, Moments)| {
        let (mut sum, mut weight, mut tapers) = (vec![0.0; size / 2 + 1], 0.0, Vec::new());
        let [mut cells, mut scratch] =
            [size, transform.get_inplace_scratch_len()].map(|own| vec![Complex64::ZERO; own]);
        for (run, first, rows) in chosen.iter().map(|&place| places[place]) {
            if tapers.len() != rows {
                tapers = (0..rows).map(|row| (PI * (row as f64 + 0.5) / rows as f64).sin().powi(2)).collect();
            }
            cells.fill(Complex64::ZERO);
            for (row, (cell, taper)) in cells.iter_mut().zip(&tapers).enumerate() {
                cell.re = taper * (run.row(first + row)[channel] - moments.mean);
                weight += taper * taper;
            }
            transform.process_with_scratch(&mut cells, &mut scratch);
            sum.iter_mut().zip(&cells).for_each(|(sum, cell)| *sum += cell.norm_sqr());
        }
        sum.iter().map(|sum| sum / weight).collect()
    };
    Moments::of(runs).into_iter().enumerate().map(of).collect()
}

/// The variance of each channel's white noise: the floor of its spectrum.
pub fn white_noise(runs: &[Run]) -> Vec<f64> {
    let rows = runs.iter().map(Run::rows).max().unwrap_or(0);
    let segment = (rows / 4).clamp(8, FLOOR.0);
    let floor = |power: Vec<f64>| quantile(power[1..power.len() - 1].iter().copied(), FLOOR.1);
    power(runs, segment, segment).into_iter().map(floor).collect()
}

/// The impulse response of the quickest causal filter with this power gain, given as [`power`] gives a spectrum. The gain must
/// be positive, at two frequencies or more.
pub fn minimum_phase(gain: &[f64]) -> Vec<f64> {
    let (half, mut planner) = (gain.len() - 1, FftPlanner::new());
    let size = 2 * half;
    let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
    let mut cells: Vec<Complex64> =
        (0..size).map(|bin| (gain[bin.min(size - bin)].ln() / 2.0).into()).collect();
    inverse.process(&mut cells);
    // Folding the cepstrum onto positive lags moves every zero inside the unit circle.
    for (lag, cell) in cells.iter_mut().enumerate() {
        *cell *= (f64::from(lag <= half) + f64::from(0 < lag && lag < half)) / size as f64;
    }
    forward.process(&mut cells);
    cells.iter_mut().for_each(|cell| *cell = cell.exp());
    inverse.process(&mut cells);
    cells.iter().map(|cell| cell.re / size as f64).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scatter;

    #[test]
    fn a_first_order_lag_is_recovered_from_its_gain() {
        let gain =
            (0..=64).map(|bin| (1.0 - 0.6 * Complex64::cis(PI * f64::from(bin) / 64.0)).norm_sqr().recip());
        for (lag, found) in minimum_phase(&gain.collect::<Vec<_>>()).into_iter().take(9).enumerate() {
            assert!((found - 0.6f64.powi(lag as i32)).abs() < 1e-9);
        }
    }

    #[test]
    fn a_tone_holds_the_variance_and_leaves_the_floor_to_the_noise() {
        let time: Vec<f64> = (0..8000).map(f64::from).collect();
        let values = (0..8000).map(|row| 3.0 + (0.5 * row as f64).sin() + 0.1 * scatter(row)).collect();
        let runs = [Run::new(time, values).unwrap()];
        assert!((power(&runs, 100, 256)[0].iter().sum::<f64>() / 128.0 - 0.5).abs() < 0.01);
        assert!((white_noise(&runs)[0] * 12.0 / 0.01 - 1.0).abs() < 0.1);
    }
}
