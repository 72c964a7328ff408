//! Whole fits of systems that have closed forms.

mod kinds;
mod lab;
mod refusals;
mod trust;
