//! Numbers, lists and tables as text.

use std::fmt::{self, Display};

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

/// A run's name without the folders that lead to it, which are no business of whoever gets the model.
pub(crate) fn run_name(label: &str) -> &str {
    label.rsplit(['/', '\\']).find(|part| !part.is_empty()).unwrap_or_default()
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
        0.0 => "0%".into(),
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
    fn numbers_keep_their_significant_digits() {
        let shown = [132.552, -9.95363e-4, 0.0474, 1200.0, 2e9].map(|value| number(value, 4));
        assert_eq!(shown, ["132.6", "-9.954e-4", "0.0474", "1200", "2.000e9"]);
    }

    #[test]
    fn only_a_share_of_zero_prints_as_zero() {
        assert_eq!([0.0, -0.0, 1e-9, 0.25].map(percent), ["0%", "0%", "<0.001%", "25%"]);
    }
}
