//! One wave of any shape that repeats exactly.

use std::f64::consts::TAU;

use koopfuse_series::{Run, median, typical_step};
use num_complex::Complex64;

use crate::projection::{Fit, Rows};
use crate::{Description, Eigenvalue, strongest_line};

/// The strongest line may be this high a harmonic, if there are enough periods to show that the wave repeats.
const HIGHEST: usize = 24;
const TURNS: [f64; 2] = [1.7, 4.0];
/// The parts of a period that the rows are folded into, unless they are too few.
const BINS: usize = 80;
const HARMONICS: [usize; 11] = [1, 2, 3, 4, 6, 9, 14, 22, 34, 48, 64];
/// Folding must leave under this share of the variance before a series is fitted.
const FOLDED: f64 = 0.5;

fn series(harmonics: usize) -> impl Fn(&[f64], f64, &mut Vec<f64>) {
    move |rates, time, cells| {
        let turn = Complex64::cis(rates[0] * time);
        cells.push(1.0);
        cells.extend(
            std::iter::successors(Some(turn), |own| Some(own * turn))
                .take(harmonics)
                .flat_map(|own| [own.re, own.im]),
        );
    }
}

pub(crate) fn find(runs: &[Run]) -> Option<Description> {
    let (line, span) = (strongest_line(runs, TURNS[0])?, median(runs.iter().map(Run::span)));
    let (even, step) = (Rows::new(runs), typical_step(runs));
    let (total, cells) = (even.total(), runs.iter().map(|run| run.values().len()).sum::<usize>() as f64);
    let divisors =
        (1..=HIGHEST).filter(|&divisor| line / divisor as f64 * span > TAU * TURNS[usize::from(divisor > 1)]);
    let folds = divisors.flat_map(|divisor| {
        (-16..=16).map(move |shift| {
            let frequency = (line + f64::from(shift) / 8.0 / span) / divisor as f64;
            let bins = (10 * divisor)
                .max(BINS)
                .min((TAU / frequency / step) as usize)
                .min(runs[0].rows() / 8)
                .max(4);
            let left = folded(runs, frequency, bins);
            (
                cells * (left + 1e-3 * total).ln()
                    + (bins * runs.len() * runs[0].width()) as f64 * cells.ln(),
                left,
                frequency,
                divisor,
            )
        })
    });
    let (_, _, frequency, divisor) =
        folds.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|own| own.1 < FOLDED * total)?;

    // Whatever repeats does so over several periods too, and folds more finely there. A series has no such bias.
    let multiples = (1..=divisor).filter(|multiple| divisor % multiple == 0);
    let fits = multiples.filter_map(|multiple| best_series(&even, frequency * multiple as f64, step));
    let best = fits.min_by(|a, b| a.cost(total).total_cmp(&b.cost(total)))?;
    let eigenvalue = Eigenvalue { rate: Complex64::I * best.rates[0], sd: Complex64::I * best.sds[0] };
    Some(Description { eigenvalues: vec![eigenvalue], unexplained: best.unexplained(total)? })
}

/// The harmonics of about this `frequency` that Schwarz's criterion keeps.
fn best_series(even: &Rows, mut frequency: f64, step: f64) -> Option<Fit> {
    let total = even.total();
    let mut best: Option<Fit> = None;
    let most = (0.48 * TAU / frequency / step) as usize;
    // A dip is in many harmonics, none of which says much alone, so the frequency is tuned only where a series has earned it.
    for harmonics in HARMONICS.into_iter().filter(|&own| own < most).chain([most.min(HARMONICS[10])]) {
        let is_better = |fit: &Fit| best.as_ref().is_none_or(|best| fit.cost(total) < best.cost(total));
        let Some(rough) = even.project(&series(harmonics), &[frequency]) else { break };
        if rough.squares() < FOLDED * total && is_better(&rough) {
            best = even.fit(&series(harmonics), &[frequency]).or(best);
            frequency = best.as_ref().map_or(frequency, |fit| fit.rates[0]);
        }
    }
    best
}

/// The sum of squares about the mean of each part of the period.
fn folded(runs: &[Run], frequency: f64, bins: usize) -> f64 {
    let of = |run: &Run| {
        let (width, mut squares) = (run.width(), 0.0);
        let mut sums = vec![0.0; bins * (1 + width)];
        for (time, row) in run.time().iter().zip(run.values().chunks_exact(width)) {
            let turns = (time - run.time()[0]) * (frequency / TAU);
            let bin = ((turns - turns as i64 as f64) * bins as f64) as u32 as usize;
            let own = &mut sums[bin.min(bins - 1) * (1 + width)..][..1 + width];
            own[0] += 1.0;
            for (sum, value) in own[1..].iter_mut().zip(row) {
                (*sum, squares) = (*sum + value, squares + value * value);
            }
        }
        let explained = |own: &[f64]| own[1..].iter().map(|sum| sum * sum).sum::<f64>() / own[0].max(1.0);
        squares - sums.chunks_exact(1 + width).map(explained).sum::<f64>()
    };
    runs.iter().map(of).sum()
}
