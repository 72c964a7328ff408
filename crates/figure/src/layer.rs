//! One series of data, and how it is drawn.

use std::f64::consts::TAU;

use crate::scene::{PEN_UP, Point, Shape, is_drawn};
use crate::{Colour, thin};

/// More markers than these in one layer are thinned evenly; dots suit such numbers.
const MARKERS: usize = 1000;

/// The symbol that singles out a few points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Marker {
    /// ○
    Circle,
    /// ×
    Cross,
    /// □
    Square,
    /// △
    Triangle,
    /// ◇
    Diamond,
    /// +
    Plus,
}

impl Marker {
    /// The marker of the `index`th series; they repeat after six.
    pub fn series(index: usize) -> Self {
        [Self::Circle, Self::Cross, Self::Square, Self::Triangle, Self::Diamond, Self::Plus][index % 6]
    }

    fn outline(self, [x, y]: Point, radius: f64) -> Vec<Point> {
        let (corners, turn) = match self {
            Self::Circle => (14, 0.0),
            Self::Triangle => (3, 0.0),
            Self::Diamond | Self::Plus => (4, 0.0),
            Self::Square | Self::Cross => (4, 0.5),
        };
        let reach = if self == Self::Circle { radius } else { 1.25 * radius };
        let corner = |index: i32| {
            let (sin, cos) = (TAU * (f64::from(index) + turn) / f64::from(corners)).sin_cos();
            [x + reach * sin, y - reach * cos]
        };
        match self {
            Self::Cross | Self::Plus => vec![corner(0), corner(2), PEN_UP, corner(1), corner(3), PEN_UP],
            _ => (0..=corners).map(corner).chain([PEN_UP]).collect(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Line,
    Dots,
    Markers,
    Band,
}

/// A series of points. Where its slices differ in length, the shortest counts.
#[derive(Clone, Debug)]
pub struct Layer {
    pub(crate) kind: Kind,
    /// A band keeps its upper edge in the third place.
    pub(crate) points: Vec<[f64; 3]>,
    pub(crate) values: Option<Vec<f64>>,
    pub(crate) colour: Colour,
    pub(crate) label: Option<String>,
    pub(crate) size: f64,
    marker: Option<Marker>,
    dashed: bool,
    haloed: bool,
}

impl Layer {
    fn new(kind: Kind, x: &[f64], y: &[f64], size: f64) -> Self {
        let points = x.iter().zip(y).map(|(&x, &y)| [x, y, 0.0]).collect();
        let colour = Colour::INK;
        Self {
            kind,
            points,
            values: None,
            colour,
            label: None,
            size,
            marker: None,
            dashed: false,
            haloed: false,
        }
    }

    /// A line through the points, in order.
    pub fn line(x: &[f64], y: &[f64]) -> Self {
        Self::new(Kind::Line, x, y, 1.3)
    }

    /// A small dot at each of any number of points.
    pub fn dots(x: &[f64], y: &[f64]) -> Self {
        Self::new(Kind::Dots, x, y, 1.4)
    }

    /// A symbol at each of a few points.
    pub fn markers(x: &[f64], y: &[f64], marker: Marker) -> Self {
        Self::new(Kind::Markers, x, y, 4.5).marker(marker)
    }

    /// The translucent region between `low` and `high`, in a flat panel.
    pub fn band(x: &[f64], low: &[f64], high: &[f64]) -> Self {
        Self::new(Kind::Band, x, low, 0.0).z(high)
    }

    /// The third coordinate, for a 3-D panel.
    pub fn z(mut self, z: &[f64]) -> Self {
        self.points.truncate(z.len());
        self.points.iter_mut().zip(z).for_each(|(point, &z)| point[2] = z);
        self
    }

    /// Colours each dot by its value on the panel's colour bar. A dot without a value is grey.
    pub fn values(self, values: &[f64]) -> Self {
        Self { values: Some(values.to_vec()), ..self }
    }

    /// Draws in this colour rather than in ink.
    pub fn colour(self, colour: Colour) -> Self {
        Self { colour, ..self }
    }

    /// Lists the layer in the legend.
    pub fn label(self, label: impl Into<String>) -> Self {
        Self { label: Some(label.into()), ..self }
    }

    /// A line's width, or a dot's or marker's radius, in pixels.
    pub fn size(self, size: f64) -> Self {
        Self { size: if size > 0.0 { size.min(100.0) } else { self.size }, ..self }
    }

    /// Marks each point of a line.
    pub fn marker(self, marker: Marker) -> Self {
        Self { marker: Some(marker), ..self }
    }

    /// Breaks a line into dashes.
    pub fn dashed(self) -> Self {
        Self { dashed: true, ..self }
    }

    /// Edges markers in white, so that they stand out on any colour.
    pub fn haloed(self) -> Self {
        Self { haloed: true, ..self }
    }

    /// The line and the markers through these places on the page.
    pub(crate) fn strokes(&self, places: Vec<Point>) -> Vec<Shape> {
        let (colour, mut shapes) = (self.colour, Vec::new());
        if let Some(marker) = self.marker {
            let radius = if self.kind == Kind::Markers { self.size } else { 3.0 };
            let chosen =
                places.iter().step_by(places.len().div_ceil(MARKERS).max(1)).filter(|at| is_drawn(at));
            let points: Vec<Point> = chosen.flat_map(|&at| marker.outline(at, radius)).collect();
            let width = (0.36 * radius).clamp(0.9, 2.2);
            if self.haloed {
                let points = points.clone();
                shapes.push(Shape::Stroke {
                    points,
                    colour: Colour::WHITE,
                    width: width + 2.4,
                    dashed: false,
                });
            }
            shapes.push(Shape::Stroke { points, colour, width, dashed: false });
        }
        if self.kind == Kind::Line {
            shapes.push(Shape::Stroke {
                points: thin::line(places),
                colour,
                width: self.size,
                dashed: self.dashed,
            });
        }
        shapes
    }

    /// A sample for the legend, 20 pixels wide.
    pub(crate) fn swatch(&self, [x, y]: Point) -> Vec<Shape> {
        let colour = self.colour;
        match self.kind {
            Kind::Dots => vec![Shape::Dots { centres: vec![[x + 3.0, y]], colour, radius: 3.0 }],
            Kind::Band => {
                let points = thin::band(&[x - 10.0, x + 10.0].map(|x| [[x, y + 5.0], [x, y - 5.0]]));
                vec![Shape::Fill { points, colour, translucent: true }]
            }
            Kind::Markers => self.strokes(vec![[x + 3.0, y]]),
            Kind::Line => {
                let plain = Self { marker: None, points: Vec::new(), values: None, label: None, ..*self };
                [plain.strokes(vec![[x - 10.0, y], [x + 10.0, y]]), self.strokes(vec![[x, y]])].concat()
            }
        }
    }
}
