#![doc = include_str!("../README.md")]

mod doubt;
mod reading;
mod tracker;

pub use doubt::Doubt;
pub use reading::Reading;
pub use tracker::Tracker;
