//! The paper's experiment, at its own size and at multiples of it.

use anyhow::Result;
use koopfuse::{Fusion, Recording, RowSource};
use koopfuse_data::{Format, ReadOptions, Reader, TableWriter};
use koopfuse_fhn::{Parameters, Plan, Run, Simulator};
use koopfuse_pca::Pca;
use nalgebra::DMatrix;

use super::store::Store;

const PROBE: [f64; 1] = [10.0];
/// The large field has both variables at this many places, in 20 runs of 501 rows: 4 GB.
const FIELD_PLACES: usize = 25_000;
const FIELD_STEP: f64 = 4.0;

/// The way in which the experiment grows.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Along {
    /// The same runs, sampled more often
    Samples,
    Runs,
    /// Mixtures of the target's three channels
    Channels,
}

/// An experiment `factor` times as large as the paper's.
#[derive(Clone, Copy)]
pub struct Size {
    pub along: Along,
    pub factor: usize,
}

impl Size {
    pub const PAPER: Self = Self { along: Along::Runs, factor: 1 };

    fn times(self, along: Along) -> usize {
        if self.along == along { self.factor } else { 1 }
    }

    fn file(self, set: &str) -> String {
        match (self.times(Along::Runs), self.times(Along::Samples)) {
            (1, 1) => set.into(),
            (runs, samples) => format!("{set}-{runs}-{samples}"),
        }
    }

    fn step(self) -> f64 {
        Plan::default().dt / self.times(Along::Samples) as f64
    }

    /// Simulates both sets' runs, and a joint row and a test run that hold the probe's channels and then the target's.
    pub fn prepare(self, store: &Store) -> Result<()> {
        let simulator = Simulator::new(Parameters::default())?;
        let grid = simulator.grid(101);
        let fields: Vec<_> = simulator.runs(&Plan::default())?.iter().map(|run| run.at(&grid)).collect();
        let components = Pca::leading(3).fit_runs(&fields)?;
        let scores = |run: &Run| components.project(&run.at(&grid));
        let observed = |seed: u64, look: &dyn Fn(&Run) -> Result<DMatrix<f64>>| {
            let (samples, mut runs) = (1000 * self.times(Along::Samples) + 1, Vec::new());
            for batch in 0..self.times(Along::Runs) as u64 {
                for run in simulator.runs(&Plan {
                    samples,
                    dt: self.step(),
                    seed: seed + 10 * batch,
                    ..Plan::default()
                })? {
                    runs.push(look(&run)?);
                }
            }
            Ok(runs)
        };
        store.keep(&self.file("probe"), || observed(1, &|run| Ok(run.at(&PROBE))))?;
        store.keep(&self.file("pca"), || observed(2, &|run| Ok(scores(run)?)))?;
        for (name, plan) in [("joint", joint_plan()), ("test", test_plan())] {
            store.keep(name, || {
                let run = &simulator.runs(&plan)?[0];
                Ok(vec![beside(run.at(&PROBE), &scores(run)?)])
            })?;
        }
        Ok(())
    }

    /// The target's channels, from its three scores. The added ones are bent, so that the data's rank grows too.
    fn widen(self, scores: &DMatrix<f64>) -> DMatrix<f64> {
        DMatrix::from_fn(scores.nrows(), 3 * self.times(Along::Channels), |row, channel| match channel {
            ..3 => scores[(row, channel)],
            _ => (0..3)
                .map(|k| 0.3 * scores[(row, k)] * ((channel * (k + 1)) as f64).sin())
                .sum::<f64>()
                .tanh(),
        })
    }

