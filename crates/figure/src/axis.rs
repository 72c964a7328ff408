//! Axes: their ranges, ticks and tick labels.

use std::f64::consts::PI;

/// The room left beyond the data at each end, as a fraction of their range.
const MARGIN: f64 = 0.04;
/// Larger values are left out, so that no range overflows.
const LARGEST: f64 = 1e300;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Linear,
    Log,
    Angle,
}

/// An axis of a panel, or the scale of a colour bar. Its range covers the data unless one is given.
#[derive(Clone, Debug)]
pub struct Axis {
    pub(crate) label: String,
    kind: Kind,
    range: Option<(f64, f64)>,
    ticks: Option<Vec<(f64, String)>>,
}

impl Axis {
    /// A linear axis.
    pub fn linear(label: impl Into<String>) -> Self {
        Self { label: label.into(), kind: Kind::Linear, range: None, ticks: None }
    }

    /// A logarithmic axis.
    pub fn log(label: impl Into<String>) -> Self {
        Self { kind: Kind::Log, ..Self::linear(label) }
    }

    /// An angle in radians, from −π to π.
    pub fn angle(label: impl Into<String>) -> Self {
        Self { kind: Kind::Angle, ..Self::linear(label) }.range(-PI, PI)
    }

    /// Fixes the range. One that is empty or that the axis can't show is ignored.
    pub fn range(mut self, low: f64, high: f64) -> Self {
        let ends = (self.transform(low), self.transform(high));
        self.range = (ends.0 < ends.1).then_some(ends);
        self
    }

    /// Puts the ticks at these values, with these labels.
    pub fn ticks(self, ticks: impl IntoIterator<Item = (f64, impl Into<String>)>) -> Self {
        Self { ticks: Some(ticks.into_iter().map(|(value, label)| (value, label.into())).collect()), ..self }
    }

    /// The value itself or its logarithm; NaN if it can't be shown.
    fn transform(&self, value: f64) -> f64 {
        let value = if self.kind == Kind::Log { value.log10() } else { value };
        if value.abs() < LARGEST { value } else { f64::NAN }
    }

    /// Settles the range: tight around `data`, with a margin if `padded`.
    pub(crate) fn fit(&self, data: impl Iterator<Item = f64>, padded: bool) -> Scale<'_> {
        let (low, high) = self.range.unwrap_or_else(|| {
            let ends = (f64::INFINITY, f64::NEG_INFINITY);
            let (low, high) =
                data.map(|x| self.transform(x)).fold(ends, |(low, high), x| (low.min(x), high.max(x)));
            if low > high {
                (0.0, 1.0)
            } else if high - low <= 1e-12 * low.abs() + 1.0 / LARGEST {
                let half =
                    if low.abs() < 1.0 / LARGEST || self.kind == Kind::Log { 1.0 } else { 0.1 * low.abs() };
                (low - half, high + half)
            } else {
                let margin = if padded { MARGIN * (high - low) } else { 0.0 };
                (low - margin, high + margin)
            }
        });
        Scale { axis: self, low, high }
    }
}

/// An axis with its range settled.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scale<'a> {
    pub(crate) axis: &'a Axis,
    low: f64,
    high: f64,
}

impl Scale<'_> {
    /// Widened so that zero is at its centre.
    pub(crate) fn symmetric(self) -> Self {
        let reach = self.low.abs().max(self.high.abs());
        Self { low: -reach, high: reach, ..self }
    }

    /// How far along the axis a value lies; NaN if it can't be shown.
    pub(crate) fn fraction(&self, value: f64) -> f64 {
        (self.axis.transform(value) - self.low) / (self.high - self.low)
    }

    /// The fraction and label of each tick: at most `most`, unless they were given.
    pub(crate) fn ticks(&self, most: usize) -> Vec<(f64, String)> {
        let ticks = self.axis.ticks.clone().unwrap_or_else(|| match self.axis.kind {
            Kind::Linear => round_ticks(self.low, self.high, most),
            Kind::Log => log_ticks(self.low, self.high, most),
            Kind::Angle => (-2..)
                .zip(["−π", "−π/2", "0", "π/2", "π"])
                .step_by(if most < 5 { 2 } else { 1 })
                .map(|(quarter, label)| (f64::from(quarter) * PI / 2.0, label.into()))
                .collect(),
        });
        let placed = ticks.into_iter().map(|(value, label)| (self.fraction(value), label));
        placed.filter(|(fraction, _)| (-1e-9..=1.0 + 1e-9).contains(fraction)).collect()
    }
}

