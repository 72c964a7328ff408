//! Many modes, driven at random, and estimates with hindsight.

use std::f64::consts::{PI, TAU};
use std::sync::{Arc, LazyLock};

use koopfuse::{Doubt, Dynamics, Fusion, Model, Recording};
use num_complex::Complex64;
use rand::Rng;
use rand_distr::StandardNormal;

use crate::scale::Wire;
use crate::system::*;

const HERTZ: [f64; 3] = [1.3, 3.4, 7.7];
const DAMPING: f64 = 0.02;
const STEP: f64 = 0.02;
const NEAR: [f64; 2] = [0.21, 0.62];
const FAR: [f64; 10] = [0.08, 0.17, 0.26, 0.35, 0.44, 0.53, 0.61, 0.72, 0.81, 0.9];

/// A span in the wind, at some places along it.
fn span(places: &[f64], seed: u64, rows: usize) -> Recording {
    let mut random = random(seed);
    let mut normal = || random.sample::<f64, _>(StandardNormal);
    let (mut modes, mut values) = (HERTZ.map(|_| Complex64::new(normal(), normal())), Vec::new());
    for _ in 0..rows {
        for (mode, hertz) in modes.iter_mut().zip(HERTZ) {
            let factor = (TAU * hertz * STEP * Complex64::new(-DAMPING, 1.0)).exp();
            *mode = factor * *mode + (1.0 - factor.norm_sqr()).sqrt() * Complex64::new(normal(), normal());
        }
        let at = |place: f64| {
            (1..)
                .zip(&modes)
                .map(|(order, mode)| (PI * f64::from(order) * place).sin() * mode.re)
                .sum::<f64>()
        };
        values.extend(places.iter().map(|&place| at(place) + 0.03 * normal()));
    }
    let run = Recording::new(
        "run",
        places.iter().map(|place| format!("at {place}")).collect(),
        Some(stamps(rows, STEP)),
        values,
    );
    run.unwrap().with_seconds_per_time_unit(1.0)
}

fn both(seed: u64, rows: usize) -> Recording {
    span(&[&NEAR[..], &FAR].concat(), seed, rows)
}

static SPAN: LazyLock<Model> = LazyLock::new(|| {
    let sets = Fusion::new().sensor("near", [span(&NEAR, 1, 6000)]).sensor("far", [span(&FAR, 2, 6000)]);
    sets.joint(both(3, 150)).fit().unwrap()
});

#[test]
fn driven_modes_are_found_tied_and_saved() {
    let (summary, today) = (SPAN.summary(), both(4, 1000));
    assert!(summary.dynamics.starts_with("3 modes driven at random"), "{summary}");
    assert_eq!((summary.sets[1].components, summary.axes.len()), (10, 6));
    let loaded = Model::from_bytes(&SPAN.to_bytes()).unwrap();
    let score = loaded.route("near", "far").unwrap().score(&today).unwrap();
    assert!(score.methods[0].pooled < 0.35 && score.methods[0].worst < 2.0 * score.expected_error, "{score}");
}

#[test]
fn a_spectrum_gives_each_mode_its_frequency_damping_and_shape() {
    let spectrum = Fusion::new().sensor("far", [span(&FAR, 2, 6000)]).spectra().unwrap().remove(0);
    assert!(spectrum.modes.len() == 3 && spectrum.to_string().contains("(Hz)"), "{spectrum}");
    for ((mode, hertz), order) in spectrum.modes.iter().zip(HERTZ).zip(1..) {
        assert!((mode.frequency - hertz).abs() < 4.0 * mode.frequency_sd, "{spectrum}");
        assert!((mode.damping - DAMPING).abs() < 4.0 * mode.damping_sd, "{spectrum}");
        let sizes = FAR.map(|place| (PI * f64::from(order) * place).sin().abs());
        let largest = sizes.into_iter().fold(0.0, f64::max);
        assert!(
            mode.shape.len() == 10
                && mode.shape.iter().zip(sizes).all(|(found, size)| (found[0] - size / largest).abs() < 0.02)
        );
    }
}

