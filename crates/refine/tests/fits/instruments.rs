//! The instruments are imperfect, in the runs or today.

use std::f64::consts::TAU;

use koopfuse_refine::{Doubt, Model, Run, Warning, fit};
use rand::Rng;

use crate::lab::{Lab, System, landau, plain, ring_down};

fn spoilt(run: &Run, mut spoil: impl FnMut(f64, &mut [f64])) -> Run {
    let rows = run.time().iter().enumerate().flat_map(|(row, &time)| {
        let mut row = run.row(row).to_vec();
        spoil(time, &mut row);
        row
    });
    Run::new(run.time().to_vec(), rows.collect()).unwrap()
}

/// Each row's doubt, and its miss in the target's first channel.
fn follow(lab: &mut Lab, model: &Model, mut spoil: impl FnMut(f64, &mut [f64])) -> Vec<(Option<Doubt>, f64)> {
    let (run, mut tracker) = (lab.record(0, [0.3, 0.2], 0.25, 240), model.tracker(&[0], 1));
    let rows = run.time().iter().enumerate().map(|(row, &time)| {
        let mut row = run.row(row).to_vec();
        spoil(time, &mut row);
        let reading = tracker.push(Some(time), &row);
        (reading.doubt, (reading.values[0] - plain((lab.system)([0.3, 0.2], time))[0]).abs())
    });
    rows.collect()
}

#[test]
fn clean_instruments_are_charged_with_no_fault() {
    for (system, seed) in [(landau as System, 1), (ring_down, 2)] {
        assert_eq!(Lab::new(system, 0.01, seed).fit().unwrap().warnings, []);
    }
}

#[test]
fn each_run_has_its_own_zero_and_so_has_today() {
    let mut lab = Lab::new(landau, 0.01, 3);
    let (mut sets, joint) = (lab.sets(), lab.joint([0.25, 0.4]));
    for run in &mut sets[0] {
        let zero = lab.random.random_range(-0.3..0.3);
        *run = spoilt(run, |_, row| row[0] += zero);
    }
    let found = fit(&sets, &[joint], &|| false).unwrap();
    assert!(found.warnings.iter().any(|warning| matches!(warning, Warning::ZeroMoves { set: 0, .. })));
    let marks = lab.mark(&found.model, |row| row[0] += 0.25);
    assert!(marks.error < 0.02 && marks.trusted > 0.8, "error {}, trusted {}", marks.error, marks.trusted);
}

#[test]
fn a_zero_that_first_moves_today_is_learnt() {
    let mut lab = Lab::new(landau, 0.01, 4);
    let model = lab.fit().unwrap().model;
    let rows = follow(&mut lab, &model, |_, row| row[1] += 0.7);
    // Two channels fit some state whatever their zeros are, so only the second row can tell.
    assert!(rows[1..].iter().all(|&(doubt, miss)| doubt.is_some() || miss < 0.15), "{rows:.2?}");
    assert!(rows[120..].iter().all(|&(doubt, miss)| doubt.is_none() && miss < 0.03));
}

#[test]
fn quiet_lead_ins_and_saturated_peaks_are_left_out() {
    let late: System = |start, time| {
        if time > 1.0 + 8.0 * start[1] { ring_down(start, time - 1.0 - 8.0 * start[1]) } else { [0.0; 2] }
    };
    let mut lab = Lab::new(ring_down, 0.005, 5);
    let mut sets = Lab::new(late, 0.005, 6).sets();
    sets[1].iter_mut().for_each(|run| *run = spoilt(run, |_, row| row[0] = row[0].min(1.6)));
    let found = fit(&sets, &[lab.joint([0.0, 0.1])], &|| false).unwrap();
    assert!(found.warnings.contains(&Warning::Clipped { set: 1, channel: 0 }), "{:?}", found.warnings);
    assert!(found.warnings.iter().any(|warning| matches!(warning, Warning::Interrupted { set: 0, .. })));
    assert!(lab.mark(&found.model, |_| ()).error < 0.01);
}

#[test]
fn an_empty_channel_is_done_without() {
    let mut lab = Lab::new(ring_down, 0.005, 7);
    let model = lab.fit().unwrap().model;
    let rows = follow(&mut lab, &model, |time, row| row[1] = if time > 15.0 { f64::NAN } else { row[1] });
    assert!(rows[90..].iter().all(|&(doubt, miss)| doubt.is_none() && miss < 0.03));
}

