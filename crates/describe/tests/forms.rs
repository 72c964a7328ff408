//! Signals whose form is known, since they are made from it.

use std::f64::consts::TAU;

use koopfuse_describe::{Course, Envelope, plain, random};
use koopfuse_series::{Run, scatter};

/// Uniform, of unit variance.
fn noise(seed: usize, row: usize) -> f64 {
    12f64.sqrt() * (scatter(seed << 20 | row) - 0.5)
}

fn run(rows: usize, [step, sd]: [f64; 2], seed: usize, mut signal: impl FnMut(f64) -> f64) -> [Run; 1] {
    let time: Vec<f64> = (0..rows).map(|row| step * row as f64).collect();
    let values = time.iter().enumerate().map(|(row, &time)| signal(time) + sd * noise(seed, row)).collect();
    [Run::new(time, values).unwrap()]
}

#[test]
fn the_sd_of_two_rates_and_of_a_period_cover_the_truth() {
    let mut covered = 0;
    for seed in 0..40 {
        let rates = plain(&run(500, [0.02, 0.003], seed, |time| (-0.4 * time).exp() + (-1.9 * time).exp()))
            .unwrap()
            .eigenvalues;
        let wave = plain(&run(200, [0.07, 0.02], seed, |time| time.sin() + 0.4 * (2.0 * time + 1.0).cos()))
            .unwrap()
            .eigenvalues;
        assert_eq!((rates.len(), wave.len()), (2, 1), "seed {seed}");
        let misses = [(rates[0], -0.4, 0.0), (rates[1], -1.9, 0.0), (wave[0], 0.0, 1.0)];
        covered += misses
            .iter()
            .filter(|(own, re, im)| (own.rate.re - re).hypot(own.rate.im - im) < 2.0 * own.sd.norm())
            .count();
    }
    assert!((106..120).contains(&covered), "{covered} of 120");
}

#[test]
fn a_squared_reading_of_one_decay_has_one_rate() {
    let found = plain(&run(500, [0.02, 0.002], 1, |time| (-time).exp() + 0.5 * (-2.0 * time).exp())).unwrap();
    assert!(found.eigenvalues.len() == 1 && (found.eigenvalues[0].rate.re + 1.0).abs() < 0.02, "{found:?}");
}

#[test]
fn a_smooth_wave_has_its_shortest_period_at_any_rate_of_sampling() {
    for seed in 0..30 {
        let step = TAU / (16.0 + 14.0 * scatter(seed + 1));
        let wave = |time: f64| time.cos() + 0.3 * (2.0 * time + seed as f64).cos() + 0.1 * (3.0 * time).sin();
        let found =
            plain(&run((24.0 * TAU / step) as usize, [step, 0.01], seed, wave)).unwrap().eigenvalues[0];
        assert!((found.rate.im - 1.0).abs() < 1e-3, "seed {seed}: {found:?}");
    }
}

#[test]
fn narrow_dips_have_their_whole_period() {
    let found =
        plain(&run(1500, [0.01, 0.05], 2, |time| -(-((time % 1.7 - 0.8) / 0.04).powi(2)).exp())).unwrap();
    assert!((found.eigenvalues[0].rate.im * 1.7 / TAU - 1.0).abs() < 2e-3, "{found:?}");
}

#[test]
fn a_ring_down_and_two_unrelated_tones_are_not_plain() {
    assert_eq!(plain(&run(900, [0.2, 0.01], 3, |time| (-0.01 * time).exp() * time.cos())), None);
    assert_eq!(plain(&run(900, [0.2, 0.01], 3, |time| time.cos() + (1.618 * time).cos())), None);
}

#[test]
fn each_course_of_the_size_is_told() {
    let of = |size: fn(f64) -> f64| {
        Envelope::of(&run(2000, [0.2, 0.01], 4, |time| size(time) * time.cos())).unwrap()
    };
    let (decays, settles) =
        (of(|time| (-0.007 * time).exp()), of(|time| (1.0 + 50.0 * (-0.03 * time).exp()).powf(-0.5)));
    assert!(
        decays.course == Course::Decays && (decays.decay().0 - 0.007).abs() < 3e-4,
        "{:?}",
        decays.decay()
    );
    assert!(settles.course == Course::Settles && (settles.settling().unwrap().rate.re + 0.03).abs() < 0.003);
    assert_eq!(
        [of(|_| 1.0).course, of(|time| (0.04 * time).sin().exp()).course],
        [Course::Steady, Course::Fluctuates]
    );
}

#[test]
fn noise_through_a_lag_has_its_rate_and_white_noise_has_none() {
    let (mut state, mut row) = (0.0, 0);
    let lagged = run(40_000, [0.05, 0.05], 5, |_| {
        (state, row) = ((-0.05f64).exp() * state + noise(6, row), row + 1);
        state
    });
    let found = random(&lagged).unwrap();
    assert!(
        found.rate.im == 0.0 && (found.rate.re + 1.0).abs() < 3.0 * found.sd.re && found.sd.re < 0.08,
        "{found:?}"
    );
    assert_eq!(random(&run(4000, [1.0, 1.0], 7, |_| 0.0)), None);
}
