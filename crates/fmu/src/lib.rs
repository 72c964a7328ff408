//! A fitted model as an FMI 2.0 co-simulation unit. `cargo xtask fmu` packs this library with a model and its description.
// The standard's functions take pointers, and have its names.
#![allow(unsafe_code, non_snake_case)]

mod description;
mod standard;
mod unit;

pub use description::{IDENTIFIER, description};
pub use unit::{MODEL_FILE, ROUTE_FILE};
