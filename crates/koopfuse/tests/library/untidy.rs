//! Spikes, gaps, dead channels, stray stamps, copies, padding, and joint tables of every shape.

use std::sync::Arc;

use koopfuse::{Fusion, Model, Recording};
use rand::Rng;

use crate::scale::Wire;
use crate::system::*;

fn spoilt(target: Sensor, mut spoil: impl FnMut(&Recording) -> Recording) -> Model {
    let [source, own] = [PROBE, target].map(|sensor| runs(sensor).iter().map(&mut spoil).collect::<Vec<_>>());
    Fusion::new()
        .sensor("probe", source)
        .sensor(target.name, own)
        .joint(spoil(&joint(&[PROBE, target])))
        .fit()
        .unwrap()
}

#[test]
fn spikes_and_empty_cells_cost_little() {
    for target in [GAUGE, field(30)] {
        let mut random = random(3);
        let mut spoil = |_, _, value: f64| match random.random::<f64>() {
            ..0.005 => value + if random.random() { 7.0 } else { -7.0 },
            ..0.006 => -9.999e30,
            ..0.03 => f64::NAN,
            _ => value,
        };
        let model = spoilt(target, |run| altered(run, &mut spoil));
        assert_accurate(&model, PROBE, target, 0.01);
        assert!(model.summary().warnings.iter().any(|warning| warning.contains("spikes")));
    }
}

#[test]
fn channels_that_take_turns_are_filled_in() {
    let model =
        spoilt(GAUGE, |run| altered(run, |row, k, value| if (row + k) % 2 == 0 { value } else { f64::NAN }));
    assert_accurate(&model, PROBE, GAUGE, 0.02);
}

#[test]
fn constant_channels_are_estimated_as_constants() {
    let target = Sensor { width: 3, read: |k, x, y| [x - y, 5.25, x * x + y][k], ..GAUGE };
    let model = fusion(PROBE, target).fit().unwrap();
    let estimate = model.route("probe", "gauge").unwrap().with_sd(true).predict(&held_out(&[PROBE])).unwrap();
    for (row, truth) in estimate.values.chunks(3).zip(held_out(&[target]).values().chunks(3)) {
        assert!(row[1] == 5.25 && (row[2] - truth[2]).abs() < 2e-3);
    }
    assert_eq!(estimate.sd.unwrap()[1], 0.0);
    assert!(model.summary().warnings.iter().any(|warning| warning.ends_with("gauge: g1.")));
}

#[test]
fn joint_rows_may_be_instants_or_never_coincide() {
    let instants = retimed(&record(&[GAUGE, PROBE], JOINT, vec![3.0, 0.0, 7.7]), |_| None);
    let take_turns =
        |row: usize, k: usize, value| if (k < 2) != row.is_multiple_of(5) { value } else { f64::NAN };
    for table in [instants, altered(&joint(&[PROBE, GAUGE]), take_turns)] {
        assert_accurate(&sets(PROBE, GAUGE).joint(table).fit().unwrap(), PROBE, GAUGE, 2e-3);
    }
}

#[test]
fn sets_may_share_channel_names() {
    let twin = Sensor { name: "pickup", ..GAUGE };
    let table = joint(&[PROBE, twin]);
    assert!(
        sets(PROBE, twin)
            .joint(table.clone())
            .fit()
            .unwrap_err()
            .to_string()
            .contains("two columns are called p0")
    );
    let names = ["probe.p0", "probe.p1", "pickup.p0", "pickup.p1", "p2"].map(String::from).to_vec();
    let table =
        Recording::new("both", names, table.time().map(<[f64]>::to_vec), table.values().to_vec()).unwrap();
    let model = sets(PROBE, twin).joint(table.clone()).fit().unwrap();
    assert_accurate(&model, PROBE, twin, 1e-3);
    assert_eq!(model.route_from(&["probe", "pickup"], "probe").unwrap().inputs(), table.channels());
}

