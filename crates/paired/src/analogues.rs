//! Carrying the joint rows on by each set's own dynamics, with no model of them.
//!
//! Where a set's runs pass through rows like its joint ones, they show what came before and after. Both sets' analogues stand
//! for the same instants, so they can be paired for as long as each set's agree among themselves.

use koopfuse_estimator::Joint;
use koopfuse_series::{Moments, Run, mean, spread_over};

use crate::samples::PARTINGS_A_PERIOD;

/// The analogues of one stretch in one set, at most. Each is within this factor of the best one's squared distance, plus this.
const ANALOGUES: usize = 6;
const AS_GOOD: (f64, f64) = (3.0, 0.01);
/// The periods by which a stretch is carried on at each end.
const REACH: f64 = 1.5;
/// The variance that one period of that adds, and grows with its square, though the analogues may agree by chance.
const DRIFT: f64 = 0.02;
/// Neighbouring rows share their error, so this many count as one.
const ALIKE: f64 = 2.0;
/// The instants that are added in all, and the source's analogues that are paired at each.
const INSTANTS: usize = 80;
const PAIRED: usize = 2;
/// The stretches that are carried on, and the rows of a set that are searched, at most.
const MOST_STRETCHES: usize = 4;
const MOST_ROWS: usize = 40_000;

/// An instant of one of the source's runs, with what the target is expected to read there.
pub(crate) struct Continuation {
    pub run: usize,
    pub time: f64,
    pub target: Vec<f64>,
    /// Of that expectation, relative to the target's own.
    pub variance: f64,
}

/// One set's runs on an even grid, and where a stretch recurs in them.
struct Analogues<'a> {
    runs: &'a [Option<Run>],
    variance: f64,
    /// The relative squared distance, the run and the first row of each, the nearest first.
    places: Vec<(f64, usize, usize)>,
}

impl<'a> Analogues<'a> {
    fn new(runs: &'a [Option<Run>], variance: f64, stretch: &Run) -> Self {
        let (mut places, cells) = (Vec::new(), stretch.values());
        for (number, run) in runs.iter().enumerate().filter_map(|(number, run)| Some((number, run.as_ref()?)))
        {
            let distance = |window: &[f64]| {
                window.iter().zip(cells).map(|(a, b)| (a - b).powi(2)).sum::<f64>()
                    / (variance * stretch.rows() as f64)
            };
            let all: Vec<f64> =
                run.values().windows(cells.len()).step_by(run.width()).map(distance).collect();
            let is_least = |&row: &usize| {
                (row == 0 || all[row] <= all[row - 1]) && all.get(row + 1).is_none_or(|&next| all[row] < next)
            };
            places.extend((0..all.len()).filter(is_least).map(|row| (all[row], number, row)));
        }
        places.sort_by(|a, b| a.0.total_cmp(&b.0));
        places.truncate(ANALOGUES);
        let farthest = places.first().map_or(0.0, |best| AS_GOOD.0 * best.0 + AS_GOOD.1);
        places.retain(|place| place.0 <= farthest);
        Self { runs, variance, places }
    }

    /// The run's number, the run and the row of each analogue that reaches `shift` rows from its start.
    fn at(&self, shift: isize) -> impl Iterator<Item = (usize, &'a Run, usize)> {
        self.places.iter().filter_map(move |&(_, number, first)| {
            let run = self.runs[number].as_ref()?;
            Some((number, run, first.checked_add_signed(shift).filter(|&row| row < run.rows())?))
        })
    }

    /// Their mean there, and their relative variance about it.
    fn consensus(&self, shift: isize) -> Option<(Vec<f64>, f64)> {
        let rows: Vec<&[f64]> = self.at(shift).map(|(_, run, row)| run.row(row)).collect();
        let centre: Vec<f64> =
            (0..rows.first()?.len()).map(|channel| mean(rows.iter().map(|row| row[channel]))).collect();
        let squares: f64 =
            rows.iter().flat_map(|row| row.iter().zip(&centre).map(|(a, b)| (a - b).powi(2))).sum();
        Some((centre, squares / ((rows.len() - 1).max(1) as f64 * self.variance)))
    }
}

