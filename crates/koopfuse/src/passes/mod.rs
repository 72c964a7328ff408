//! Passes over the raw data. Each reads one run at a time, in bounded memory, and gives a small summary.

pub(crate) mod digest;
pub(crate) mod residuals;
pub(crate) mod sketch;
pub(crate) mod survey;
pub(crate) mod window;

use std::sync::atomic::AtomicBool;

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use self::digest::{Digest, Thinning};
use self::residuals::{Comparison, Residuals, Traced};
use self::sketch::Sketch;
use self::survey::Survey;
use self::window::Window;
use crate::RowSource;
use crate::codec::Codec;
use crate::error::{Result, input};
use crate::names::Header;

/// The work of one pass, with what it needs to know about each of its runs, in their order.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Stage {
    Survey,
    Sketch { layout: Layout, share: f64, test: Option<DMatrix<f64>> },
    Digest { layout: Layout, thinnings: Vec<Thinning> },
    Residuals { layout: Layout, comparison: Comparison, stretches: Vec<Vec<Traced>> },
}

/// What one run gives in each [`Stage`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Yield {
    Survey(Survey),
    Sketch(Sketch),
    Digest(Digest),
    Residuals(Residuals),
}

/// How to read a set's rows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Layout {
    pub channels: Vec<String>,
    pub codec: Codec,
}

impl Stage {
    pub fn name(&self) -> &'static str {
        match self {
            Stage::Survey => "survey",
            Stage::Sketch { .. } => "sketch",
            Stage::Digest { .. } => "digest",
            Stage::Residuals { .. } => "residuals",
        }
    }

    /// Roughly how many numbers the work on one run holds in memory.
    pub fn footprint(&self, channels: usize) -> usize {
        let batch = channels * batch_rows(channels);
        32 * channels
            + match self {
                Stage::Survey | Stage::Digest { .. } => 0,
                Stage::Sketch { test, .. } => {
                    2 * batch + channels * test.as_ref().map_or(channels, DMatrix::ncols)
                }
                Stage::Residuals { comparison: Comparison { functions, span, .. }, .. } => {
                    3 * batch + functions * (functions + span.as_ref().map_or(channels, DMatrix::ncols))
                }
            }
    }

    /// Does the work on the pass's run number `place`.
    pub fn run(&self, place: usize, source: &dyn RowSource, cancel: &AtomicBool) -> Result<Yield> {
        let reader = |layout| Reader::of_run(layout, source, cancel);
        let unknown = || input(format!("{} is not among this pass's runs", source.label()));
        Ok(match self {
            Stage::Survey => Yield::Survey(survey::survey(source, cancel)?),
            Stage::Sketch { layout, share, test } => {
                Yield::Sketch(sketch::sketch(&reader(layout)?, *share, test.as_ref())?)
            }
            Stage::Digest { layout, thinnings } => match thinnings.get(place) {
                Some(thinning) => Yield::Digest(digest::digest(&reader(layout)?, thinning)?),
                None => return unknown(),
            },
            Stage::Residuals { layout, comparison, stretches } => match stretches.get(place) {
                Some(own) => Yield::Residuals(residuals::residuals(&reader(layout)?, comparison, own)?),
                None => return unknown(),
            },
        })
    }
}

/// How many rows to gather for a matrix product: enough to run at full speed, but no more than some megabytes.
fn batch_rows(width: usize) -> usize {
    ((1 << 21) / width.max(1)).clamp(4, 256)
}

/// A run whose rows come weighed.
pub(crate) struct Reader<'a> {
    source: &'a dyn RowSource,
    cancel: &'a AtomicBool,
    codec: &'a Codec,
    columns: Vec<usize>,
    /// Of the weighed channels.
    spreads: Vec<f64>,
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

    fn of_run(layout: &'a Layout, source: &'a dyn RowSource, cancel: &'a AtomicBool) -> Result<Self> {
        let columns = Header::new(source.label(), source.channels()).of_run(&layout.channels)?;
        Ok(Self::new(&layout.codec, source, columns, cancel))
    }

    pub fn digest(&self, thinning: &Thinning) -> Result<Digest> {
        digest::digest(self, thinning)
    }

    fn read(&self, visit: impl FnMut(&Window)) -> Result<()> {
        let weigh =
            |row: &[f64], slot: &mut [f64]| self.codec.weigh(|channel| row[self.columns[channel]], slot);
        window::read(self.source, self.cancel, self.spreads.len(), weigh, visit)
    }
}
