//! Numbers and units as a reader wants them.

use koopfuse::Rate;

/// What stands for a number that isn't known.
pub(crate) const NONE: &str = "–";

/// To so many significant digits, with a power of ten only where it saves zeros.
pub(crate) fn number(value: f64, digits: usize) -> String {
    let scientific = format!("{value:.*e}", digits - 1);
    let text = match scientific.split_once('e').and_then(|(_, power)| power.parse::<i32>().ok()) {
        None => NONE.into(),
        Some(_) if value == 0.0 => "0".into(),
        Some(power @ -4..6) => format!("{value:.*}", (digits as i32 - 1 - power).max(0) as usize),
        Some(_) => scientific,
    };
    text.replace('-', "−")
}

/// A fraction as a percentage, to two digits.
pub(crate) fn percent(fraction: f64) -> String {
    if fraction.is_finite() { number(100.0 * fraction, 2) + "%" } else { NONE.into() }
}

/// An eigenvalue, without a part that is zero.
pub(crate) fn rate(Rate { re, im }: Rate) -> String {
    match (re == 0.0, im == 0.0) {
        (_, true) => number(re, 4),
        (true, false) => number(im, 4) + "i",
        (false, false) => format!("{} + {}i", number(re, 3), number(im, 4)),
    }
}

/// The symbol of a unit of time, or nothing if the recordings stated none.
pub(crate) fn time_unit(seconds: Option<f64>) -> String {
    const UNITS: [(f64, &str); 7] =
        [(1e-9, "ns"), (1e-6, "µs"), (1e-3, "ms"), (1.0, "s"), (60.0, "min"), (3600.0, "h"), (86400.0, "d")];
    let Some(seconds) = seconds else { return String::new() };
    let known = UNITS.iter().find(|(length, _)| (seconds / length - 1.0).abs() < 1e-9);
    known.map_or_else(|| format!("{} s", number(seconds, 3)), |&(_, symbol)| symbol.into())
}

/// A label followed by its unit in brackets, if there is one.
pub(crate) fn labelled(label: &str, per: &str, unit: &str) -> String {
    if unit.is_empty() { label.into() } else { format!("{label} ({per}{unit})") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_share_of_zero_has_no_decimals() {
        assert_eq!([0.0, -0.0].map(percent), ["0%", "0%"]);
    }

    #[test]
    fn numbers_keep_their_significant_digits() {
        let written = [0.099_96, -9.953_63e-4, 132.552, 3e-9, 0.0, f64::NAN].map(|value| number(value, 3));
        assert_eq!(written, ["0.100", "−0.000995", "133", "3.00e−9", "0", NONE]);
        assert_eq!([0.004_26, 1.234, f64::INFINITY].map(percent), ["0.43%", "123%", NONE]);
        assert_eq!(rate(Rate { re: -0.02, im: 0.9998 }), "−0.0200 + 0.9998i");
    }
}
