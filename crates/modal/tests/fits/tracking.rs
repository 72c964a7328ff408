use std::sync::LazyLock;

use koopfuse_modal::{Model, Run, Warning, fit};

use crate::lab::*;

const HERTZ: [f64; 4] = [1.5, 4.0, 4.6, 11.0];
static WINDY: LazyLock<Model> =
    LazyLock::new(|| Beam::new(&HERTZ, 1.0, 1).fuse(&[&GAUGES, &LASERS], 8000).unwrap().model);

/// A run of the gauges in a wind, and what the lasers would have read.
fn today(wind: f64, time: Vec<f64>) -> (Run, Vec<f64>) {
    let mut beam = Beam::new(&HERTZ, wind, 9);
    let motion = beam.moving(time);
    (beam.record(&motion, &GAUGES), motion.at(&LASERS))
}

#[test]
fn the_stated_error_and_the_covariance_are_honest_in_any_wind() {
    let stated = WINDY.accuracy(0, 1).with_history.pooled;
    for wind in [1.0, 20.0, 0.2] {
        let (run, truth) = today(wind, stamps(STEP, 2000));
        let outcome = track(&WINDY, &[0], 1, run.time(), &cells(&run));
        assert!(wind != 1.0 || (0.6..1.5).contains(&(outcome.error(&truth) / stated)));
        assert!(
            outcome.error(&truth) < 2.5 * NOISE / wind.min(1.0) && outcome.coverage(&truth) > 0.88,
            "{wind}"
        );
        assert!(outcome.trust(200..2000) > 0.95, "{wind}");
    }
}

#[test]
fn empty_cells_uneven_stamps_and_a_moved_zero_cost_little() {
    let mut dice = Beam::new(&[], 0.0, 5);
    let time =
        stamps(STEP, 1500).into_iter().map(|stamp| stamp + 0.4 * STEP * dice.normal().tanh()).collect();
    let (run, truth) = today(1.0, time);
    let spoilt: Vec<f64> =
        cells(&run).iter().map(|cell| if dice.normal() > 1.6 { f64::NAN } else { cell + 0.7 }).collect();
    let outcome = track(&WINDY, &[0], 1, run.time(), &spoilt);
    assert!(outcome.error(&truth) < 0.12 && outcome.coverage(&truth) > 0.85, "{}", outcome.coverage(&truth));
}

#[test]
fn hindsight_helps_and_owes_nothing_to_earlier_rows() {
    let mut beam = Beam::new(&HERTZ, 1.0, 2);
    let model = beam.fuse(&[&GAUGES[..2], &LASERS], 8000).unwrap().model;
    let motion = beam.moving(stamps(STEP, 1500));
    let (time, rows, truth) = (&motion.0, cells(&beam.record(&motion, &GAUGES[..2])), motion.at(&LASERS));
    let (mut tracker, mut whole, mut again) =
        (model.tracker(&[0], 1).with_covariance(true), Outcome::default(), Outcome::default());
    tracker.smooth(time, &rows, |reading| whole.note(reading));
    assert!(whole.error(&truth) < 0.85 * track(&model, &[0], 1, time, &rows).error(&truth));
    assert!(whole.coverage(&truth) > 0.9);
    tracker.push(Some(-STEP), &[3.0, -3.0]);
    tracker.smooth(time, &rows, |reading| again.note(reading));
    assert!(again.values.len() == whole.values.len() && again.error(&whole.values) < 1e-6);
}

#[test]
fn a_forecast_fades_to_rest_and_its_variance_rises_to_the_signals() {
    let (run, truth) = today(1.0, stamps(STEP, 1000));
    let mut tracker = WINDY.tracker(&[0], 1).with_covariance(true);
    assert!(tracker.push(Some(-1.0), &[f64::NAN; 4]).values[0].is_nan());
    (0..999).for_each(|row| _ = tracker.push(Some(run.time()[row]), run.row(row)));
    assert!((tracker.ahead(run.time()[999]).values[0] - truth[1998]).abs() < 0.5);
    let (far, power) = (tracker.ahead(1e3), truth.iter().step_by(2).map(|x| x * x).sum::<f64>() / 1000.0);
    assert!(!far.trusted && far.values[0].abs() < 0.05 && (0.5..2.0).contains(&(far.covariance[0] / power)));
}

#[test]
fn noise_in_place_of_the_signal_is_not_trusted() {
    let (run, _) = today(1.0, stamps(STEP, 1000));
    let (mut rows, mut dice) = (cells(&run), Beam::new(&[], 0.0, 5));
    rows[2000..].iter_mut().for_each(|cell| *cell = dice.normal());
    assert!(track(&WINDY, &[0], 1, run.time(), &rows).trust(500..1000) < 0.05);
}

