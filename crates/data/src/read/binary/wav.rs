//! WAV sound files: integers of 8 to 32 bits, scaled to lie between -1 and 1, and floats of 32 or 64 bits.
//!
//! The usual crate, `hound`, lacks the 64-bit floats that SciPy and MATLAB write.

use std::io::{self, Read};

use super::read_numbers;
use crate::Interval;
use crate::read::array::{Class, Scalar, Store};
use crate::read::error::{ReadError, Result};
use crate::read::table::{Column, Heading, Kind, Table};

/// The codes of the encodings. An extensible format has its own code at byte 24.
const INTEGER: usize = 1;
const FLOAT: usize = 3;
const EXTENSIBLE: usize = 0xfffe;

fn damaged(detail: &str) -> ReadError {
    ReadError::damaged("WAV", detail)
}

pub(crate) fn read(mut input: impl Read, store: &mut Store) -> Result<Table> {
    let (mut start, mut format) = ([0; 12], Vec::new());
    input.read_exact(&mut start)?;
    if !start.ends_with(b"WAVE") {
        return Err(ReadError::unsupported("it is a RIFF file but no WAV", "Export its data as WAV or .npy"));
    }
    let length = loop {
        let mut head = [0; 8];
        input.read_exact(&mut head)?;
        let length = u64::from(u32::from_le_bytes([head[4], head[5], head[6], head[7]]));
        let mut chunk = input.by_ref().take(length.next_multiple_of(2));
        match &head[..4] {
            b"data" => break length,
            b"fmt " if format.is_empty() => drop(chunk.by_ref().take(26).read_to_end(&mut format)?),
            _ => {}
        }
        io::copy(&mut chunk, &mut io::sink())?;
    };

    format.resize(26, 0);
    let word = |at: usize| usize::from(u16::from_le_bytes([format[at], format[at + 1]]));
    let (channels, rate, frame) = (word(2), word(4) + (word(6) << 16), word(12));
    if channels == 0 || rate == 0 || frame % channels != 0 {
        return Err(damaged("its format"));
    }
    let bytes = frame / channels;
    let (class, zero) = match (if word(0) == EXTENSIBLE { word(24) } else { word(0) }, bytes) {
        (INTEGER, 1) => (Class::Unsigned, 128.0),
        (INTEGER, 2..=4) => (Class::Signed, 0.0),
        (FLOAT, 4 | 8) => (Class::Float, 0.0),
        _ => {
            let remedy = "Export it as PCM of 8 to 32 bits, or as floats";
            return Err(ReadError::unsupported("its WAV encoding isn't read", remedy));
        }
    };
    let scale = if class == Class::Float { 1.0 } else { 0.5f64.powi(8 * bytes as i32 - 1) };
    let (mut sink, mut scaled) = (store.sink(), Vec::new());
    read_numbers(&mut input, Scalar { class, bytes, big_endian: false }, length / bytes as u64, |values| {
        scaled.clear();
        scaled.extend(values.iter().map(|value| (value - zero) * scale));
        sink.push(&scaled)
    })?;
    let heading = Heading {
        columns: vec![Column::new("", Kind::Number); channels],
        step: Some(Interval { value: 1.0 / rate as f64, seconds_per_unit: Some(1.0) }),
        ..Heading::default()
    };
    Ok(Table::new(heading, sink.into_rows(channels)))
}
