//! The trajectory fit: runs' starting states and the flow by Levenberg–Marquardt, with each set's map to its channels
//! eliminated by variable projection, and every noise level, ridge and order chosen by the evidence.

mod assess;
mod descend;
mod hold_out;
mod normal;
mod priors;
mod problem;
mod regress;
mod settle;

pub(crate) use assess::Noise;
pub(crate) use priors::{SMALLEST_WANDER, Unknowns};
pub(crate) use problem::{Drift, Member, Pin, Problem, Segment, Track, View};
pub(crate) use settle::{Effort, FEW_RUNS};

/// Rows lifted at a time: enough for fast products, and few enough to stay in cache.
const BLOCK: usize = 192;
