//! The paper's experiment, with three components or a whole field as its target.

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

/// Simulates both sets' runs, and a joint row and a test run that hold the probe's channels and then the target's.
pub fn prepare(store: &Store) -> Result<()> {
    if ["probe", "pca", "joint", "test"].iter().all(|name| store.path(name).exists()) {
        return Ok(());
    }
    let simulator = Simulator::new(Parameters::default())?;
    let (grid, runs) = (simulator.grid(101), |seed| simulator.runs(&Plan { seed, ..Plan::default() }));
    let fields: Vec<_> = runs(0)?.iter().map(|run| run.at(&grid)).collect();
    let components = Pca::leading(3).fit_runs(&fields)?;
    let scores = |run: &Run| -> Result<_> { Ok(components.project(&run.at(&grid))?) };
    store.keep("probe", || Ok(runs(1)?.iter().map(|run| run.at(&PROBE)).collect()))?;
    store.keep("pca", || runs(2)?.iter().map(scores).collect())?;
    [("joint", joint_plan()), ("test", test_plan())].iter().try_for_each(|(name, plan)| {
        store.keep(name, || {
            let run = &simulator.runs(plan)?[0];
            Ok(vec![beside(run.at(&PROBE), &scores(run)?)])
        })
    })
}

pub fn load(store: &Store) -> Result<Problem> {
    let (probe, target, test) = (names("p", 2), names("a", 3), store.matrix("test")?);
    let fusion = Fusion::new()
        .sensor("probe", stored_runs(store, "probe", &probe)?)
        .sensor("target", stored_runs(store, "pca", &target)?)
        .joint(recording(&[&probe[..], &target].concat(), &store.matrix("joint")?, 0.0)?);
    let given = recording(&probe, &test.columns(0, 2).into(), test_plan().dt)?;
    Ok(Problem { fusion, given, truth: test.columns(2, 3).into() })
}

fn stored_runs(store: &Store, name: &str, channels: &[String]) -> Result<Vec<Recording>> {
    store.load(name)?.iter().map(|run| recording(channels, run, Plan::default().dt)).collect()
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
    prepare(store)?;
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
pub fn load_field(store: &Store, files: &str) -> Result<Problem> {
    let simulator = Simulator::new(Parameters::default())?;
    let (grid, probe) = (simulator.grid(FIELD_PLACES), names("p", 2));
    let mut options = ReadOptions::default();
    options.dt = Some(FIELD_STEP.to_string().parse().map_err(anyhow::Error::msg)?);
    let field = Reader::default().runs(&[store.path(files)], &options)?;
    let joint = &simulator.runs(&joint_plan())?[0];
    let joint =
        recording(&[&probe, field[0].channels()].concat(), &beside(joint.at(&PROBE), &joint.at(&grid)), 0.0)?;

    let test = &simulator.runs(&Plan { samples: 70, ..test_plan() })?[0];
    Ok(Problem {
        fusion: Fusion::new()
            .sensor("probe", stored_runs(store, "probe", &probe)?)
            .sensor("target", field)
            .joint(joint),
        given: recording(&probe, &test.at(&PROBE), test_plan().dt)?,
        truth: test.at(&grid),
    })
}

pub fn names(stem: &str, count: usize) -> Vec<String> {
    (1..=count).map(|number| format!("{stem}{number}")).collect()
}

pub fn beside(mut left: DMatrix<f64>, right: &DMatrix<f64>) -> DMatrix<f64> {
    left.extend(right.column_iter());
    left
}

pub fn recording(channels: &[String], rows: &DMatrix<f64>, step: f64) -> Result<Recording> {
    let time = (rows.nrows() > 1).then(|| (0..rows.nrows()).map(|row| step * row as f64).collect());
    Ok(Recording::new("simulation", channels.into(), time, rows.transpose().data.into())?)
}
