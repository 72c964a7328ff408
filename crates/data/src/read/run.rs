//! A stretch of a file's rows, and the survey that finds where such stretches end.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use super::error::{ReadError, Result, counted};
use super::layout::Layout;
use super::options::Window;
use super::table::Table;
use super::timing::{ORDINARY, finite};
use crate::clock::{Clock, Style};
use crate::recording::{Block, Recording, RowSource};
use crate::strays::{StampScreen, StrayStamp};

/// Rows of a file, checked and ready to be read in blocks. A large one stays on disk.
#[derive(Clone, Debug)]
pub struct Run {
    label: String,
    table: Arc<Table>,
    layout: Arc<Layout>,
    span: Range<usize>,
    /// The row from which a fixed step is counted.
    origin: usize,
    /// How many rows of `span` are given.
    rows: usize,
    /// Whether a row is left out if its stamp is missing or repeats the one before.
    must_rise: bool,
    /// Only the rows at these times are given.
    times: Option<RangeInclusive<f64>>,
    /// The rows of the table at which a new run starts.
    breaks: Vec<usize>,
    /// The rows of the table that are left out for being off the clock.
    strays: Vec<StrayStamp>,
    /// Such rows that are given all the same, until the run is split.
    kept_strays: Vec<StrayStamp>,
}

impl Run {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The same rows, as one run for each stretch that ends where the clock jumps back or the run number changes.
    /// A row whose time is far off its neighbours' clock is left out, and starts no run.
    pub fn split(self) -> Result<Vec<Run>, ReadError> {
        let inner =
            self.breaks.iter().copied().filter(|row| (self.span.start + 1..self.span.end).contains(row));
        let edges: Vec<usize> = [self.span.start].into_iter().chain(inner).chain([self.span.end]).collect();
        if edges.len() == 2 && self.kept_strays.is_empty() {
            return Ok(vec![self]);
        }
        let strays = [&self.strays[..], &self.kept_strays].concat();
        let whole = Run { breaks: Vec::new(), kept_strays: Vec::new(), ..self };
        let mut runs = Vec::new();
        for edge in edges.windows(2) {
            let origin =
                if edge[0] == whole.span.start || whole.times.is_some() { whole.origin } else { edge[0] };
            let [from, to] = [0, 1].map(|end| strays.partition_point(|own| own.row <= edge[end]));
            let strays = strays[from..to].to_vec();
            let run =
                Run { span: edge[0]..edge[1], origin, rows: edge[1] - edge[0], strays, ..whole.clone() };
            runs.extend(if run.times.is_some() || from < to { run.narrowed()? } else { Some(run) });
        }
        Ok(runs)
    }

    /// The rows within `window`, if there are any, and the first and last time of the whole run.
    pub(crate) fn within(mut self, window: Window) -> Result<(Option<Run>, [f64; 2])> {
        let mut ends = [f64::NAN; 2];
        self.scan(|_, stamp| ends = [if ends[0].is_nan() { stamp } else { ends[0] }, stamp])?;
        self.times = Some(window.times(self.clock(), ends[0])?);
        let zero = self.clock().and_then(|clock| clock.calendar).map_or(0.0, |_| ends[0]);
        Ok((self.narrowed()?, ends.map(|end| end - zero)))
    }

    /// Counts the rows that are given, and leaves those around them unread from now on.
    fn narrowed(self) -> Result<Option<Run>> {
        let (mut rows, mut span) = (0, 0..0);
        self.scan(|number, _| {
            span = if rows == 0 { number } else { span.start }..number + 1;
            rows += 1;
        })?;
        Ok((rows > 0).then_some(Run { rows, span, ..self }))
    }

    /// Hands `visit` the number and the stamp of each row that is given.
    fn scan(&self, mut visit: impl FnMut(usize, f64)) -> Result<()> {
        let (mut blocks, mut latest) = (self.table.blocks(self.span.clone()), f64::NEG_INFINITY);
        while let Some((first, rows)) =
            blocks.next().map_err(|error| ReadError::from(error).in_file(&self.label))?
        {
            for (number, row) in (first..).zip(rows.chunks_exact(self.table.width())) {
                self.stamp(number, row, &mut latest).into_iter().for_each(|stamp| visit(number, stamp));
            }
        }
        Ok(())
    }