#[test]
fn a_second_hit_is_followed() {
    let mut beam = Beam::new(&HERTZ, 0.0, 3);
    let model = beam.fuse(&[&GAUGES[..2], &LASERS], 1000).unwrap().model;
    let hits = [(); 2].map(|()| beam.moving(stamps(STEP, 500)));
    let rows: Vec<f64> = hits.iter().flat_map(|hit| cells(&beam.record(hit, &GAUGES[..2]))).collect();
    let mut outcome = track(&model, &[0], 1, &stamps(STEP, 1000), &rows);
    assert!(!outcome.trusted[500] && outcome.trust(600..1000) > 0.95);
    outcome.values.drain(..1000);
    assert!(outcome.error(&hits[1].at(&LASERS)) < 0.03);
}

#[test]
fn two_sources_that_each_miss_a_mode_make_up_for_each_other() {
    // The middle is a node of the second mode, and a third of the way a node of the third.
    let (middle, third, mut beam) = ([0.5], [1.0 / 3.0], Beam::new(&[1.5, 4.0, 9.0], 0.0, 4));
    let fit = beam.fuse(&[&middle, &LASERS, &third], 1000).unwrap();
    assert!(fit.warnings.contains(&Warning::Unseen { set: 0, coordinate: 1 }));
    let motion = beam.moving(stamps(STEP, 600));
    let (rows, truth) =
        ([third, middle].map(|place| cells(&beam.record(&motion, &place))), motion.at(&LASERS));
    let alone = track(&fit.model, &[0], 1, &motion.0, &rows[1]);
    assert!((0.5..2.0).contains(&(alone.error(&truth) / fit.model.accuracy(0, 1).with_history.pooled)));
    let both: Vec<f64> = rows[0].iter().zip(&rows[1]).flat_map(|(a, b)| [*a, *b]).collect();
    let together = track(&fit.model, &[2, 0], 1, &motion.0, &both);
    assert!(together.error(&truth) < 0.03 && together.trust(100..600) > 0.9, "{}", together.error(&truth));
}

#[test]
fn sets_at_different_rates_are_tied() {
    let mut beam = Beam::new(&HERTZ, 1.0, 6);
    let slow = beam.moving(stamps(1.5 * STEP, 6000));
    let sets = [vec![beam.run(&GAUGES, 8000)], vec![beam.record(&slow, &LASERS)]];
    let motion = beam.moving(stamps(STEP / 2.0, 400));
    let every = |step| {
        Motion(
            motion.0.iter().copied().step_by(step).collect(),
            motion.1.iter().cloned().step_by(step).collect(),
        )
    };
    let joint = vec![(0, beam.record(&every(2), &GAUGES)), (1, beam.record(&every(3), &LASERS))];
    let (model, (run, truth)) =
        (fit(&sets, &[joint], &|| false).unwrap().model, today(1.0, stamps(STEP, 1000)));
    assert!(track(&model, &[0], 1, run.time(), &cells(&run)).error(&truth) < 0.06);
}

#[test]
fn tracking_does_not_allocate() {
    let (run, _) = today(1.0, stamps(STEP, 300));
    let mut tracker = WINDY.tracker(&[0], 1).with_covariance(true);
    let mut pass = || {
        (0..300).for_each(|row| _ = tracker.push(Some(run.time()[row]), run.row(row)));
        tracker.push(Some(7.77), &[9e9, f64::NAN, 0.0, f64::INFINITY]);
        tracker.ahead(1e300);
    };
    pass();
    assert_eq!(allocation_counter::measure(pass).count_total, 0);
}

#[test]
fn a_stored_model_answers_the_same_and_a_damaged_one_does_not_load() {
    let (stored, (run, _)) = (serde_json::to_value(&*WINDY).unwrap(), today(1.0, stamps(STEP, 50)));
    let answer = |model: &Model| track(model, &[0], 1, run.time(), &cells(&run)).values;
    assert_eq!(answer(&serde_json::from_value(stored.clone()).unwrap()), answer(&WINDY));
    let damages = [
        ("/sets/0/step", 0.0),
        ("/sets/0/rates/0/0", 1e9),
        ("/sets/1/noise/0/0", -1.0),
        ("/links/1/doubt/0/0", 1e300),
    ];
    let counts = [
        ("/links/1/ties/0/from", 99),
        ("/places/0/0", 99),
        ("/sets/0/thinning", 0),
        ("/sets/0/observation/1", 3),
    ];
    for (place, value) in damages
        .map(|(place, x)| (place, x.into()))
        .into_iter()
        .chain(counts.map(|(place, n)| (place, n.into())))
    {
        let mut damaged = stored.clone();
        *damaged.pointer_mut(place).unwrap() = value;
        assert!(serde_json::from_value::<Model>(damaged).is_err(), "{place}");
    }
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let stored = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        serde_json::to_string(
            &pool.install(|| Beam::new(&HERTZ, 1.0, 1).fuse(&[&GAUGES, &LASERS], 2000).unwrap().model),
        )
        .unwrap()
    };
    assert!(stored(1) == stored(3));
}

