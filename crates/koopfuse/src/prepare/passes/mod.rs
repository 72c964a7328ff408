//! Passes over the raw data. Each reads one run at a time, in bounded memory, and gives a small summary.

pub(crate) mod digest;
pub(crate) mod modes;
pub(crate) mod reader;
pub(crate) mod residuals;
pub(crate) mod sketch;
pub(crate) mod stage;
pub(crate) mod survey;
pub(crate) mod window;