    /// The stamp of the table's row `number`, if that row is given.
    #[inline]
    fn stamp(&self, number: usize, row: &[f64], latest: &mut f64) -> Option<f64> {
        let stamp = self.layout.stamps.of(number - self.origin, row);
        let is_given = (!self.must_rise || stamp > *latest)
            && self.times.as_ref().is_none_or(|times| times.contains(&stamp))
            && !is_among(&self.strays, number);
        is_given.then(|| *latest = stamp).map(|()| stamp)
    }

    /// What the time stamps mean, if there are any.
    pub fn clock(&self) -> Option<&Clock> {
        self.layout.clock.as_ref()
    }

    /// Hands each row and its time stamp to `visit`, in order, until that fails.
    pub fn try_for_each_row<E: From<ReadError>>(
        &self,
        mut visit: impl FnMut(Option<f64>, &[f64]) -> Result<(), E>,
    ) -> Result<(), E> {
        self.try_for_each_block(|block| {
            let mut rows = block.values.chunks_exact(self.layout.names.len()).enumerate();
            rows.try_for_each(|(number, row)| visit(block.time.map(|time| time[number]), row))
        })
    }

    fn try_for_each_block<E: From<ReadError>>(
        &self,
        mut visit: impl FnMut(Block<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        let (mut time, mut values, mut latest) = (Vec::new(), Vec::new(), f64::NEG_INFINITY);
        let mut blocks = self.table.blocks(self.span.clone());
        while let Some((first, rows)) =
            blocks.next().map_err(|error| ReadError::from(error).in_file(&self.label))?
        {
            time.clear();
            values.clear();
            for (number, row) in (first..).zip(rows.chunks_exact(self.table.width())) {
                if let Some(stamp) = self.stamp(number, row, &mut latest) {
                    time.push(stamp);
                    self.layout.gather(row, &mut values);
                }
            }
            if !time.is_empty() {
                visit(Block { time: self.clock().map(|_| &time[..]), values: &values })?;
            }
        }
        Ok(())
    }

    /// Reads all the rows into memory.
    pub fn load(&self) -> Result<Recording, ReadError> {
        let (mut time, mut values) = (Vec::new(), Vec::with_capacity(self.rows() * self.channels().len()));
        self.try_for_each_block(|block| {
            time.extend_from_slice(block.time.unwrap_or_default());
            values.extend_from_slice(block.values);
            Ok::<(), ReadError>(())
        })?;
        self.recording(time, values)
    }

    /// As [`Run::load`], but with dates and times of day counted from where `other`'s are, so that the two
    /// can be [merged](Recording::merge).
    pub fn load_beside(&self, other: &Run) -> Result<Recording, ReadError> {
        let shift = match [self, other].map(|run| run.clock().and_then(|clock| clock.calendar)) {
            [None, None] => 0,
            [Some(own), Some(other)]
                if (own.style == Style::TimeOfDay) == (other.style == Style::TimeOfDay) =>
            {
                own.origin.saturating_sub(other.origin)
            }
            _ => {
                let cause = format!("its time isn't written as that of {} is", other.label);
                let remedy = "Give both files dates, or both times of day, or both plain numbers";
                return Err(ReadError::ambiguous(cause, remedy).in_file(&self.label));
            }
        };
        Ok(self.load()?.retimed(|time| time + shift as f64))
    }

    /// As [`Run::load`], but without a second copy of the numbers where they are in memory already.
    pub fn into_recording(mut self) -> Result<Recording, ReadError> {
        let is_in_order = self.rows == self.span.len()
            && self.layout.columns.iter().chain([&self.table.width()]).is_sorted_by(|a, b| a < b);
        let table = Arc::get_mut(&mut self.table).filter(|_| is_in_order);
        let Some(mut values) = table.and_then(Table::take_values) else { return self.load() };
        let (width, channels) = (self.table.width(), self.layout.columns.len());
        let mut time = Vec::with_capacity(self.clock().map_or(0, |_| self.rows()));
        // Each value moves towards the front, over values that have been read.
        for (number, row) in self.span.clone().enumerate() {
            time.extend(
                self.clock().map(|_| self.layout.stamps.of(row - self.origin, &values[row * width..])),
            );
            for (channel, column) in self.layout.columns.iter().enumerate() {
                values[number * channels + channel] = self.layout.value(values[row * width + column]);
            }
        }
        values.truncate(self.rows() * channels);
        values.shrink_to_fit();
        self.recording(time, values)
    }

    fn recording(&self, time: Vec<f64>, values: Vec<f64>) -> Result<Recording, ReadError> {
        let recording =
            Recording::new(&self.label, self.layout.names.clone(), self.clock().map(|_| time), values)
                .map_err(|error| ReadError::malformed(error).in_file(&self.label))?
                .with_stray_stamps(&self.strays);
        Ok(match self.clock() {
            Some(clock) => {
                recording.with_time_name(clock.name()).with_seconds_per_time_unit(clock.seconds_per_unit())
            }
            None => recording,
        })
    }
}

impl RowSource for Run {
    fn label(&self) -> &str {
        &self.label
    }

