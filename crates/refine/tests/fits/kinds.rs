//! Each kind of dynamics, and each arrangement of sensors, is found with no hints.

use koopfuse_refine::Coordinate::{self, Angle, Pair, Real};
use koopfuse_refine::{Model, Run, Settings, Warning, fit};
use num_complex::Complex64;

use crate::lab::{Lab, brusselator, landau, relaxation, ring_down, torus};

/// Checks the eigenvalues, the error, and that the stated error is no boast.
fn check(lab: &mut Lab, expected: &[(Coordinate, f64, f64)], limit: f64) -> Model {
    let model = lab.fit().unwrap().model;
    assert_eq!(model.coordinates().len(), expected.len(), "{:?}", model.coordinates());
    for (found, &(kind, decay, frequency)) in model.coordinates().iter().zip(expected) {
        let exact = Complex64::new(decay, frequency);
        assert!(found.kind == kind && (found.rate - exact).norm() < 3.0 * limit * exact.norm(), "{found:?}");
    }
    let (marks, stated) = (lab.mark(&model, |_| ()), model.accuracy(0, 1).with_history.worst);
    assert!(marks.error < limit.min(3.0 * stated), "error {}, stated {stated}", marks.error);
    assert!(marks.trusted > 0.9, "trusted {}", marks.trusted);
    model
}

const LANDAU: &[(Coordinate, f64, f64)] = &[(Real, -0.1, 0.0), (Angle, 0.0, 1.0)];

#[test]
fn one_joint_row_registers_an_approach_to_a_cycle_from_both_sides() {
    check(&mut Lab::new(landau, 0.0, 1), LANDAU, 1e-4);
}

#[test]
fn one_slow_approach_is_not_part_of_a_beat() {
    // `r' = 0.01 r (1 − r²)` from 0.4, for 22 periods.
    let slow = |_, time: f64| {
        let radius = (1.0 + 5.25 * (-0.02 * time).exp()).powf(-0.5);
        let angle = time + 0.5 * radius.ln();
        [radius * angle.cos(), radius * angle.sin()]
    };
    for seed in 0..3 {
        let mut lab = Lab::new(slow, 0.01, seed);
        lab.instruments[0] =
            |[x, y]| vec![1.7 * (1.5 * x + 0.3).tanh(), 3.0 * x * x + 1.2 * y, 1.7 * y * (1.0 + x * x)];
        let found = Settings::new().spectrum(&[lab.record(0, [0.0; 2], 0.1, 1400)]).coordinates;
        assert_eq!(found.iter().map(|own| own.kind).collect::<Vec<_>>(), [Real, Angle], "seed {seed}");
    }
}

#[test]
fn a_few_far_starts_do_not_spoil_a_cycle_that_attracts_quickly() {
    let mut lab = Lab { runs: 24, span: 30.0, steps: [0.12, 0.1], ..Lab::new(brusselator, 0.0, 11) };
    let found = lab.fit().unwrap();
    assert!(found.warnings.iter().any(|warning| matches!(warning, Warning::Fringe { .. })));
    assert!(found.paths.iter().flatten().any(|path| path.start() > 0.0));
    let error = lab.mark(&found.model, |_| ()).error;
    assert!(error < 2e-3, "{error}");
}

#[test]
fn a_noisy_ring_down_whose_frequency_falls_is_one_pair() {
    check(&mut Lab::new(ring_down, 0.005, 2), &[(Pair, -0.04, 1.0)], 0.01);
}

#[test]
fn two_unrelated_frequencies_are_two_angles() {
    let mut lab = Lab { runs: 2, span: 250.0, ..Lab::new(torus, 0.005, 3) };
    lab.instruments = [
        |[a, b]| vec![1.4 * a.cos(), a.sin() * (1.4 + 0.3 * b.cos()), 1.4 * b.sin(), b.cos() + 0.2 * a.sin()],
        |[a, b]| vec![(a + 0.3 * b.sin()).cos() + b.cos(), (b + 1.0).sin() - a.sin()],
    ];
    check(&mut lab, &[(Angle, 0.0, 2f64.sqrt() - 1.0), (Angle, 0.0, 1.0)], 0.01);
}

#[test]
fn a_fast_rate_is_told_from_a_power_of_the_slow_one() {
    let mut lab = Lab { runs: 24, span: 40.0, ..Lab::new(relaxation, 0.0, 4) };
    check(&mut lab, &[(Real, -0.1, 0.0), (Real, -0.26, 0.0)], 0.01);
}

#[test]
fn history_makes_up_for_a_single_channel() {
    let mut lab = Lab { joint_rows: 30, ..Lab::new(landau, 0.0, 5) };
    lab.instruments[0] = |[x, y]| vec![1.4 * x + 0.2 * x * y];
    let model = check(&mut lab, LANDAU, 1e-3);
    assert!(!model.tracker(&[0], 1).push(None, &[0.3]).trusted);
}

#[test]
fn a_set_sampled_less_than_once_a_period_borrows_its_frequency() {
    check(&mut Lab { steps: [0.25, 7.3], span: 110.0, runs: 30, ..Lab::new(landau, 0.0, 6) }, LANDAU, 0.01);
}

#[test]
fn a_set_that_sees_only_even_harmonics_is_a_target_but_no_source() {
    let mut lab = Lab::new(ring_down, 0.002, 7);
    lab.instruments[1] = |[x, y]| vec![3.0 * x * y, 2.0 * x * x - y * y];
    let model = check(&mut lab, &[(Pair, -0.04, 1.0)], 0.01);
    assert!(model.accuracy(1, 0).hidden && !model.accuracy(0, 1).hidden);
}

#[test]
fn a_clock_that_is_half_a_percent_fast_is_another_day() {
    let mut lab = Lab::new(landau, 0.003, 8);
    let (mut sets, joint) = (lab.sets(), lab.joint([0.25, 0.4]));
    for run in &mut sets[1] {
        let values = (0..run.time().len()).flat_map(|row| run.row(row).to_vec()).collect();
        *run = Run::new(run.time().iter().map(|time| 1.005 * time).collect(), values).unwrap();
    }
    let model = fit(&sets, &[joint], &|| false).unwrap().model;
    let error = lab.mark(&model, |_| ()).error;
    assert!(error < 0.02, "{error}");
}

#[test]
fn one_set_shows_its_eigenvalues_alone() {
    let found = Settings::new().spectrum(&Lab::new(ring_down, 0.0, 9).sets()[0]);
    assert!((found.coordinates[0].rate - Complex64::new(-0.04, 1.0)).norm() < 1e-4, "{found:?}");
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let estimate = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let model = pool.install(|| Lab::new(landau, 0.01, 10).fit()).unwrap().model;
        model.tracker(&[0], 1).with_covariance(true).push(None, &[0.5, 1.0]).covariance.to_vec()
    };
    assert_eq!(estimate(1), estimate(3));
}
