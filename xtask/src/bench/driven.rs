//! Three modes that noise drives, seen by two sets of gauges, at multiples of one size.

use std::f64::consts::TAU;
use std::ops::Range;

use anyhow::Result;
use koopfuse::Fusion;
use nalgebra::{Complex, DMatrix};
use rand::Rng;
use rand_distr::StandardNormal;

use super::grown::Along;
use super::paper::{Problem, beside, names, recording};
use crate::experiment::generator;

const HERTZ: [f64; 3] = [1.3, 3.7, 6.1];
const DAMPING: f64 = 0.015;
const STEP: f64 = 0.02;
const NOISE: f64 = 0.01;
const CHANNELS: usize = 4;
const RUNS: usize = 2;
/// A hundred times this many, in each of the runs, are still under what a fit keeps of a set.
const ROWS: usize = 1200;
const JOINT_ROWS: usize = 200;
const TEST_ROWS: usize = 1000;

/// Each mode's displacement, at unit variance, with a column for each.
fn displacements(rows: usize, random: &mut impl Rng) -> DMatrix<f64> {
    let mut normal = || Complex::new(random.sample(StandardNormal), random.sample(StandardNormal));
    let mut values = DMatrix::zeros(rows, HERTZ.len());
    for (mut column, hertz) in values.column_iter_mut().zip(HERTZ) {
        let turn = (Complex::new(-DAMPING, 1.0) * (TAU * hertz * STEP)).exp();
        let (push, mut state): (f64, Complex<f64>) = ((1.0 - turn.norm_sqr()).sqrt(), normal());
        for value in &mut column {
            (*value, state) = (state.re, turn * state + normal() * push);
        }
    }
    values
}

/// What some of the gauges would read without noise.
fn view(displacements: &DMatrix<f64>, gauges: &Range<usize>) -> DMatrix<f64> {
    let shape =
        |mode: usize, gauge: usize| ((mode + 1) as f64 * (0.4 + 0.7 * (gauges.start + gauge) as f64)).sin();
    displacements * DMatrix::from_fn(HERTZ.len(), gauges.len(), shape)
}

fn noisy(values: DMatrix<f64>, random: &mut impl Rng) -> DMatrix<f64> {
    values.map(|value| value + NOISE * random.sample::<f64, _>(StandardNormal))
}

/// More samples are longer runs.
pub fn problem(along: Along, factor: usize) -> Result<Problem> {
    let times = |way| if along == way { factor } else { 1 };
    let (probe, target) = (0..CHANNELS, CHANNELS..CHANNELS * (1 + times(Along::Channels)));
    let (probe_names, target_names) = (names("p", probe.len()), names("a", target.len()));
    let mut fusion = Fusion::new();
    for (set, gauges, names) in [("probe", &probe, &probe_names), ("target", &target, &target_names)] {
        let random = &mut generator(1, set);
        let record = |_| {
            let read = view(&displacements(ROWS * times(Along::Samples), random), gauges);
            recording(names, &noisy(read, random), STEP)
        };
        fusion = fusion.sensor(set, (0..RUNS * times(Along::Runs)).map(record).collect::<Result<Vec<_>>>()?);
    }
    let random = &mut generator(1, "both");
    let [joint, test] = [JOINT_ROWS, TEST_ROWS].map(|rows| displacements(rows, random));
    let given = recording(&probe_names, &noisy(view(&test, &probe), random), STEP)?;
    let joint = noisy(beside(view(&joint, &probe), &view(&joint, &target)), random);
    Ok(Problem {
        fusion: fusion.joint(recording(&[probe_names, target_names].concat(), &joint, STEP)?),
        given,
        truth: view(&test, &target),
    })
}
