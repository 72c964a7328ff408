//! The classic NetCDF formats. NetCDF-4 is HDF5.

use std::ops::Range;
use std::path::Path;

use netcdf_reader::{NcAttrValue, NcAttribute, NcFile, NcSliceInfo, NcSliceInfoElem, NcType, NcVariable};

use super::attributes::Attributes;
use super::bundle::{self, Leaf};
use super::selector::Place;
use super::variable::{self, Source, Variable};
use crate::read::array::Store;
use crate::read::error::{ReadError, Result, guarded};
use crate::read::options::ReadOptions;
use crate::read::scalar::{Class, Scalar};
use crate::read::table::Table;

fn damaged(error: impl std::fmt::Display) -> ReadError {
    ReadError::damaged("NetCDF", error)
}

struct Numbers<'a>(&'a NcFile, &'a str);

impl Source for Numbers<'_> {
    fn read(&mut self, ranges: &[Range<usize>], out: &mut Vec<f64>) -> Result<()> {
        let slice = |range: &Range<usize>| NcSliceInfoElem::Slice {
            start: range.start as u64,
            end: range.end as u64,
            step: 1,
        };
        let slab = self.0.read_variable_slice_as_f64(
            self.1,
            &NcSliceInfo { selections: ranges.iter().map(slice).collect() },
        );
        out.extend(slab.map_err(damaged)?.iter());
        (out.len() == ranges.iter().map(Range::len).product::<usize>())
            .then_some(())
            .ok_or_else(|| damaged("two variables of one name"))
    }
}

fn attributes(all: &[NcAttribute]) -> Attributes {
    let is_float =
        |each: &&NcAttribute| matches!(each.value, NcAttrValue::Floats(_) | NcAttrValue::Doubles(_));
    Attributes {
        texts: all.iter().filter_map(|each| Some((each.name.clone(), each.value.as_string()?))).collect(),
        numbers: all.iter().filter_map(|each| Some((each.name.clone(), each.value.as_f64_vec()?))).collect(),
        floats: all.iter().filter(is_float).map(|each| each.name.clone()).collect(),
    }
}

pub(crate) fn read(path: &Path, options: &ReadOptions, store: &mut Store) -> Result<Vec<Table>> {
    guarded("NetCDF", || {
        let file = NcFile::open(path).map_err(|error| match error {
            netcdf_reader::Error::Io(cause) if cause.kind() == std::io::ErrorKind::OutOfMemory => {
                ReadError::unsupported(
                    "a classic NetCDF file is mapped whole, and this one is past the process's limit on memory",
                    "Make it NetCDF-4, which is read in blocks: nccopy -k nc4 IN OUT",
                )
            }
            other => damaged(other),
        })?;
        let rate = attributes(file.global_attributes().map_err(damaged)?).rate();
        let variables = file.variables().map_err(damaged)?.iter();
        let variables = variables.map(|own| Variable { rate, ..describe(&file, own) });
        variable::tables(variables.collect(), options, store, |leaves| {
            bundle::tables(&leaves.into_iter().flatten().collect::<Vec<Leaf>>(), options)
        })
    })
}

fn scalar(kind: &NcType) -> Option<Scalar> {
    let (class, bytes) = match kind {
        NcType::Byte => (Class::Signed, 1),
        NcType::Short => (Class::Signed, 2),
        NcType::Int => (Class::Signed, 4),
        NcType::Int64 => (Class::Signed, 8),
        NcType::UByte => (Class::Unsigned, 1),
        NcType::UShort => (Class::Unsigned, 2),
        NcType::UInt => (Class::Unsigned, 4),
        NcType::UInt64 => (Class::Unsigned, 8),
        NcType::Float => (Class::Float, 4),
        NcType::Double => (Class::Float, 8),
        _ => return None,
    };
    Some(Scalar { class, bytes, big_endian: true })
}

fn describe<'a>(file: &'a NcFile, own: &'a NcVariable) -> Variable<'a> {
    Variable {
        shape: own.shape().into_iter().map(|length| length as usize).collect(),
        dimensions: own.dimensions.iter().map(|dimension| Some(dimension.name.clone())).collect(),
        coordinate: own.is_coordinate_variable().then(|| own.name.clone()),
        attributes: attributes(&own.attributes),
        stored: scalar(&own.dtype),
        is_netcdf: true,
        source: if own.dtype == NcType::Char { Err("text") } else { Ok(Box::new(Numbers(file, &own.name))) },
        ..Variable::unusable(Place::default().named(&own.name), "")
    }
}
