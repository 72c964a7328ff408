//! Time columns: their names, their units and how their stamps are written.

use std::str::FromStr;

/// What a table's time stamps mean.
#[derive(Clone, Debug, PartialEq)]
pub struct Clock {
    pub(crate) name: String,
    pub(crate) seconds_per_unit: Option<f64>,
    pub(crate) calendar: Option<Calendar>,
}

/// Stamps that were written as dates or times of day. They are held as seconds after `origin`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Calendar {
    /// Seconds after the start of 1970, or after midnight.
    pub origin: i64,
    pub style: Style,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Style {
    Date,
    TimeOfDay,
    Local,
    Utc,
}

impl Calendar {
    /// Past this many seconds from the origin, a float no longer holds the nanoseconds.
    const FINE: f64 = (1 << 21) as f64;

    /// The nanoseconds since 1970, or since midnight, of a stamp.
    pub fn nanos(self, after: f64) -> i128 {
        let fine = (after * 1e9).round() as i64;
        let nanos = if after.abs() < Calendar::FINE {
            fine.into()
        } else {
            1000 * i128::from((after * 1e6).round() as i64)
        };
        1_000_000_000 * i128::from(self.origin) + nanos
    }
}

impl Clock {
    /// A column of plain numbers, in whatever unit its name states.
    pub fn named(name: impl Into<String>) -> Clock {
        let name = name.into();
        Clock { seconds_per_unit: unit_in_name(&name), name, calendar: None }
    }

    /// The column's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The unit of the stamps in seconds, where it is known.
    pub fn seconds_per_unit(&self) -> Option<f64> {
        self.seconds_per_unit
    }

    /// The same clock under a name that states its unit, so that a copy of the table keeps it.
    #[must_use]
    pub fn with_unit_in_name(mut self) -> Clock {
        let unit = UNITS.iter().find(|(seconds, _)| Some(*seconds) == self.seconds_per_unit);
        if let Some((_, spellings)) = unit
            && self.calendar.is_none()
            && unit_in_name(&self.name) != self.seconds_per_unit
        {
            self.name = format!("{} ({})", split_unit(&self.name).0, spellings[0]);
        }
        self
    }

    /// The clock of a table that has a fixed step in place of a time column.
    pub(crate) fn implied(seconds_per_unit: Option<f64>) -> Clock {
        Clock { name: "t".into(), seconds_per_unit, calendar: None }
    }
}

/// A length of time, such as `0.5` or `2ms`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    /// The number, which is positive.
    pub value: f64,
    /// Its unit in seconds, if it has one.
    pub seconds_per_unit: Option<f64>,
}

/// The text is no [`Interval`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("expected a positive number, with or without a unit of time, such as 0.5, 1/30 or 2ms")]
#[non_exhaustive]
pub struct ParseIntervalError;

impl FromStr for Interval {
    type Err = ParseIntervalError;

    fn from_str(text: &str) -> Result<Interval, ParseIntervalError> {
        let moment = Moment::parse(text).filter(|moment| moment.value > 0.0);
        let Moment { value, seconds_per_unit } = moment.ok_or(ParseIntervalError)?;
        Ok(Interval { value, seconds_per_unit })
    }
}

/// A point on a clock, or a shift of one, such as `-0.5` or `90s`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moment {
    /// The number, of either sign.
    pub value: f64,
    /// Its unit in seconds, if it has one. Otherwise it has the clock's.
    pub seconds_per_unit: Option<f64>,
}

impl Moment {
    /// Reads a number or a fraction, with or without a unit of time.
    pub fn parse(text: &str) -> Option<Moment> {
        let number = text.trim_end().trim_end_matches(char::is_alphabetic);
        let unit = text[number.len()..].trim();
        let seconds_per_unit = if unit.is_empty() { None } else { Some(seconds_per_unit(unit)?) };
        let parse = |text: &str| text.trim().parse::<f64>().ok();
        let value = match number.split_once('/') {
            Some((above, below)) => parse(above)? / parse(below)?,
            None => parse(number)?,
        };
        value.is_finite().then_some(Moment { value, seconds_per_unit })
    }

    /// The number in a clock's unit. `None` if it has a unit and the clock states none.
    pub fn in_unit(self, seconds_per_unit: Option<f64>) -> Option<f64> {
        self.seconds_per_unit.map_or(Some(self.value), |own| Some(self.value * own / seconds_per_unit?))
    }
}

