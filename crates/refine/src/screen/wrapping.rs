//! Finds the channels that wrap round: they leap across their whole range, and carry on as they were going.

use std::f64::consts::TAU;

use koopfuse_series::quantile;
use nalgebra::Vector2;

use crate::Run;
use crate::observation::Dial;

/// A leap crosses this share of the range, and it takes so many to tell.
const LEAP: f64 = 0.6;
const FEWEST: usize = 3;
/// Nearly all leaps must give the same turn, to within this share.
const AGREE: f64 = 0.04;

pub(super) fn dials(runs: &[Run]) -> Vec<Dial> {
    (0..runs[0].width()).filter_map(|channel| dial(runs, channel)).collect()
}

fn dial(runs: &[Run], channel: usize) -> Option<Dial> {
    let series: Vec<Vec<f64>> =
        runs.iter().map(|run| (0..run.rows()).map(|row| run.row(row)[channel]).collect()).collect();
    let readings = || series.iter().flatten().copied();
    let (low, high) = (quantile(readings(), 0.0), quantile(readings(), 1.0));
    let is_leap = |step: f64| step.abs() > LEAP * (high - low);
    // Each lone leap's turn, from the mean step on either side, and whether those steps lead up to it and away.
    let mut leaps = Vec::new();
    for around in series.iter().flat_map(|run| run.windows(8)).filter(|around| is_leap(around[4] - around[3]))
    {
        let (leap, before, after) = (around[4] - around[3], around[3] - around[0], around[7] - around[4]);
        if !is_leap(before) && !is_leap(after) {
            leaps.push(((leap - (before + after) / 6.0).abs(), leap * before < 0.0 && leap * after < 0.0));
        }
    }
    let turn = quantile(leaps.iter().map(|leap| leap.0), 0.5).max(high - low);
    let agreeing =
        leaps.iter().filter(|(own, carries_on)| *carries_on && (own / turn - 1.0).abs() < AGREE).count();
    if agreeing < FEWEST || 10 * agreeing < 9 * leaps.len() || turn > (1.0 + AGREE) * (high - low) {
        return None;
    }
    let low = (low + high - turn) / 2.0;
    let point = |reading: f64| Vector2::from(<[f64; 2]>::from((TAU * (reading - low) / turn).sin_cos()));
    let mean = readings().map(point).sum::<Vector2<f64>>() / readings().count() as f64;
    let radius = (2.0 / (1.0 - mean.norm_squared())).sqrt();
    radius.is_finite().then_some(Dial {
        channel,
        low,
        turn,
        centre: [-radius * mean.y, -radius * mean.x],
        radius,
    })
}

/// A run with points in place of its dials' readings.
pub(super) fn opened(run: &Run, dials: &[Dial]) -> Run {
    let row = |row: usize| {
        let mut row = [run.row(row), &vec![0.0; dials.len()]].concat();
        Dial::open(dials, &mut row);
        row
    };
    run.with_values((0..run.rows()).flat_map(row).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn turn(read: impl Fn(f64) -> f64) -> Option<f64> {
        let time: Vec<f64> = (0..3000).map(|row| 0.137 * f64::from(row)).collect();
        let values = time
            .iter()
            .map(|&t| read(t + 0.002 * (1e4 * t * t).sin()) + 1e-3 * (3e4 * t * t).sin())
            .collect();
        dial(&[Run::new(time, values).unwrap()], 0).map(|dial| dial.turn)
    }

    #[test]
    fn a_shaft_and_a_swing_through_zero_wrap_but_a_square_wave_does_not() {
        assert!((turn(|t| t % TAU).unwrap() - TAU).abs() < 0.01);
        assert!((turn(|t| (0.5 * t.sin()).rem_euclid(TAU)).unwrap() - TAU).abs() < 0.02);
        assert_eq!([turn(|t| t.sin().signum()), turn(|t| (9.0 * t).sin()), turn(f64::sin)], [None; 3]);
    }
}
