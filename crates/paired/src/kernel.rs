//! Gaussian kernels on the source's fading history, through their values at some centres.

use koopfuse_linalg::{exp, symmetric_eigen, transposed_product, vectorised};
use nalgebra::{DMatrix, DVector};

use crate::delays::Delays;
use crate::response::NEGLIGIBLE;
use crate::samples::Samples;

/// Each kernel's memory in periods, its width in the spread of the weighed delays, and whether it scales with them.
const KERNELS: [(f64, f64, bool); 5] =
    [(0.02, 0.6, false), (0.15, 0.6, false), (0.6, 1.0, false), (0.6, 0.6, true), (0.15, 0.6, true)];
/// The memory under which the centres are chosen, and a history's distance from them is measured.
pub(crate) const MIDDLING: f64 = 0.15;
/// A feature with less than this share of the first one's variance costs time and adds nothing.
const FAINT: f64 = 1e-5;
/// A history much smaller than the root of this has no direction.
const SMALL: f64 = 0.01;

/// The shape of one kernel.
#[derive(Clone, Debug)]
pub(crate) struct Shape {
    /// Each tap's squared weight.
    pub metric: Vec<f64>,
    pub width: f64,
    /// Whether it compares only the directions of two histories, and grows with their sizes. A waveform that keeps its shape
    /// at any size is then learnt at one.
    pub scales: bool,
}

impl Shape {
    /// Turns a history's products with some centres into the kernel's values there. The `sizes` are squared, as is its `own`.
    #[inline(always)]
    pub fn apply(&self, products: &mut [f64], own: f64, sizes: &[f64]) {
        let steepness = (self.width * self.width).recip();
        if self.scales {
            for (cell, size) in products.iter_mut().zip(sizes) {
                let both = ((own + SMALL) * (size + SMALL)).sqrt();
                *cell = both * exp(steepness * ((*cell + SMALL) / both - 1.0));
            }
        } else {
            for (cell, size) in products.iter_mut().zip(sizes) {
                *cell = exp(steepness * (*cell - 0.5 * (own + size)));
            }
        }
    }

    /// A row for each of `centres`, and a column for each of `points`.
    fn values(&self, centres: &DMatrix<f64>, points: &DMatrix<f64>) -> DMatrix<f64> {
        between(&self.metric, centres, points, |products, own, sizes| {
            vectorised(
                #[inline(always)]
                || self.apply(products, own, sizes),
            );
        })
    }
}

/// The squared distance to the nearest centre, from what [`Shape::apply`] is given.
pub(crate) fn nearest(products: &[f64], own: f64, sizes: &[f64]) -> f64 {
    let mut least = [f64::INFINITY; 4];
    for (products, sizes) in products.chunks(4).zip(sizes.chunks(4)) {
        for ((least, product), size) in least.iter_mut().zip(products).zip(sizes) {
            let apart = size - 2.0 * product;
            *least = if apart < *least { apart } else { *least };
        }
    }
    (own + least.into_iter().fold(f64::INFINITY, f64::min)).max(0.0)
}

/// Nyström's features, whose products approximate the kernel. Over the source's runs they have no mean, and unit variance in all.
#[derive(Clone)]
pub(crate) struct Kernel {
    pub shape: Shape,
    /// From the kernel's values at the centres to the features: a column for each.
    pub whitening: DMatrix<f64>,
    pub mean: DVector<f64>,
}

impl Kernel {
    pub fn all(samples: &Samples, centres: &DMatrix<f64>) -> Vec<Self> {
        // With no history, the memories are all alike.
        let kinds = KERNELS.into_iter().filter(|kind| samples.delays.taps() > 1 || kind.0 == MIDDLING);
        let shapes = kinds.map(|(memory, width, scales)| Shape {
            metric: metric(&samples.delays, &samples.probes, memory * samples.period),
            width,
            scales,
        });
        shapes.filter_map(|shape| Self::new(shape, centres, &samples.probes)).collect()
    }

