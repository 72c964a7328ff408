//! Parquet, one row group at a time.

use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType, DoubleType, Int64Type};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

use super::encoder::Encoder;
use crate::clock::{Calendar, Style};

/// Values in a row group: 32 MiB.
const GROUP_VALUES: usize = 1 << 22;

pub(super) struct Parquet<'a> {
    output: &'a mut dyn Write,
    names: Vec<String>,
    /// Writes to a buffer, which is passed on after each group. It starts with the first, whose stamps set the
    /// nanoseconds in a tick.
    writer: Option<(SerializedFileWriter<Vec<u8>>, i128)>,
    calendar: Option<Calendar>,
    group: Vec<f64>,
    /// The columns of numbers. Some of words may follow them.
    width: usize,
    words: Vec<ByteArray>,
}

impl<'a> Parquet<'a> {
    pub fn new(
        output: &'a mut dyn Write,
        names: &[&str],
        width: usize,
        calendar: Option<Calendar>,
    ) -> Parquet<'a> {
        let names = names.iter().map(|&name| name.to_owned()).collect();
        Parquet { output, names, writer: None, calendar, group: Vec::new(), width, words: Vec::new() }
    }

    fn start(&self) -> io::Result<(SerializedFileWriter<Vec<u8>>, i128)> {
        let mut stamps = self.group.iter().step_by(self.width.max(1));
        let is_fine = self.calendar.is_some_and(|calendar| {
            stamps.any(|&after| after.is_finite() && calendar.nanos(after) % 1000 != 0)
        });
        let (unit, tick) = if is_fine { (TimeUnit::NANOS, 1) } else { (TimeUnit::MICROS, 1000) };
        let field = |(column, name): (usize, &String)| {
            let (physical, logical) =
                match self.calendar.filter(|_| column == 0).map(|calendar| calendar.style) {
                    None if column == self.width => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
                    None => (Physical::DOUBLE, None),
                    Some(Style::TimeOfDay) => (Physical::INT64, Some(LogicalType::time(false, unit))),
                    Some(style) => (Physical::INT64, Some(LogicalType::timestamp(style == Style::Utc, unit))),
                };
            let field = Type::primitive_type_builder(name, physical).with_logical_type(logical);
            field.with_repetition(Repetition::OPTIONAL).build().map(Arc::new)
        };
        let fields = self.names.iter().enumerate().map(field).collect::<Result<_, _>>()?;
        let schema = Type::group_type_builder("schema").with_fields(fields).build()?;
        let properties =
            WriterProperties::builder().set_compression(Compression::SNAPPY).set_dictionary_enabled(false);
        Ok((SerializedFileWriter::new(Vec::new(), Arc::new(schema), Arc::new(properties.build()))?, tick))
    }

    fn write_group(&mut self) -> io::Result<()> {
        let started = self.writer.take().map_or_else(|| self.start(), Ok)?;
        let (file, tick) = self.writer.insert(started);
        let mut group = file.next_row_group()?;
        let mut column = 0usize;
        while let Some(mut writer) = group.next_column()? {
            if let Some(place) = column.checked_sub(self.width) {
                let words: Vec<_> =
                    self.words.iter().skip(place).step_by(self.names.len() - self.width).cloned().collect();
                writer.typed::<ByteArrayType>().write_batch(&words, Some(&vec![1; words.len()]), None)?;
                writer.close()?;
                column += 1;
                continue;
            }
            let cells = self.group[column..].iter().step_by(self.width);
            let levels: Vec<i16> = cells.clone().map(|cell| cell.is_finite().into()).collect();
            let values = cells.copied().filter(|cell| cell.is_finite());
            match self.calendar.filter(|_| column == 0) {
                Some(calendar) => {
                    let ticks =
                        values.map(|after| (calendar.nanos(after) + *tick / 2).div_euclid(*tick) as i64);
                    writer.typed::<Int64Type>().write_batch(
                        &ticks.collect::<Vec<_>>(),
                        Some(&levels),
                        None,
                    )?
                }
                None => writer.typed::<DoubleType>().write_batch(
                    &values.collect::<Vec<_>>(),
                    Some(&levels),
                    None,
                )?,
            };
            writer.close()?;
            column += 1;
        }
        group.close()?;
        self.group.clear();
        self.words.clear();
        self.output.write_all(&std::mem::take(file.inner_mut()))
    }
}

impl Encoder for Parquet<'_> {
    fn row(&mut self, row: &[f64], words: &[&str]) -> io::Result<()> {
        self.words.extend(words.iter().copied().map(ByteArray::from));
        self.group.extend_from_slice(row);
        if self.group.len() >= GROUP_VALUES { self.write_group() } else { Ok(()) }
    }

    fn finish(mut self: Box<Self>) -> io::Result<()> {
        if !self.group.is_empty() {
            self.write_group()?;
        }
        let (file, _) = self.writer.take().map_or_else(|| self.start(), Ok)?;
        self.output.write_all(&file.into_inner()?)?;
        self.output.flush()
    }
}
