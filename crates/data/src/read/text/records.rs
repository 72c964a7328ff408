//! From bytes to lines, with any line ends.

use std::io::{self, Read};

pub(crate) use super::encoding::decode;
use crate::limits;
use crate::read::error::{ReadError, Result};
use crate::read::input::Input;

/// A quote that doesn't close within this many bytes is an ordinary character.
const QUOTED_BYTES: usize = 1 << 12;

/// Text that has been read and not yet used.
pub(crate) struct Source<'a> {
    input: Input<'a>,
    buffer: Vec<u8>,
    start: usize,
    /// The last line ended in a carriage return, whose line feed may still come.
    half_ended: bool,
    pub ended: bool,
}

impl<'a> Source<'a> {
    pub fn new(input: Input<'a>) -> Source<'a> {
        Source { input, buffer: Vec::new(), start: 0, half_ended: false, ended: false }
    }

    pub fn pending(&self) -> &[u8] {
        &self.buffer[self.start..]
    }

    pub fn consume(&mut self, bytes: usize) {
        self.start += bytes;
        self.half_ended |= bytes > 0 && self.pending().is_empty() && self.buffer.ends_with(b"\r");
    }

    /// Reads `bytes` more, unless the input ends first.
    pub fn fill(&mut self, bytes: usize) -> Result<()> {
        self.extend(|input, buffer| input.take(bytes as u64).read_to_end(buffer))
    }

    /// Reads whatever has arrived, waiting only if nothing has.
    pub fn fill_some(&mut self) -> Result<()> {
        self.extend(|input, buffer| {
            let mut piece = [0; 1 << 16];
            let count = loop {
                match input.read(&mut piece) {
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                    result => break result?,
                }
            };
            buffer.extend_from_slice(&piece[..count]);
            Ok(count)
        })
    }

    fn extend(&mut self, read: impl FnOnce(&mut Input<'a>, &mut Vec<u8>) -> io::Result<usize>) -> Result<()> {
        self.buffer.drain(..std::mem::take(&mut self.start));
        let unfinished = memchr::memrchr2(b'\n', b'\r', &self.buffer).map_or(0, |end| end + 1);
        if self.buffer.len() - unfinished > limits::LINE_BYTES {
            return Err(ReadError::limit("bytes in a line", limits::LINE_BYTES as u64));
        }
        self.ended = read(&mut self.input, &mut self.buffer)? == 0;
        if std::mem::take(&mut self.half_ended) && self.buffer.starts_with(b"\n") {
            self.start = 1;
        }
        Ok(())
    }

    /// Swaps the complete lines that are pending for an old buffer, without copying them.
    pub fn take_lines(&mut self, mut spare: Vec<u8>) -> Vec<u8> {
        self.buffer.drain(..std::mem::take(&mut self.start));
        let end = if self.ended { self.buffer.len() } else { boundary(&self.buffer) };
        self.half_ended |= end == self.buffer.len() && self.buffer.ends_with(b"\r");
        spare.clear();
        spare.extend(self.buffer.drain(end..));
        std::mem::replace(&mut self.buffer, spare)
    }
}

/// The first line of `text` without its end, and where the next one starts. A line end within quotes
/// doesn't count. `ended` says that no more text will come.
pub(crate) fn first_line(text: &[u8], ended: bool) -> Option<(&[u8], usize)> {
    let mut from = 0;
    while let Some(found) = memchr::memchr3(b'\n', b'\r', b'"', &text[from..]) {
        let at = from + found;
        if text[at] != b'"' {
            return Some((&text[..at], at + line_end(&text[at..])));
        }
        from = at + 1;
        if text[0] != b'#' && (at == 0 || is_edge(text[at - 1])) {
            match closing_quote(&text[from..]) {
                Some(close) if text.get(from + close + 1).is_none_or(|&byte| is_edge(byte)) => {
                    from += close + 1
                }
                None if !ended && text.len() - from < QUOTED_BYTES => return None,
                _ => {}
            }
        }
    }
    (ended && !text.is_empty()).then_some((text, text.len()))
}

/// As [`first_line`], but a quote is an ordinary character.
pub(crate) fn first_bare_line(text: &[u8], ended: bool) -> Option<(&[u8], usize)> {
    match memchr::memchr2(b'\n', b'\r', text) {
        Some(at) => Some((&text[..at], at + line_end(&text[at..]))),
        None => (ended && !text.is_empty()).then_some((text, text.len())),
    }
}

fn is_edge(byte: u8) -> bool {
    b",;\t| \r\n".contains(&byte)
}

/// The length of the line end that `text` starts with.
pub(crate) fn line_end(text: &[u8]) -> usize {
    if text.starts_with(b"\r\n") { 2 } else { 1 }
}

/// The position of the first quote that isn't doubled.
pub(crate) fn closing_quote(text: &[u8]) -> Option<usize> {
    let (text, mut from) = (&text[..text.len().min(QUOTED_BYTES)], 0);
    loop {
        let at = from + memchr::memchr(b'"', &text[from..])?;
        if text.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        from = at + 2;
    }
}

/// The complete lines of `text`, each with the position after it.
pub(crate) fn lines(text: &[u8], ended: bool) -> impl Iterator<Item = (&[u8], usize)> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let (line, next) = first_line(&text[at..], ended)?;
        at += next;
        Some((line, at))
    })
}

/// The end of the last complete line.
fn boundary(text: &[u8]) -> usize {
    if memchr::memchr(b'"', text).is_some() {
        return lines(text, false).last().map_or(0, |(_, end)| end);
    }
    memchr::memrchr2(b'\n', b'\r', text).map_or(0, |end| end + 1)
}

/// Cuts complete lines into pieces of about `size` bytes.
pub(crate) fn pieces(mut text: &[u8], size: usize) -> Vec<&[u8]> {
    let mut pieces = Vec::new();
    while !text.is_empty() {
        let mut end = if text.len() <= size { text.len() } else { boundary(&text[..size]) };
        if end == 0 {
            end = first_line(text, true).map_or(text.len(), |(_, next)| next);
        }
        end += usize::from(text[end - 1..].starts_with(b"\r\n"));
        pieces.push(&text[..end]);
        text = &text[end..];
    }
    pieces
}
