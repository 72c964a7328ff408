//! Each baseline on data for which it is exact, and all of them on degenerate data.

use koopfuse_baseline::{Baselines, Error, Joint, Method, Training};
use nalgebra::DMatrix;

fn clock(start: f64, step: f64, rows: usize) -> Vec<f64> {
    (0..rows).map(|row| start + step * row as f64).collect()
}

fn sample(time: &[f64], channels: usize, signal: impl Fn(f64, usize) -> f64) -> DMatrix<f64> {
    DMatrix::from_fn(time.len(), channels, |row, channel| signal(time[row], channel))
}

/// A travelling wave: every channel is a linear function of any two.
fn wave(time: f64, channel: usize) -> f64 {
    3.0 + (time + 0.9 * channel as f64).sin()
}

fn shifted(time: f64, channel: usize) -> f64 {
    100.0 * wave(time + 0.4, channel)
}

/// Ten whole periods, so that the recordings' mean is the true one.
fn recording() -> Vec<f64> {
    clock(0.0, std::f64::consts::TAU * 10.0 / 301.0, 301)
}

fn joint(rows: usize, sources: usize, targets: usize) -> Joint {
    let time = clock(1.0, 0.1, rows);
    Joint { source: sample(&time, sources, wave), target: sample(&time, targets, shifted), time: Some(time) }
}

fn fit(joint: Joint) -> Baselines {
    let source = sample(&recording(), joint.source.ncols(), wave);
    let target = sample(&recording(), joint.target.ncols(), shifted);
    Training::new(&source, &target, &[joint]).fit().unwrap()
}

/// The largest miss after the first `skip` rows, as a fraction of the amplitude.
fn miss(baselines: &Baselines, method: Method, sources: usize, step: f64, skip: usize) -> f64 {
    let time = clock(50.0, step, skip + 100);
    let estimate = baselines.predict(method, &sample(&time, sources, wave), Some(&time)).unwrap().unwrap();
    assert!(estimate.iter().all(|cell| cell.is_finite()));
    (&estimate - sample(&time, estimate.ncols(), shifted)).rows(skip, 100).amax() / 100.0
}

#[test]
fn linear_methods_are_exact_on_a_linear_relation() {
    let baselines = fit(joint(40, 2, 3));
    for method in [Method::Linear, Method::LinearWithDelays, Method::GappyPod] {
        assert!(miss(&baselines, method, 2, 0.1, 0) < 1e-5, "{method:?}");
    }
}

#[test]
fn delays_make_up_for_a_missing_channel_at_any_rate() {
    let baselines = fit(joint(100, 1, 3));
    assert!(miss(&baselines, Method::Linear, 1, 0.1, 0) > 0.5);
    assert!(miss(&baselines, Method::LinearWithDelays, 1, 0.1, 40) < 1e-5);
    assert!(miss(&baselines, Method::LinearWithDelays, 1, 0.037, 110) < 2e-3);
}

#[test]
fn no_estimate_depends_on_a_later_row() {
    let (baselines, time) = (fit(joint(100, 1, 2)), clock(0.0, 0.07, 120));
    let mut source = sample(&time, 1, wave);
    source[(79, 0)] = f64::NAN;
    for &method in Method::ALL {
        let whole = baselines.predict(method, &source, Some(&time)).unwrap().unwrap();
        let start =
            baselines.predict(method, &source.rows(0, 80).into(), Some(&time[..80])).unwrap().unwrap();
        assert!((whole.rows(0, 80) - start).amax() < 1e-9, "{method:?}");
    }
}

#[test]
fn the_nearest_neighbour_misses_by_about_the_spacing_of_the_joint_rows() {
    assert!(miss(&fit(joint(200, 2, 2)), Method::NearestNeighbour, 2, 0.13, 0) < 0.06);
}

#[test]
fn one_joint_row_serves_the_methods_that_need_no_tuning() {
    let (table, time) = (joint(1, 2, 2), [0.0]);
    let baselines = fit(table.clone());
    let estimate = |method| baselines.predict(method, &table.source, Some(&time)).unwrap();
    assert!((estimate(Method::NearestNeighbour).unwrap() - &table.target).amax() < 1e-9);
    let mean = estimate(Method::Mean).unwrap();
    assert!(mean.add_scalar(-300.0).amax() < 1e-9);
    assert!((estimate(Method::Linear).unwrap() - &table.target).norm() < 0.5 * (mean - &table.target).norm());
    assert_eq!((estimate(Method::LinearWithDelays), estimate(Method::GappyPod)), (None, None));
}

#[test]
fn gappy_pod_rebuilds_a_field_from_two_of_its_own_points_and_one_joint_row() {
    let (field, now) = (sample(&recording(), 50, wave), sample(&[0.3, 1.0, 2.5], 50, wave));
    let probes = |field: &DMatrix<f64>| field.select_columns(&[4, 9]);
    let first = now.rows(0, 1).into_owned();
    let joint = [Joint { source: probes(&first), target: first, time: None }];
    let baselines = Training::new(&probes(&field), &field, &joint).shared(&[(0, 4), (1, 9)]).fit().unwrap();
    assert!((baselines.predict(Method::GappyPod, &probes(&now), None).unwrap().unwrap() - now).amax() < 1e-9);
}

#[test]
fn thousands_of_channels_with_scattered_gaps_cost_little_accuracy() {
    let mut table = joint(30, 1500, 2000);
    for cells in [table.source.as_mut_slice(), table.target.as_mut_slice()] {
        cells.iter_mut().step_by(37).for_each(|cell| *cell = f64::NAN);
    }
    table.source.row_mut(7).fill(f64::NAN);
    let baselines = fit(table);
    for method in [Method::Linear, Method::GappyPod] {
        assert!(miss(&baselines, method, 1500, 0.1, 0) < 1e-3, "{method:?}");
    }
}

