//! Fits to simulated structures, whose modes are known.

mod lab;
mod refusals;
mod spectra;
mod ties;
mod tracking;