/// `runs` are the source's and the target's own, `partings` their parting times, and `step` that of the grid to search on.
pub(crate) fn continuations(
    joints: &[Joint],
    runs: [&[Run]; 2],
    step: f64,
    partings: [f64; 2],
) -> Vec<Continuation> {
    let grids =
        runs.map(|own| own.iter().map(|run| run.on_grid(step, MOST_ROWS / own.len())).collect::<Vec<_>>());
    let variances = runs.map(|own| Moments::of(own).iter().map(|own| own.variance).sum::<f64>());
    let stretches = joints.iter().filter_map(|Joint { source, target }| {
        let start = source.time()[0].max(target.time()[0]);
        let end = (source.time()[0] + source.span()).min(target.time()[0] + target.span());
        let both =
            [source.resampled(start, end, step, MOST_ROWS)?, target.resampled(start, end, step, MOST_ROWS)?];
        (both[0].rows() > 2).then_some(both)
    });
    let stretches: Vec<[Run; 2]> = stretches.take(MOST_STRETCHES).collect();
    let periods = partings.map(|parting| PARTINGS_A_PERIOD * parting / step);
    let of = |stretch: &[Run; 2]| {
        let both = [0, 1].map(|set| Analogues::new(&grids[set], variances[set], &stretch[set]));
        carried_on(&both, stretch[0].rows() as isize, periods, INSTANTS / stretches.len())
    };
    stretches.iter().flat_map(of).collect()
}

/// Up to `count` instants on either side of a stretch of `rows`. `periods` are the two sets' own, in rows.
fn carried_on(
    [source, target]: &[Analogues; 2],
    rows: isize,
    periods: [f64; 2],
    count: usize,
) -> Vec<Continuation> {
    let Some(mismatch) = source.places.first().zip(target.places.first()).map(|(a, b)| a.0 + b.0) else {
        return Vec::new();
    };
    let reach = ((REACH * periods[0].max(periods[1])) as isize).min(MOST_ROWS as isize);
    let mut instants = Vec::new();
    for (edge, direction) in [(0, -1), (rows - 1, 1)] {
        // The analogues' scatter is averaged over half a period, and what has been lost is never regained.
        let (mut scatter, mut lost) = (0.0, 0.0f64);
        for distance in 1..=reach {
            let shift = edge + direction * distance;
            let Some(((_, own), (expected, other))) = source.consensus(shift).zip(target.consensus(shift))
            else {
                break;
            };
            scatter += (own + other - scatter) / (distance as f64).min(periods[0] / 2.0).max(1.0);
            lost = lost.max(scatter);
            let variance = 1e-3 + mismatch + lost + DRIFT * (distance as f64 / periods[0]).powi(2);
            instants.push((shift, expected, ALIKE * variance));
        }
    }
    let paired = spread_over(instants.len(), count).into_iter().enumerate().flat_map(|(number, place)| {
        let (shift, expected, variance) = &instants[place];
        let all: Vec<_> = source.at(*shift).collect();
        (0..all.len().min(PAIRED)).map(move |turn| {
            let (run, grid, row) = all[(PAIRED * number + turn) % all.len()];
            Continuation { run, time: grid.time()[row], target: expected.clone(), variance: *variance }
        })
    });
    paired.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_third_of_a_period_is_carried_round_the_whole_cycle() {
        let record = |read: fn(f64) -> f64, start: f64, rows: u32| {
            let time: Vec<f64> = (0..rows).map(|row| 0.1 * f64::from(row)).collect();
            Run::new(time.clone(), time.iter().map(|time| read(start + time)).collect()).unwrap()
        };
        let pulse = |phase: f64| (2.0 * (phase - 1.0).sin()).exp();
        let joint = Joint { source: record(f64::sin, 1.0, 20), target: record(pulse, 1.0, 20) };
        let found = continuations(
            &[joint],
            [&[record(f64::sin, 0.0, 900)], &[record(pulse, 4.0, 900)]],
            0.1,
            [1.0; 2],
        );
        assert!(found.len() > 100 && found.iter().all(|own| (own.target[0] - pulse(own.time)).abs() < 0.3));
        assert!(found.iter().any(|own| own.target[0] < 0.15) && found.iter().any(|own| own.target[0] > 7.0));
    }
}
