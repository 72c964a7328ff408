//! Operating points, a known drive, two clocks and a choice of channels, on signals that have closed forms.

use std::f64::consts::TAU;

use crate::{Folder, column};

const FIT: &str = "fit --sensor a=a --sensor b=b -o model.kfuse";
const PREDICT: &str = "predict model.kfuse --from a --to b today.csv --sd";

/// Uniform within ±0.5.
fn noise(index: usize) -> f64 {
    (index as f64 * 12.9898).sin().mul_add(43_758.545, 0.0).rem_euclid(1.0) - 0.5
}

fn table(header: &str, rows: impl Iterator<Item = Vec<f64>>) -> String {
    let line = |row: Vec<f64>| row.iter().map(f64::to_string).collect::<Vec<_>>().join(",") + "\n";
    format!("{header}\n{}", rows.map(line).collect::<String>())
}

fn miss(estimate: &[f64], truth: impl Fn(usize) -> f64) -> f64 {
    let sum = |of: &dyn Fn(usize) -> f64| (100..estimate.len()).map(|row| of(row).powi(2)).sum::<f64>();
    (sum(&|row| estimate[row] - truth(row)) / sum(&truth)).sqrt()
}

/// A cycle whose frequency, size and lag follow a speed from 10 to 14: the time, both readings, and the speed.
fn wing(speed: f64, row: usize) -> Vec<f64> {
    let (time, size) = (0.04 * row as f64, speed / 10.0);
    let phase = TAU * (1.0 + 0.03 * (speed - 12.0)) * time + speed;
    let lagging = size * size * (phase - 0.1 * speed).cos() + 0.1 * (2.0 * phase).cos();
    vec![time, size * phase.cos(), lagging, speed]
}

fn wing_table(speed: f64, rows: usize, columns: &[usize]) -> String {
    let names: Vec<&str> = columns.iter().map(|&column| ["t", "x", "y", "speed"][column]).collect();
    let cell = |row, column| {
        wing(speed, row)[column] + if column % 3 == 0 { 0.0 } else { 0.02 * noise(7 * row + column) }
    };
    table(&names.join(","), (0..rows).map(|row| columns.iter().map(|&column| cell(row, column)).collect()))
}

/// With joint rows at both ends, and the speed in a column if it `is_logged`.
fn campaign(is_logged: bool) -> Folder {
    let (folder, with) =
        (Folder::new(), |columns: &[usize]| [columns, &[3][..usize::from(is_logged)]].concat());
    for speed in [10, 11, 13, 14] {
        folder.write(&format!("a/v{speed}.csv"), wing_table(speed.into(), 500, &with(&[0, 1])));
        folder.write(&format!("b/v{speed}.csv"), wing_table(speed.into(), 500, &with(&[0, 2])));
        folder.write(&format!("joint/v{speed}.csv"), wing_table(speed.into(), 75, &with(&[0, 1, 2])));
    }
    folder
}

#[test]
fn a_speed_that_nobody_recorded_is_estimated_and_one_beyond_the_runs_is_not_trusted() {
    let folder = campaign(true);
    let fit = format!("{FIT} --condition speed --joint joint/v10.csv");
    let advice = folder.run(0, &format!("{fit} --json")).json()["advice"][0].to_string();
    assert!(advice.contains("at speed 14"), "{advice}");

    let summary = folder.run(0, &format!("{fit} joint/v14.csv --json --report page.html")).json();
    let last = &summary["sets"][0]["spectrum"]["operating_points"][3];
    assert!(
        last["conditions"][0] == 14.0 && (last["frequency"].as_f64().unwrap() - 1.06).abs() < 1e-3,
        "{last}"
    );
    assert!(folder.read("page.html").contains("change with the conditions"));
    for (speed, flags) in [(12.0, ""), (12.0, " --smooth"), (16.0, "")] {
        folder.write("today.csv", wing_table(speed, 500, &[0, 1, 3]));
        let out = folder.run(0, &format!("{PREDICT}{flags}")).out;
        assert!(column(&out, "trusted")[100..].iter().all(|&flag| flag == f64::from(speed < 14.0)));
        let (error, sd) = (miss(&column(&out, "y"), |row| wing(speed, row)[2]), column(&out, "y_sd")[300]);
        assert!(speed > 14.0 || (error < 0.02 && (0.003..0.08).contains(&sd)), "{error}, sd {sd}");
    }
    folder.write("today.csv", wing_table(12.0, 500, &[0, 1]));
    folder.fails(PREDICT, "--at speed=VALUE");
}

#[test]
fn a_speed_from_a_notebook_serves_as_a_column_does() {
    let folder = campaign(false);
    let fit = format!("{FIT} --joint joint/v10.csv joint/v14.csv");
    assert!(folder.run(0, &fit).out.contains("--condition"));
    folder.fails(&format!("{fit} --condition speed"), "no numbers in a column called speed");
    let noted = |speeds: &[u32]| {
        speeds.iter().map(|speed| format!(" --at */v{speed}.csv:speed={speed}")).collect::<String>()
    };
    folder
        .fails(&format!("{fit} --condition speed{}", noted(&[10, 11, 14])), "v13.csv has no value of speed");
    folder.fails(&format!("{fit} --condition speed --at */*.csv:speed=3"), "never varies");

    folder.run(0, &format!("{fit} --condition speed{}", noted(&[10, 11, 13, 14])));
    folder.write("today.csv", wing_table(12.0, 500, &[0, 1]));
    let out = folder.run(0, &format!("{PREDICT} --at speed=12")).out;
    assert!(miss(&column(&out, "y"), |row| wing(12.0, row)[2]) < 0.02);
}

