//! The fit. Its one objective is the marginal likelihood, by Laplace's method.
//!
//! Levenberg–Marquardt moves the flow and the runs' states, with each set's decoder eliminated. Between descents the
//! evidence chooses every variance: the ridges, the orders, the process noise and the instruments' own.

mod assess;
mod blocks;
mod bounds;
mod calibrate;
mod descend;
mod effort;
mod factor;
mod hold_out;
mod linearised;
mod normal;
mod priors;
mod problem;
mod regress;
mod segments;
mod settle;
mod skyline;
#[cfg(test)]
pub(crate) mod testing;
mod unknowns;

pub(crate) use effort::Effort;
pub(crate) use hold_out::Folds;
pub(crate) use problem::{Days, Member, Pin, Problem, Segment, Track, View};
pub(crate) use settle::Goal;
pub(crate) use unknowns::Unknowns;

/// Rows lifted at a time: enough for fast products, and few enough to stay in cache.
const BLOCK: usize = 192;
