//! From a line to its fields.

use std::borrow::Cow;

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
    // Gamry indents its tables, and gives `#` as the unit of the row numbers.
    if line.starts_with(b"\t#\t") {
        return None;
    }
    let line = line.trim_ascii_start();
    // `#` alone heads a column of row numbers, and `#N/A` is a cell.
    let first = line.split(|byte| b",;\t ".contains(byte)).next()?;
    if cell::is_spreadsheet_error(first) || line.starts_with(b"#,") || line.starts_with(b"#;") {
        return None;
    }
    // Grace's commands, which `@timestamp` is not.
    if [&b"@"[..], b"@TYPE", b"@type", b"@target", b"@with", b"@version"].contains(&first) {
        return Some(&line[1..]);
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

/// A line with `NaN` for each field that is `word`. A line without a number is left whole, as a name may be the same.
pub(crate) fn without_word<'a>(line: &'a [u8], word: &[u8]) -> Cow<'a, [u8]> {
    let is_edge = |byte: &u8| b",;|\t \"".contains(byte);
    let is_number =
        |field: &[u8]| field.iter().find(|byte| !b"+-.".contains(byte)).is_some_and(u8::is_ascii_digit);
    if word.is_empty() || comment(line).is_some() || !line.split(is_edge).any(is_number) {
        return Cow::Borrowed(line);
    }
    let (mut emptied, mut from) = (Vec::new(), 0);
    for at in memchr::memmem::find_iter(line, word) {
        if line[..at].last().is_none_or(is_edge) && line.get(at + word.len()).is_none_or(is_edge) {
            emptied.extend(line[from..at].iter().chain(b"NaN"));
            from = at + word.len();
        }
    }
    emptied.extend(&line[from..]);
    Cow::Owned(emptied)
}
