//! Finding a set's response from its own runs: least squares on one step, chosen by how it simulates whole runs.

use koopfuse_linalg::{product, transposed_product};
use koopfuse_series::{Run, mean, spread_over};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use crate::response::{Filter, MOST_ORDER, Response, Simulation, Terms};

const POLES: [f64; 5] = [0.0, 0.5, 0.8, 0.93, 0.98];
const ORDERS: [usize; 4] = [1, 3, 8, MOST_ORDER];
/// The runs that count, and their rows in all, at most.
const RUNS: usize = 12;
const ROWS: usize = 24_000;
/// This share of each run is not scored, since its first state is unknown.
pub(crate) const WARM_UP: f64 = 0.2;
/// Each weight costs as much as this many rows' errors.
const PRICE: f64 = 20.0;

/// Some runs on an even grid.
pub(crate) fn gridded(runs: &[Run], step: f64) -> Vec<Run> {
    let chosen = spread_over(runs.len(), RUNS);
    chosen.iter().filter_map(|&place| runs[place].on_grid(step, ROWS / chosen.len())).collect()
}

impl Response {
    /// From runs on a grid of this `step`, whose last columns are so many `drives`. `None` if a channel has no stable response.
    pub(crate) fn identify(runs: &[Run], step: f64, drives: usize) -> Option<Self> {
        let channels = (0..runs.first()?.width() - drives).into_par_iter();
        Some(Self {
            step,
            filters: channels.map(|channel| best(runs, channel, drives)).collect::<Option<_>>()?,
        })
    }

    /// What it makes of the drives of a run on its grid.
    pub(crate) fn simulate(&self, run: &Run, drives: usize) -> Run {
        let columns: Vec<Vec<f64>> =
            self.filters.iter().map(|filter| simulate(filter, run, drives)).collect();
        run.with_values((0..run.rows()).flat_map(|row| columns.iter().map(move |own| own[row])).collect())
    }
}

fn simulate(filter: &Filter, run: &Run, drives: usize) -> Vec<f64> {
    let (mut simulation, first) = (Simulation::new(filter, drives), run.width() - drives);
    simulation.rest(&run.row(0)[first..], 0.0);
    (0..run.rows()).map(|row| simulation.push(&run.row(row)[first..]).clamp(-1e6, 1e6)).collect()
}

fn best(runs: &[Run], channel: usize, drives: usize) -> Option<Filter> {
    let rows: usize = runs.iter().map(Run::rows).sum();
    let cost = |filter: &Filter| {
        let misses = runs.iter().flat_map(|run| {
            let pairs = simulate(filter, run, drives).into_iter().zip(run.column(channel));
            pairs
                .skip((WARM_UP * run.rows() as f64) as usize)
                .map(|(own, read)| (own - read).powi(2).min(1e12))
        });
        mean(misses) * (1.0 + PRICE * filter.weights.len() as f64 / rows as f64)
    };
    let filters = POLES.iter().flat_map(|&pole| candidates(runs, channel, drives, pole));
    let mut tried: Vec<(f64, Filter)> = filters.map(|filter| (cost(&filter), filter)).collect();
    tried.sort_by(|a, b| a.0.total_cmp(&b.0));
    tried.into_iter().map(|own| own.1).find(|filter| is_stable(filter, drives, rows))
}

/// The least-squares filter of each order.
fn candidates(runs: &[Run], channel: usize, drives: usize, pole: f64) -> Vec<Filter> {
    let count = (MOST_ORDER + 1) * (1 + drives);
    let (mut terms, mut cells, mut readings) = (Terms::new(pole, drives, count), Vec::new(), Vec::new());
    for run in runs {
        let skipped = ((MOST_ORDER as f64 * (1.0 + pole) / (1.0 - pole)) as usize).min(run.rows() / 5);
        terms.rest(run.row(0)[channel], &run.row(0)[run.width() - drives..]);
        for (place, row) in run.values().chunks_exact(run.width()).enumerate() {
            terms.set(&row[run.width() - drives..]);
            if place >= skipped {
                cells.extend(&terms.values);
                readings.push(row[channel]);
            }
            terms.advance(row[channel]);
        }
    }
    let design = DMatrix::from_row_slice(readings.len(), count, &cells);
    let gram = transposed_product(&design, &design);
    let right = product(&design.transpose(), &DMatrix::from_vec(readings.len(), 1, readings));
    let solve = |order: usize| {
        let size = (order + 1) * (1 + drives);
        let ridged = gram.view((0, 0), (size, size)) + DMatrix::identity(size, size) * (1e-11 * gram.trace());
        let weights = ridged.cholesky()?.solve(&DVector::from_column_slice(&right.as_slice()[..size]));
        Some(Filter { pole, weights: weights.data.into() })
    };
    ORDERS.into_iter().filter_map(solve).collect()
}

/// Whether a disturbance has died away after four times as many `rows` as were recorded.
fn is_stable(filter: &Filter, drives: usize, rows: usize) -> bool {
    let (mut simulation, none) = (Simulation::new(filter, drives), vec![0.0; drives]);
    let mut late = |disturbance: f64| {
        simulation.rest(&none, disturbance);
        (0..4 * rows).map(|_| simulation.push(&none)).skip(3 * rows).collect::<Vec<_>>()
    };
    late(0.0).iter().zip(late(1.0)).all(|(calm, disturbed)| (calm - disturbed).abs() < 0.1)
}
