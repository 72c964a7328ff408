//! Shapes as PNG.

use tiny_skia::{
    FillRule, LineCap, LineJoin, Mask, Paint, Path, PathBuilder, Pixmap, Stroke, StrokeDash, Transform,
};

use crate::Colour;
use crate::font::{self, FACE};
use crate::scene::{Anchor, Area, BASELINE, DASH, Point, Shape, WASH, pieces};

const LONGEST_SIDE: f64 = 8192.0;

pub(crate) fn write(page: Area, shapes: &[Shape], scale: f64) -> Vec<u8> {
    let scale = if scale > 0.0 { scale } else { 1.0 }.min(LONGEST_SIDE / page.width().max(page.height()));
    let [width, height] = [page.width(), page.height()].map(|side| ((side * scale).round() as u32).max(1));
    let mut pixels = Pixmap::new(width, height).expect("the size is bounded and not zero");
    pixels.fill(tiny_skia::Color::WHITE);
    let mut canvas = Canvas { pixels, scale: Transform::from_scale(scale as f32, scale as f32) };
    shapes.iter().for_each(|shape| canvas.draw(shape, None));

    let opaque: Vec<u8> = canvas.pixels.data().chunks(4).flat_map(|dot| [dot[0], dot[1], dot[2]]).collect();
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, width, height);
    encoder.set_color(png::ColorType::Rgb);
    // Filters suit photographs; line drawings pack smaller without.
    encoder.set_filter(png::Filter::NoFilter);
    encoder
        .write_header()
        .and_then(|mut writer| writer.write_image_data(&opaque))
        .expect("the data match the header, and memory takes every write");
    file
}

struct Canvas {
    pixels: Pixmap,
    scale: Transform,
}

impl Canvas {
    fn draw(&mut self, shape: &Shape, clip: Option<&Mask>) {
        match shape {
            Shape::Stroke { points, colour, width, dashed } => {
                let stroke = Stroke {
                    width: *width as f32,
                    line_cap: LineCap::Round,
                    line_join: LineJoin::Round,
                    dash: dashed.then(|| StrokeDash::new(DASH.to_vec(), 0.0)).flatten(),
                    ..Stroke::default()
                };
                if let Some(path) = path(points) {
                    self.pixels.stroke_path(&path, &paint(*colour, 1.0), &stroke, self.scale, clip);
                }
            }
            Shape::Fill { points, colour, translucent } => {
                self.fill(path(points), &paint(*colour, if *translucent { WASH } else { 1.0 }), clip);
            }
            Shape::Dots { centres, colour, radius } => {
                for &[x, y] in centres {
                    self.fill(
                        PathBuilder::from_circle(x as f32, y as f32, *radius as f32),
                        &paint(*colour, 1.0),
                        clip,
                    );
                }
            }
            Shape::Text { at: [x, y], text, size, anchor, upright } => {
                let place = Transform::from_translate(*x as f32, *y as f32)
                    .pre_rotate(if *upright { -90.0 } else { 0.0 })
                    .pre_scale(*size as f32, *size as f32);
                self.fill(
                    outline(text, *anchor).and_then(|path| path.transform(place)),
                    &paint(Colour::INK, 1.0),
                    clip,
                );
            }
            Shape::Clipped { area, shapes } => {
                let mask = Mask::new(self.pixels.width(), self.pixels.height());
                if let Some((mut mask, window)) = mask.zip(path(&area.corners())) {
                    mask.fill_path(&window, FillRule::Winding, false, self.scale);
                    shapes.iter().for_each(|shape| self.draw(shape, Some(&mask)));
                }
            }
        }
    }

    fn fill(&mut self, path: Option<Path>, paint: &Paint, clip: Option<&Mask>) {
        if let Some(path) = path {
            self.pixels.fill_path(&path, paint, FillRule::Winding, self.scale, clip);
        }
    }
}

fn paint(Colour(red, green, blue): Colour, opacity: f32) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, (255.0 * opacity).round() as u8);
    paint
}

fn path(points: &[Point]) -> Option<Path> {
    let mut path = PathBuilder::new();
    for piece in pieces(points) {
        path.move_to(piece[0][0] as f32, piece[0][1] as f32);
        piece[usize::from(piece.len() > 1)..].iter().for_each(|&[x, y]| path.line_to(x as f32, y as f32));
    }
    path.finish()
}

/// The text at size one, with its anchor at the origin.
fn outline(text: &str, anchor: Anchor) -> Option<Path> {
    let start = match anchor {
        Anchor::Start => 0.0,
        Anchor::Middle => -0.5,
        Anchor::End => -1.0,
    };
    let mut pen = Pen { path: PathBuilder::new(), left: (start * font::width(text, 1.0)) as f32 };
    for (glyph, advance) in text.chars().map(font::glyph) {
        FACE.outline_glyph(glyph, &mut pen);
        pen.left += advance as f32;
    }
    pen.path.finish()
}

struct Pen {
    path: PathBuilder,
    left: f32,
}

impl Pen {
    fn place(&self, x: f32, y: f32) -> (f32, f32) {
        let unit = f32::from(FACE.units_per_em());
        (self.left + x / unit, BASELINE as f32 - y / unit)
    }
}

impl ttf_parser::OutlineBuilder for Pen {
    fn move_to(&mut self, x: f32, y: f32) {
        let to = self.place(x, y);
        self.path.move_to(to.0, to.1);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        let to = self.place(x, y);
        self.path.line_to(to.0, to.1);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        let (by, to) = (self.place(x1, y1), self.place(x, y));
        self.path.quad_to(by.0, by.1, to.0, to.1);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        let (first, second, to) = (self.place(x1, y1), self.place(x2, y2), self.place(x, y));
        self.path.cubic_to(first.0, first.1, second.0, second.1, to.0, to.1);
    }

    fn close(&mut self) {
        self.path.close();
    }
}
