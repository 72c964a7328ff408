//! Our side of each trial.

use std::hint::black_box;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, bail};
use koopfuse::{Method, Model};
use koopfuse_data::{ReadOptions, Reader};
use koopfuse_edmd::{Dictionary, Gram, Radial};
use koopfuse_pca::Pca;
use koopfuse_scatter::{Axis, Delaunay, Interpolant};
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::grown::{self, Along};
use super::inputs::COMPONENTS;
use super::paper::{self, Problem, load_field};
use super::store::Store;
use super::trial::{Outcome, time_cell, timed};
use super::{driven, regression, structure};
use crate::experiment::{unless_refused, values};
use crate::gallery;

/// Leading eigenvalues that programs must agree on.
const COMPARED: usize = 20;
/// The Gaussian nearest the origin is predicted, from the first row of every fifth run.
const PREDICTED: usize = 262;
const STRIDE: usize = 5;
/// Passes over the test run when timing single rows.
const PASSES: usize = 100;
/// The rows of the long stream, and the passes over it.
const STREAM: (usize, usize) = (1_000_000, 3);
const GALLERY_NOISE: f64 = 0.01;

#[derive(clap::Args)]
pub struct Work {
    folder: PathBuf,
    seconds: f64,
    #[command(subcommand)]
    task: Task,
}

