//! Reading matrices from files that may lie.

use nalgebra::{DMatrix, Scalar};
use serde::de::Error;
use serde::{Deserialize, Deserializer};

/// No real matrix is empty and yet longer than this.
const LONGEST_EMPTY: usize = 1 << 20;

/// Reads what nalgebra writes, for `#[serde(deserialize_with)]`. nalgebra's own check of the size can overflow.
pub fn read_matrix<'de, T: Scalar + Deserialize<'de>, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<DMatrix<T>, D::Error> {
    let (values, rows, columns) = <(Vec<T>, usize, usize)>::deserialize(deserializer)?;
    if rows.checked_mul(columns) != Some(values.len()) || rows.max(columns) > values.len().max(LONGEST_EMPTY)
    {
        return Err(D::Error::custom(format!(
            "{} numbers don't make a {rows} × {columns} matrix",
            values.len()
        )));
    }
    Ok(DMatrix::from_vec(rows, columns, values))
}
