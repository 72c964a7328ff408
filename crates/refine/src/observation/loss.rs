//! The robust loss, which the fit, the smoother and the tracker share: a cell beyond four standard deviations counts
//! as if its noise were just large enough to bring it to four.

use super::Noise;

const OUTLIER: f64 = 16.0;
/// A miss of 0.2% of the spread (this is its square) is never an outlier: on clean data it marks where a basis must grow.
const NEVER_OUTLIER: f64 = 4e-6;

/// What to multiply a cell's `variance` by, given the square of its miss.
pub(crate) fn inflation(square: f64, variance: f64) -> f64 {
    (square / (OUTLIER * variance + NEVER_OUTLIER)).max(1.0)
}

/// Zeroes the lone cells that are outliers even beside their neighbours. `residuals` lie row after row.
pub(crate) fn drop_spikes(residuals: &mut [f64], noise: &[Noise]) {
    let width = noise.len();
    for cell in 0..residuals.len() {
        let square =
            |cell: Option<usize>| cell.and_then(|cell| residuals.get(cell)).map_or(0.0, |miss| miss * miss);
        let usual = (noise[cell % width].total() + NEVER_OUTLIER)
            .max(square(cell.checked_sub(width)))
            .max(square(Some(cell + width)));
        if inflation(residuals[cell].powi(2), 2.0 * usual) > 1.0 {
            residuals[cell] = 0.0;
        }
    }
}
