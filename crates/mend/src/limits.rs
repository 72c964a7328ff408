//! Finds where a converter saturates: readings pile up on one extreme value.

/// The limits of a channel that never saturates.
pub const UNLIMITED: (f64, f64) = (f64::MIN, f64::MAX);
/// Fewer equal readings may be chance. A channel that spends a larger share at one value is resting there.
const FEWEST: usize = 6;
const MOST_SHARE: f64 = 0.3;
/// Two tables of one channel may have been scaled with different rounding.
const ROUNDING: f64 = 1e-6;

/// The lowest and the highest value that a channel can't go beyond, from its readings in each run.
pub fn limits(runs: &[Vec<f64>]) -> (f64, f64) {
    let mut values = runs.concat();
    let top = ceiling(&values);
    values.iter_mut().for_each(|value| *value = -*value);
    // A signal that comes to rest at its extreme, and stays, hasn't saturated.
    let is_passing =
        |limit: &f64| runs.iter().filter(|run| run.last() == Some(limit)).count() * 2 <= runs.len();
    (
        ceiling(&values).map(|limit| -limit).filter(is_passing).unwrap_or(UNLIMITED.0),
        top.filter(is_passing).unwrap_or(UNLIMITED.1),
    )
}

/// Whether a reading is clear of a channel's [`limits`].
pub fn is_within(value: f64, (low, high): (f64, f64)) -> bool {
    low + ROUNDING < value && value < high - ROUNDING
}

/// The highest value, if more readings have it than lie just below it. A smooth peak that is only rounded has more
/// in its next three steps, or its next hundredth, than in its last.
fn ceiling(values: &[f64]) -> Option<f64> {
    let highest =
        |below: f64| values.iter().copied().filter(|&value| value < below).fold(f64::NEG_INFINITY, f64::max);
    let top = highest(f64::INFINITY);
    let count = values.iter().filter(|&&value| value == top).count();
    if count < FEWEST || count as f64 > MOST_SHARE * values.len() as f64 {
        return None;
    }
    let lowest = values.iter().copied().fold(top, f64::min);
    let edge = (top - 0.01 * (top - lowest)).min(highest(highest(highest(top))));
    (edge > lowest && count > 2 * values.iter().filter(|value| (edge..top).contains(value)).count())
        .then_some(top)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limits_of(read: impl Fn(f64) -> f64) -> (f64, f64) {
        limits(&[(0..3000).map(|row| read(0.037 * f64::from(row))).collect()])
    }

    #[test]
    fn a_saturated_peak_is_found_but_a_rounded_one_or_a_rest_is_not() {
        assert_eq!(limits_of(|t| ((-0.02 * t).exp() * t.sin()).clamp(-2.0, 0.6)), (f64::MIN, 0.6));
        for levels in [5.0, 20.0, 100.0, 1000.0] {
            assert_eq!(limits_of(|t| (levels * t.sin()).round()), UNLIMITED);
        }
        assert_eq!(limits_of(|t| (90.0 - t).max(0.0)), UNLIMITED);
    }
}