const UNITS: [(f64, &[&str]); 10] = [
    (1e-15, &["fs", "femtosecond", "femtoseconds"]),
    (1e-12, &["ps", "picosecond", "picoseconds"]),
    (1e-9, &["ns", "nsec", "nanosecond", "nanoseconds"]),
    (1e-6, &["us", "µs", "μs", "usec", "µsec", "micros", "microsecond", "microseconds"]),
    (1e-3, &["ms", "msec", "msecs", "millis", "millisecond", "milliseconds", "мс"]),
    (1.0, &["s", "sec", "secs", "second", "seconds", "с", "сек", "秒"]),
    (60.0, &["min", "mins", "minute", "minutes"]),
    (3600.0, &["h", "hr", "hrs", "hour", "hours"]),
    (86400.0, &["d", "day", "days"]),
    (604800.0, &["wk", "week", "weeks"]),
];

/// The length in seconds of a unit of time, such as `ms` or `hours`.
pub fn seconds_per_unit(unit: &str) -> Option<f64> {
    let unit = unit.trim_matches(|c: char| c.is_whitespace() || "()[].".contains(c)).to_lowercase();
    UNITS.iter().find(|(_, spellings)| spellings.contains(&unit.as_str())).map(|(seconds, _)| *seconds)
}

/// Whether `unit` is one of time that has no one length in seconds.
pub(crate) fn is_uneven_unit(unit: &str) -> bool {
    ["yr", "yrs", "year", "years", "month", "months"].contains(&letters(unit).as_str())
}

/// `text` with the full-width forms that East Asian keyboards type as plain ASCII.
pub(crate) fn narrow(text: &str) -> String {
    let plain = |c: char| match c {
        '\u{ff01}'..='\u{ff5e}' => char::from((u32::from(c) - 0xfee0) as u8),
        _ => c,
    };
    text.chars().map(plain).collect()
}

/// Splits `Time (ms)`, `t/ms`, `time in ms` or `time_ms` into a stem and a unit.
pub(crate) fn split_unit(name: &str) -> (&str, Option<&str>) {
    let name = name.trim();
    if let Some(open) = name.rfind(['(', '[']).filter(|_| name.ends_with([')', ']'])) {
        return (name[..open].trim_end(), Some(&name[open + 1..name.len() - 1]));
    }
    match name.rsplit_once(['_', ' ', '/', ',', '.', '-']) {
        Some((stem, unit)) if seconds_per_unit(unit).is_some() => {
            let stem = stem.trim_end_matches([' ', '/', ',']);
            (stem.strip_suffix(" in").unwrap_or(stem), Some(unit))
        }
        _ => {
            // `timeMs`.
            let stem = name.trim_end_matches(char::is_lowercase).len().saturating_sub(1);
            let split = name.split_at_checked(stem).filter(|(stem, unit)| {
                stem.ends_with(char::is_lowercase) && unit.len() > 1 && seconds_per_unit(unit).is_some()
            });
            split.map_or((name, None), |(stem, unit)| (stem, Some(unit)))
        }
    }
}

pub(crate) fn unit_in_name(name: &str) -> Option<f64> {
    let leading = || seconds_per_unit(letters(name).strip_suffix("elapsed")?);
    seconds_per_unit(split_unit(name).1.unwrap_or(name)).filter(|_| name.chars().count() > 2).or_else(leading)
}

/// How surely a name is that of a time column.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum TimeName {
    No,
    /// `T` is as often a temperature, and `delay (s)` a measurement: the values decide.
    Perhaps,
    Yes,
}

const TIME_NAMES: [&str; 30] = [
    "t",
    "time",
    "times",
    "timestamp",
    "timestamps",
    "datetime",
    "date",
    "elapsed",
    "elapsedtime",
    "timeelapsed",
    "reltime",
    "relativetime",
    "simtime",
    "simulationtime",
    "flowtime",
    "physicaltime",
    "unixtime",
    "tout",
    "xvalue",
    "zeit",
    "temps",
    "tiempo",
    "tempo",
    "tijd",
    "время",
    "时间",
    "時間",
    "時刻",
    "secondselapsed",
    "elapsedseconds",
];

