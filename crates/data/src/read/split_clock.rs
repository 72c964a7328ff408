//! A clock that is spread over columns: a date in its parts, or whole seconds and their fraction.

use chrono::NaiveDate;

use super::table::{Column, Heading, Kind, Role};
use crate::clock::{self, Calendar, Clock, Style, TimeName, letters};

const DAY: f64 = 86400.0;

/// How a row's cells add up to its stamp.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Parts {
    /// The columns of the year, of the month if the day isn't that of the year, and of the day.
    date: Option<(usize, Option<usize>, usize)>,
    /// The midnight from which such a date counts, in seconds after the start of 1970.
    origin: i64,
    terms: [Option<Term>; 5],
}

#[derive(Clone, Copy, Debug)]
struct Term {
    column: usize,
    seconds: f64,
    /// A cell must be from 0 to this, where it has a bound.
    most: Option<f64>,
}

impl Parts {
    /// NaN if the cells make no time.
    pub fn stamp(&self, row: &[f64]) -> f64 {
        let day = match self.date {
            None => 0.0,
            Some(_) => self.midnight(row).map_or(f64::NAN, |midnight| (midnight - self.origin) as f64),
        };
        self.terms.iter().flatten().fold(day, |sum, term| {
            let cell = row[term.column];
            if term.most.is_none_or(|most| (0.0..=most).contains(&cell)) {
                sum + cell * term.seconds
            } else {
                f64::NAN
            }
        })
    }

    fn midnight(&self, row: &[f64]) -> Option<i64> {
        let (year, month, day) = self.date?;
        let whole =
            |at: usize| (row[at].fract() == 0.0 && (0.0..1e4).contains(&row[at])).then_some(row[at] as u32);
        let year = match whole(year)? as i32 {
            short @ ..70 => 2000 + short,
            short @ 70..100 => 1900 + short,
            year => year,
        };
        let date = match month {
            Some(month) => NaiveDate::from_ymd_opt(year, whole(month)?, whole(day)?),
            None => NaiveDate::from_yo_opt(year, whole(day)?),
        };
        Some(date?.and_hms_opt(0, 0, 0)?.and_utc().timestamp())
    }

    pub fn columns(&self) -> Vec<usize> {
        let date = self.date.into_iter().flat_map(|(year, month, day)| [Some(year), month, Some(day)]);
        date.flatten().chain(self.terms.iter().flatten().map(|term| term.column)).collect()
    }
}

/// The columns of the year, month, day, day of the year, hour, minute and second, by their names.
fn named(columns: &[Column]) -> [Option<usize>; 7] {
    const NAMES: [&[&str]; 7] = [
        &["yy", "yyyy", "yr", "year", "jahr"],
        &["mm", "mo", "mon", "month", "monat"],
        &["dd", "dy", "day", "tag"],
        &["doy", "dayofyear", "jday"],
        &["hh", "hr", "hour", "hours", "stunde"],
        &["mm", "mn", "mi", "min", "minute", "minutes"],
        &["ss", "sec", "second", "seconds", "sekunde"],
    ];
    let mut found = [None; 7];
    for (index, column) in columns.iter().enumerate().filter(|(_, column)| column.kind == Kind::Number) {
        let word = letters(&column.name);
        // `mm` right after the hour is the minute, and otherwise the month.
        let follows_hour = found[4].is_some_and(|hour| hour + 1 == index);
        let part = (0..7)
            .find(|&part| NAMES[part].contains(&&*word) && !(part == 1 && word == "mm" && follows_hour));
        if let Some(part) = part {
            found[part].get_or_insert(index);
        }
    }
    // `min` and `sec` are other things too, away from the rest of the clock.
    for part in [5, 6] {
        found[part] =
            found[part].filter(|own| found[part - 1].is_some_and(|larger| larger.abs_diff(*own) == 1));
    }
    found
}

/// The seconds in a unit of `column`, if it holds what the whole seconds in column `whole` leave out.
fn fraction(columns: &[Column], rows: &[&[f64]], whole: usize, column: usize) -> Option<f64> {
    const SMALL: [(&str, f64); 5] =
        [("nanosec", 1e-9), ("nsecs", 1e-9), ("nanos", 1e-9), ("usecs", 1e-6), ("microsec", 1e-6)];
    let own = columns.get(column).filter(|own| own.kind == Kind::Number && own.role != Role::Aside)?;
    let (word, (stem, unit)) = (letters(&own.name), clock::split_unit(&own.name));
    let cells = |at: usize| rows.iter().map(move |row| row[at]).filter(|cell| !cell.is_nan());
    const WORDS: [&str; 11] =
        ["fractional", "fraction", "frac", "seconds", "second", "secs", "sec", "time", "sub", "of", "s"];
    let repeats = || cells(whole).zip(cells(whole).skip(1)).any(|(a, b)| a == b);
    // `Fraction` alone is as often a measurement, unless the seconds are too coarse without it.
    let is_called_so = (word.contains("frac") || word.contains("subsec"))
        && WORDS.iter().fold(letters(stem), |rest, own| rest.replace(own, "")).is_empty()
        && (word.contains("sec") || word.contains("time") || repeats());
    let seconds = if is_called_so {
        clock::unit_in_name(&own.name).unwrap_or(1.0)
    } else {
        // `us` and `ns` may be measurements too, unless the column before is called as plainly.
        let is_plain =
            columns[whole].kind != Kind::Number || clock::split_unit(&columns[whole].name).1.is_none();
        let is_part = (unit.is_none() && (word.len() > 2 || is_plain || repeats()))
            || stem == clock::split_unit(&columns[whole].name).0
            || stem == "日時"
            || clock::is_time_name(stem);
        let spelt = SMALL.iter().find(|(name, _)| word.ends_with(name)).map(|(_, seconds)| *seconds);
        let seconds = spelt.or(clock::seconds_per_unit(unit.unwrap_or(stem)))?;
        // A column such as `Time (ms)` that only rises is a clock by itself.
        let is_clock = clock::is_time_name(&own.name) && cells(column).is_sorted_by(|a, b| a < b);
        let fits = column == whole + 1 && seconds < 1.0 && cells(column).all(|cell| cell.fract() == 0.0);
        (is_part && fits && !is_clock).then_some(seconds)?
    };
    let is_within = cells(column).all(|cell| cell >= 0.0 && cell * seconds < 1.0);
    (is_within && cells(column).next().is_some() && cells(whole).all(|cell| cell.fract() == 0.0))
        .then_some(seconds)
}

