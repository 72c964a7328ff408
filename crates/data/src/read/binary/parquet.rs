//! Parquet files, one row group at a time.

use std::fs::File;

use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::ColumnDescriptor;

use super::element::{Texts, Ticks};
use super::parquet_metadata::Metadata;
use crate::clock::Style;
use crate::limits;
use crate::read::array::Store;
use crate::read::error::{ReadError, Result, guarded, no_rows, quoted};
use crate::read::options::ReadOptions;
use crate::read::scalar::half;
use crate::read::table::{Column, Heading, Kind, Role, Table};
use crate::read::text::stamp::Order;

fn explain(error: ParquetError) -> ReadError {
    if error.to_string().contains("Disabled feature") {
        return ReadError::unsupported(
            "its compression isn't read",
            "Write it with Snappy, Zstandard, gzip or LZ4",
        );
    }
    ReadError::damaged("Parquet", error)
}

/// How a column's cells become numbers.
#[derive(Clone, Copy)]
enum Meaning {
    Plain,
    Unsigned,
    Scaled(f64),
    Half,
    Ticks(Ticks),
    /// Months, days and milliseconds.
    Interval(Ticks),
    Text(Texts),
    Other,
}

impl Meaning {
    /// Older writers state only a converted type. `per_second` is given for a column of lengths of time.
    fn of(column: &ColumnDescriptor, per_second: Option<i128>, options: &ReadOptions) -> Meaning {
        use ConvertedType as Converted;
        let ticks = |unit: &TimeUnit, style| {
            let per_second = match unit {
                TimeUnit::MILLIS => 1_000,
                TimeUnit::MICROS => 1_000_000,
                TimeUnit::NANOS => 1_000_000_000,
            };
            Meaning::Ticks(Ticks::new((1, per_second), Some(style)))
        };
        match (column.physical_type(), column.logical_type_ref(), column.converted_type()) {
            _ if column.max_rep_level() > 0 => Meaning::Other,
            (Type::INT96, ..) => ticks(&TimeUnit::NANOS, Style::Local),
            (_, Some(LogicalType::Decimal(_)), _) | (_, _, Converted::DECIMAL) => {
                Meaning::Scaled(10f64.powi(column.type_scale()))
            }
            (_, Some(LogicalType::Float16), _) => Meaning::Half,
            (_, _, Converted::INTERVAL) => Meaning::Interval(Ticks::new((1, 1000), None)),
            (Type::BYTE_ARRAY, ..) => Meaning::Text(Texts::new(Order::given(options))),
            (Type::FIXED_LEN_BYTE_ARRAY, ..) => Meaning::Other,
            (_, Some(LogicalType::Timestamp(stamp)), _) => {
                ticks(&stamp.unit, if stamp.is_adjusted_to_u_t_c { Style::Utc } else { Style::Local })
            }
            (_, Some(LogicalType::Time(time)), _) => ticks(&time.unit, Style::TimeOfDay),
            (_, _, Converted::TIMESTAMP_MILLIS) => ticks(&TimeUnit::MILLIS, Style::Utc),
            (_, _, Converted::TIMESTAMP_MICROS) => ticks(&TimeUnit::MICROS, Style::Utc),
            (_, _, Converted::TIME_MILLIS) => ticks(&TimeUnit::MILLIS, Style::TimeOfDay),
            (_, _, Converted::TIME_MICROS) => ticks(&TimeUnit::MICROS, Style::TimeOfDay),
            (_, Some(LogicalType::Date), _) | (_, _, Converted::DATE) => {
                Meaning::Ticks(Ticks::new((86400, 1), Some(Style::Date)))
            }
            (_, Some(LogicalType::Integer(integer)), _) if !integer.is_signed => Meaning::Unsigned,
            (_, _, Converted::UINT_8 | Converted::UINT_16 | Converted::UINT_32 | Converted::UINT_64) => {
                Meaning::Unsigned
            }
            (Type::INT64, ..) => {
                per_second.map_or(Meaning::Plain, |ticks| Meaning::Ticks(Ticks::new((1, ticks), None)))
            }
            _ => Meaning::Plain,
        }
    }

    /// pandas counts periods from 1970 in their frequency's unit, whatever its multiple. `None` if they are uneven.
    fn of_periods(frequency: &str) -> Option<Meaning> {
        let length = match frequency.trim_start_matches(|c: char| c.is_ascii_digit()) {
            "D" => return Some(Meaning::Ticks(Ticks::new((86400, 1), Some(Style::Date)))),
            "h" | "H" => (3600, 1),
            "min" | "T" => (60, 1),
            "s" | "S" => (1, 1),
            "ms" | "L" => (1, 1_000),
            "us" | "U" => (1, 1_000_000),
            "ns" | "N" => (1, 1_000_000_000),
            _ => return None,
        };
        Some(Meaning::Ticks(Ticks::new(length, Some(Style::Local))))
    }

    /// Whether its cells are worth reading, or still are.
    fn is_read(&self) -> bool {
        !matches!(self, Meaning::Other | Meaning::Text(Texts { has_failed: true, .. }))
    }

    /// `unsigned` is the same bits without a sign.
    fn number(&mut self, signed: i128, unsigned: u64) -> f64 {
        match self {
            Meaning::Unsigned => unsigned as f64,
            Meaning::Scaled(divisor) => signed as f64 / *divisor,
            Meaning::Ticks(ticks) => ticks.seconds(signed),
            _ => signed as f64,
        }
    }

