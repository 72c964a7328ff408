//! A table of samples, held in memory or read in blocks.

/// One uninterrupted table of samples: a row is an instant, a column a channel, and NaN an empty cell.
#[derive(Clone, Debug, PartialEq)]
pub struct Recording {
    label: String,
    channels: Vec<String>,
    time: Option<Vec<f64>>,
    values: Vec<f64>,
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

    fn read_blocks(
        &self,
        visit: &mut dyn FnMut(Block<'_>),
    ) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        visit(Block { time: self.time.as_deref(), values: &self.values });
        Ok(())
    }
}
