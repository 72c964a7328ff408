//! Binary formats.

mod bundle;
pub(crate) mod mat;
pub(crate) mod npy;
#[cfg(feature = "parquet")]
pub(crate) mod parquet;
mod selector;
pub(crate) mod wav;
#[cfg(feature = "xlsx")]
mod xlsx;
#[cfg(any(feature = "npz", feature = "xlsx"))]
pub(crate) mod zip;

use std::io::Read;

use super::array::Scalar;
use super::error::Result;

/// Decodes `count` numbers in pieces, so that memory follows what the file holds, not what it declares.
fn read_numbers(
    input: &mut dyn Read,
    scalar: Scalar,
    count: u64,
    mut take: impl FnMut(&[f64]) -> Result<()>,
) -> Result<()> {
    const PIECE: u64 = 1 << 14;
    let (mut bytes, mut values) = (Vec::new(), Vec::new());
    for first in (0..count).step_by(PIECE as usize) {
        bytes.resize(PIECE.min(count - first) as usize * scalar.bytes, 0);
        input.read_exact(&mut bytes)?;
        values.clear();
        scalar.decode(&bytes, &mut values);
        take(&values)?;
    }
    Ok(())
}

/// Turns a panic in another crate's decoder into an error about the file.
#[cfg(any(feature = "parquet", feature = "xlsx"))]
fn guarded<T>(format: &str, decode: impl FnOnce() -> Result<T>) -> Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(decode))
        .unwrap_or_else(|_| Err(super::error::ReadError::damaged(format, "its decoder gave up")))
}
