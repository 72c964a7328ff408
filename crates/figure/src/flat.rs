//! Laying out a panel with two axes.

use crate::axis::Scale;
use crate::colouring::DotColour;
use crate::font::{shorten, width};
use crate::keys::widest;
use crate::layer::Kind;
use crate::scene::{Anchor, Area, LARGE, SMALL, Shape};
use crate::{Axis, Colour, Layer, thin};

/// The room below the axes, for ticks and the label.
pub(crate) const FOOT: f64 = 42.0;
/// The room kept for tick labels at the left even if they are narrow, so that stacked panels line up.
const TICK_ROOM: f64 = 32.0;

pub(crate) fn draw(
    [x, y]: [&Axis; 2],
    layers: &[Layer],
    area: Area,
    colour: DotColour,
    shapes: &mut Vec<Shape>,
) {
    let points = || layers.iter().flat_map(|layer| layer.points.iter().map(|point| (layer.kind, point)));
    let x = x.fit(points().map(|(_, point)| point[0]), true);
    let y = y.fit(points().flat_map(|(kind, at)| [at[1], at[1 + usize::from(kind == Kind::Band)]]), true);
    let frame = draw_axes(x, y, area, shapes);

    let place = |across: f64, up: f64| frame.at(x.fraction(across), y.fraction(up));
    let mut inside = Vec::new();
    for layer in layers {
        let places = layer.points.iter().map(|point| place(point[0], point[1]));
        match layer.kind {
            Kind::Line | Kind::Markers => inside.extend(layer.strokes(places.collect())),
            Kind::Dots => {
                let dots: Vec<_> =
                    places.enumerate().map(|(index, at)| (at, colour(layer, index), layer.size)).collect();
                inside.extend(thin::dots(&dots, frame));
            }
            Kind::Band => {
                let edges: Vec<_> =
                    places.zip(&layer.points).map(|(low, at)| [low, place(at[0], at[2])]).collect();
                inside.push(Shape::Fill {
                    points: thin::band(&edges),
                    colour: layer.colour,
                    translucent: true,
                });
            }
        }
    }
    shapes.push(Shape::Clipped { area: frame, shapes: inside });
    shapes.push(Shape::rule(frame.corners(), Colour::GREY));
}

/// Draws the grid, ticks and labels, and returns the frame that they leave for the data.
fn draw_axes(x: Scale, y: Scale, area: Area, shapes: &mut Vec<Shape>) -> Area {
    let y_ticks = y.ticks((((area.height() - FOOT) / 30.0) as usize).clamp(3, 9));
    let left = area.left + 28.0 + widest(&y_ticks).max(TICK_ROOM);
    let frame = Area { left, right: area.right - 16.0, bottom: area.bottom - FOOT, ..area };
    for (fraction, label) in y_ticks {
        let [left, height] = frame.at(0.0, fraction);
        shapes.push(Shape::rule(vec![[left, height], [frame.right, height]], Colour::GRID));
        shapes.push(Shape::text([left - 5.0, height], label, SMALL, Anchor::End));
    }
    for (fraction, label) in roomy_ticks(x, frame.width()) {
        let [place, bottom] = frame.at(fraction, 0.0);
        shapes.push(Shape::rule(vec![[place, bottom], [place, frame.top]], Colour::GRID));
        let centre = place.min(area.right - width(&label, SMALL) / 2.0);
        shapes.push(Shape::text([centre, bottom + 11.0], label, SMALL, Anchor::Middle));
    }
    let [across, up] = frame.at(0.5, 0.5);
    let x_label = shorten(&x.axis.label, LARGE, frame.width() + 30.0);
    shapes.push(Shape::text([across, frame.bottom + 28.0], x_label, LARGE, Anchor::Middle));
    shapes.push(Shape::upright([area.left + 12.0, up], shorten(&y.axis.label, LARGE, frame.height() + 20.0)));
    frame
}

/// As many ticks as leave a clear gap between their labels along `length` pixels.
pub(crate) fn roomy_ticks(scale: Scale, length: f64) -> Vec<(f64, String)> {
    let roomy = |ticks: &Vec<(f64, String)>| {
        let needed = widest(ticks) + 14.0;
        ticks.windows(2).all(|pair| (pair[1].0 - pair[0].0) * length >= needed)
    };
    (3..=9).rev().map(|most| scale.ticks(most)).find(roomy).unwrap_or_else(|| scale.ticks(2))
}
