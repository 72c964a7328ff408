//! A Gaussian over the delays, which says what to expect of those that are missing.

use koopfuse_linalg::{Cholesky, add_outer_gram, dot};
use koopfuse_series::{mean, scatter};
use nalgebra::DMatrix;

/// Every delay is taken to have this share of white noise in its variance, so that clean data have a precision too.
const JITTER: f64 = 1e-7;
/// The draws that show how far the missing delays are in doubt.
const DOUBT_DRAWS: usize = 4;

#[derive(Clone, Debug)]
pub(crate) struct Prior {
    pub mean: Vec<f64>,
    /// The inverse of the covariance, row after row.
    pub precision: Vec<f64>,
}

/// The missing delays, given the others.
#[derive(Clone, Debug)]
pub(crate) struct Conditional {
    missing: Vec<usize>,
    count: usize,
    /// The lower Cholesky factor of their precision, in rows of `count`.
    factor: Vec<f64>,
    spare: Vec<f64>,
}

impl Prior {
    /// From complete vectors of delays, one a column.
    pub fn new(mut samples: DMatrix<f64>) -> Option<Self> {
        let (size, mean) = (samples.nrows(), samples.column_mean());
        samples.column_iter_mut().for_each(|mut sample| sample -= &mean);
        let mut covariance = DMatrix::zeros(size, size);
        add_outer_gram(&mut covariance, (samples.ncols() as f64).recip(), &samples);
        covariance.set_diagonal(&covariance.diagonal().add_scalar(JITTER * covariance.diagonal().mean()));
        let mut precision = DMatrix::identity(size, size);
        Cholesky::new(&covariance)?.solve(&mut precision);
        Some(Self { mean: mean.data.into(), precision: precision.data.into() })
    }

    /// The summed variance of the first so many delays, each given all the others.
    pub fn innovation(&self, channels: usize) -> f64 {
        (0..channels).map(|delay| self.precision[delay * (self.mean.len() + 1)].recip()).sum()
    }

    pub fn is_sound(&self, size: usize) -> bool {
        self.mean.len() == size && self.precision.len() == size * size
    }
}

impl Conditional {
    pub fn new(size: usize) -> Self {
        Self { missing: vec![0; size], count: 0, factor: vec![0.0; size * size], spare: vec![0.0; size] }
    }

    /// Replaces each NaN in `delays` by its expected value, and returns how many there were.
    pub fn fill(&mut self, prior: &Prior, delays: &mut [f64]) -> usize {
        let (mut count, mut is_as_before) = (0, true);
        for (place, (delay, mean)) in delays.iter_mut().zip(&prior.mean).enumerate() {
            if !delay.is_finite() {
                is_as_before &= self.missing[count] == place;
                (*delay, self.missing[count]) = (*mean, place);
                count += 1;
            }
        }
        is_as_before &= std::mem::replace(&mut self.count, count) == count;
        let size = delays.len();
        for row in 0..count {
            let precision = &prior.precision[self.missing[row] * size..][..size];
            let (above, own) = self.factor.split_at_mut(row * count);
            if !is_as_before {
                for column in 0..row {
                    let other = &above[column * count..][..=column];
                    own[column] =
                        (precision[self.missing[column]] - dot(&own[..column], other)) / other[column];
                }
                own[row] = (precision[self.missing[row]] - dot(&own[..row], &own[..row])).sqrt();
            }
            let pull: f64 = precision
                .iter()
                .zip(delays.iter().zip(&prior.mean))
                .map(|(p, (x, mean))| p * (mean - x))
                .sum();
            self.spare[row] = (pull - dot(&own[..row], &self.spare)) / own[row];
        }
        self.add_solution(delays);
        count
    }

    /// Moves the delays that [`fill`](Self::fill) filled by a draw with their covariance. Each number gives its own draw.
    pub fn perturb(&mut self, draw: usize, delays: &mut [f64]) {
        for (row, sign) in self.spare[..self.count].iter_mut().enumerate() {
            *sign = if scatter(1 + draw * delays.len() + row) < 0.5 { -1.0 } else { 1.0 };
        }
        self.add_solution(delays);
    }

    /// The variance of the delays that [`fill`](Self::fill) filled, summed with a weight for each tap.
    pub fn doubt(&mut self, metric: &[f64]) -> f64 {
        let size = self.missing.len();
        let of = |draw: usize| {
            let mut moved = vec![0.0; size];
            self.perturb(draw, &mut moved);
            let taps = moved.chunks_exact(size / metric.len()).zip(metric);
            taps.map(|(tap, weight)| weight * dot(tap, tap)).sum::<f64>()
        };
        mean((0..DOUBT_DRAWS).map(of))
    }

    /// Adds `L⁻ᵀ spare` to the missing delays.
    fn add_solution(&mut self, delays: &mut [f64]) {
        for row in (0..self.count).rev() {
            let own = &self.factor[row * self.count..][..=row];
            let solved = self.spare[row] / own[row];
            delays[self.missing[row]] += solved;
            self.spare[..row].iter_mut().zip(own).for_each(|(rest, factor)| *rest -= factor * solved);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_missing_delays_of_a_sine_follow_from_any_two() {
        let delays = |phase: f64| (0..6).map(move |tap| 2.0 + (phase - 0.4 * f64::from(tap)).sin());
        let samples = DMatrix::from_iterator(6, 200, (0..200).flat_map(|row| delays(f64::from(row))));
        let (prior, truth) = (Prior::new(samples).unwrap(), delays(0.3).collect::<Vec<_>>());
        let mut found = [f64::NAN, truth[1], f64::NAN, f64::NAN, truth[4], f64::NAN];
        assert_eq!(Conditional::new(6).fill(&prior, &mut found), 4);
        assert!(found.iter().zip(truth).all(|(found, truth)| (found - truth).abs() < 1e-5));
    }

    #[test]
    fn the_doubt_of_a_missing_delay_is_its_conditional_variance() {
        // Unit variances with a correlation of 0.6 leave 0.64 open.
        let precision = [1.0, -0.6, -0.6, 1.0].map(|own| own / 0.64).to_vec();
        let mut conditional = Conditional::new(2);
        conditional.fill(&Prior { mean: vec![0.0; 2], precision }, &mut [1.0, f64::NAN]);
        assert!((conditional.doubt(&[1.0, 0.5]) - 0.32).abs() < 1e-14);
    }
}
