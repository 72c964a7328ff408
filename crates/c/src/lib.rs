//! A fitted model as a C library. `include/koopfuse.h` is its header, and `docs/deploy.md` says how to use it.
// A C caller has only pointers to give.
#![allow(unsafe_code)]

mod boundary;
mod estimator;
mod model;

pub use boundary::{KoopfuseError, KoopfuseStatus};
pub use estimator::*;
pub use model::*;