    fn channels(&self) -> &[String] {
        &self.layout.names
    }

    fn seconds_per_time_unit(&self) -> Option<f64> {
        self.clock()?.seconds_per_unit()
    }

    fn time_name(&self) -> Option<&str> {
        self.clock().map(Clock::name)
    }

    fn stray_stamps(&self) -> &[StrayStamp] {
        &self.strays
    }

    fn read_blocks(
        &self,
        visit: &mut dyn FnMut(Block<'_>),
    ) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        self.try_for_each_block(|block| {
            visit(block);
            Ok(())
        })
    }
}

/// Whether the table's row `number`, counted from 0, is one of `strays`.
#[inline]
fn is_among(strays: &[StrayStamp], number: usize) -> bool {
    strays.binary_search_by_key(&(number + 1), |stray| stray.row).is_ok()
}

/// A table with its layout, after one pass over its rows.
pub(crate) struct Surveyed {
    pub label: String,
    pub table: Arc<Table>,
    pub layout: Layout,
    /// Whether each of the table's columns has any value.
    pub filled: Vec<bool>,
    /// The first row of each stretch over which the clock rises, and how many of its rows don't advance it.
    stretches: Vec<(usize, usize)>,
    unstamped: usize,
    strays: Vec<StrayStamp>,
}

impl Surveyed {
    pub fn new(label: String, table: Table, layout: Layout, notes: &mut Vec<String>) -> Result<Surveyed> {
        Surveyed::without(&[], label, Arc::new(table), layout, notes)
    }

    /// Surveys the table as if the rows `skipped` had no time.
    fn without(
        skipped: &[StrayStamp],
        label: String,
        table: Arc<Table>,
        layout: Layout,
        notes: &mut Vec<String>,
    ) -> Result<Surveyed> {
        let (width, mut screen, mut strays) = (table.width(), StampScreen::default(), Vec::new());
        let (mut filled, mut infinite) = (vec![false; width], 0);
        let (mut stretches, mut unstamped, mut latest) = (vec![(0, 0)], 0, f64::NEG_INFINITY);
        let timed = layout.stamps.are_read();
        let (mut run, mut restarts) =
            (None, table.restarts.iter().copied().filter(|&row| row > 0).peekable());
        let mut blocks = table.blocks(0..table.rows());
        while let Some((first, rows)) = blocks.next()? {
            if rows.iter().fold(false, |found, value| found | (value.abs() >= ORDINARY)) {
                infinite += rows.iter().filter(|value| finite(**value).is_nan() && !value.is_nan()).count();
            }
            for (column, filled) in filled.iter_mut().enumerate().filter(|(_, filled)| !**filled) {
                *filled = rows[column..].iter().step_by(width).any(|&value| !layout.value(value).is_nan());
            }
            for (number, row) in (first..).zip(rows.chunks_exact(width)) {
                let next = layout.run_numbers.map(|column| row[column]).filter(|next| next.is_finite());
                let is_next_run = next.is_some_and(|next| run.replace(next).is_some_and(|run| run != next));
                if is_next_run || (!timed && restarts.next_if_eq(&number).is_some()) {
                    stretches.push((number, 0));
                    latest = f64::NEG_INFINITY;
                    std::mem::take(&mut screen).drain(true, &mut strays);
                }
                while restarts.next_if(|&row| row <= number).is_some() {}
                if !timed {
                    continue;
                }
                let stamp = if is_among(skipped, number) { f64::NAN } else { layout.stamps.of(number, row) };
                if stamp < latest {
                    stretches.push((number, 0));
                } else if let Some((_, dropped)) =
                    stretches.last_mut().filter(|_| stamp.is_nan() || stamp == latest)
                {
                    *dropped += 1;
                }
                if stamp.is_nan() {
                    unstamped += 1;
                } else {
                    latest = stamp;
                    screen.push(number + 1, stamp);
                    screen.drain(false, &mut strays);
                }
            }
        }
        screen.drain(true, &mut strays);
        if infinite > 0 {
            notes.push(format!("read {} as empty", counted(infinite, "infinite or overload value")));
        }
        Ok(Surveyed { label, table, layout, filled, stretches, unstamped, strays })
    }

