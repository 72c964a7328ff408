//! The methods behind one interface. They take scores and give numbers, and know nothing of words or files.

pub(crate) mod answer;
pub(crate) mod choice;
mod correct;
mod discord;
pub(crate) mod dynamics;
pub(crate) mod findings;
pub(crate) mod link;
pub(crate) mod modal;
mod paired;
pub(crate) mod paper;
pub(crate) mod refined;
pub(crate) mod residual;
mod residual_fit;
pub(crate) mod stream;
pub(crate) mod task;
