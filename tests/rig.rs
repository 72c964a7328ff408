//! A Stuart–Landau oscillator, whose solution and Koopman eigenvalues are known, seen by two instruments.

use std::fs;
use std::sync::OnceLock;

use crate::{Folder, column};

/// The eigenvalues are `DECAY` and `FREQUENCY` i.
pub const DECAY: f64 = -0.05;
pub const FREQUENCY: f64 = 1.0;
pub const STEP: f64 = 0.2;

pub const PROBE: [&str; 2] = ["v", "w"];
pub const CAMERA: [&str; 2] = ["left", "right"];
pub const BOTH: [&str; 4] = ["v", "w", "left", "right"];

pub const FIT: &str = "fit --sensor probe=probe --sensor camera=camera --joint joint.csv";

/// One trajectory, by its state at time zero.
#[derive(Clone, Copy)]
pub struct Orbit {
    pub radius: f64,
    pub angle: f64,
    pub frequency: f64,
}

pub const TODAY: Orbit = Orbit { radius: 0.75, angle: 2.0, frequency: FREQUENCY };

impl Orbit {
    pub fn reading(self, channel: &str, time: f64) -> f64 {
        let radius = (1.0 + (self.radius.powi(-2) - 1.0) * (DECAY * time).exp()).powf(-0.5);
        let (sine, cosine) = (self.angle + self.frequency * time).sin_cos();
        let (x, y) = (radius * cosine, radius * sine);
        match channel {
            "v" => x + 0.1 * y * y,
            "w" => y - 0.2 * x,
            "left" => 3.0 + (0.5 * x).exp() + y,
            "right" => 10.0 * (x - y + 0.1 * x * y),
            _ => time,
        }
    }

    /// A tidy table with a time column.
    pub fn table(self, channels: &[&str], rows: usize) -> String {
        let channels = [&["t"], channels].concat();
        let row = |row: usize| {
            let cells =
                channels.iter().map(|channel| format!("{:.10}", self.reading(channel, STEP * row as f64)));
            cells.collect::<Vec<_>>().join(",") + "\n"
        };
        channels.join(",") + "\n" + &(0..rows).map(row).collect::<String>()
    }

    /// The worse of the camera's two errors in `estimate`, relative to the channel's fluctuation.
    pub fn error(self, estimate: &str) -> f64 {
        let error = |channel: &str| {
            let truth: Vec<f64> =
                column(estimate, "t").iter().map(|&time| self.reading(channel, time)).collect();
            let mean = truth.iter().sum::<f64>() / truth.len() as f64;
            let miss: f64 = column(estimate, channel).iter().zip(&truth).map(|(a, b)| (a - b).powi(2)).sum();
            (miss / truth.iter().map(|value| (value - mean).powi(2)).sum::<f64>()).sqrt()
        };
        let errors = CAMERA.map(error);
        assert!(errors.iter().all(|error| error.is_finite()), "{estimate}");
        errors[0].max(errors[1])
    }
}

/// Writes one instrument's runs, each passed through `edit`.
pub fn record(folder: &Folder, set: &str, frequency: f64, edit: impl Fn(String) -> String) {
    let (channels, offset) = if set == "probe" { (PROBE, 0.0) } else { (CAMERA, 1.0) };
    for run in 0..12 {
        let radius = [0.6, 1.4, 0.65, 0.7][run % 4] + 0.01 * offset;
        let orbit = Orbit { radius, angle: offset + 2.4 * run as f64, frequency };
        folder.write(&format!("{set}/run{run}.csv"), edit(orbit.table(&channels, 400)));
    }
}

/// Both instruments' runs, a joint file, a new run of the probe, and that run with the true camera.
pub fn recorded() -> Folder {
    let folder = Folder::new();
    record(&folder, "probe", FREQUENCY, |table| table);
    record(&folder, "camera", FREQUENCY, |table| table);
    folder.write("joint.csv", Orbit { radius: 0.7, angle: 0.5, frequency: FREQUENCY }.table(&BOTH, 10));
    folder.write("today.csv", TODAY.table(&PROBE, 200));
    folder.write("held_out.csv", TODAY.table(&BOTH, 200));
    folder
}

/// As [`recorded`], with `model.kfuse`, which is fitted once for all the tests.
pub fn fitted() -> Folder {
    static MODEL: OnceLock<Vec<u8>> = OnceLock::new();
    let folder = recorded();
    let model = MODEL.get_or_init(|| {
        folder.run(0, &format!("{FIT} -o model.kfuse"));
        fs::read(folder.path("model.kfuse")).unwrap()
    });
    folder.write("model.kfuse", model);
    folder
}

/// `table` with `edit` applied to the cells of each row below the header.
pub fn edit_rows(table: &str, header: &str, edit: impl Fn(Vec<f64>) -> Vec<f64>) -> String {
    let row = |line: &str| {
        let cells = edit(line.split(',').map(|cell| cell.parse().unwrap()).collect());
        cells.iter().map(f64::to_string).collect::<Vec<_>>().join(",") + "\n"
    };
    format!("{header}\n") + &table.lines().skip(1).map(row).collect::<String>()
}
