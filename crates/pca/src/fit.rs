//! Settings, and the choice of solver.

use koopfuse_linalg::{gram, product, symmetric_eigen};
use nalgebra::DMatrix;

use crate::centred::Centred;
use crate::{Components, Error, lanczos};

/// Variances under this fraction of the largest are the rounding error of a covariance matrix.
const RANK_TOLERANCE: f64 = 1e-14;
/// Iteration beats a full decomposition once the matrix's short side is this many blocks long.
const BLOCKS_TO_ITERATE: usize = 16;

/// How many components to keep.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pca {
    most: usize,
    energy: f64,
    tolerance: f64,
}

impl Pca {
    /// Every component that rises above rounding error.
    pub fn all() -> Self {
        Self { most: usize::MAX, energy: f64::INFINITY, tolerance: 1e-6 }
    }

    /// The first `count` components, or fewer if the data's rank is lower.
    pub fn leading(count: usize) -> Self {
        Self::all().at_most(count)
    }

    /// The fewest components that hold this fraction of the variance.
    pub fn energy(fraction: f64) -> Self {
        Self { energy: fraction, ..Self::all() }
    }

    /// Keeps no more than `count`, which on large data allows the much faster iterative solver.
    pub fn at_most(self, count: usize) -> Self {
        Self { most: count, ..self }
    }

    /// Stops the iterative solver at `‖Cv − σ²v‖ ≤ tolerance · σ²` (10⁻⁶ unless set), or after 16 passes. The
    /// variances' error is about its square.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Fits the rows of `data`.
    pub fn fit(&self, data: &DMatrix<f64>) -> Result<Components, Error> {
        self.fit_runs(std::slice::from_ref(data))
    }

    /// Fits the rows of several matrices together, without stacking them.
    pub fn fit_runs(&self, runs: &[DMatrix<f64>]) -> Result<Components, Error> {
        let data = Centred::new(runs)?;
        let (rows, channels) = (data.rows, data.mean.len());
        let _span = tracing::debug_span!("pca", rows, channels).entered();
        let block = self.most.saturating_add(lanczos::OVERSAMPLING);
        let (mut variances, axes) = if data.total_variance == 0.0 {
            Some((Vec::new(), DMatrix::zeros(channels, 0)))
        } else if rows.min(channels) / BLOCKS_TO_ITERATE >= block {
            lanczos::leading(&data, self.most, self.tolerance)
        } else if rows >= channels {
            symmetric_eigen(&data.covariance())
        } else {
            self.by_snapshots(&data)
        }
        .ok_or(Error::NotFinite)?;
        variances.truncate(self.count(&variances, data.total_variance));
        let mut axes = axes.columns(0, variances.len()).into_owned();
        for mut axis in axes.column_iter_mut() {
            axis *= axis[axis.iamax()].signum() / axis.norm();
        }
        Ok(Components::new(data.mean, axes, variances, data.total_variance))
    }

    /// Sirovich's method of snapshots: the axes are `Xᵀu` for the eigenvectors `u` of `XXᵀ`.
    fn by_snapshots(&self, data: &Centred) -> Option<(Vec<f64>, DMatrix<f64>)> {
        let snapshots = data.transposed();
        let (variances, weights) = symmetric_eigen(&(gram(&snapshots) / data.rows as f64))?;
        let weights = weights.columns(0, self.count(&variances, data.total_variance)).into_owned();
        Some((variances, product(&snapshots, &weights)))
    }

    fn count(&self, variances: &[f64], total: f64) -> usize {
        let mut held = 0.0;
        let wanted = |&&variance: &&f64| {
            let short = held < self.energy * total;
            held += variance;
            short && variance > RANK_TOLERANCE * variances[0]
        };
        variances.iter().take(self.most).take_while(wanted).count()
    }
}
