//! Reading a run's rows in weighed units.

use std::sync::atomic::AtomicBool;

use koopfuse_data::RowSource;
use serde::{Deserialize, Serialize};

use super::window::{self, Window};
use crate::error::Result;
use crate::prepare::codec::Codec;
use crate::prepare::names::Header;

/// How to read a set's rows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Layout {
    pub channels: Vec<String>,
    pub codec: Codec,
}

/// How many rows to gather for a matrix product: enough to run at full speed, but no more than some megabytes.
pub(super) fn batch_rows(width: usize) -> usize {
    ((1 << 21) / width.max(1)).clamp(4, 256)
}

/// A run whose rows come weighed.
pub(crate) struct Reader<'a> {
    source: &'a dyn RowSource,
    cancel: &'a AtomicBool,
    pub codec: &'a Codec,
    columns: Vec<usize>,
    /// Of the weighed channels.
    pub spreads: Vec<f64>,
}

impl<'a> Reader<'a> {
    /// `columns` says where each of the codec's channels is in a row of `source`.
    pub fn new(
        codec: &'a Codec,
        source: &'a dyn RowSource,
        columns: Vec<usize>,
        cancel: &'a AtomicBool,
    ) -> Self {
        Self { source, cancel, codec, columns, spreads: codec.weighed_spreads().collect() }
    }

    pub fn of_run(layout: &'a Layout, source: &'a dyn RowSource, cancel: &'a AtomicBool) -> Result<Self> {
        let columns = Header::new(source.label(), source.channels()).require(None, &layout.channels)?;
        Ok(Self::new(&layout.codec, source, columns, cancel))
    }

    pub fn read(&self, visit: impl FnMut(&Window)) -> Result<()> {
        let weigh =
            |row: &[f64], slot: &mut [f64]| self.codec.weigh(|channel| row[self.columns[channel]], slot);
        window::read(self.source, self.cancel, self.spreads.len(), weigh, visit).map(drop)
    }
}
