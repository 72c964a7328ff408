//! An estimate says how far to trust it.

use koopfuse_refine::{Error, Fit, Model, Run, Warning, fit};
use rand::Rng;

use crate::lab::{Lab, Marks, System, landau, plain, relaxation, ring_down, warped};

/// The stated error and the sd are neither far below the miss nor far above it, and the rows are trusted.
#[track_caller]
fn assert_calibrated(lab: &mut Lab, model: &Model) -> Marks {
    let (marks, stated) = (lab.mark(model, |_| ()), model.accuracy(0, 1).with_history.worst);
    let is_near = |claim: f64| (0.1 * claim..3.0 * claim).contains(&marks.error);
    assert!(is_near(stated) && is_near(marks.sd) && marks.trusted > 0.9, "{marks:?}, stated {stated}");
    marks
}

#[test]
fn two_standard_deviations_cover_the_truth_most_of_the_time() {
    let marks = |seed| {
        let mut lab = Lab::new(landau, 0.02, seed);
        let model = lab.fit().unwrap().model;
        assert_calibrated(&mut lab, &model)
    };
    let marks: Vec<Marks> = (0..12).map(marks).collect();
    let mean = |figure: fn(&Marks) -> f64| marks.iter().map(figure).sum::<f64>() / 12.0;
    assert!((0.88..0.998).contains(&mean(|own| own.covered)), "{marks:?}");
    assert!((0.5..2.0).contains(&mean(|own| (own.error / own.sd).powi(2)).sqrt()), "{marks:?}");
}

#[test]
fn a_doubled_gain_or_swapped_channels_are_not_trusted() {
    for (system, noise) in [(landau as _, 0.0), (landau as _, 0.03), (ring_down as _, 0.005)] {
        let mut lab = Lab::new(system, noise, 1);
        let model = lab.fit().unwrap().model;
        assert!(lab.mark(&model, |_| ()).trusted > 0.95);
        let doubled = lab.mark(&model, |row| row.iter_mut().for_each(|value| *value *= 2.0)).trusted;
        let swapped = lab.mark(&model, |row| row.swap(0, 1)).trusted;
        assert!(doubled < 0.05 && swapped < 0.05, "noise {noise}: {doubled}, {swapped}");
    }
}

#[test]
fn a_joint_row_on_the_cycle_leaves_the_amplitude_open_and_says_so() {
    let mut lab = Lab::new(landau, 0.0, 2);
    let (sets, joint) = (lab.sets(), lab.joint([0.7 / 1.1, 0.4]));
    let found = fit(&sets, &[joint], &|| false).unwrap();
    assert!(found.warnings.iter().any(|warning| matches!(warning, Warning::Unfixed { coordinate: 0, .. })));
    assert_calibrated(&mut lab, &found.model);
    assert!(found.model.accuracy(0, 1).with_history.worst < 0.5);
    // On the cycle itself the phase is all that matters.
    let point = landau([0.7 / 1.1, 0.9], 0.0);
    let estimate = found.model.tracker(&[0], 1).push(None, &warped(point)).values[0];
    assert!((estimate - plain(point)[0]).abs() < 1e-3);
}

#[test]
fn noisy_rates_need_joint_data_from_two_runs() {
    let mut lab = Lab { runs: 20, span: 40.0, ..Lab::new(relaxation, 0.005, 3) };
    let (sets, joints) = (lab.sets(), [lab.joint([0.8, 0.2]), lab.joint([0.2, 0.8])]);
    let is_open =
        |found: &Fit| found.warnings.iter().any(|warning| matches!(warning, Warning::Entangled { .. }));
    let [one, two] = [1, 2].map(|count| fit(&sets, &joints[..count], &|| false).unwrap());
    assert!(is_open(&one) && one.model.accuracy(0, 1).with_history.worst > 0.1);
    assert!(!is_open(&two) && assert_calibrated(&mut lab, &two.model).error < 0.05);
}

#[test]
fn a_forecast_keeps_its_phase_while_its_uncertainty_grows() {
    let mut lab = Lab::new(landau, 0.001, 6);
    let mut tracker = lab.fit().unwrap().model.tracker(&[0], 1).with_covariance(true);
    let run = lab.record(0, [0.3, 0.1], 0.25, 60);
    (0..60).for_each(|row| _ = tracker.push(Some(run.time()[row]), run.row(row)));
    let mut spread = |time: f64| {
        let reading = tracker.ahead(time);
        assert!(reading.trusted && (reading.values[0] - plain(landau([0.3, 0.1], time))[0]).abs() < 0.02);
        let variance = reading.covariance[0] + reading.covariance[3];
        assert!(variance.sqrt() < 0.02, "at {time}: {variance}");
        variance
    };
    assert!(4.0 * spread(20.0) < spread(150.0));
}

