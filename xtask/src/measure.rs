//! Errors, and their statistics over draws. A NaN counts as worse than any number.

use koopfuse_figure::Axis;
use nalgebra::DMatrix;

/// The worst channel's L² error, relative to the truth's fluctuation about its mean.
pub fn error(estimate: &DMatrix<f64>, truth: &DMatrix<f64>) -> f64 {
    let channels = estimate.column_iter().zip(truth.column_iter());
    worst(
        channels.map(|(estimate, truth)| (estimate - truth).norm() / truth.add_scalar(-truth.mean()).norm()),
    )
}

/// A logarithmic axis for [`error`], in percent.
pub fn axis() -> Axis {
    let decades = (-7..=2).map(|power: i32| (10f64.powi(power), format!("{}%", 10f64.powi(power + 2))));
    Axis::log("error of the worst channel").ticks(decades)
}

fn sorted(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(|a, b| a.is_nan().cmp(&b.is_nan()).then(a.total_cmp(b)));
    values
}

/// The largest value; NaN if there is none.
pub fn worst(values: impl IntoIterator<Item = f64>) -> f64 {
    sorted(values).pop().unwrap_or(f64::NAN)
}

/// The middle value, or the mean of the middle two; NaN if there is none.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let values = sorted(values);
    if values.is_empty() {
        f64::NAN
    } else {
        (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
    }
}

/// The arithmetic mean; NaN if there is no value.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;

    use super::*;

    #[test]
    fn an_offset_does_not_flatter_the_error() {
        let truth = dmatrix![101.0, 1.0; 99.0, -1.0];
        assert!((error(&dmatrix![101.5, 1.1; 99.5, -1.1], &truth) - 0.5).abs() < 1e-12);
    }

    #[test]
    fn a_missing_value_is_the_worst() {
        assert!(worst([1.0, -f64::NAN, 2.0]).is_nan());
        assert_eq!(median([-f64::NAN, 1.0, 4.0, 2.0]), 3.0);
    }
}
