//! The simulator against values from an independent code: 48 modes, stepped by exponential Runge–Kutta.

use koopfuse_fhn::{Error, Parameters, Plan, Simulator};

fn simulator() -> Simulator {
    Simulator::new(Parameters::default()).unwrap()
}

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found / expected - 1.0).abs() < tolerance, "{found} is not {expected}");
}

#[test]
fn the_front_has_its_reference_shape() {
    let front = simulator().front().at(&[0.0, 10.0, 20.0]);
    let expected = [-0.9154759, -0.3575286, 0.9244114, -0.1498486, -0.0153655, 0.1362816];
    for (&found, expected) in front.iter().zip(expected) {
        assert_close(found, expected, 5e-5);
    }
}

#[test]
fn the_front_is_just_past_a_hopf_bifurcation() {
    let simulator = simulator();
    let values = simulator.eigenvalues();
    assert_close(values[0].re, 4.86928e-4, 5e-5);
    assert_close(values[0].im, 0.04664919, 1e-5);
    assert_close(values[1].im, -0.04664919, 1e-5);
    assert_close(values[2].re, -0.14428, 5e-5);
}

#[test]
fn the_cycle_has_its_reference_period_and_floquet_exponent() {
    let cycle = simulator().limit_cycle().unwrap();
    assert_close(cycle.period, 132.55206, 1e-5);
    assert_close(cycle.floquet_exponent, -9.95363e-4, 5e-5);
}

#[test]
fn a_small_kick_has_unit_norm_and_grows_at_the_linear_rate() {
    let simulator = simulator();
    let (value, size, places) = (simulator.eigenvalues()[0], 1e-5, simulator.grid(2001));
    let dt = std::f64::consts::FRAC_PI_2 / value.im;
    let plan = Plan { count: 1, samples: 5, dt, kick: (size, size), wait: 0.0, seed: 3 };
    let (fields, front) = (simulator.runs(&plan).unwrap()[0].at(&places), simulator.front().at(&places));
    let energy = |row: usize| (fields.row(row) - &front).norm_squared() * places[1];
    assert_close(energy(0) + energy(1) * (-2.0 * value.re * dt).exp(), size * size, 1e-3);
    assert_close(energy(4) / energy(0), (8.0 * value.re * dt).exp(), 1e-4);
}

#[test]
fn a_run_depends_on_its_seed_and_place_but_not_on_the_batch_or_the_sampling() {
    let simulator = simulator();
    let plan = Plan { count: 3, samples: 8, wait: 10.0, seed: 5, ..Plan::default() };
    let runs = simulator.runs(&plan).unwrap();
    assert_eq!(runs[..2], simulator.runs(&Plan { count: 2, ..plan }).unwrap());
    assert_ne!(runs[0], runs[1]);
    assert_ne!(runs[0], simulator.runs(&Plan { seed: 6, ..plan }).unwrap()[0]);
    let finer = simulator.runs(&Plan { dt: 0.7, samples: 21, ..plan }).unwrap();
    assert!((finer[0].at(&[10.0]).row(20) - runs[0].at(&[10.0]).row(7)).norm() < 1e-8);
}

#[test]
fn bad_settings_are_named() {
    let flat = Simulator::new(Parameters { length: 0.0, ..Parameters::default() });
    assert!(matches!(flat, Err(Error::Setting { name: "length", .. })));
    let plan = Plan { count: 1, ..Plan::default() };
    assert!(matches!(
        simulator().runs(&Plan { dt: f64::NAN, ..plan }),
        Err(Error::Setting { name: "dt", .. })
    ));
    assert_eq!(simulator().runs(&Plan { kick: (1e3, 1e3), wait: 10.0, ..plan }), Err(Error::Diverged));
    let stable = Simulator::new(Parameters { epsilon: 0.03, ..Parameters::default() }).unwrap();
    assert_eq!(stable.limit_cycle(), Err(Error::NoCycle));
}
