//! Rows of a source and a target that were recorded together.

use koopfuse_series::Run;

/// A source and a target on one clock. An instant with no time is a joint of one row.
#[derive(Clone, Debug)]
pub struct Joint {
    /// What will be measured.
    pub source: Run,
    /// What is to be estimated.
    pub target: Run,
}

impl Joint {
    /// How many periods it spans. An instant counts as a sixth of one, and so does a row at most.
    pub fn periods(&self, period: f64) -> f64 {
        (6.0 * self.target.span() / period).clamp(1.0, self.target.rows() as f64) / 6.0
    }
}