/// A name's letters and digits, in lower case.
pub(crate) fn letters(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

pub(crate) fn time_name(name: &str) -> TimeName {
    let (stem, unit) = split_unit(name);
    let word = letters(stem);
    let timed = unit.and_then(seconds_per_unit).is_some();
    let bare = unit.is_none_or(|unit| ["", "-", "1", "a.u.", "au"].contains(&unit.trim()));
    match word.as_str() {
        "t" if timed || (bare && stem == "t") => TimeName::Yes,
        "t" if bare => TimeName::Perhaps,
        "t" => TimeName::No,
        "second" | "seconds" | "secs" | "sec" | "millis" | "micros" | "milliseconds" => TimeName::Yes,
        "minutes" | "hours" | "days" | "epoch" => TimeName::Perhaps,
        word if TIME_NAMES.contains(&word) => TimeName::Yes,
        _ if timed => TimeName::Perhaps,
        _ => TimeName::No,
    }
}

/// Whether a column is taken for the clock by its name alone, as `time`, `Zeit` and `t (ms)` are.
pub fn is_time_name(name: &str) -> bool {
    time_name(name) == TimeName::Yes
}

/// The time between rows that a setting such as `dt` or `Sample rate (kHz)` states, if it is such a one.
pub(crate) fn stated_step(key: &str, value: f64, unit: &str) -> Option<Interval> {
    const STEPS: [&str; 8] = [
        "dt",
        "deltat",
        "timestep",
        "increment",
        "xincrement",
        "sampleinterval",
        "samplinginterval",
        "sampleperiod",
    ];
    const RATES: [&str; 9] = [
        "fs",
        "fps",
        "samplerate",
        "samplingrate",
        "samplefrequency",
        "samplingfrequency",
        "datarate",
        "framerate",
        "scanrate",
    ];
    let (stem, own) = split_unit(key);
    let (word, unit) = (letters(stem), own.unwrap_or(unit).trim());
    let hertz = match unit {
        "Hz" | "hz" | "HZ" | "S/s" | "Sa/s" | "1/s" | "fps" => Some(1.0),
        "kHz" | "khz" | "kS/s" | "kSa/s" => Some(1e3),
        "MHz" | "MS/s" | "MSa/s" => Some(1e6),
        "GHz" | "GS/s" | "GSa/s" => Some(1e9),
        _ => None,
    };
    let step = if STEPS.contains(&&*word) {
        Interval {
            value,
            seconds_per_unit: if unit.is_empty() { None } else { Some(seconds_per_unit(unit)?) },
        }
    } else if RATES.contains(&&*word) || (word == "rate" && hertz.is_some()) {
        Interval {
            value: 1.0 / (value * hertz.or(unit.is_empty().then_some(1.0))?),
            seconds_per_unit: Some(1.0),
        }
    } else {
        return None;
    };
    (step.value.is_finite() && step.value > 0.0).then_some(step)
}

/// Whether two steps are the same, as far as a header's digits tell.
pub(crate) fn steps_agree(a: Interval, b: Interval) -> bool {
    let seconds = |step: Interval| step.value * step.seconds_per_unit.unwrap_or(1.0);
    (seconds(a) / seconds(b) - 1.0).abs() < 1e-5
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_columns_are_known_by_name_with_their_unit() {
        for (name, unit) in [
            ("t", None),
            ("TIME", None),
            ("Time (ms)", Some(1e-3)),
            ("t[µs]", Some(1e-6)),
            ("time_s", Some(1.0)),
            ("Zeit / min", Some(60.0)),
            ("Elapsed time in h", Some(3600.0)),
            ("Seconds", Some(1.0)),
            ("timeMs", Some(1e-3)),
            ("time (sec.)", Some(1.0)),
        ] {
            assert_eq!((time_name(name), unit_in_name(name)), (TimeName::Yes, unit), "{name}");
        }
        assert_eq!(time_name("T"), TimeName::Perhaps);
        for name in ["T (K)", "t [°C]", "t1", "temp", "s", "theta"] {
            assert_eq!(time_name(name), TimeName::No, "{name}");
        }
    }

    #[test]
    fn intervals_take_units_and_fractions() {
        assert_eq!("2ms".parse(), Ok(Interval { value: 2.0, seconds_per_unit: Some(1e-3) }));
        assert_eq!("1/4".parse(), Ok(Interval { value: 0.25, seconds_per_unit: None }));
        assert_eq!("1e-3 s".parse(), Ok(Interval { value: 1e-3, seconds_per_unit: Some(1.0) }));
        for text in ["0", "-1", "nan", "2 furlongs", "1/0", ""] {
            assert!(text.parse::<Interval>().is_err(), "{text}");
        }
    }
}
