//! Laying out a panel with three axes: the data fill a unit cube, seen from afar.

use crate::axis::Scale;
use crate::colouring::DotColour;
use crate::flat::roomy_ticks;
use crate::font::shorten;
use crate::keys::widest;
use crate::layer::Kind;
use crate::scene::{Anchor, Area, LARGE, Point, SMALL, Shape};
use crate::{Axis, Colour, Layer, thin};

/// An axis that looks shorter than this many pixels is seen end on, and gets no labels.
const END_ON: f64 = 40.0;

struct Camera {
    right: [f64; 3],
    up: [f64; 3],
    towards: [f64; 3],
    frame: Area,
}

impl Camera {
    fn new((azimuth, elevation): (f64, f64), frame: Area) -> Self {
        let ((sin, cos), (rise, level)) = (azimuth.to_radians().sin_cos(), elevation.to_radians().sin_cos());
        let filling =
            |direction: [f64; 3]| direction.map(|x| x / direction.iter().map(|x| x.abs()).sum::<f64>());
        let (right, up) = (filling([-sin, cos, 0.0]), filling([-rise * cos, -rise * sin, level]));
        Self { right, up, towards: [level * cos, level * sin, rise], frame }
    }

    fn place(&self, point: [f64; 3]) -> Point {
        self.frame.at(0.5 + along(self.right, point), 0.5 + along(self.up, point))
    }
}

/// How far from the cube's centre a point lies in a direction.
fn along(direction: [f64; 3], point: [f64; 3]) -> f64 {
    direction.iter().zip(point).map(|(direction, place)| direction * (place - 0.5)).sum()
}

fn with(mut point: [f64; 3], axis: usize, place: f64) -> [f64; 3] {
    point[axis] = place;
    point
}

pub(crate) fn draw(
    axes: [&Axis; 3],
    view: (f64, f64),
    layers: &[Layer],
    area: Area,
    colour: DotColour,
    shapes: &mut Vec<Shape>,
) {
    let layers = || layers.iter().filter(|layer| layer.kind != Kind::Band);
    let scales = [0, 1, 2]
        .map(|axis| axes[axis].fit(layers().flat_map(|layer| &layer.points).map(|point| point[axis]), true));
    let left = area.left + 28.0 + widest(&scales[2].ticks(5));
    let camera =
        Camera::new(view, Area { left, right: area.right - 30.0, bottom: area.bottom - 38.0, ..area });
    (0..3).for_each(|axis| draw_axis(&camera, axis, scales[axis], area, shapes));

    let in_cube = |point: &[f64; 3]| [0, 1, 2].map(|axis| scales[axis].fraction(point[axis]));
    let (mut dots, mut strokes) = (Vec::new(), Vec::new());
    for layer in layers() {
        let points = layer.points.iter().map(in_cube);
        if layer.kind == Kind::Dots {
            dots.extend(points.enumerate().map(|(index, point)| {
                (along(camera.towards, point), (camera.place(point), colour(layer, index), layer.size))
            }));
        } else {
            strokes.extend(layer.strokes(points.map(|point| camera.place(point)).collect()));
        }
    }
    dots.sort_by(|a, b| a.0.total_cmp(&b.0));
    let dots: Vec<_> = dots.into_iter().map(|(_, dot)| dot).collect();
    shapes.push(Shape::Clipped { area, shapes: [thin::dots(&dots, area), strokes].concat() });
}

/// Draws one axis's grid lines on the far walls, and its labels along an outer edge.
fn draw_axis(camera: &Camera, axis: usize, scale: Scale, area: Area, shapes: &mut Vec<Shape>) {
    let far = camera.towards.map(|towards| if towards >= 0.0 { 0.0 } else { 1.0 });
    let edge = match axis {
        2 => camera.right.map(|right| if right > 0.0 { 0.0 } else { 1.0 }),
        _ => with(far, 1 - axis, 1.0 - far[1 - axis]),
    };
    let on_edge = |fraction: f64| camera.place(with(edge, axis, fraction));
    let (start, end) = (on_edge(0.0), on_edge(1.0));
    let length = (end[0] - start[0]).hypot(end[1] - start[1]);
    let ticks = if axis == 2 { scale.ticks(5) } else { roomy_ticks(scale, length) };

    for fraction in ticks.iter().map(|tick| tick.0).chain([0.0, 1.0]) {
        let corner = with(far, axis, fraction);
        let [first, second] =
            [1, 2].map(|step| (axis + step) % 3).map(|other| with(corner, other, 1.0 - far[other]));
        shapes.push(Shape::rule(
            [first, corner, second].map(|point| camera.place(point)).to_vec(),
            Colour::GRID,
        ));
    }
    shapes.push(Shape::rule(vec![start, end], Colour::GREY));
    if length < END_ON {
        return;
    }
    let label = shorten(&scale.axis.label, LARGE, length);
    if axis == 2 {
        for (fraction, label) in ticks {
            shapes.push(Shape::text([start[0] - 5.0, on_edge(fraction)[1]], label, SMALL, Anchor::End));
        }
        shapes.push(Shape::upright([area.left + 12.0, on_edge(0.5)[1]], label));
        return;
    }
    let downwards = (end[0] - start[0]).signum() / length;
    let normal = [(start[1] - end[1]) * downwards, (end[0] - start[0]) * downwards];
    let outside = |[x, y]: Point, by: f64| [x + 2.0 * by * normal[0], y + by * normal[1]];
    // A label at the very end would run into the next axis's.
    for (fraction, label) in ticks.into_iter().filter(|tick| (0.03..0.97).contains(&tick.0)) {
        let [x, y] = on_edge(fraction);
        shapes.push(Shape::rule(vec![[x, y], [x + 3.0 * normal[0], y + 3.0 * normal[1]]], Colour::GREY));
        shapes.push(Shape::text(outside([x, y], 13.0), label, SMALL, Anchor::Middle));
    }
    let [x, y] = outside(on_edge(0.5), 32.0);
    shapes.push(Shape::text([x.min(area.right - 10.0), y], label, LARGE, Anchor::Middle));
}
