//! A simulated beam, and the instruments on it.

use std::f64::consts::{PI, TAU};

use koopfuse_modal::{Error, Fit, Model, Run, fit};
use num_complex::Complex64;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

pub const STEP: f64 = 0.02;
pub const NOISE: f64 = 0.02;
pub const GAUGES: [f64; 4] = [0.11, 0.27, 0.62, 0.86];
pub const LASERS: [f64; 2] = [0.2, 0.71];

pub struct Beam {
    pub rates: Vec<Complex64>,
    /// The modes' spread under the wind; with none, each run starts with a hit.
    pub wind: f64,
    pub random: ChaCha8Rng,
}

/// Each mode's amplitude at each stamp.
pub struct Motion(pub Vec<f64>, pub Vec<Vec<Complex64>>);

pub fn stamps(step: f64, rows: usize) -> Vec<f64> {
    (0..rows).map(|row| step * row as f64).collect()
}

impl Beam {
    pub fn new(hertz: &[f64], wind: f64, seed: u64) -> Self {
        let rates = hertz.iter().map(|hertz| Complex64::new(-0.015, 1.0) * TAU * hertz).collect();
        Self { rates, wind, random: ChaCha8Rng::seed_from_u64(seed) }
    }

    pub fn normal(&mut self) -> f64 {
        self.random.sample(StandardNormal)
    }

    pub fn moving(&mut self, time: Vec<f64>) -> Motion {
        let size = if self.wind > 0.0 { self.wind } else { 2.0 };
        let mut state: Vec<_> = self
            .rates
            .iter()
            .map(|_| Complex64::from_polar(size, TAU * self.random.random::<f64>()))
            .collect();
        let mut states = vec![state.clone()];
        for pair in time.windows(2) {
            for (z, rate) in state.iter_mut().zip(self.rates.clone()) {
                let factor = (rate * (pair[1] - pair[0])).exp();
                let push = self.wind * ((1.0 - factor.norm_sqr()).max(0.0) / 2.0).sqrt();
                *z = factor * *z + Complex64::new(self.normal(), self.normal()) * push;
            }
            states.push(state.clone());
        }
        Motion(time, states)
    }

    pub fn record(&mut self, motion: &Motion, places: &[f64]) -> Run {
        let values = motion.at(places).into_iter().map(|value| value + NOISE * self.normal()).collect();
        Run::new(motion.0.clone(), values).unwrap()
    }

    pub fn run(&mut self, places: &[f64], rows: usize) -> Run {
        let motion = self.moving(stamps(STEP, rows));
        self.record(&motion, places)
    }

    /// A run of each set, and joint rows of each set with the next.
    pub fn fuse(&mut self, sets: &[&[f64]], rows: usize) -> Result<Fit, Error> {
        let runs: Vec<Vec<Run>> = sets.iter().map(|places| vec![self.run(places, rows)]).collect();
        let joint = |set: usize| {
            let motion = self.moving(stamps(STEP, 150));
            [set - 1, set].map(|set| (set, self.record(&motion, sets[set]))).to_vec()
        };
        fit(&runs, &(1..sets.len()).map(joint).collect::<Vec<_>>(), &|| false)
    }
}

impl Motion {
    /// The deflections, row after row.
    pub fn at(&self, places: &[f64]) -> Vec<f64> {
        let deflection = |state: &[Complex64], place: f64| {
            state.iter().zip(1..).map(|(z, order)| z.re * (PI * place * f64::from(order)).sin()).sum::<f64>()
        };
        self.1.iter().flat_map(|state| places.iter().map(|&place| deflection(state, place))).collect()
    }
}

/// What a tracker made of a run.
#[derive(Default)]
pub struct Outcome {
    pub values: Vec<f64>,
    pub variances: Vec<f64>,
    pub trusted: Vec<bool>,
}

impl Outcome {
    pub fn note(&mut self, reading: koopfuse_modal::Reading) {
        self.values.extend(reading.values);
        self.variances.extend(reading.covariance.iter().step_by(reading.values.len() + 1));
        self.trusted.push(reading.trusted);
    }

    /// The relative error after the first tenth.
    pub fn error(&self, truth: &[f64]) -> f64 {
        let scored = || self.values.iter().zip(truth).skip(truth.len() / 10);
        (scored().map(|(own, truth)| (own - truth).powi(2)).sum::<f64>()
            / scored().map(|(_, truth)| truth * truth).sum::<f64>())
        .sqrt()
    }

    /// The share of cells within two standard deviations.
    pub fn coverage(&self, truth: &[f64]) -> f64 {
        let within = self
            .values
            .iter()
            .zip(truth)
            .zip(&self.variances)
            .filter(|((own, truth), variance)| (*own - *truth).powi(2) <= 4.0 * **variance);
        within.count() as f64 / truth.len() as f64
    }

    pub fn trust(&self, rows: std::ops::Range<usize>) -> f64 {
        self.trusted[rows.clone()].iter().filter(|&&trusted| trusted).count() as f64 / rows.len() as f64
    }
}

pub fn cells(run: &Run) -> Vec<f64> {
    (0..run.time().len()).flat_map(|row| run.row(row).to_vec()).collect()
}

pub fn track(model: &Model, from: &[usize], to: usize, time: &[f64], cells: &[f64]) -> Outcome {
    let (mut tracker, mut outcome) = (model.tracker(from, to).with_covariance(true), Outcome::default());
    time.iter()
        .zip(cells.chunks(cells.len() / time.len()))
        .for_each(|(&time, row)| outcome.note(tracker.push(Some(time), row)));
    outcome
}
