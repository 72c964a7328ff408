#![doc = include_str!("../README.md")]

mod curve;
mod lens;
mod modes;
mod reach;
mod stretch;
mod trends;
mod unsaid;

pub use curve::{Curve, MOST_CONDITIONS};
pub use lens::{Lens, Level};
pub use modes::{Instrument, Line, Mode, Model, Survey, Tie, Way};
pub use reach::Reach;
pub use stretch::Stretch;
pub use trends::Trends;
pub use unsaid::Unsaid;
