//! Inputs that make no sense, and data that support no model.

use std::sync::Arc;

use koopfuse::{Error, Fusion, Method, Reason, Recording};
use rand::Rng;

use crate::system::*;

fn changed(change: impl FnMut(&Recording) -> Recording) -> Fusion {
    let sets = Fusion::new().sensor("probe", runs(PROBE)).sensor("gauge", runs(GAUGE).iter().map(change));
    sets.joint(joint(&[PROBE, GAUGE]))
}

/// Why the dynamics alone are refused.
fn with_gauge(change: impl FnMut(&Recording) -> Recording) -> Error {
    changed(change).method(Method::Refined).fit().unwrap_err()
}

#[test]
fn a_wrong_clock_in_the_runs_costs_the_dynamics_and_leaves_an_honest_regression_with_the_cause() {
    let model = changed(|run| retimed(run, |time| Some(1.2 * time))).fit().unwrap();
    let summary = model.summary();
    assert!(summary.warnings.iter().any(|warning| warning.contains("don't match")), "{summary}");
    assert_accurate(&model, PROBE, GAUGE, 3.0 * summary.routes[0].expected_error.unwrap());
}

#[track_caller]
fn assert_says(error: Error, reason: Option<Reason>, words: &str) {
    assert_eq!(error.refusal().map(|refusal| refusal.reason), reason, "{error}");
    assert!(error.to_string().contains(words), "{error}");
}

#[test]
fn a_wrong_clock_is_refused_with_both_spectra_and_the_data() {
    let error = with_gauge(|run| retimed(run, |time| Some(1.2 * time)));
    let refusal = error.refusal().unwrap();
    assert!(
        refusal.spectra.len() == 2 && refusal.sets.iter().filter(|set| !set.points.is_empty()).count() == 2
    );
    assert_says(error, Some(Reason::Mismatch), "probe moves 1.2 times as fast as gauge");
}

#[test]
fn runs_in_another_unit_of_time_are_refused_by_every_method() {
    let error = changed(|run| retimed(run, |time| Some(1000.0 * time))).fit().unwrap_err();
    assert_says(error, Some(Reason::Mismatch), "unit");
}

#[test]
fn sets_without_dynamics_are_refused_by_name() {
    let mut random = random(7);
    assert_says(with_gauge(|run| altered(run, |_, _, _| random.random())), Some(Reason::Noise), "gauge");
    assert_says(with_gauge(|run| altered(run, |_, _, _| 2.0)), Some(Reason::Noise), "gauge is constant");
    assert_says(with_gauge(|run| altered(run, |_, _, _| f64::NAN)), Some(Reason::Noise), "constant or empty");
    for rows in [0, 1, 2, 3] {
        assert_says(
            with_gauge(|_| record(&[GAUGE], TEST, stamps(rows, DT))),
            Some(Reason::TooLittleData),
            "gauge",
        );
    }
}

#[test]
fn a_set_with_no_joint_rows_is_named() {
    let error = fusion(PROBE, GAUGE).sensor("field", runs(field(2))).fit().unwrap_err();
    assert_says(error, Some(Reason::Unlinked), "field");
}

#[test]
fn a_sensor_that_a_symmetry_blinds_is_a_target_but_no_source() {
    let even = Sensor { name: "even", width: 2, read: |k, x, y| [x * x, x * y][k] };
    let model = fusion(PROBE, even).fit().unwrap();
    assert_accurate(&model, PROBE, even, 2e-3);
    assert_says(model.route("even", "probe").unwrap_err(), Some(Reason::HiddenSource), "symmetry");
    assert_eq!(model.summary().routes[1].expected_error, None);
}

#[test]
fn bad_arguments_name_the_place_and_the_remedy() {
    assert_says(with_gauge(|run| retimed(run, |_| None)), None, "no time column");
    assert_says(with_gauge(|run| retimed(run, |time| Some(time % 9.9))), None, "in row 51");
    assert_says(sets(PROBE, GAUGE).fit().unwrap_err(), None, "joint data");
    assert_says(fusion(PROBE, GAUGE).sensor("probe", runs(GAUGE)).fit().unwrap_err(), None, "p0 and p1");
    assert_says(fusion(PROBE, GAUGE).delays("prob", 2).fit().unwrap_err(), None, "probe and gauge");
    let empty = altered(&joint(&[PROBE, GAUGE]), |_, k, value| if k < 2 { f64::NAN } else { value });
    assert_says(sets(PROBE, GAUGE).joint(empty).fit().unwrap_err(), None, "no rows that give two sets");
    assert_says(MODEL.route("probe", "camera").unwrap_err(), None, "probe and gauge");
    assert_says(
        MODEL.route("probe", "gauge").unwrap().predict(&held_out(&[GAUGE])).unwrap_err(),
        None,
        "lacks",
    );
}

#[test]
fn a_raised_flag_cancels_the_fit() {
    assert!(matches!(fusion(PROBE, GAUGE).cancel_on(Arc::new(true.into())).fit(), Err(Error::Cancelled)));
}