#[test]
fn runs_that_are_of_no_use_are_named() {
    let dead = altered(&held_out(&[GAUGE]), |_, k, value| if k == 1 { f64::NAN } else { value });
    let model =
        fusion(PROBE, GAUGE).sensor("gauge", [dead, record(&[GAUGE], TEST, Vec::new())]).fit().unwrap();
    assert_accurate(&model, PROBE, GAUGE, 1e-3);
    assert!(model.summary().warnings.iter().any(|warning| warning.ends_with("every channel: run and run.")));
}

fn named(label: &str, run: &Recording) -> Recording {
    Recording::new(label, run.channels().to_vec(), run.time().map(<[f64]>::to_vec), run.values().to_vec())
        .unwrap()
}

fn files(sensor: Sensor) -> Vec<Recording> {
    (1..).zip(runs(sensor)).map(|(number, run)| named(&format!("lab/{number}.csv"), &run)).collect()
}

fn restamped(run: &Recording, change: impl Fn(usize, f64) -> f64) -> Recording {
    retimed(run, |time| Some(change((time / DT).round() as usize, time)))
}

fn fitted(gauge: Vec<Recording>, tables: &[Recording]) -> Model {
    let sets = Fusion::new().sensor("probe", runs(PROBE)).sensor("gauge", gauge);
    tables.iter().cloned().fold(sets, Fusion::joint).fit().unwrap()
}

#[track_caller]
fn assert_warns(model: &Model, words: &str) {
    assert!(model.summary().warnings.iter().any(|own| own.contains(words)), "{}", model.summary());
}

#[track_caller]
fn assert_unmended(model: &Model) {
    let is_mended = |warning: &String| ["stamp", "copy", "zeros"].iter().any(|word| warning.contains(word));
    assert!(!model.summary().warnings.iter().any(is_mended), "{}", model.summary());
}

#[test]
fn stray_stamps_are_left_out_and_named() {
    let mut gauge = files(GAUGE);
    let strays =
        [(0..1, -1e6), (0..2, 1e6), (70..71, -1e6), (70..75, 1e6), (199..200, -1e6), (197..200, 1e6)];
    for (run, (rows, shift)) in gauge.iter_mut().zip(strays) {
        *run = restamped(run, |row, time| if rows.contains(&row) { time + shift } else { time });
    }
    let table = restamped(&joint(&[PROBE, GAUGE]), |row, time| match row {
        10 => -5.0,
        31 => 1.7e9,
        _ => time,
    });
    let model = fitted(gauge, &[named("both.csv", &table)]);
    assert_accurate(&model, PROBE, GAUGE, 1e-3);
    assert_eq!((model.summary().sets[1].rows, model.summary().sets[1].joint_rows), (6 * ROWS - 13, 30));
    assert_warns(&model, "clock: 1.csv (row 1, stamped -1000000.0), 2.csv (row 1,");
    assert_warns(&model, "both.csv (row 11, stamped -5.0; row 32, stamped 1700000000.0)");
}

#[test]
fn a_long_gap_and_runs_that_start_alike_are_not_mended() {
    let gapped = stamps(400, DT).into_iter().filter(|time| !(10.0..60.0).contains(time)).collect();
    let alike = [gapped, stamps(100, DT), stamps(101, DT)].map(|time| record(&[GAUGE], TEST, time));
    let model = fitted([runs(GAUGE), alike.into()].concat(), &[joint(&[PROBE, GAUGE])]);
    assert_accurate(&model, PROBE, GAUGE, 1e-3);
    assert_eq!(model.summary().sets[1].runs, 9);
    assert_unmended(&model);
}

