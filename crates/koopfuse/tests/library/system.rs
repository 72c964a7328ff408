//! The Stuart–Landau oscillator, whose trajectories and eigenvalues are known in closed form, and some sensors.

use std::sync::LazyLock;

use koopfuse::{Estimate, Fusion, Model, Recording};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

/// `r' = (DECAY / 2) r (r² − 1)` and `θ' = FREQUENCY`, so that `1/r² − 1` and `exp(iθ)` are eigenfunctions.
pub const DECAY: f64 = -0.08;
pub const FREQUENCY: f64 = 1.0;
pub const DT: f64 = 0.2;
pub const ROWS: usize = 200;

/// A start: the radius and the angle.
pub type Start = (f64, f64);
pub const JOINT: Start = (0.65, 0.7);
pub const TEST: Start = (0.7, 4.0);

#[derive(Clone, Copy)]
pub struct Sensor {
    pub name: &'static str,
    pub width: usize,
    pub read: fn(usize, f64, f64) -> f64,
}

pub const PROBE: Sensor = Sensor { name: "probe", width: 2, read: |k, x, y| [x + 0.2 * y * y, y][k] };
pub const GAUGE: Sensor =
    Sensor { name: "gauge", width: 3, read: |k, x, y| [x - y, (0.6 * y).exp(), x * y][k] };

/// Waves of many lengths and directions, which eight components can't hold.
pub fn field(width: usize) -> Sensor {
    let read = |k: usize, x: f64, y: f64| {
        let (k, length) = (k as f64, 0.5 + 2.0 * (0.618 * k as f64).fract());
        (length * (x * (2.4 * k).cos() + y * (2.4 * k).sin()) + k).sin()
    };
    Sensor { name: "field", width, read }
}

pub fn stamps(rows: usize, dt: f64) -> Vec<f64> {
    (0..rows).map(|row| row as f64 * dt).collect()
}

pub fn record(sensors: &[Sensor], (radius, angle): Start, time: Vec<f64>) -> Recording {
    let channels = || sensors.iter().flat_map(|sensor| (0..sensor.width).map(move |k| (sensor, k)));
    let row = |t: &f64| {
        let radius = (1.0 + (radius.powi(-2) - 1.0) * (DECAY * t).exp()).powf(-0.5);
        let (sin, cos) = (angle + FREQUENCY * t).sin_cos();
        channels().map(move |(sensor, k)| (sensor.read)(k, radius * cos, radius * sin))
    };
    let (names, values) = (
        channels().map(|(s, k)| format!("{}{k}", &s.name[..1])).collect(),
        time.iter().flat_map(row).collect(),
    );
    Recording::new("run", names, Some(time), values).unwrap()
}

pub fn starts(count: usize) -> impl Iterator<Item = Start> {
    (0..count).map(move |run| (0.5 + 0.3 * run as f64 / count as f64, 2.4 * run as f64))
}

pub fn runs(sensor: Sensor) -> Vec<Recording> {
    let turned = sensor.name.len() as f64 + sensor.width as f64;
    starts(6).map(|(radius, angle)| record(&[sensor], (radius, angle + turned), stamps(ROWS, DT))).collect()
}

pub fn joint(sensors: &[Sensor]) -> Recording {
    record(sensors, JOINT, stamps(32, DT))
}

pub fn held_out(sensors: &[Sensor]) -> Recording {
    record(sensors, TEST, stamps(150, DT))
}

/// Both sets' runs, with no joint data yet.
pub fn sets(source: Sensor, target: Sensor) -> Fusion {
    Fusion::new().sensor(source.name, runs(source)).sensor(target.name, runs(target))
}

pub fn fusion(source: Sensor, target: Sensor) -> Fusion {
    sets(source, target).joint(joint(&[source, target]))
}

pub static MODEL: LazyLock<Model> = LazyLock::new(|| fusion(PROBE, GAUGE).fit().unwrap());

/// The published method needs more runs, to fill the plane.
pub fn for_the_paper(count: usize, time: impl Fn() -> Vec<f64>) -> Fusion {
    let runs = |sensor| starts(count).map(|start| record(&[sensor], start, time())).collect::<Vec<_>>();
    let sets = Fusion::new().sensor("probe", runs(PROBE)).sensor("gauge", runs(GAUGE));
    sets.joint(joint(&[PROBE, GAUGE])).method(koopfuse::Method::Paper)
}

/// A copy with `change(row, channel, value)` in each cell.
pub fn altered(run: &Recording, mut change: impl FnMut(usize, usize, f64) -> f64) -> Recording {
    let width = run.channels().len();
    let values =
        run.values().iter().enumerate().map(|(cell, &value)| change(cell / width, cell % width, value));
    Recording::new(run.label(), run.channels().to_vec(), run.time().map(<[f64]>::to_vec), values.collect())
        .unwrap()
}

pub fn retimed(run: &Recording, change: impl Fn(f64) -> Option<f64>) -> Recording {
    let time = run.time().unwrap().iter().map(|&stamp| change(stamp)).collect();
    Recording::new(run.label(), run.channels().to_vec(), time, run.values().to_vec()).unwrap()
}

pub fn random(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

pub fn noisy(run: &Recording, sd: f64, random: &mut ChaCha8Rng) -> Recording {
    altered(run, |_, _, value| value + sd * random.sample::<f64, _>(StandardNormal))
}

/// The worst channel's error, relative to its fluctuation.
pub fn error(estimate: &Estimate, truth: &Recording) -> f64 {
    assert_eq!(estimate.values.len(), truth.rows() * estimate.channels.len());
    let of = |(column, name): (usize, &String)| {
        let place = truth.channels().iter().position(|own| own == name).unwrap();
        let truth: Vec<f64> = (0..truth.rows()).map(|row| truth.row(row)[place]).collect();
        let mean = truth.iter().sum::<f64>() / truth.len() as f64;
        let found = estimate.values.iter().skip(column).step_by(estimate.channels.len());
        let missed: f64 = found.zip(&truth).map(|(found, truth)| (found - truth).powi(2)).sum();
        (missed / truth.iter().map(|value| (value - mean).powi(2)).sum::<f64>()).sqrt()
    };
    estimate.channels.iter().enumerate().map(of).map(f64::abs).max_by(f64::total_cmp).unwrap()
}

pub fn predicted(model: &Model, source: Sensor, target: Sensor) -> Estimate {
    model.route(source.name, target.name).unwrap().predict(&held_out(&[source])).unwrap()
}

#[track_caller]
pub fn assert_accurate(model: &Model, source: Sensor, target: Sensor, limit: f64) {
    let found = error(&predicted(model, source, target), &held_out(&[target]));
    assert!(
        found < limit,
        "{} → {} has an error of {found:.2e}\n{}",
        source.name,
        target.name,
        model.summary()
    );
}
