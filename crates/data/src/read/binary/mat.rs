//! MATLAB files of versions 5 to 7, with arrays inside cells and structs.

use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};

use super::bundle::{self, Leaf};
use super::selector::Place;
use super::tensor::{Order, Tensor};
use crate::limits;
use crate::read::array::Store;
use crate::read::error::{ReadError, Result};
use crate::read::input::Limited;
use crate::read::options::ReadOptions;
use crate::read::scalar::{Class, Scalar, read_numbers};
use crate::read::table::Table;

/// Kinds of data element.
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;

/// The longest name. MATLAB's own have at most 63 characters.
const NAME_BYTES: u64 = 256;

pub(crate) fn read(
    mut input: impl BufRead + Seek,
    options: &ReadOptions,
    store: &mut Store,
) -> Result<Vec<Table>> {
    leaves(&mut input, None)?;
    input.rewind()?;
    bundle::tables(&leaves(&mut input, Some(store))?, options)
}

/// Without a store it only adds up the variables' sizes, so that a file past the limit is refused at once.
fn leaves(input: &mut (impl BufRead + Seek), store: Option<&mut Store>) -> Result<Vec<Leaf>> {
    let is_measuring = store.is_none();
    let mut header = [0; 128];
    input.read_exact(&mut header)?;
    let big_endian = match &header[126..] {
        b"IM" => false,
        b"MI" => true,
        _ => return Err(damaged("no byte order")),
    };
    let mut parser =
        Parser { big_endian, store, leaves: Vec::new(), arrays: 0, room: limits::IN_MEMORY_BYTES };
    while !input.fill_buf()?.is_empty() {
        let (kind, length) = (parser.word(input)?, parser.word(input)?);
        let mut element = input.by_ref().take(length.into());
        match kind {
            MATRIX => parser.matrix(&mut element, None)?,
            COMPRESSED => {
                let unpacked =
                    Limited::new(flate2::bufread::ZlibDecoder::new(&mut element), limits::IN_MEMORY_BYTES);
                let mut unpacked = BufReader::new(unpacked);
                parser.child(&mut unpacked, None)?;
                // The checksum is tested at the end of the stream.
                if !is_measuring {
                    skip(&mut unpacked)?;
                }
            }
            _ => return Err(damaged("an unknown element")),
        }
        if is_measuring {
            let rest = element.limit() as i64;
            input.seek(SeekFrom::Current(rest))?;
            continue;
        }
        skip(&mut element)?;
        if element.limit() > 0 {
            return Err(damaged("a variable ends early"));
        }
    }
    Ok(parser.leaves)
}

fn damaged(detail: &str) -> ReadError {
    ReadError::damaged("MATLAB", detail)
}

fn skip(input: &mut dyn Read) -> io::Result<u64> {
    io::copy(input, &mut io::sink())
}

struct Parser<'a> {
    big_endian: bool,
    store: Option<&'a mut Store>,
    leaves: Vec<Leaf>,
    arrays: usize,
    /// Bytes that may still be decoded.
    room: u64,
}

