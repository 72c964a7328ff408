//! One set of axes with its layers.

use crate::colouring::Colouring;
use crate::font::shorten;
use crate::scene::{Anchor, Area, LARGE, Shape};
use crate::{Axis, ColourMap, Layer, flat, keys, solid};

/// A plot. Later layers are drawn over earlier ones, and the legend stands above the axes, where it hides no data.
#[derive(Clone, Debug)]
pub struct Panel {
    x: Axis,
    y: Axis,
    z: Option<Axis>,
    /// Azimuth and elevation, in degrees.
    view: (f64, f64),
    layers: Vec<Layer>,
    title: Option<String>,
    colours: Option<(ColourMap, Axis)>,
}

impl Panel {
    /// A flat panel.
    pub fn new(x: Axis, y: Axis) -> Self {
        Self { x, y, z: None, view: (-55.0, 25.0), layers: Vec::new(), title: None, colours: None }
    }

    /// A 3-D panel, in parallel projection with `z` upwards.
    pub fn solid(x: Axis, y: Axis, z: Axis) -> Self {
        Self { z: Some(z), ..Self::new(x, y) }
    }

    /// Where a 3-D panel is seen from, in degrees: anticlockwise from the x axis, and above the floor (0 to 90).
    pub fn view(self, azimuth: f64, elevation: f64) -> Self {
        Self { view: (azimuth, elevation.clamp(0.0, 90.0)), ..self }
    }

    /// A line of text above the panel.
    pub fn title(self, title: impl Into<String>) -> Self {
        Self { title: Some(title.into()), ..self }
    }

    /// Adds a layer.
    pub fn layer(mut self, layer: Layer) -> Self {
        self.layers.push(layer);
        self
    }

    /// Colours the dots that have [`Layer::values`], and draws the key beside the panel.
    pub fn colour_bar(self, map: ColourMap, scale: Axis) -> Self {
        Self { colours: Some((map, scale)), ..self }
    }

    /// The height that the title and legend need at this width.
    pub(crate) fn heading(&self, width: f64) -> f64 {
        let area = Area { left: 0.0, top: 0.0, right: width, bottom: 0.0 };
        self.draw_heading(area, &mut Vec::new())
    }

    fn draw_heading(&self, mut area: Area, shapes: &mut Vec<Shape>) -> f64 {
        if let Some(title) = &self.title {
            let title = shorten(title, LARGE, area.width() - 12.0);
            shapes.push(Shape::text([area.at(0.5, 0.0)[0], area.top + 12.0], title, LARGE, Anchor::Middle));
            area.top += 19.0;
        }
        keys::legend(&self.layers, area, shapes)
    }

    pub(crate) fn draw(&self, mut area: Area, heading: f64, shapes: &mut Vec<Shape>) {
        self.draw_heading(area, shapes);
        area.top += heading + 10.0;
        let colours = self.colours.as_ref().map(|(map, axis)| {
            let scale =
                axis.fit(self.layers.iter().flat_map(|layer| layer.values.iter().flatten().copied()), false);
            Colouring {
                map: *map,
                scale: if *map == ColourMap::Diverging { scale.symmetric() } else { scale },
            }
        });
        if let Some(colours) = &colours {
            area.right = keys::colour_bar(colours, Area { bottom: area.bottom - flat::FOOT, ..area }, shapes);
        }
        let colour = |layer: &Layer, index: usize| match (&colours, &layer.values) {
            (Some(colours), Some(values)) => colours.of(values.get(index).copied().unwrap_or(f64::NAN)),
            _ => layer.colour,
        };
        match &self.z {
            None => flat::draw([&self.x, &self.y], &self.layers, area, &colour, shapes),
            Some(z) => solid::draw([&self.x, &self.y, z], self.view, &self.layers, area, &colour, shapes),
        }
    }
}
