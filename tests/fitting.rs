//! `fit`, `inspect` and `spectrum`.

use std::fs;

use crate::Folder;
use crate::rig::{self, DECAY, FIT, FREQUENCY, TODAY};

const PREDICT: &str = "predict model.kfuse --from probe --to camera today.csv";

#[test]
fn the_model_has_the_oscillators_eigenvalues() {
    let folder = rig::fitted();
    let summary = folder.run(0, "inspect model.kfuse --json").json();
    let coordinates = summary["coordinates"].as_array().unwrap();
    let part = |name: &str| {
        let parts = coordinates.iter().map(|coordinate| coordinate["eigenvalue"][name].as_f64().unwrap());
        parts.sum::<f64>()
    };
    assert_eq!(coordinates.len(), 2);
    assert!(
        (part("re") / DECAY - 1.0).abs() < 0.1 && (part("im") / FREQUENCY - 1.0).abs() < 2e-3,
        "{summary}"
    );
    assert!(folder.run(0, "inspect model.kfuse").out.lines().count() <= 30, "a summary fits one screen");
}

#[test]
fn a_model_does_not_depend_on_the_number_of_threads() {
    let folder = rig::fitted();
    let done = folder.command(&format!("{FIT} -o one.kfuse")).env("RAYON_NUM_THREADS", "1").output().unwrap();
    assert!(done.status.success());
    assert!(fs::read(folder.path("one.kfuse")).unwrap() == fs::read(folder.path("model.kfuse")).unwrap());
}

#[test]
fn sets_in_other_dialects_and_units_of_time_fuse() {
    let folder = rig::recorded();
    rig::record(&folder, "probe", FREQUENCY, |table| table.replace("t,", "Time (s),").replace(',', "\t"));
    rig::record(&folder, "camera", FREQUENCY, |table| {
        let table = rig::edit_rows(&table, "right,left,t [ms]", |row| vec![row[2], row[1], 1000.0 * row[0]]);
        format!("Camera 2\n{}", table.replace(',', ";").replace('.', ","))
    });
    folder.write("joint.csv", folder.read("joint.csv").replacen("t,", "time_s,", 1));
    folder.run(0, &format!("{FIT} -o model.kfuse"));
    assert!(TODAY.error(&folder.run(0, PREDICT).out) < 0.02);
}

#[test]
fn a_run_without_a_clock_needs_its_step() {
    let folder = rig::recorded();
    rig::record(&folder, "camera", FREQUENCY, |table| {
        rig::edit_rows(&table, "left,right", |row| row[1..].to_vec())
    });
    folder.fails(&format!("{FIT} -o model.kfuse"), "--dt camera=");
    folder.run(0, &format!("{FIT} -o model.kfuse --dt camera=1/5"));
    assert!(TODAY.error(&folder.run(0, PREDICT).out) < 0.02);
}

#[test]
fn different_dynamics_are_refused_and_the_old_model_kept() {
    let folder = rig::recorded();
    folder.write("model.kfuse", "old");
    rig::record(&folder, "camera", 1.3 * FREQUENCY, |table| table);
    let printed = folder.run(3, &format!("{FIT} --method refined -o model.kfuse --json --report why.html"));
    assert!(folder.read("why.html").contains("<svg"));
    assert_eq!(printed.json()["refused"]["spectra"].as_array().unwrap().len(), 2);
    assert!(printed.err.contains("probe") && printed.err.contains("camera"), "{}", printed.err);
    assert_eq!(folder.read("model.kfuse"), "old");
}

#[test]
fn a_report_shows_held_out_data_when_it_is_given_some() {
    let folder = rig::fitted();
    folder.run(0, "report model.kfuse -o plain.html");
    let scored = folder.run(0, "report model.kfuse --from probe --to camera held_out.csv -o -").out;
    let pictures = |page: &str| page.matches("<svg").count();
    assert!((1..pictures(&scored)).contains(&pictures(&folder.read("plain.html"))));
    folder.fails("report model.kfuse --to camera held_out.csv -o page.html", "--from");
    folder.fails(&format!("{FIT} -o new --report ./new"), "would replace the model");
}

