#![doc = include_str!("../README.md")]

mod course;
mod evidence;
mod learn;
mod model;
mod tie;
mod tracker;

pub use course::Course;
pub use model::Model;
pub use tie::Tie;
