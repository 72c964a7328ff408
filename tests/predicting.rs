//! `predict`, `forecast` and `score`.

use crate::column;
use crate::rig::{self, CAMERA, FREQUENCY, Orbit, PROBE, STEP, TODAY};

const ROUTE: &str = "model.kfuse --from probe --to camera";

#[test]
fn an_estimate_has_a_row_for_each_row_and_is_near_the_truth() {
    let folder = rig::fitted();
    for (flags, header) in [
        ("", "t,left,right,trusted"),
        ("--pointwise", "t,left,right,trusted"),
        ("--sd", "t,left,right,left_sd,right_sd,trusted"),
    ] {
        let estimate = folder.run(0, &format!("predict {ROUTE} today.csv {flags}")).out;
        assert_eq!(estimate.lines().next(), Some(header));
        assert_eq!(column(&estimate, "t"), column(&folder.read("today.csv"), "t"));
        assert!(TODAY.error(&estimate) < 0.02);
        assert!(column(&estimate, "trusted").iter().sum::<f64>() >= 190.0);
    }
}

#[test]
fn the_order_of_columns_and_the_format_of_the_output_change_nothing() {
    let folder = rig::fitted();
    let swapped =
        rig::edit_rows(&folder.read("today.csv"), "w,other,t,v", |row| vec![row[2], 7.0, row[0], row[1]]);
    folder.write("swapped.csv", swapped);
    folder.run(0, &format!("predict {ROUTE} swapped.csv -o estimate.parquet"));
    let estimate = folder.run(0, &format!("predict {ROUTE} today.csv")).out;
    assert_eq!(folder.run(0, "convert estimate.parquet").out, estimate);
}

#[test]
fn doubtful_and_empty_rows_keep_their_place() {
    let folder = rig::fitted();
    folder.write("rows.csv", "v,w\n0.7,-0.14\n,\n30,40\n");
    let printed = folder.run(0, &format!("predict {ROUTE} rows.csv"));
    assert_eq!(column(&printed.out, "trusted"), [1.0, 0.0, 0.0]);
    assert_eq!(
        column(&printed.out, "left").iter().map(|cell| cell.is_nan()).collect::<Vec<_>>(),
        [false, true, false]
    );
    assert!(printed.err.contains("2 of 3 rows"));
}

#[test]
fn a_wrong_set_or_channel_is_named() {
    let folder = rig::fitted();
    folder.fails("predict model.kfuse --from prob --to camera today.csv", "probe");
    folder
        .fails("predict model.kfuse --from camera --to probe today.csv", "no column for \"left\", \"right\"");
    folder.fails(&format!("predict {ROUTE} today.csv -o today.csv"), "also an input");
    folder.fails(&format!("score {ROUTE} today.csv"), "no column for \"left\"");
}

#[test]
fn a_forecast_goes_on_from_the_last_row() {
    let forecast = rig::fitted().run(0, &format!("forecast {ROUTE} today.csv --horizon 10")).out;
    let time = column(&forecast, "t");
    assert_eq!(time.len(), 50);
    assert!((time[0] - 200.0 * STEP).abs() < 1e-9);
    assert!(TODAY.error(&forecast) < 0.03);
}

#[test]
fn the_score_is_the_error_of_the_estimate() {
    let folder = rig::fitted();
    let error = TODAY.error(&folder.run(0, &format!("predict {ROUTE} today.csv")).out);
    let score = folder.run(0, &format!("score {ROUTE} held_out.csv --json")).json();
    assert!(score["methods"].as_array().unwrap().len() >= 4);
    assert!((score["methods"][0]["worst"].as_f64().unwrap() - error).abs() < 1e-8 + 0.01 * error, "{error}");
}

#[test]
fn columns_may_name_only_some_of_the_sources_channels() {
    let folder = rig::fitted();
    let today = folder.read("today.csv");
    folder.write("gone.csv", rig::edit_rows(&today, "t,w", |row| vec![row[0], row[2]]));
    folder.write("empty.csv", rig::edit_rows(&today, "t,v,w", |row| vec![row[0], f64::NAN, row[2]]));
    folder.fails(&format!("predict {ROUTE} gone.csv"), "--columns");
    let estimate = folder.run(0, &format!("predict {ROUTE} gone.csv --columns w")).out;
    assert_eq!(estimate, folder.run(0, &format!("predict {ROUTE} empty.csv")).out);
}

