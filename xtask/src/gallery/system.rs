//! A system with two instruments, and how to draw an experiment from it.

use nalgebra::{DMatrix, Vector4};
use ode_solvers::Rk4;
use rand::Rng;
use rand_chacha::ChaCha8Rng;

use crate::experiment::{Experiment, Instrument, Known, Series, generator};

/// Systems with fewer than four variables leave the rest at zero.
pub type State = [f64; 4];
pub type Field = fn(State) -> State;

/// No system's fastest rate is much above 3, so Runge–Kutta's error at this step is near 10⁻⁸.
const LONGEST_STEP: f64 = 0.01;
const TESTS: usize = 3;

/// The kinds of dynamics, by their coordinates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Approach,
    Steady,
    RingDown,
    TwoModes,
    Forced,
    Torus,
    OneRate,
    TwoRates,
    Wandering,
    Struck,
    Buffeted,
    RunUp,
    Scheduled,
    Shaken,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Approach => "approach to a cycle",
            Self::Steady => "steady oscillation",
            Self::RingDown => "ring-down",
            Self::TwoModes => "ring-down in two modes",
            Self::Forced => "settling under forcing",
            Self::Torus => "two unrelated frequencies",
            Self::OneRate => "relaxation at one rate",
            Self::TwoRates => "relaxation at two rates",
            Self::Wandering => "wandering phase",
            Self::Struck => "ring-down in many modes",
            Self::Buffeted => "modes driven at random",
            Self::RunUp => "changing speed",
            Self::Scheduled => "measured condition",
            Self::Shaken => "known drive",
        }
    }
}

#[derive(Clone, Copy)]
pub struct Sensor {
    pub name: &'static str,
    pub channels: &'static [&'static str],
    pub read: fn(State) -> Vec<f64>,
    pub dt: f64,
}

/// Where a system's trajectories come from.
#[derive(Clone, Copy)]
pub enum Motion {
    /// A differential equation, and the choice of a first state.
    Flow(Field, fn(&mut Start) -> State),
    /// A random process, given the step and the number of rows.
    Drawn(fn(&mut ChaCha8Rng, f64, usize) -> Vec<State>),
}

#[derive(Clone, Copy)]
pub struct System {
    pub name: &'static str,
    /// What it is, and what makes it hard.
    pub about: &'static str,
    pub kind: Kind,
    pub motion: Motion,
    /// How many runs each instrument records, and for how long.
    pub runs: usize,
    pub span: f64,
    /// The length of the one stretch that both record, at the slower one's rate: about a period.
    pub joint_span: f64,
    /// The time at the start of a test that isn't scored, where the source needs history to fix the state.
    pub warm_up: f64,
    /// The share of the runs' samples that is lost.
    pub dropped: f64,
    pub known: Option<Known>,
    pub source: Sensor,
    pub target: Sensor,
}

/// Chooses one run's first state.
pub struct Start<'a> {
    random: &'a mut ChaCha8Rng,
    field: Field,
    /// A training run's place among its instrument's runs, from 0 to 1.
    place: Option<f64>,
}

impl Start<'_> {
    /// Training runs step evenly through `wide`. The others start inside `narrow`, where training has been.
    pub fn size(&mut self, wide: (f64, f64), narrow: (f64, f64)) -> f64 {
        match self.place.take() {
            Some(place) => wide.0 + place * (wide.1 - wide.0),
            None => self.uniform(narrow),
        }
    }

    /// Two sizes. Those of the training runs fill the square that `wide` spans.
    pub fn sizes(&mut self, wide: (f64, f64), narrow: (f64, f64)) -> (f64, f64) {
        let second = self.uniform(if self.place.is_some() { wide } else { narrow });
        (self.size(wide, narrow), second)
    }

    pub fn uniform(&mut self, (low, high): (f64, f64)) -> f64 {
        self.random.random_range(low..high)
    }

    pub fn angle(&mut self) -> f64 {
        self.uniform((0.0, std::f64::consts::TAU))
    }

    /// A point at this distance from the origin, in the first two variables.
    pub fn around(&mut self, radius: f64) -> State {
        let (sin, cos) = self.angle().sin_cos();
        [radius * cos, radius * sin, 0.0, 0.0]
    }

    /// Where `state` is after a random time in `wait`.
    pub fn after(&mut self, state: State, wait: (f64, f64)) -> State {
        advance(self.field, state, self.uniform(wait))
    }

    /// A random point of the limit cycle around `centre`, moved to `scale` times its distance from there.
    pub fn off_cycle(&mut self, centre: [f64; 2], scale: f64) -> State {
        let [x, y, ..] = self.after([centre[0] + 0.1, centre[1], 0.0, 0.0], (150.0, 250.0));
        [centre[0] + scale * (x - centre[0]), centre[1] + scale * (y - centre[1]), 0.0, 0.0]
    }
}

