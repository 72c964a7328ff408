//! One Gaussian process, as features: an offset, a linear response, and perhaps a kernel.

use koopfuse_linalg::{product, transposed_product};
use nalgebra::DMatrix;

use crate::kernel::Kernel;

/// Every feature's coefficient is independent and of unit variance beforehand.
#[derive(Clone, Copy)]
pub(crate) struct Family<'a> {
    /// The sd of the offset.
    pub offset: f64,
    /// From delays to the linear features.
    pub response: &'a DMatrix<f64>,
    /// A kernel, with its number and its share of the variance.
    pub kernel: Option<(usize, &'a Kernel, f64)>,
}

/// Functions of the delays, with a column for each.
pub(crate) struct Unfolded {
    /// The coefficients of a one and the delays.
    pub affine: DMatrix<f64>,
    /// A kernel's number, and its coefficients at the centres.
    pub kernel: Option<(usize, DMatrix<f64>)>,
}

impl Family<'_> {
    fn linear_size(&self) -> f64 {
        (1.0 - self.kernel.map_or(0.0, |(.., share)| share)).sqrt()
    }

    /// A column for each of `inputs`.
    pub fn features(&self, centres: &DMatrix<f64>, inputs: &DMatrix<f64>) -> DMatrix<f64> {
        let (linear, more) = (self.response.ncols(), self.kernel.map_or(0, |(_, own, _)| own.mean.len()));
        let mut features = DMatrix::repeat(1 + linear + more, inputs.ncols(), self.offset);
        features
            .rows_mut(1, linear)
            .copy_from(&(transposed_product(self.response, inputs) * self.linear_size()));
        if let Some((_, kernel, share)) = self.kernel {
            features.rows_mut(1 + linear, more).copy_from(&(kernel.features(centres, inputs) * share.sqrt()));
        }
        features
    }

    /// The functions that have these coefficients of the features.
    pub fn unfold(&self, coefficients: &DMatrix<f64>) -> Unfolded {
        let linear = self.response.ncols();
        let slopes = product(self.response, &(coefficients.rows(1, linear) * self.linear_size()));
        let (mut affine, mut constant) = (slopes.insert_row(0, 0.0), coefficients.row(0) * self.offset);
        let kernel = self.kernel.map(|(number, kernel, share)| {
            let own = coefficients.rows_range(1 + linear..) * share.sqrt();
            constant -= kernel.mean.tr_mul(&own);
            (number, product(&kernel.whitening, &own))
        });
        affine.set_row(0, &constant);
        Unfolded { affine, kernel }
    }
}