#[test]
fn a_quiet_start_a_second_hit_and_clipped_peaks_are_named_and_cost_little() {
    let mut beam = Beam::new(&HERTZ, 0.0, 7);
    let mut spoilt = |places: &[f64], limit: f64| {
        let quiet: Vec<f64> = (0..60 * places.len()).map(|_| NOISE * beam.normal()).collect();
        let rows = [quiet, cells(&beam.run(places, 500)), cells(&beam.run(places, 600))].concat();
        vec![Run::new(stamps(STEP, 1160), rows.iter().map(|cell| cell.min(limit)).collect()).unwrap()]
    };
    let sets = [spoilt(&GAUGES, f64::MAX), spoilt(&LASERS, 2.0)];
    let [joint, test] = [150, 600].map(|rows| beam.moving(stamps(STEP, rows)));
    let joint = vec![(0, beam.record(&joint, &GAUGES)), (1, beam.record(&joint, &LASERS))];
    let fit = fit(&sets, &[joint], &|| false).unwrap();
    assert!(
        fit.warnings.contains(&Warning::Interrupted { set: 0, runs: 1, stretches: 2 }),
        "{:?}",
        fit.warnings
    );
    assert!(fit.warnings.contains(&Warning::Clipped { set: 1, channel: 0 }), "{:?}", fit.warnings);
    let outcome = track(&fit.model, &[0], 1, &test.0, &cells(&beam.record(&test, &GAUGES)));
    assert!(outcome.error(&test.at(&LASERS)) < 0.03, "{}", outcome.error(&test.at(&LASERS)));
}

#[test]
fn a_tone_that_both_instruments_pick_up_is_estimated_with_the_modes() {
    let mut beam = Beam::new(&HERTZ, 0.0, 4);
    let with_tone = |time: &[f64], cells: Vec<f64>, phase: f64| {
        let width = cells.len() / time.len();
        let tone = |cell: usize| 0.1 * (std::f64::consts::TAU * 20.0 * time[cell / width] + phase).sin();
        Run::new(time.to_vec(), cells.iter().enumerate().map(|(cell, value)| value + tone(cell)).collect())
            .unwrap()
    };
    let [first, second, both, today] = [600, 600, 150, 400].map(|rows| beam.moving(stamps(STEP, rows)));
    let mut record = |motion: &Motion, places: &[f64], phase: f64| {
        with_tone(&motion.0, cells(&beam.record(motion, places)), phase)
    };
    let sets = [vec![record(&first, &GAUGES, 0.4)], vec![record(&second, &LASERS, 2.0)]];
    let joint = vec![(0, record(&both, &GAUGES, 5.1)), (1, record(&both, &LASERS, 5.1))];
    let model = fit(&sets, &[joint], &|| false).unwrap().model;
    assert_eq!(model.coordinates().len(), HERTZ.len() + 1);

    let (given, truth) = (record(&today, &GAUGES, 3.3), with_tone(&today.0, today.at(&LASERS), 3.3));
    let error = track(&model, &[0], 1, given.time(), given.values()).error(truth.values());
    assert!(error < 0.015, "{error}");
}

#[test]
fn a_deflection_that_was_held_still_does_not_stay_in_the_zeros() {
    let (run, truth) = today(1.0, stamps(STEP, 1500));
    let held = run.row(0).repeat(400).into_iter().chain(cells(&run));
    let mut dice = Beam::new(&[], 0.0, 3);
    let given: Vec<f64> = held.map(|cell| cell + NOISE * dice.normal()).collect();
    let outcome = track(&WINDY, &[0], 1, &stamps(STEP, 1900), &given);
    let late = Outcome { values: outcome.values[400 * LASERS.len()..].to_vec(), ..Outcome::default() };
    assert!(late.error(&truth) < 0.07, "{}", late.error(&truth));
}

#[test]
fn a_steady_motion_that_stands_still_is_not_trusted() {
    let mut machine = Beam::new(&HERTZ, 0.0, 6);
    machine.rates.iter_mut().for_each(|rate| rate.re = 0.0);
    let model = machine.fuse(&[&GAUGES, &LASERS], 1000).unwrap().model;
    let run = machine.run(&GAUGES, 300);
    assert!(track(&model, &[0], 1, run.time(), &cells(&run)).trust(100..300) > 0.95);
    let held: Vec<f64> = run.row(0).repeat(300).iter().map(|cell| cell + NOISE * machine.normal()).collect();
    assert_eq!(track(&model, &[0], 1, run.time(), &held).trust(100..300), 0.0);
}
