//! The gallery's systems whose instruments both log a condition or a drive.

use nalgebra::Complex;
use rand::Rng;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::restless::BEAM;
use super::system::{Kind, Motion, Sensor, State, System};
use crate::experiment::Known;

pub const WING: System = System {
    name: "wing",
    about: "a wing that flutters up to a cycle, whose frequency and size follow the logged wind speed",
    kind: Kind::Scheduled,
    motion: Motion::Flow(
        |[x, y, wind, _]| {
            let growth = 0.06 * (1.0 + 0.075 * (wind - 20.0) - x * x - y * y);
            let rotation = 1.0 + 0.01 * (wind - 20.0);
            [growth * x - rotation * y, rotation * x + growth * y, 0.0, 0.0]
        },
        |start| {
            let (wind, size) = start.sizes((-1.0, 1.0), (-0.2, 0.2));
            let [x, y, ..] = start.around(0.3 + 0.15 * size);
            [x, y, 20.0 + 4.0 * wind, 0.0]
        },
    ),
    runs: 8,
    span: 160.0,
    joint_span: 25.0,
    known: Some(Known::Condition),
    source: Sensor {
        name: "gauges",
        channels: &["bending", "torsion", "wind"],
        read: |[x, y, wind, _]| vec![x + 0.1 * x * x, y + 0.3 * x, wind],
        dt: 0.2,
    },
    target: Sensor {
        name: "camera",
        channels: &["plunge", "pitch", "wind"],
        read: |[x, y, wind, _]| vec![0.8 * x - 0.5 * y, y + 0.1 * x * y, wind],
        dt: 0.2,
    },
    ..BEAM
};

pub const FRAME: System = System {
    name: "frame",
    about: "two modes under a shaker's logged random force, and an unknown one a fiftieth as large",
    kind: Kind::Shaken,
    motion: Motion::Drawn(shaken),
    runs: 3,
    span: 450.0,
    joint_span: 25.0,
    warm_up: 25.0,
    known: Some(Known::Input),
    source: Sensor {
        name: "pickup",
        channels: &["near", "force"],
        read: |[a, b, force, _]| vec![0.4 * a + b, force],
        dt: 0.15,
    },
    target: Sensor {
        name: "gauges",
        channels: &["root", "tip", "force"],
        read: |[a, b, force, _]| vec![a + 0.5 * b, 0.7 * a - 0.9 * b, force],
        dt: 0.15,
    },
    ..BEAM
};

/// Two modes' displacements and the logged force, from well after the start. Each force is white noise through three lags.
fn shaken(random: &mut ChaCha8Rng, dt: f64, rows: usize) -> Vec<State> {
    const POLES: [Complex<f64>; 2] = [Complex::new(-0.08, 1.0), Complex::new(-0.15, 2.7)];
    const STEPS: u32 = 10;
    let step = dt / f64::from(STEPS);
    let (mut amplitudes, mut lags) = ([Complex::new(0.0, 0.0); 2], [[0.0; 3]; 2]);
    let row = || {
        for _ in 0..STEPS {
            let [logged, unknown] = lags.each_mut().map(|lags| {
                lags.iter_mut().fold(random.sample::<f64, _>(StandardNormal) / step.sqrt(), |fed, lag| {
                    *lag += 3.0 * step * (fed - *lag);
                    *lag
                })
            });
            for (amplitude, pole) in amplitudes.iter_mut().zip(POLES) {
                *amplitude = *amplitude * (pole * step).exp() + step * (logged + 0.02 * unknown);
            }
        }
        [amplitudes[0].im, amplitudes[1].im, lags[0][2], 0.0]
    };
    std::iter::repeat_with(row).skip(500).take(rows).collect()
}
