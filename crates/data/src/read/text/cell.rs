//! From a field to a number.

use super::records::decode;
use crate::clock::{self, narrow};
use crate::read::options::Decimal;

/// Longer text is no number and no date.
pub(crate) const LONGEST: usize = 400;

pub(crate) fn is_spreadsheet_error(field: &[u8]) -> bool {
    const ERRORS: [&str; 9] =
        ["#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!", "#NV", "#WERT!"];
    ERRORS.iter().any(|error| field == error.as_bytes())
}

/// Whether the field is one of the usual ways to say that there is no value.
pub(crate) fn is_missing(field: &[u8]) -> bool {
    const WORDS: [&str; 15] = [
        "",
        "nan",
        "-nan",
        "+nan",
        "na",
        "n/a",
        "nat",
        "<na>",
        "null",
        "none",
        "missing",
        "-",
        "--",
        "-nan(ind)",
        "-1.#ind",
    ];
    WORDS.iter().any(|word| field.eq_ignore_ascii_case(word.as_bytes())) || is_spreadsheet_error(field)
}

/// Whether `text` is a common unit, or one divided by something.
pub(crate) fn is_unit(text: &str) -> bool {
    const UNITS: [&str; 36] = [
        "V", "mV", "Volt", "Volts", "volt", "volts", "A", "mA", "Pa", "kPa", "hPa", "MPa", "bar", "psi", "m",
        "mm", "cm", "um", "µm", "N", "kN", "Nm", "kg", "g", "K", "°C", "degC", "deg", "°", "rad", "Hz",
        "rpm", "px", "%", "a.u.", "W",
    ];
    let unit = text.split_once('/').map_or(text, |(above, _)| above);
    UNITS.contains(&unit) || clock::seconds_per_unit(unit).is_some()
}

/// The number in `(1.5)`, which is how some spreadsheets show a negative one.
pub(crate) fn bracketed(field: &[u8]) -> Option<&[u8]> {
    let inside = field.strip_prefix(b"(")?.strip_suffix(b")")?;
    (inside.first()?.is_ascii_digit() && Readings::of(inside).any().is_some()).then_some(inside)
}

/// Splits `1.5 mV` into its number and its unit.
pub(crate) fn quantity(field: &[u8]) -> Option<(&[u8], &[u8])> {
    let ends_number = |pair: &[u8]| pair[0].is_ascii_digit() && !b"0123456789.,eE".contains(&pair[1]);
    let (number, unit) = field.split_at(field.windows(2).position(ends_number)? + 1);
    let unit = unit.trim_ascii();
    (Readings::of(number).any().is_some() && is_unit(&decode(unit))).then_some((number, unit))
}

/// The field's value with each decimal mark, where it has one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Readings {
    pub point: Option<f64>,
    pub comma: Option<f64>,
}

impl Readings {
    pub fn of(field: &[u8]) -> Readings {
        if field.len() > LONGEST
            || field.first().is_none_or(|byte| byte.is_ascii_alphabetic() && !b"iI".contains(byte))
        {
            return Readings::default();
        }
        Readings { point: number(field, Decimal::Point), comma: number(field, Decimal::Comma) }
    }

    pub fn any(self) -> Option<f64> {
        self.point.or(self.comma)
    }

    pub fn differ(self) -> bool {
        matches!((self.point, self.comma), (Some(point), Some(comma)) if point != comma)
    }
}

/// Reads a number that may have a typographic or trailing minus, full-width digits, Fortran's `D` exponent, or
/// thousands in groups of three.
pub(crate) fn number(field: &[u8], decimal: Decimal) -> Option<f64> {
    let (mark, group) = if decimal == Decimal::Point { (b'.', b',') } else { (b',', b'.') };
    if field.len() > LONGEST {
        return None;
    }
    if !field.contains(&group)
        && let Ok(value) = fast_float2::parse::<f64, _>(field)
    {
        return Some(value).filter(|value| !value.is_nan());
    }
    if !field.is_ascii() {
        let plain = narrow(&decode(field))
            .replace(['−', '–'], "-")
            .replace(['\u{a0}', '\u{202f}', '\u{2009}', '’'], " ");
        return plain.is_ascii().then(|| number(plain.trim().as_bytes(), decimal))?;
    }
    if let [b'0'..=b'9', .., b'0'..=b'9', b'-'] | [b'0'..=b'9', b'-'] = field {
        return number(&field[..field.len() - 1], decimal).map(|size| -size);
    }
    let signs = usize::from(matches!(field.first()?, b'+' | b'-'));
    let is_group = |byte: &u8| [group, b' ', b'\''].contains(byte);
    let whole =
        signs + field[signs..].iter().take_while(|byte| byte.is_ascii_digit() || is_group(byte)).count();
    if field[..whole].iter().any(is_group) {
        let mut groups = field[signs..whole].split(is_group);
        let leads = groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && first[0] != b'0');
        let has_exponent = field[whole..].iter().any(u8::is_ascii_alphabetic);
        if !leads || has_exponent || !groups.all(|group| group.len() == 3) {
            return None;
        }
    }
    if field[whole..].contains(&group) || field.last() == Some(&b',') {
        return None;
    }
    let (mut plain, mut length) = ([0; LONGEST], 0);
    for &byte in field[..whole].iter().filter(|byte| !is_group(byte)).chain(&field[whole..]) {
        plain[length] = match byte {
            b'd' | b'D' => b'e',
            byte if byte == mark => b'.',
            byte => byte,
        };
        length += 1;
    }
    fast_float2::parse::<f64, _>(&plain[..length]).ok().filter(|value| !value.is_nan())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_has_only_its_own_readings() {
        for (text, point, comma) in [
            ("12", Some(12.0), Some(12.0)),
            ("1.0D-03", Some(0.001), None),
            ("−0,5", None, Some(-0.5)),
            ("1,234", Some(1234.0), Some(1.234)),
            ("0,234", None, Some(0.234)),
            ("1,234E-2", None, Some(0.01234)),
            ("1,234.5", Some(1234.5), None),
            ("1.234,5", None, Some(1234.5)),
            ("1\u{a0}234,5", None, Some(1234.5)),
            ("1,23,4", None, None),
            ("1,", None, None),
            ("(5)", None, None),
            ("5-", Some(-5.0), Some(-5.0)),
            ("－０．５", Some(-0.5), None),
            ("5 V", None, None),
        ] {
            assert_eq!(Readings::of(text.as_bytes()), Readings { point, comma }, "{text}");
        }
    }
}
