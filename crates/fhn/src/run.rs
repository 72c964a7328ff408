//! What to simulate, and what comes of it.

use std::f64::consts::PI;

use nalgebra::DMatrix;

use crate::equations::{State, V_MODES, W_MODES};
use crate::{Error, require};

/// A batch of runs. Each kicks the steady front along its unstable mode at a random phase, waits, then records.
/// The defaults are the paper's training data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Plan {
    /// The number of runs.
    pub count: usize,
    /// The samples in each run.
    pub samples: usize,
    /// The time between samples.
    pub dt: f64,
    /// Each kick's size is uniform between these. The mode has unit L² norm, and the default cycle lies near 2.
    pub kick: (f64, f64),
    /// The time between the kick and the first sample.
    pub wait: f64,
    /// Seeds the kicks. A run depends only on this and on its place in the batch.
    pub seed: u64,
}

impl Default for Plan {
    fn default() -> Self {
        Self { count: 20, samples: 1001, dt: 2.0, kick: (0.5, 3.0), wait: 1000.0, seed: 0 }
    }
}

impl Plan {
    pub(crate) fn check(&self) -> Result<(), Error> {
        require(self.dt > 0.0, "dt", "positive", self.dt)?;
        require(self.wait >= 0.0, "wait", "zero or more", self.wait)?;
        require(true, "the smallest kick", "finite", self.kick.0)?;
        require(self.kick.1 >= self.kick.0, "the largest kick", "at least the smallest", self.kick.1)
    }
}

/// Both fields at equally spaced times.
#[derive(Clone, Debug, PartialEq)]
pub struct Run {
    pub(crate) states: Vec<State>,
    pub(crate) dt: f64,
    pub(crate) length: f64,
}

impl Run {
    /// The time of each sample, from zero.
    pub fn time(&self) -> Vec<f64> {
        (0..self.states.len()).map(|sample| sample as f64 * self.dt).collect()
    }

    /// A row for each sample: `v` at each of `places`, then `w` at each. Beyond the ends the fields are mirrored.
    pub fn at(&self, places: &[f64]) -> DMatrix<f64> {
        let mut fields = DMatrix::zeros(self.states.len(), 2 * places.len());
        for (field, (first, modes)) in [(0, V_MODES), (V_MODES, W_MODES)].into_iter().enumerate() {
            let coefficients =
                DMatrix::from_fn(self.states.len(), modes, |row, mode| self.states[row][first + mode]);
            let cosines = DMatrix::from_fn(modes, places.len(), |mode, at| {
                (PI * mode as f64 * places[at] / self.length).cos()
            });
            let values = koopfuse_linalg::product(&coefficients, &cosines);
            fields.columns_mut(field * places.len(), places.len()).copy_from(&values);
        }
        fields
    }
}
