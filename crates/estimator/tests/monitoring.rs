//! The monitor on a source whose faults are known, since they are put in.

use std::f64::consts::TAU;

use koopfuse_estimator::monitor::{Baseline, Cause, Discrepancy, Health, Monitor};
use koopfuse_series::Run;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

/// The rows of a period, and of a run. Faults begin half way.
const PERIOD: usize = 30;
const ROWS: usize = 40 * PERIOD;
const ONSET: usize = ROWS / 2;

/// A steady oscillation with a harmonic and 2% of noise, at another phase in each channel.
fn healthy(width: usize, seed: u64) -> Run {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let start = TAU * random.random::<f64>();
    let cell = |cell: usize| {
        let phase = start + TAU * (cell / width) as f64 / PERIOD as f64 + 0.9 * (cell % width) as f64;
        1.4 * phase.sin() + 0.2 * (2.0 * phase).cos() + 0.02 * random.sample::<f64, _>(StandardNormal)
    };
    Run::new((0..ROWS).map(|row| row as f64).collect(), (0..ROWS * width).map(cell).collect()).unwrap()
}

fn monitor(width: usize) -> Monitor {
    Monitor::new(Baseline::learn(&[0, 1, 2].map(|seed| healthy(width, seed))).unwrap())
}

/// Each row's health and what is left of it, when `spoil` changes the first channel from the onset on.
fn follow(width: usize, seed: u64, spoil: impl Fn(usize, f64) -> f64) -> Vec<(Health, Vec<f64>)> {
    let (mut monitor, today) = (monitor(width), healthy(width, seed));
    let of = |row: usize| {
        let mut cells = today.row(row).to_vec();
        if row >= ONSET {
            cells[0] = spoil(row, cells[0]);
        }
        (monitor.push(Some(row as f64), &mut cells), cells)
    };
    (0..ROWS).map(of).collect()
}

#[test]
fn healthy_days_raise_no_alarm() {
    for (width, seed) in [1, 2, 5].into_iter().flat_map(|width| (10..18).map(move |seed| (width, seed))) {
        let faults = follow(width, seed, |_, value| value).iter().filter(|own| own.0.fault.is_some()).count();
        assert_eq!(faults, 0, "{width} channels, seed {seed}");
    }
}

#[test]
fn a_lasting_fault_of_a_lone_channel_is_found_within_two_periods_and_holds() {
    type Spoil = fn(usize, f64) -> f64;
    let faults: [(Spoil, Cause); 5] = [
        (|_, _| 0.3, Cause::Stuck),
        (|_, value| 1000.0 * value, Cause::Larger),
        (|_, value| 1.5 * value, Cause::Larger),
        (|_, value| 0.5 * value, Cause::Smaller),
        (|row, value| value + 0.2 * (1e3 * (row * row) as f64).sin(), Cause::Erratic),
    ];
    for (spoil, cause) in faults {
        let rows = follow(1, 20, spoil);
        assert!(rows[ONSET + 2 * PERIOD..].iter().all(|own| own.0.doubt.is_some()), "{cause:?}");
        assert_eq!(rows[ROWS - 1].0.fault.unwrap().cause, cause);
    }
}

#[test]
fn among_several_channels_the_faulty_one_is_dropped_and_the_others_carry_on() {
    for gain in [0.0, 0.6, -1.0] {
        for (health, cells) in &follow(5, 21, |_, value| gain * value)[ONSET + 5 * PERIOD..] {
            assert_eq!((health.doubt, health.fault.map(|own| own.channel)), (None, Some(0)), "{gain}");
            assert!(cells[0].is_nan() && cells[1..].iter().all(|cell| cell.is_finite()));
        }
    }
}

#[test]
fn a_channel_that_is_mended_regains_trust() {
    let rows = follow(1, 22, |row, value| if row < ONSET + 3 * PERIOD { 0.3 } else { value });
    assert!(rows[ONSET + 2 * PERIOD].0.doubt.is_some() && rows[ROWS - 1].0.doubt.is_none());
}

#[test]
fn a_clock_in_another_unit_is_found_with_its_factor() {
    let (mut monitor, today) = (monitor(1), healthy(1, 23));
    let last =
        (0..20).fold(None, |_, row| monitor.push(Some(1e3 * row as f64), &mut [today.row(row)[0]]).fault);
    assert_eq!((last.unwrap().cause, monitor.step_factor()), (Cause::Clock, Some(1000.0)));
}

#[test]
fn a_row_needs_no_allocation() {
    let (mut monitor, today, mut cells) = (monitor(5), healthy(5, 24), [0.0; 5]);
    let counted = allocation_counter::measure(|| {
        for row in 0..ROWS {
            cells.copy_from_slice(today.row(row));
            cells[0] *= f64::from(row < ONSET);
            monitor.push(Some(row as f64), &mut cells);
        }
    });
    assert_eq!(counted.count_total, 0);
}

#[test]
fn a_lost_fifth_of_the_gain_shows_beside_an_estimate_and_a_true_gain_does_not() {
    for gain in [1.0, 0.8] {
        let (mut discrepancy, [readings, estimates]) =
            (Discrepancy::new(4e-4, 0.03), [25; 2].map(|seed| healthy(1, seed)));
        let is_found = (0..10 * PERIOD).any(|row| {
            let estimate = estimates.row(row)[0] + 0.04 * (0.37 * row as f64).sin();
            let gain = if row < 5 * PERIOD { 1.0 } else { gain };
            discrepancy.push(1.0 / PERIOD as f64, gain * readings.row(row)[0], estimate, 0.03);
            discrepancy.is_at_fault()
        });
        assert_eq!(is_found, gain < 1.0);
    }
}

#[test]
fn a_channel_that_never_agreed_is_charged_only_by_a_close_estimate() {
    for (sd, is_charged) in [(0.03, true), (0.25, false)] {
        let (mut discrepancy, run) = (Discrepancy::new(4e-4, 0.03), healthy(1, 26));
        for estimate in run.column(0).take(8 * PERIOD) {
            discrepancy.push(1.0 / PERIOD as f64, 0.1 * estimate, estimate, sd);
        }
        assert_eq!(discrepancy.is_at_fault(), is_charged);
    }
}

#[test]
fn a_rough_route_charges_only_a_gain_that_is_beyond_its_error() {
    for (gain, is_charged) in [(0.7, false), (-1.0, true)] {
        let (mut discrepancy, run) = (Discrepancy::new(4e-4, 0.3), healthy(1, 27));
        let is_found = run.column(0).take(12 * PERIOD).enumerate().any(|(row, estimate)| {
            let gain = if row < 5 * PERIOD { 1.0 } else { gain };
            discrepancy.push(1.0 / PERIOD as f64, gain * estimate, estimate, 0.03);
            discrepancy.is_at_fault()
        });
        assert_eq!(is_found, is_charged);
    }
}