#[test]
fn joint_data_may_be_a_file_for_each_set_at_its_own_rate_and_late() {
    let folder = rig::recorded();
    rig::record(&folder, "probe", FREQUENCY, |table| {
        rig::edit_rows(&table, "t,v,w", |row| if row[0] < 1.0 { vec![row[0], 3.0, 3.0] } else { row })
    });
    let orbit = Orbit { radius: 0.7, angle: 0.5, frequency: FREQUENCY };
    folder.write("a.csv", orbit.table(&PROBE, 30));
    let late = |row: Vec<f64>| {
        let time = 0.33 + 1.7 * row[0];
        vec![time + 0.5, orbit.reading("left", time), orbit.reading("right", time)]
    };
    folder.write("b.csv", rig::edit_rows(&orbit.table(&CAMERA, 15), "t,left,right", late));
    let fit = "fit --sensor probe=probe --sensor camera=camera --window probe=1: -o model.kfuse --joint";
    folder.run(0, &format!("{fit} probe=a.csv,camera=b.csv --lag camera=0.5"));
    assert!(TODAY.error(&folder.run(0, &format!("predict {ROUTE} today.csv")).out) < 0.03);
    folder.fails(&format!("{fit} probe=a.csv,camera=b.csv --lag camera=-50"), "before b.csv starts");
    folder.fails(&format!("{fit} probe=a.csv,camra=b.csv"), "none of: probe, camera");
}

/// The cell `why` of each row below the header, which is the last but one.
fn reasons(estimate: &str) -> Vec<&str> {
    estimate.lines().skip(1).map(|line| line.rsplit(',').nth(1).unwrap()).collect()
}

#[test]
fn each_untrusted_row_has_its_reason_and_the_warning_counts_them() {
    let folder = rig::fitted();
    folder.write("rows.csv", "v,w\n0.7,-0.14\n,\n,\n30,40\n");
    let printed = folder.run(0, &format!("predict {ROUTE} rows.csv --why"));
    assert_eq!(printed.out.lines().next(), Some("left,right,trusted,why,fault"));
    assert_eq!(reasons(&printed.out), ["", "empty", "empty", "gain"]);
    assert!(printed.err.contains("(2 empty, 1 gain)") && printed.err.contains("columns"), "{}", printed.err);
    folder.fails(&format!("predict {ROUTE} rows.csv --why -o out.npy"), "no words");
}

#[test]
fn a_changed_gain_is_not_trusted_and_the_remedy_names_it() {
    let folder = rig::fitted();
    let cycle = Orbit { radius: 1.0, ..TODAY }.table(&PROBE, 600);
    folder.write("loud.csv", rig::edit_rows(&cycle, "t,v,w", |row| vec![row[0], 1.3 * row[1], 1.3 * row[2]]));
    let printed = folder.run(0, &format!("predict {ROUTE} loud.csv --why"));
    assert!(printed.err.contains("gain"), "{}", printed.err);
    assert!(column(&printed.out, "trusted").iter().sum::<f64>() < 60.0);
}

#[test]
fn a_garbled_line_of_a_stream_is_called_so() {
    let folder = rig::fitted();
    let mut lines: Vec<String> = folder.read("today.csv").lines().map(str::to_owned).collect();
    lines[150] = "29.8,0.#1".into();
    folder.write("stream.csv", lines.join("\n") + "\n");
    let input = std::fs::File::open(folder.path("stream.csv")).unwrap();
    let output = folder.command(&format!("predict {ROUTE} - --why")).stdin(input).output().unwrap();
    assert_eq!(reasons(str::from_utf8(&output.stdout).unwrap())[148..151], ["", "garbled", ""]);
}

#[test]
fn hindsight_lowers_the_error_of_a_noisy_recording_and_keeps_its_stamps() {
    let folder = rig::recorded();
    let noisy = |table: String| {
        let spoil = |value: f64| value + 0.05 * (1e6 * value).sin();
        rig::edit_rows(&table, "t,v,w", |row| vec![row[0], spoil(row[1]), spoil(row[2])])
    };
    rig::record(&folder, "probe", FREQUENCY, noisy);
    folder.write("joint.csv", Orbit { angle: 0.5, ..TODAY }.table(&rig::BOTH, 40));
    folder.run(0, &format!("{} -o model.kfuse", rig::FIT));
    // Long enough for a second block.
    folder.write("noisy.csv", noisy(TODAY.table(&PROBE, 5300)));
    let [causal, smoothed] =
        ["", "--smooth"].map(|flag| folder.run(0, &format!("predict {ROUTE} noisy.csv {flag}")).out);
    assert_eq!(column(&smoothed, "t"), column(&causal, "t"));
    assert!(TODAY.error(&smoothed) < 0.9 * TODAY.error(&causal));
    folder.fails(&format!("predict {ROUTE} - --smooth"), "standard input");
    folder.run(0, &format!("score {ROUTE} held_out.csv --smooth"));
}
