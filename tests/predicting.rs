//! `predict`, `forecast` and `score`.

use crate::column;
use crate::rig::{self, STEP, TODAY};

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