impl Parser<'_> {
    fn word(&self, input: &mut dyn Read) -> Result<u32> {
        let mut bytes = [0; 4];
        input.read_exact(&mut bytes)?;
        Ok(if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    }

    fn spend(&mut self, bytes: u64) -> Result<()> {
        let limit = || {
            ReadError::limit("bytes of numbers in a .mat file", limits::IN_MEMORY_BYTES)
                .remedy("Split it, or save it with save(name, '-v7.3')")
        };
        self.room = self.room.checked_sub(bytes).ok_or_else(limit)?;
        Ok(())
    }

    /// Reads one data element of at most `most` numbers.
    fn numbers(&self, input: &mut dyn Read, most: u64) -> Result<Vec<f64>> {
        let mut values = Vec::new();
        self.element(input, most, |piece| {
            values.extend_from_slice(piece);
            Ok(())
        })?;
        Ok(values)
    }

    /// Hands the same to `take` in pieces, and returns how many there were.
    fn element(
        &self,
        input: &mut dyn Read,
        most: u64,
        take: impl FnMut(&[f64]) -> Result<()>,
    ) -> Result<u64> {
        // Up to four bytes are packed with their length into the tag.
        let tag = self.word(input)?;
        let (kind, length, unit) =
            if tag >> 16 == 0 { (tag, self.word(input)?, 8) } else { (tag & 0xffff, tag >> 16, 4) };
        let (class, bytes) = match kind {
            1 => (Class::Signed, 1),
            2 | 16 => (Class::Unsigned, 1),
            3 => (Class::Signed, 2),
            4 => (Class::Unsigned, 2),
            5 => (Class::Signed, 4),
            6 => (Class::Unsigned, 4),
            7 => (Class::Float, 4),
            9 => (Class::Float, 8),
            12 => (Class::Signed, 8),
            13 => (Class::Unsigned, 8),
            _ => return Err(damaged("an unknown type of number")),
        };
        let length = u64::from(length);
        if length % bytes != 0 || length / bytes > most {
            return Err(damaged("an element of the wrong length"));
        }
        read_numbers(
            input,
            Scalar { class, bytes: bytes as usize, big_endian: self.big_endian },
            length / bytes,
            take,
        )?;
        skip(&mut input.take(length.next_multiple_of(unit) - length))?;
        Ok(length / bytes)
    }

    /// Reads a matrix element with its tag. A variable has no place yet, since it holds its own name.
    fn child(&mut self, input: &mut dyn Read, place: Option<Place>) -> Result<()> {
        let (kind, length) = (self.word(input)?, self.word(input)?);
        if kind != MATRIX {
            return Err(damaged("an element that should be an array"));
        }
        let mut element = input.take(length.into());
        self.matrix(&mut element, place)?;
        if self.store.is_some() {
            skip(&mut element)?;
        }
        Ok(())
    }

    fn matrix<R: Read>(&mut self, input: &mut io::Take<R>, place: Option<Place>) -> Result<()> {
        self.arrays += 1;
        if self.arrays > limits::ARRAYS {
            return Err(ReadError::limit("arrays", limits::ARRAYS as u64));
        }
        if place.as_ref().is_some_and(|place| place.steps.len() > limits::NESTING) {
            return Err(ReadError::limit("levels of cells and structs", limits::NESTING as u64));
        }
        if input.limit() == 0 {
            return Ok(());
        }
        let flags = *self.numbers(input, 2)?.first().ok_or_else(|| damaged("no flags"))? as u32;
        let (class, is_complex) = (flags & 0xff, flags & 0x800 != 0);
        // An object, such as a table, has no shape before its name.
        let shape = if class == 17 { Vec::new() } else { self.numbers(input, 32)? };
        let name = text(&self.numbers(input, NAME_BYTES)?);
        if place.is_none() && name.is_empty() {
            return Ok(());
        }
        let place = place.unwrap_or_else(|| Place::default().named(&name));
        self.spend(place.to_string().len() as u64 + 64 * place.steps.len() as u64)?;
        let declared: f64 = shape.iter().map(|length| length.max(1.0)).product();
        if shape.iter().any(|length| !(0.0..).contains(length))
            || (class != 5 && declared > limits::VALUES as f64)
        {
            return Err(ReadError::limit("values in an array", limits::VALUES));
        }
        let shape: Vec<usize> = shape.into_iter().map(|length| length as usize).collect();
        let count = || shape.iter().product::<usize>();
        let tensor = match class {
            1 | 2 if self.store.is_none() => return self.spend(input.limit()),
            1 => return self.cells(input, &place, &shape),
            2 => return self.structs(input, &place, count()),
            4 => Err("text"),
            5 => Err("sparse"),
            6..=15 if is_complex => Err("complex"),
            6..=15 => {
                self.spend(8 * count() as u64)?;
                let Some(store) = self.store.take() else { return Ok(()) };
                let mut sink = store.sink();
                if self.element(input, count() as u64, |piece| sink.push(piece))? != count() as u64 {
                    return Err(damaged("an array smaller than its shape"));
                }
                let cells = sink.finish();
                self.store = Some(store);
                Ok(Tensor::new(cells, shape, Order::Matlab))
            }
            _ => Err("an object, such as a table"),
        };
        self.leaves.push(Leaf { place, tensor });
        Ok(())
    }

    fn cells(&mut self, input: &mut dyn Read, place: &Place, shape: &[usize]) -> Result<()> {
        let (count, first) = (shape.iter().product::<usize>(), self.leaves.len());
        for index in 0..count {
            self.child(input, Some(place.element(index, shape, true)))?;
        }
        if shape.first() == Some(&1) {
            bundle::regroup(&mut self.leaves[first..], place, count);
        }
        Ok(())
    }

    fn structs(&mut self, input: &mut dyn Read, place: &Place, count: usize) -> Result<()> {
        let length = self.numbers(input, 1)?.first().map_or(0, |&length| length as usize);
        let names = self.numbers(input, 64 * limits::ARRAYS as u64)?;
        if length > NAME_BYTES as usize || names.len() / length.max(1) > limits::ARRAYS {
            return Err(damaged("a struct's field names"));
        }
        let names: Vec<String> = names.chunks(length.max(1)).map(text).collect();
        for index in (0..count).take_while(|_| !names.is_empty()) {
            let element = if count == 1 { place.clone() } else { place.element(index, &[count], false) };
            for name in &names {
                self.child(input, Some(element.named(name)))?;
            }
        }
        Ok(())
    }
}

/// A name, from bytes that end at the first zero.
fn text(codes: &[f64]) -> String {
    let bytes: Vec<u8> = codes.iter().map(|&code| code as i64 as u8).take_while(|&byte| byte != 0).collect();
    String::from_utf8_lossy(&bytes).replace(char::is_control, " ")
}
