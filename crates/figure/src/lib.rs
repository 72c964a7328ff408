#![doc = include_str!("../README.md")]

mod axis;
mod colour;
mod colouring;
mod figure;
mod flat;
mod font;
mod keys;
mod layer;
mod panel;
mod raster;
mod scene;
mod solid;
mod svg;
mod thin;

pub use axis::Axis;
pub use colour::{Colour, ColourMap};
pub use figure::Figure;
pub use layer::{Layer, Marker};
pub use panel::Panel;
pub use svg::escape;
