//! NumPy's `.npy` format: arrays of real numbers or of times, and record arrays with named fields.

use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::path::Path;

use npyz::{DType, Endianness, NpyHeader, TimeUnits, TypeChar, TypeStr};

use super::element::{Element, Field, Texts, Ticks};
use super::records;
use super::tensor::{Order, Tensor};
use crate::clock::Style;
use crate::limits;
use crate::read::array::{Cells, Store};
use crate::read::error::{ReadError, Result, guarded, quoted, too_wide};
use crate::read::options::ReadOptions;
use crate::read::scalar::{Class, Scalar, read_numbers};
use crate::read::table::{Kind, Table};
use crate::read::text::records::decode;
use crate::read::text::stamp;

/// The brackets that a header may have within each other. The time to parse it doubles with each.
const NESTING: usize = 7;

struct Header {
    kind: DType,
    shape: Vec<usize>,
    order: Order,
    count: u64,
}

fn damaged(detail: impl std::fmt::Display) -> ReadError {
    ReadError::damaged("NumPy", detail)
}

/// The header's text without Python 2's `L` after a length, if it isn't nested too deeply.
fn tidied(text: &str) -> Option<String> {
    let (mut tidy, mut depth, mut quote, mut is_escaped) = (String::new(), 0usize, None, false);
    for c in text.chars() {
        match (quote, c) {
            (Some(open), _) if c == open && !is_escaped => quote = None,
            (None, '\'' | '"') => quote = Some(c),
            (None, '(' | '[' | '{') => depth = Some(depth + 1).filter(|depth| *depth <= NESTING)?,
            (None, ')' | ']' | '}') => depth = depth.checked_sub(1)?,
            (None, 'L') => continue,
            _ => {}
        }
        is_escaped = c == '\\' && !is_escaped;
        tidy.push(c);
    }
    Some(tidy)
}

fn element(kind: &TypeStr, options: &ReadOptions) -> Element {
    let big_endian = kind.endianness() == Endianness::Big;
    let number = |class, bytes| Element::Number(Scalar { class, bytes: bytes as usize, big_endian });
    match (kind.type_char(), kind.size_field()) {
        (TypeChar::Float, bytes @ (2 | 4 | 8)) => number(Class::Float, bytes),
        (TypeChar::Int, bytes @ (1 | 2 | 4 | 8)) => number(Class::Signed, bytes),
        (TypeChar::Uint | TypeChar::Bool, bytes @ (1 | 2 | 4 | 8)) => number(Class::Unsigned, bytes),
        (TypeChar::ByteStr | TypeChar::UnicodeStr, _) => {
            Element::Text(Texts::new(stamp::Order::given(options)))
        }
        (time @ (TypeChar::DateTime | TypeChar::TimeDelta), _) => {
            let length = match kind.time_units() {
                Some(TimeUnits::Week) => (7 * 86400, 1),
                Some(TimeUnits::Day) => (86400, 1),
                Some(TimeUnits::Hour) => (3600, 1),
                Some(TimeUnits::Minute) => (60, 1),
                Some(TimeUnits::Second) => (1, 1),
                Some(TimeUnits::Millisecond) => (1, 1_000),
                Some(TimeUnits::Microsecond) => (1, 1_000_000),
                Some(TimeUnits::Nanosecond) => (1, 1_000_000_000),
                Some(TimeUnits::Picosecond) => (1, 1_000_000_000_000),
                _ => return Element::Other,
            };
            let style = (time == TypeChar::DateTime).then_some(if length.0 < 86400 {
                Style::Local
            } else {
                Style::Date
            });
            Element::Ticks { ticks: Ticks::new(length, style), big_endian }
        }
        _ => Element::Other,
    }
}

/// Lays out the fields of `kind`, which starts at byte `at` of a record. Padding has no name, and gives none.
fn flatten(
    name: String,
    kind: &DType,
    at: usize,
    options: &ReadOptions,
    fields: &mut Vec<Field>,
) -> Result<()> {
    let size = |kind: &DType| kind.num_bytes().unwrap_or_default();
    let joined = |part: &str| if name.is_empty() { part.to_owned() } else { format!("{name}_{part}") };
    match kind {
        DType::Plain(plain) if plain.type_char() == TypeChar::RawData && name.is_empty() => {}
        DType::Plain(_) if fields.len() == limits::CHANNELS => return Err(too_wide()),
        DType::Plain(plain) => {
            fields.push(Field { name, bytes: at..at + size(kind), element: element(plain, options) })
        }
        DType::Array(length, inner) => {
            for index in (0..*length as usize).take_while(|_| size(inner) > 0) {
                flatten(joined(&(index + 1).to_string()), inner, at + index * size(inner), options, fields)?;
            }
        }
        DType::Record(members) => {
            let mut at = at;
            for member in members {
                let name = if member.name.is_empty() {
                    String::new()
                } else {
                    joined(&member.name.chars().take(256).collect::<String>())
                };
                flatten(name, &member.dtype, at, options, fields)?;
                at += size(&member.dtype);
            }
        }
    }
    Ok(())
}

