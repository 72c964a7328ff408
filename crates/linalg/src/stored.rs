//! Reading matrices from files that may lie.

use nalgebra::{DMatrix, Scalar};
use serde::de::Error;
use serde::{Deserialize, Deserializer};

/// No real matrix is empty and yet longer than this.
const LONGEST_EMPTY: usize = 1 << 20;

/// The matrix of these entries, column after column, and these numbers of rows and columns, or why there is none.
/// nalgebra's own check of the size can overflow.
pub fn checked_matrix<T: Scalar>(
    (values, rows, columns): (Vec<T>, usize, usize),
) -> Result<DMatrix<T>, String> {
    if rows.checked_mul(columns) != Some(values.len()) || rows.max(columns) > values.len().max(LONGEST_EMPTY)
    {
        return Err(format!("{} numbers don't make a {rows} × {columns} matrix", values.len()));
    }
    Ok(DMatrix::from_vec(rows, columns, values))
}

/// Reads what nalgebra writes through [`checked_matrix`], for `#[serde(deserialize_with)]`.
pub fn read_matrix<'de, T: Scalar + Deserialize<'de>, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<DMatrix<T>, D::Error> {
    checked_matrix(Deserialize::deserialize(deserializer)?).map_err(D::Error::custom)
}