    /// Every row, as it stands.
    pub fn whole(mut self) -> Result<Run> {
        let kept_strays = self.take_strays()?;
        // Rows in no order are separate instants, and not as many runs.
        let breaks = self.stretches.iter().skip(1).map(|(start, _)| *start).filter(|_| !self.is_unordered());
        Ok(Run {
            breaks: breaks.collect(),
            kept_strays,
            strays: Vec::new(),
            span: 0..self.table.rows(),
            origin: 0,
            rows: self.table.rows(),
            must_rise: false,
            times: None,
            label: self.label,
            table: self.table,
            layout: Arc::new(self.layout),
        })
    }

    /// The strays, after which the stretches are as they would be without them.
    fn take_strays(&mut self) -> Result<Vec<StrayStamp>> {
        let strays = if self.is_unordered() { Vec::new() } else { std::mem::take(&mut self.strays) };
        if !strays.is_empty() {
            let (label, table, layout) = (self.label.clone(), self.table.clone(), self.layout.clone());
            *self = Surveyed::without(&strays, label, table, layout, &mut Vec::new())?;
        }
        Ok(strays)
    }

    fn is_unordered(&self) -> bool {
        let jumps = self.stretches.len() - 1;
        self.layout.stamps.are_read() && jumps > 1 && 3 * jumps > self.table.rows()
    }

    /// One run for each stretch over which the clock rises. A stray stamp costs its row, and starts no run.
    pub fn split(mut self, notes: &mut Vec<String>) -> Result<Vec<Run>> {
        let strays = self.take_strays()?;
        if !strays.is_empty() {
            let count = counted(strays.len(), "row");
            notes.push(format!(
                "left out {count} whose time is far off its neighbours' clock, starting with row {}",
                strays[0].row
            ));
        }
        let (rows, jumps) = (self.table.rows(), self.stretches.len() - 1);
        let repeated = self.stretches.iter().map(|(_, dropped)| dropped).sum::<usize>() - self.unstamped;
        let timed = self.layout.stamps.are_read();
        let remedy = "If the rows are evenly spaced give --dt; if they are separate instants, --time none";
        if 2 * self.unstamped > rows {
            return Err(ReadError::ambiguous(
                format!("{} of {rows} rows have no time", self.unstamped),
                remedy,
            ));
        }
        // A clock too coarse for its rate repeats often; a logger's hiccup or a solver's restart, seldom.
        let unexplained = repeated.saturating_sub(self.table.restarts.len());
        if unexplained > 1 && 20 * unexplained > rows {
            return Err(ReadError::ambiguous(
                format!("{repeated} of {rows} rows repeat the time before them"),
                format!("Give each channel a column of its own, and each instant one row. {remedy}"),
            ));
        }
        if self.is_unordered() {
            let cause = format!("time goes backwards at {jumps} of {rows} rows");
            return Err(ReadError::ambiguous(
                cause,
                "Sort the rows, the earliest first. If they are separate instants, give --time none",
            ));
        }
        for (count, what) in [
            (self.unstamped - strays.len(), "with no time"),
            (repeated, "with the same time as the row before"),
        ] {
            if count > 0 {
                notes.push(format!("left out {} {what}", counted(count, "row")));
            }
        }
        if jumps > 0 {
            let cause = match (self.layout.run_numbers, timed) {
                (Some(_), _) => "a run ends",
                (None, true) => "the clock jumps back",
                (None, false) => "the header is repeated",
            };
            notes.push(format!(
                "{cause} after row {}, so it is read as {} runs",
                self.stretches[1].0,
                jumps + 1
            ));
        }
        let layout = Arc::new(self.layout);
        let ends = self.stretches.iter().skip(1).map(|(start, _)| *start).chain([rows]);
        let runs = self.stretches.iter().zip(ends).map(|(&(start, dropped), end)| Run {
            label: if jumps == 0 {
                self.label.clone()
            } else {
                format!("{}, rows {} to {end}", self.label, start + 1)
            },
            table: self.table.clone(),
            layout: layout.clone(),
            span: start..end,
            origin: start,
            rows: end - start - dropped,
            must_rise: dropped > 0,
            times: None,
            breaks: Vec::new(),
            kept_strays: Vec::new(),
            strays: strays[strays.partition_point(|own| own.row <= start)
                ..strays.partition_point(|own| own.row <= end)]
                .to_vec(),
        });
        Ok(runs.collect())
    }
}
