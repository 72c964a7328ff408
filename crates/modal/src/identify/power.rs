//! Power spectra, by Welch's method.

use std::f64::consts::PI;

use num_complex::Complex64;
use rustfft::FftPlanner;

use crate::algebra::Matrix;

/// The mean over channels and half-overlapping Hann windows of the power in each of `length / 2 + 1` bins, scaled so
/// that white noise has its variance in every bin, and the number of windows.
pub(crate) fn welch(pieces: &[Matrix], length: usize) -> (Vec<f64>, usize) {
    let transform = FftPlanner::new().plan_fft_forward(length);
    let window: Vec<f64> =
        (0..length).map(|row| (PI * (row as f64 + 0.5) / length as f64).sin().powi(2)).collect();
    let (mut power, mut windows) = (vec![0.0; length / 2 + 1], 0);
    let mut buffer = vec![Complex64::ZERO; length];
    let mut scratch = vec![Complex64::ZERO; transform.get_inplace_scratch_len()];
    for piece in pieces.iter().filter(|piece| piece.ncols() >= length) {
        let scale = 2.0 * piece.nrows() as f64 * window.iter().map(|weight| weight * weight).sum::<f64>();
        for start in (0..=piece.ncols() - length).step_by(length / 2) {
            windows += 1;
            // Two channels share a transform, and their powers add in a bin and its mirror image.
            for channel in (0..piece.nrows()).step_by(2) {
                for (row, cell) in buffer.iter_mut().enumerate() {
                    let other = piece.get((channel + 1, start + row)).copied().unwrap_or_default();
                    *cell = Complex64::new(piece[(channel, start + row)], other);
                }
                let mean = buffer.iter().sum::<Complex64>() / length as f64;
                buffer.iter_mut().zip(&window).for_each(|(cell, weight)| *cell = (*cell - mean) * weight);
                transform.process_with_scratch(&mut buffer, &mut scratch);
                for (bin, sum) in power.iter_mut().enumerate() {
                    *sum += (buffer[bin].norm_sqr() + buffer[(length - bin) % length].norm_sqr()) / scale;
                }
            }
        }
    }
    power.iter_mut().for_each(|sum| *sum /= windows.max(1) as f64);
    (power, windows)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bins_add_up_to_the_variance() {
        let tones = Matrix::from_fn(3, 1000, |channel, row| (0.7 * (channel + 1) as f64 * row as f64).sin());
        let (power, _) = welch(&[tones], 128);
        assert!((power.iter().sum::<f64>() / 64.0 - 0.5).abs() < 1e-3);
    }
}
