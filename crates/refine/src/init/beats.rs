//! Splits one line into two that are too close for a periodogram, by Prony's method on its envelope.

use nalgebra::{Matrix2, Vector2};
use num_complex::Complex64;

use super::Demodulation;

impl Demodulation {
    /// Two eigenvalues whose sum of exponentials follows the first oscillation, from windows a share `1 / parts` of a
    /// run apart.
    pub fn beats(&self, parts: usize) -> Option<Vec<Complex64>> {
        self.prony(parts).map(|(rates, _)| rates)
    }

    /// Whether two such exponentials predict the envelope, far ahead, to within a tenth.
    pub fn is_beat(&self) -> bool {
        self.prony(5).is_some_and(|(_, left)| left < 0.01)
    }

    /// The eigenvalues, and the share of the envelope's square that they leave.
    fn prony(&self, parts: usize) -> Option<(Vec<Complex64>, f64)> {
        let longest =
            self.runs.iter().max_by_key(|windows| windows.len()).filter(|windows| windows.len() > parts)?;
        let (lag, frequency) = (longest.len() / parts, self.frequencies[0]);
        let (mut gram, mut right, mut squares) = (Matrix2::<Complex64>::zeros(), Vector2::zeros(), 0.0);
        for three in self.runs.iter().flat_map(|windows| windows.windows(2 * lag + 1)) {
            let [first, second, third] = [0, lag, 2 * lag].map(|node| {
                Complex64::from_polar(
                    three[node].amplitude[0],
                    three[node].phase[0] - frequency * three[node].time,
                )
            });
            let before = Vector2::new(second, first);
            gram += before.conjugate() * before.transpose();
            right += before.conjugate() * third;
            squares += third.norm_sqr();
        }
        let weights = gram.try_inverse()? * right;
        let (middle, span) = (weights[0] / 2.0, longest[lag].time - longest[0].time);
        let half = (middle * middle + weights[1]).sqrt();
        let rates = [middle - half, middle + half].map(|root| root.ln() / span + Complex64::I * frequency);
        rates
            .iter()
            .all(|rate| rate.is_finite() && rate.im > 0.0)
            .then(|| (rates.to_vec(), 1.0 - right.dotc(&weights).re / squares))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::Run;

    #[test]
    fn half_a_beat_is_enough() {
        let time: Vec<f64> = (0..2000).map(|row| 0.15 * f64::from(row)).collect();
        let run =
            Run::new(time.clone(), time.iter().map(|t| 2.0 * t.cos() + (1.01 * t + 1.0).cos()).collect())
                .unwrap();
        let mut rates = Demodulation::new(&[Arc::new(run)], &[1.003]).unwrap().beats(5).unwrap();
        rates.sort_by(|a, b| a.im.total_cmp(&b.im));
        assert!(
            (rates[0] - Complex64::I).norm() + (rates[1] - 1.01 * Complex64::I).norm() < 1e-3,
            "{rates:?}"
        );
    }
}
