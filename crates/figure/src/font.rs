//! The embedded font, and the size of text in it.

use std::sync::LazyLock;

use ttf_parser::{Face, GlyphId};

pub(crate) static FACE: LazyLock<Face<'static>> =
    LazyLock::new(|| Face::parse(dejavu::sans::regular(), 0).expect("the embedded font is valid"));

/// A letter's glyph, a box if the font lacks it, and its width at size one.
pub(crate) fn glyph(letter: char) -> (GlyphId, f64) {
    let found = FACE.glyph_index(letter);
    // A browser takes a missing letter from another font, where it is often a full square.
    let advance = found.and_then(|id| FACE.glyph_hor_advance(id)).unwrap_or(FACE.units_per_em());
    (found.unwrap_or_default(), f64::from(advance) / f64::from(FACE.units_per_em()))
}

pub(crate) fn width(text: &str, size: f64) -> f64 {
    size * text.chars().map(|letter| glyph(letter).1).sum::<f64>()
}

/// The text on one line, ending in an ellipsis if it is wider than `room`.
pub(crate) fn shorten(text: &str, size: f64, room: f64) -> String {
    /// Bounds text made of letters that take no room.
    const LETTERS: usize = 200;
    let letters = text.chars().map(|letter| if letter.is_control() { ' ' } else { letter });
    let mut kept: String = letters.take(LETTERS).collect();
    if width(&kept, size) > room {
        while width(&kept, size) + size > room && kept.pop().is_some() {}
        kept.push('…');
    }
    kept
}
