//! The gallery's systems. The first of each kind stands for it in the picture.

use super::campaigns::{FRAME, WING};
use super::restless::{BEAM, FAN, MAST, PLATE, PUMP, WHISTLE};
use super::system::{Kind, Motion, Sensor, Start, State, System};

pub const SYSTEMS: &[System] = &[
    BRUSSELATOR,
    LANDAU,
    SELKOV,
    RAYLEIGH,
    MICROPHONE,
    RATES,
    STROBE,
    NEURON,
    DRIVEN,
    PENDULUM,
    DRAG,
    HARMONIC,
    GAPS,
    MODES,
    SHAKER,
    TONES,
    COOLING,
    ENZYME,
    WHISTLE,
    BEAM,
    PLATE,
    MAST,
    PUMP,
    FAN,
    WING,
    FRAME,
];

const fn plane(first: f64, second: f64) -> State {
    [first, second, 0.0, 0.0]
}

fn plucked(start: &mut Start) -> State {
    let radius = start.size((1.3, 1.8), (0.9, 1.2));
    start.around(radius)
}

const BRUSSELATOR: System = System {
    name: "brusselator",
    about: "a chemical clock that settles within a few turns, from inside and outside",
    kind: Kind::Approach,
    motion: Motion::Flow(
        |[x, y, ..]| plane(1.0 + x * x * y - 3.2 * x, 2.2 * x - x * x * y),
        |start| {
            let scale = start.size((0.25, 1.35), (0.45, 0.65));
            start.off_cycle([1.0, 2.2], scale)
        },
    ),
    runs: 24,
    span: 50.0,
    joint_span: 6.4,
    warm_up: 0.0,
    dropped: 0.0,
    known: None,
    source: Sensor {
        name: "optical",
        channels: &["red", "blue"],
        read: |[x, y, ..]| vec![(-0.7 * x - 0.1 * y).exp(), (-0.15 * x - 0.5 * y).exp()],
        dt: 0.1,
    },
    target: Sensor {
        name: "electrodes",
        channels: &["potential", "current"],
        read: |[x, y, ..]| vec![x.ln(), y / (1.0 + 0.2 * y)],
        dt: 0.1,
    },
};

const LANDAU: System = System {
    name: "landau",
    about: "a sheared Stuart–Landau oscillator that grows from near rest and slows by a fifth",
    motion: Motion::Flow(
        |[x, y, ..]| {
            let energy = x * x + y * y;
            let (growth, rotation) = (0.05 * (1.0 - energy), 1.0 - 0.2 * energy);
            plane(growth * x - rotation * y, rotation * x + growth * y)
        },
        |start| {
            let radius = start.size((0.01, 0.3), (0.1, 0.25));
            start.around(radius)
        },
    ),
    runs: 8,
    span: 160.0,
    joint_span: 13.0,
    source: Sensor {
        name: "wires",
        channels: &["u", "v"],
        read: |[x, y, ..]| vec![x + 0.2 * (x * x + y * y), (0.8 * y).tanh() + 0.1 * x * y],
        dt: 0.2,
    },
    target: Sensor {
        name: "balance",
        channels: &["lift", "drag", "moment"],
        read: |[x, y, ..]| vec![y + 0.2 * y.powi(3), x * x + y * y + 0.3 * x * y, (0.5 * x).exp()],
        dt: 0.2,
    },
    ..BRUSSELATOR
};

const SELKOV: System = System {
    name: "selkov",
    about: "glycolytic oscillations that grow into a lopsided cycle",
    motion: Motion::Flow(
        |[x, y, ..]| plane((0.08 + x * x) * y - x, 0.6 - (0.08 + x * x) * y),
        |start| {
            let scale = start.size((0.1, 0.8), (0.25, 0.45));
            start.off_cycle([0.6, 0.6 / 0.44], scale)
        },
    ),
    runs: 16,
    span: 70.0,
    joint_span: 10.0,
    source: Sensor {
        name: "fluorescence",
        channels: &["green", "yellow"],
        read: |[x, y, ..]| vec![x / (1.0 + x), y * y / (4.0 + y * y)],
        dt: 0.1,
    },
    target: Sensor {
        name: "assay",
        channels: &["adp", "f6p", "flux"],
        read: |[x, y, ..]| vec![x, y, x * x * y],
        dt: 0.1,
    },
    ..BRUSSELATOR
};

