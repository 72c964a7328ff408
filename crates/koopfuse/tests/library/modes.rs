//! Many modes, driven at random, and estimates with hindsight.

use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

use koopfuse::{Fusion, Model, Recording};
use num_complex::Complex64;
use rand::Rng;
use rand_distr::StandardNormal;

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
