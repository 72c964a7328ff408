//! The kinds of pass, and what each yields.

use std::sync::atomic::AtomicBool;

use koopfuse_data::RowSource;
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::digest::{self, Digest, Thinning};
use super::modes;
use super::reader::{Layout, Reader, batch_rows};
use super::residuals::{self, Comparison, Residuals, Traced};
use super::sketch::{self, Sketch};
use super::survey::{self, Survey};
use crate::error::{Result, input};

/// The work of one pass, with what it needs to know about each of its runs, in their order.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Stage {
    Survey { padded: Vec<String> },
    Sketch { layout: Layout, share: f64, test: Option<DMatrix<f64>> },
    Digest { layout: Layout, thinnings: Vec<Thinning> },
    Residuals { layout: Layout, comparison: Comparison, stretches: Vec<Vec<Traced>> },
    Modes { layout: Layout, spectrum: Box<koopfuse_modal::Spectrum>, time_factors: Vec<f64> },
}

/// What one run gives in each [`Stage`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Yield {
    Survey(Survey),
    Sketch(Sketch),
    Digest(Digest),
    Residuals(Residuals),
    Modes(Option<koopfuse_modal::Summary>),
}

impl Stage {
    pub fn name(&self) -> &'static str {
        match self {
            Stage::Survey { .. } => "survey",
            Stage::Sketch { .. } => "sketch",
            Stage::Digest { .. } => "digest",
            Stage::Residuals { .. } => "residuals",
            Stage::Modes { .. } => "modes",
        }
    }

    /// Roughly how many numbers the work on one run holds in memory.
    pub fn footprint(&self, channels: usize) -> usize {
        let batch = channels * batch_rows(channels);
        64 * channels
            + match self {
                Stage::Survey { .. } | Stage::Digest { .. } => 0,
                // The smoother holds a few numbers for each state, and a score seldom has more than four states.
                Stage::Modes { layout, .. } => 16 * layout.codec.width() * modes::BLOCK_ROWS,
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
            Stage::Survey { padded } => Yield::Survey(survey::survey(source, padded, cancel)?),
            Stage::Sketch { layout, share, test } => {
                Yield::Sketch(sketch::sketch(&reader(layout)?, *share, test.as_ref())?)
            }
            Stage::Digest { layout, thinnings } => match thinnings.get(place) {
                Some(thinning) => Yield::Digest(digest::digest(&reader(layout)?, thinning)?),
                None => return unknown(),
            },
            Stage::Modes { layout, spectrum, time_factors } => match time_factors.get(place) {
                Some(&factor) => Yield::Modes(modes::summarise(&reader(layout)?, spectrum, factor)?),
                None => return unknown(),
            },
            Stage::Residuals { layout, comparison, stretches } => match stretches.get(place) {
                Some(own) => Yield::Residuals(residuals::residuals(&reader(layout)?, comparison, own)?),
                None => return unknown(),
            },
        })
    }
}
