//! Clocks whose offset and drift are known, since they are put in.

use koopfuse_clocks::{Evidence, Tie, tie};
use koopfuse_series::{Run, interpolate, scatter};

/// A signal with 1% of noise, on a clock that is late and fast.
fn logger(step: f64, [late, fast]: [f64; 2], signal: impl Fn(f64) -> f64) -> Run {
    let time: Vec<f64> = (0..(1500.0 / step) as u32).map(|row| step * f64::from(row)).collect();
    let noise = |row: usize| 0.03 * (scatter(row + (1e6 * step) as usize) - 0.5);
    let values = time.iter().enumerate().map(|(row, &time)| signal(time) + noise(row)).collect();
    Run::new(time.iter().map(|time| late + (1.0 + fast) * time).collect(), values).unwrap()
}

fn wandering(time: f64) -> f64 {
    let knot = (time / 0.9).floor();
    2.0 * interpolate(&[knot, knot + 1.0], time / 0.9, |place| scatter(knot as usize + place))
}

fn worst_miss(found: Tie, [late, fast]: [f64; 2]) -> f64 {
    [0.0, 1500.0]
        .map(|time: f64| (found.first(late + (1.0 + fast) * time) - time).abs())
        .into_iter()
        .fold(0.0, f64::max)
}

#[test]
fn a_shared_channel_gives_both_within_their_sd() {
    for clock in [[37.3, 1e-4], [-5000.0, -4e-4], [0.4, 0.0]] {
        let found = tie(&logger(0.2, [0.0; 2], wandering), &logger(0.156, clock, wandering), true);
        assert!(
            found.evidence == Evidence::Shared && worst_miss(found, clock) < 3.0 * found.offset_sd,
            "{found:?}"
        );
    }
}

#[test]
fn a_tap_gives_the_offset_and_a_cycle_the_drift() {
    let tapped =
        |phase: f64| move |time: f64| (time + phase).cos() + 8.0 * (-((time - 100.0) / 0.4).powi(2)).exp();
    let clock = [41.7, 1e-4];
    let found = tie(&logger(0.2, [0.0; 2], tapped(0.0)), &logger(0.156, clock, tapped(1.0)), false);
    assert!(found.evidence == Evidence::Tap && worst_miss(found, clock) < 0.03, "{found:?}");
}

#[test]
fn a_cycle_alone_is_taken_on_trust() {
    let found = tie(&logger(0.2, [0.0; 2], f64::cos), &logger(0.156, [0.0; 2], f64::sin), false);
    assert_eq!((found.evidence, found.offset, found.drift), (Evidence::None, 0.0, 0.0));
}

#[test]
fn motion_mends_a_large_offset_and_leaves_the_delay_of_the_system() {
    let of = |late: f64, delay: f64| {
        tie(
            &logger(0.2, [0.0; 2], |time| wandering(time + delay)),
            &logger(0.156, [late, 0.0], wandering),
            false,
        )
    };
    assert_eq!((of(0.0, 0.7).evidence, of(0.0, 0.7).offset), (Evidence::Motion, 0.0));
    assert!((of(20.0, 0.0).offset - 20.0).abs() < 0.1);
}
