//! Values between samples.

/// Linear interpolation between increasing `knots`, constant beyond them. `value` gives the value at a knot's index, and
/// there must be a knot.
pub fn interpolate(knots: &[f64], at: f64, value: impl Fn(usize) -> f64) -> f64 {
    match knots.partition_point(|&knot| knot <= at) {
        0 => value(0),
        after if after == knots.len() => value(after - 1),
        after => {
            let share = (at - knots[after - 1]) / (knots[after] - knots[after - 1]);
            value(after - 1) * (1.0 - share) + value(after) * share
        }
    }
}
