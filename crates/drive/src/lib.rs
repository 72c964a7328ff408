#![doc = include_str!("../README.md")]

mod identify;
mod model;
mod response;
mod tracker;

pub use model::Model;
pub use response::{Filter, Response};
