//! NumPy's `.npy` format: plain arrays of real numbers, and record arrays with named fields.

use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::path::Path;

use super::bundle::Tensor;
use super::read_numbers;
use crate::read::array::{Cells, Class, Scalar, Store};
use crate::read::error::{ReadError, Result, quoted};
use crate::read::table::{Column, Heading, Kind, Table};
use crate::{ReadOptions, limits};

pub(crate) struct Header {
    element: Element,
    shape: Vec<usize>,
    fortran_order: bool,
    count: u64,
}

enum Element {
    Plain(Scalar),
    Record(Vec<(String, Scalar)>),
}

fn damaged(detail: &str) -> ReadError {
    ReadError::damaged("NumPy", detail)
}

/// A Python literal, of the kinds that a header has. Tuples, lists and dictionaries are all lists.
#[derive(Debug, PartialEq)]
enum Literal<'a> {
    Word(&'a str),
    Text(&'a str),
    List(Vec<Literal<'a>>),
}

fn literal<'a>(text: &mut &'a str, depth: usize) -> Option<Literal<'a>> {
    let first = text.chars().next().filter(|_| depth < limits::NESTING)?;
    let (found, rest) = match first {
        '\'' | '"' => text[1..].split_once(first).map(|(inside, rest)| (Literal::Text(inside), rest))?,
        '(' | '[' | '{' => {
            let (mut items, mut rest) = (Vec::new(), &text[1..]);
            loop {
                rest = rest.trim_start_matches([' ', ',', ':', '\n']);
                match rest.strip_prefix([')', ']', '}']) {
                    Some(rest) => break (Literal::List(items), rest),
                    None => items.push(literal(&mut rest, depth + 1)?),
                }
            }
        }
        _ => {
            let end = text.find(|c: char| !c.is_ascii_alphanumeric()).filter(|&end| end > 0)?;
            (Literal::Word(&text[..end]), &text[end..])
        }
    };
    *text = rest;
    Some(found)
}

fn scalar(description: &str) -> Result<Scalar> {
    let code = description.trim_start_matches(['<', '>', '|', '=']);
    let (class, bytes) = match code.as_bytes() {
        [b'f', bytes @ (b'2' | b'4' | b'8')] => (Class::Float, bytes),
        [b'i', bytes @ (b'1' | b'2' | b'4' | b'8')] => (Class::Signed, bytes),
        [b'u', bytes @ (b'1' | b'2' | b'4' | b'8')] | [b'b', bytes @ b'1'] => (Class::Unsigned, bytes),
        _ => return Err(not_real(description)),
    };
    Ok(Scalar { class, bytes: usize::from(bytes - b'0'), big_endian: description.starts_with('>') })
}

fn not_real(description: &str) -> ReadError {
    ReadError::unsupported(
        format!("its type, {}, isn't one of real numbers", quoted(description)),
        "Save an array of floats, with the parts of complex numbers as channels of their own",
    )
}

