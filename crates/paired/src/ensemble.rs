//! The weighted mean of the trials as one function of the delays, and draws that show how far they leave it open.

use koopfuse_series::scatter;
use nalgebra::DMatrix;

use crate::family::{Family, Unfolded};
use crate::kernel::Shape;
use crate::samples::Samples;
use crate::trial::{Equations, Trial};

/// The draws from the posterior. Their mean square is good to two fifths.
const DRAWS: usize = 12;
/// A trial with less weight than this for every target is left out.
const NEGLIGIBLE: f64 = 3e-3;
/// The kernels that are kept. Each costs time in every estimate, and the rest add little.
const MOST_KERNELS: usize = 4;
/// The rows whose features are held at once.
const BATCH: usize = 2048;

/// Functions of centred delays, one after another: each target's estimate, and then each draw less its mean, in units of the
/// target's spread.
#[derive(Clone, Debug)]
pub(crate) struct Ensemble {
    /// The coefficients of a one and the delays.
    pub affine: Vec<f64>,
    /// Centred delays, one vector after another.
    pub centres: Vec<f64>,
    pub kernels: Vec<Term>,
    /// Each tap's squared weight in the distance from the centres.
    pub metric: Vec<f64>,
}

#[derive(Clone, Debug)]
pub(crate) struct Term {
    pub shape: Shape,
    /// One for each centre.
    pub coefficients: Vec<f64>,
}

/// A family with its trials.
pub(crate) type Tried<'a> = (Family<'a>, Vec<Trial>);

/// Each family's weight for each target, with a row for each of its trials. A target's weights sum to one.
pub(crate) fn weights(tried: &[Tried], targets: usize) -> Vec<DMatrix<f64>> {
    let all = || tried.iter().flat_map(|(_, trials)| trials);
    let best: Vec<f64> = (0..targets)
        .map(|target| all().map(|trial| trial.log_weights[target]).fold(f64::MIN, f64::max))
        .collect();
    let of = |(_, trials): &Tried| {
        DMatrix::from_fn(trials.len(), targets, |trial, target| {
            (trials[trial].log_weights[target] - best[target]).exp()
        })
    };
    normalised(tried.iter().map(of).collect())
}

fn normalised(mut weights: Vec<DMatrix<f64>>) -> Vec<DMatrix<f64>> {
    for target in 0..weights.first().map_or(0, DMatrix::ncols) {
        let total: f64 = weights.iter().map(|own| own.column(target).sum()).sum();
        weights.iter_mut().for_each(|own| own.column_mut(target).unscale_mut(total.max(f64::MIN_POSITIVE)));
    }
    weights
}

/// The [`weights`] without the trials that aren't worth their cost.
pub(crate) fn pruned(tried: &[Tried], targets: usize) -> Vec<DMatrix<f64>> {
    let mut weights = weights(tried, targets);
    let number = |(family, _): &Tried| family.kernel.map(|(number, ..)| number);
    let share = |kernel: usize| {
        tried
            .iter()
            .zip(&weights)
            .filter(|(own, _)| number(own) == Some(kernel))
            .map(|(_, own)| own.sum())
            .sum::<f64>()
    };
    let mut kernels: Vec<usize> = tried.iter().filter_map(number).collect();
    kernels.sort_by(|&a, &b| share(b).total_cmp(&share(a)).then(a.cmp(&b)));
    kernels.dedup();
    kernels.truncate(MOST_KERNELS);
    for (own, weights) in tried.iter().zip(&mut weights) {
        *weights *= f64::from(number(own).is_none_or(|number| kernels.contains(&number)));
    }
    let mut weights = normalised(weights);
    for mut row in weights.iter_mut().flat_map(|own| own.row_iter_mut()) {
        row *= f64::from(row.max() >= NEGLIGIBLE);
    }
    normalised(weights)
}