impl System {
    /// Simulates one experiment. A seed gives the same trajectories at every level of noise.
    pub fn draw(&self, seed: u64, noise: f64) -> Experiment {
        let random = &mut generator(seed, self.name);
        let joint = self.trajectory(random, None, self.source.dt.max(self.target.dt), self.joint_span);
        let tests: Vec<_> =
            (0..TESTS).map(|_| self.trajectory(random, None, self.source.dt, self.span)).collect();
        let [source, mut target] = [self.source, self.target].map(|sensor| Instrument {
            name: sensor.name,
            channels: sensor.channels,
            known: self.known,
            runs: (0..self.runs).map(|run| self.record(random, &sensor, run)).collect(),
            joint: sensor.observe(&joint),
            tests: tests.iter().map(|test| sensor.observe(test)).collect(),
        });
        let width = target.width();
        target.tests.iter_mut().for_each(|truth| truth.values.resize_horizontally_mut(width, 0.0));
        Experiment { source, target }.noisy(noise, random)
    }

    fn record(&self, random: &mut ChaCha8Rng, sensor: &Sensor, run: usize) -> Series {
        let place = (run as f64 + random.random::<f64>()) / self.runs as f64;
        let mut samples = self.trajectory(random, Some(place), sensor.dt, self.span);
        samples.retain(|_| !random.random_bool(self.dropped));
        sensor.observe(&samples)
    }

    fn trajectory(
        &self,
        random: &mut ChaCha8Rng,
        place: Option<f64>,
        dt: f64,
        span: f64,
    ) -> Vec<(f64, State)> {
        let rows = (span / dt).round() as usize + 1;
        let states = match self.motion {
            Motion::Drawn(draw) => draw(random, dt, rows),
            Motion::Flow(field, start) => {
                let first = start(&mut Start { random, field, place });
                std::iter::successors(Some(first), |&state| Some(advance(field, state, dt)))
                    .take(rows)
                    .collect()
            }
        };
        (0..rows).map(|sample| sample as f64 * dt).zip(states).collect()
    }
}

impl Sensor {
    fn observe(&self, samples: &[(f64, State)]) -> Series {
        let rows = samples.iter().flat_map(|&(_, state)| (self.read)(state));
        Series {
            time: samples.iter().map(|&(time, _)| time).collect(),
            values: DMatrix::from_row_iterator(samples.len(), self.channels.len(), rows),
        }
    }
}

struct Flow(Field);

impl ode_solvers::System<f64, Vector4<f64>> for Flow {
    fn system(&self, _time: f64, state: &Vector4<f64>, rate: &mut Vector4<f64>) {
        *rate = self.0((*state).into()).into();
    }
}

fn advance(field: Field, state: State, span: f64) -> State {
    let steps = (span / LONGEST_STEP).ceil().max(1.0);
    // The stepper rounds its count of steps up; ending half a step short keeps rounding out of that.
    let mut stepper = Rk4::new(Flow(field), 0.0, state.into(), span * (1.0 - 0.5 / steps), span / steps);
    stepper.integrate().expect("a fixed step has no way to fail");
    stepper.y_out()[steps as usize].into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stepper_follows_a_harmonic_oscillator() {
        let [x, v, ..] = advance(|[x, v, ..]| [v, -x, 0.0, 0.0], [1.0, 0.0, 0.0, 0.0], 12.345);
        assert!((x - 12.345f64.cos()).abs() < 1e-8 && (v + 12.345f64.sin()).abs() < 1e-8);
    }
}
