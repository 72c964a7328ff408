//! Leading components by block Lanczos iteration from a random start (Musco and Musco, 2015).

use koopfuse_linalg::{add_product, gram, product, symmetric_eigen, transposed_product};
use nalgebra::DMatrix;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::centred::Centred;

/// Spare vectors in a block, which widen the spectral gap that sets the rate of convergence.
pub(crate) const OVERSAMPLING: usize = 4;
/// Only components inside a flat noise floor take longer, and any of those is as good as another.
const MOST_PASSES: usize = 16;

/// At least `count` leading variances and axes, unless the data's rank is lower.
pub(crate) fn leading(data: &Centred, count: usize, tolerance: f64) -> Option<(Vec<f64>, DMatrix<f64>)> {
    let channels = data.mean.len();
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mut next = DMatrix::from_fn(channels, count + OVERSAMPLING, |_, _| random.random_range(-1.0..1.0));
    let (mut basis, mut image) = (DMatrix::zeros(channels, 0), DMatrix::zeros(channels, 0));
    let mut best = None;
    for pass in 1..=MOST_PASSES {
        let Some(block) = orthonormal_complement(&basis, next) else { break };
        next = data.covariance_times(&block);
        basis.extend(block.column_iter());
        image.extend(next.column_iter());
        let (variances, rotation) = symmetric_eigen(&transposed_product(&basis, &image))?;
        let rotation = rotation.columns(0, count.min(variances.len())).into_owned();
        let (axes, images) = (product(&basis, &rotation), product(&image, &rotation));
        let converged = (0..axes.ncols()).all(|k| {
            let residual = (images.column(k) - axes.column(k) * variances[k]).norm();
            residual <= tolerance * variances[k] + 1e-14 * variances[0]
        });
        tracing::trace!(pass, converged, "block Lanczos");
        best = Some((variances[..axes.ncols()].to_vec(), axes));
        if converged {
            break;
        }
    }
    best
}

/// Orthonormal columns for the part of `block` outside `basis`; `None` if nothing is left.
fn orthonormal_complement(basis: &DMatrix<f64>, mut block: DMatrix<f64>) -> Option<DMatrix<f64>> {
    // Raising the floor, rather than dropping weak directions at once, lets the next round resolve them.
    for round in 0..4 {
        let overlap = transposed_product(basis, &block);
        add_product(&mut block, -1.0, basis, &overlap);
        let (squares, mut rotation) = symmetric_eigen(&gram(&block))?;
        let floor = if round < 3 { 1e-14 * squares[0] } else { 0.25 };
        let kept = squares.iter().filter(|&&square| round < 3 || square > floor).count();
        if kept == 0 || squares[0] <= 0.0 {
            return None;
        }
        for (mut column, square) in rotation.column_iter_mut().zip(&squares) {
            column /= square.max(floor).sqrt();
        }
        block = product(&block, &rotation.columns(0, kept).into_owned());
        if round > 0 && squares[kept - 1] > 0.25 {
            break;
        }
    }
    Some(block)
}
