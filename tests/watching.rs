//! `watch`, and what `predict` says of a source that breaks.

use crate::rig::{self, BOTH, Orbit, PROBE, STEP, TODAY};
use crate::{Folder, column};

const PREDICT: &str = "predict model.kfuse --from probe --to camera";
const PERIOD: f64 = std::f64::consts::TAU;
const ONSET: f64 = 40.0;

/// With `both.csv`, in which `right` has this gain from the onset on.
fn with_gain(gain: f64) -> Folder {
    let folder = rig::fitted();
    let spoil = |mut row: Vec<f64>| {
        row[4] *= if row[0] < ONSET { 1.0 } else { gain };
        row
    };
    folder.write("both.csv", rig::edit_rows(&TODAY.table(&BOTH, 400), "t,v,w,left,right", spoil));
    folder
}

#[test]
fn healthy_channels_pass_and_each_row_has_its_residuals() {
    let folder = with_gain(1.0);
    assert!(
        folder.run(0, "watch model.kfuse both.csv -o residuals.csv").out.contains("No channel is at fault")
    );
    let residuals = column(&folder.read("residuals.csv"), "right");
    assert!(residuals.len() == 400 && residuals[100..].iter().all(|own| own.abs() < 5.0), "{residuals:?}");
}

#[test]
fn a_channel_that_loses_a_fifth_of_its_gain_is_named_with_the_time() {
    let folder = with_gain(0.8);
    let found = folder.run(4, "watch model.kfuse both.csv --json").json();
    let [fault] = &found["faults"].as_array().unwrap()[..] else { panic!("{found}") };
    let [since, at] = ["since", "found"].map(|key| fault[key].as_f64().unwrap() - ONSET);
    assert!(
        fault["channel"] == "right" && since.abs() < PERIOD && (0.0..5.0 * PERIOD).contains(&at),
        "{fault}"
    );

    folder.run(0, "report model.kfuse both.csv -o page.html");
    assert!(folder.read("page.html").contains("right of camera"));
}

#[test]
fn a_stream_is_watched_as_a_file_is() {
    let folder = with_gain(0.8);
    folder.run(4, "watch model.kfuse both.csv -o residuals.csv");
    let input = std::fs::File::open(folder.path("both.csv")).unwrap();
    let done = folder.command("watch model.kfuse -").stdin(input).output().unwrap();
    assert_eq!((done.status.code(), done.stdout), (Some(4), folder.read("residuals.csv").into_bytes()));
    assert!(String::from_utf8(done.stderr).unwrap().contains("fault: right"));
}

#[test]
fn a_file_in_another_unit_is_not_trusted_and_is_told_the_factor() {
    let folder = rig::fitted();
    for [clock, size] in [[1e3, 1.0], [1.0, 1e3]] {
        let scaled = |row: Vec<f64>| vec![clock * row[0], size * row[1], size * row[2]];
        folder.write("other.csv", rig::edit_rows(&folder.read("today.csv"), "t,v,w", scaled));
        let printed = folder.run(0, &format!("{PREDICT} other.csv"));
        assert!(printed.err.lines().next().unwrap().contains("1000 times"), "{}", printed.err);
        assert!(column(&printed.out, "trusted")[20..].iter().all(|&flag| flag == 0.0));
    }
}

#[test]
fn a_frozen_channel_is_named_and_the_other_carries_on() {
    let (folder, orbit) = (rig::fitted(), Orbit { radius: 0.9, ..TODAY });
    let frozen = |row: Vec<f64>| vec![row[0], orbit.reading("v", row[0].min(100.0 * STEP)), row[2]];
    folder.write("frozen.csv", rig::edit_rows(&orbit.table(&PROBE, 500), "t,v,w", frozen));
    let printed = folder.run(0, &format!("{PREDICT} frozen.csv --why"));
    let lines: Vec<&str> = printed.out.lines().collect();
    let late = [&lines[..1], &lines[400..]].concat().join("\n");
    assert!(printed.err.contains("v is stuck") && lines[400].contains("v is stuck"), "{}", printed.err);
    assert!(orbit.error(&late) < 0.03 && column(&late, "trusted").iter().all(|&flag| flag == 1.0), "{late}");
}