const RAYLEIGH: System = System {
    name: "rayleigh",
    about: "a bowed, stiffening spring that sinks slowly onto its cycle from outside",
    motion: Motion::Flow(
        |[x, v, ..]| plane(v, 0.02 * (1.0 - v * v) * v - x - 0.15 * x.powi(3)),
        |start| {
            let swing = start.size((1.5, 2.2), (1.6, 1.9));
            start.after(plane(swing, 0.0), (0.0, 5.5))
        },
    ),
    runs: 8,
    span: 180.0,
    joint_span: 5.6,
    source: Sensor {
        name: "coil",
        channels: &["flux", "voltage"],
        read: |[x, v, ..]| vec![(0.4 * x).exp(), v * (1.0 + 0.15 * x)],
        dt: 0.15,
    },
    target: Sensor {
        name: "bridge",
        channels: &["force", "speed"],
        read: |[x, v, ..]| vec![x + 0.15 * x.powi(3), (0.5 * v).tanh()],
        dt: 0.15,
    },
    ..BRUSSELATOR
};

const MICROPHONE: System = System {
    name: "microphone",
    about: "a singing flame heard by one microphone, which needs history to fix the state",
    motion: Motion::Flow(
        |[p, u, ..]| plane(u, 0.08 * (2.0 * u).tanh() - 0.08 * u - p - 0.1 * p * p),
        |start| {
            let radius = start.size((0.15, 0.7), (0.3, 0.5));
            start.around(radius)
        },
    ),
    runs: 10,
    span: 140.0,
    joint_span: 13.0,
    warm_up: 13.0,
    source: Sensor {
        name: "microphone",
        channels: &["pressure"],
        read: |[p, ..]| vec![p + 0.1 * p * p],
        dt: 0.15,
    },
    target: Sensor {
        name: "flame",
        channels: &["glow", "height"],
        read: |[p, u, ..]| vec![(0.7 * u).exp(), p + 0.3 * u * u],
        dt: 0.15,
    },
    ..BRUSSELATOR
};

const RATES: System = System {
    name: "rates",
    about: "predators and prey, counted at two unrelated rates",
    motion: Motion::Flow(
        |[prey, hunters, ..]| {
            let eaten = 4.0 * prey * hunters / (1.0 + prey);
            plane(2.0 * prey * (1.0 - prey / 3.2) - eaten, eaten - 2.0 * hunters)
        },
        |start| {
            let scale = start.size((0.3, 1.3), (0.45, 0.6));
            start.off_cycle([1.0, 0.6875], scale)
        },
    ),
    runs: 16,
    span: 60.0,
    joint_span: 7.0,
    source: Sensor {
        name: "turbidity",
        channels: &["scatter", "colour"],
        read: |[prey, hunters, ..]| vec![(prey + 0.5 * hunters).sqrt(), hunters / (2.0 + hunters)],
        dt: 0.07,
    },
    target: Sensor {
        name: "census",
        channels: &["prey", "hunters"],
        read: |[prey, hunters, ..]| vec![prey, hunters],
        dt: 0.33,
    },
    ..BRUSSELATOR
};

const STROBE: System = System {
    name: "strobe",
    about: "the bowed spring, with a target that is sampled less than once a period",
    runs: 30,
    joint_span: 22.0,
    target: Sensor { dt: 7.3, ..RAYLEIGH.target },
    ..RAYLEIGH
};

const NEURON: System = System {
    name: "neuron",
    about: "a relaxation oscillation with sharp spikes",
    kind: Kind::Steady,
    motion: Motion::Flow(
        |[v, w, ..]| plane(v - v.powi(3) / 3.0 - w + 0.5, 0.08 * (v + 0.7 - 0.8 * w)),
        |start| start.after(plane(1.0, 0.0), (120.0, 160.0)),
    ),
    runs: 3,
    span: 400.0,
    joint_span: 40.0,
    source: Sensor {
        name: "dyes",
        channels: &["fast", "slow"],
        read: |[v, w, ..]| vec![(0.6 * v).tanh(), (0.8 * w).exp()],
        dt: 0.25,
    },
    target: Sensor {
        name: "clamp",
        channels: &["voltage", "current"],
        read: |[v, w, ..]| vec![v, w + 0.2 * v * w],
        dt: 0.25,
    },
    ..BRUSSELATOR
};

const DRIVEN: System = System {
    name: "driven",
    about: "a stiff spring, forced so that its third harmonic resonates",
    motion: Motion::Flow(
        |[x, v, drive, _]| [v, 2.0 * drive.cos() - 0.25 * v - x - 0.5 * x.powi(3), 0.5, 0.0],
        |start| start.after([0.0; 4], (200.0, 250.0)),
    ),
    span: 150.0,
    joint_span: 12.6,
    source: Sensor {
        name: "shaker",
        channels: &["push", "lag", "speed"],
        read: |[x, v, drive, _]| vec![drive.cos() + 0.2 * x * x, drive.sin(), v.tanh()],
        dt: 0.1,
    },
    target: Sensor {
        name: "gauges",
        channels: &["strain", "rate"],
        read: |[x, v, ..]| vec![x + 0.2 * x * x, v * (1.0 + 0.3 * x)],
        dt: 0.1,
    },
    ..NEURON
};

