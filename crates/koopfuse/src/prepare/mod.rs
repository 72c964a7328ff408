//! From raw runs and joint tables to the bounded, tidy scores that an engine sees.

pub(crate) mod codec;
mod compress;
pub(crate) mod context;
mod despike;
pub(crate) mod joint;
pub(crate) mod names;
pub(crate) mod passes;
pub mod remote;
pub(crate) mod screen;
pub(crate) mod set;
pub(crate) mod statistics;
