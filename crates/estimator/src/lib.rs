#![doc = include_str!("../README.md")]

mod alarms;
mod blend;
mod calibrate;
mod doubt;
mod joint;
mod judge;
mod mixer;
pub mod monitor;
mod picked;
mod profile;
mod reading;
mod tracker;

pub use blend::{Blend, Member};
pub use calibrate::{Calibration, Verdict, is_useless, strangeness};
pub use doubt::Doubt;
pub use joint::Joint;
pub use judge::{Judge, Testimony};
pub use mixer::Target;
pub use picked::picked;
pub use reading::Reading;
pub use tracker::Tracker;
