//! From the misses on held-out rows to the variance of any row, and to the error to state.

use nalgebra::{DMatrix, DVector};

use crate::family::squared_distances;
use crate::model::{Parts, energy};
use crate::samples::Samples;
use crate::series::quantile;
use crate::uncertainty::Uncertainty;
use crate::validate::Block;

/// Blocks of one short stretch are more alike than two stretches are. So a measured variance is raised by as much
/// as this many further periods would add to those that were seen.
const UNSEEN_PERIODS: f64 = 3.0;
/// The shares of the variance that may grow with the source's energy.
const PROPORTIONS: [f64; 3] = [0.0, 0.5, 0.9];
/// This share of the held-out rows lie within the usual distance of the others.
const USUAL: f64 = 0.9;
/// In fewer periods than this, many held-out rows have a phase that no other row has. They lie far along the orbit, and say
/// nothing of how far off it the regression holds. The usual distance is then at most so many lower quartiles.
const REPEATED: f64 = 3.0;
const QUARTILES: f64 = 3.0;
/// Distances below this are rounding.
const LEAST_DISTANCE: f64 = 1e-4;
/// A trusted row's sd is at most this many times the typical one, so that the stated error is true of it too.
const TRUSTED_SDS: f64 = 2.5;
/// An estimate is of no use if its sd is over this share of the target's spread.
const USEFUL: f64 = 0.75;

/// The rows on which the regressions were tried.
pub(crate) struct Tried<'a> {
    pub inputs: &'a DMatrix<f64>,
    /// Held-out estimates less the truth.
    pub misses: DMatrix<f64>,
    pub blocks: &'a [Block],
    /// The columns of `inputs` that are centres.
    pub centres: &'a [usize],
}

/// The variances that the held-out rows show. Every row is trusted until [`state`] sets the limits.
pub(crate) fn measure(samples: &Samples, tried: &Tried, metric: &[f64]) -> Uncertainty {
    let distances = squared_distances(metric, &tried.inputs.select_columns(tried.centres), tried.inputs);
    let nearest = |block: &Block, row: usize| {
        let others = tried.centres.iter().enumerate().filter(|(_, centre)| !block.left_out.contains(centre));
        others.map(|(place, _)| distances[(place, row)]).reduce(f64::min)
    };
    let nearest: Vec<f64> = tried
        .blocks
        .iter()
        .flat_map(|block| block.held.clone().filter_map(|row| nearest(block, row)))
        .collect();
    let [near, far] = [0.25, USUAL].map(|share| quantile(nearest.iter().copied(), share).sqrt());
    let usual_distance = if samples.periods < REPEATED { far.min(QUARTILES * near) } else { far };

    let energy = |own: DVector<f64>| energy(metric, &samples.prior, own.iter().copied());
    let energies: Vec<f64> = tried.inputs.column_iter().map(|own| energy(own + &samples.centre)).collect();
    let usual_energy = energies.iter().sum::<f64>() / energies.len() as f64;
    // Twice the negative log-likelihood of the misses, with their overall variance at its best.
    let cost = |proportional: f64| {
        let levels = energies.iter().map(|energy| 1.0 + proportional * (energy / usual_energy - 1.0));
        let scaled: f64 = tried
            .misses
            .column_iter()
            .zip(levels.clone())
            .map(|(miss, level)| miss.norm_squared() / level)
            .sum();
        energies.len() as f64 * scaled.ln() + levels.map(f64::ln).sum::<f64>()
    };
    let squares = tried.misses.map(|miss| miss * miss).column_mean();
    Uncertainty {
        variances: (squares * (1.0 + UNSEEN_PERIODS / samples.periods)).data.into(),
        proportional: PROPORTIONS
            .into_iter()
            .min_by(|&a, &b| cost(a).total_cmp(&cost(b)))
            .unwrap_or_default(),
        signal: samples.targets.column_variance().data.into(),
        usual_energy,
        usual_distance: usual_distance.max(LEAST_DISTANCE),
        limits: vec![f64::INFINITY; tried.misses.nrows()],
    }
}

/// What to expect on the source's own runs.
pub(crate) struct Outlook {
    /// Each target's error, relative to its spread.
    pub errors: Vec<f64>,
    /// Each target's variance over those runs.
    pub signal: Vec<f64>,
    /// A column for each probe.
    pub variances: DMatrix<f64>,
    pub trusted: f64,
    pub means: Vec<f64>,
    pub novel: f64,
}

/// Sets the limits of trust, and states the error: that of the trusted probes if they are most, and else that of all. It
/// is never less than was measured.
pub(crate) fn state(parts: &mut Parts, samples: &Samples) -> Outlook {
    let (outputs, count) = (samples.targets.nrows(), samples.probes.ncols());
    let (mut values, mut variances, mut scratch) =
        (DMatrix::zeros(outputs, count), DMatrix::zeros(outputs, count), parts.scratch());
    let columns = values
        .as_mut_slice()
        .chunks_exact_mut(outputs)
        .zip(variances.as_mut_slice().chunks_exact_mut(outputs));
    let mut positions = Vec::new();
    for (probe, (values, variances)) in samples.probes.column_iter().zip(columns) {
        let at = parts.estimate((probe + &samples.centre).as_slice(), &mut scratch, values);
        parts.uncertainty.write(at, variances);
        positions.push(at);
    }
    let own = &mut parts.uncertainty;
    let typical = |target: usize| quantile(variances.row(target).iter().copied(), 0.5);
    let signal: Vec<f64> = (0..outputs)
        .map(|target| values.row(target).variance() + typical(target).min(own.variances[target]))
        .collect();
    let typical: Vec<f64> = (0..outputs).map(|target| typical(target).max(own.variances[target])).collect();
    // All targets share one bound on what is useful, so that a weak one that is only noise doesn't spoil the rest.
    let useful = USEFUL.powi(2) * signal.iter().sum::<f64>() / typical.iter().sum::<f64>();
    own.limits = typical.iter().map(|typical| typical * useful.min(TRUSTED_SDS.powi(2))).collect();

    let trusted: Vec<usize> = (0..count)
        .filter(|&probe| own.doubt(positions[probe], variances.column(probe).as_slice()).is_none())
        .collect();
    let expected = if 2 * trusted.len() >= count {
        variances.select_columns(&trusted).column_mean()
    } else {
        variances.column_mean()
    };
    let error = |target: usize| {
        (expected[target] / signal[target]).max(own.variances[target] / own.signal[target]).sqrt()
    };
    // A target that never moves has no error.
    let errors = (0..outputs)
        .map(|target| Some(error(target)).filter(|error| error.is_finite()).unwrap_or(0.0))
        .collect();
    let novel =
        positions.iter().filter(|at| at.distance > 2.0 * own.usual_distance).count() as f64 / count as f64;
    let means = values.column_mean().data.into();
    Outlook { errors, signal, variances, trusted: trusted.len() as f64 / count as f64, means, novel }
}
