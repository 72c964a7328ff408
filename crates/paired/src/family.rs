//! The features of one family of regressions: a memory, and perhaps a Gaussian kernel.

use koopfuse_linalg::{add_outer_gram, product, symmetric_eigen, transposed_product};
use nalgebra::{DMatrix, DVector};

use crate::delays::Delays;

/// The taps over which a delay's weight falls by a factor of e.
const MEMORIES: [f64; 6] = [1.5, 3.0, 6.0, 12.0, 24.0, 48.0];
/// The kernel's widths, relative to the spread of the weighed delays. Every memory is tried with the first, and the best
/// memories with the others.
pub(crate) const WIDTHS: [f64; 3] = [1.0, 0.5, 2.0];
/// The least ridge leaves nothing of a direction with less variance than this.
const NEGLIGIBLE: f64 = 1e-9;
/// The linear features at most.
const MOST_COMPONENTS: usize = 96;

#[derive(Clone)]
pub(crate) struct Family {
    /// Each tap's squared weight. Under these, the joint rows' delays have unit variance in all.
    pub metric: Vec<f64>,
    /// From delays to their principal components: a column for each.
    pub components: DMatrix<f64>,
    pub kernel: Option<Kernel>,
}

/// Nyström's features, whose products approximate the kernel.
#[derive(Clone)]
pub(crate) struct Kernel {
    pub width: f64,
    /// From the kernel's values at the centres to the features: a column for each.
    pub whitening: DMatrix<f64>,
}

/// Weights that fade with `memory`.
pub(crate) fn metric(delays: &Delays, inputs: &DMatrix<f64>, memory: f64) -> Vec<f64> {
    let fading: Vec<f64> =
        (0..delays.taps()).map(|tap| (-2.0 * delays.remoteness(tap) as f64 / memory).exp()).collect();
    let variance = weighed(&fading, inputs).norm_squared() / inputs.ncols() as f64;
    fading.iter().map(|weight| weight / variance).collect()
}

/// The memory in the middle of those that are tried.
pub(crate) const MIDDLING: f64 = MEMORIES[MEMORIES.len() / 2];

fn weighed(metric: &[f64], delays: &DMatrix<f64>) -> DMatrix<f64> {
    let channels = delays.nrows() / metric.len();
    let weights = DVector::from_fn(delays.nrows(), |delay, _| metric[delay / channels].sqrt());
    let mut weighed = delays.clone();
    weighed.column_iter_mut().for_each(|mut column| column.component_mul_assign(&weights));
    weighed
}

/// A row for each of `centres`, and a column for each of `points`.
pub(crate) fn squared_distances(
    metric: &[f64],
    centres: &DMatrix<f64>,
    points: &DMatrix<f64>,
) -> DMatrix<f64> {
    let (centres, points) = (weighed(metric, centres), weighed(metric, points));
    let sizes =
        DVector::from_iterator(centres.ncols(), centres.column_iter().map(|centre| centre.norm_squared()));
    let mut distances = transposed_product(&centres, &points);
    for (mut column, point) in distances.column_iter_mut().zip(points.column_iter()) {
        let size = point.norm_squared();
        column.zip_apply(&sizes, |cell, own| *cell = (own + size - 2.0 * *cell).max(0.0));
    }
    distances
}

/// Up to `count` columns that cover the rest evenly: each is the farthest from those before it.
pub(crate) fn covering(metric: &[f64], points: &DMatrix<f64>, count: usize) -> Vec<usize> {
    let (points, mut chosen) = (weighed(metric, points), vec![0]);
    let mut nearest = DVector::repeat(points.ncols(), f64::INFINITY);
    while chosen.len() < count {
        let last = points.column(chosen[chosen.len() - 1]);
        for (nearest, point) in nearest.iter_mut().zip(points.column_iter()) {
            *nearest =
                nearest.min(point.as_slice().iter().zip(last.as_slice()).map(|(a, b)| (a - b).powi(2)).sum());
        }
        match nearest.argmax() {
            (farthest, distance) if distance > NEGLIGIBLE => chosen.push(farthest),
            _ => break,
        }
    }
    chosen
}

pub(crate) fn gaussian(squared_distance: f64, width: f64) -> f64 {
    (-0.5 * squared_distance / (width * width)).exp()
}

/// The leading eigenvalues that aren't negligible, with their vectors.
fn leading(matrix: &DMatrix<f64>, most: usize) -> Option<(Vec<f64>, DMatrix<f64>)> {
    let (values, vectors) = symmetric_eigen(matrix)?;
    let kept = values.iter().take(most).take_while(|&&value| value > NEGLIGIBLE * values[0]).count();
    Some((values, vectors.columns(0, kept).into_owned()))
}

impl Family {
    /// The linear family of each memory that the delays can tell from a longer one.
    pub fn linear(delays: &Delays, inputs: &DMatrix<f64>) -> Vec<Family> {
        let of = |memory: f64| {
            let (metric, mut covariance) =
                (metric(delays, inputs, memory), DMatrix::zeros(delays.size(), delays.size()));
            add_outer_gram(&mut covariance, (inputs.ncols() as f64).recip(), &weighed(&metric, inputs));
            let components = weighed(&metric, &leading(&covariance, MOST_COMPONENTS)?.1);
            Some(Family { metric, components, kernel: None })
        };
        let told = MEMORIES.iter().filter(|&&memory| memory <= 2.0 * delays.behind as f64).count();
        MEMORIES.into_iter().take(told.max(1)).filter_map(of).collect()
    }

    /// The same memory, with a kernel of this width.
    pub fn with_kernel(&self, centres: &DMatrix<f64>, width: f64) -> Option<Family> {
        let distances = squared_distances(&self.metric, centres, centres);
        let (values, mut whitening) =
            leading(&distances.map(|distance| gaussian(distance, width)), usize::MAX)?;
        whitening.column_iter_mut().zip(values).for_each(|(mut column, value)| column /= value.sqrt());
        let (metric, components) = (self.metric.clone(), self.components.clone());
        Some(Family { metric, components, kernel: Some(Kernel { width, whitening }) })
    }

    /// A column for each of `inputs`: a one, the components, and the kernel's features.
    pub fn features(&self, centres: &DMatrix<f64>, inputs: &DMatrix<f64>) -> DMatrix<f64> {
        let (linear, more) =
            (self.components.ncols(), self.kernel.as_ref().map_or(0, |own| own.whitening.ncols()));
        let mut features = DMatrix::repeat(1 + linear + more, inputs.ncols(), 1.0);
        features.rows_mut(1, linear).copy_from(&transposed_product(&self.components, inputs));
        if let Some(Kernel { width, whitening }) = &self.kernel {
            let values =
                squared_distances(&self.metric, centres, inputs).map(|distance| gaussian(distance, *width));
            features.rows_mut(1 + linear, more).copy_from(&transposed_product(whitening, &values));
        }
        features
    }

    /// Coefficients of the features, as those of a one and the delays, and those of the kernel at the centres.
    pub fn unfold(&self, coefficients: &DMatrix<f64>) -> (DMatrix<f64>, Option<DMatrix<f64>>) {
        let linear = self.components.ncols();
        let mut affine =
            product(&self.components, &coefficients.rows(1, linear).into_owned()).insert_row(0, 0.0);
        affine.set_row(0, &coefficients.row(0));
        let rest = coefficients.rows_range(1 + linear..).into_owned();
        (affine, self.kernel.as_ref().map(|kernel| product(&kernel.whitening, &rest)))
    }
}
