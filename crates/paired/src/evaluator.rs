//! The ensemble's functions at one history, without allocating.

use std::sync::Arc;

use koopfuse_linalg::{dot, vectorised};

use crate::ensemble::Ensemble;
use crate::kernel::nearest;

/// The centres whose sums are held in registers at once.
const LANES: usize = 16;
/// A tap with less than this share of the largest weight changes no distance.
const FADED: f64 = 1e-12;

/// The centres under one metric, which several kernels may share.
#[derive(Debug)]
struct Weighed {
    /// The delays that count, each with its weight.
    delays: Vec<(usize, f64)>,
    /// For each group of centres, their value in each of those delays.
    table: Vec<[f64; LANES]>,
    /// Each centre's squared size.
    sizes: Vec<f64>,
    /// The kernels that have this metric.
    kernels: Vec<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Evaluator {
    /// The first is that of the distance from the centres.
    metrics: Arc<[Weighed]>,
    weighed: Vec<f64>,
    products: Vec<[f64; LANES]>,
    heights: Vec<f64>,
}

impl Weighed {
    fn new(metric: &[f64], centres: &[f64], size: usize, kernels: Vec<usize>) -> Self {
        let least = FADED * metric.iter().copied().fold(0.0, f64::max);
        let delays: Vec<(usize, f64)> = (0..size)
            .map(|delay| (delay, metric[delay * metric.len() / size]))
            .filter(|own| own.1 >= least)
            .collect();
        let row = |group: &[f64], delay: usize| {
            std::array::from_fn(|lane| group.get(lane * size + delay).copied().unwrap_or(0.0))
        };
        let table =
            centres.chunks(LANES * size).flat_map(|group| delays.iter().map(move |own| row(group, own.0)));
        let square =
            |centre: &[f64]| delays.iter().map(|&(delay, weight)| weight * centre[delay].powi(2)).sum();
        Self {
            table: table.collect(),
            sizes: centres.chunks_exact(size).map(square).collect(),
            delays,
            kernels,
        }
    }

    /// Writes the products of a `history` with the centres, and returns its own squared size.
    #[inline(always)]
    fn multiply(&self, history: &[f64], weighed: &mut [f64], products: &mut [[f64; LANES]]) -> f64 {
        let mut own = 0.0;
        for (slot, &(delay, weight)) in weighed.iter_mut().zip(&self.delays) {
            *slot = weight * history[delay];
            own += *slot * history[delay];
        }
        for (slot, group) in products.iter_mut().zip(self.table.chunks_exact(self.delays.len().max(1))) {
            let mut sums = [0.0; LANES];
            for (factor, row) in weighed.iter().zip(group) {
                for lane in 0..LANES {
                    sums[lane] += factor * row[lane];
                }
            }
            *slot = sums;
        }
        own
    }
}

impl Evaluator {
    /// For delays of this size.
    pub fn new(ensemble: &Ensemble, size: usize) -> Self {
        let mut metrics = vec![(&ensemble.metric, Vec::new())];
        for (number, term) in ensemble.kernels.iter().enumerate() {
            match metrics.iter_mut().find(|own| *own.0 == term.shape.metric) {
                Some((_, kernels)) => kernels.push(number),
                None => metrics.push((&term.shape.metric, vec![number])),
            }
        }
        let count = ensemble.centres.len() / size;
        Self {
            metrics: metrics
                .into_iter()
                .map(|(own, kernels)| Weighed::new(own, &ensemble.centres, size, kernels))
                .collect(),
            weighed: vec![0.0; size],
            products: vec![[0.0; LANES]; count.div_ceil(LANES)],
            heights: vec![0.0; count],
        }
    }

    /// Writes as many functions of centred `delays` as `values` holds. Returns the squared distance from the nearest of the
    /// `first` centres, and from the nearest of the rest.
    pub fn evaluate(
        &mut self,
        ensemble: &Ensemble,
        first: usize,
        delays: &[f64],
        values: &mut [f64],
    ) -> [f64; 2] {
        vectorised(
            #[inline(always)]
            || self.evaluate_inline(ensemble, first, delays, values),
        )
    }

    #[inline(always)]
    fn evaluate_inline(
        &mut self,
        ensemble: &Ensemble,
        first: usize,
        delays: &[f64],
        values: &mut [f64],
    ) -> [f64; 2] {
        for (value, own) in values.iter_mut().zip(ensemble.affine.chunks_exact(1 + delays.len())) {
            *value = own[0] + dot(&own[1..], delays);
        }
        let (count, mut distance) = (self.heights.len(), None);
        for metric in self.metrics.iter() {
            let own = metric.multiply(delays, &mut self.weighed, &mut self.products);
            let products = &self.products.as_flattened()[..count];
            distance.get_or_insert_with(|| {
                [0..first, first..count]
                    .map(|part| nearest(&products[part.clone()], own, &metric.sizes[part]))
            });
            for term in metric.kernels.iter().map(|&number| &ensemble.kernels[number]) {
                self.heights.copy_from_slice(products);
                term.shape.apply(&mut self.heights, own, &metric.sizes);
                for (value, coefficients) in values.iter_mut().zip(term.coefficients.chunks_exact(count)) {
                    *value += dot(coefficients, &self.heights);
                }
            }
        }
        distance.unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ensemble::Term;
    use crate::kernel::Shape;

    #[test]
    fn a_sum_of_gaussians_has_its_plain_value_for_any_number_of_centres() {
        let (metric, history) = (vec![0.7, 0.2], [0.3, -1.0, 0.5, 2.0]);
        for count in [1, 15, 16, 37] {
            let centres: Vec<f64> = (0..4 * count).map(|place| (place as f64).sin()).collect();
            let coefficients: Vec<f64> = (0..count).map(|place| (place as f64).cos()).collect();
            let apart = |centre: &[f64]| {
                (0..4).map(|k| metric[k / 2] * (centre[k] - history[k]).powi(2)).sum::<f64>()
            };
            let sum: f64 =
                centres.chunks(4).zip(&coefficients).map(|(c, w)| w * (-apart(c) / 0.72).exp()).sum();
            let least = centres.chunks(4).map(apart).fold(f64::INFINITY, f64::min);
            let kernels = vec![Term {
                shape: Shape { metric: metric.clone(), width: 0.6, scales: false },
                coefficients,
            }];
            let ensemble =
                Ensemble { affine: vec![1.0, 0.0, 2.0, 0.0, 0.0], centres, kernels, metric: metric.clone() };
            let mut value = [0.0];
            let [near, far] = Evaluator::new(&ensemble, 4).evaluate(&ensemble, 1, &history, &mut value);
            assert!((near - apart(&ensemble.centres[..4])).abs() < 1e-12);
            assert!((value[0] - (sum - 1.0)).abs() + (near.min(far) - least).abs() < 1e-12);
        }
    }
}
