//! The gallery's systems that have many modes, random forcing or a speed that moves.

use std::f64::consts::TAU;

use nalgebra::Complex;
use rand::Rng;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::system::{Kind, Motion, Sensor, State, System};

/// Each mode's decay rate and frequency. Two are 11% apart.
const MODES: [(f64, f64); 4] = [(0.02, 1.0), (0.035, 2.7), (0.04, 3.0), (0.06, 5.3)];

pub const BEAM: System = System {
    name: "beam",
    about: "a struck beam that rings in four modes, two of them close",
    kind: Kind::Struck,
    motion: Motion::Drawn(|random, dt, rows| modes(random, dt, rows, false)),
    runs: 6,
    span: 100.0,
    joint_span: 12.6,
    warm_up: 12.6,
    dropped: 0.0,
    known: None,
    source: Sensor {
        name: "pickups",
        channels: &["near", "middle", "far"],
        read: |[a, b, c, d]| {
            vec![
                0.4 * a + 0.8 * b + c + 0.9 * d,
                a + 0.3 * b - 0.9 * c - 0.5 * d,
                0.6 * a - b + 0.4 * c + 0.7 * d,
            ]
        },
        dt: 0.15,
    },
    target: Sensor {
        name: "gauges",
        channels: &["root", "tip"],
        read: |[a, b, c, d]| vec![a + 0.5 * b + 0.4 * c + 0.2 * d, 0.7 * a - 0.6 * b + 0.3 * c - 0.3 * d],
        dt: 0.15,
    },
};

pub const PLATE: System = System {
    name: "plate",
    about: "the same four modes, of which the lowest is the strongest, and is a tenth faster when it is large",
    motion: Motion::Drawn(|random, dt, rows| {
        let (size, phase): (f64, f64) = (random.random_range(1.6..2.6), TAU * random.random::<f64>());
        let mut states = modes(random, dt, rows, false);
        for (row, state) in states.iter_mut().enumerate() {
            let (time, rate) = (dt * row as f64, MODES[0].0);
            let gained = -0.02 * size * size * (-2.0 * rate * time).exp_m1() / (2.0 * rate);
            state[0] = size * (-rate * time).exp() * (phase + time + gained).cos();
        }
        states
    }),
    ..BEAM
};

pub const MAST: System = System {
    name: "mast",
    about: "the same four modes, driven by the wind",
    kind: Kind::Buffeted,
    motion: Motion::Drawn(|random, dt, rows| modes(random, dt, rows, true)),
    runs: 2,
    span: 1200.0,
    joint_span: 25.0,
    ..BEAM
};

pub const PUMP: System = System {
    name: "pump",
    about: "a pump whose speed swings by a quarter either way, and whose pressure rises with it",
    kind: Kind::RunUp,
    motion: Motion::Drawn(|random, dt, rows| {
        let (pace, [first, phase]) =
            (random.random_range(0.008..0.016), [0; 2].map(|_| TAU * random.random::<f64>()));
        let state = |time: f64| {
            let (sin, cos) = (pace * time + phase).sin_cos();
            [first + time - 0.25 * cos / pace, 1.0 + 0.25 * sin, 0.0, 0.0]
        };
        (0..rows).map(|row| state(dt * row as f64)).collect()
    }),
    runs: 3,
    span: 800.0,
    source: Sensor {
        name: "housing",
        channels: &["sideways", "upwards"],
        read: |[angle, speed, ..]| {
            vec![speed * speed * angle.cos(), speed * (angle.sin() + 0.4 * (3.0 * angle).cos())]
        },
        dt: 0.15,
    },
    target: Sensor {
        name: "outlet",
        channels: &["pressure"],
        read: |[angle, speed, ..]| vec![speed * (1.5 * (angle + 0.4).sin()).exp()],
        dt: 0.15,
    },
    ..BEAM
};

pub const FAN: System = System {
    name: "fan",
    about: "the same machine, which coasts to rest and then runs up again",
    motion: Motion::Drawn(|random, dt, rows| {
        let (pace, mut angle) = (random.random_range(0.004..0.006), TAU * random.random::<f64>());
        let step = |row: usize| {
            let speed = 1.25 * (0.45 + 0.55 * (pace * dt * row as f64).cos()).max(0.0);
            angle += speed * dt;
            [angle, speed, 0.0, 0.0]
        };
        (0..rows).map(step).collect()
    }),
    span: 1200.0,
    ..PUMP
};

pub const WHISTLE: System = System {
    name: "whistle",
    about: "a tone in a gusty flow, whose phase walks by a twentieth of a radian a period",
    kind: Kind::Wandering,
    motion: Motion::Drawn(|random, dt, rows| {
        let mut angle = TAU * random.random::<f64>();
        let step = |_| {
            angle += dt + 0.05 * (dt / TAU).sqrt() * random.sample::<f64, _>(StandardNormal);
            [angle, 1.0, 0.0, 0.0]
        };
        (0..rows).map(step).collect()
    }),
    runs: 1,
    span: 500.0,
    ..PUMP
};

/// The modes' displacements, by their exact step. Driven ones keep a mean square of one.
fn modes(random: &mut ChaCha8Rng, dt: f64, rows: usize, is_driven: bool) -> Vec<State> {
    let mut amplitudes =
        MODES.map(|_| Complex::from_polar(random.random_range(0.8..1.3), TAU * random.random::<f64>()));
    let step = |_| {
        for (amplitude, (rate, frequency)) in amplitudes.iter_mut().zip(MODES) {
            let kick = Complex::new(random.sample::<f64, _>(StandardNormal), random.sample(StandardNormal));
            let force = f64::from(is_driven) * (-(-2.0 * rate * dt).exp_m1()).sqrt();
            *amplitude = *amplitude * Complex::from_polar((-rate * dt).exp(), frequency * dt) + kick * force;
        }
        amplitudes.map(|amplitude| amplitude.re)
    };
    (0..rows).map(step).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::experiment::generator;

    #[test]
    fn driven_modes_keep_their_size_and_free_ones_die_away() {
        let square = |is_driven| {
            let states = modes(&mut generator(1, "modes"), 0.5, 100_000, is_driven);
            states[2000..].iter().flatten().map(|value| value * value).sum::<f64>() / (4.0 * 98_000.0)
        };
        assert!((square(true) - 1.0).abs() < 0.1 && square(false) < 1e-12);
    }
}
