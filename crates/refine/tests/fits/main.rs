//! Whole fits of systems that have closed forms.

mod days;
mod instruments;
mod kinds;
mod lab;
mod refusals;
mod trust;
