//! Noise through one pole, which is the outline of any motion that only forgets itself.

use koopfuse_series::{Moments, Run, mean, parting_time, typical_step};
use num_complex::Complex64;

use crate::Eigenvalue;

/// The runs must last this many parting times in all, and are cut into this many parts, each of which is left out in turn.
const LONG: f64 = 40.0;
const PARTS: usize = 10;
const ROWS: usize = 60_000;
/// The correlation is taken at this many lags to a parting time, and over this many of those times.
const LAGS: (usize, usize) = (3, 6);
/// It oscillates if it falls below minus this, and by this many sd.
const OSCILLATES: (f64, f64) = (0.08, 3.0);
/// Rows that follow each other with less correlation than this are white noise.
const WHITE: f64 = 0.3;

/// The pole that the autocorrelation is most like. `None` if the runs are too short to show one, or are white noise.
pub fn random(runs: &[Run]) -> Option<Eigenvalue> {
    let step = typical_step(runs);
    let even: Vec<Run> = runs.iter().filter_map(|run| run.on_grid(step, ROWS / runs.len())).collect();
    let (parting, rows) = (parting_time(&even), even.iter().map(Run::rows).sum::<usize>());
    let (stride, lags) = (((parting / step) as usize / LAGS.0).max(1), LAGS.0 * LAGS.1 + 1);
    if !step.is_normal() || rows as f64 * step < LONG * parting {
        return None;
    }
    let (mut parts, mut before) = (vec![vec![0.0; lags]; PARTS], 0);
    for run in &even {
        let moments = Moments::of(std::slice::from_ref(run));
        for (row, lag) in (0..run.rows())
            .flat_map(|row| (0..lags).map(move |lag| (row, lag)))
            .filter(|(row, lag)| row + lag * stride < run.rows())
        {
            let pairs = run.row(row).iter().zip(run.row(row + lag * stride)).zip(&moments);
            parts[(before + row) * PARTS / rows][lag] +=
                pairs.map(|((a, b), own)| (a - own.mean) * (b - own.mean)).sum::<f64>();
        }
        before += run.rows();
    }
    let without = |left_out: usize| {
        let sum = |lag: usize| {
            (0..PARTS).filter(|&part| part != left_out).map(|part| parts[part][lag]).sum::<f64>()
        };
        (0..lags).map(|lag| sum(lag) / sum(0)).collect::<Vec<f64>>()
    };
    let (all, others) = (without(PARTS), (0..PARTS).map(without).collect::<Vec<_>>());
    let sd = |of: &dyn Fn(&[f64]) -> f64| {
        (mean(others.iter().map(|own| (of(own) - of(&all)).powi(2))) * (PARTS - 1) as f64).sqrt()
    };
    let turns = (1..lags).any(|lag| all[lag] < -OSCILLATES.0.max(OSCILLATES.1 * sd(&|own| own[lag])));
    let pole = |own: &[f64]| {
        let ratio = || (own[2] + own[3]) / (own[1] + own[2]);
        if turns { oscillation(own) } else { Complex64::from(ratio().clamp(1e-3, 0.999).ln()) }
            .unscale(stride as f64 * step)
    };
    let eigenvalue =
        Eigenvalue { rate: pole(&all), sd: Complex64::new(sd(&|own| pole(own).re), sd(&|own| pole(own).im)) };
    (all[1] > WHITE && eigenvalue.rate.is_finite()).then_some(eigenvalue)
}

/// The exponent a lag of the damped cosine that fits a correlation best. Lag zero holds the noise too, so it is left out.
fn oscillation(correlation: &[f64]) -> Complex64 {
    let explained = |exponent: &Complex64| {
        let waves = || {
            correlation.iter().enumerate().skip(1).map(|(lag, own)| ((exponent * lag as f64).exp().re, own))
        };
        waves().map(|(wave, own)| wave * own).sum::<f64>().max(0.0).powi(2)
            / waves().map(|(wave, _)| wave * wave).sum::<f64>()
    };
    let mut best = Complex64::new(-0.05, 0.3);
    for reach in [2.5, 0.3, 0.04, 0.005] {
        let factor = |node: i32| (reach * f64::from(node - 10) / 10.0).exp();
        let grid =
            (0..21 * 21).map(|node| Complex64::new(best.re * factor(node / 21), best.im * factor(node % 21)));
        best = grid
            .filter(|own| own.im < 3.0)
            .max_by(|a, b| explained(a).total_cmp(&explained(b)))
            .unwrap_or(best);
    }
    best
}
