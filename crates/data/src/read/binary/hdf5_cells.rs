//! The cells of an HDF5 data set: numbers, records or dates as text.

use std::ops::Range;
use std::sync::Arc;

use hdf5_reader::error::Result as Outcome;
use hdf5_reader::{
    ByteOrder, Dataset, Datatype, H5Type, SliceInfo, SliceInfoElem, StringSize, dtype_element_size,
};

use super::element::{Element, Field, Precision, Texts};
use super::hdf5_bits::Bits;
use super::variable::Source;
use crate::limits;
use crate::read::error::{ReadError, Result, too_wide};
use crate::read::options::ReadOptions;
use crate::read::scalar::{Class, Scalar};
use crate::read::table::Column;
use crate::read::text::stamp::Order;

/// The most texts of varying length that are tried as dates. The library reads them only all at once.
const MOST_TEXTS: u64 = 1 << 22;

pub(crate) fn damaged(error: impl std::fmt::Display) -> ReadError {
    let detail = error.to_string();
    if detail.to_lowercase().contains("filter") {
        let remedy = "Write it again with gzip, as h5repack -f GZIP=1 IN OUT does";
        return ReadError::unsupported(format!("its compression isn't read ({detail})"), remedy);
    }
    if detail.starts_with("resource limit") {
        return ReadError::limit("bytes in a chunk or a block of records", limits::CHUNK_BYTES as u64)
            .remedy("Write it again without chunks (h5repack -l CONTI IN OUT), or without the long fields");
    }
    ReadError::damaged("HDF5", detail)
}

pub(crate) fn scalar(kind: &Datatype) -> Option<Scalar> {
    let (class, bytes, order) = match *kind {
        Datatype::FloatingPoint { size: size @ (2 | 4 | 8), byte_order } => (Class::Float, size, byte_order),
        Datatype::FixedPoint { size: size @ (1 | 2 | 4 | 8), signed, byte_order } => {
            (if signed { Class::Signed } else { Class::Unsigned }, size, byte_order)
        }
        Datatype::Enum { ref base, .. } => return scalar(base),
        _ => return None,
    };
    Some(Scalar { class, bytes: bytes.into(), big_endian: order == ByteOrder::BigEndian })
}

/// A number of any stored type.
#[derive(Clone)]
struct Number(f64);

impl H5Type for Number {
    fn hdf5_type() -> Datatype {
        f64::hdf5_type()
    }

    fn from_bytes(bytes: &[u8], kind: &Datatype) -> Outcome<Number> {
        Ok(Number::decode_vec(bytes, kind, 1)
            .transpose()?
            .and_then(|mut one| one.pop())
            .unwrap_or(Number(f64::NAN)))
    }

    fn element_size(kind: &Datatype) -> usize {
        dtype_element_size(kind).unwrap_or(0)
    }

    fn decode_vec(bytes: &[u8], kind: &Datatype, count: usize) -> Option<Outcome<Vec<Number>>> {
        let (scalar, mut values) = (scalar(kind)?, Vec::new());
        scalar.decode(bytes.get(..count.checked_mul(scalar.bytes)?)?, &mut values);
        Some(Ok(values.into_iter().map(Number).collect()))
    }
}

/// A cell as it is stored.
#[derive(Clone)]
struct Record(Box<[u8]>);

impl H5Type for Record {
    fn hdf5_type() -> Datatype {
        u8::hdf5_type()
    }

    fn from_bytes(bytes: &[u8], _: &Datatype) -> Outcome<Record> {
        Ok(Record(bytes.into()))
    }

    fn element_size(kind: &Datatype) -> usize {
        dtype_element_size(kind).unwrap_or(0)
    }
}

/// The bytes of an integer, at the start of eight.
#[derive(Clone)]
struct Word([u8; 8]);

impl H5Type for Word {
    fn hdf5_type() -> Datatype {
        u64::hdf5_type()
    }

    fn from_bytes(bytes: &[u8], _: &Datatype) -> Outcome<Word> {
        Ok(Word(std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(0))))
    }

    fn element_size(kind: &Datatype) -> usize {
        dtype_element_size(kind).unwrap_or(0)
    }
}

enum Cells {
    Numbers,
    Narrow(Scalar, Precision),
    Records(Vec<Field>),
    /// With the seconds of them all, once they have been read.
    Texts(Texts, Option<Vec<f64>>),
}

struct Stored(Arc<Dataset>, Cells);

