//! The jobs on paired regression: the Lorenz attractor's `z` from a noisy record of its `x`.

use anyhow::{Context, Result};
use koopfuse::{Fusion, Method};
use koopfuse_paired::{Joint, Reach, Series, fit};
use nalgebra::{DMatrix, Vector3};
use rand::Rng;
use rand_distr::StandardNormal;

use super::paper::recording;
use super::store::Store;
use super::trial::{Outcome, timed};
use crate::experiment::generator;

const STEP: f64 = 0.02;
const JOINT_ROWS: usize = 100_000;
const TEST_ROWS: usize = 5000;
/// The first test rows only serve as history.
const HISTORY: usize = 200;
const REPLAYED_ROWS: usize = 1_000_000;
const NOISE: f64 = 0.01;

/// The joint rows and then the test rows of the source, the target and the noise-free target, at about unit spread.
pub fn prepare(store: &Store) -> Result<()> {
    const SUBSTEPS: usize = 20;
    let field = |s: Vector3<f64>| {
        Vector3::new(10.0 * (s.y - s.x), s.x * (28.0 - s.z) - s.y, s.x * s.y - 8.0 / 3.0 * s.z)
    };
    let midpoint = |s, _| s + field(s + field(s) * (0.5 * STEP / SUBSTEPS as f64)) * (STEP / SUBSTEPS as f64);
    store.keep("lorenz", || {
        let states = std::iter::successors(Some(Vector3::new(1.0, 2.0, 20.0)), |&s| {
            Some((0..SUBSTEPS).fold(s, midpoint))
        });
        let mut random = generator(1, "lorenz");
        let mut noisy = |value: f64| value + NOISE * random.sample::<f64, _>(StandardNormal);
        let rows = states.skip(1000).take(JOINT_ROWS + TEST_ROWS).map(|s| (s.x / 8.0, (s.z - 23.5) / 8.6));
        Ok(vec![DMatrix::from_row_iterator(
            JOINT_ROWS + TEST_ROWS,
            3,
            rows.flat_map(|(x, z)| [noisy(x), noisy(z), z]),
        )])
    })
}

/// What the scored test rows should read.
pub fn truth(store: &Store) -> Result<Vec<f64>> {
    Ok(store.matrix("lorenz")?.column(2).iter().skip(JOINT_ROWS + HISTORY).copied().collect())
}

pub fn regress(store: &Store, budget: f64) -> Result<Outcome> {
    let rows = store.matrix("lorenz")?;
    let series = |channel: usize| {
        let time = (0..JOINT_ROWS).map(|row| STEP * row as f64).collect();
        Series::new(time, rows.column(channel).iter().take(JOINT_ROWS).copied().collect())
            .context("the rows are no series")
    };
    let joints = [Joint { source: series(0)?, target: series(1)? }];
    let (seconds, found) = timed(budget, || Ok(fit(&joints, &[], Reach::Past, &|| false)?))?;
    let mut tracker = found.model.tracker();
    let estimates: Vec<f64> = (JOINT_ROWS..rows.nrows())
        .map(|row| tracker.push(Some(STEP * row as f64), &[rows[(row, 0)]]).values[0])
        .collect();
    Ok(Outcome::new(seconds, estimates.into_iter().skip(HISTORY), "with its calibration"))
}

/// What is done with a paired model.
#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Replay {
    Predict,
    Smooth,
    Score,
}

/// The model learns from as many rows as the test has. The long file is the other rows, over and over.
pub fn replay(store: &Store, task: Replay, budget: f64) -> Result<Outcome> {
    let (rows, names) = (store.matrix("lorenz")?, ["x", "z"].map(String::from));
    let part = |place: usize, first: usize, width: usize| {
        recording(
            &names[first..][..width],
            &rows.view((place * TEST_ROWS, first), (TEST_ROWS, width)).into(),
            STEP,
        )
    };
    let fusion = Fusion::new().sensor("source", [part(0, 0, 1)?]).sensor("target", [part(1, 1, 1)?]);
    let model = fusion.joint(part(2, 0, 2)?).method(Method::Paired).fit()?;
    let repeated = |row: usize, column| rows[(3 * TEST_ROWS + row % (rows.nrows() - 3 * TEST_ROWS), column)];
    let long = recording(&names, &DMatrix::from_fn(REPLAYED_ROWS, 2, repeated), STEP)?;
    let route = model.route("source", "target")?.smooth(matches!(task, Replay::Smooth));
    let work = || match task {
        Replay::Predict | Replay::Smooth => Ok(route.predict(&long).map(drop)?),
        Replay::Score => Ok(route.score(&long).map(drop)?),
    };
    Ok(Outcome::new(timed(budget, work)?.0, [], ""))
}