    pub fn load(self, store: &Store) -> Result<Problem> {
        let (probe, target) = (names("p", 2), names("a", 3 * self.times(Along::Channels)));
        let runs = |set: &str, channels: &[String], look: &dyn Fn(DMatrix<f64>) -> DMatrix<f64>| {
            let runs = store.load(&self.file(set))?.into_iter();
            runs.map(|run| recording(channels, &look(run), self.step())).collect::<Result<Vec<_>>>()
        };
        let parts = |name| {
            store
                .matrix(name)
                .map(|both| (both.columns(0, 2).into_owned(), self.widen(&both.columns(2, 3).into())))
        };
        let (joint, test) = (parts("joint")?, parts("test")?);
        let fusion = Fusion::new()
            .sensor("probe", runs("probe", &probe, &|run| run)?)
            .sensor("target", runs("pca", &target, &|run| self.widen(&run))?)
            .joint(recording(&[&probe[..], &target].concat(), &beside(joint.0, &joint.1), 0.0)?);
        Ok(Problem { fusion, given: recording(&probe, &test.0, test_plan().dt)?, truth: test.1 })
    }
}

/// A fit of the sets `probe` and `target`, with a test of it.
pub struct Problem {
    pub fusion: Fusion,
    pub given: Recording,
    pub truth: DMatrix<f64>,
}

fn joint_plan() -> Plan {
    Plan { count: 1, samples: 1, kick: (0.9, 1.1), seed: 3, ..Plan::default() }
}

fn test_plan() -> Plan {
    Plan { count: 1, kick: (1.0, 1.2), seed: 4, ..Plan::default() }
}

/// Writes the large field as one `.npy` file a run.
pub fn prepare_field(store: &Store) -> Result<()> {
    Size::PAPER.prepare(store)?;
    let simulator = Simulator::new(Parameters::default())?;
    let (grid, channels) = (simulator.grid(FIELD_PLACES), names("f", 2 * FIELD_PLACES));
    let runs = simulator.runs(&Plan { samples: 501, dt: FIELD_STEP, seed: 2, ..Plan::default() })?;
    runs.iter().enumerate().try_for_each(|(number, run)| {
        store.file(&format!("field{number:02}.npy"), |file| {
            let mut table = TableWriter::new(file, Format::Npy, None, &channels)?;
            for row in run.at(&grid).transpose().as_slice().chunks_exact(channels.len()) {
                table.row(None, row)?;
            }
            Ok(table.finish()?)
        })
    })
}

/// The probe and the large field, which is read as `koopfuse fit` reads it.
pub fn load_field(store: &Store) -> Result<Problem> {
    let simulator = Simulator::new(Parameters::default())?;
    let (grid, probe) = (simulator.grid(FIELD_PLACES), names("p", 2));
    let mut options = ReadOptions::default();
    options.dt = Some(FIELD_STEP.to_string().parse().map_err(anyhow::Error::msg)?);
    let field = Reader::default().runs(&[store.path("field*.npy")], &options)?;
    let joint = &simulator.runs(&joint_plan())?[0];
    let joint =
        recording(&[&probe, field[0].channels()].concat(), &beside(joint.at(&PROBE), &joint.at(&grid)), 0.0)?;
    let runs: Result<Vec<_>> =
        store.load("probe")?.iter().map(|run| recording(&probe, run, Size::PAPER.step())).collect();
    let test = &simulator.runs(&Plan { samples: 70, ..test_plan() })?[0];
    Ok(Problem {
        fusion: Fusion::new().sensor("probe", runs?).sensor("target", field).joint(joint),
        given: recording(&probe, &test.at(&PROBE), test_plan().dt)?,
        truth: test.at(&grid),
    })
}

fn names(stem: &str, count: usize) -> Vec<String> {
    (1..=count).map(|number| format!("{stem}{number}")).collect()
}

fn beside(mut left: DMatrix<f64>, right: &DMatrix<f64>) -> DMatrix<f64> {
    left.extend(right.column_iter());
    left
}

fn recording(channels: &[String], rows: &DMatrix<f64>, step: f64) -> Result<Recording> {
    let time = (rows.nrows() > 1).then(|| (0..rows.nrows()).map(|row| step * row as f64).collect());
    Ok(Recording::new("simulation", channels.into(), time, rows.transpose().data.into())?)
}
