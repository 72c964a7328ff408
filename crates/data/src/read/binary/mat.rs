//! MATLAB files of versions 5 to 7, with arrays inside cells and structs.

use std::io::{self, BufRead, BufReader, Read};
use std::sync::Arc;

use super::bundle::{self, Leaf, Tensor};
use super::read_numbers;
use super::selector::{Place, Step};
use crate::read::array::{Cells, Class, Scalar};
use crate::read::error::{ReadError, Result};
use crate::read::limited::Limited;
use crate::read::table::Table;
use crate::{ReadOptions, limits};

/// Kinds of data element.
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;

/// The longest name. MATLAB's own have at most 63 characters.
const NAME_BYTES: u64 = 256;

pub(crate) fn read(mut input: impl BufRead, options: &ReadOptions) -> Result<Vec<Table>> {
    let mut header = [0; 128];
    input.read_exact(&mut header)?;
    let big_endian = match &header[126..] {
        b"IM" => false,
        b"MI" => true,
        _ => return Err(damaged("no byte order")),
    };
    let mut parser = Parser { big_endian, leaves: Vec::new(), arrays: 0, room: limits::IN_MEMORY_BYTES };
    while !input.fill_buf()?.is_empty() {
        let (kind, length) = (parser.word(&mut input)?, parser.word(&mut input)?);
        let mut element = input.by_ref().take(length.into());
        match kind {
            MATRIX => parser.matrix(&mut element, None)?,
            COMPRESSED => {
                let unpacked =
                    Limited::new(flate2::bufread::ZlibDecoder::new(&mut element), limits::IN_MEMORY_BYTES);
                let mut unpacked = BufReader::new(unpacked);
                parser.child(&mut unpacked, None)?;
                // The checksum is tested at the end of the stream.
                skip(&mut unpacked)?;
            }
            _ => return Err(damaged("an unknown element")),
        }
        skip(&mut element)?;
        if element.limit() > 0 {
            return Err(damaged("a variable ends early"));
        }
    }
    bundle::tables(&parser.leaves, options)
}

fn damaged(detail: &str) -> ReadError {
    ReadError::damaged("MATLAB", detail)
}

fn skip(input: &mut dyn Read) -> io::Result<u64> {
    io::copy(input, &mut io::sink())
}

struct Parser {
    big_endian: bool,
    leaves: Vec<Leaf>,
    arrays: usize,
    /// Bytes that may still be decoded.
    room: u64,
}

impl Parser {
    fn word(&self, input: &mut dyn Read) -> Result<u32> {
        let mut bytes = [0; 4];
        input.read_exact(&mut bytes)?;
        Ok(if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    }

    fn spend(&mut self, bytes: u64) -> Result<()> {
        let limit = || ReadError::limit("bytes of numbers in a .mat file", limits::IN_MEMORY_BYTES);
        self.room = self.room.checked_sub(bytes).ok_or_else(limit)?;
        Ok(())
    }

    /// Reads one data element of at most `most` numbers.
    fn numbers(&self, input: &mut dyn Read, most: u64) -> Result<Vec<f64>> {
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
        let (length, mut values) = (u64::from(length), Vec::new());
        if length % bytes != 0 || length / bytes > most {
            return Err(damaged("an element of the wrong length"));
        }
        read_numbers(
            input,
            Scalar { class, bytes: bytes as usize, big_endian: self.big_endian },
            length / bytes,
            |piece| {
                values.extend_from_slice(piece);
                Ok(())
            },
        )?;
        skip(&mut input.take(length.next_multiple_of(unit) - length))?;
        Ok(values)
    }

    /// Reads a matrix element with its tag. A variable has no place yet, since it holds its own name.
    fn child(&mut self, input: &mut dyn Read, place: Option<Place>) -> Result<()> {
        let (kind, length) = (self.word(input)?, self.word(input)?);
        if kind != MATRIX {
            return Err(damaged("an element that should be an array"));
        }
        let mut element = input.take(length.into());
        self.matrix(&mut element, place)?;
        skip(&mut element)?;
        Ok(())
    }

    fn matrix<R: Read>(&mut self, input: &mut io::Take<R>, place: Option<Place>) -> Result<()> {
        self.arrays += 1;
        if self.arrays > limits::ARRAYS {
            return Err(ReadError::limit("arrays", limits::ARRAYS as u64));
        }
        if place.as_ref().is_some_and(|place| place.0.len() > limits::NESTING) {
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
        let place = place.unwrap_or_else(|| Place(vec![Step::Name(name)]));
        self.spend(place.to_string().len() as u64 + 64 * place.0.len() as u64)?;
        let declared: f64 = shape.iter().map(|length| length.max(1.0)).product();
        if shape.iter().any(|length| !(0.0..).contains(length))
            || (class != 5 && declared > limits::VALUES as f64)
        {
            return Err(ReadError::limit("values in an array", limits::VALUES));
        }
        let shape: Vec<usize> = shape.into_iter().map(|length| length as usize).collect();
        let count = || shape.iter().product::<usize>();
        let tensor = match class {
            1 => return self.cells(input, &place, &shape),
            2 => return self.structs(input, &place, count()),
            4 => Err("text"),
            5 => Err("sparse"),
            6..=15 if is_complex => Err("complex"),
            6..=15 => {
                self.spend(8 * count() as u64)?;
                let values = self.numbers(input, count() as u64)?;
                if values.len() != count() {
                    return Err(damaged("an array smaller than its shape"));
                }
                Ok(Tensor { cells: Cells::Memory(Arc::new(values)), shape, column_major: true })
            }
            _ => Err("an object, such as a table"),
        };
        self.leaves.push(Leaf { place, tensor });
        Ok(())
    }

    /// A list of cells is a list of runs, and so are the rows of a grid. `{t, x}` is a grid of one row.
    fn cells(&mut self, input: &mut dyn Read, place: &Place, shape: &[usize]) -> Result<()> {
        let (count, rows) = (shape.iter().product::<usize>(), shape.first().copied().unwrap_or(1));
        let first = self.leaves.len();
        for index in 0..count {
            let step = if rows == 1 || rows == count {
                Step::Index { row: index + 1, count, column: None, is_cell: true }
            } else {
                Step::Index {
                    row: index % rows + 1,
                    count: rows,
                    column: Some(index / rows + 1),
                    is_cell: true,
                }
            };
            self.child(input, Some(place.and(step)))?;
        }
        let leaves = &mut self.leaves[first..];
        let is_flat =
            leaves.len() == count && leaves.iter().all(|leaf| leaf.place.0.len() == place.0.len() + 1);
        if rows == 1 && count > 1 && is_flat && leaves[0].tensor.as_ref().is_ok_and(Tensor::is_clock) {
            for (index, leaf) in leaves.iter_mut().enumerate() {
                leaf.place =
                    place.and(Step::Index { row: 1, count: 1, column: Some(index + 1), is_cell: true });
            }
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
            let step = Step::Index { row: index + 1, count, column: None, is_cell: false };
            let element = if count == 1 { place.clone() } else { place.and(step) };
            for name in &names {
                self.child(input, Some(element.and(Step::Name(name.clone()))))?;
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
