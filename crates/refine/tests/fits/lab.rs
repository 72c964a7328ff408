//! Systems whose trajectories are known exactly, and instruments that watch them.

use std::f64::consts::TAU;

use koopfuse_refine::{Error, Fit, Joint, Model, Run, fit};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

pub type Point = [f64; 2];
/// The state at a time, from a start that is given by two numbers in `(0, 1)`.
pub type System = fn(Point, f64) -> Point;
pub type Instrument = fn(Point) -> Vec<f64>;

/// A sheared Stuart–Landau oscillator: `r' = 0.05 r (1 − r²)` and `θ' = 1.2 − 0.2 r²`. Its eigenvalues are −0.1 and i.
pub fn landau([size, phase]: Point, time: f64) -> Point {
    let square = (0.3 + 1.1 * size).powi(2);
    let growth = 1.0 + square * (0.1 * time).exp_m1();
    let (radius, angle) =
        ((square * (0.1 * time).exp() / growth).sqrt(), TAU * phase + 1.2 * time - 2.0 * growth.ln());
    [radius * angle.cos(), radius * angle.sin()]
}

/// A Brusselator that settles within two turns, started up to 0.9 from its equilibrium.
pub fn brusselator([size, phase]: Point, time: f64) -> Point {
    let field = |[x, y]: Point| [1.0 + x * x * y - 3.4 * x, 2.4 * x - x * x * y];
    let (radius, steps) = (0.1 + 0.8 * size, (time / 0.04).ceil());
    let (mut state, step) =
        ([1.0 + radius * (TAU * phase).cos(), 2.4 + radius * (TAU * phase).sin()], time / steps);
    for _ in 0..steps as usize {
        let towards = |slope: Point, share: f64| [0, 1].map(|k| state[k] + share * step * slope[k]);
        let first = field(state);
        let second = field(towards(first, 0.5));
        let third = field(towards(second, 0.5));
        let fourth = field(towards(third, 1.0));
        state = towards([0, 1].map(|k| first[k] + 2.0 * (second[k] + third[k]) + fourth[k]), 1.0 / 6.0);
    }
    [state[0] - 1.0, state[1] - 2.4]
}

/// `r' = −0.04 r` and `θ' = 1 + 0.2 r²`.
pub fn ring_down([size, phase]: Point, time: f64) -> Point {
    let radius = 1.0 + 0.6 * size;
    let angle = TAU * phase + time - 2.5 * radius * radius * (-0.08 * time).exp_m1();
    [angle.cos(), angle.sin()].map(|part| radius * (-0.04 * time).exp() * part)
}

/// Two angles, at the frequencies 1 and √2 − 1.
pub fn torus([first, second]: Point, time: f64) -> Point {
    [TAU * first + time, TAU * second + (2f64.sqrt() - 1.0) * time]
}

/// `x' = −0.1 x` and `y' = −0.26 y + 0.06 x²`.
pub fn relaxation([x, y]: Point, time: f64) -> Point {
    let (x, y) = (0.2 + 1.5 * x, 0.2 + 1.5 * y);
    [x * (-0.1 * time).exp(), (y - x * x) * (-0.26 * time).exp() + x * x * (-0.2 * time).exp()]
}

pub fn plain([x, y]: Point) -> Vec<f64> {
    vec![1.4 * x, 1.4 * y + 0.3 * x * x]
}

pub fn warped([x, y]: Point) -> Vec<f64> {
    vec![2.0 * (0.6 * y).exp() - 2.0, 2.0 * (0.7 * (x - 0.4 * y)).tanh()]
}

pub struct Lab {
    pub system: System,
    pub instruments: [Instrument; 2],
    pub steps: [f64; 2],
    pub span: f64,
    pub runs: usize,
    pub joint_rows: usize,
    pub noise: f64,
    pub random: ChaCha8Rng,
}