impl Ensemble {
    /// Fits the trials that have any weight to all the joint rows, of which `share` were tried.
    pub fn new(
        samples: &Samples,
        centres: &DMatrix<f64>,
        metric: Vec<f64>,
        tried: &[Tried],
        weights: &[DMatrix<f64>],
        share: f64,
    ) -> Option<Self> {
        let (inputs, targets) = (&samples.joint.inputs, samples.moments.len());
        let mut affine = DMatrix::zeros(1 + inputs.nrows(), targets + DRAWS);
        let mut kernels = std::collections::BTreeMap::new();
        // Each draw is of one target, at its own point in the running sum of that target's weights.
        let mut points: [f64; DRAWS] = std::array::from_fn(|draw| (draw as f64 + 0.5) / DRAWS as f64);
        let target_of = |draw: usize| draw % targets.min(DRAWS / 3);
        for ((family, trials), weights) in tried.iter().zip(weights).filter(|(_, own)| own.sum() > 0.0) {
            let batch = |first: usize| {
                let rows: Vec<usize> = (first..inputs.ncols().min(first + BATCH)).collect();
                samples.joint.select(&rows).design(family, centres)
            };
            let mut batches = (0..inputs.ncols()).step_by(BATCH).map(batch);
            let mut rows = batches.next().map(|[features, targets]| Equations::new(&features, &targets))?;
            batches.for_each(|[features, targets]| rows.add(1.0, &features, &targets));
            let before =
                [false, true].map(|is_carried| Equations::before(family, centres, samples, is_carried));
            let mut sum = None;
            for (trial, weights) in trials.iter().zip(weights.row_iter()).filter(|(_, own)| own.sum() > 0.0) {
                // The rows that weren't tried lie between those that were, and add less than as many new ones would.
                let posterior =
                    before[usize::from(trial.is_carried)].given(&rows, trial.noise / share.sqrt())?;
                let size = posterior.mean.nrows();
                let sum = sum.get_or_insert_with(|| DMatrix::zeros(size, targets + DRAWS));
                (0..targets).for_each(|target| {
                    sum.column_mut(target).axpy(weights[target], &posterior.mean.column(target), 1.0)
                });
                for (draw, point) in points.iter_mut().enumerate() {
                    let (target, was_ahead) = (target_of(draw), *point > 0.0);
                    *point -= weights[target];
                    if was_ahead && *point <= 0.0 {
                        let mut kick = DMatrix::from_fn(size, 1, |row, _| {
                            (scatter(1 + draw * size + row) - 0.5).signum()
                        });
                        posterior.factor.solve_upper(&mut kick);
                        sum.set_column(targets + draw, &(kick.column(0) + posterior.mean.column(target)));
                    }
                }
            }
            let Unfolded { affine: own, kernel } = family.unfold(&sum?);
            affine += own;
            if let Some(((number, own), (_, kernel, _))) = kernel.zip(family.kernel) {
                let zeros = || (kernel.shape.clone(), DMatrix::zeros(own.nrows(), own.ncols()));
                kernels.entry(number).or_insert_with(zeros).1 += &own;
            }
        }
        let finished = |mut matrix: DMatrix<f64>| -> Vec<f64> {
            for draw in 0..DRAWS {
                let apart = matrix.column(targets + draw) - matrix.column(target_of(draw));
                matrix.set_column(targets + draw, &apart);
            }
            matrix
                .column_iter_mut()
                .zip(&samples.moments)
                .for_each(|(mut column, own)| column *= own.variance.sqrt());
            matrix.data.into()
        };
        let mut affine = finished(affine);
        affine
            .iter_mut()
            .step_by(1 + inputs.nrows())
            .zip(&samples.moments)
            .for_each(|(constant, own)| *constant += own.mean);
        let kernels =
            kernels.into_values().map(|(shape, own)| Term { shape, coefficients: finished(own) }).collect();
        Some(Self { affine, centres: centres.as_slice().to_vec(), kernels, metric })
    }

    /// The number of its functions, for delays of this size.
    pub fn functions(&self, size: usize) -> usize {
        self.affine.len() / (1 + size)
    }

    pub fn is_sound(&self, taps: usize, size: usize, outputs: usize) -> bool {
        let (count, functions) = (self.centres.len() / size, self.functions(size));
        let fits =
            |term: &Term| term.shape.metric.len() == taps && term.coefficients.len() == count * functions;
        self.affine.len() == (1 + size) * functions
            && functions >= outputs
            && count > 0
            && self.centres.len() == count * size
            && self.metric.len() == taps
            && self.kernels.iter().all(fits)
    }
}
