//! The fitters behind one interface, and their trial. They take scores and give numbers, and know nothing of words or files.

pub(crate) mod accuracy;
pub(crate) mod baseline;
pub(crate) mod campaign;
pub(crate) mod describe;
pub(crate) mod dynamics;
pub(crate) mod findings;
pub(crate) mod link;
pub(crate) mod margin;
pub(crate) mod modal;
mod pair;
pub(crate) mod paper;
pub(crate) mod refined;
pub(crate) mod regression;
pub(crate) mod residual;
mod residual_fit;
pub(crate) mod ruling;
mod scheduled;
pub(crate) mod solve;
pub(crate) mod task;
