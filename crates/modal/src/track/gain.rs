//! What a measurement update leaves for the smoother and the watches.

use crate::algebra::Matrix;

/// One measurement update, with `L Lᵀ` the innovation's covariance and empty cells left out.
#[derive(Clone, Debug)]
pub(crate) struct Gain {
    /// `L⁻¹ C`.
    pub seen: Matrix,
    /// `P Cᵀ L⁻ᵀ`, which takes a whitened innovation to the state.
    pub correction: Matrix,
    /// The state's covariance.
    pub covariance: Matrix,
}