impl Source for Stored {
    fn read(&mut self, ranges: &[Range<usize>], out: &mut Vec<f64>) -> Result<()> {
        let slice = |range: &Range<usize>| SliceInfoElem::Slice {
            start: range.start as u64,
            end: range.end as u64,
            step: 1,
        };
        let (dataset, slab) = (&self.0, SliceInfo { selections: ranges.iter().map(slice).collect() });
        match &mut self.1 {
            Cells::Numbers => out
                .extend(dataset.read_slice::<Number>(&slab).map_err(damaged)?.iter().map(|number| number.0)),
            Cells::Narrow(scalar, precision) => {
                let words = dataset.read_slice::<Word>(&slab).map_err(damaged)?;
                out.extend(words.iter().map(|word| precision.decode(*scalar, &word.0[..scalar.bytes])));
            }
            Cells::Records(fields) => {
                for record in &dataset.read_slice::<Record>(&slab).map_err(damaged)? {
                    fields.iter_mut().for_each(|field| field.decode(&record.0, out));
                }
            }
            Cells::Texts(texts, seconds) => {
                let all = || {
                    dataset
                        .read_strings()
                        .unwrap_or_default()
                        .iter()
                        .map(|text| texts.seconds(text.as_bytes()))
                        .collect()
                };
                let seconds = seconds.get_or_insert_with(all);
                out.extend(ranges[0].clone().map(|row| seconds.get(row).copied().unwrap_or(f64::NAN)));
            }
        }
        Ok(())
    }

    fn columns(&self) -> Vec<Column> {
        match &self.1 {
            Cells::Numbers | Cells::Narrow(..) => Vec::new(),
            Cells::Records(fields) => fields.iter().map(Field::column).collect(),
            Cells::Texts(texts, _) => vec![texts.column("")],
        }
    }
}

/// Lays out the fields of `kind`, which starts at byte `at` of a record.
fn flatten(
    name: String,
    (kind, bits): (&Datatype, &Bits),
    at: usize,
    texts: Texts,
    fields: &mut Vec<Field>,
) -> Result<()> {
    let size = |kind| dtype_element_size(kind).map_err(damaged);
    let joined = |part: &str| if name.is_empty() { part.to_owned() } else { format!("{name}_{part}") };
    match kind {
        Datatype::Compound { fields: members, .. } => {
            let Bits::Members(bits) = bits else { return Err(damaged("a record has no members")) };
            for (member, bits) in members.iter().zip(bits) {
                let name = joined(&member.name.chars().take(256).collect::<String>());
                flatten(name, (&member.datatype, bits), at + member.byte_offset as usize, texts, fields)?;
            }
        }
        Datatype::Array { base, .. } if size(base)? > 0 => {
            for index in 0..(size(kind)? / size(base)?).min(limits::CHANNELS + 1) {
                flatten(
                    joined(&(index + 1).to_string()),
                    (base, bits),
                    at + index * size(base)?,
                    texts,
                    fields,
                )?;
            }
        }
        _ if fields.len() == limits::CHANNELS => return Err(too_wide()),
        _ => {
            let is_text = matches!(kind, Datatype::String { size: StringSize::Fixed(_), .. });
            let element = match (scalar(kind), bits) {
                (Some(scalar), Bits::Whole) => Element::Number(scalar),
                (Some(scalar), Bits::Part(precision)) => Element::Narrow(scalar, *precision),
                _ if is_text => Element::Text(texts),
                _ => Element::Other,
            };
            fields.push(Field { name, bytes: at..at.saturating_add(size(kind)?), element });
        }
    }
    Ok(())
}

/// The cells of a data set, or what it holds instead.
pub(crate) fn source(
    dataset: Arc<Dataset>,
    options: &ReadOptions,
) -> Result<Result<Box<dyn Source>, &'static str>> {
    let texts = Texts::new(Order::given(options));
    let bits = dataset.raw_datatype().and_then(|message| Bits::of(&message)).map_err(damaged)?;
    if let Some(scalar) = scalar(dataset.dtype()) {
        return Ok(match bits {
            Bits::Whole => Ok(Box::new(Stored(dataset, Cells::Numbers))),
            Bits::Part(precision) => Ok(Box::new(Stored(dataset, Cells::Narrow(scalar, precision)))),
            _ => Err("numbers whose bits aren't IEEE's"),
        });
    }
    let cells = match dataset.dtype() {
        Datatype::Compound { fields, .. }
            if [["r", "i"], ["real", "imag"]]
                .iter()
                .any(|parts| fields.iter().map(|field| &field.name).eq(parts)) =>
        {
            return Ok(Err("complex"));
        }
        kind @ Datatype::Compound { fields, .. } if fields.iter().any(|field| !field.name.is_empty()) => {
            let mut fields = Vec::new();
            flatten(String::new(), (kind, &bits), 0, texts, &mut fields)?;
            fields.retain(|field| !field.name.is_empty());
            if fields.is_empty() {
                return Ok(Err("of a type that isn't read"));
            }
            Cells::Records(fields)
        }
        Datatype::String { .. } | Datatype::VarLen { .. } => match dataset.shape() {
            [2..=MOST_TEXTS] => Cells::Texts(texts, None),
            _ => return Ok(Err("text")),
        },
        _ => return Ok(Err("of a type that isn't read")),
    };
    Ok(Ok(Box::new(Stored(dataset, cells))))
}
