//! Parquet files, one row group at a time.

use std::fs::File;

use parquet::basic::{LogicalType, TimeUnit, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::ColumnDescriptor;

use crate::clock::{Calendar, Style};
use crate::limits;
use crate::read::array::Store;
use crate::read::error::{ReadError, Result, no_rows};
use crate::read::table::{Column, Heading, Kind, Table};

fn explain(error: ParquetError) -> ReadError {
    if error.to_string().contains("Disabled feature") {
        return ReadError::unsupported(
            "its compression isn't read",
            "Write it with Snappy, Zstandard, gzip or LZ4",
        );
    }
    ReadError::damaged("Parquet", error)
}

/// How a column's integers become numbers.
#[derive(Clone, Copy)]
enum Meaning {
    Plain,
    Unsigned,
    Scaled(f64),
    /// So many ticks a second, counted from the first value's whole second once that is known.
    Ticks {
        per_second: i64,
        style: Style,
        origin: Option<i64>,
    },
    Other,
}

impl Meaning {
    fn of(column: &ColumnDescriptor) -> Meaning {
        let ticks = |unit: &TimeUnit, style| {
            let per_second = match unit {
                TimeUnit::MILLIS => 1_000,
                TimeUnit::MICROS => 1_000_000,
                TimeUnit::NANOS => 1_000_000_000,
            };
            Meaning::Ticks { per_second, style, origin: None }
        };
        match (column.physical_type(), column.logical_type_ref()) {
            _ if column.max_rep_level() > 0 => Meaning::Other,
            (Type::BYTE_ARRAY, _) => Meaning::Other,
            (Type::FIXED_LEN_BYTE_ARRAY, Some(LogicalType::Decimal(_))) if column.type_length() <= 16 => {
                Meaning::Scaled(10f64.powi(column.type_scale()))
            }
            (Type::FIXED_LEN_BYTE_ARRAY, _) => Meaning::Other,
            (Type::INT96, _) => ticks(&TimeUnit::NANOS, Style::Local),
            (_, Some(LogicalType::Timestamp(stamp))) => {
                ticks(&stamp.unit, if stamp.is_adjusted_to_u_t_c { Style::Utc } else { Style::Local })
            }
            (_, Some(LogicalType::Time(time))) => ticks(&time.unit, Style::TimeOfDay),
            (_, Some(LogicalType::Date)) => {
                Meaning::Ticks { per_second: 1, style: Style::Date, origin: None }
            }
            (_, Some(LogicalType::Decimal(_))) => Meaning::Scaled(10f64.powi(column.type_scale())),
            (_, Some(LogicalType::Integer(integer))) if !integer.is_signed => Meaning::Unsigned,
            _ => Meaning::Plain,
        }
    }

    /// `unsigned` is the same bits without a sign.
    fn number(&mut self, signed: i128, unsigned: u64) -> f64 {
        match self {
            Meaning::Unsigned => unsigned as f64,
            Meaning::Scaled(divisor) => signed as f64 / *divisor,
            Meaning::Ticks { per_second, style, origin } => {
                let (ticks, per_second) =
                    (if *style == Style::Date { 86400 * signed } else { signed }, i128::from(*per_second));
                let origin = *origin.get_or_insert(ticks.div_euclid(per_second) as i64);
                (ticks - i128::from(origin) * per_second) as f64 / per_second as f64
            }
            Meaning::Plain | Meaning::Other => signed as f64,
        }
    }
}

pub(crate) fn read(file: File, store: &mut Store) -> Result<Table> {
    super::guarded("Parquet", || decode(file, store))
}

fn decode(file: File, store: &mut Store) -> Result<Table> {
    let reader = SerializedFileReader::new(file).map_err(explain)?;
    let schema = reader.metadata().file_metadata().schema_descr();
    let width = Some(schema.num_columns()).filter(|&width| width > 0).ok_or_else(no_rows)?;
    if width > limits::CHANNELS {
        return Err(ReadError::limit("columns", limits::CHANNELS as u64));
    }
    let groups = reader.metadata().row_groups();
    if groups.iter().map(|group| group.num_rows() as f64 * width as f64).sum::<f64>() > limits::VALUES as f64
    {
        return Err(ReadError::limit("values", limits::VALUES));
    }
    let bytes = |group: &parquet::file::metadata::RowGroupMetaData| {
        group.columns().iter().map(|chunk| chunk.uncompressed_size() as f64).sum::<f64>()
    };
    if groups.iter().any(|group| bytes(group) > limits::IN_MEMORY_BYTES as f64) {
        return Err(ReadError::limit("bytes in a row group", limits::IN_MEMORY_BYTES));
    }

    let mut meanings: Vec<Meaning> = schema.columns().iter().map(|column| Meaning::of(column)).collect();
    let (mut sink, mut block) = (store.sink(), Vec::new());
    let batch = ((1 << 20) / width).max(16);
    for (index, group) in groups.iter().enumerate() {
        let rows = usize::try_from(group.num_rows())
            .map_err(|_| ReadError::damaged("Parquet", "a negative count"))?;
        let group = reader.get_row_group(index).map_err(explain)?;
        let mut readers = Vec::new();
        for column in (0..width).filter(|&column| !matches!(meanings[column], Meaning::Other)) {
            readers.push((column, group.get_column_reader(column).map_err(explain)?));
        }
        for first in (0..if readers.is_empty() { 0 } else { rows }).step_by(batch) {
            block.clear();
            block.resize(batch.min(rows - first) * width, f64::NAN);
            for (column, reader) in &mut readers {
                let (meaning, defined) = (&mut meanings[*column], schema.column(*column).max_def_level());
                let cells = Cells { cells: block[*column..].iter_mut().step_by(width), defined };
                match reader {
                    ColumnReader::BoolColumnReader(reader) => {
                        cells.fill(reader, |&flag| f64::from(u8::from(flag)))
                    }
                    ColumnReader::FloatColumnReader(reader) => cells.fill(reader, |&value| value.into()),
                    ColumnReader::DoubleColumnReader(reader) => cells.fill(reader, |&value| value),
                    ColumnReader::Int32ColumnReader(reader) => {
                        cells.fill(reader, |&value| meaning.number(value.into(), (value as u32).into()))
                    }
                    ColumnReader::Int64ColumnReader(reader) => {
                        cells.fill(reader, |&value| meaning.number(value.into(), value as u64))
                    }
                    ColumnReader::Int96ColumnReader(reader) => {
                        cells.fill(reader, |value| meaning.number(value.to_nanos().into(), 0))
                    }
                    ColumnReader::FixedLenByteArrayColumnReader(reader) => cells.fill(reader, |value| {
                        let sign = -i128::from(value.data().first().is_some_and(|byte| *byte > 127));
                        meaning.number(
                            value.data().iter().fold(sign, |number, &byte| number << 8 | i128::from(byte)),
                            0,
                        )
                    }),
                    ColumnReader::ByteArrayColumnReader(_) => Ok(()),
                }?;
            }
            sink.push(&block)?;
        }
    }
    let column = |(column, meaning): (&std::sync::Arc<ColumnDescriptor>, Meaning)| {
        let kind = match meaning {
            Meaning::Other => Kind::Text,
            Meaning::Ticks { style, origin, .. } => {
                Kind::Stamp(Calendar { origin: origin.unwrap_or(0), style })
            }
            _ => Kind::Number,
        };
        Column::new(column.path().parts().join(".").replace(char::is_control, " "), kind)
    };
    let columns = schema.columns().iter().zip(meanings).map(column).collect();
    Ok(Table::new(Heading { columns, ..Heading::default() }, sink.into_rows(width)))
}

/// One column's cells in a block of rows.
struct Cells<I> {
    cells: I,
    /// The definition level of a cell that isn't null.
    defined: i16,
}

impl<'a, I: ExactSizeIterator<Item = &'a mut f64>> Cells<I> {
    fn fill<T: DataType>(
        self,
        reader: &mut ColumnReaderImpl<T>,
        mut number: impl FnMut(&T::T) -> f64,
    ) -> Result<()> {
        let (mut levels, mut values) = (Vec::new(), Vec::new());
        let (rows, ..) =
            reader.read_records(self.cells.len(), Some(&mut levels), None, &mut values).map_err(explain)?;
        if rows != self.cells.len() {
            return Err(ReadError::damaged("Parquet", "a column ends early"));
        }
        let present = self
            .cells
            .enumerate()
            .filter(|(row, _)| levels.get(*row).is_none_or(|&level| level == self.defined));
        present.zip(&values).for_each(|((_, cell), value)| *cell = number(value));
        Ok(())
    }
}
