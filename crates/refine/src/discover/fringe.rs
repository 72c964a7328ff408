//! Finds the starts of runs that lie too far from a cycle to be learnt.
//!
//! Where a cycle attracts within a turn or so, each run crosses the outer amplitudes at one phase only. The decoder can
//! then draw those few curves and be wild between them, and they take up most of its range. The fringe is where the
//! runs neither go round the cycle nor predict each other.

use std::f64::consts::TAU;
use std::sync::Arc;

use koopfuse_series::{Run, quantile};

use crate::dynamics::State;
use crate::solve::{Problem, View};

/// Fewer runs can't test each other.
const FEWEST_RUNS: usize = 6;
/// A row isn't predicted if, with its run left out, it is missed by this share of the spread…
const MISS: f64 = 0.003;
/// …and by this many times the usual miss.
const USUAL_MISSES: f64 = 3.0;
/// The wildest row outweighs this many good ones.
const MOST_VOTES: f64 = 3.0;
/// Rows go round the cycle if, of this many sectors, they leave no `GAP` in a row empty.
const SECTORS: usize = 32;
const GAP: usize = 6;
/// A fringe that is less of the amplitude's range does no harm.
const WIDE: f64 = 0.15;

/// A fall onto a cycle that is over within this share of a period leaves too little of itself to be learnt.
pub(crate) const START_UP: f64 = 0.75;

/// The runs without their start-up, if there are enough and each goes on for some periods.
pub(super) fn started(runs: &[Arc<Run>], period: f64) -> Option<Vec<Arc<Run>>> {
    let rest = |run: &Arc<Run>| {
        (run.span() > 3.0 * period).then(|| {
            Arc::new(run.since(run.time().partition_point(|&time| time < run.time()[0] + START_UP * period)))
        })
    };
    runs.iter().map(rest).collect::<Option<Vec<_>>>().filter(|runs| runs.len() >= FEWEST_RUNS)
}

struct Row {
    amplitude: f64,
    sector: usize,
    /// Positive if the row isn't predicted.
    vote: f64,
}

/// One set's runs without their rows in the fringe, if it is wide.
pub(super) fn trimmed(fit: &Problem) -> Option<Vec<Arc<Run>>> {
    if !fit.flow.attracts_quickly() || fit.tracks.len() < FEWEST_RUNS {
        return None;
    }
    let paths = fit.paths(0);
    let rows = rows(fit, &paths)?;
    let (low, high) = (rows.first()?.amplitude.min(0.0), rows.last()?.amplitude.max(0.0));
    let narrowed = |end: f64, edge: f64| if (end - edge).abs() > WIDE * (high - low) { edge } else { end };
    let kept = narrowed(low, edge(rows.iter().take_while(|row| row.amplitude < 0.0)))
        ..=narrowed(high, edge(rows.iter().rev().take_while(|row| row.amplitude > 0.0)));
    tracing::debug!(low, high, ?kept, "fringe");
    let trim = |((_, view), path): ((_, &View), &Vec<State>)| {
        let first = path.iter().position(|state| kept.contains(&state[0])).unwrap_or(0);
        Arc::new(view.run.since(first.min(path.len() / 2)))
    };
    (kept != (low..=high)).then(|| fit.runs(0).zip(&paths).map(trim).collect())
}

/// Every row of the runs, by increasing amplitude.
fn rows(fit: &Problem, paths: &[Vec<State>]) -> Option<Vec<Row>> {
    let (sums, width) = (fit.held_out_squares(0, paths)?, fit.members[0].width());
    let squares = || sums.iter().map(|sum| sum / width as f64);
    let tolerance = MISS.powi(2) + USUAL_MISSES.powi(2) * quantile(squares(), 0.7);
    let row = |(state, square): (&State, f64)| Row {
        amplitude: state[0],
        sector: ((state[1] / TAU).rem_euclid(1.0) * SECTORS as f64) as usize % SECTORS,
        vote: (square / tolerance - 1.0).min(MOST_VOTES),
    };
    let mut rows: Vec<Row> = paths.iter().flatten().zip(squares()).map(row).collect();
    rows.sort_by(|a, b| a.amplitude.total_cmp(&b.amplitude));
    Some(rows)
}

/// The amplitude at which the fringe ends, given one side's rows from the outermost in.
fn edge<'a>(inwards: impl Iterator<Item = &'a Row>) -> f64 {
    let (mut visited, mut votes, mut best) = ([false; SECTORS], 0.0, None);
    for row in inwards {
        votes += row.vote;
        if best.is_none_or(|(most, _)| votes > most) {
            best = Some((votes, row.amplitude));
        }
        visited[row.sector] = true;
        if (0..SECTORS).all(|first| (first..first + GAP).any(|sector| visited[sector % SECTORS])) {
            break;
        }
    }
    best.map_or(0.0, |(_, amplitude)| amplitude)
}
