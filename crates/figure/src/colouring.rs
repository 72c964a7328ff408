//! The colours of dots that stand for values.

use crate::axis::Scale;
use crate::colour::{Colour, ColourMap};
use crate::layer::Layer;

/// The colour of a layer's dot with this index.
pub(crate) type DotColour<'a> = &'a dyn Fn(&Layer, usize) -> Colour;

pub(crate) struct Colouring<'a> {
    pub(crate) map: ColourMap,
    pub(crate) scale: Scale<'a>,
}

impl Colouring<'_> {
    pub(crate) fn of(&self, value: f64) -> Colour {
        let fraction = self.scale.fraction(value);
        if fraction.is_finite() { self.map.at(fraction) } else { Colour::GREY }
    }
}
