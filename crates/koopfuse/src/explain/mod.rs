//! All the words: summaries, warnings, refusals, verdicts, and the labels of pictures.

mod campaign;
mod candidates;
mod clocks;
mod comparison;
mod doubt;
mod dynamics;
mod faults;
mod hum;
mod modal;
pub(crate) mod notes;
mod paired;
mod paper;
pub(crate) mod picture;
mod recordings;
mod refined;
pub(crate) mod refusal;
pub(crate) mod routes;
mod score;
mod screen;
mod spectrum;
mod summary;
pub(crate) mod watch;