    fn new(shape: Shape, centres: &DMatrix<f64>, probes: &DMatrix<f64>) -> Option<Self> {
        let (values, vectors) = symmetric_eigen(&shape.values(centres, centres))?;
        let kept = values.iter().take_while(|&&value| value > FAINT * values[0]).count();
        let mut whitening = vectors.columns(0, kept).into_owned();
        whitening.column_iter_mut().zip(values).for_each(|(mut column, value)| column /= value.sqrt());
        let features = transposed_product(&whitening, &shape.values(centres, probes));
        let spread = Some(features.column_variance().sum().sqrt()).filter(|spread| spread.is_normal())?;
        Some(Self { shape, whitening: whitening / spread, mean: features.column_mean() / spread })
    }

    /// A column for each of `inputs`.
    pub fn features(&self, centres: &DMatrix<f64>, inputs: &DMatrix<f64>) -> DMatrix<f64> {
        let mut features = transposed_product(&self.whitening, &self.shape.values(centres, inputs));
        features.column_iter_mut().for_each(|mut column| column -= &self.mean);
        features
    }
}

/// Weights that fade over the time `memory`, under which the `probes` have unit variance in all.
pub(crate) fn metric(delays: &Delays, probes: &DMatrix<f64>, memory: f64) -> Vec<f64> {
    let fading = |tap: usize| {
        let width = delays.width(tap) as f64;
        let middle = (delays.ends[tap].abs() as f64 - (width - 1.0) / 2.0).max(0.0);
        width * (-2.0 * middle * delays.step / memory).exp()
    };
    let fading: Vec<f64> = (0..delays.taps()).map(fading).collect();
    let variance = weighed(&fading, probes).norm_squared() / probes.ncols() as f64;
    fading.iter().map(|weight| weight / variance).collect()
}

pub(crate) fn weighed(metric: &[f64], delays: &DMatrix<f64>) -> DMatrix<f64> {
    let channels = delays.nrows() / metric.len();
    let weights = DVector::from_fn(delays.nrows(), |delay, _| metric[delay / channels].sqrt());
    let mut weighed = delays.clone();
    weighed.column_iter_mut().for_each(|mut column| column.component_mul_assign(&weights));
    weighed
}

/// A row for each of `centres` and a column for each of `points`. `change` is given each column as [`Shape::apply`] is.
pub(crate) fn between(
    metric: &[f64],
    centres: &DMatrix<f64>,
    points: &DMatrix<f64>,
    mut change: impl FnMut(&mut [f64], f64, &[f64]),
) -> DMatrix<f64> {
    let (centres, points) = (weighed(metric, centres), weighed(metric, points));
    let sizes: Vec<f64> = centres.column_iter().map(|centre| centre.norm_squared()).collect();
    let mut values = transposed_product(&centres, &points);
    for (column, point) in values.as_mut_slice().chunks_exact_mut(sizes.len()).zip(points.column_iter()) {
        change(column, point.norm_squared(), &sizes);
    }
    values
}

/// Up to `count` columns that cover the rest evenly: each is the farthest from those before it.
pub(crate) fn covering(metric: &[f64], points: &DMatrix<f64>, count: usize) -> DMatrix<f64> {
    let (scaled, mut chosen) = (weighed(metric, points), vec![0]);
    let mut nearest = DVector::repeat(points.ncols(), f64::INFINITY);
    while chosen.len() < count {
        let last = scaled.column(chosen[chosen.len() - 1]);
        for (nearest, point) in nearest.iter_mut().zip(scaled.column_iter()) {
            *nearest =
                nearest.min(point.as_slice().iter().zip(last.as_slice()).map(|(a, b)| (a - b).powi(2)).sum());
        }
        match nearest.argmax() {
            (farthest, distance) if distance > NEGLIGIBLE => chosen.push(farthest),
            _ => break,
        }
    }
    points.select_columns(&chosen)
}