const PENDULUM: System = System {
    name: "pendulum",
    about: "a pendulum let go from up to 150°, whose period shortens by two fifths",
    kind: Kind::RingDown,
    motion: Motion::Flow(
        |[angle, rate, ..]| plane(rate, -0.05 * rate - angle.sin()),
        |start| {
            let swing = start.size((2.2, 2.6), (1.7, 2.0));
            start.after(plane(swing, 0.0), (0.0, 9.0))
        },
    ),
    runs: 8,
    span: 150.0,
    joint_span: 8.0,
    source: Sensor {
        name: "hub",
        channels: &["hall", "gyro"],
        read: |[angle, rate, ..]| vec![(0.45 * angle).sin(), rate + 0.1 * rate * rate],
        dt: 0.1,
    },
    target: Sensor {
        name: "camera",
        channels: &["x", "y", "blur"],
        read: |[angle, rate, ..]| vec![angle.sin(), -angle.cos(), rate],
        dt: 0.1,
    },
    ..BRUSSELATOR
};

const DRAG: System = System {
    name: "drag",
    about: "a plate in water, damped five times as fast when its swing is large",
    motion: Motion::Flow(|[x, v, ..]| plane(v, -(0.03 + 0.1 * v.abs()) * v - x), plucked),
    runs: 6,
    joint_span: 6.3,
    source: Sensor {
        name: "capacitor",
        channels: &["gap", "current"],
        read: |[x, v, ..]| vec![1.0 / (4.0 + x), v / (4.0 + x).powi(2)],
        dt: 0.1,
    },
    target: Sensor {
        name: "laser",
        channels: &["position", "doppler"],
        read: |[x, v, ..]| vec![x, (0.6 * v).tanh()],
        dt: 0.1,
    },
    ..PENDULUM
};

const HARMONIC: System = System {
    name: "harmonic",
    about: "a softening beam, with a target that by symmetry sees only even harmonics",
    motion: Motion::Flow(|[x, v, ..]| plane(v, -(0.03 + 0.02 * x * x) * v - x + 0.08 * x.powi(3)), plucked),
    target: Sensor {
        name: "axial",
        channels: &["stretch", "power"],
        read: |[x, v, ..]| vec![(1.0 + x * x).sqrt(), x * v],
        dt: 0.1,
    },
    ..DRAG
};

const GAPS: System = System {
    name: "gaps",
    about: "a lopsided spring, recorded with a tenth of the samples lost",
    motion: Motion::Flow(|[x, v, ..]| plane(v, -0.05 * v - 2.0 * (0.5 * x).exp_m1()), plucked),
    dropped: 0.1,
    ..DRAG
};

const MODES: System = System {
    name: "modes",
    about: "two modes, coupled by a cubic spring, that die away at their own rates",
    kind: Kind::TwoModes,
    motion: Motion::Flow(
        |[x, u, y, v]| {
            let coupling = 0.05 * (x - y).powi(3);
            [u, -0.05 * u - x - coupling, v, -0.08 * v - 5.3 * y + coupling]
        },
        |start| {
            let (slow, fast) = start.sizes((0.5, 1.2), (0.7, 0.9));
            let ([x, u, ..], [y, v, ..]) = (start.around(slow), start.around(fast));
            [x, u, 0.5 * y, 1.15 * v]
        },
    ),
    runs: 12,
    span: 100.0,
    joint_span: 12.6,
    source: Sensor {
        name: "lasers",
        channels: &["x1", "u1", "x2", "u2"],
        read: |[x, u, y, v]| vec![(0.4 * (x + y)).tanh(), u + v, (0.3 * (x - y)).exp(), u - v],
        dt: 0.1,
    },
    target: Sensor {
        name: "gauges",
        channels: &["root", "tip"],
        read: |[x, u, y, v]| vec![x + 1.5 * y + 0.15 * x * x, u - 0.6 * v + 0.2 * x * y],
        dt: 0.1,
    },
    ..BRUSSELATOR
};

const SHAKER: System = System {
    name: "shaker",
    about: "a forced Duffing oscillator whose own motion dies away under the forcing",
    kind: Kind::Forced,
    motion: Motion::Flow(
        |[x, v, drive, _]| [v, 1.2 * drive.cos() - 0.08 * v - x - 0.1 * x.powi(3), 1.73, 0.0],
        |start| {
            let radius = start.size((0.6, 1.1), (0.7, 0.9));
            let ([x, v, ..], forced) = (start.around(radius), start.after([0.0; 4], (300.0, 340.0)));
            [forced[0] + x, forced[1] + v, forced[2], 0.0]
        },
    ),
    runs: 10,
    source: Sensor {
        name: "rig",
        channels: &["push", "lag", "gap", "speed"],
        read: |[x, v, drive, _]| vec![drive.cos(), drive.sin(), (0.3 * x).exp(), (0.3 * v).tanh()],
        dt: 0.1,
    },
    target: Sensor {
        name: "gauges",
        channels: &["strain", "rate"],
        read: |[x, v, ..]| vec![x + 0.1 * x.powi(3), v * (1.0 + 0.15 * x)],
        dt: 0.1,
    },
    ..MODES
};

