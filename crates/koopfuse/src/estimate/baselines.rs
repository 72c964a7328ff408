//! The usual methods' estimates, from the same joint rows as a model had.

use koopfuse_baseline::{Joint, Method, Training};
use nalgebra::DMatrix;

use crate::error::{Error, Result};

/// What the baselines learn from.
pub(crate) struct Rivals<'a> {
    /// Rows of the source's and of the target's own runs.
    pub samples: [&'a DMatrix<f64>; 2],
    pub joints: &'a [Joint],
    /// The columns that the source and the target have in common.
    pub shared: &'a [(usize, usize)],
}

impl Rivals<'_> {
    /// Hands over the name and the estimate of each baseline that applies.
    pub fn estimate(
        &self,
        source: &DMatrix<f64>,
        time: Option<&[f64]>,
        mut take: impl FnMut(&str, &DMatrix<f64>),
    ) -> Result<()> {
        let failed = |error| Error::Input(format!("the baselines can't be fitted: {error}"));
        let training = Training::new(self.samples[0], self.samples[1], self.joints).shared(self.shared);
        let baselines = training.fit().map_err(failed)?;
        for &method in Method::ALL {
            if let Some(estimate) = baselines.predict(method, source, time).map_err(failed)? {
                take(method.name(), &estimate);
            }
        }
        Ok(())
    }
}