impl Header {
    pub fn read(input: &mut dyn Read) -> Result<Header> {
        let (mut start, mut length) = ([0; 8], [0; 4]);
        input.read_exact(&mut start)?;
        if !start.starts_with(b"\x93NUMPY") || !(1..=3).contains(&start[6]) {
            return Err(damaged("an unknown version"));
        }
        input.read_exact(&mut length[..if start[6] == 1 { 2 } else { 4 }])?;
        let (length, mut bytes) = (u64::from(u32::from_le_bytes(length)), Vec::new());
        if length > limits::LINE_BYTES as u64 {
            return Err(ReadError::limit("bytes in a header", limits::LINE_BYTES as u64));
        }
        input.take(length).read_to_end(&mut bytes)?;
        let text = crate::read::text::records::decode(&bytes);
        let Some(Literal::List(entries)) = literal(&mut &*text, 0) else { return Err(damaged("its header")) };
        let entry =
            |key| entries.chunks_exact(2).find(|pair| pair[0] == Literal::Text(key)).map(|pair| &pair[1]);
        let (Some(description), Some(Literal::Word(order)), Some(Literal::List(shape))) =
            (entry("descr"), entry("fortran_order"), entry("shape"))
        else {
            return Err(damaged("its header"));
        };

        let field = |field: &Literal<'_>| match field {
            Literal::List(parts) => match parts[..] {
                [Literal::Text(name), Literal::Text(description)] => {
                    Ok((name.replace(char::is_control, " "), scalar(description)?))
                }
                _ => Err(not_real("nested fields")),
            },
            _ => Err(damaged("its fields")),
        };
        let element = match description {
            Literal::Text(description) => Element::Plain(scalar(description)?),
            Literal::List(fields) if fields.len() > limits::CHANNELS => {
                return Err(ReadError::limit("channels", limits::CHANNELS as u64));
            }
            Literal::List(fields) if !fields.is_empty() => {
                Element::Record(fields.iter().map(field).collect::<Result<_>>()?)
            }
            _ => return Err(damaged("its type")),
        };
        let length = |length: &Literal<'_>| match length {
            Literal::Word(digits) => digits.trim_end_matches('L').parse::<usize>().ok(),
            _ => None,
        };
        let shape: Vec<usize> =
            shape.iter().map(length).collect::<Option<_>>().ok_or_else(|| damaged("its shape"))?;
        if shape.iter().map(|&length| length.max(1) as f64).product::<f64>() > limits::VALUES as f64 {
            return Err(ReadError::limit("values in an array", limits::VALUES));
        }
        let fortran_order = *order == "True";
        if fortran_order && shape.len() > 2 {
            let remedy = "Save numpy.ascontiguousarray of it, so that its channels come in the usual order";
            return Err(ReadError::unsupported("it has more than two axes, in Fortran order", remedy));
        }
        Ok(Header {
            element,
            count: shape.iter().map(|&length| length as u64).product(),
            shape,
            fortran_order,
        })
    }

    fn tensor(self, cells: Cells) -> Tensor {
        Tensor { cells, shape: self.shape, column_major: self.fortran_order }
    }

    /// Decodes a plain array into `store`.
    pub fn decode(self, input: &mut dyn Read, store: &mut Store) -> Result<Tensor> {
        let Element::Plain(scalar) = self.element else { return Err(not_real("records")) };
        let mut sink = store.sink();
        read_numbers(input, scalar, self.count, |values| sink.push(values))?;
        Ok(self.tensor(sink.finish()))
    }

    fn table(self, input: &mut dyn Read, options: &ReadOptions, store: &mut Store) -> Result<Vec<Table>> {
        let Element::Record(fields) = &self.element else {
            return Ok(vec![self.decode(input, store)?.alone(options)?]);
        };
        let (mut record, mut row) =
            (vec![0; fields.iter().map(|(_, scalar)| scalar.bytes).sum()], Vec::new());
        let mut sink = store.sink();
        for _ in 0..self.count {
            input.read_exact(&mut record)?;
            row.clear();
            fields.iter().fold(0, |at, (_, scalar)| {
                scalar.decode(&record[at..at + scalar.bytes], &mut row);
                at + scalar.bytes
            });
            sink.push(&row)?;
        }
        let columns = fields.iter().map(|(name, _)| Column::new(name, Kind::Number)).collect();
        Ok(vec![Table::new(Heading { columns, ..Heading::default() }, sink.into_rows(fields.len()))])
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
    let Element::Plain(scalar) = header.element else {
        return header.table(&mut BufReader::new(file), options, store);
    };
    let offset = file.stream_position()?;
    let (declared, held) =
        (header.count * scalar.bytes as u64, file.metadata()?.len().saturating_sub(offset));
    if held < declared {
        return Err(damaged(&format!("{held} bytes of the {declared} that it declares")));
    }
    let cells = Cells::File { path: std::path::absolute(path)?, offset, scalar };
    Ok(vec![header.tensor(cells).alone(options)?])
}

/// Reads the arrays of an `.npz` file.
#[cfg(feature = "npz")]
pub(crate) fn read_archive(
    mut archive: zip::ZipArchive<BufReader<File>>,
    options: &ReadOptions,
    store: &mut Store,
) -> Result<Vec<Table>> {
    use super::bundle::{Leaf, tables};
    use super::selector::{Place, Step};

    let mut leaves = Vec::new();
    for index in 0..archive.len() {
        let (name, mut member) = super::zip::member(&mut archive, index)?;
        let Some(name) = name.strip_suffix(".npy") else { continue };
        let tensor = match Header::read(&mut member).and_then(|header| header.decode(&mut member, store)) {
            Err(error) if error.kind() == crate::ErrorKind::Unsupported => {
                Err("no plain array of real numbers")
            }
            other => Ok(other?),
        };
        // The checksum is tested at the end of the member.
        std::io::copy(&mut member, &mut std::io::sink())?;
        leaves.push(Leaf { place: Place(vec![Step::Name(name.replace(char::is_control, " "))]), tensor });
    }
    tables(&leaves, options)
}
