//! A table of samples, held in memory or read in blocks.

use crate::strays::StrayStamp;

/// One uninterrupted table of samples: a row is an instant, a column a channel, and NaN an empty cell.
#[derive(Clone, Debug, PartialEq)]
pub struct Recording {
    label: String,
    channels: Vec<String>,
    time: Option<Vec<f64>>,
    time_name: Option<String>,
    seconds_per_time_unit: Option<f64>,
    values: Vec<f64>,
    strays: Vec<StrayStamp>,
}

/// The parts given to [`Recording::new`] don't make a table.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ShapeError {
    /// The list of channels is empty.
    #[error("a recording needs at least one channel")]
    NoChannels,
    /// The last row is incomplete.
    #[error("{values} values don't make whole rows of {channels} channels")]
    PartialRow {
        /// How many values were given.
        values: usize,
        /// How many channels were named.
        channels: usize,
    },
    /// There isn't one time stamp for each row.
    #[error("there are {stamps} time stamps for {rows} rows")]
    TimeLength {
        /// How many time stamps were given.
        stamps: usize,
        /// How many rows the values make.
        rows: usize,
    },
}

impl Recording {
    /// Makes a recording from rows laid one after another in `values`.
    pub fn new(
        label: impl Into<String>,
        channels: Vec<String>,
        time: Option<Vec<f64>>,
        values: Vec<f64>,
    ) -> Result<Recording, ShapeError> {
        if channels.is_empty() {
            return Err(ShapeError::NoChannels);
        }
        if !values.len().is_multiple_of(channels.len()) {
            return Err(ShapeError::PartialRow { values: values.len(), channels: channels.len() });
        }
        let rows = values.len() / channels.len();
        if let Some(stamps) = time.as_ref().map(Vec::len).filter(|&stamps| stamps != rows) {
            return Err(ShapeError::TimeLength { stamps, rows });
        }
        Ok(Recording {
            label: label.into(),
            channels,
            time,
            time_name: None,
            seconds_per_time_unit: None,
            values,
            strays: Vec::new(),
        })
    }

    /// Reads all of `source` into memory.
    pub fn collect(source: &dyn RowSource) -> Result<Recording, Box<dyn std::error::Error + Send + Sync>> {
        let (mut time, mut values) = (None::<Vec<f64>>, Vec::new());
        source.read_blocks(&mut |block| {
            if let Some(stamps) = block.time {
                time.get_or_insert_default().extend_from_slice(stamps);
            }
            values.extend_from_slice(block.values);
        })?;
        Ok(Recording {
            time_name: source.time_name().map(str::to_owned),
            seconds_per_time_unit: source.seconds_per_time_unit(),
            strays: source.stray_stamps().to_vec(),
            ..Recording::new(source.label(), source.channels().to_vec(), time, values)?
        })
    }

    /// Names the time column, which is otherwise `t`.
    #[must_use]
    pub fn with_time_name(mut self, name: impl Into<String>) -> Recording {
        self.time_name = Some(name.into());
        self
    }

    /// States the unit of the time stamps, in seconds.
    #[must_use]
    pub fn with_seconds_per_time_unit(mut self, seconds: impl Into<Option<f64>>) -> Recording {
        self.seconds_per_time_unit = seconds.into();
        self
    }

    /// Records the rows that were [left out](RowSource::stray_stamps) of what this was made from.
    #[must_use]
    pub(crate) fn with_stray_stamps(mut self, strays: &[StrayStamp]) -> Recording {
        self.strays = strays.to_vec();
        self
    }

    /// The same rows, each at the `stamp` of its time.
    #[must_use]
    pub fn retimed(mut self, stamp: impl Fn(f64) -> f64) -> Recording {
        self.time.iter_mut().flatten().for_each(|time| *time = stamp(*time));
        self
    }

    /// What to call the recording in a message: usually its file.
    pub fn label(&self) -> &str {
        &self.label
    }

    /// The channels' names, in the order of the columns.
    pub fn channels(&self) -> &[String] {
        &self.channels
    }

    /// One time stamp a row, if the recording has a clock.
    pub fn time(&self) -> Option<&[f64]> {
        self.time.as_deref()
    }

    /// The name of the time column, if the recording has a clock.
    pub fn time_name(&self) -> Option<&str> {
        self.time.as_ref().map(|_| self.time_name.as_deref().unwrap_or("t"))
    }

    /// The unit of the time stamps in seconds, where it is known.
    pub fn seconds_per_time_unit(&self) -> Option<f64> {
        self.seconds_per_time_unit
    }

    /// The rows, one after another.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.values.len() / self.channels.len()
    }

    /// The channels' values in row `index`.
    ///
    /// # Panics
    /// If there is no such row.
    pub fn row(&self, index: usize) -> &[f64] {
        let width = self.channels.len();
        &self.values[index * width..][..width]
    }
}

/// Consecutive rows of a recording.
#[derive(Clone, Copy, Debug)]
pub struct Block<'a> {
    /// One time stamp a row, if the recording has a clock.
    pub time: Option<&'a [f64]>,
    /// The rows, one after another.
    pub values: &'a [f64],
}

/// A run that can be read from its start any number of times, without being held in memory.
pub trait RowSource: Send + Sync {
    /// What to call the run in a message: usually its file.
    fn label(&self) -> &str;
    /// The channels' names, in the order of the columns.
    fn channels(&self) -> &[String];
    /// The unit of the time stamps in seconds, where it is known.
    fn seconds_per_time_unit(&self) -> Option<f64> {
        None
    }
    /// The name of the time column, where it is known.
    fn time_name(&self) -> Option<&str> {
        None
    }
    /// The rows of its file that were left out for their time stamps.
    fn stray_stamps(&self) -> &[StrayStamp] {
        &[]
    }
    /// Hands every row to `visit`, in order, in blocks of bounded size.
    fn read_blocks(
        &self,
        visit: &mut dyn FnMut(Block<'_>),
    ) -> Result<(), Box<dyn std::error::Error + Send + Sync>>;
}

impl RowSource for Recording {
    fn label(&self) -> &str {
        &self.label
    }

    fn channels(&self) -> &[String] {
        &self.channels
    }

    fn seconds_per_time_unit(&self) -> Option<f64> {
        self.seconds_per_time_unit
    }

    fn time_name(&self) -> Option<&str> {
        Recording::time_name(self)
    }

    fn stray_stamps(&self) -> &[StrayStamp] {
        &self.strays
    }

    fn read_blocks(
        &self,
        visit: &mut dyn FnMut(Block<'_>),
    ) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        visit(Block { time: self.time.as_deref(), values: &self.values });
        Ok(())
    }
}