#[test]
fn tuning_keeps_an_unrelated_source_from_doing_much_worse_than_the_mean() {
    let noise = |time: f64, channel: usize| ((time * 91.7 + channel as f64 * 17.3).sin() * 43758.5).fract();
    let (time, later) = (clock(0.0, 0.7, 90), clock(100.0, 0.7, 300));
    let joint = [Joint { source: sample(&time, 8, noise), target: sample(&time, 2, wave), time: Some(time) }];
    let (source, target) = (sample(&recording(), 8, noise), sample(&recording(), 2, wave));
    let baselines = Training::new(&source, &target, &joint).fit().unwrap();
    let error = |method| {
        let estimate = baselines.predict(method, &sample(&later, 8, noise), Some(&later)).unwrap().unwrap();
        (estimate - sample(&later, 2, wave)).norm()
    };
    for method in [Method::Linear, Method::LinearWithDelays, Method::NearestNeighbour] {
        assert!(error(method) < 1.15 * error(Method::Mean), "{method:?}");
    }
}

#[test]
fn degenerate_data_give_the_mean_or_an_error() {
    let (constant, target) = (DMatrix::from_element(5, 2, 1.0), sample(&recording(), 1, wave));
    let table = Joint { source: constant.clone(), target: target.rows(0, 5).into(), time: None };
    for joint in [&[][..], std::slice::from_ref(&table)] {
        let baselines = Training::new(&constant, &target, joint).fit().unwrap();
        assert_eq!(baselines.predict(Method::Linear, &constant, None), Ok(None));
        assert!((baselines.predict(Method::Mean, &constant, None).unwrap().unwrap()[0] - 3.0).abs() < 1e-12);
        assert!(matches!(baselines.predict(Method::Mean, &target, None), Err(Error::Shape { .. })));
    }
    assert!(matches!(Training::new(&target, &target, &[table]).fit(), Err(Error::Shape { .. })));
    assert_eq!(Training::new(&DMatrix::zeros(0, 2), &target, &[]).fit().unwrap_err(), Error::Empty("source"));

    let still = Joint { target: DMatrix::from_element(20, 1, 7.0), ..joint(20, 2, 1) };
    let baselines = Training::new(&still.source, &still.target, std::slice::from_ref(&still)).fit().unwrap();
    for &method in Method::ALL {
        let estimate = baselines.predict(method, &still.source, still.time.as_deref()).unwrap();
        assert_eq!(estimate.as_ref(), Some(&still.target), "{method:?}");
        assert!(baselines.predict(method, &DMatrix::zeros(0, 2), Some(&[])).unwrap().unwrap().is_empty());
    }
}

/// A pulse a period, which no linear filter can make from a sine.
fn pulse(time: f64, _: usize) -> f64 {
    (3.0 * (time - 1.0).cos()).exp()
}

/// The error relative to the pulse's spread, on later rows.
fn pulse_error(table: Joint, method: Method, source: impl Fn(f64, usize) -> f64 + Copy) -> f64 {
    let (recorded, time) =
        ([sample(&recording(), 1, source), sample(&recording(), 1, pulse)], clock(500.0, 0.1, 400));
    let baselines = Training::new(&recorded[0], &recorded[1], &[table]).fit().unwrap();
    let estimate = baselines.predict(method, &sample(&time, 1, source), Some(&time)).unwrap().unwrap();
    ((estimate - sample(&time, 1, pulse)).rows(100, 300).norm_squared() / 300.0 / recorded[1].variance())
        .sqrt()
}

#[test]
fn a_kernel_or_the_phase_makes_a_pulse_from_a_sine_where_linear_delays_cannot() {
    let time = clock(0.0, 0.1, 200);
    let table = Joint { source: sample(&time, 1, wave), target: sample(&time, 1, pulse), time: Some(time) };
    assert!(pulse_error(table.clone(), Method::LinearWithDelays, wave) > 0.5);
    assert!(pulse_error(table.clone(), Method::Kernel, wave) < 0.005);
    assert!(pulse_error(table, Method::PhaseAverage, wave) < 0.005);
}

#[test]
fn the_phase_average_ignores_the_sources_amplitude() {
    let time = clock(0.0, 0.1, 300);
    let table = Joint { source: sample(&time, 1, wave), target: sample(&time, 1, pulse), time: Some(time) };
    let louder = |time: f64, _| 3.0 + time.sin() * if time > 400.0 { 2.0 } else { 1.0 };
    assert!(pulse_error(table, Method::PhaseAverage, louder) < 0.005);
}

#[test]
fn two_rates_whose_stamps_never_coincide_still_teach_every_method() {
    let mut time = [clock(0.0, 0.1, 300), clock(0.033, 0.17, 170)].concat();
    time.sort_by(f64::total_cmp);
    let is_source = |time: f64| ((time * 10.0).round() - time * 10.0).abs() < 1e-6;
    let source = sample(&time, 1, |time, _| if is_source(time) { wave(time, 0) } else { f64::NAN });
    let target = sample(&time, 1, |time, _| if is_source(time) { f64::NAN } else { pulse(time, 0) });
    let table = Joint { source, target, time: Some(time) };
    for method in [Method::Kernel, Method::PhaseAverage] {
        assert!(pulse_error(table.clone(), method, wave) < 0.03, "{method:?}");
    }
    for &method in Method::ALL {
        assert!(pulse_error(table.clone(), method, wave) < 1.3, "{method:?}");
    }
}
