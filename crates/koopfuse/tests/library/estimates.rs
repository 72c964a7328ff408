//! What a model gives on tidy data.

use koopfuse::{Fusion, Kind, Method, Recording};

use crate::system::*;

#[test]
fn eigenvalues_and_both_routes_match_the_closed_form() {
    let summary = MODEL.summary();
    let rate = |kind| summary.coordinates.iter().find(|own| own.kind == kind).unwrap().eigenvalue;
    assert!((rate(Kind::Real).re / DECAY - 1.0).abs() < 0.01, "{summary}");
    assert!((rate(Kind::Angle).im / FREQUENCY - 1.0).abs() < 1e-4, "{summary}");
    assert_accurate(&MODEL, PROBE, GAUGE, 1e-3);
    assert_accurate(&MODEL, GAUGE, PROBE, 1e-3);
    let text = summary.to_string();
    assert!(
        text.contains("approach to a limit cycle of period 6.283") && text.lines().count() <= 24,
        "{text}"
    );
}

#[test]
fn one_set_has_a_spectrum_by_either_method() {
    let refined = Fusion::new().sensor("probe", runs(PROBE)).spectra().unwrap();
    for spectrum in refined.iter().chain(&for_the_paper(20, || stamps(ROWS, DT)).spectra().unwrap()) {
        let angle = spectrum.coordinates.iter().find(|own| own.kind == Kind::Angle).unwrap();
        assert!((angle.eigenvalue.im - FREQUENCY).abs() < 2e-3, "{spectrum}");
        assert!(spectrum.lines[0].is_coordinate, "{spectrum}");
    }
}

#[test]
fn the_published_method_takes_uneven_stamps_and_does_not_forecast() {
    let uneven = || {
        (0..ROWS)
            .filter(|row| row % 17 != 5)
            .map(|row| DT * (row as f64 + 0.3 * (row as f64).sin()))
            .collect()
    };
    let model = for_the_paper(20, uneven).fit().unwrap();
    assert_eq!(model.summary().method, Method::Paper);
    assert_accurate(&model, PROBE, GAUGE, 0.05);
    let refused = model.route("probe", "gauge").unwrap().forecast(&held_out(&[PROBE]), 1.0).unwrap_err();
    assert!(refused.to_string().contains("default method"));
}

#[test]
fn the_phase_turns_at_the_frequency() {
    let states = MODEL.coordinates("gauge", &held_out(&[GAUGE])).unwrap();
    let axis = states.channels.iter().position(|name| name == "phase").unwrap();
    let phases: Vec<f64> = states.values.chunks(states.channels.len()).map(|state| state[axis]).collect();
    for pair in phases.windows(2) {
        assert!(((pair[1] - pair[0]).rem_euclid(std::f64::consts::TAU) - FREQUENCY * DT).abs() < 0.01);
    }
}

#[test]
fn a_forecast_continues_the_trajectory() {
    let route = MODEL.route("probe", "gauge").unwrap().with_sd(true);
    let forecast = route.forecast(&record(&[PROBE], TEST, stamps(51, DT)), 100.0).unwrap();
    let time = forecast.time.clone().unwrap();
    assert_eq!((time.len(), forecast.sd.as_ref().unwrap().len()), (500, 1500));
    assert!((time[0] - 10.2).abs() + (time[499] - 110.0).abs() < 1e-9);
    assert!(error(&forecast, &record(&[GAUGE], TEST, time)) < 0.01);
    for horizon in [0.0, -1.0, f64::NAN, 1e30] {
        assert!(route.forecast(&held_out(&[PROBE]), horizon).is_err());
    }
}

#[test]
fn the_estimator_gives_the_same_rows_without_allocating() {
    let (route, given) = (MODEL.route("probe", "gauge").unwrap().with_sd(true), held_out(&[PROBE]));
    let (whole, mut estimator) = (route.predict(&given).unwrap(), route.estimator());
    // The second time round, the clock has gone back, which starts a new history.
    for _ in 0..2 {
        let counted = allocation_counter::measure(|| {
            for (row, &time) in given.time().unwrap().iter().enumerate() {
                assert_eq!(
                    estimator.push(Some(time), given.row(row)).unwrap().values,
                    &whole.values[3 * row..][..3]
                );
            }
        });
        assert_eq!(counted.count_total, 0);
    }
    assert!(estimator.push(None, &[1.0]).is_err());
    let empty = estimator.push(None, &[f64::NAN, f64::INFINITY]).unwrap();
    assert!(!empty.trusted && empty.values.iter().all(|value| value.is_nan()));
}

#[test]
fn either_of_two_sources_may_be_empty() {
    let both = altered(
        &held_out(&[GAUGE, PROBE]),
        |row, k, value| if (k < 3) == (row < 70) { f64::NAN } else { value },
    );
    let estimate = MODEL.route_from(&["probe", "gauge"], "gauge").unwrap().predict(&both).unwrap();
    assert!(error(&estimate, &held_out(&[GAUGE])) < 2e-3);
}

#[test]
fn a_score_agrees_with_the_error_and_beats_the_baselines() {
    let score = MODEL.route("probe", "gauge").unwrap().score(&held_out(&[GAUGE, PROBE])).unwrap();
    let direct = error(&predicted(&MODEL, PROBE, GAUGE), &held_out(&[GAUGE]));
    assert!((score.methods[0].worst / direct - 1.0).abs() < 0.2, "{score}");
    assert!(!score.baseline_wins && score.methods.len() == 8 && score.joint_rows == 32, "{score}");
    assert!((score.methods[5].worst - 1.0).abs() < 0.05, "{score}");
    assert!(score.traces.iter().all(|trace| trace.estimates.len() == 8));
    let sent = koopfuse::Score::from_bytes(&score.to_bytes()).unwrap();
    assert!(sent.to_string() == score.to_string() && sent.traces[0].truth == score.traces[0].truth);
}

#[test]
fn a_score_says_when_a_baseline_wins() {
    // Against a target from another moment, the best estimate is the mean.
    let (source, target) = (held_out(&[PROBE]), record(&[GAUGE], (0.7, 1.5), stamps(150, DT)));
    let values = (0..150).flat_map(|row| [source.row(row), target.row(row)].concat()).collect();
    let table =
        Recording::new("held out", [source.channels(), target.channels()].concat(), None, values).unwrap();
    let score = MODEL.route("probe", "gauge").unwrap().score(&table).unwrap();
    assert!(score.baseline_wins && score.verdict.starts_with("A baseline wins"), "{score}");
}

#[test]
fn pictures_follow_the_data() {
    for picture in MODEL.pictures() {
        assert_eq!(
            (picture.points.len(), picture.states.len(), picture.joint_points.len()),
            (6 * ROWS, 2, 32)
        );
        for trace in &picture.traces {
            assert!(trace.data.iter().zip(&trace.fit).all(|(data, fit)| (data - fit).abs() < 1e-3));
        }
    }
}
