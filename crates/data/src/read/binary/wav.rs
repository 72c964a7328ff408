//! WAV sound files: integers of 8 to 32 bits, scaled to lie between -1 and 1, and floats of 32 or 64 bits.
//!
//! The usual crate, `hound`, lacks the 64-bit floats that SciPy and MATLAB write.

use std::io::{self, Read};

use crate::clock::Interval;
use crate::read::array::Store;
use crate::read::error::{ReadError, Result};
use crate::read::scalar::{Class, Scalar, read_numbers};
use crate::read::table::{Column, Heading, Kind, Table};

/// The codes of the encodings. An extensible format has its own code at byte 24.
const INTEGER: usize = 1;
const FLOAT: usize = 3;
const EXTENSIBLE: usize = 0xfffe;

/// What recorders that can't go back to the header write there for the length of the data.
const UNKNOWN_LENGTHS: [std::ops::RangeInclusive<u64>; 3] =
    [0..=0, 0x7fff_0000..=0x8000_0000, 0xffff_ff00..=0xffff_ffff];

fn damaged(detail: &str) -> ReadError {
    ReadError::damaged("WAV", detail)
}

pub(crate) fn read(mut input: impl Read, store: &mut Store) -> Result<Table> {
    let (mut start, mut format, mut long) = ([0; 12], Vec::new(), Vec::new());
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
            b"ds64" if long.is_empty() => drop(chunk.by_ref().take(16).read_to_end(&mut long)?),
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
    let scalar = Scalar { class, bytes, big_endian: false };
    let mut take = |values: &[f64]| {
        scaled.clear();
        scaled.extend(values.iter().map(|value| (value - zero) * scale));
        sink.push(&scaled)
    };
    // RF64 has the length in a chunk of its own.
    let long = long
        .get(8..)
        .and_then(<[u8]>::first_chunk)
        .map(|bytes| u64::from_le_bytes(*bytes))
        .filter(|long| *long > 0);
    let is_unknown = long.is_none() && UNKNOWN_LENGTHS.iter().any(|lengths| lengths.contains(&length));
    if is_unknown && (length > 0 || u32::from_le_bytes([start[4], start[5], start[6], start[7]]) < 128) {
        let mut piece = Vec::new();
        while input.by_ref().take((bytes << 14) as u64).read_to_end(&mut piece)? > 0 {
            read_numbers(&mut &piece[..], scalar, (piece.len() / bytes) as u64, &mut take)?;
            piece.clear();
        }
    } else {
        read_numbers(&mut input, scalar, long.unwrap_or(length) / bytes as u64, take)?;
    }
    let heading = Heading {
        columns: vec![Column::new("", Kind::Number); channels],
        step: Some(Interval { value: 1.0 / rate as f64, seconds_per_unit: Some(1.0) }.into()),
        ..Heading::default()
    };
    Ok(Table::new(heading, sink.into_rows(channels)))
}
