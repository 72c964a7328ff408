//! An oscillator that grows onto its cycle, seen by two instruments with awkward names.

use std::sync::LazyLock;

use koopfuse::{Fusion, Method, Model, Recording, Refusal, Score};

pub const SET: &str = "<b>R&D</b>";
pub const CHANNEL: &str = "<script>";
const CHANNELS: [&str; 4] = [CHANNEL, "v", "x", "y"];
const OTHER_SET: &str = "camera_on_the_far_side_of_the_wind_tunnel_after_its_service";

pub static FITTED: LazyLock<(Model, Score)> = LazyLock::new(|| {
    let model = fusion(1.0).fit().unwrap();
    let score = model.route(SET, OTHER_SET).unwrap().score(&run(0.55, 400, 0..4, 1.0)).unwrap();
    (model, score)
});

/// One instrument's clock runs a fifth too fast.
pub static REFUSED: LazyLock<Refusal> =
    LazyLock::new(|| fusion(1.2).method(Method::Refined).fit().unwrap_err().refusal().unwrap().clone());

fn fusion(clock: f64) -> Fusion {
    let runs = |offset: f64, channels: std::ops::Range<usize>, clock| {
        (0..12).map(move |index| run(0.35 + 0.04 * f64::from(index) + offset, 400, channels.clone(), clock))
    };
    Fusion::new().sensor(SET, runs(0.0, 0..2, 1.0)).sensor(OTHER_SET, runs(0.013, 2..4, clock)).joint(run(
        0.5,
        20,
        0..4,
        1.0,
    ))
}

/// The closed-form solution of `r' = 0.02 r (1 − r²)`, `θ' = 1`, from a radius and a phase that depends on it.
fn run(radius: f64, rows: u32, channels: std::ops::Range<usize>, clock: f64) -> Recording {
    let time = || (0..rows).map(|row| 0.23 * f64::from(row));
    let row = |time: f64| {
        let size = (1.0 + (radius.powi(-2) - 1.0) * (-0.04 * time).exp()).powf(-0.5);
        let (y, x) = (time + 1000.0 * radius).sin_cos();
        let (x, y) = (size * x, size * y);
        [(0.5 * x).exp(), y + 0.2 * x * x, x + 0.1 * y * y, y.tanh()][channels.clone()].to_vec()
    };
    let names = CHANNELS[channels.clone()].iter().map(|&name| name.into()).collect();
    let stamps = time().map(|time| clock * time).collect();
    Recording::new(format!("run {radius:.2}"), names, Some(stamps), time().flat_map(row).collect()).unwrap()
}
