//! Shapes as SVG.

use std::fmt::{self, Write};

use crate::scene::{Anchor, Area, BASELINE, DASH, Point, Shape, WASH, pieces};

/// Makes text safe inside an element or a quoted attribute of XML or HTML. Characters that XML forbids become spaces.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            '\u{fffe}' | '\u{ffff}' => escaped.push(' '),
            _ if letter.is_control() && letter != '\n' => escaped.push(' '),
            _ => escaped.push(letter),
        }
    }
    escaped
}

pub(crate) fn write(page: Area, shapes: &[Shape]) -> String {
    let (width, height) = (page.width(), page.height());
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {width} {height}\" font-family=\"DejaVu Sans,Verdana,sans-serif\" fill=\"none\" \
         stroke-linecap=\"round\" stroke-linejoin=\"round\">\
         <rect width=\"{width}\" height=\"{height}\" fill=\"#fff\"/>\n{}</svg>\n",
        Shapes(shapes)
    )
}

struct Shapes<'a>(&'a [Shape]);

impl fmt::Display for Shapes<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|shape| write_shape(out, shape))
    }
}

fn write_shape(out: &mut fmt::Formatter<'_>, shape: &Shape) -> fmt::Result {
    match shape {
        Shape::Stroke { points, colour, width, dashed } => {
            write!(out, "<path stroke=\"{colour}\" stroke-width=\"{width:.1}\"")?;
            if *dashed {
                write!(out, " stroke-dasharray=\"{} {}\"", DASH[0], DASH[1])?;
            }
            write_path(out, pieces(points))
        }
        Shape::Fill { points, colour, translucent } => {
            write!(out, "<path fill=\"{colour}\"")?;
            if *translucent {
                write!(out, " fill-opacity=\"{WASH}\"")?;
            }
            write_path(out, pieces(points))
        }
        Shape::Dots { centres, colour, radius } => {
            write!(out, "<path stroke=\"{colour}\" stroke-width=\"{:.1}\"", 2.0 * radius)?;
            write_path(out, centres.chunks(1))
        }
        Shape::Text { at: [x, y], text, size, anchor, upright } => {
            let anchor = match anchor {
                Anchor::Start => "start",
                Anchor::Middle => "middle",
                Anchor::End => "end",
            };
            write!(out, "<text x=\"{x:.1}\" y=\"{:.1}\" font-size=\"{size}\"", y + BASELINE * size)?;
            if *upright {
                write!(out, " transform=\"rotate(-90 {x:.1} {y:.1})\"")?;
            }
            writeln!(out, " text-anchor=\"{anchor}\" fill=\"{}\">{}</text>", crate::Colour::INK, escape(text))
        }
        // A nested viewport clips without an id, which would collide between the figures of one page.
        Shape::Clipped { area, shapes } => {
            let (x, y, width, height) = (area.left, area.top, area.width().max(0.0), area.height().max(0.0));
            write!(out, "<svg x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" ")?;
            writeln!(out, "viewBox=\"{x:.1} {y:.1} {width:.1} {height:.1}\">\n{}</svg>", Shapes(shapes))
        }
    }
}

/// Ends a `<path>` with its data. A lone point is a line of no length, whose round caps make a dot.
fn write_path<'a>(out: &mut fmt::Formatter<'_>, pieces: impl Iterator<Item = &'a [Point]>) -> fmt::Result {
    out.write_str(" d=\"")?;
    for piece in pieces {
        for (index, [x, y]) in piece.iter().enumerate() {
            write!(out, "{}{x:.1} {y:.1}", if index == 0 { 'M' } else { ' ' })?;
        }
        if piece.len() == 1 {
            out.write_str("h0")?;
        }
    }
    out.write_char('"')?;
    out.write_str("/>\n")
}
