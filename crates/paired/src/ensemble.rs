//! The average of many regressions, each weighed by how it did on held-out rows.
//!
//! A few periods can't tell the best regression from a lucky one, and the average is steadier than either.

use koopfuse_linalg::dot;
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::family::{Family, gaussian};
use crate::validate::{Equations, Trial};

/// A trial's weight is its risk to this negative power, so that one that misses by a third more counts a quarter as much.
const SHARPNESS: f64 = 2.5;
/// The kernels that are kept. Each costs time in every estimate, and the rest add little.
const MOST_KERNELS: usize = 6;
/// The rows whose features are held at once.
const BATCH: usize = 2048;

/// Coefficients are stored target after target.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Ensemble {
    /// Of a one and the centred delays.
    pub affine: Vec<f64>,
    /// The same for the linear regressions alone, which serve far from the joint rows, where a kernel knows nothing.
    pub far: Vec<f64>,
    /// Centred delays, one vector after another.
    pub centres: Vec<f64>,
    pub kernels: Vec<Term>,
    /// Each tap's squared weight in the distance from the joint rows.
    pub metric: Vec<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Term {
    metric: Vec<f64>,
    width: f64,
    /// One for each centre.
    coefficients: Vec<f64>,
}

/// For each family, a weight for each of its trials.
pub(crate) type Weights = Vec<Vec<f64>>;

fn weigh(trials: &[Vec<Trial>], floor: f64, is_kept: impl Fn(usize) -> bool) -> Weights {
    let kept = || (0..trials.len()).filter(|&family| is_kept(family)).flat_map(|family| &trials[family]);
    let least = kept().map(|trial| trial.risk + floor).fold(f64::INFINITY, f64::min);
    let merit = |trial: &Trial| (least / (trial.risk + floor)).powf(SHARPNESS);
    let total: f64 = kept().map(merit).sum();
    let of = |(family, own): (usize, &Vec<Trial>)| {
        own.iter().map(|trial| if is_kept(family) { merit(trial) / total } else { 0.0 }).collect()
    };
    trials.iter().enumerate().map(of).collect()
}

fn weighed<'a>(trials: &'a [Vec<Trial>], weights: &'a Weights) -> impl Iterator<Item = (&'a Trial, f64)> {
    trials.iter().flatten().zip(weights.iter().flatten().copied())
}

/// The weighted mean of one of the trials' matrices.
pub(crate) fn mean(
    trials: &[Vec<Trial>],
    weights: &Weights,
    of: fn(&Trial) -> &DMatrix<f64>,
) -> DMatrix<f64> {
    weighed(trials, weights).map(|(trial, weight)| of(trial) * weight).sum()
}

/// The weights near the joint rows, and far from them.
pub(crate) fn weights(families: &[Family], trials: &[Vec<Trial>]) -> [Weights; 2] {
    // What the trials disagree by on the source's own runs is a risk to them all, beside which small leads don't count.
    let first = weigh(trials, f64::MIN_POSITIVE, |_| true);
    let middle = mean(trials, &first, |trial| &trial.at_probes);
    let apart =
        weighed(trials, &first).map(|(trial, weight)| weight * (&trial.at_probes - &middle).norm_squared());
    let floor = apart.sum::<f64>() / middle.ncols() as f64 + f64::MIN_POSITIVE;

    let shares: Vec<f64> = weigh(trials, floor, |_| true).iter().map(|own| own.iter().sum()).collect();
    let is_linear = |family: usize| families[family].kernel.is_none();
    let mut kernels: Vec<usize> = (0..families.len()).filter(|&family| !is_linear(family)).collect();
    kernels.sort_by(|&a, &b| shares[b].total_cmp(&shares[a]));
    kernels.truncate(MOST_KERNELS);
    [
        weigh(trials, floor, |family| is_linear(family) || kernels.contains(&family)),
        weigh(trials, floor, is_linear),
    ]
}

