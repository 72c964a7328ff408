//! PCA and EDMD on their own, for the scikit-learn estimators.

use koopfuse::Error;
use koopfuse_edmd::{Gram, Spectrum};
use koopfuse_mls::{Basis, Mls};
use koopfuse_pca::Pca;
use nalgebra::DMatrix;
use pyo3::prelude::*;

use crate::bridge::{Buffer, buffer, floats, input_error, interruptible};

fn matrix(rows: &[u8], width: usize) -> DMatrix<f64> {
    DMatrix::from_row_iterator(
        (rows.len() / size_of::<f64>()).checked_div(width).unwrap_or(0),
        width,
        floats(rows),
    )
}

fn failed(error: impl ToString) -> Error {
    Error::Input(error.to_string())
}

/// The mean, the axes as rows, the variances and the total variance, of at most `count` components.
#[pyfunction]
pub(crate) fn pca<'py>(
    py: Python<'py>,
    rows: &[u8],
    width: usize,
    count: usize,
) -> PyResult<(Vec<f64>, Buffer<'py>, Vec<f64>, f64)> {
    let rows = matrix(rows, width);
    let found = interruptible(py, move || Pca::leading(count).fit(&rows).map_err(failed))?;
    let (mean, variances) = (found.mean().as_slice().to_vec(), found.variances().to_vec());
    Ok((mean, buffer(py, found.axes().as_slice())?, variances, found.total_variance()))
}

/// Each eigenpair's multiplier, in two parts, and its residual.
type Lines = Vec<(f64, f64, f64)>;

/// The dictionary and the `count` eigenpairs of largest multiplier as bytes, the dictionary's size, and their lines.
#[pyfunction]
pub(crate) fn edmd(
    py: Python<'_>,
    before: &[u8],
    after: &[u8],
    width: usize,
    leaf_capacity: usize,
    count: usize,
) -> PyResult<(Vec<u8>, usize, Lines)> {
    let (before, after) = (matrix(before, width), matrix(after, width));
    interruptible(py, move || {
        let basis = Mls::default().leaf_capacity(leaf_capacity).fit(&before).map_err(failed)?;
        let all = Gram::of_pairs(&basis, &before, &after).and_then(|gram| gram.spectrum()).map_err(failed)?;
        let kept: Spectrum =
            all.eigenpairs().iter().filter(|pair| pair.multiplier.0.im >= 0.0).take(count).cloned().collect();
        let lines = kept
            .eigenpairs()
            .iter()
            .map(|pair| (pair.multiplier.0.re, pair.multiplier.0.im, pair.residual.unwrap_or(f64::NAN)));
        Ok((rmp_serde::to_vec(&(&basis, &kept)).map_err(failed)?, basis.nodes().nrows(), lines.collect()))
    })
}

/// The complex values, row by row, of the eigenfunctions that [`edmd`] found.
#[pyfunction]
pub(crate) fn eigenfunctions<'py>(
    py: Python<'py>,
    fitted: &[u8],
    rows: &[u8],
    width: usize,
) -> PyResult<Buffer<'py>> {
    let (basis, spectrum): (Basis, Spectrum) = rmp_serde::from_slice(fitted).map_err(input_error)?;
    let rows = matrix(rows, width);
    let values = interruptible(py, move || spectrum.eigenfunctions(&basis, &rows).map_err(failed))?;
    buffer(py, &values.transpose().iter().flat_map(|value| [value.re, value.im]).collect::<Vec<_>>())
}