#[derive(clap::Subcommand)]
enum Task {
    Edmd { width: f64, answer: Answer },
    Gram { width: f64 },
    Matmul { side: usize },
    Fit { method: Choice },
    Row { method: Choice },
    SlowestRow,
    Interpolate,
    Pca { allowed: f64 },
    Csv,
    Modes,
    Smooth,
    Paired,
    Gallery,
    Sets { count: usize },
    Replay { task: regression::Replay },
    Grow { along: Along, factor: usize },
    Drive { along: Along, factor: usize },
    Field { files: String },
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Choice {
    Paper,
    Default,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Answer {
    Eigenvalues,
    Prediction,
}

impl Work {
    pub fn run(&self) -> Result<()> {
        let (store, budget) = (&Store::open(&self.folder)?, self.seconds);
        let outcome = match self.task {
            Task::Edmd { width, answer } => edmd(store, width, answer, budget)?,
            Task::Gram { width } => {
                let (runs, dictionary) =
                    (store.load("duffing")?, Radial::new(store.matrix("centres")?, width)?);
                Outcome::new(
                    timed(budget, || Ok(Gram::of_runs(&dictionary, &runs)?))?.0,
                    [],
                    "with the lifting",
                )
            }
            Task::Matmul { side } => matmul(side, budget)?,
            Task::Fit { method } => {
                let (seconds, model, problem) = fit(paper::load(store)?, method, budget)?;
                let route = model.route("probe", "target")?.pointwise(true);
                Outcome::new(seconds, route.predict(&problem.given)?.values, "")
            }
            Task::Row { method } => rows(store, method)?,
            Task::SlowestRow => long_stream(store)?,
            Task::Interpolate => {
                let (sites, queries) = (store.matrix("sites")?, store.matrix("queries")?);
                let (points, known) = (sites.columns(0, 2).into(), sites.columns(2, 1).into());
                let solve = || Ok(Delaunay::new(&points, &known, [Axis::Open; 2])?.interpolate(&queries)?);
                let (seconds, found) = timed(budget, solve)?;
                Outcome::new(seconds, found.values.iter().copied().step_by(1000), "")
            }
            Task::Pca { allowed } => pca(store, allowed, budget)?,
            Task::Csv => {
                let read = || {
                    Ok(Reader::with_memory(usize::MAX)
                        .tables(store.path("table.csv"), &ReadOptions::default())?
                        .remove(0)
                        .into_recording()?)
                };
                let (seconds, table) = timed(budget, read)?;
                let mean = |k: usize| {
                    (0..table.rows()).map(|row| table.row(row)[k]).sum::<f64>() / table.rows() as f64
                };
                Outcome::new(seconds, (0..table.channels().len()).map(mean), "")
            }
            Task::Grow { along, factor } => scored(grown::problem(along, factor)?, budget)?,
            Task::Drive { along, factor } => scored(driven::problem(along, factor)?, budget)?,
            Task::Sets { count } => scored(grown::of_sets(count)?, budget)?,
            Task::Replay { task } => regression::replay(store, task, budget)?,
            Task::Gallery => slowest_of_gallery()?,
            Task::Modes => structure::modes(store, budget)?,
            Task::Smooth => structure::smooth(store, budget)?,
            Task::Paired => regression::regress(store, budget)?,
            Task::Field { ref files } => {
                let start = Instant::now();
                let problem = load_field(store, files)?;
                let reading = start.elapsed().as_secs_f64();
                let mut outcome = scored(problem, 0.0)?;
                outcome.seconds[0] += reading;
                outcome
            }
        };
        println!("{}", serde_json::to_string(&outcome)?);
        Ok(())
    }
}

fn edmd(store: &Store, width: f64, answer: Answer, budget: f64) -> Result<Outcome> {
    let (runs, dictionary) = (store.load("duffing")?, Radial::new(store.matrix("centres")?, width)?);
    let (seconds, spectrum) = timed(budget, || Ok(Gram::of_runs(&dictionary, &runs)?.spectrum()?))?;
    let multipliers = spectrum.eigenpairs().iter().map(|pair| pair.multiplier.0);
    let mut outcome = Outcome::new(seconds, [], "with residuals");
    outcome.answer = match answer {
        Answer::Eigenvalues => multipliers.take(COMPARED).map(|multiplier| Some(multiplier.norm())).collect(),
        Answer::Prediction => {
            let points = DMatrix::from_fn(runs.len() / STRIDE, 2, |run, axis| runs[STRIDE * run][(0, axis)]);
            let function = dictionary.lift(&points).values.columns(PREDICTED, 1).into();
            let mut modes = spectrum.modes(&dictionary, &points, &function)?;
            modes.iter_mut().zip(multipliers).for_each(|(mode, multiplier)| *mode *= multiplier);
            (spectrum.eigenfunctions(&dictionary, &points)? * modes)
                .iter()
                .map(|value| Some(value.re))
                .collect()
        }
    };
    Ok(outcome)
}

/// Like its peers, it is timed at the loosest setting that is accurate enough.
fn pca(store: &Store, allowed: f64, budget: f64) -> Result<Outcome> {
    let (matrix, exact) = (store.matrix("matrix")?, store.matrix("variances")?);
    for tolerance in [1e-2, 1e-3, 1e-4, 1e-5] {
        let ratios = || -> Result<Vec<f64>> {
            let found = Pca::leading(COMPONENTS).tolerance(tolerance).fit(&matrix)?;
            Ok(found.variances().iter().zip(&exact).map(|(found, exact)| found / exact).collect())
        };
        if ratios()?.iter().all(|ratio| (ratio - 1.0).abs() <= allowed) {
            let (seconds, ratios) = timed(budget, ratios)?;
            return Ok(Outcome::new(seconds, ratios, format!("tolerance={tolerance}")));
        }
    }
    bail!("no tolerance is accurate enough")
}

/// One square product on every thread, each with a share of the columns.
fn matmul(side: usize, budget: f64) -> Result<Outcome> {
    let filled = |columns| DMatrix::from_fn(side, columns, |row, column| ((row + 3 * column) as f64).sin());
    let (left, threads) = (filled(side), rayon::current_num_threads());
    let mut parts = vec![[side.div_ceil(threads); 2].map(filled); threads];
    let multiply = || {
        parts.par_iter_mut().for_each(|[right, sum]| koopfuse_linalg::add_product(sum, 1.0, &left, right));
        Ok(())
    };
    Ok(Outcome::new(timed(budget, multiply)?.0, [], ""))
}

fn fit(mut problem: Problem, method: Choice, budget: f64) -> Result<(Vec<f64>, Model, Problem)> {
    problem.fusion = problem.fusion.method(match method {
        Choice::Paper => Method::Paper,
        Choice::Default => Method::Auto,
    });
    let (seconds, model) = timed(budget, || Ok(problem.fusion.fit()?))?;
    Ok((seconds, model, problem))
}

/// Fits one draw of everything in the gallery, once. The time is the slowest one's, and the note names the slowest few.
fn slowest_of_gallery() -> Result<Outcome> {
    let mut times = Vec::new();
    for (name, experiment) in gallery::draws(1, GALLERY_NOISE) {
        let (seconds, fitted) = timed(0.0, || unless_refused(experiment.fit(Method::Auto)))?;
        times.push((seconds[0], if fitted.is_some() { name } else { format!("{name} (refused)") }));
    }
    times.sort_by(|a, b| b.0.total_cmp(&a.0));
    let named: Vec<_> =
        times.iter().take(3).map(|(seconds, name)| format!("{name} {}", time_cell(*seconds))).collect();
    Ok(Outcome::new(vec![times[0].0], [], format!("of {}: {}", times.len(), named.join(", "))))
}

/// A default fit, whose answer is its relative error on the test run, over all channels.
fn scored(problem: Problem, budget: f64) -> Result<Outcome> {
    let (seconds, model, Problem { given, truth, .. }) = fit(problem, Choice::Default, budget)?;
    let missed = values(&model.route("probe", "target")?.predict(&given)?) - &truth;
    let fluctuation = (truth.row_variance().sum() * truth.nrows() as f64).sqrt();
    Ok(Outcome::new(seconds, [missed.norm() / fluctuation], ""))
}

/// The time of each call of the streaming estimator, which includes one reading of the clock.
fn rows(store: &Store, method: Choice) -> Result<Outcome> {
    let (_, model, Problem { given, .. }) = fit(paper::load(store)?, method, 0.0)?;
    let route = model.route("probe", "target")?;
    let (mut estimator, mut seconds) = (route.estimator(), Vec::with_capacity(PASSES * given.rows()));
    for _ in 0..PASSES {
        estimator.reset();
        for row in 0..given.rows() {
            let start = Instant::now();
            black_box(estimator.push(given.time().map(|time| time[row]), given.row(row))?);
            seconds.push(start.elapsed().as_secs_f64());
        }
    }
    Ok(Outcome::new(seconds, route.predict(&given)?.values, ""))
}

/// Each row's work in a stream that plays the test run again and again, so that the filter starts afresh at every seam. Passes do
/// the same work, so a row's least time leaves out what else the machine was doing.
fn long_stream(store: &Store) -> Result<Outcome> {
    let (_, model, Problem { given, .. }) = fit(paper::load(store)?, Choice::Default, 0.0)?;
    let Some(&[first, second, ..]) = given.time() else { bail!("the test run has no clock") };
    let (mut estimator, mut seconds) =
        (model.route("probe", "target")?.estimator(), vec![f64::MAX; STREAM.0]);
    for _ in 0..STREAM.1 {
        estimator.reset();
        for (row, least) in seconds.iter_mut().enumerate() {
            let start = Instant::now();
            black_box(estimator.push(Some((second - first) * row as f64), given.row(row % given.rows()))?);
            *least = least.min(start.elapsed().as_secs_f64());
        }
    }
    Ok(Outcome::new(seconds, [], ""))
}