impl Ensemble {
    /// Fits the families that have any weight to all the rows.
    pub fn new(
        families: &[Family],
        trials: &[Vec<Trial>],
        [near, far]: &[Weights; 2],
        centres: &DMatrix<f64>,
        (inputs, targets): (&DMatrix<f64>, &DMatrix<f64>),
    ) -> Option<Self> {
        let zeros = || DMatrix::<f64>::zeros(1 + inputs.nrows(), targets.nrows());
        let (mut affine, mut kernels, mut metric) =
            ([zeros(), zeros()], Vec::new(), vec![0.0; families[0].metric.len()]);
        for (index, family) in families.iter().enumerate() {
            let share: f64 = near[index].iter().sum();
            if share == 0.0 && far[index].iter().sum::<f64>() == 0.0 {
                continue;
            }
            metric.iter_mut().zip(&family.metric).for_each(|(sum, own)| *sum += share * own);
            let batch = |first: usize| {
                let part =
                    |all: &DMatrix<f64>| all.columns(first, BATCH.min(all.ncols() - first)).into_owned();
                (family.features(centres, &part(inputs)), part(targets))
            };
            let mut batches = (0..inputs.ncols()).step_by(BATCH).map(batch);
            let mut equations =
                batches.next().map(|(features, targets)| Equations::new(&features, &targets))?;
            batches.for_each(|(features, targets)| equations.add(1.0, &features, &targets));
            let solved = trials[index].iter().map(|trial| Some(equations.solve(trial.ridge)?.0));
            let solved = solved.collect::<Option<Vec<_>>>()?;
            let [own, distant] = [near, far].map(|weights| {
                family.unfold(&solved.iter().zip(&weights[index]).map(|(own, &weight)| own * weight).sum())
            });
            affine[0] += own.0;
            affine[1] += distant.0;
            kernels.extend(family.kernel.as_ref().zip(own.1).map(|(kernel, coefficients)| Term {
                metric: family.metric.clone(),
                width: kernel.width,
                coefficients: coefficients.data.into(),
            }));
        }
        let [affine, far] = affine.map(|matrix| matrix.data.into());
        Some(Self { affine, far, centres: centres.as_slice().to_vec(), kernels, metric })
    }

    pub fn is_sound(&self, taps: usize, size: usize, outputs: usize) -> bool {
        let count = self.centres.len() / size;
        [self.affine.len(), self.far.len()] == [(1 + size) * outputs; 2]
            && count > 0
            && self.centres.len() == count * size
            && self.metric.len() == taps
            && self
                .kernels
                .iter()
                .all(|term| term.metric.len() == taps && term.coefficients.len() == count * outputs)
    }

    /// Writes the estimates near and far for centred `delays`, and returns their distance from the nearest centre.
    /// `apart` is working memory, a number for each tap.
    pub fn evaluate(&self, delays: &[f64], apart: &mut [f64], near: &mut [f64], far: &mut [f64]) -> f64 {
        for (coefficients, values) in [(&self.affine, &mut *near), (&self.far, far)] {
            for (value, own) in values.iter_mut().zip(coefficients.chunks_exact(1 + delays.len())) {
                *value = own[0] + dot(&own[1..], delays);
            }
        }
        let (channels, count, mut nearest) =
            (delays.len() / apart.len(), self.centres.len() / delays.len(), f64::INFINITY);
        for (place, centre) in self.centres.chunks_exact(delays.len()).enumerate() {
            let taps = centre.chunks_exact(channels).zip(delays.chunks_exact(channels));
            for (apart, (centre, own)) in apart.iter_mut().zip(taps) {
                *apart = centre.iter().zip(own).map(|(a, b)| (a - b).powi(2)).sum();
            }
            nearest = nearest.min(dot(&self.metric, apart));
            for term in &self.kernels {
                let height = gaussian(dot(&term.metric, apart), term.width);
                let coefficients = term.coefficients[place..].iter().step_by(count);
                near.iter_mut()
                    .zip(coefficients)
                    .for_each(|(value, coefficient)| *value += height * coefficient);
            }
        }
        nearest.sqrt()
    }
}
