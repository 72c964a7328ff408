//! The paper's experiment: a probe at the middle of a FitzHugh–Nagumo front, and the whole field's leading
//! principal components.

use anyhow::Result;
use koopfuse_fhn::{Parameters, Plan, Run, Simulator};
use koopfuse_pca::{Components, Pca};
use rand::Rng;

use crate::experiment::{Experiment, Instrument, Series, generator};

const PROBE_AT: f64 = 10.0;
const GRID_POINTS: usize = 101;
/// The joint data start at half the cycle's size: on the cycle φ₁ = 0, and they could not fix its scale.
const JOINT_KICK: (f64, f64) = (0.9, 1.1);
/// Held-out runs start inside the cycle and approach it, as the paper's does, for t from 0 to 4000.
const TEST_KICK: (f64, f64) = (0.9, 2.0);
const TEST_SAMPLES: usize = 2001;
const TESTS: usize = 3;
/// Joint rows that span one period.
pub const ONE_PERIOD: usize = 66;

/// The system, with principal components that were fitted to one draw.
pub struct Rig {
    simulator: Simulator,
    pub components: Components,
    /// Free of noise, with 1001 consecutive joint rows.
    pub experiment: Experiment,
    seed: u64,
}

impl Rig {
    pub fn new(seed: u64) -> Result<Self> {
        let simulator = Simulator::new(Parameters::default())?;
        let runs = |purpose, plan| simulate(&simulator, seed, purpose, plan);
        let (probed, filmed) = (runs("probe", Plan::default())?, runs("field", Plan::default())?);
        let joint = runs("joint", Plan { count: 1, kick: JOINT_KICK, ..Plan::default() })?;
        let tests =
            runs("test", Plan { count: TESTS, samples: TEST_SAMPLES, kick: TEST_KICK, ..Plan::default() })?;

        let grid = simulator.grid(GRID_POINTS);
        let components =
            Pca::leading(3).fit_runs(&filmed.iter().map(|run| run.at(&grid)).collect::<Vec<_>>())?;
        let project = |runs| scores(&simulator, &components, runs);
        let source = Instrument {
            name: "probe",
            channels: &["v", "w"],
            known: None,
            runs: probe(&probed),
            joint: probe(&joint).remove(0),
            tests: probe(&tests),
        };
        let target = Instrument {
            name: "pca",
            channels: &["a1", "a2", "a3"],
            known: None,
            runs: project(&filmed)?,
            joint: project(&joint)?.remove(0),
            tests: project(&tests)?,
        };
        Ok(Self { simulator, components, experiment: Experiment { source, target }, seed })
    }

    /// Twenty new runs like those of training, each seen by the probe and as principal components.
    pub fn new_runs(&self) -> Result<[Vec<Series>; 2]> {
        let runs = simulate(&self.simulator, self.seed, "new", Plan::default())?;
        Ok([probe(&runs), scores(&self.simulator, &self.components, &runs)?])
    }

    /// The experiment with `fraction` of noise on all but the truth, and its first `rows` joint rows.
    pub fn measured(&self, fraction: f64, rows: usize) -> Experiment {
        self.experiment.clone().noisy(fraction, &mut generator(self.seed, "noise")).with_joint_rows(rows)
    }
}

fn simulate(simulator: &Simulator, seed: u64, purpose: &str, plan: Plan) -> Result<Vec<Run>> {
    Ok(simulator.runs(&Plan { seed: generator(seed, purpose).random(), ..plan })?)
}

fn probe(runs: &[Run]) -> Vec<Series> {
    runs.iter().map(|run| Series { time: run.time(), values: run.at(&[PROBE_AT]) }).collect()
}

fn scores(simulator: &Simulator, components: &Components, runs: &[Run]) -> Result<Vec<Series>> {
    let grid = simulator.grid(GRID_POINTS);
    runs.iter()
        .map(|run| Ok(Series { time: run.time(), values: components.project(&run.at(&grid))? }))
        .collect()
}
