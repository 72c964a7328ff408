//! Fitted components, and the maps to and from their scores.

use koopfuse_linalg::product;
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::{Error, check_columns};

/// Principal components, strongest first. Variances divide by the number of rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Stored")]
pub struct Components {
    mean: DVector<f64>,
    axes: DMatrix<f64>,
    variances: Vec<f64>,
    total_variance: f64,
}

#[derive(Deserialize)]
struct Stored {
    mean: DVector<f64>,
    #[serde(deserialize_with = "koopfuse_linalg::read_matrix")]
    axes: DMatrix<f64>,
    variances: Vec<f64>,
    total_variance: f64,
}

impl TryFrom<Stored> for Components {
    type Error = Error;

    fn try_from(Stored { mean, axes, variances, total_variance }: Stored) -> Result<Self, Error> {
        let sound = axes.shape() == (mean.len(), variances.len())
            && mean.iter().chain(&axes).chain(&variances).chain([&total_variance]).all(|x| x.is_finite())
            && variances.iter().all(|&variance| variance > 0.0);
        sound.then(|| Self::new(mean, axes, variances, total_variance)).ok_or(Error::Damaged)
    }
}

impl Components {
    pub(crate) fn new(
        mean: DVector<f64>,
        axes: DMatrix<f64>,
        variances: Vec<f64>,
        total_variance: f64,
    ) -> Self {
        Self { mean, axes, variances, total_variance }
    }

    /// The number of components.
    pub fn len(&self) -> usize {
        self.variances.len()
    }

    /// Whether there are none, as for constant data.
    pub fn is_empty(&self) -> bool {
        self.variances.is_empty()
    }

    /// Each channel's mean.
    pub fn mean(&self) -> &DVector<f64> {
        &self.mean
    }

    /// The orthonormal axes, as columns, each with its largest entry positive.
    pub fn axes(&self) -> &DMatrix<f64> {
        &self.axes
    }

    /// The variance along each axis.
    pub fn variances(&self) -> &[f64] {
        &self.variances
    }

    /// The variance of all channels together, including what the components leave out.
    pub fn total_variance(&self) -> f64 {
        self.total_variance
    }

    /// The fraction of the variance in the first one, the first two, and so on.
    pub fn explained_energy(&self) -> Vec<f64> {
        let add = |held: &mut f64, variance: &f64| {
            *held += variance / self.total_variance;
            Some(*held)
        };
        self.variances.iter().scan(0.0, add).collect()
    }

    /// The scores `(x − mean) · axes` of each row.
    pub fn project(&self, rows: &DMatrix<f64>) -> Result<DMatrix<f64>, Error> {
        check_columns(self.mean.len(), rows.ncols())?;
        let mut centred = rows.clone();
        centred.column_iter_mut().zip(&self.mean).for_each(|(mut column, mean)| column.add_scalar_mut(-mean));
        Ok(product(&centred, &self.axes))
    }

    /// The rows that have these scores.
    pub fn reconstruct(&self, scores: &DMatrix<f64>) -> Result<DMatrix<f64>, Error> {
        check_columns(self.len(), scores.ncols())?;
        let mut rows = product(scores, &self.axes.transpose());
        rows.column_iter_mut().zip(&self.mean).for_each(|(mut column, &mean)| column.add_scalar_mut(mean));
        Ok(rows)
    }

    /// Scores scaled so that, on the training data, their covariance is the identity.
    pub fn whiten(&self, rows: &DMatrix<f64>) -> Result<DMatrix<f64>, Error> {
        Ok(self.scaled(self.project(rows)?, -0.5))
    }

    /// The rows that have these whitened scores.
    pub fn unwhiten(&self, whitened: &DMatrix<f64>) -> Result<DMatrix<f64>, Error> {
        self.reconstruct(&self.scaled(whitened.clone(), 0.5))
    }

    fn scaled(&self, mut scores: DMatrix<f64>, power: f64) -> DMatrix<f64> {
        for (mut column, variance) in scores.column_iter_mut().zip(&self.variances) {
            column *= variance.powf(power);
        }
        scores
    }
}
