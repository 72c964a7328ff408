//! A sum of up to three exponentials on a constant, perhaps beside one steady tone.

use koopfuse_series::{Run, median};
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

/// With a tone, its frequency is the last of `rates`.
fn functions(has_tone: bool) -> impl Fn(&[f64], f64, &mut Vec<f64>) {
    move |rates, time, cells| {
        let (decays, tone) = rates.split_at(rates.len() - usize::from(has_tone));
        cells.push(1.0);
        cells.extend(decays.iter().map(|rate| (-rate * time).exp()));
        cells.extend(tone.iter().flat_map(|own| <[f64; 2]>::from((own * time).sin_cos())));
    }
}

pub(crate) fn find(runs: &[Run]) -> Option<Description> {
    fitted(runs).or_else(|| fitted(&runs.iter().map(after_the_event).collect::<Option<Vec<_>>>()?))
}

/// The best single rate.
pub(crate) fn one_rate(rows: &Rows) -> Option<Fit> {
    let span = median(rows.runs.iter().map(Run::span));
    let starts = (0..8).filter_map(|octave| rows.project(&functions(false), &[2f64.powi(octave) / span]));
    rows.fit(&functions(false), &starts.min_by(|a, b| a.squares().total_cmp(&b.squares()))?.rates)
}

fn fitted(runs: &[Run]) -> Option<Description> {
    let (even, span) = (Rows::new(runs), median(runs.iter().map(Run::span)));
    let first = one_rate(&even).filter(|fit| fit.squares() < OUTLINE * even.total())?;
    let rows = Rows::weighed_by(runs, &first);
    let (total, mut tried, mut rates) = (rows.total(), Vec::new(), first.rates);
    for count in 1..=3 {
        let with = |factor: f64| rates.iter().copied().chain([factor * rates[count - 2]]).collect();
        let starts: Vec<Vec<f64>> = if count == 1 { vec![rates.clone()] } else { [0.3, 2.5, 8.0].map(with).to_vec() };
        let fits = starts.iter().filter_map(|start| rows.fit(&functions(false), start));
        let Some(fit) = fits.min_by(|a, b| a.squares().total_cmp(&b.squares())) else { break };
        rates.clone_from(&fit.rates);
        let with_tone = |line: f64| rows.fit(&functions(true), &[&rates[..], &[line]].concat());
        tried.extend(strongest_line(&fit.left(runs), 3.0).and_then(with_tone).map(|fit| (fit, true)));
        tried.push((fit, false));
    }
    let is_known = |fit: &Fit| fit.rates.iter().zip(&fit.sds).all(|(rate, sd)| rate * span > SEEN && *sd < KNOWN * rate);
    let (fit, has_tone) = tried.into_iter().filter(|own| is_known(&own.0)).min_by(|a, b| a.0.cost(total).total_cmp(&b.0.cost(total)))?;

    let mut parts: Vec<(f64, f64)> = fit.rates.iter().copied().zip(fit.sds.iter().copied()).collect();
    let tone = parts.pop_if(|_| has_tone).map(|(rate, sd)| Eigenvalue { rate: Complex64::I * rate, sd: Complex64::I * sd });
    parts.sort_by(|a, b| a.0.total_cmp(&b.0));
    let is_multiple = |&(rate, sd): &(f64, f64)| {
        let is_of = |&(base, own): &(f64, f64), times: f64| (rate - times * base).abs() < MULTIPLE.0 * rate + MULTIPLE.1 * sd.hypot(times * own);
        rate > parts[0].0 && [2.0, 3.0].into_iter().any(|times| is_of(&parts[0], times))
    };
    let decays = parts.iter().filter(|own| !is_multiple(own)).map(|&(rate, sd)| Eigenvalue { rate: (-rate).into(), sd: sd.into() });
    Some(Description { eigenvalues: decays.chain(tone).collect(), unexplained: fit.unexplained(total)? })
}

/// The run from when a flash or a step is over: as long after its peak as it took to rise.
fn after_the_event(run: &Run) -> Option<Run> {
    let departure = |row: usize| run.row(row).iter().zip(run.row(0)).map(|(own, first)| (own - first).powi(2)).sum::<f64>().sqrt();
    let peak = (0..run.rows()).max_by(|&a, &b| departure(a).total_cmp(&departure(b)))?;
    let begun = (0..peak).rfind(|&row| departure(row) < BEGUN * departure(peak))?;
    // A step response has its peak at the end, and begins where it leaves its first level.
    let first = if 2 * peak - begun < run.rows() / 2 { 2 * peak - begun } else { begun + 1 };
    (begun > 0 && first < run.rows() / 2).then(|| run.since(first))
}
