//! The procedure on the Stuart–Landau oscillator, whose solution and Koopman eigenvalues are known in closed form.

use std::sync::LazyLock;

use koopfuse_paper::{Error, Joint, Kind, Model, Set, fit};
use nalgebra::{DMatrix, dmatrix};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

const DECAY: f64 = -0.04;
const FREQUENCY: f64 = 1.0;
const DT: f64 = 0.11;

type Look = fn(f64, f64) -> Vec<f64>;
const PLAIN: Look = |x, y| vec![x, y];
const WARPED: Look = |x, y| vec![1e3 * (x / 2.0).exp(), y + x * x / 4.0 - 50.0, 7.0];
const WIDE: Look = |x, y| (0..40).map(|k| x * f64::from(k).cos() + y * f64::from(k).sin()).collect();

/// A run on which `1/r² − 1` starts at `offset` and decays at the rate `DECAY`.
fn run(look: Look, offset: f64, phase: f64, rows: usize) -> DMatrix<f64> {
    let row = |k: usize| {
        let time = DT * k as f64;
        let (radius, angle) = ((1.0 + offset * (DECAY * time).exp()).powf(-0.5), phase + FREQUENCY * time);
        look(radius * angle.cos(), radius * angle.sin())
    };
    DMatrix::from_row_iterator(rows, row(0).len(), (0..rows).flat_map(row))
}

fn runs(look: Look, seed: u64) -> Vec<DMatrix<f64>> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    (0..14).map(|k| run(look, 0.15 * f64::from(k) - 0.5, random.random_range(0.0..7.0), 500)).collect()
}

fn joint(members: [(usize, Look); 2], offset: f64) -> Joint {
    members.map(|(set, look)| (set, run(look, offset, 2.0, 1))).into()
}

fn fit_two(first: &[DMatrix<f64>], second: &[DMatrix<f64>], dt: f64, offset: f64) -> Result<Model, Error> {
    fit(&[Set::new(first, DT), Set::new(second, dt)], &[joint([(0, PLAIN), (1, WARPED)], offset)])
}

/// The error of a route on a new run, in its worst varying channel, after `skip` rows.
fn error(model: &Model, from: (usize, Look), to: (usize, Look), skip: usize) -> f64 {
    let found = model.route(from.0, to.0).unwrap().predict(&run(from.1, 0.8, 4.0, 400)).unwrap();
    assert!(found.validity.iter().enumerate().all(|(row, validity)| validity.is_inside() == (row >= skip)));
    let truth = run(to.1, 0.8, 4.0, 400);
    let missed = (found.values - &truth).remove_rows(0, skip);
    let relative = |k: usize| missed.column(k).norm() / (400.0 * truth.column(k).variance() + 1e-6).sqrt();
    (0..truth.ncols()).map(relative).fold(0.0, f64::max)
}

/// Three sets, of which the first and the last were never recorded together.
static CHAINED: LazyLock<Model> = LazyLock::new(|| {
    let all = [runs(PLAIN, 1), runs(WARPED, 2), runs(WIDE, 3)];
    let joints = [joint([(2, WIDE), (1, WARPED)], 0.5), joint([(0, PLAIN), (1, WARPED)], 0.7)];
    fit(&all.each_ref().map(|runs| Set::new(runs, DT)), &joints).unwrap()
});

#[test]
fn the_coordinates_are_the_decay_and_the_phase() {
    let [decay, phase] = CHAINED.coordinates() else { panic!("{:?}", CHAINED.coordinates()) };
    assert_eq!((decay.eigenvalue.kind, phase.eigenvalue.kind), (Kind::Real, Kind::Angle));
    assert!(decay.estimates.iter().all(|own| (own.rate.re / DECAY - 1.0).abs() < 0.05));
    assert!(phase.estimates.iter().all(|own| (own.rate.im / FREQUENCY - 1.0).abs() < 1e-3));
    let plain = CHAINED.registered_eigenfunctions(0, &run(PLAIN, 0.4, 1.0, 50)).unwrap();
    let wide = CHAINED.registered_eigenfunctions(2, &run(WIDE, 0.4, 1.0, 50)).unwrap();
    assert!((wide - &plain).norm() < 0.02 * plain.norm());
}

#[test]
fn one_set_alone_has_the_same_eigenvalues() {
    let (own, lines) = koopfuse_paper::spectrum(&Set::new(&runs(PLAIN, 1), DT)).unwrap();
    assert!((own[0].rate.re / DECAY - 1.0).abs() < 0.05 && (own[1].rate.im / FREQUENCY - 1.0).abs() < 1e-3);
    assert_eq!((own.len(), &lines[..]), (2, CHAINED.sensors()[0].spectrum()));
}

#[test]
fn every_route_is_accurate_and_states_its_error() {
    let sets = [(0, PLAIN), (1, WARPED), (2, WIDE)];
    for (from, to) in sets.into_iter().flat_map(|from| sets.map(|to| (from, to))) {
        let (found, stated) =
            (error(&CHAINED, from, to, 0), CHAINED.route(from.0, to.0).unwrap().expected_error());
        assert!(found < 0.01 && found < 3.0 * stated && stated < 0.03, "{found} {stated}");
    }
}

#[test]
fn rows_unlike_the_recordings_are_flagged_and_still_answered() {
    let found = CHAINED.route(0, 1).unwrap().predict(&dmatrix![0.0, 0.0; 40.0, 3.0; f64::NAN, 0.0]).unwrap();
    assert!(found.validity.iter().all(|validity| !validity.is_inside()));
    assert!(found.values.rows(0, 2).iter().all(|value| value.is_finite()) && found.values[(2, 0)].is_nan());
}

