//! Parquet, one row group at a time.

use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::data_type::{DoubleType, Int64Type};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

use super::Encoder;
use crate::clock::{Calendar, Style};

/// Values in a row group: 32 MiB.
const GROUP_VALUES: usize = 1 << 22;

pub(super) struct Parquet<'a> {
    output: &'a mut dyn Write,
    /// Writes to a buffer, which is passed on after each group.
    writer: SerializedFileWriter<Vec<u8>>,
    calendar: Option<Calendar>,
    group: Vec<f64>,
    columns: usize,
}

impl<'a> Parquet<'a> {
    pub fn new(
        output: &'a mut dyn Write,
        names: &[&str],
        calendar: Option<Calendar>,
    ) -> io::Result<Parquet<'a>> {
        let field = |(column, name): (usize, &&str)| {
            let (physical, logical) = match calendar.filter(|_| column == 0).map(|calendar| calendar.style) {
                None => (Physical::DOUBLE, None),
                Some(Style::TimeOfDay) => (Physical::INT64, Some(LogicalType::time(false, TimeUnit::MICROS))),
                Some(style) => {
                    (Physical::INT64, Some(LogicalType::timestamp(style == Style::Utc, TimeUnit::MICROS)))
                }
            };
            let field = Type::primitive_type_builder(name, physical).with_logical_type(logical);
            field.with_repetition(Repetition::OPTIONAL).build().map(Arc::new)
        };
        let fields = names.iter().enumerate().map(field).collect::<Result<_, _>>()?;
        let schema = Type::group_type_builder("schema").with_fields(fields).build()?;
        let properties =
            WriterProperties::builder().set_compression(Compression::SNAPPY).set_dictionary_enabled(false);
        let writer = SerializedFileWriter::new(Vec::new(), Arc::new(schema), Arc::new(properties.build()))?;
        Ok(Parquet { output, writer, calendar, group: Vec::new(), columns: names.len() })
    }

    fn write_group(&mut self) -> io::Result<()> {
        let mut group = self.writer.next_row_group()?;
        let mut column = 0;
        while let Some(mut writer) = group.next_column()? {
            let cells = self.group[column..].iter().step_by(self.columns);
            let levels: Vec<i16> = cells.clone().map(|cell| cell.is_finite().into()).collect();
            let values = cells.copied().filter(|cell| cell.is_finite());
            match self.calendar.filter(|_| column == 0) {
                Some(Calendar { origin, .. }) => {
                    let micros = values.map(|after| {
                        origin.saturating_mul(1_000_000).saturating_add((after * 1e6).round() as i64)
                    });
                    writer.typed::<Int64Type>().write_batch(
                        &micros.collect::<Vec<_>>(),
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
        self.output.write_all(&std::mem::take(self.writer.inner_mut()))
    }
}

impl Encoder for Parquet<'_> {
    fn row(&mut self, row: &[f64]) -> io::Result<()> {
        self.group.extend_from_slice(row);
        if self.group.len() >= GROUP_VALUES { self.write_group() } else { Ok(()) }
    }

    fn finish(mut self: Box<Self>) -> io::Result<()> {
        if !self.group.is_empty() {
            self.write_group()?;
        }
        self.output.write_all(&self.writer.into_inner()?)?;
        self.output.flush()
    }
}
