//! The pass that yields what a method sees: the scores of a bounded number of rows.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::reader::Reader;
use crate::error::Result;
use crate::table::{Series, Table, sample};

/// Which rows of a run to keep.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Thinning {
    /// Stretches of rows, in order.
    pub stretches: Vec<Range<usize>>,
    /// One row in so many is kept.
    pub stride: usize,
    /// Turns the run's unit of time into the model's.
    pub time_factor: f64,
    /// How many whole rows to keep for the baselines.
    pub samples: usize,
}

/// What one run contributes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Digest {
    /// For each stretch, its first time stamp as written, and its scores on a clock that starts there.
    pub stretches: Vec<(f64, Series)>,
    /// Cells that were left out as spikes.
    pub spikes: usize,
    /// The farthest that a row lies from what its scores describe.
    pub stray: f64,
    /// Whether a row that was kept had an empty cell.
    pub has_gaps: bool,
    /// Rows of all channels.
    pub samples: Table,
}

pub(crate) fn digest(reader: &Reader, thinning: &Thinning) -> Result<Digest> {
    let codec = reader.codec;
    let mut digest = Digest {
        stretches: vec![(f64::NAN, Series::new(codec.width())); thinning.stretches.len()],
        spikes: 0,
        stray: 0.0,
        has_gaps: false,
        samples: Table::new(codec.centre.len()),
    };
    let sampled = sample(thinning.stretches.last().map_or(0, |last| last.end), thinning.samples);
    let (mut row, mut scores, mut whole) =
        (vec![0.0; codec.live.len()], vec![0.0; codec.width()], codec.centre.clone());
    // The group of `stride` rows last kept from, and how many cells its row has.
    let mut best = (usize::MAX, 0);
    reader.read(|window| {
        let index = window.index;
        if sampled.binary_search(&index).is_ok() {
            window.despiked(&reader.spreads, &mut row);
            codec.restore(&row, &mut whole);
            digest.samples.push(&whole);
        }
        let Some(stretch) = thinning.stretches.iter().position(|rows| rows.contains(&index)) else { return };
        let group = index - (index - thinning.stretches[stretch].start) % thinning.stride;
        let filled = |row: &[f64]| row.iter().filter(|value| value.is_finite()).count();
        // A later row of the group stands in only for one that is at least half empty.
        if best.0 == group && (2 * best.1 > row.len() || filled(window.row(index)) <= best.1) {
            return;
        }
        digest.spikes += window.despiked(&reader.spreads, &mut row);
        let (stray, cells) = (codec.project(&row, &mut scores), filled(&row));
        let (origin, series) = &mut digest.stretches[stretch];
        if origin.is_nan() {
            *origin = window.time(index);
        }
        let time = (window.time(index) - *origin) * thinning.time_factor;
        if cells > 0 && stray.is_finite() && series.time.last().is_none_or(|&last| last < time) {
            if best.0 == group {
                let last = series.len() - 1;
                series.time[last] = time;
                series.rows.row_mut(last).copy_from_slice(&scores);
            } else {
                series.push(time, &scores);
            }
            best = (group, cells);
            digest.stray = digest.stray.max(stray);
            digest.has_gaps |= cells < row.len();
        }
    })?;
    Ok(digest)
}
