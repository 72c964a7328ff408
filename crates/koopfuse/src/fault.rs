//! What is wrong with today's source.

use std::sync::Arc;

pub use koopfuse_estimator::monitor::Cause;

/// A channel that doesn't behave as it did in its runs. It prints as a phrase that names it and the cause.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fault {
    /// The channel's name, or its set's for a clock or a field.
    pub name: Arc<str>,
    /// What is wrong.
    pub cause: Cause,
    /// How many times as large its readings or its steps are, if they are plainly in another unit.
    pub factor: Option<f64>,
}