    fn of_bytes(&mut self, bytes: &[u8]) -> f64 {
        match (&mut *self, bytes, bytes.as_chunks::<4>().0) {
            (Meaning::Text(texts), ..) => texts.seconds(bytes),
            (Meaning::Half, &[low, high], _) => half(u16::from_le_bytes([low, high])),
            // A month has no one length.
            (Meaning::Interval(ticks), _, &[[0, 0, 0, 0], days, millis]) => ticks.seconds(
                86_400_000 * i128::from(u32::from_le_bytes(days)) + i128::from(u32::from_le_bytes(millis)),
            ),
            (Meaning::Scaled(divisor), &[first, ..], _) => {
                // Two's complement of any length, with the most significant byte first.
                let (sign, flip) = if first > 127 { (-1.0, 255) } else { (1.0, 0) };
                let size = bytes
                    .iter()
                    .fold(0u128, |size, &byte| size.saturating_mul(256).saturating_add((byte ^ flip).into()));
                if size == u128::MAX {
                    f64::NAN
                } else {
                    sign * (size + u128::from(flip & 1)) as f64 / *divisor
                }
            }
            _ => f64::NAN,
        }
    }

    fn column(&self, name: &str) -> Column {
        match self {
            Meaning::Other => Column::new(name, Kind::Text),
            Meaning::Ticks(ticks) | Meaning::Interval(ticks) => ticks.column(name),
            Meaning::Text(texts) => texts.column(name),
            _ => Column::new(name, Kind::Number),
        }
    }
}

pub(crate) fn read(file: File, options: &ReadOptions, store: &mut Store) -> Result<Table> {
    guarded("Parquet", || decode(file, options, store))
}

fn decode(file: File, options: &ReadOptions, store: &mut Store) -> Result<Table> {
    let reader = SerializedFileReader::new(file).map_err(explain)?;
    let schema = reader.metadata().file_metadata().schema_descr();
    let width = Some(schema.num_columns()).filter(|&width| width > 0).ok_or_else(no_rows)?;
    if width > limits::CHANNELS {
        return Err(ReadError::limit("columns", limits::CHANNELS as u64));
    }
    let groups = reader.metadata().row_groups();
    if groups
        .iter()
        .flat_map(|group| group.columns())
        .any(|chunk| chunk.file_path().is_some_and(|path| !path.is_empty()))
    {
        return Err(ReadError::unsupported(
            "it is the index of a Parquet data set, whose rows are in other files",
            "Give the folder, or the .parquet files in it",
        ));
    }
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

    let metadata =
        Metadata::of(reader.metadata().file_metadata().key_value_metadata().map_or(&[], Vec::as_slice));
    let names: Vec<String> = schema.columns().iter().map(|column| column.path().parts().join(".")).collect();
    let meaning = |(column, name): (&std::sync::Arc<ColumnDescriptor>, &String)| match metadata
        .periods
        .get(name)
        .filter(|_| column.physical_type() == Type::INT64)
    {
        Some(frequency) => {
            Meaning::of_periods(frequency).unwrap_or(Meaning::Ticks(Ticks::new((1, 1), Some(Style::Date))))
        }
        None => Meaning::of(column, metadata.durations.get(name).copied(), options),
    };
    let mut meanings: Vec<Meaning> = schema.columns().iter().zip(&names).map(meaning).collect();
    let (mut sink, mut block) = (store.sink(), Vec::new());
    let batch = ((1 << 20) / width).max(16);
    for (index, group) in groups.iter().enumerate() {
        let rows = usize::try_from(group.num_rows())
            .map_err(|_| ReadError::damaged("Parquet", "a negative count"))?;
        let group = reader.get_row_group(index).map_err(explain)?;
        let mut readers = Vec::new();
        for column in (0..width).filter(|&column| meanings[column].is_read()) {
            readers.push((column, group.get_column_reader(column).map_err(explain)?));
        }
        for first in (0..if readers.is_empty() { 0 } else { rows }).step_by(batch) {
            block.clear();
            block.resize(batch.min(rows - first) * width, f64::NAN);
            readers.retain(|(column, _)| meanings[*column].is_read());
            if readers.is_empty() {
                break;
            }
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
                    ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                        cells.fill(reader, |value| meaning.of_bytes(value.data()))
                    }
                    ColumnReader::ByteArrayColumnReader(reader) => {
                        cells.fill(reader, |value| meaning.of_bytes(value.data()))
                    }
                }?;
            }
            sink.push(&block)?;
        }
    }
    let column = |(name, meaning): (&String, Meaning)| {
        let is_index = metadata.indexes.contains(name);
        // pandas and Dask make up a name between double underscores for an index that has none.
        let shown = if is_index && name.starts_with("__") { "" } else { name };
        let column = meaning.column(&shown.replace(char::is_control, " "));
        let uneven = metadata.periods.get(name).filter(|frequency| Meaning::of_periods(frequency).is_none());
        Column {
            fault: uneven.map(|frequency| {
                Box::new(ReadError::unsupported(
                    format!(
                        "{} holds pandas periods of {}, which aren't read",
                        quoted(name),
                        quoted(frequency)
                    ),
                    "Make them dates with to_timestamp() before to_parquet()",
                ))
            }),
            role: if is_index && column.role == Role::Plain { Role::Index } else { column.role },
            ..column
        }
    };
    let columns = names.iter().zip(meanings).map(column).collect();
    Ok(Table::new(Heading { columns, step: metadata.grid, ..Heading::default() }, sink.into_rows(width)))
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
