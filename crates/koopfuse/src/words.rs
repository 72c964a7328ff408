//! Numbers, lists and dynamics in a user's words.

use std::f64::consts::TAU;
use std::fmt::{self, Display};

use crate::{Coordinate, Kind, Rate};

/// `a, b and c`, shortened if it is long.
pub(crate) fn listed(items: impl IntoIterator<Item = impl Display>) -> String {
    const SHOWN: usize = 6;
    let mut items = items.into_iter();
    let mut words: Vec<String> = items.by_ref().take(SHOWN).map(|item| item.to_string()).collect();
    words.extend(Some(items.count()).filter(|&more| more > 0).map(|more| format!("{more} more")));
    match words.split_last() {
        None => "none".into(),
        Some((last, [])) => last.clone(),
        Some((last, rest)) => format!("{} and {last}", rest.join(", ")),
    }
}

pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A number to so many significant digits.
pub(crate) fn number(value: f64, digits: usize) -> String {
    if value == 0.0 || !value.is_finite() {
        return value.abs().to_string();
    }
    let magnitude = value.abs().log10().floor() as i32;
    if !(-3..6).contains(&magnitude) {
        return format!("{value:.*e}", digits - 1);
    }
    let text = format!("{value:.*}", (digits as i32 - 1 - magnitude).max(0) as usize);
    if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.').into() } else { text }
}

pub(crate) fn percent(fraction: f64) -> String {
    match fraction {
        _ if !fraction.is_finite() => "-".into(),
        ..1e-5 => "<0.001%".into(),
        _ => format!("{}%", number(100.0 * fraction, 2)),
    }
}

/// A time, with its unit if that is known.
pub(crate) fn duration(time: f64, seconds_per_unit: Option<f64>) -> String {
    const UNITS: [(f64, &str); 7] =
        [(1e-9, "ns"), (1e-6, "µs"), (1e-3, "ms"), (1.0, "s"), (60.0, "min"), (3600.0, "h"), (86400.0, "d")];
    let Some(seconds) = seconds_per_unit else { return number(time, 4) };
    match UNITS.iter().find(|(size, _)| (seconds / size - 1.0).abs() < 1e-9) {
        Some((_, name)) => format!("{} {name}", number(time, 4)),
        None => format!("{} s", number(time * seconds, 4)),
    }
}

/// What motion these coordinates describe.
pub(crate) fn dynamics(coordinates: &[Coordinate], unit: Option<f64>) -> String {
    let of = |kind: Kind| coordinates.iter().filter(move |c| c.kind == kind).map(|c| c.eigenvalue);
    let several = |noun: &str, times: Vec<f64>| {
        let plural = if times.len() > 1 { "s" } else { "" };
        format!("{noun}{plural} {}", listed(times.iter().map(|&time| duration(time, unit))))
    };
    let periods = |kind| several("period", of(kind).map(|rate| TAU / rate.im.abs()).collect());
    let decays = |kind| several("time constant", of(kind).map(|rate| rate.re.abs().recip()).collect());
    let [reals, angles, pairs] = [Kind::Real, Kind::Angle, Kind::Pair].map(|kind| of(kind).count());
    let grows = coordinates.iter().any(|c| c.kind != Kind::Angle && c.eigenvalue.re > 0.0);
    let mut parts = Vec::new();
    match (angles, reals) {
        (0, _) => {}
        (1, 0) => parts.push(format!("a steady oscillation with {}", periods(Kind::Angle))),
        (1, _) => parts.push(format!("an approach to a limit cycle of {}", periods(Kind::Angle))),
        _ => parts.push(format!("a steady motion at the unrelated {}", periods(Kind::Angle))),
    }
    if reals > 0 {
        let name = match (angles, grows) {
            (1, _) => "",
            (_, true) => "a growth ",
            (_, false) => "a relaxation ",
        };
        parts.push(format!("{name}with {}", decays(Kind::Real)));
    }
    if pairs > 0 {
        let name = if grows { "a growing oscillation" } else { "a ring-down" };
        let modes = if pairs > 1 { format!(" in {pairs} modes") } else { String::new() };
        parts.push(format!("{name}{modes} with {} and {}", periods(Kind::Pair), decays(Kind::Pair)));
    }
    if parts.is_empty() { "no eigenfunctions that can serve as coordinates".into() } else { parts.join(", ") }
}

impl Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match (self.re == 0.0, self.im == 0.0) {
            (_, true) => number(self.re, 5),
            (true, _) => format!("{}i", number(self.im, 5)),
            _ => format!("{} ± {}i", number(self.re, 4), number(self.im.abs(), 5)),
        })
    }
}

/// Writes rows of cells in columns that line up.
pub(crate) fn columns(f: &mut fmt::Formatter<'_>, rows: &[Vec<String>]) -> fmt::Result {
    let width =
        |column: usize| rows.iter().filter_map(|row| row.get(column)).map(|c| c.chars().count()).max();
    let widths: Vec<usize> = (0..).map_while(width).map(|width| width.min(60)).collect();
    rows.iter().try_for_each(|row| {
        let cells: String =
            row.iter().zip(&widths).map(|(cell, &width)| format!("  {cell:width$}")).collect();
        writeln!(f, "{}", cells.trim_end())
    })
}

pub(crate) fn heading(titles: &[&str]) -> Vec<Vec<String>> {
    vec![titles.iter().map(|&title| title.to_owned()).collect()]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_dynamics_has_its_words() {
        let coordinate = |kind, re, im| Coordinate { kind, eigenvalue: Rate { re, im }, sd: Rate::default() };
        let (angle, real) = (coordinate(Kind::Angle, 0.0, TAU / 4.0), coordinate(Kind::Real, -0.1, 0.0));
        let pair = coordinate(Kind::Pair, -0.5, TAU);
        assert_eq!(dynamics(&[angle], Some(1e-3)), "a steady oscillation with period 4 ms");
        assert_eq!(
            dynamics(&[real, angle], None),
            "an approach to a limit cycle of period 4, with time constant 10"
        );
        assert_eq!(dynamics(&[pair], None), "a ring-down with period 1 and time constant 2");
        assert_eq!(dynamics(&[real, real], None), "a relaxation with time constants 10 and 10");
    }

    #[test]
    fn numbers_keep_their_significant_digits() {
        let shown = [132.552, -9.95363e-4, 0.0474, 1200.0, 2e9].map(|value| number(value, 4));
        assert_eq!(shown, ["132.6", "-9.954e-4", "0.0474", "1200", "2.000e9"]);
    }
}