/// The clock that several of a table's columns make together, if they do.
pub(crate) fn find(heading: &Heading, sample: &[Vec<f64>]) -> Option<(Parts, Clock)> {
    let columns = &heading.columns;
    let rows: Vec<&[f64]> = sample.iter().flat_map(|rows| rows.chunks_exact(columns.len())).collect();
    let stamped = |styles: &[Style]| {
        columns.iter().enumerate().find_map(|(index, column)| match column.kind {
            Kind::Stamp(calendar) if styles.contains(&calendar.style) => Some((index, calendar)),
            _ => None,
        })
    };
    let as_is = |column: usize| Term { column, seconds: 1.0, most: None };
    let [year, month, day, ordinal, hour, minute, second] = named(columns);
    let (mut parts, mut terms, mut calendar) = (Parts::default(), Vec::new(), None);
    // The column of whole seconds, and whether anything is in numbers that no other rule would join.
    let (mut whole, mut is_split) = (None, false);
    if let Some((index, own)) = stamped(&[Style::Local, Style::Utc]) {
        terms.push(as_is(index));
        (calendar, whole) = (Some(own), Some(index));
    } else {
        if let Some((index, own)) = stamped(&[Style::Date]) {
            terms.push(as_is(index));
            calendar = Some(own);
        } else if let Some(year) = year {
            parts.date = month.zip(day).map(|(month, day)| (year, Some(month), day));
            parts.date = parts.date.or(ordinal.map(|day| (year, None, day)));
            if parts.date.is_some() {
                parts.origin = rows.iter().find_map(|row| parts.midnight(row))?;
                (calendar, is_split) = (Some(Calendar { origin: parts.origin, style: Style::Date }), true);
            }
        }
        let with_time = |origin: i64| match calendar {
            Some(date) => Calendar { origin: date.origin + origin, style: Style::Local },
            None => Calendar { origin, style: Style::TimeOfDay },
        };
        if let Some((index, own)) = stamped(&[Style::TimeOfDay]) {
            terms.push(as_is(index));
            (calendar, whole) = (Some(with_time(own.origin)), Some(index));
        } else if hour.is_some() && (calendar.is_some() || minute.is_some()) {
            let days = day.or(ordinal).filter(|_| calendar.is_none());
            terms.extend(days.map(|column| Term { column, seconds: DAY, most: None }));
            for (column, seconds, most) in [(hour, 3600.0, 24.0), (minute, 60.0, 60.0), (second, 1.0, 61.0)] {
                terms.extend(column.map(|column| Term { column, seconds, most: Some(most) }));
            }
            (calendar, whole, is_split) = (Some(with_time(0)).filter(|_| days.is_none()), second, true);
        }
    }
    let with_fraction = |whole: usize| {
        (whole + 1..columns.len().min(whole + 4)).find_map(|column| {
            let seconds = fraction(columns, &rows, whole, column)?;
            Some(Term { column, seconds, most: Some(1.0 / seconds) })
        })
    };
    let mut name = "time";
    let mut last = whole.and_then(with_fraction);
    if terms.is_empty() && !is_split {
        let counts_seconds = |(index, column): &(usize, &Column)| {
            let is_unix = || rows.first().is_some_and(|row| (1e9..4e9).contains(&row[*index]));
            column.kind == Kind::Number
                && column.time_name() != TimeName::No
                && clock::unit_in_name(&column.name).map_or_else(is_unix, |seconds| seconds == 1.0)
        };
        let mut counters = columns.iter().enumerate().filter(counts_seconds);
        let (index, term) = counters.find_map(|(index, _)| Some((index, with_fraction(index)?)))?;
        terms.push(as_is(index));
        (last, name) = (Some(term), "time (s)");
    }
    (is_split || last.is_some()).then_some(())?;
    parts.terms.iter_mut().zip(terms.into_iter().chain(last)).for_each(|(slot, term)| *slot = Some(term));
    let stamps: Vec<f64> =
        rows.iter().map(|row| parts.stamp(row)).filter(|stamp| stamp.is_finite()).collect();
    // Without a date, `hour` beside `min` and `max` shows that it is no clock by going both ways.
    let falls = stamps.windows(2).filter(|pair| pair[1] < pair[0]).count();
    let rises = stamps.windows(2).filter(|pair| pair[1] > pair[0]).count();
    let is_dated = calendar.is_some_and(|calendar| calendar.style != Style::TimeOfDay);
    let is_orderly = is_dated || !is_split || 4 * falls.min(rises) <= falls.max(rises);
    let clock = Clock { name: name.into(), seconds_per_unit: Some(1.0), calendar };
    (2 * stamps.len() > rows.len() && is_orderly).then_some((parts, clock))
}
