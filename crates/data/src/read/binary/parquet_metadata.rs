//! What Arrow and pandas note in a Parquet file, because its own types can't say it.

use std::collections::{HashMap, HashSet};

use base64::Engine;
use parquet::file::metadata::KeyValue;
use serde_json::Value;

use crate::clock::{self, Interval, TimeName};
use crate::read::table::Grid;

#[derive(Default)]
pub(crate) struct Metadata {
    /// The columns that label a data frame's rows.
    pub indexes: HashSet<String>,
    /// The columns that hold lengths of time, and their ticks in a second.
    pub durations: HashMap<String, i128>,
    /// The columns of pandas periods, and the frequency of each, such as `5min`.
    pub periods: HashMap<String, String>,
    /// An index of time that is stored as its start and step alone.
    pub grid: Option<Grid>,
}

impl Metadata {
    /// Whatever can't be understood is left out, as by any reader that knows neither library.
    pub fn of(entries: &[KeyValue]) -> Metadata {
        let entry = |key: &str| entries.iter().find(|entry| entry.key == key)?.value.as_deref();
        let schema = entry("ARROW:schema")
            .and_then(|text| base64::engine::general_purpose::STANDARD.decode(text).ok());
        let mut metadata = Metadata {
            durations: schema.and_then(|schema| durations(&schema)).unwrap_or_default(),
            ..Metadata::default()
        };
        let pandas: Value =
            entry("pandas").and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default();
        for column in pandas["columns"].as_array().into_iter().flatten() {
            let frequency =
                column["numpy_type"].as_str().and_then(|own| own.strip_prefix("period[")?.strip_suffix(']'));
            let name = column["field_name"].as_str().or(column["name"].as_str());
            metadata.periods.extend(name.zip(frequency).map(|(name, own)| (name.to_owned(), own.to_owned())));
        }
        for index in pandas["index_columns"].as_array().into_iter().flatten() {
            metadata.indexes.extend(index.as_str().map(str::to_owned));
            if let Some(name) = index["name"].as_str().filter(|name| clock::time_name(name) == TimeName::Yes)
            {
                let step = index["step"].as_f64().filter(|step| *step > 0.0);
                let step = step.map(|value| Interval { value, seconds_per_unit: clock::unit_in_name(name) });
                metadata.grid = index["start"].as_f64().zip(step).map(|(start, step)| Grid { start, step });
            }
        }
        metadata
    }
}

/// A place in a FlatBuffers message. Arrow's own reader would bring in all its arrays, for the three fields wanted here.
#[derive(Clone, Copy)]
struct Cursor<'a>(&'a [u8], usize);

impl<'a> Cursor<'a> {
    fn bytes<const N: usize>(self) -> Option<[u8; N]> {
        self.0.get(self.1..)?.first_chunk().copied()
    }

    fn number(self) -> Option<usize> {
        Some(u32::from_le_bytes(self.bytes()?) as usize)
    }

    fn after(self, bytes: usize) -> Option<Cursor<'a>> {
        Some(Cursor(self.0, self.1.checked_add(bytes)?))
    }

    fn follow(self) -> Option<Cursor<'a>> {
        self.after(self.number()?)
    }

    /// A table's field, unless it has its default value.
    fn field(self, number: usize) -> Option<Cursor<'a>> {
        let offsets =
            Cursor(self.0, self.1.checked_add_signed(-(i32::from_le_bytes(self.bytes()?) as isize))?);
        let short = |at: usize| Some(usize::from(u16::from_le_bytes(offsets.after(at)?.bytes()?)));
        let at = Some(4 + 2 * number).filter(|&at| Some(at) < short(0))?;
        self.after(short(at).filter(|offset| *offset > 0)?)
    }
}

/// The columns of type `Duration` in an Arrow schema.
fn durations(message: &[u8]) -> Option<HashMap<String, i128>> {
    const DURATION: [u8; 1] = [18];
    let message = message.strip_prefix(&[255; 4]).unwrap_or(message).get(4..)?;
    let fields = Cursor(message, 0).follow()?.field(2)?.follow()?.field(1)?.follow()?;
    let duration = |number: usize| {
        let field = fields.after(4 + 4 * number)?.follow()?;
        (field.field(2)?.bytes()? == DURATION).then_some(())?;
        let unit = field
            .field(3)?
            .follow()?
            .field(0)
            .map_or(Some(1), |unit| unit.bytes().map(u16::from_le_bytes))?;
        let name = field.field(0)?.follow()?;
        let name = message.get(name.1 + 4..)?.get(..name.number().filter(|length| *length < 1024)?)?;
        Some((
            str::from_utf8(name).ok()?.to_owned(),
            *[1, 1_000, 1_000_000, 1_000_000_000].get(usize::from(unit))?,
        ))
    };
    Some((0..fields.number()?.min(message.len() / 4)).filter_map(duration).collect())
}