#[test]
fn delays_make_up_for_a_single_channel() {
    const SINGLE: Look = |x, _| vec![x];
    let (single, plain) = (runs(SINGLE, 4), runs(PLAIN, 5));
    let sets = [Set::new(&single, DT).delays(8), Set::new(&plain, DT)];
    let joint = |rows| [vec![(0, run(SINGLE, 0.7, 2.0, rows)), (1, run(PLAIN, 0.7, 2.0, rows))]];
    assert_eq!(fit(&sets, &joint(8)).unwrap_err(), Error::ShortJoint { group: 0, rows: 8, needed: 9 });
    assert!(error(&fit(&sets, &joint(12)).unwrap(), (0, SINGLE), (1, PLAIN), 8) < 0.02);
}

#[test]
fn a_fast_clock_or_a_joint_row_on_the_cycle_is_refused() {
    let (plain, warped) = (runs(PLAIN, 6), runs(WARPED, 7));
    let Err(Error::Mismatch { spectra, .. }) = fit_two(&plain, &warped, 1.2 * DT, 0.7) else {
        panic!("accepted")
    };
    assert!((spectra[0][0].rate.im / spectra[1][0].rate.im - 1.2).abs() < 1e-3);
    assert!(matches!(fit_two(&plain, &warped, DT, 0.0), Err(Error::Undetermined { set: 1, .. })));
}

#[test]
fn noise_is_refused_or_shows_in_the_stated_error() {
    let mut random = ChaCha8Rng::seed_from_u64(8);
    let warped = runs(WARPED, 9);
    for size in [0.003, 0.03, 30.0] {
        let noisy: Vec<_> =
            runs(PLAIN, 10).iter().map(|run| run.map(|x| x + random.random_range(-size..size))).collect();
        match fit_two(&noisy, &warped, DT, 0.7) {
            Ok(model) => {
                assert!(
                    error(&model, (0, PLAIN), (1, WARPED), 0)
                        < 3.0 * model.route(0, 1).unwrap().expected_error()
                );
            }
            Err(error) => {
                assert!(matches!(error, Error::NoCoordinates { .. } | Error::Mismatch { .. }), "{error}")
            }
        }
    }
}

#[test]
fn runs_in_step_with_the_sampling_do_not_hide_the_decay() {
    let start = |k: u32| run(PLAIN, 1.5 * (-0.05 * f64::from(k)).exp(), 10.0 * DT * f64::from(k), 500);
    let in_step: Vec<_> = (0..14).map(start).collect();
    match koopfuse_paper::spectrum(&Set::new(&in_step, DT)) {
        Ok((coordinates, _)) => assert_eq!(coordinates.len(), 2),
        Err(error) => assert!(matches!(error, Error::NoCoordinates { .. }), "{error}"),
    }
}

#[test]
fn unusable_input_is_named() {
    let (short, flat) = ([run(WARPED, 0.5, 0.0, 50)], [DMatrix::from_element(300, 2, 1.0)]);
    let too_little = Error::TooLittleData { set: 0, pairs: 49, needed: 200 };
    assert_eq!(fit_two(&[run(PLAIN, 0.5, 0.0, 50)], &short, DT, 0.5).unwrap_err(), too_little);
    assert!(matches!(fit_two(&flat, &short, DT, 0.5), Err(Error::NoCoordinates { set: 0, .. })));
    assert!(matches!(fit_two(&flat, &short, f64::NAN, 0.5), Err(Error::Input(_))));
    assert!(matches!(fit_two(&flat, &flat, DT, 0.5), Err(Error::Input(_))));
    assert_eq!(fit(&[Set::new(&flat, DT); 2], &[]).unwrap_err(), Error::Unlinked { set: 1 });
}

#[test]
fn the_model_is_the_same_on_any_number_of_threads() {
    let (plain, warped) = (runs(PLAIN, 11), runs(WARPED, 12));
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        serde_json::to_string(&pool.install(|| fit_two(&plain, &warped, DT, 0.7)).unwrap()).unwrap()
    };
    assert!(on(1) == on(3));
}

#[test]
fn a_stored_model_predicts_the_same_and_a_damaged_one_is_an_error() {
    let stored = serde_json::to_value(&*CHAINED).unwrap();
    let predict = |model: &Model| model.route(0, 2).unwrap().predict(&run(PLAIN, 0.3, 1.0, 20)).unwrap();
    assert_eq!(predict(&serde_json::from_value(stored.clone()).unwrap()), predict(&CHAINED));
    let other = |path: &str| stored.pointer(path).unwrap().clone();
    let damage: [(&str, Value); 8] = [
        ("/coordinates", json!([])),
        ("/coordinates/0/estimates", json!([])),
        ("/coordinates/0/estimates/0/alpha", json!([0.0, 0.0])),
        ("/errors", other("/sensors/0/scores")),
        ("/sensors/0/delays", json!(usize::MAX)),
        ("/sensors/0/restoring", other("/sensors/2/restoring")),
        ("/sensors/0/coefficients", other("/sensors/0/values")),
        ("/sensors/0/basis/reach", json!(-1.0)),
    ];
    for (path, value) in damage {
        let mut damaged = stored.clone();
        *damaged.pointer_mut(path).unwrap() = value;
        assert!(serde_json::from_value::<Model>(damaged).is_err(), "{path}");
    }
}

#[test]
fn predicting_a_row_does_not_allocate() {
    let route = CHAINED.route(0, 2).unwrap();
    let (mut scratch, mut estimate) = (route.scratch(), [0.0; 40]);
    let counted = allocation_counter::measure(|| {
        for row in [[0.9, 0.1], [0.0, 0.0], [-30.0, 2.0], [f64::NAN, 0.0]] {
            route.predict_row(&row, &mut scratch, &mut estimate);
        }
    });
    assert_eq!(counted.count_total, 0);
}
