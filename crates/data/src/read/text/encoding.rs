//! From bytes to UTF-8. A byte-order mark names the encoding, or else chardetng does.

use std::borrow::Cow;
use std::io::{self, Cursor, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, SHIFT_JIS, UTF_8, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::read::error::ReadError;
use crate::read::input::Input;

/// How much text the encoding is judged by.
const SAMPLE_BYTES: usize = 1 << 16;

/// Bytes that may be in another encoding than those around them.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| legacy(bytes).decode_without_bom_handling(bytes).0, Cow::Borrowed)
}

/// The encoding of text that isn't UTF-8.
fn legacy(text: &[u8]) -> &'static Encoding {
    // The detector knows prose, and would take the `°C` or `µm` of a header for a Chinese or a Slovak word.
    const SIGNS: &[u8] = b"\xa0\xb0\xb5\xba";
    let text = &text[..text.len().min(SAMPLE_BYTES)];
    let without_sign = |(at, &byte): (usize, &u8)| {
        let [before, after] = [at.wrapping_sub(1), at + 1].map(|at| text.get(at).copied().unwrap_or(b' '));
        let is_in_word = after.is_ascii_alphabetic() || (byte >= 0xc0 && before.is_ascii_alphabetic());
        let is_lone = !byte.is_ascii() && before.is_ascii() && after.is_ascii();
        if is_lone && (SIGNS.contains(&byte) || !is_in_word) { b' ' } else { byte }
    };
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    let words: Vec<u8> = text.iter().enumerate().map(without_sign).chain(*b"\n").collect();
    detector.feed(&words, false);
    // A few names are little to go by, so it is told the region that their bytes suggest.
    let has_leads = words.iter().any(|byte| (0x81..=0x9f).contains(byte));
    let has_pairs = words.windows(2).any(|pair| !pair[0].is_ascii() && !pair[1].is_ascii());
    let guess = |region: Option<&[u8]>| detector.guess(region, Utf8Detection::Deny);
    match (has_leads, has_pairs) {
        (false, false) => guess(Some(b"de")),
        (true, true) if guess(None) == WINDOWS_1252 && guess(Some(b"jp")) == SHIFT_JIS => SHIFT_JIS,
        _ => guess(None),
    }
}

/// The input as UTF-8, without its byte-order mark. A live one is read no further than the line that is asked for.
pub(crate) fn decoded(input: Input<'_>, is_live: bool) -> Input<'_> {
    let input = Box::new(DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(input));
    Box::new(Unmarked { input, is_live, is_settled: false })
}

/// Passes ASCII on as it is, and settles the encoding at the first line that has anything else.
struct Unmarked<'a> {
    input: Input<'a>,
    is_live: bool,
    is_settled: bool,
}

fn is_line_end(byte: &u8) -> bool {
    b"\r\n".contains(byte)
}

impl Read for Unmarked<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(buffer)?;
        if self.is_settled || buffer[..count].is_ascii() {
            return Ok(count);
        }
        let mut held = buffer[..count].to_vec();
        let first = held.iter().take_while(|byte| byte.is_ascii()).count();
        if self.is_live {
            let mut is_ended = held[first..].iter().any(is_line_end);
            while !is_ended && held.len() < first + SAMPLE_BYTES {
                is_ended = self.input.by_ref().take(1).read_to_end(&mut held)? == 0
                    || held.last().is_some_and(is_line_end);
            }
        } else {
            self.input.by_ref().take(SAMPLE_BYTES as u64).read_to_end(&mut held)?;
        }
        let line = held[first..].split(is_line_end).next().unwrap_or_default();
        let is_cut = first + line.len() == held.len() && line.len() >= SAMPLE_BYTES;
        let encoding = match str::from_utf8(line) {
            Err(error) if !is_cut || error.error_len().is_some() => {
                let sample = &held[first.saturating_sub(64)..];
                // A character that the sample cuts in two would rule its encoding out.
                let end = sample.iter().take(SAMPLE_BYTES).rposition(is_line_end).filter(|end| *end > 64);
                legacy(&sample[..end.unwrap_or(sample.len())])
            }
            _ => UTF_8,
        };
        let rest = Cursor::new(held).chain(std::mem::replace(&mut self.input, Box::new(io::empty())));
        self.input = if encoding == UTF_8 {
            Box::new(rest)
        } else {
            Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).bom_sniffing(false).build(rest))
        };
        self.is_settled = true;
        self.input.read(buffer)
    }
}

pub(crate) fn nul_byte() -> ReadError {
    ReadError::malformed("it has a NUL byte, which text doesn't have")
        .remedy("Delete the NUL bytes, as with tr -d '\\000', and check the line")
}

/// Why the `start` of a file is no text, if it has a NUL byte.
pub(crate) fn refusal(start: &[u8]) -> Option<ReadError> {
    let first = memchr::memchr(0, start)?;
    let is_text = |byte: &u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    let stretches: Vec<&[u8]> = start.chunk_by(|a, b| (*a == 0) == (*b == 0)).collect();
    let nuls = stretches.iter().filter(|stretch| stretch[0] == 0).count();
    let letters = stretches.iter().filter(|stretch| matches!(stretch, [byte] if is_text(byte))).count();
    let has_controls = start.iter().any(|byte| (1..b' ').contains(byte) && !is_text(byte));
    Some(if 4 * letters > start.len() {
        ReadError::unsupported(
            "it looks like UTF-16 with no byte-order mark",
            "Save it as UTF-8, or convert it with iconv -f UTF-16LE -t UTF-8 (UTF-16BE if its first byte is 0)",
        )
    } else if !has_controls && nuls <= 1 + start.len() / 64 && start.iter().any(is_text) {
        let ends = start[..first].iter().filter(|byte| **byte == b'\n').count();
        nul_byte().at_line(ends as u64 + 1)
    } else {
        ReadError::unsupported(
            "it is neither text nor one of the binary formats that are read",
            "Export it as CSV, .npy, .mat, HDF5, .xlsx, Parquet or WAV",
        )
    })
}
