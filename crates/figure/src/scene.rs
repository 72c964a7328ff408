//! Shapes on the page, in pixels from its top left corner: what layout makes and the two formats draw.

use crate::Colour;

pub(crate) type Point = [f64; 2];

/// The sizes of tick labels and legends, and of axis labels and titles.
pub(crate) const SMALL: f64 = 11.0;
pub(crate) const LARGE: f64 = 12.5;
/// How far the baseline lies below the middle of a line of digits, at size one.
pub(crate) const BASELINE: f64 = 0.36;
/// The lengths of a dash and of the gap after it.
pub(crate) const DASH: [f32; 2] = [5.0, 4.0];
/// The opacity of a band.
pub(crate) const WASH: f32 = 0.25;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Area {
    pub(crate) left: f64,
    pub(crate) top: f64,
    pub(crate) right: f64,
    pub(crate) bottom: f64,
}

impl Area {
    pub(crate) fn width(&self) -> f64 {
        self.right - self.left
    }

    pub(crate) fn height(&self) -> f64 {
        self.bottom - self.top
    }

    /// The point at these fractions of the way right and up, kept within a range that every renderer can draw.
    pub(crate) fn at(&self, right: f64, up: f64) -> Point {
        let near = |fraction: f64| fraction.clamp(-50.0, 50.0);
        [self.left + near(right) * self.width(), self.bottom - near(up) * self.height()]
    }

    pub(crate) fn contains(&self, [x, y]: Point) -> bool {
        (self.left..=self.right).contains(&x) && (self.top..=self.bottom).contains(&y)
    }

    pub(crate) fn corners(&self) -> Vec<Point> {
        vec![self.at(0.0, 0.0), self.at(1.0, 0.0), self.at(1.0, 1.0), self.at(0.0, 1.0), self.at(0.0, 0.0)]
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Anchor {
    Start,
    Middle,
    End,
}

#[derive(Clone, Debug)]
pub(crate) enum Shape {
    /// A point that is NaN lifts the pen, here and in `Fill`.
    Stroke {
        points: Vec<Point>,
        colour: Colour,
        width: f64,
        dashed: bool,
    },
    Fill {
        points: Vec<Point>,
        colour: Colour,
        translucent: bool,
    },
    Dots {
        centres: Vec<Point>,
        colour: Colour,
        radius: f64,
    },
    /// `at` is at half the text's height. Upright text reads from the bottom up.
    Text {
        at: Point,
        text: String,
        size: f64,
        anchor: Anchor,
        upright: bool,
    },
    Clipped {
        area: Area,
        shapes: Vec<Shape>,
    },
}

impl Shape {
    pub(crate) fn rule(points: Vec<Point>, colour: Colour) -> Self {
        Self::Stroke { points, colour, width: 0.8, dashed: false }
    }

    pub(crate) fn text(at: Point, text: impl Into<String>, size: f64, anchor: Anchor) -> Self {
        Self::Text { at, text: text.into(), size, anchor, upright: false }
    }

    pub(crate) fn upright(at: Point, text: String) -> Self {
        Self::Text { at, text, size: LARGE, anchor: Anchor::Middle, upright: true }
    }
}

pub(crate) const PEN_UP: Point = [f64::NAN; 2];

pub(crate) fn is_drawn(point: &Point) -> bool {
    !point[0].is_nan() && !point[1].is_nan()
}

/// The unbroken pieces of a path.
pub(crate) fn pieces(points: &[Point]) -> impl Iterator<Item = &[Point]> {
    points.split(|point| !is_drawn(point)).filter(|piece| !piece.is_empty())
}