const TONES: System = System {
    name: "tones",
    about: "a stiffening spring, forced at two unrelated frequencies",
    kind: Kind::Torus,
    motion: Motion::Flow(
        |[x, v, a, b]| {
            [v, 0.7 * a.cos() + 0.9 * b.cos() - 0.8 * v - x - 0.2 * x.powi(3), 0.6, 0.6 * std::f64::consts::E]
        },
        |start| {
            let state = [0.0, 0.0, start.angle(), start.angle()];
            start.after(state, (60.0, 70.0))
        },
    ),
    runs: 4,
    span: 300.0,
    joint_span: 10.5,
    source: Sensor {
        name: "drives",
        channels: &["d1", "d2", "d3", "d4"],
        read: |[x, v, a, b]| vec![a.cos() + 0.2 * v, (0.5 * a.sin()).exp(), b.cos() + 0.1 * x * x, b.sin()],
        dt: 0.12,
    },
    target: Sensor {
        name: "gauges",
        channels: &["strain", "rate"],
        read: |[x, v, ..]| vec![x + 0.2 * x * x, (0.7 * v).tanh()],
        dt: 0.12,
    },
    ..BRUSSELATOR
};

const COOLING: System = System {
    name: "cooling",
    about: "a hot body that cools by convection and, faster at first, by radiation",
    kind: Kind::OneRate,
    motion: Motion::Flow(
        |[excess, ..]| plane(-0.15 * excess - 0.015 * ((1.0 + excess).powi(4) - 1.0), 0.0),
        |start| plane(start.size((1.2, 2.0), (1.0, 1.5)), 0.0),
    ),
    runs: 6,
    span: 25.0,
    joint_span: 2.0,
    source: Sensor {
        name: "thermistor",
        channels: &["resistance"],
        read: |[excess, ..]| vec![(1.0 / (1.0 + excess)).exp()],
        dt: 0.05,
    },
    target: Sensor {
        name: "pyrometer",
        channels: &["radiance", "length"],
        read: |[excess, ..]| vec![(1.0 + excess).powi(4), excess + 0.1 * excess * excess],
        dt: 0.05,
    },
    ..BRUSSELATOR
};

const ENZYME: System = System {
    name: "enzyme",
    about: "a saturating enzyme that feeds an intermediate, which decays more slowly",
    kind: Kind::TwoRates,
    motion: Motion::Flow(
        |[substrate, middle, ..]| {
            let turnover = 0.9 * substrate / (1.0 + 0.3 * substrate);
            plane(-turnover, 0.6 * turnover - 0.35 * middle)
        },
        |start| {
            let (substrate, middle) = start.sizes((0.1, 2.0), (0.8, 1.3));
            plane(substrate, middle)
        },
    ),
    runs: 40,
    span: 14.0,
    joint_span: 2.0,
    source: Sensor {
        name: "optical",
        channels: &["violet", "amber"],
        read: |[a, b, ..]| vec![(-0.6 * a - 0.1 * b).exp(), b / (1.0 + 0.3 * b) + 0.1 * a],
        dt: 0.05,
    },
    target: Sensor {
        name: "assay",
        channels: &["substrate", "intermediate"],
        read: |[a, b, ..]| vec![a, b + 0.1 * b * b],
        dt: 0.05,
    },
    ..BRUSSELATOR
};

#[cfg(test)]
mod tests {
    use super::*;

    /// The fit is never asked about states that an instrument hasn't seen.
    #[test]
    fn joint_data_and_tests_lie_within_what_training_saw() {
        for system in SYSTEMS.iter().filter(|system| matches!(system.motion, Motion::Flow(..))) {
            let experiment = system.draw(1, 0.0);
            for instrument in [&experiment.source, &experiment.target] {
                for (channel, seen) in instrument.rows().column_iter().take(instrument.width()).enumerate() {
                    let margin = 0.05 * (seen.max() - seen.min());
                    let range = seen.min() - margin..seen.max() + margin;
                    let mut others = instrument.tests.iter().chain([&instrument.joint]);
                    let inside = others.all(|run| run.channel(channel).iter().all(|x| range.contains(x)));
                    assert!(inside, "{}: {}", system.name, instrument.channels[channel]);
                }
            }
        }
    }

    #[test]
    fn a_draw_depends_on_its_seed_alone() {
        assert_eq!(COOLING.draw(3, 0.01), COOLING.draw(3, 0.01));
        assert_ne!(COOLING.draw(3, 0.0), COOLING.draw(4, 0.0));
    }
}
