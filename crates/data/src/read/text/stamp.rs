//! From a field to a date, a time of day, or both.
//!
//! chrono does the calendar. Its parser needs each form spelt out, and takes 1.8 times as long even when told the one.

use chrono::{Datelike, NaiveDate};

use super::records::decode;
use crate::clock::Style;
use crate::read::error::quoted;
use crate::read::options::{DateOrder, ReadOptions};

/// Days from the start of the Common Era to 1970.
const EPOCH_DAY: i32 = 719_163;

/// Which of a date's three numbers comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    Day,
    Month,
    Year,
}

impl Order {
    pub fn given(options: &ReadOptions) -> Option<Order> {
        let order =
            options.dates.map(|order| if order == DateOrder::DayFirst { Order::Day } else { Order::Month });
        options.is_year_first.then_some(Order::Year).or(order)
    }
}

/// The first and the last number of a date such as 24-01-03, either of which may be the year.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Short(u32, u32);

impl Short {
    /// Whether the way to `next` is that of a day at the end, and a leap of years if the year were there.
    pub fn leaps_to(self, next: Short) -> bool {
        (self.0 == next.0 && self.1 != next.1) || (2..99).contains(&self.1.abs_diff(next.1))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Stamp {
    /// Since 1970, or since midnight if there is no date.
    pub seconds: i64,
    pub fraction: f64,
    pub style: Style,
    /// The order that the date was read in, if the other gives no date.
    pub proves: Option<Order>,
    /// The other order gives another date, and none was given.
    pub is_ambiguous: bool,
    pub short: Option<Short>,
}

struct Scanner<'a>(&'a [u8]);

impl<'a> Scanner<'a> {
    fn take(&mut self, test: impl Fn(&u8) -> bool) -> &'a [u8] {
        let taken;
        (taken, self.0) = self.0.split_at(self.0.iter().take_while(|byte| test(byte)).count());
        taken
    }

    fn one_of(&mut self, bytes: &[u8]) -> Option<u8> {
        let (first, rest) = self.0.split_first().filter(|(first, _)| bytes.contains(first))?;
        self.0 = rest;
        Some(*first)
    }

    /// A number of up to four digits, and how many it has.
    fn digits(&mut self) -> Option<(u32, usize)> {
        let digits = Some(self.take(u8::is_ascii_digit)).filter(|digits| (1..=4).contains(&digits.len()))?;
        Some((digits.iter().fold(0, |value, digit| 10 * value + u32::from(digit - b'0')), digits.len()))
    }

    /// Three numbers with nothing between them, the last two of two digits, as ISO 8601's basic form has.
    fn packed(&mut self, length: usize) -> Option<[u32; 3]> {
        let digits = Some(self.take(u8::is_ascii_digit)).filter(|digits| digits.len() == length)?;
        let all = digits.iter().fold(0, |value, digit| 10 * value + u32::from(digit - b'0'));
        Some([all / 10_000, all / 100 % 100, all % 100])
    }

    fn month_name(&mut self) -> Option<u32> {
        const MONTHS: [&str; 12] =
            ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
        let word = self.take(u8::is_ascii_alphabetic).get(..3)?;
        Some(MONTHS.iter().position(|month| word.eq_ignore_ascii_case(month.as_bytes()))? as u32 + 1)
    }
}

