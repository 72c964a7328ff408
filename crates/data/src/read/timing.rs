//! Deciding where a table's time stamps come from.

use super::channels;
use super::error::{ReadError, Result, listed, quoted};
use super::options::{ReadOptions, TimeColumn};
use super::split_clock::{self, Parts};
use super::table::{Column, Grid, Heading, Kind, Role, Steps};
use crate::clock::{self, Calendar, Clock, Style, TimeName};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Stamps {
    Absent,
    Step(Grid),
    /// A column counts the samples, and the one numbered `first` is at the start of the grid.
    Count {
        index: usize,
        first: f64,
        grid: Grid,
    },
    /// `date` is a column of dates that goes with a column of times of day.
    Column {
        index: usize,
        date: Option<usize>,
    },
    Parts(Parts),
}

impl Stamps {
    /// Whether the rows hold their own stamps.
    pub fn are_read(&self) -> bool {
        matches!(self, Stamps::Column { .. } | Stamps::Count { .. } | Stamps::Parts(_))
    }

    /// The stamp of the row numbered `number` in its run. NaN if it has none.
    pub fn of(&self, number: usize, row: &[f64]) -> f64 {
        match *self {
            Stamps::Parts(ref parts) => finite(parts.stamp(row)),
            Stamps::Absent => f64::NAN,
            Stamps::Step(grid) => grid.start + number as f64 * grid.step.value,
            Stamps::Count { index, first, grid } => {
                finite(grid.start + (row[index] - first) * grid.step.value)
            }
            Stamps::Column { index, date } => finite(row[index] + date.map_or(0.0, |date| row[date])),
        }
    }
}

/// No number below this is a code.
pub(crate) const ORDINARY: f64 = 9e36;

/// Infinities and the codes for a lost reading are empty cells: OpenFOAM's -1e300, the 9.9e37 and 9.91e37 of
/// bench instruments, and NetCDF's 9.96921e36.
#[inline]
pub(crate) fn finite(value: f64) -> f64 {
    let is_code =
        |size: f64| [9.9e37, 9.91e37, 9.96921e36].iter().any(|code| (size / code - 1.0).abs() < 1e-6);
    if value.abs() < ORDINARY || (value.abs() < 1e300 && !is_code(value.abs())) { value } else { f64::NAN }
}

pub(crate) struct Timing {
    pub stamps: Stamps,
    pub clock: Option<Clock>,
    /// The columns that tell the time, whether used or not. They aren't channels.
    pub columns: Vec<usize>,
}

