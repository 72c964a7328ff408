//! How much joint data it takes: fits on parts of fully paired recordings, scored on another part.

mod pace;
mod split;
pub(crate) mod study;
