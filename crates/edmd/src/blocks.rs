//! Cutting samples into blocks that depend on the data alone, never on the number of threads.

use nalgebra::DMatrix;

use crate::Dictionary;

/// Rows in a block for a global dictionary: enough that adding up the blocks costs little beside their products.
pub(crate) const GLOBAL_ROWS: usize = 2048;
/// A part's longest side is judged from this many of its points.
const SAMPLED_ROWS: usize = 128;

/// The rows of each block: neighbours in space for a local dictionary, and consecutive rows otherwise.
pub(crate) fn partition(dictionary: &(impl Dictionary + ?Sized), points: &DMatrix<f64>) -> Vec<Vec<usize>> {
    let mut rows: Vec<usize> = (0..points.nrows()).collect();
    if !dictionary.is_local() || points.is_empty() {
        return rows.chunks(GLOBAL_ROWS).map(<[usize]>::to_vec).collect();
    }
    // Blocks much wider than the spacing of the functions would meet many that few of their points need.
    let most = (8 * points.nrows() / dictionary.size().max(1)).clamp(192, 512);
    // So would a few points that lie far apart.
    bisect(points, &mut rows, if points.nrows() < dictionary.size() { 2 } else { most })
}

/// Halves `rows` across their longest side until no part has more than `most`.
fn bisect(points: &DMatrix<f64>, rows: &mut [usize], most: usize) -> Vec<Vec<usize>> {
    if rows.len() <= most {
        return vec![rows.to_vec()];
    }
    let extent = |axis: &[f64]| {
        let widen = |(low, high): (f64, f64), &row: &usize| (low.min(axis[row]), high.max(axis[row]));
        let (low, high) = rows
            .iter()
            .step_by(rows.len().div_ceil(SAMPLED_ROWS))
            .fold((f64::INFINITY, f64::NEG_INFINITY), widen);
        high - low
    };
    let axes = points.as_slice().chunks_exact(points.nrows()).map(|axis| (extent(axis), axis));
    let (_, axis) = axes.max_by(|a, b| a.0.total_cmp(&b.0)).expect("points have a coordinate");
    let half = rows.len() / 2;
    rows.select_nth_unstable_by(half, |&a, &b| axis[a].total_cmp(&axis[b]));
    let (low, high) = rows.split_at_mut(half);
    let (mut blocks, rest) = rayon::join(|| bisect(points, low, most), || bisect(points, high, most));
    blocks.extend(rest);
    blocks
}