/// The order of the dates among some first `cells`, and the first of them if it is open where its year is.
pub(crate) fn find_order(
    cells: &[&[u8]],
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> (Option<Order>, Option<Short>) {
    if let Some(given) = Order::given(options) {
        return (Some(given), None);
    }
    let stamps = || cells.iter().filter_map(|cell| Some((*cell, parse(cell, None)?)));
    let proven = stamps().find_map(|(_, stamp)| stamp.proves);
    let mut shorts: Vec<(&[u8], Short)> =
        stamps().filter_map(|(cell, stamp)| Some((cell, stamp.short?))).collect();
    let count = shorts.len();
    if count == 0
        || proven == Some(Order::Year)
        || shorts.iter().any(|(cell, _)| parse(cell, Some(Order::Year)).is_none())
    {
        return (proven, None);
    }
    shorts.dedup_by_key(|(_, short)| *short);
    let (example, first) = (quoted(&decode(shorts[0].0)), shorts[0].1);
    let leaps = shorts.windows(2).filter(|pair| pair[0].1.leaps_to(pair[1].1)).count();
    match (shorts.len(), 2 * leaps >= shorts.len()) {
        (1, _) => {
            // Only hyphens are commonly written both ways.
            if shorts[0].0.get(2) == Some(&b'-') && !options.is_time_relative {
                notes.push(format!("read {example} with its year last; if it comes first, give --dates ymd"));
            }
            (proven, Some(first))
        }
        (_, false) => (proven, None),
        // Nobody logs several times on one day of each year, but some log once a year.
        (days, true) if count >= 2 * days => {
            notes.push(format!("read {example} with its year first (see --dates)"));
            (Some(Order::Year), None)
        }
        (_, true) => (proven, Some(first)),
    }
}

pub(crate) fn parse(field: &[u8], order: Option<Order>) -> Option<Stamp> {
    let mut scanner = Scanner(field);
    if let Some([year, month, day]) = scanner.packed(8) {
        scanner.one_of(b"T_ ")?;
        let [hour, minute, second] = scanner.packed(6)?;
        let spelt = format!("{year:04}-{month}-{day}T{hour}:{minute:02}:{second:02}");
        return unsigned(&[spelt.as_bytes(), scanner.0].concat(), order);
    }
    let Some(length) = field.strip_prefix(b"-") else { return unsigned(field, order) };
    // pandas counts forwards from a negative number of days.
    let mut scanner = Scanner(length);
    if let Some((days, _)) = scanner.digits()
        && let Some(rest) = scanner.0.strip_prefix(b" days +")
    {
        let stamp = unsigned(rest, None).filter(|stamp| stamp.style == Style::TimeOfDay)?;
        return Some(Stamp { seconds: stamp.seconds - 86400 * i64::from(days), ..stamp });
    }
    let stamp = unsigned(length, None).filter(|stamp| stamp.style == Style::TimeOfDay)?;
    Some(Stamp { seconds: -stamp.seconds, fraction: -stamp.fraction, ..stamp })
}

fn unsigned(field: &[u8], order: Option<Order>) -> Option<Stamp> {
    let mut scanner = Scanner(field);
    let dated = date(&mut scanner, order);
    let mut stamp = dated.unwrap_or_else(|| {
        scanner = Scanner(field);
        Stamp {
            seconds: 0,
            fraction: 0.0,
            style: Style::TimeOfDay,
            proves: None,
            is_ambiguous: false,
            short: None,
        }
    });
    if dated.is_some() {
        if scanner.0.is_empty() {
            return Some(stamp);
        }
        scanner.take(|byte| b"T _,".contains(byte));
        stamp.style = Style::Local;
    }
    let mut hour = scanner.digits()?.0;
    // A length of time as pandas writes it.
    if let Some(rest) = scanner.0.strip_prefix(b" days ").filter(|_| dated.is_none()) {
        scanner.0 = rest;
        hour = 24 * hour + scanner.digits()?.0;
    }
    scanner.one_of(b":")?;
    let minute = scanner.digits().filter(|&(minute, digits)| digits == 2 && minute < 60)?.0;
    let mut second = 0;
    let has_seconds = scanner.one_of(b":").is_some();
    if has_seconds {
        second = scanner.digits().filter(|&(second, digits)| digits == 2 && second <= 60)?.0;
    }
    if scanner.one_of(b".,").is_some() {
        let digits =
            Some(scanner.take(u8::is_ascii_digit)).filter(|digits| !digits.is_empty())?.iter().take(15);
        let (above, below) = digits
            .fold((0.0, 1.0), |(above, below), digit| (10.0 * above + f64::from(digit - b'0'), 10.0 * below));
        stamp.fraction = above / below;
        if !has_seconds {
            // A stopwatch's `mm:ss.s`.
            let seconds = i64::from(60 * hour + minute);
            return (dated.is_none() && scanner.0.is_empty()).then_some(Stamp { seconds, ..stamp });
        }
    }
    scanner.take(|byte| *byte == b' ');
    match &scanner.take(u8::is_ascii_alphabetic).to_ascii_lowercase()[..] {
        b"" => {}
        half @ (b"am" | b"pm") if (1..=12).contains(&hour) => {
            hour = hour % 12 + if half == b"pm" { 12 } else { 0 }
        }
        b"z" | b"utc" | b"gmt" if dated.is_some() => stamp.style = Style::Utc,
        _ => return None,
    }
    if let Some(sign) = scanner.one_of(b"+-").filter(|_| dated.is_some()) {
        let minutes = match scanner.digits()? {
            (both, 4) => both / 100 * 60 + both % 100,
            (hours, _) if scanner.one_of(b":").is_some() => 60 * hours + scanner.digits()?.0,
            (hours, _) => 60 * hours,
        };
        stamp.seconds -= i64::from(minutes) * if sign == b'+' { 60 } else { -60 };
        stamp.style = Style::Utc;
    }
    stamp.seconds += i64::from(3600 * hour + 60 * minute + second);
    (scanner.0.is_empty() && (dated.is_none() || hour <= 24)).then_some(stamp)
}

fn date(scanner: &mut Scanner<'_>, order: Option<Order>) -> Option<Stamp> {
    let (mut proves, mut is_ambiguous, mut short) = (None, false, None);
    let full = |(year, digits): (u32, usize)| match digits {
        2 => Some(year as i32 + if year < 70 { 2000 } else { 1900 }),
        4 => Some(year as i32),
        _ => None,
    };
    let day = if scanner.0.first()?.is_ascii_alphabetic() {
        let month = scanner.month_name()?;
        scanner.take(|byte| b" .-".contains(byte));
        let day = scanner.digits()?.0;
        scanner.take(|byte| b" ,-".contains(byte));
        NaiveDate::from_ymd_opt(full(scanner.digits()?)?, month, day)?
    } else {
        let first = scanner.digits()?;
        let mark = scanner.one_of(b"-/. ")?;
        let named = scanner.0.first()?.is_ascii_alphabetic();
        let second = if named { scanner.month_name()? } else { scanner.digits().filter(|_| mark != b' ')?.0 };
        scanner.one_of(&[mark])?;
        let third = scanner.digits()?;
        if first.1 == 4 {
            NaiveDate::from_ymd_opt(first.0 as i32, second, third.0)?
        } else if order == Some(Order::Year) && third.1 <= 2 {
            NaiveDate::from_ymd_opt(full(first)?, second, third.0)?
        } else if first.0 > 31 && third.1 <= 2 && !named && order.is_none() && mark == b'-' {
            proves = Some(Order::Year);
            NaiveDate::from_ymd_opt(full(first)?, second, third.0)?
        } else {
            short = (first.1 == 2 && third.1 == 2).then_some(Short(first.0, third.0));
            let day_first = NaiveDate::from_ymd_opt(full(third)?, second, first.0);
            let month_first = NaiveDate::from_ymd_opt(full(third)?, first.0, second);
            match (order, day_first, month_first) {
                _ if named => day_first?,
                (Some(Order::Day), day, _) | (Some(Order::Month), _, day) => day?,
                // Nobody who writes dates with points puts the month first.
                (_, day, _) if mark == b'.' => day?,
                (_, Some(day), Some(other)) => {
                    is_ambiguous = day != other;
                    day
                }
                (_, day, other) => {
                    proves = Some(if day.is_some() { Order::Day } else { Order::Month });
                    day.or(other)?
                }
            }
        }
    };
    let seconds = 86400 * i64::from(day.num_days_from_ce() - EPOCH_DAY);
    Some(Stamp { seconds, fraction: 0.0, style: Style::Date, proves, is_ambiguous, short })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_instant_agree_with_its_unix_time() {
        for text in [
            "2024-02-29T13:05:09.25",
            "2024-02-29 14:35:09.250+01:30",
            "2024/02/29 13:05:09.25Z",
            "29.02.2024 13:05:09,25",
            "02/29/2024 1:05:09.25 PM",
            "29-Feb-2024 13:05:09.25",
            "20240229T130509.25",
            "Feb 29, 2024 13:05:09.25",
        ] {
            let stamp = parse(text.as_bytes(), None).expect(text);
            assert_eq!(
                (stamp.seconds, stamp.fraction, stamp.is_ambiguous),
                (1_709_211_909, 0.25, false),
                "{text}"
            );
        }
    }

    #[test]
    fn doubtful_and_impossible_dates_are_told_apart() {
        assert!(parse(b"01/02/2024", None).unwrap().is_ambiguous);
        assert_eq!(parse(b"01/02/1970", Some(Order::Month)).unwrap().seconds, 86400);
        assert_eq!(parse(b"02:03.5", None).map(|stamp| (stamp.seconds, stamp.fraction)), Some((123, 0.5)));
        assert_eq!(parse(b"1 days 00:00:02", None).unwrap().seconds, 86402);
        for text in ["2023-02-29", "12:61:00", "1.5", "12:00:00 later", "1-2-3"] {
            assert_eq!(parse(text.as_bytes(), None), None, "{text}");
        }
    }
}
