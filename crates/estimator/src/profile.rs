//! What can be compared between two recordings of one instrument that were not made together.
//!
//! Under like conditions, no estimate can miss by less than the distance between its profile and the target's:
//! `(difference of the means)² + ∫ (√S₁ − √S₂)² df`. That shows a flat line, a wrong gain or a wild extrapolation, though not a
//! wrong phase.

use koopfuse_series::{Run, mean, power};

/// With fewer runs than this, their halves show how runs differ.
const ENOUGH_RUNS: usize = 3;

/// One channel's mean and root spectrum, as a point whose squared distances are those above.
#[derive(Clone, Debug)]
pub(crate) struct Profile {
    centre: Vec<f64>,
    /// The mean squared distance of one run from that, and the number of runs.
    pub scatter: f64,
    runs: f64,
}

impl Profile {
    /// One for each channel of runs on an even grid, less white `noise` of these variances. `segment` is in rows.
    pub fn of(runs: &[Run], noise: &[f64], segment: usize) -> Vec<Self> {
        let parts: Vec<Run> = if runs.len() < ENOUGH_RUNS {
            runs.iter().flat_map(Run::halves).collect()
        } else {
            runs.to_vec()
        };
        let spectra: Vec<_> =
            parts.iter().map(|part| power(std::slice::from_ref(part), segment, segment)).collect();
        let of = |(channel, noise): (usize, &f64)| {
            let point = |(part, spectra): (&Run, &Vec<Vec<f64>>)| {
                let roots = spectra[channel]
                    .iter()
                    .map(|power| ((power - noise).max(0.0) * 2.0 / segment as f64).sqrt());
                std::iter::once(mean(part.column(channel))).chain(roots).collect()
            };
            let points: Vec<Vec<f64>> = parts.iter().zip(&spectra).map(point).collect();
            let centre: Vec<f64> =
                (0..segment / 2 + 2).map(|axis| mean(points.iter().map(|own| own[axis]))).collect();
            let squares: f64 = points.iter().map(|own| squared_distance(own, &centre)).sum();
            Self { centre, scatter: squares / (parts.len().max(2) - 1) as f64, runs: parts.len() as f64 }
        };
        noise.iter().enumerate().map(of).collect()
    }

    pub fn distance(&self, other: &Self) -> f64 {
        squared_distance(&self.centre, &other.centre)
    }

    /// The distance that two such profiles have by chance.
    pub fn chance(&self, other: &Self) -> f64 {
        self.scatter / self.runs + other.scatter / other.runs
    }
}

fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum()
}
