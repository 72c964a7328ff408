//! What an engine is given.

use std::sync::atomic::AtomicBool;

use crate::prepare::joint::Joints;
use crate::prepare::set::Prepared;

#[derive(Clone)]
pub(crate) struct Task<'a> {
    pub sets: &'a [Prepared<'a>],
    pub joints: &'a Joints,
    /// The model's unit of time in seconds.
    pub unit: Option<f64>,
    /// Those that the user asked for.
    pub delays: Vec<Option<usize>>,
    pub cancel: &'a AtomicBool,
}