pub(crate) fn find(
    heading: &Heading,
    sample: &[Vec<f64>],
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<Timing> {
    let columns = &heading.columns;
    let clocks = candidates(heading, sample, options);
    let split = split_clock::find(heading, sample);
    let parts = split.as_ref().map(|(parts, _)| parts.columns()).unwrap_or_default();
    let is_whole_clock = |index: &usize| {
        !parts.contains(index)
            && (heading.time == Some(*index)
                || matches!(columns[*index].kind, Kind::Stamp(_))
                || (columns[*index].kind == Kind::Number && clock::is_time_name(&columns[*index].name)))
    };
    let is_used = options.dt.is_none()
        && match &options.time {
            TimeColumn::Detect => heading.step.is_none() && !clocks.iter().any(is_whole_clock),
            // A model keeps the name of the clock that the parts made.
            TimeColumn::Named(name) => channels::locate(heading, name).map_or_else(
                || split.as_ref().is_some_and(|(_, clock)| clock.name() == name),
                |index| parts.contains(&index),
            ),
            TimeColumn::Absent => false,
        };
    let mut timing = match split.filter(|_| is_used) {
        Some((own, clock)) => {
            notes.push(format!(
                "time is from {} together",
                listed(parts.iter().map(|&part| &columns[part].name))
            ));
            let others = clocks.into_iter().filter(is_whole_clock);
            Timing {
                stamps: Stamps::Parts(own),
                clock: Some(clock),
                columns: others.chain(parts.clone()).collect(),
            }
        }
        None => in_one_column(heading, sample, clocks, &parts, options, notes)?,
    };
    let spare = (0..columns.len())
        .filter(|index| parts.contains(index) || keeps_time(heading, sample, &timing, *index));
    let spare: Vec<usize> = spare
        .filter(|index| !timing.columns.contains(index) && !is_wanted(&columns[*index].name, options))
        .collect();
    if !spare.is_empty() {
        let names = listed(spare.iter().map(|&index| &columns[index].name));
        notes.push(format!("skipped what only tells the time again: {names} (see --columns)"));
    }
    timing.columns.extend(spare);
    let is_taken = columns.iter().any(|column| column.role == Role::Channel && column.name == "t");
    if let Some(clock) = timing.clock.as_mut().filter(|clock| is_taken && clock.name == "t") {
        clock.name = "time".to_owned();
    }
    Ok(timing)
}

/// Whether the caller names this column as a channel.
fn is_wanted(name: &str, options: &ReadOptions) -> bool {
    let expected = options.expected.iter().flat_map(|expected| &expected.sets).flat_map(|(_, names)| names);
    expected.chain(options.columns.iter().flatten()).chain(&options.beside).any(|own| own == name)
}

/// Whether a column is a second clock: its name speaks of time, and it keeps pace with the first.
fn keeps_time(heading: &Heading, sample: &[Vec<f64>], timing: &Timing, index: usize) -> bool {
    const WORDS: [&str; 8] = ["time", "elapsed", "stamp", "clock", "epoch", "millis", "micros", "ticks"];
    let column = &heading.columns[index];
    if column.kind != Kind::Number || column.name.is_empty() || timing.clock.is_none() {
        return false;
    }
    let word = clock::letters(clock::split_unit(&column.name).0);
    let unit = clock::unit_in_name(&column.name).or(column.unit.as_deref().and_then(clock::seconds_per_unit));
    let is_called_so = WORDS.iter().any(|own| word.starts_with(own) || word.ends_with(own));
    if !is_called_so && unit.is_none() {
        return false;
    }
    let mut paces = Vec::new();
    for rows in sample {
        let rows = rows.chunks_exact(heading.columns.len()).enumerate();
        let pairs: Vec<_> = rows.map(|(number, row)| (row[index], timing.stamps.of(number, row))).collect();
        let all = pairs.windows(2).map(|two| (two[1].0 - two[0].0) / (two[1].1 - two[0].1));
        paces.extend(all.filter(|pace| pace.is_finite()));
    }
    paces.sort_by(f64::total_cmp);
    let Some(&pace) = paces.get(paces.len() / 2).filter(|pace| **pace > 0.0 && paces.len() > 2) else {
        return false;
    };
    let due =
        timing.clock.as_ref().and_then(Clock::seconds_per_unit).zip(unit).map(|(first, own)| first / own);
    let near = paces.iter().filter(|own| (**own / pace - 1.0).abs() < 0.3).count();
    10 * near >= 9 * paces.len() && due.map_or(is_called_so, |due| (pace / due - 1.0).abs() < 0.05)
}

/// The unit that a column of numbers states, if it isn't known as one of time.
fn unknown_unit(column: &Column) -> Option<&str> {
    let unit =
        clock::split_unit(&column.name).1.or(column.unit.as_deref())?.trim_matches(['(', ')', '[', ']', ' ']);
    let word = clock::letters(unit);
    let is_none = ["", "1", "au"].contains(&&*word)
        || ["utc", "gmt", "unix", "posix", "epoch"].iter().any(|own| word.contains(own));
    (!is_none).then_some(unit)
}

/// The timing of a table whose clock, if it has one, is among `clocks`. The `parts` of a split one won't do alone.
fn in_one_column(
    heading: &Heading,
    sample: &[Vec<f64>],
    mut clocks: Vec<usize>,
    parts: &[usize],
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<Timing> {
    let columns = &heading.columns;
    clocks.sort_by_key(|index| parts.contains(index));
    let chosen = match &options.time {
        TimeColumn::Named(name) => Some(channels::locate(heading, name).ok_or_else(|| {
            let names = listed(columns.iter().map(|column| &column.name));
            ReadError::missing(
                format!("there is no column {} for --time; the columns are {names}", quoted(name)),
                "Give one of these, or a column's number",
            )
        })?),
        _ => clocks.first().copied(),
    };
    if options.time != TimeColumn::Detect {
        clocks.retain(|&index| clock::time_name(&columns[index].name) == TimeName::Yes);
        clocks.extend(chosen.filter(|index| !clocks.contains(index) && options.time != TimeColumn::Absent));
    }
    let is_detected = options.time == TimeColumn::Detect;
    let step = options.dt.map(Grid::from).or(heading.step.filter(|_| is_detected));
    if let Some((grid, source)) =
        heading.hint.as_ref().filter(|_| is_detected && step.is_none() && chosen.is_none())
    {
        let timing = hinted(heading, sample, *grid, options);
        // Rows that aren't numbered may be separate instants, where a table needn't be a run.
        if options.expected.is_none()
            || (0..columns.len()).any(|index| channels::is_counter(heading, sample, index))
        {
            notes.push(format!("took the time between rows, {}, from {source} (see --dt)", grid.step.value));
            return Ok(timing);
        }
    }
    let Some(index) = chosen.filter(|_| step.is_none() && options.time != TimeColumn::Absent) else {
        if let Some(&index) = clocks.first().filter(|_| options.dt.is_some()) {
            notes.push(format!("--dt takes the place of the time in {}", describe(heading, index)));
        }
        return Ok(Timing {
            stamps: step.map_or(Stamps::Absent, Stamps::Step),
            clock: step
                .map(|grid| Clock::implied(grid.step.seconds_per_unit.or(options.seconds_per_time_unit))),
            columns: clocks,
        });
    };

    let column = &columns[index];
    if options.time == TimeColumn::Detect {
        check_twins(heading, sample, index, &clocks)?;
        let plain =
            column.kind == Kind::Number && heading.time != Some(index) && column.role != Role::Duration;
        if plain && clock::time_name(&column.name) != TimeName::Yes {
            notes
                .push(format!("took {} as time; if it isn't, give --time or --dt", describe(heading, index)));
        }
    }
    let mut clock = Clock::named(if column.name.is_empty() { "t" } else { &column.name });
    let mut date = None;
    match column.kind {
        Kind::Number => {
            let stated = column.unit.as_deref().or(clock::split_unit(&column.name).1);
            let stated = stated.and_then(|unit| clock::seconds_per_unit(unit.split(" since ").next()?));
            clock.seconds_per_unit = options.seconds_per_time_unit.or(clock.seconds_per_unit).or(stated);
            if column.role == Role::Duration {
                clock.seconds_per_unit = Some(1.0);
            }
            let unknown = unknown_unit(column).filter(|_| clock.seconds_per_unit.is_none());
            if let Some(unit) = unknown {
                if clock::split_unit(&clock.name).1.is_none() {
                    clock.name = format!("{} ({unit})", clock.name);
                }
                notes.push(format!(
                    "time is in {}, which can't be converted: other sensor sets must have the same unit",
                    quoted(unit)
                ));
            } else if let Some((seconds, unit)) =
                unix_unit(heading, sample, index).filter(|_| clock.seconds_per_unit.is_none())
            {
                clock.seconds_per_unit = Some(seconds);
                notes.push(format!(
                    "read {} as {unit} since 1970 (see --time-unit)",
                    describe(heading, index)
                ));
            }
            if clock.seconds_per_unit.is_none() && unknown.is_none() && counts_days(heading, sample, index) {
                clock.seconds_per_unit = Some(86400.0);
                notes.push(format!("read {} as dates, in days (see --time-unit)", describe(heading, index)));
            }
        }
        Kind::Stamp(mut calendar) => {
            for (other, column) in columns.iter().enumerate() {
                if let Kind::Stamp(Calendar { origin, style: Style::Date }) = column.kind
                    && calendar.style == Style::TimeOfDay
                {
                    calendar = Calendar { origin: origin + calendar.origin, style: Style::Local };
                    date = Some(other);
                }
            }
            (clock.seconds_per_unit, clock.calendar) = (Some(1.0), Some(calendar));
        }
        Kind::Text => {
            return Err(ReadError::malformed(format!("{} holds neither numbers nor times", describe(heading, index)))
                .remedy("Write dates as 2024-01-31 12:00:00, or give another column with --time, or the step with --dt"));
        }
    }
    let unused = clocks.iter().filter(|&&other| other != index && Some(other) != date);
    let unused: Vec<&str> =
        unused.map(|&other| &*columns[other].name).filter(|name| *name != column.name).collect();
    if !unused.is_empty() {
        notes.push(format!(
            "time is from {}, not from {} (see --time)",
            describe(heading, index),
            listed(unused)
        ));
    }
    Ok(Timing { stamps: Stamps::Column { index, date }, clock: Some(clock), columns: clocks })
}

/// The clock of a table whose step is a setting. A column that counts the samples shows where some were lost.
fn hinted(heading: &Heading, sample: &[Vec<f64>], grid: Grid, options: &ReadOptions) -> Timing {
    let counts = |&index: &usize| {
        let steps = Steps::of(sample, heading.columns.len(), index);
        channels::is_counter(heading, sample, index) && steps.rise() && steps.typical() == 1.0
    };
    let index = (0..heading.columns.len()).find(counts);
    let stamps = index.map_or(Stamps::Step(grid), |index| {
        let first = if sample[0][index] == 0.0 { 0.0 } else { 1.0 };
        Stamps::Count { index, first, grid }
    });
    let clock = Clock::implied(grid.step.seconds_per_unit.or(options.seconds_per_time_unit));
    Timing { stamps, clock: Some(clock), columns: index.into_iter().collect() }
}

/// The unit in which a column starts between the years 2001 and 2096, if it counts from 1970.
fn unix_unit(heading: &Heading, sample: &[Vec<f64>], index: usize) -> Option<(f64, &'static str)> {
    let cells = sample.first()?.iter().skip(index).step_by(heading.columns.len());
    // The middle one of the first stamps is no stray.
    let mut first: Vec<f64> = cells.copied().filter(|cell| cell.is_finite()).take(11).collect();
    first.sort_by(f64::total_cmp);
    let first = first.get(first.len() / 2)?;
    let units = [(1.0, "seconds"), (1e-3, "milliseconds"), (1e-6, "microseconds"), (1e-9, "nanoseconds")];
    units.into_iter().find(|(seconds, _)| (1e9..4e9).contains(&(first * seconds)))
}

/// Whether a clock holds the day numbers of a spreadsheet or of MATLAB: it starts between the years 1990 and 2100,
/// and its step is a round number of seconds but no round number as it stands.
fn counts_days(heading: &Heading, sample: &[Vec<f64>], index: usize) -> bool {
    let is_round = |value: f64| {
        let digits = value / 10f64.powf(value.log10().floor() - 1.0);
        (digits - digits.round()).abs() < 0.01
    };
    let first = sample.first().and_then(|rows| rows.get(index)).copied().unwrap_or(f64::NAN);
    let step = Steps::of(sample, heading.columns.len(), index).typical();
    let name = heading.columns[index].name.to_lowercase();
    // Seconds since midnight, at 30 frames a second, would pass the other tests.
    let is_likely = step < 1e-3 || name.contains("date");
    [32874.0..73050.0, 726834.0..767010.0].iter().any(|years| years.contains(&first))
        && is_likely
        && is_round(86400.0 * step)
        && !is_round(step)
}

/// The columns that tell the time, the best first.
fn candidates(heading: &Heading, sample: &[Vec<f64>], options: &ReadOptions) -> Vec<usize> {
    let columns = &heading.columns;
    let steps = |index| Steps::of(sample, columns.len(), index);
    let is_channel = |name: &String| {
        options
            .expected
            .iter()
            .flat_map(|expected| &expected.sets)
            .any(|(_, channels)| channels.contains(name))
    };
    let may_guess = options.dt.is_none() && heading.step.is_none() && !heading.bars_guess;
    let unnamed = columns.iter().all(|column| column.name.is_empty());
    // A data frame's index that isn't row numbers, or Unix time under any name in the first column.
    let is_unmarked_clock = |index: usize| {
        let is_index =
            columns[index].role == Role::Index || (index == 0 && !unnamed && columns[0].name.is_empty());
        (is_index && steps(index).count() > 1 && steps(index).typical().fract() != 0.0)
            || ((is_index || (index == 0 && !unnamed))
                && steps(index).count() > 1
                && unix_unit(heading, sample, index).is_some())
    };
    let mut ranked = Vec::new();
    for (index, column) in columns.iter().enumerate() {
        let rank = match (column.kind, column.time_name()) {
            _ if heading.time == Some(index) => 0,
            (Kind::Stamp(calendar), _) if calendar.style == Style::Date => 4,
            (Kind::Stamp(_), _) => 2,
            (Kind::Number, TimeName::Yes) if !is_channel(&column.name) => 1,
            (Kind::Text, TimeName::Yes) => 5,
            (Kind::Number, _)
                if column.role == Role::Duration && !is_channel(&column.name) && steps(index).rise() =>
            {
                3
            }
            (Kind::Number, name) if may_guess && (name == TimeName::Perhaps || is_unmarked_clock(index)) => {
                let chosen = options.columns.iter().flatten().any(|name| *name == column.name);
                let steps = steps(index);
                if chosen || is_channel(&column.name) || !(steps.count() < 2 || steps.are_steady()) {
                    continue;
                }
                3
            }
            _ => continue,
        };
        ranked.push((rank, index));
    }
    ranked.sort_unstable();
    let best = ranked.first().copied();
    // A doubtful name is a channel as soon as something better tells the time.
    ranked.retain(|&candidate| candidate.0 != 3 || Some(candidate) == best);
    let mut own = (0..columns.len()).filter(|&index| columns[index].role != Role::Aside);
    if ranked.is_empty()
        && unnamed
        && heading.step.is_none()
        && !heading.bars_guess
        && let Some(first) = own.next().filter(|&first| columns[first].kind == Kind::Number)
        && let others @ 1.. = own.clone().count()
    {
        let steps = steps(first);
        // An oscilloscope writes its settings and its clock again for each channel.
        let is_twin = |&other: &usize| {
            let mut rows = sample.iter().flat_map(|rows| rows.chunks_exact(columns.len()));
            columns[other - 1].role == Role::Aside && rows.all(|row| row[other] == row[first])
        };
        let clocks: Vec<usize> = [first].into_iter().chain(own.filter(is_twin)).collect();
        let wanted = options.expected.as_ref().filter(|_| options.columns.is_none());
        if wanted.map_or_else(
            || steps.are_steady(),
            |wanted| wanted.width() + clocks.len() == others + 1 && steps.rise(),
        ) {
            return clocks;
        }
    }
    ranked.into_iter().map(|(_, index)| index).collect()
}

/// Some instruments write a time column before every channel. They must agree.
fn check_twins(heading: &Heading, sample: &[Vec<f64>], index: usize, clocks: &[usize]) -> Result<()> {
    let mut rows = sample.iter().flat_map(|rows| rows.chunks_exact(heading.columns.len()));
    let twins: Vec<usize> = clocks
        .iter()
        .copied()
        .filter(|&twin| heading.columns[twin].name == heading.columns[index].name)
        .collect();
    let differs = |row: &[f64]| twins.iter().copied().find(|&twin| (row[twin] - row[index]).abs() > 0.0);
    match rows.find_map(differs) {
        None => Ok(()),
        Some(twin) => Err(ReadError::ambiguous(
            format!("columns {} and {} are both time, and they differ", index + 1, twin + 1),
            "Pick one by its number with --time, and the channels that go with it with --columns",
        )),
    }
}

pub(crate) fn describe(heading: &Heading, index: usize) -> String {
    match heading.columns[index].name.as_str() {
        "" => format!("column {}", index + 1),
        name => format!("column {}", quoted(name)),
    }
}
