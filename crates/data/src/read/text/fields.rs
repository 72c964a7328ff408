//! From a line to its fields.

use super::cell;
use super::records::{closing_quote, decode};
use crate::clock::narrow;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Separator {
    Byte(u8),
    /// Any run of spaces and tabs.
    Spaces,
    /// Spaces, tabs, commas and the round brackets of OpenFOAM's vectors.
    Brackets,
}

impl Separator {
    /// Whether `byte` may lie around a field without being part of it.
    #[inline]
    pub fn pads(self, byte: u8) -> bool {
        match self {
            Separator::Byte(separator) => byte == b' ' || (byte == b'\t' && separator != b'\t'),
            Separator::Spaces => byte == b' ' || byte == b'\t',
            Separator::Brackets => matches!(byte, b' ' | b'\t' | b'(' | b')' | b','),
        }
    }

    /// The fields of `line`, without their padding and quotes.
    pub fn split(self, line: &[u8]) -> impl Iterator<Item = &[u8]> {
        let mut rest = Some(line);
        std::iter::from_fn(move || {
            let text = rest.take()?;
            let text = &text[text.iter().take_while(|&&byte| self.pads(byte)).count()..];
            let close = text.strip_prefix(b"\"").and_then(closing_quote).map(|close| close + 1);
            let after = &text[close.unwrap_or(0)..];
            let length = match self {
                Separator::Byte(separator) => memchr::memchr(separator, after),
                _ if text.is_empty() => return None,
                _ => after.iter().position(|&byte| self.pads(byte)),
            };
            let end = length.map_or(text.len(), |length| close.unwrap_or(0) + length);
            rest = text.get(end + 1..);
            let field = text[..end].trim_ascii();
            Some(if close == Some(field.len().wrapping_sub(1)) {
                field[1..field.len() - 1].trim_ascii()
            } else {
                field
            })
        })
    }
}

/// A header's field as a name.
pub(crate) fn name(field: &[u8]) -> String {
    let text =
        narrow(&decode(field)).replace("\"\"", "\"").replace("\r\n", " ").replace(char::is_control, " ");
    crate::write::unescape_formula(text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}'))
        .to_owned()
}

/// What follows the mark, if the line is a comment or a Markdown fence.
pub(crate) fn comment(line: &[u8]) -> Option<&[u8]> {
    let line = line.trim_ascii_start();
    // `#` alone heads a column of row numbers, and `#N/A` is a cell.
    let first = line.split(|byte| b",;\t ".contains(byte)).next()?;
    if cell::is_spreadsheet_error(first) || line.starts_with(b"#,") || line.starts_with(b"#;") {
        return None;
    }
    ["#", "%", "//", "!", "```"].iter().find_map(|mark| line.strip_prefix(mark.as_bytes()))
}

/// A row of bare numbers without the `#` comment at its end. Any other line comes back whole.
pub(crate) fn without_comment(line: &[u8]) -> &[u8] {
    let Some(mark) = memchr::memchr(b'#', line) else { return line };
    let (row, remark) = (line[..mark].trim_ascii_end(), &line[mark..]);
    let is_numbers = row.last().is_some_and(u8::is_ascii_digit)
        && row.iter().all(|byte| b"0123456789+-.,;|eE \t".contains(byte));
    let word = remark.split(|byte| b",;|\t ".contains(byte)).next().unwrap_or(remark);
    if is_numbers && !cell::is_spreadsheet_error(word) { row } else { line }
}
