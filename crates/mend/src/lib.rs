#![doc = include_str!("../README.md")]

mod declip;
mod events;
mod limits;
mod mains;
mod predictor;

pub use declip::declip;
pub use events::free_stretches;
pub use limits::{UNLIMITED, is_within, limits};
pub use mains::is_mains;
