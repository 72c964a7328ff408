//! The pass that lets every row of a long, driven recording bear on its modes.

use koopfuse_modal::{Run, Spectrum, Summary};

use super::reader::Reader;
use crate::error::Result;
use crate::table::is_complete;

/// The rows that are held at once. A block loses only the few rows in which its filter settles.
pub(super) const BLOCK_ROWS: usize = 1 << 15;

/// Adds `part` to `sum`.
pub(crate) fn merge(sum: &mut Option<Summary>, part: Option<Summary>) {
    match (sum.as_mut(), part) {
        (Some(sum), Some(part)) => drop(sum.merge(&part)),
        (None, part) => *sum = part,
        (Some(_), None) => {}
    }
}

/// What a run's complete rows say about the modes of `spectrum`. `None` if they are too few.
pub(crate) fn summarise(reader: &Reader, spectrum: &Spectrum, time_factor: f64) -> Result<Option<Summary>> {
    let codec = reader.codec;
    let (mut row, mut scores) = (vec![0.0; codec.live.len()], vec![0.0; codec.width()]);
    let (mut time, mut values, mut origin, mut sum) = (Vec::new(), Vec::new(), None, None);
    let mut close = |time: Vec<f64>, values: Vec<f64>| {
        merge(&mut sum, Run::new(time, values).and_then(|block| spectrum.summarise(&block)));
    };
    reader.read(|window| {
        window.despiked(&reader.spreads, &mut row);
        let stamp = window.time(window.index);
        let stamp = (stamp - *origin.get_or_insert(stamp)) * time_factor;
        let is_sound = codec.project(&row, &mut scores).is_finite() && is_complete(&scores);
        if is_sound && time.last().is_none_or(|&last| last < stamp) {
            time.push(stamp);
            values.extend_from_slice(&scores);
        }
        if time.len() == BLOCK_ROWS {
            close(std::mem::take(&mut time), std::mem::take(&mut values));
        }
    })?;
    close(time, values);
    Ok(sum)
}