/// The multiples of the finest step of 1, 2 or 5 times a power of ten that gives at most `most` ticks, or of the
/// step before it if that would leave fewer than two.
fn round_ticks(low: f64, high: f64, most: usize) -> Vec<(f64, String)> {
    let decade = (high - low).log10().floor().clamp(-305.0, 305.0) as i32;
    let mut chosen = Vec::new();
    for (digit, power) in
        (decade - 2..=decade + 1).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| (digit, power)))
    {
        let step = digit * 10f64.powi(power);
        let (first, last) = ((low / step - 1e-9).ceil(), (high / step + 1e-9).floor());
        let count = (last - first + 1.0) as usize;
        if count < 2 {
            break;
        }
        if count <= most.max(5) {
            let values = (0..count).map(|index| (first + index as f64) * step);
            chosen = values.map(|value| (value, number(value, power, low.abs().max(high.abs())))).collect();
        }
        if count <= most {
            break;
        }
    }
    chosen
}

fn log_ticks(low: f64, high: f64, most: usize) -> Vec<(f64, String)> {
    if high - low < 0.7 {
        return round_ticks(10f64.powf(low), 10f64.powf(high), most);
    }
    let stride = ((high - low) / most.max(2) as f64).ceil() as i32;
    let digits: &[f64] = if high - low < 2.0 { &[1.0, 2.0, 5.0] } else { &[1.0] };
    let powers = (low.floor() as i32..=high.ceil() as i32).filter(|power| power % stride == 0);
    let tick = |digit: f64, power: i32| {
        let value = digit * 10f64.powi(power);
        let label = if low > -4.0 && high < 5.0 {
            format!("{value:.*}", (-power).max(0) as usize)
        } else if digit == 1.0 {
            format!("10{}", superscript(power))
        } else {
            format!("{digit}×10{}", superscript(power))
        };
        (value, label)
    };
    powers.flat_map(|power| digits.iter().map(move |&digit| tick(digit, power))).collect()
}

/// `value` down to the digit worth `10^last_digit`, in the notation that suits an axis reaching to `largest`.
fn number(value: f64, last_digit: i32, largest: f64) -> String {
    let power = largest.log10().floor() as i32;
    let text = if value == 0.0 {
        "0".into()
    } else if (-3..6).contains(&power) {
        format!("{value:.*}", (-last_digit).max(0) as usize)
    } else {
        format!(
            "{:.*}×10{}",
            (power - last_digit).max(0) as usize,
            value / 10f64.powi(power),
            superscript(power)
        )
    };
    text.replace('-', "−")
}

fn superscript(power: i32) -> String {
    let raised = |digit: u32| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize);
    power.to_string().chars().map(|sign| sign.to_digit(10).and_then(raised).unwrap_or('⁻')).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: Axis, most: usize) -> Vec<String> {
        axis.fit([].into_iter(), true).ticks(most).into_iter().map(|tick| tick.1).collect()
    }

    #[test]
    fn ticks_are_round_and_carry_only_the_digits_that_differ() {
        assert_eq!(labels(Axis::linear("").range(-0.25, 0.65), 6), ["−0.2", "0", "0.2", "0.4", "0.6"]);
        assert_eq!(labels(Axis::linear("").range(0.0, 4.5e-5), 3), ["0", "2×10⁻⁵", "4×10⁻⁵"]);
        assert_eq!(labels(Axis::log("").range(1.0, 1000.0), 6), ["1", "10", "100", "1000"]);
        assert_eq!(labels(Axis::log("").range(1e-8, 1.0), 4), ["10⁻⁸", "10⁻⁶", "10⁻⁴", "10⁻²", "10⁰"]);
    }

    #[test]
    fn any_range_gets_a_few_ticks_with_distinct_labels() {
        for draw in 0..2000 {
            let uniform = |salt: f64| (f64::from(draw) * salt).fract();
            let low = (uniform(0.618_034) - 0.5) * 10f64.powf(60.0 * uniform(0.414_214) - 30.0);
            let high = low + low.abs() * 10f64.powf(12.0 * uniform(0.732_051) - 9.0);
            let most = 2 + draw as usize % 6;
            let mut found = labels(Axis::linear("").range(low, high), most);
            let count = found.len();
            found.dedup();
            assert!((2..=most.max(5)).contains(&count) && found.len() == count, "{low} to {high}: {found:?}");
        }
    }
}