#[test]
fn later_rows_lower_the_error_and_the_blocks_leave_no_seam() {
    let (route, today) = (SPAN.route("near", "far").unwrap(), both(5, 11_000));
    let smoothed = route.clone().smooth(true).predict(&today).unwrap();
    assert!(error(&smoothed, &today) < 0.9 * error(&route.predict(&today).unwrap(), &today));
    // The same rows from a later start fall into other blocks.
    let (time, values) = (today.time().unwrap()[2000..].to_vec(), today.values()[2000 * 12..].to_vec());
    let later = route
        .smooth(true)
        .predict(&Recording::new("later", today.channels().to_vec(), Some(time), values).unwrap())
        .unwrap();
    let apart = later.values.iter().zip(&smoothed.values[20_000..]).skip(5000).map(|(a, b)| (a - b).abs());
    assert!(apart.fold(0.0, f64::max) < 0.15);
}

#[test]
fn a_smoother_answers_every_row_once_and_in_order_across_runs() {
    let (route, given) = (MODEL.route("probe", "gauge").unwrap(), held_out(&[PROBE]));
    let (mut smoother, mut values) = (route.smoother(), Vec::new());
    for is_timed in [true, true, false] {
        for (row, &time) in given.time().unwrap().iter().enumerate() {
            smoother
                .push(is_timed.then_some(time), given.row(row), |row| values.extend_from_slice(row.values))
                .unwrap();
        }
    }
    smoother.finish(|_| unreachable!("rows with no time are answered at once"));
    let truth = held_out(&[GAUGE]).values().repeat(3);
    assert!(
        values.len() == truth.len()
            && values.iter().zip(truth).all(|(found, truth)| (found - truth).abs() < 0.01)
    );
}

#[test]
fn every_row_of_a_long_recording_counts_wherever_its_runs_lie() {
    // Twice what a fit holds at once.
    let runs: Vec<Recording> = (10..15).map(|seed| span(&NEAR, seed, 100_000)).collect();
    let spectrum = |fusion: Fusion| fusion.spectra().unwrap().remove(0);
    let half = spectrum(Fusion::new().sensor("near", runs[..2].to_vec()));
    let whole = spectrum(Fusion::new().sensor("near", runs.clone()));
    assert!(whole == spectrum(Fusion::new().sensor_remote("near", Arc::new(Wire { runs, bytes: 0.into() }))));
    assert_eq!(whole.modes.len(), 3, "{whole}");
    for ((mode, fewer), hertz) in whole.modes.iter().zip(&half.modes).zip(HERTZ) {
        assert!((mode.frequency - hertz).abs() < 4.0 * mode.frequency_sd, "{whole}");
        assert!((mode.damping - DAMPING).abs() < 4.0 * mode.damping_sd, "{whole}");
        assert!(mode.frequency_sd < 0.8 * fewer.frequency_sd, "{half}{whole}");
    }
}

#[test]
fn driven_modes_answer_to_their_name_and_say_why_they_doubt_a_row() {
    let named = Fusion::new().sensor("near", [span(&NEAR, 1, 6000)]).dynamics(Dynamics::Driven).period(0.3);
    assert_eq!(named.spectra().unwrap()[0].modes.len(), 3);
    let today = altered(&span(&NEAR, 6, 600), |row, _, value| match row {
        0 => f64::NAN,
        300 => 40.0,
        _ => value,
    });
    let found = SPAN.route("near", "far").unwrap().predict(&today).unwrap();
    assert_eq!([found.why[0], found.why[300]], [Some(Doubt::Empty), Some(Doubt::Gain)]);
    assert!(found.why.iter().zip(found.trusted).all(|(why, trusted)| why.is_none() == trusted));
}