#[test]
fn a_copy_counts_once_wherever_it_stands() {
    let (gauge, table) = (files(GAUGE), named("both.csv", &joint(&[PROBE, GAUGE])));
    let copy = |label, run| named(label, &retimed(run, |time| Some(time + 3600.0)));
    let once = fitted(gauge.clone(), std::slice::from_ref(&table));
    let twice = fitted(
        [&[copy("backup/new.csv", &gauge[2])], &gauge[..], &gauge[..1]].concat(),
        &[copy("both again.csv", &table), table],
    );
    assert_warns(&twice, "1.csv (a copy of 1.csv) and new.csv (a copy of 3.csv)");
    assert_warns(&twice, "both again.csv (a copy of both.csv)");
    let counts = |model: &Model| {
        model.summary().sets.iter().map(|set| [set.runs, set.rows, set.joint_rows]).collect::<Vec<_>>()
    };
    assert_eq!(counts(&once), counts(&twice));
    let [once, twice] = [once, twice].map(|model| predicted(&model, PROBE, GAUGE).values);
    assert!(once.iter().zip(twice).all(|(once, twice)| (once - twice).abs() < 1e-5));
}

/// A copy in which the columns `slow` are read at every third row, and hold `filler` in between.
fn padded(run: &Recording, slow: std::ops::Range<usize>, filler: f64) -> Recording {
    altered(run, |row, k, value| if slow.contains(&k) && row % 3 != 1 { filler } else { value })
}

#[test]
fn zeros_between_readings_are_empty_cells_in_training_and_today() {
    let [(model, zeros), (_, empty)] = [0.0, f64::NAN].map(|filler| {
        let gauge = files(GAUGE).iter().map(|run| padded(run, 1..2, filler)).collect();
        let model = fitted(gauge, &[padded(&joint(&[GAUGE, PROBE]), 1..2, filler)]);
        let today = padded(&held_out(&[GAUGE]), 1..2, filler);
        let estimate = model.route("gauge", "probe").unwrap().predict(&today).unwrap();
        (model, estimate)
    });
    assert!(zeros == empty);
    // The first row lacks the slow channel, and has no history to make up for it.
    let truth = held_out(&[PROBE]);
    let misses = zeros.values.iter().zip(truth.values()).map(|(found, truth)| (found - truth).abs());
    let misses: Vec<f64> = misses.skip(PROBE.width).collect();
    assert!(misses.iter().all(|&miss| miss < 0.005), "{misses:.4?}");
    assert_warns(&model, "in gauge: g1 (1.csv and 5 other runs)");
}

#[test]
fn a_set_may_be_padded_in_a_joint_table_alone() {
    let table = padded(&record(&[GAUGE, PROBE], JOINT, stamps(90, DT)), 0..3, 0.0);
    let model = fitted(runs(GAUGE), &[named("both.csv", &table)]);
    assert_accurate(&model, PROBE, GAUGE, 1e-3);
    assert_warns(&model, "in the joint data: g0 (both.csv), g1 (both.csv) and g2 (both.csv)");
}

#[test]
fn a_channel_that_rests_at_zero_is_not_mended() {
    let target = Sensor { width: 3, read: |k, x, y| [x - y, y, x.max(0.0).powi(3)][k], ..GAUGE };
    let model = fusion(PROBE, target).fit().unwrap();
    assert_accurate(&model, PROBE, target, 0.02);
    assert_unmended(&model);
}

#[test]
fn remote_runs_are_screened_alike() {
    let spoil = |run| restamped(&padded(run, 1..2, 0.0), |row, time| if row == 90 { 0.0 } else { time });
    let gauge = files(GAUGE);
    let gauge: Vec<Recording> = gauge[..2].iter().chain(&gauge).map(spoil).collect();
    let (table, wire) = (joint(&[PROBE, GAUGE]), Arc::new(Wire { runs: gauge.clone(), bytes: 0.into() }));
    let remote = Fusion::new().sensor("probe", runs(PROBE)).sensor_remote("gauge", wire).joint(table.clone());
    let model = remote.fit().unwrap();
    assert!(model.to_bytes() == fitted(gauge, &[table]).to_bytes());
    ["stamp", "copy", "zeros"].into_iter().for_each(|word| assert_warns(&model, word));
}
