//! Whether today's source still behaves as in its own runs. That is a question about the source alone, so one monitor stands in
//! front of every estimator.
//!
//! Each channel has a linear prediction from its own past, and one from the other channels. Its size and what those miss are
//! taken over windows of several lengths, and set against their range in the runs. Too small is as wrong as too large.

mod baseline;
mod blocks;
mod channel;
mod clock;
mod discrepancy;
mod fault;
mod peers;
mod watcher;

pub use baseline::Baseline;
pub use blocks::Limits;
pub use channel::Habits;
pub use discrepancy::Discrepancy;
pub use fault::{Cause, Fault, Health};
pub use peers::Relations;
pub use watcher::Monitor;
