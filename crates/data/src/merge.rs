//! Joint data from instruments that share a clock but not their instants.

use crate::recording::{Recording, RowSource};

/// The cells that a merged table may have: 1 GiB.
const MOST_CELLS: usize = 1 << 27;
/// The rows of a recording that are kept on each side of the shared span, where they still tell of the state in it.
const MARGIN_ROWS: usize = 200;
/// Stamps that are closer than this share of the finest step are one instant, written with different rounding.
const SAME_INSTANT: f64 = 1e-3;

/// Why recordings can't be put on one clock.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum MergeError {
    /// There is nothing to merge.
    #[error("there are no recordings to merge.")]
    Empty,
    /// A recording has no clock, or one that doesn't rise.
    #[error(
        "{0} needs a time for each row, and one that rises. Give it a time column or --dt, and one run only."
    )]
    NoClock(String),
    /// One recording ends before another starts.
    #[error(
        "{early} ends at {end}, before {late} starts at {start}. Check that they are on one clock and in one unit, or give the difference with --lag."
    )]
    Apart {
        /// The recording that ends first.
        early: String,
        /// When it does.
        end: f64,
        /// The recording that starts last.
        late: String,
        /// When it does.
        start: f64,
    },
    /// The merged table would be too large.
    #[error(
        "{0} would make a table of more than {MOST_CELLS} cells. Choose a part with --window joint=FROM:TO."
    )]
    TooLarge(String),
}

/// Some columns of a recording, on the merged table's clock.
struct Part<'a> {
    recording: &'a Recording,
    time: Vec<f64>,
    /// Each column, and its place in the merged table.
    columns: Vec<(usize, usize)>,
    /// The rows that have a time and a value.
    rows: Vec<usize>,
}

impl Part<'_> {
    fn new(
        recording: &Recording,
        columns: Vec<(usize, usize)>,
        stamp: impl Fn(f64) -> f64,
    ) -> Result<Part<'_>, MergeError> {
        let time: Vec<f64> = recording.time().unwrap_or_default().iter().copied().map(stamp).collect();
        let is_filled = |row: usize| columns.iter().any(|&(column, _)| !recording.row(row)[column].is_nan());
        let rows: Vec<usize> =
            (0..time.len()).filter(|&row| time[row].is_finite() && is_filled(row)).collect();
        if rows.is_empty() || !rows.is_sorted_by(|&a, &b| time[a] < time[b]) {
            return Err(MergeError::NoClock(recording.label().to_owned()));
        }
        Ok(Part { recording, time, columns, rows })
    }

    fn start(&self) -> f64 {
        self.time[self.rows[0]]
    }

    fn end(&self) -> f64 {
        self.time[self.rows[self.rows.len() - 1]]
    }
}

impl Recording {
    /// One joint table from sensor sets' own recordings on one clock, each at its own rate.
    ///
    /// It has a row for every instant of any of them, around the span that they share, and empty cells where a set
    /// has no reading. Its channels are called `set.channel`. A recording that states no unit of time takes the others'.
    pub fn merge(sets: &[(&str, &Recording)]) -> Result<Recording, MergeError> {
        let unit = sets.iter().find_map(|(_, recording)| recording.seconds_per_time_unit());
        let (mut channels, mut parts) = (Vec::new(), Vec::new());
        for (set, recording) in sets {
            let factor = recording.seconds_per_time_unit().zip(unit).map_or(1.0, |(own, unit)| own / unit);
            let columns = (0..recording.channels().len()).zip(channels.len()..).collect();
            channels.extend(recording.channels().iter().map(|channel| format!("{set}.{channel}")));
            parts.push(Part::new(recording, columns, |stamp| stamp * factor)?);
        }
        let label = sets.iter().map(|(_, recording)| recording.label()).collect::<Vec<_>>().join(" with ");
        let strays: Vec<_> = sets.iter().flat_map(|(_, own)| own.stray_stamps()).copied().collect();
        Ok(interleave(label, channels, parts)?.with_seconds_per_time_unit(unit).with_stray_stamps(&strays))
    }

    /// The table with one sensor set's readings moved earlier by `lag`, because their stamps are late by so much.
    ///
    /// The set's columns are those called `set.channel`, or else `channel`. A table without them is unchanged.
    pub fn without_lag(self, set: &str, channels: &[String], lag: f64) -> Result<Recording, MergeError> {
        let places: std::collections::HashMap<&str, usize> =
            self.channels().iter().map(String::as_str).zip(0..).collect();
        let mut is_late = vec![false; self.channels().len()];
        for channel in channels {
            match places.get(&*format!("{set}.{channel}")).or(places.get(&**channel)) {
                Some(&column) => is_late[column] = true,
                None => return Ok(self),
            }
        }
        if !is_late.contains(&false) {
            return Ok(self.retimed(|time| time - lag));
        }
        let columns =
            |late: bool| (0..is_late.len()).filter(|&at| is_late[at] == late).map(|at| (at, at)).collect();
        let parts = vec![
            Part::new(&self, columns(false), |stamp| stamp)?,
            Part::new(&self, columns(true), |stamp| stamp - lag)?,
        ];
        let merged = interleave(self.label().to_owned(), self.channels().to_vec(), parts)?;
        Ok(merged
            .with_seconds_per_time_unit(self.seconds_per_time_unit())
            .with_stray_stamps(self.stray_stamps()))
    }
}

fn interleave(label: String, channels: Vec<String>, parts: Vec<Part<'_>>) -> Result<Recording, MergeError> {
    let late = parts.iter().max_by(|a, b| a.start().total_cmp(&b.start())).ok_or(MergeError::Empty)?;
    let early = parts.iter().min_by(|a, b| a.end().total_cmp(&b.end())).ok_or(MergeError::Empty)?;
    let (start, end) = (late.start(), early.end());
    let steps = parts
        .iter()
        .flat_map(|part| part.rows.windows(2).map(|pair| part.time[pair[1]] - part.time[pair[0]]));
    let finest = steps.reduce(f64::min).unwrap_or(0.0);
    if start > end + finest {
        let [early, late] = [early, late].map(|part| part.recording.label().to_owned());
        return Err(MergeError::Apart { early, end, late, start });
    }

    let mut readings = Vec::new();
    for part in &parts {
        let first = part.rows.partition_point(|&row| part.time[row] < start).saturating_sub(MARGIN_ROWS);
        let last = part.rows.partition_point(|&row| part.time[row] <= end) + MARGIN_ROWS;
        readings.extend(
            part.rows[first..last.min(part.rows.len())].iter().map(|&row| (part.time[row], part, row)),
        );
    }
    readings.sort_by(|a, b| a.0.total_cmp(&b.0));
    let instants = || readings.chunk_by(|a, b| b.0 - a.0 <= SAME_INSTANT * finest);
    let cells = instants().count().saturating_mul(channels.len());
    if cells > MOST_CELLS {
        return Err(MergeError::TooLarge(label));
    }
    let mut values = vec![f64::NAN; cells];
    for (instant, cells) in instants().zip(values.chunks_exact_mut(channels.len())) {
        for &(_, part, row) in instant {
            part.columns.iter().for_each(|&(from, to)| cells[to] = part.recording.row(row)[from]);
        }
    }
    let time = instants().map(|instant| instant[0].0).collect();
    Recording::new(label, channels, Some(time), values).map_err(|_| MergeError::Empty)
}