/// How an estimate of a fresh run compares with the truth.
#[derive(Debug)]
pub struct Marks {
    /// The worst channel's error, relative to its fluctuation.
    pub error: f64,
    /// The worst channel's root mean square standard deviation, in the same unit.
    pub sd: f64,
    /// The shares of cells within two standard deviations, and of rows that are trusted.
    pub covered: f64,
    pub trusted: f64,
}

impl Lab {
    pub fn new(system: System, noise: f64, seed: u64) -> Self {
        // `RUST_LOG=debug` then shows a failing test's candidates.
        let _ = tracing_subscriber::fmt()
            .with_env_filter(tracing_subscriber::EnvFilter::from_default_env())
            .with_test_writer()
            .try_init();
        let (joint_rows, random) = (if noise > 0.0 { 30 } else { 1 }, ChaCha8Rng::seed_from_u64(seed));
        Self {
            system,
            instruments: [warped, plain],
            steps: [0.25, 0.21],
            span: 60.0,
            runs: 8,
            joint_rows,
            noise,
            random,
        }
    }

    pub fn record(&mut self, set: usize, start: Point, step: f64, rows: usize) -> Run {
        let time: Vec<f64> = (0..rows).map(|row| step * row as f64).collect();
        let exact: Vec<f64> =
            time.iter().flat_map(|&time| self.instruments[set]((self.system)(start, time))).collect();
        let values =
            exact.iter().map(|value| value + self.noise * self.random.sample::<f64, _>(StandardNormal));
        Run::new(time, values.collect()).unwrap()
    }

    pub fn sets(&mut self) -> Vec<Vec<Run>> {
        let count = 0..self.runs;
        let mut run = |set: usize, number: usize| {
            let start =
                [(number as f64 + self.random.random::<f64>()) / self.runs as f64, self.random.random()];
            self.record(set, start, self.steps[set], (self.span / self.steps[set]) as usize)
        };

        [0, 1].map(|set| count.clone().map(|number| run(set, number)).collect()).into()
    }

    pub fn joint(&mut self, start: Point) -> Joint {
        [0, 1].map(|set| (set, self.record(set, start, self.steps[0], self.joint_rows))).into()
    }

    pub fn fit(&mut self) -> Result<Fit, Error> {
        let (sets, joint) = (self.sets(), self.joint([0.25, 0.4]));
        fit(&sets, &[joint], &|| false)
    }

    /// Estimates the second set from the first, whose rows `meddle` may spoil. The first 30 rows go unmarked.
    pub fn mark(&mut self, model: &Model, meddle: impl Fn(&mut [f64])) -> Marks {
        let start = [0.3, self.random.random()];
        let run = self.record(0, start, self.steps[0], 200);
        let mut tracker = model.tracker(&[0], 1).with_covariance(true);
        let width = model.width(1);
        let (mut sums, mut covered, mut trusted) = (vec![[0.0; 4]; width], 0.0, 0.0);
        for (index, &time) in run.time().iter().enumerate() {
            let mut row = run.row(index).to_vec();
            meddle(&mut row);
            let reading = tracker.push(Some(time), &row);
            let truth = self.instruments[1]((self.system)(start, time));
            for (channel, sum) in sums.iter_mut().enumerate().filter(|_| index >= 30) {
                let square = (reading.values[channel] - truth[channel]).powi(2);
                let variance = reading.covariance[channel * (width + 1)];
                *sum = [
                    sum[0] + square,
                    sum[1] + variance,
                    sum[2] + truth[channel],
                    sum[3] + truth[channel].powi(2),
                ];
                covered += f64::from(square <= 4.0 * variance) / (170 * width) as f64;
            }
            trusted += f64::from(reading.trusted) / 200.0;
        }
        let [error, sd] = [0, 1].map(|kind| {
            let shares = sums.iter().map(|own| (own[kind] / (own[3] - own[2] * own[2] / 170.0)).sqrt().abs());
            shares.max_by(f64::total_cmp).unwrap()
        });
        Marks { error, sd, covered, trusted }
    }
}