impl Header {
    fn read(input: &mut dyn Read) -> Result<Header> {
        let (mut start, mut length) = ([0; 8], [0; 4]);
        input.read_exact(&mut start)?;
        if !start.starts_with(b"\x93NUMPY") || !(1..=3).contains(&start[6]) {
            return Err(damaged("an unknown version"));
        }
        input.read_exact(&mut length[..if start[6] == 1 { 2 } else { 4 }])?;
        let (length, mut bytes) = (u64::from(u32::from_le_bytes(length)), Vec::new());
        if length > limits::NPY_HEADER_BYTES as u64 {
            return Err(ReadError::limit("bytes in a header", limits::NPY_HEADER_BYTES as u64));
        }
        if input.take(length).read_to_end(&mut bytes)? as u64 != length {
            return Err(damaged("its header"));
        }
        // The library takes every header for UTF-8, and trusts its length, depth and sizes.
        let text = tidied(&decode(&bytes)).ok_or_else(|| damaged("its header"))?;
        let whole = [b"\x93NUMPY\x03\x00", &(text.len() as u32).to_le_bytes()[..], text.as_bytes()].concat();
        let header = guarded("NumPy", || {
            NpyHeader::from_reader(&whole[..]).map_err(|_| {
                ReadError::unsupported(
                    "its header is damaged, or has a type that isn't read",
                    "Save an array of floats",
                )
            })
        })?;
        if header.shape().iter().map(|&length| length.max(1) as f64).product::<f64>() > limits::VALUES as f64
        {
            return Err(ReadError::limit("values in an array", limits::VALUES));
        }
        Ok(Header {
            kind: header.dtype(),
            shape: header.shape().iter().map(|&length| length as usize).collect(),
            order: if header.order() == npyz::Order::C { Order::C } else { Order::Fortran },
            count: header.len(),
        })
    }

    fn scalar(&self) -> Option<Scalar> {
        let DType::Plain(kind) = &self.kind else { return None };
        if let Element::Number(scalar) = element(kind, &ReadOptions::default()) { Some(scalar) } else { None }
    }

    /// Decodes the array into `store`, or says what it is instead.
    fn decode(
        self,
        input: &mut dyn Read,
        options: &ReadOptions,
        store: &mut Store,
    ) -> Result<Result<Tensor, &'static str>> {
        let mut sink = store.sink();
        if let Some(scalar) = self.scalar() {
            read_numbers(input, scalar, self.count, |values| sink.push(values))?;
            return Ok(Ok(Tensor::new(sink.finish(), self.shape, self.order)));
        }
        let plain = if let DType::Plain(plain) = &self.kind { Some(plain) } else { None };
        let size = match self.kind.num_bytes() {
            _ if plain.is_some_and(|plain| plain.type_char() == TypeChar::Complex) => {
                return Ok(Err("complex"));
            }
            _ if self.kind.uses_pickled_array() => return Ok(Err("Python objects")),
            Some(size @ 1..=limits::LINE_BYTES) => size,
            _ => return Ok(Err("of a type that isn't read")),
        };
        let mut fields = Vec::new();
        flatten(String::new(), &self.kind, 0, options, &mut fields)?;
        if fields.iter().all(|field| matches!(field.element, Element::Other)) {
            return Ok(Err("of a type that isn't read"));
        }
        let (mut record, mut row) = (vec![0; size], Vec::new());
        for _ in 0..self.count {
            input.read_exact(&mut record)?;
            row.clear();
            fields.iter_mut().for_each(|field| field.decode(&record, &mut row));
            sink.push(&row)?;
        }
        let mut columns: Vec<_> = fields.iter().map(Field::column).collect();
        Ok(match columns.pop_if(|_| plain.is_some()) {
            Some(column) if column.kind == Kind::Text => Err("text"),
            Some(column) => Ok(Tensor { column, ..Tensor::new(sink.finish(), self.shape, self.order) }),
            None => records::tensor(sink.finish(), &self.shape, self.order, columns, options.samples),
        })
    }

    fn table(self, input: &mut dyn Read, options: &ReadOptions, store: &mut Store) -> Result<Vec<Table>> {
        let refusal = ReadError::unsupported(
            format!("its type, {}, isn't one of real numbers", quoted(self.kind.descr().trim_matches('\''))),
            "Save an array of floats, with the parts of complex numbers as channels of their own",
        );
        let refuse = |what: &str| match what.starts_with("records") {
            true => {
                ReadError::unsupported(format!("it holds {what}"), "Save each field as an array of its own")
            }
            false => refusal,
        };
        Ok(vec![self.decode(input, options, store)?.map_err(refuse)?.alone(options)?])
    }
}

pub(crate) fn read(mut input: impl Read, options: &ReadOptions, store: &mut Store) -> Result<Vec<Table>> {
    Header::read(&mut input)?.table(&mut input, options, store)
}

/// Leaves a plain array's numbers in the file.
pub(crate) fn read_in_place(
    mut file: File,
    path: &Path,
    options: &ReadOptions,
    store: &mut Store,
) -> Result<Vec<Table>> {
    let header = Header::read(&mut file)?;
    let Some(scalar) = header.scalar() else {
        return header.table(&mut BufReader::new(file), options, store);
    };
    let offset = file.stream_position()?;
    let (declared, held) =
        (header.count * scalar.bytes as u64, file.metadata()?.len().saturating_sub(offset));
    if held < declared {
        return Err(damaged(format!("{held} bytes of the {declared} that it declares")));
    }
    let cells = Cells::File { path: std::path::absolute(path)?, offset, scalar };
    Ok(vec![Tensor::new(cells, header.shape, header.order).alone(options)?])
}

/// One array of an `.npz` file, or what it is instead.
#[cfg(feature = "npz")]
pub(crate) fn read_member(
    input: &mut dyn Read,
    options: &ReadOptions,
    store: &mut Store,
) -> Result<Result<Tensor, &'static str>> {
    match Header::read(input) {
        Err(error) if error.kind() == crate::read::error::ErrorKind::Unsupported => {
            Ok(Err("of a type that isn't read"))
        }
        header => header?.decode(input, options, store),
    }
}