#[test]
fn tracking_bridges_empty_rows_and_recovers_from_a_restart() {
    let mut lab = Lab::new(landau, 0.005, 7);
    let mut tracker = lab.fit().unwrap().model.tracker(&[0], 1);
    assert!(tracker.push(Some(-1.0), &[f64::NAN; 2]).values[0].is_nan());
    for row in 0..200 {
        // Halfway, the system is started again from elsewhere.
        let point = if row < 100 {
            landau([0.2, 0.1], 0.25 * f64::from(row))
        } else {
            landau([0.8, 0.6], 0.25 * f64::from(row - 100))
        };
        let cells = if (50..60).contains(&row) { vec![f64::NAN; 2] } else { warped(point) };
        let reading = tracker.push(Some(0.25 * f64::from(row)), &cells);
        assert!(!reading.trusted || (reading.values[0] - plain(point)[0]).abs() < 0.05, "row {row}");
        assert!(reading.trusted || (100..140).contains(&row), "row {row}");
    }
}

#[test]
fn the_phase_is_learnt_while_the_oscillation_is_still_small() {
    // These runs start at 2% to 13% of the cycle's radius.
    let mut lab = Lab {
        span: 130.0,
        ..Lab::new(|[size, phase], time| landau([0.1 * size - 0.2545, phase], time), 0.01, 8)
    };
    let model = lab.fit().unwrap().model;
    assert!(assert_calibrated(&mut lab, &model).error < 0.05);
}

#[test]
fn a_real_rate_beside_a_slower_ring_down_is_known_to_be_entangled() {
    let mut lab = Lab::new(ring_down, 0.0, 9);
    let mut record = |size: f64, rows: u32| {
        let (start, extra) = ([size, lab.random.random()], lab.random.random_range(0.5..1.5));
        let time: Vec<f64> = (0..rows).map(|row| 0.25 * f64::from(row)).collect();
        let values = time.iter().flat_map(|&time| {
            let ([x, y], z) = (ring_down(start, time), extra * (-0.1 * time).exp());
            [x + z, y, z - 0.3 * y].map(|value| value + 0.005 * (lab.random.random::<f64>() - 0.5))
        });
        Run::new(time.clone(), values.collect()).unwrap()
    };
    let sets = [0, 1].map(|_| (0..6).map(|run| record(f64::from(run) / 5.0, 240)).collect::<Vec<_>>());
    let both = record(0.5, 30);
    let found = fit(&sets, &[vec![(0, both.clone()), (1, both)]], &|| false).unwrap();
    assert!(
        found.warnings.iter().any(|warning| matches!(warning, Warning::Entangled { .. })),
        "{:?}",
        found.spectra
    );
}

/// One run a set, of which the target's starts near the cycle, and joint rows that it sees far inside.
fn with_far_joint_rows(seed: u64, gain: f64) -> (Lab, Result<Fit, Error>) {
    let slow: System = |start, time| {
        let ([x, y], (sin, cos)) = (landau(start, 0.1 * time), (0.9 * time).sin_cos());
        [x * cos - y * sin, x * sin + y * cos]
    };
    let mut lab = Lab { joint_rows: 60, ..Lab::new(slow, 0.003, seed) };
    let sets = [(0, 0.2), (1, 0.55)].map(|(set, size)| vec![lab.record(set, [size, size], 0.25, 900)]);
    let mut joint = lab.joint([if gain == 1.0 { 0.25 } else { 0.6 }, 0.4]);
    let run = &joint[1].1;
    let values = (0..run.time().len()).flat_map(|row| run.row(row)).map(|value| gain * value).collect();
    joint[1].1 = Run::new(run.time().to_vec(), values).unwrap();
    (lab, fit(&sets, &[joint], &|| false))
}

#[test]
fn joint_rows_far_beyond_the_runs_serve_if_both_sets_see_them_close_in() {
    for seed in 0..3 {
        let (mut lab, found) = with_far_joint_rows(seed, 1.0);
        let model = found.unwrap().model;
        // The runs can't fix the tie out there, so the stated error is only a bound.
        let (error, stated) = (lab.mark(&model, |_| ()).error, model.accuracy(0, 1).with_history.worst);
        assert!(error < 0.2 && error < 3.0 * stated && stated < 0.5, "{error}, stated {stated}");
    }
}

#[test]
fn a_gain_that_puts_the_joint_rows_as_far_out_is_not_taken_for_a_transient() {
    for seed in 0..3 {
        let Fit { model, warnings, .. } = with_far_joint_rows(seed, 0.6).1.unwrap();
        let is_open = warnings.iter().any(|warning| matches!(warning, Warning::Unfixed { .. }));
        assert!(is_open || model.coordinates().len() == 1, "{warnings:?}");
    }
}

#[test]
fn an_amplitude_that_the_joint_rows_leave_open_counts_beyond_the_runs_of_the_target() {
    let mut lab = Lab::new(landau, 0.003, 1);
    let sets = [(0, 0.1), (1, 0.58)].map(|(set, size)| vec![lab.record(set, [size, size], 0.2, 500)]);
    let on_the_cycle = lab.joint([0.7 / 1.1, 0.4]);
    let model = fit(&sets, &[on_the_cycle], &|| false).unwrap().model;
    let covered = assert_calibrated(&mut lab, &model).covered;
    assert!(covered > 0.85, "{covered}");
}
