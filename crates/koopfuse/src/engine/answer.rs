//! The errors to expect of an engine's estimates.

/// The errors to expect on a route, relative to the target's fluctuation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Accuracy {
    pub with_history: Errors,
    pub pointwise: Errors,
    /// The source can't fix the state.
    pub hidden: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Errors {
    pub worst: f64,
    pub pooled: f64,
}