#[test]
fn an_untrusted_estimate_stays_within_the_targets_range() {
    let mut lab = Lab::new(landau, 0.005, 8);
    let model = lab.fit().unwrap().model;
    let rows = follow(&mut lab, &model, |_, row| row.iter_mut().for_each(|cell| *cell *= 50.0));
    assert!(rows.iter().all(|&(doubt, miss)| doubt.is_some() && miss < 4.0));
}

#[test]
fn hindsight_settles_the_rows_that_one_channel_left_open() {
    let mut lab = Lab::new(landau, 0.02, 9);
    lab.instruments[0] = |[x, y]| vec![1.4 * x + 0.2 * x * y];
    let mut tracker = lab.fit().unwrap().model.tracker(&[0], 1).with_covariance(true);
    let run = lab.record(0, [0.3, 0.2], 0.25, 200);
    let (rows, mut misses) = ((0..200).map(|row| run.row(row)[0]).collect::<Vec<_>>(), Vec::new());
    tracker.smooth(run.time(), &rows, |reading| {
        assert!(reading.trusted);
        let miss = reading.values[0] - plain(landau([0.3, 0.2], run.time()[misses.len()]))[0];
        assert!(miss * miss < 12.0 * reading.covariance[0], "{miss} in row {}", misses.len());
        misses.push(miss);
    });
    // The joint rows lie at the amplitudes of the first rows, so the registration's own error is least there.
    assert!(misses.len() == 200 && misses[..30].iter().all(|miss| miss.abs() < 0.015), "{misses:.3?}");
}

#[test]
fn a_copy_is_named_and_still_estimated() {
    let mut lab = Lab::new(ring_down, 0.005, 10);
    let doubled = |run: &Run| spoilt(run, |_, row| row[1] = -row[0]);
    let (mut sets, mut joint) = (lab.sets(), lab.joint([0.25, 0.4]));
    sets[1].iter_mut().chain([&mut joint[1].1]).for_each(|run| *run = doubled(run));
    let found = fit(&sets, &[joint], &|| false).unwrap();
    assert!(found.warnings.contains(&Warning::Copy { set: 1, channel: 1, of: 0 }));
    lab.instruments[1] = |point| vec![plain(point)[0], -plain(point)[0]];
    assert!(lab.mark(&found.model, |_| ()).error < 0.01);
}

#[test]
fn an_encoder_that_wraps_is_an_angle_both_ways() {
    let mut lab =
        Lab { runs: 2, span: 200.0, ..Lab::new(|[_, phase], time| [TAU * phase + time, 0.0], 0.003, 11) };
    lab.instruments =
        [|[angle, _]| vec![angle.rem_euclid(TAU) / 2.0], |[angle, _]| plain([angle.cos(), angle.sin()])];
    let found = lab.fit().unwrap();
    assert!(found.warnings.contains(&Warning::Wraps { set: 0, channel: 0 }));
    assert!(lab.mark(&found.model, |_| ()).error < 0.005);
    let mut tracker = found.model.tracker(&[1], 0);
    for angle in [0.3f64, 3.0, 6.1] {
        let reading = tracker.push(None, &plain([angle.cos(), angle.sin()]));
        assert!(
            reading.trusted && reading.values.len() == 1 && (reading.values[0] - angle / 2.0).abs() < 0.005
        );
    }
    assert_eq!(tracker.push(None, &plain([1.0, 0.0])).doubt, Some(Doubt::Ambiguous));
}

#[test]
fn a_tone_that_both_instruments_pick_up_is_estimated_with_the_motion() {
    let mut lab = Lab::new(ring_down, 0.005, 12);
    let (mut sets, mut joint) = (lab.sets(), lab.joint([0.25, 0.4]));
    let tone = |phase: f64, time: f64| 0.2 * (phase + 4.37 * time).sin();
    let with_tone = |run: &Run, phase: f64| {
        spoilt(run, |time, row| row.iter_mut().for_each(|cell| *cell += tone(phase, time)))
    };
    sets.iter_mut().flatten().for_each(|run| *run = with_tone(run, lab.random.random_range(0.0..TAU)));
    joint.iter_mut().for_each(|(_, run)| *run = with_tone(run, 1.0));
    let mut tracker = fit(&sets, &[joint], &|| false).unwrap().model.tracker(&[0], 1);
    let today = with_tone(&lab.record(0, [0.3, 0.2], 0.25, 240), 0.0);
    for (row, &time) in today.time().iter().enumerate() {
        let reading = tracker.push(Some(time), today.row(row));
        let miss = reading.values[0] - plain(ring_down([0.3, 0.2], time))[0] - tone(0.0, time);
        assert!(row < 30 || (reading.trusted && miss.abs() < 0.03), "row {row}: {miss}, {:?}", reading.doubt);
    }
}
