//! A first look at the whole spectrum with a small dictionary, to learn which frequencies deserve the large one.

use koopfuse_edmd::{Gram, Spectrum};
use koopfuse_matching::{Candidate, Eigenvalue, Tolerance, select};
use koopfuse_mls::Mls;
use nalgebra::DMatrix;
use num_complex::Complex64;

use crate::embedding::sample;
use crate::{Error, SpectralLine};

/// Pairs in the survey, and the points in a leaf: about 100 functions, whose dense spectrum takes milliseconds.
const PAIRS: usize = 3000;
const LEAF_CAPACITY: usize = 80;
/// An oscillation is worth a closer look if its residual is under this fraction of its turn in one step.
const MOST_RESIDUAL: f64 = 0.15;
/// Lines reported from the survey.
const LINES: usize = 12;

pub(crate) struct Survey {
    /// The eigenvalues of the independent oscillations, most prominent first.
    pub targets: Vec<Complex64>,
    /// The slowest-decaying oscillations.
    pub spectrum: Vec<SpectralLine>,
}

/// Surveys the pairs that start at the rows `starts` of `points`.
pub(crate) fn survey(points: &DMatrix<f64>, starts: &[usize], dt: f64) -> Result<Survey, Error> {
    let _span = tracing::debug_span!("survey").entered();
    let rows: Vec<usize> = sample(starts.len(), PAIRS).iter().map(|&k| starts[k]).collect();
    let next: Vec<usize> = rows.iter().map(|row| row + 1).collect();
    let before = points.select_rows(&rows);
    let basis = Mls::default().leaf_capacity(LEAF_CAPACITY.min(rows.len() / 8)).fit(&before)?;
    let all = Gram::of_pairs(&basis, &before, &points.select_rows(&next))?.truncated_spectrum(1e-9)?;
    let turning = all.eigenpairs().iter().filter(|pair| pair.multiplier.0.im > 0.0);
    let spectrum = turning.clone().take(LINES).map(|pair| SpectralLine::new(pair, dt)).collect();

    let residual =
        |pair: &koopfuse_edmd::Eigenpair| pair.residual.unwrap_or(f64::NAN) / pair.multiplier.0.arg();
    // Pairs that die out within a fraction of a turn are real eigenvalues that have collided.
    let turns = |rate: Complex64| rate.im > 3.0 * rate.re.abs();
    let sound: Spectrum = turning
        .filter(|pair| turns(pair.multiplier.rate(dt)) && residual(pair) <= MOST_RESIDUAL)
        .cloned()
        .collect();
    // The points are white and the eigenfunctions have unit size, so these overlaps are correlations.
    let values = sound.eigenfunctions(&basis, &before)?;
    let [re, im] =
        [values.map(|z| z.re), values.map(|z| z.im)].map(|part| before.tr_mul(&part) / rows.len() as f64);
    let candidate = |(k, pair): (usize, &koopfuse_edmd::Eigenpair)| {
        let rate = pair.multiplier.rate(dt);
        let prominence = re.column(k).norm_squared() + im.column(k).norm_squared();
        Candidate { eigenvalue: Eigenvalue::spiral(rate.re, rate.im), residual: residual(pair), prominence }
    };
    let candidates: Vec<_> = sound.eigenpairs().iter().enumerate().map(candidate).collect();
    let chosen = select(&candidates, MOST_RESIDUAL, Tolerance::LATTICE);
    Ok(Survey { targets: chosen.iter().map(|&k| candidates[k].eigenvalue.rate).collect(), spectrum })
}