/// The time, the force, and a damped mode's position and speed. An unknown force of a twentieth acts too.
fn shaken(seed: usize, force: impl Fn(usize) -> f64) -> Vec<[f64; 4]> {
    let step = |state: &mut [f64; 2], row: usize| {
        state[1] += 0.25 * (force(row) + 0.05 * noise(seed + row) - state[0] - 0.2 * state[1]);
        state[0] += 0.25 * state[1];
        Some([row as f64, force(row), state[0], state[1]])
    };
    (0..2000).scan([0.0; 2], step).collect()
}

#[test]
fn a_known_drive_needs_no_joint_rows() {
    let folder = Folder::new();
    let write = |name: &str, channel: &str, rows: &[[f64; 4]], column: usize| {
        folder.write(
            name,
            table(&format!("t,force,{channel}"), rows.iter().map(|row| vec![row[0], row[1], row[column]])),
        );
    };
    write("a/run.csv", "x", &shaken(10_000, noise), 2);
    write("b/run.csv", "y", &shaken(20_000, |row| noise(row + 5000)), 3);
    folder.run(0, &format!("{FIT} --input force"));
    let today = shaken(30_000, |row| noise(row / 60));
    write("today.csv", "x", &today, 2);
    let out = folder.run(0, PREDICT).out;
    assert!(
        miss(&column(&out, "y"), |row| today[row][3]) < 0.03
            && !column(&out, "trusted")[100..].contains(&0.0)
    );

    write("b/run.csv", "y", &shaken(20_000, |_| 1.0), 3);
    folder.fails(&format!("{FIT} --input force"), "force is constant in the runs of b");
}

#[test]
fn a_shared_channel_aligns_two_files_and_a_constant_one_is_named() {
    let folder = Folder::new();
    let logger = |name: &str, late: f64, size: f64| {
        let sync = |row: usize| {
            size * (noise(row / 4) * (4 - row % 4) as f64 + noise(row / 4 + 1) * (row % 4) as f64)
        };
        let rows = (0..2000).map(|row| vec![row as f64 + late, (0.3 * row as f64).sin(), sync(row)]);
        folder.write(&format!("{name}.csv"), table(&format!("t,{name},sync"), rows));
    };
    logger("a", 0.0, 1.0);
    logger("b", 5000.5, 1.0);
    let clock = &folder.run(0, "align a=a.csv b=b.csv -o both.csv --json").json()["clocks"][0];
    assert!((clock["offset"].as_f64().unwrap() - 5000.5).abs() < 0.02, "{clock}");
    assert!(folder.read("both.csv").starts_with("t,a.a,a.sync,b.b,b.sync"));

    logger("b", 0.0, 0.0);
    folder.fails("align a=a.csv b=b.csv", "share sync, but it is constant");
}

#[test]
fn the_gauge_that_is_chosen_sees_both_modes() {
    let folder = Folder::new();
    let hit = |seed: usize, columns: &[usize], rows: usize| {
        let row = |row: usize| {
            let time = 0.05 * row as f64;
            let [p, q] = [1.0, 2.7]
                .map(|own: f64| (-0.06 * time).exp() * (TAU * own * time + own * seed as f64).cos());
            let cells = [time, p, p - 0.8 * q, q, p + q];
            columns
                .iter()
                .map(|&own| cells[own] + own.min(1) as f64 * 0.02 * noise(seed + 9 * row + own))
                .collect()
        };
        table(
            &columns.iter().map(|&own| ["t", "g1", "g2", "g3", "y"][own]).collect::<Vec<_>>().join(","),
            (0..rows).map(row),
        )
    };
    for run in 1..4 {
        folder.write(&format!("a/{run}.csv"), hit(run, &[0, 1, 2, 3], 500));
        folder.write(&format!("b/{run}.csv"), hit(10 + run, &[0, 4], 500));
    }
    folder.write("both.csv", hit(20, &[0, 1, 2, 3, 4], 80));
    folder.run(0, &format!("{FIT} --joint both.csv"));
    let choose = "choose model.kfuse --from a --to b --keep";
    let found = &folder.run(0, &format!("{choose} 1 --json")).json()["choices"];
    // A gauge on a node leaves one of two equal modes, which is 71% of the target.
    let errors = [0, 1].map(|place| found[place]["expected_error"].as_f64().unwrap());
    assert!(
        found[0]["channels"][0] == "g2" && errors[0] < 0.05 && (0.5..0.9).contains(&errors[1]),
        "{found}"
    );
    folder.fails(&format!("{choose} 4"), "keep from 1 to 3");
}