#[test]
fn a_spectrum_needs_no_joint_data() {
    let printed = rig::recorded().run(0, "spectrum --sensor probe=probe/*.csv --json -v");
    let lines = printed.json()["spectra"][0]["lines"].as_array().unwrap().clone();
    assert!(lines.iter().any(|line| (line["eigenvalue"]["im"].as_f64().unwrap() - FREQUENCY).abs() < 2e-3));
    assert!(printed.err.contains("read"), "-v logs the stages");
}

#[test]
fn a_damaged_model_is_an_input_that_cannot_be_read() {
    let folder = rig::fitted();
    let mut model = fs::read(folder.path("model.kfuse")).unwrap();
    let middle = model.len() / 2;
    folder.write("short.kfuse", &model[..middle]);
    model[middle] ^= 1;
    folder.write("flipped.kfuse", model);
    for name in ["short.kfuse", "flipped.kfuse"] {
        folder.fails(&format!("inspect {name}"), name);
    }
}

#[test]
fn a_period_or_a_kind_of_dynamics_steers_the_search() {
    let folder = Folder::new();
    let row = |row: u32| {
        let time = 0.05 * f64::from(row);
        format!("{time},{}\n", (-0.02 * time).exp() * (2.0 * time).sin())
    };
    folder.write("hit.csv", "t,x\n".to_owned() + &(0..600).map(row).collect::<String>());
    let kinds = |flags: &str| {
        let found = folder.run(0, &format!("spectrum --sensor a=hit.csv --json {flags}")).json();
        let coordinates = found["spectra"][0]["coordinates"].as_array().unwrap().iter();
        coordinates.map(|own| own["kind"].as_str().unwrap().to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(kinds("--period 3 --dynamics ringdown"), ["pair"]);
    assert_eq!(kinds("--period 3000ms --time-unit s"), ["pair"]);
    assert!(kinds("--dynamics steady").iter().all(|kind| kind == "angle"));
    folder.fails("spectrum --sensor a=hit.csv --period 3s", "unit of time");
    folder.fails("spectrum --sensor a=hit.csv --period 3 --method paper", "auto and refined");
    folder.fails("spectrum --sensor a=hit.csv --period 3 --dynamics relaxation", "no period");
}

#[test]
fn the_paired_method_needs_a_few_joint_rows() {
    let folder = rig::recorded();
    folder.write("joint.csv", rig::TODAY.table(&rig::BOTH, 4));
    assert!(folder.run(3, &format!("{FIT} --method paired -o model.kfuse")).err.contains("or more"));
    let cycle = rig::Orbit { radius: 1.0, ..rig::TODAY };
    folder.write("joint.csv", cycle.table(&rig::BOTH, 160));
    let summary = folder.run(0, &format!("{FIT} --method paired -o model.kfuse --json")).json();
    assert!(summary["method"] == "paired" && summary["routes"][0]["measured"] == true);
    let today = rig::Orbit { angle: 0.3, ..cycle };
    folder.write("today.csv", today.table(&rig::PROBE, 200));
    let estimate = folder.run(0, "predict model.kfuse --from probe --to camera today.csv --smooth").out;
    assert!(today.error(&estimate) < 0.05);
}

#[test]
fn the_report_shades_a_quiet_lead_in() {
    let folder = Folder::new();
    let table = |names: &str, quiet: u32, phase: f64, rows: u32| {
        let row = |row: u32| {
            let time = 0.2 * (f64::from(row) - f64::from(quiet));
            let size = if row < quiet { 0.0 } else { (-0.04 * time).exp() };
            let read = |name: &str| {
                let lag = if name == "x" { 0.0 } else { 1.0 };
                let noise = 0.003 * (1e4 * f64::from(row * row) + lag + phase).sin();
                (size * (time + phase - lag).cos() + noise).to_string()
            };
            format!("{},{}\n", 0.2 * f64::from(row), names.split(',').map(read).collect::<Vec<_>>().join(","))
        };
        format!("t,{names}\n") + &(0..rows).map(row).collect::<String>()
    };
    folder.write("a.csv", table("x", 60, 0.0, 450));
    folder.write("b.csv", table("y", 0, 2.0, 400));
    folder.write("both.csv", table("x,y", 0, 4.0, 40));
    folder.run(0, "fit --sensor a=a.csv --sensor b=b.csv --joint both.csv -o model.kfuse --report page.html");
    assert_eq!(folder.read("page.html").matches(">left out<").count(), 1);
}
