//! Legends and colour bars.

use crate::colour::LEVELS;
use crate::colouring::Colouring;
use crate::font::{shorten, width};
use crate::scene::{Anchor, Area, LARGE, SMALL, Shape};
use crate::{Colour, Layer};

const SWATCH: f64 = 25.0;
const GAP: f64 = 12.0;
const ROW: f64 = 16.0;
/// Entries beyond these rows would squeeze the plot away; an ellipsis stands for them.
const ROWS: usize = 4;

/// Draws the legend in centred rows at the top of `area`, and returns where it ends.
pub(crate) fn legend(layers: &[Layer], area: Area, shapes: &mut Vec<Shape>) -> f64 {
    let room = area.width() - GAP;
    let mut rows: Vec<(f64, Vec<_>)> = Vec::new();
    for layer in layers {
        let Some(label) = &layer.label else { continue };
        let label = shorten(label, SMALL, room - SWATCH - GAP);
        let needed = SWATCH + width(&label, SMALL) + GAP;
        match rows.last_mut().filter(|(used, _)| used + needed <= room) {
            Some((used, entries)) => {
                entries.push((*used, layer, label));
                *used += needed;
            }
            None => rows.push((needed, vec![(0.0, layer, label)])),
        }
    }
    let (cut, mut top) = (rows.len() > ROWS, area.top);
    for (used, entries) in rows.into_iter().take(ROWS) {
        top += ROW;
        for (offset, layer, label) in entries {
            let left = area.left + (area.width() + GAP - used) / 2.0 + offset;
            shapes.extend(layer.swatch([left + 10.0, top - 4.0]));
            shapes.push(Shape::text([left + SWATCH, top - 4.0], label, SMALL, Anchor::Start));
        }
    }
    if cut {
        shapes.push(Shape::text([area.right, top - 4.0], "…", SMALL, Anchor::End));
    }
    top
}

/// Draws the bar at the right of `area`, and returns where it begins.
pub(crate) fn colour_bar(colours: &Colouring, area: Area, shapes: &mut Vec<Shape>) -> f64 {
    let ticks = colours.scale.ticks(6);
    let right = area.right - 26.0 - widest(&ticks);
    let bar = Area { left: right - 10.0, right, ..area };
    for level in 0..LEVELS {
        // Each step runs to the top and is overdrawn by the next, which leaves no seams.
        let fraction = level as f64 / LEVELS as f64;
        let points = Area { bottom: bar.at(0.0, fraction)[1], ..bar }.corners();
        shapes.push(Shape::Fill { points, colour: colours.map.at(fraction), translucent: false });
    }
    for (fraction, label) in ticks {
        let [x, y] = bar.at(1.0, fraction);
        shapes.push(Shape::rule(vec![[x, y], [x + 3.0, y]], Colour::INK));
        shapes.push(Shape::text([x + 5.0, y], label, SMALL, Anchor::Start));
    }
    let label = shorten(&colours.scale.axis.label, LARGE, area.height() + 20.0);
    shapes.push(Shape::upright([area.right - 11.0, bar.at(0.0, 0.5)[1]], label));
    bar.left
}

/// The width of the widest tick label.
pub(crate) fn widest(ticks: &[(f64, String)]) -> f64 {
    ticks.iter().map(|(_, label)| width(label, SMALL)).fold(0.0, f64::max)
}
