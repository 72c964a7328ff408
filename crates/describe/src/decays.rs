//! A sum of up to three exponentials on a constant, perhaps beside a steady tone or a decay that alternates from row to row.

use std::f64::consts::PI;

use koopfuse_series::{Run, median, typical_step};
use num_complex::Complex64;

use crate::projection::{Fit, Rows};
use crate::{Description, Eigenvalue, strongest_line};

/// One exponential must leave under this share of the variance before more are tried.
const OUTLINE: f64 = 0.6;
/// A decay must be seen for this many of its time constants, and each rate be known to this share of itself.
const SEEN: f64 = 0.5;
const KNOWN: f64 = 0.25;
/// A rate within this share, and so many sd, of a multiple of another comes from a reading that is not linear.
const MULTIPLE: (f64, f64) = (0.02, 3.0);
/// An event has begun once the signal has left its first level by this share of its peak.
const BEGUN: f64 = 0.05;

/// What stands beside the decays. Its rate is the last.
#[derive(Clone, Copy, PartialEq)]
enum Beside {
    Nothing,
    Tone,
    /// With the angular frequency of half a turn a row.
    Alternating(f64),
}

fn functions(beside: Beside) -> impl Fn(&[f64], f64, &mut Vec<f64>) {
    move |rates, time, cells| {
        let (decays, last) =
            (&rates[..rates.len() - usize::from(beside != Beside::Nothing)], rates[rates.len() - 1]);
        cells.push(1.0);
        cells.extend(decays.iter().map(|rate| (-rate * time).exp()));
        match beside {
            Beside::Nothing => {}
            Beside::Tone => cells.extend(<[f64; 2]>::from((last * time).sin_cos())),
            Beside::Alternating(turning) => cells.push((-last * time).exp() * (turning * time).cos()),
        }
    }
}

pub(crate) fn find(runs: &[Run]) -> Option<Description> {
    fitted(runs).or_else(|| fitted(&runs.iter().map(after_the_event).collect::<Option<Vec<_>>>()?))
}

/// The best single rate.
pub(crate) fn one_rate(rows: &Rows) -> Option<Fit> {
    let span = median(rows.runs.iter().map(Run::span));
    let starts =
        (0..8).filter_map(|octave| rows.project(&functions(Beside::Nothing), &[2f64.powi(octave) / span]));
    rows.fit(&functions(Beside::Nothing), &starts.min_by(|a, b| a.squares().total_cmp(&b.squares()))?.rates)
}

fn fitted(runs: &[Run]) -> Option<Description> {
    let (even, span, step) = (Rows::new(runs), median(runs.iter().map(Run::span)), typical_step(runs));
    let first = one_rate(&even).filter(|fit| fit.squares() < OUTLINE * even.total())?;
    let rows = Rows::weighed_by(runs, &first);
    let (total, mut tried, mut rates) = (rows.total(), Vec::new(), first.rates);
    for count in 1..=3 {
        let with = |factor: f64| rates.iter().copied().chain([factor * rates[count - 2]]).collect();
        let starts: Vec<Vec<f64>> =
            if count == 1 { vec![rates.clone()] } else { [0.3, 2.5, 8.0].map(with).to_vec() };
        let fits = starts.iter().filter_map(|start| rows.fit(&functions(Beside::Nothing), start));
        let Some(fit) = fits.min_by(|a, b| a.squares().total_cmp(&b.squares())) else { break };
        rates.clone_from(&fit.rates);
        let tone = strongest_line(&fit.left(runs), 3.0).map(|line| (Beside::Tone, line));
        for (beside, start) in tone.into_iter().chain([(Beside::Alternating(PI / step), 0.1 / step)]) {
            tried.extend(
                rows.fit(&functions(beside), &[&rates[..], &[start]].concat()).map(|fit| (fit, beside)),
            );
        }
        tried.push((fit, Beside::Nothing));
    }
    let is_known =
        |fit: &Fit| fit.rates.iter().zip(&fit.sds).all(|(rate, sd)| rate * span > SEEN && *sd < KNOWN * rate);
    // A tone was picked among as many frequencies as there are rows.
    let cost = |(fit, beside): &(Fit, Beside)| {
        fit.cost(total) + 2.0 * (runs[0].rows() as f64).ln() * f64::from(*beside == Beside::Tone)
    };
    let (fit, beside) =
        tried.into_iter().filter(|own| is_known(&own.0)).min_by(|a, b| cost(a).total_cmp(&cost(b)))?;

    let mut parts: Vec<(f64, f64)> = fit.rates.iter().copied().zip(fit.sds.iter().copied()).collect();
    let tone = parts.pop_if(|_| beside != Beside::Nothing).map(|(rate, sd)| match beside {
        Beside::Alternating(turning) => Eigenvalue { rate: Complex64::new(-rate, turning), sd: sd.into() },
        Beside::Tone | Beside::Nothing => Eigenvalue { rate: Complex64::I * rate, sd: Complex64::I * sd },
    });
    parts.sort_by(|a, b| a.0.total_cmp(&b.0));
    let is_multiple = |&(rate, sd): &(f64, f64)| {
        let is_of = |&(base, own): &(f64, f64), times: f64| {
            (rate - times * base).abs() < MULTIPLE.0 * rate + MULTIPLE.1 * sd.hypot(times * own)
        };
        rate > parts[0].0 && [2.0, 3.0].into_iter().any(|times| is_of(&parts[0], times))
    };
    let decays = parts
        .iter()
        .filter(|own| !is_multiple(own))
        .map(|&(rate, sd)| Eigenvalue { rate: (-rate).into(), sd: sd.into() });
    Some(Description { eigenvalues: decays.chain(tone).collect(), unexplained: fit.unexplained(total)? })
}

/// The run from when a flash or a step is over: as long after its peak as it took to rise.
fn after_the_event(run: &Run) -> Option<Run> {
    let departure = |row: usize| {
        run.row(row).iter().zip(run.row(0)).map(|(own, first)| (own - first).powi(2)).sum::<f64>().sqrt()
    };
    let peak = (0..run.rows()).max_by(|&a, &b| departure(a).total_cmp(&departure(b)))?;
    let begun = (0..peak).rfind(|&row| departure(row) < BEGUN * departure(peak))?;
    // A step response has its peak at the end, and begins where it leaves its first level.
    let first = if 2 * peak - begun < run.rows() / 2 { 2 * peak - begun } else { begun + 1 };
    (begun > 0 && first < run.rows() / 2).then(|| run.since(first))
}
