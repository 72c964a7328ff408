//! Sines and cosines.

use std::f64::consts::TAU;

use koopfuse_linalg::product;
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::{Dictionary, Lifted, MOST_FUNCTIONS};
use crate::Error;

/// The constant, then `cos(k·x)` and `sin(k·x)` for each wave vector `k`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fourier {
    /// One wave vector in each column.
    waves: DMatrix<f64>,
}

impl Fourier {
    /// The Fourier basis of a box with these periods, up to `harmonics` along each axis.
    pub fn new(periods: &[f64], harmonics: usize) -> Result<Self, Error> {
        if !periods.iter().all(|period| period.is_normal() && *period > 0.0) {
            return Err(Error::Dictionary("periods must be positive"));
        }
        let side = harmonics.saturating_mul(2).saturating_add(1);
        let size = periods.iter().fold(1usize, |size, _| size.saturating_mul(side));
        if size > MOST_FUNCTIONS {
            return Err(Error::Dictionary("too many harmonics"));
        }
        // Numbered in base `side`, the lattice's upper half holds one of each pair ±k.
        let waves = DMatrix::from_fn(periods.len(), size / 2, |axis, wave| {
            let digit = (size / 2 + 1 + wave) / side.pow(axis as u32) % side;
            TAU * (digit as f64 - harmonics as f64) / periods[axis]
        });
        Ok(Self { waves })
    }
}

impl Dictionary for Fourier {
    fn dimension(&self) -> usize {
        self.waves.nrows()
    }

    fn size(&self) -> usize {
        1 + 2 * self.waves.ncols()
    }

    fn lift(&self, points: &DMatrix<f64>) -> Lifted {
        let phases = product(points, &self.waves);
        Lifted::dense(DMatrix::from_fn(points.nrows(), self.size(), |row, function| match function {
            0 => 1.0,
            _ if function % 2 == 1 => phases[(row, function / 2)].cos(),
            _ => phases[(row, function / 2 - 1)].sin(),
        }))
    }
}
