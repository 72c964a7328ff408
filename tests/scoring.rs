//! What `score` and the report say of a fault that was put into the held-out data.

use serde_json::Value;

use crate::Folder;
use crate::rig::{BOTH, STEP, TODAY, edit_rows, fitted};

const ROUTE: &str = "model.kfuse --from probe --to camera";

/// Writes `faulty.csv`, in which the channel `right` reads this at each time.
fn record(folder: &Folder, right: impl Fn(f64) -> f64) {
    let edit = |row: Vec<f64>| [&row[..4], &[right(row[0])]].concat();
    folder.write("faulty.csv", edit_rows(&TODAY.table(&BOTH, 400), "t,v,w,left,right", edit));
}

fn right(time: f64) -> f64 {
    TODAY.reading("right", time)
}

fn spike(time: f64) -> f64 {
    [(30.0, 40.0), (50.0, -25.0), (61.0, 30.0)]
        .iter()
        .find(|(at, _)| (time - at).abs() < STEP / 2.0)
        .map_or(0.0, |own| own.1)
}

/// The miss of that channel, and the verdict.
fn scored(right: impl Fn(f64) -> f64) -> (Value, String) {
    let folder = fitted();
    record(&folder, right);
    let score = folder.run(0, &format!("score {ROUTE} faulty.csv --json")).json();
    (score["misses"][1].clone(), score["verdict"].as_str().unwrap().into())
}

#[track_caller]
fn assert_near(found: &Value, expected: f64, within: f64) {
    assert!((found.as_f64().unwrap() - expected).abs() < within, "{found} is not {expected}");
}

#[test]
fn each_fault_is_sized_and_named_alone() {
    let cases = [
        ("offset", "an offset", -2.0, scored(|time| right(time) + 2.0)),
        ("gain", "a gain", 1.2, scored(|time| 1.2 * right(time))),
        ("gain", "polarity", -1.0, scored(|time| -right(time))),
        ("delay", "late", 0.3, scored(|time| right(time + 0.3))),
        ("delay", "early", -0.8, scored(|time| right(time - 0.8))),
        ("outliers", "3 outliers, with the peak at time 30:", 3.0, scored(|time| right(time) + spike(time))),
    ];
    for (part, words, size, (miss, verdict)) in cases {
        assert_near(&miss[part], size, 0.03);
        assert_near(&miss["shares"][part], 1.0, 0.05);
        assert!(verdict.contains(words) && verdict.matches("of the miss is").count() == 1, "{verdict}");
    }
    assert!(!scored(right).1.contains("of the miss is"));
}

#[test]
fn faults_that_come_together_are_told_apart() {
    let (miss, _) = scored(|time| 1.1 * right(time + 0.1) + 1.0 + spike(time));
    assert_near(&miss["offset"], -1.0, 0.05);
    assert_near(&miss["gain"], 1.1, 0.01);
    assert_near(&miss["delay"], 0.1, 0.01);
    assert_eq!(miss["outliers"], 3);
    assert_near(&miss["peak_time"], 30.0, 1e-9);
    let shares = miss["shares"].as_object().unwrap().values().map(|share| share.as_f64().unwrap());
    assert!((shares.sum::<f64>() - 1.0).abs() < 1e-9);
}

#[test]
fn the_baselines_learn_from_the_channels_that_are_given() {
    let folder = fitted();
    let score = folder.run(0, &format!("score {ROUTE} held_out.csv --columns v,left,right --json")).json();
    assert_eq!(score["absent"], serde_json::json!(["w"]));
    // A model that never had the other channel shows what the baselines can do with this one.
    folder.run(0, &format!("{} --columns probe=v -o narrow.kfuse", crate::rig::FIT));
    let narrow = folder.run(0, "score narrow.kfuse --from probe --to camera held_out.csv --json").json();
    let delayed = |score: &Value| {
        assert_eq!(score["methods"][2]["name"], "linear with delays");
        score["methods"][2]["worst"].as_f64().unwrap()
    };
    assert!((delayed(&score) / delayed(&narrow) - 1.0).abs() < 0.2, "{score}\n{narrow}");
}

#[test]
fn a_page_says_what_made_it_and_where_the_miss_peaks() {
    let folder = fitted();
    record(&folder, |time| right(time) + spike(time));
    folder.write("a&b.csv", folder.read("faulty.csv"));
    let page = folder.run(0, &format!("report {ROUTE} a&b.csv -o -")).out;
    for words in [
        concat!("Made by koopfuse ", env!("CARGO_PKG_VERSION")),
        &format!("Command: koopfuse report {ROUTE} "),
        "model.kfuse (model), a&amp;b.csv (held-out data)",
        "right, is at time 30, where the estimate is 40.0 too low",
        "Peak miss at time 30",
        "Miss against frequency",
    ] {
        assert!(page.contains(words), "{words}");
    }
    assert!(!page.contains("a&b") && !page.contains("refined"));
}

#[test]
fn the_summary_gives_hertz_where_the_unit_of_time_is_known() {
    let folder = fitted();
    let plain = folder.run(0, "inspect model.kfuse").out;
    assert!(plain.contains("frequency (cycles/unit)") && plain.contains(" 0.1591"), "{plain}");
    let timed = folder.run(0, &format!("{} --time-unit ms -o timed.kfuse", crate::rig::FIT)).out;
    assert!(
        timed.contains("frequency (Hz)") && timed.contains(" 159.1") && timed.contains("damping"),
        "{timed}"
    );
}
