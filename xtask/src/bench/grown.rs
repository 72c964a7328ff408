//! Experiments at multiples of the paper's size.
//!
//! Simulating thousands of runs of its equations would take many minutes. So these are of a Stuart–Landau oscillator,
//! which has a closed form, with the paper's eigenvalues, runs, sampling and numbers of channels.

use std::f64::consts::TAU;
use std::ops::Range;

use anyhow::Result;
use koopfuse::{Fusion, Recording};
use nalgebra::DMatrix;
use rand::Rng;

use super::paper::{Problem, beside, names, recording};
use crate::experiment::generator;

const DECAY: f64 = -1e-3;
const FREQUENCY: f64 = 0.0474;

/// The way in which the experiment grows.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Along {
    /// The rows of each run
    Samples,
    Runs,
    /// The target's channels
    Channels,
}

/// Some channels of a run on which `1/r² − 1` starts at `offset`. Each is a different bent view of the plane.
fn run(channels: Range<usize>, offset: f64, phase: f64, rows: usize, step: f64) -> DMatrix<f64> {
    DMatrix::from_fn(rows, channels.len(), |row, column| {
        let (time, channel) = (step * row as f64, (channels.start + column) as f64);
        let radius = (1.0 + offset * (DECAY * time).exp()).powf(-0.5);
        let view = radius * (phase + FREQUENCY * time + 1.9 * channel).cos();
        (0.7 * view + 0.4 * channel.cos()).tanh()
    })
}

/// So many runs of a set, from starts that its name seeds.
fn runs(
    set: &str,
    channels: Range<usize>,
    names: &[String],
    count: usize,
    rows: usize,
    step: f64,
) -> Result<Vec<Recording>> {
    let mut random = generator(1, set);
    let record = |_| {
        let (offset, phase) = (random.random_range(-0.3..2.0), random.random_range(0.0..TAU));
        recording(names, &run(channels.clone(), offset, phase, rows, step), step)
    };
    (0..count).map(record).collect()
}

/// More samples are the same runs, sampled more often.
pub fn problem(along: Along, factor: usize) -> Result<Problem> {
    let times = |way| if along == way { factor } else { 1 };
    let (probe, target) = (0..2, 2..2 + 3 * times(Along::Channels));
    let (probe_names, target_names) = (names("p", probe.len()), names("a", target.len()));
    let (rows, step) = (1000 * times(Along::Samples) + 1, 2.0 / times(Along::Samples) as f64);
    let mut fusion = Fusion::new();
    for (set, channels, names) in [("probe", &probe, &probe_names), ("target", &target, &target_names)] {
        fusion = fusion.sensor(set, runs(set, channels.clone(), names, 20 * times(Along::Runs), rows, step)?);
    }
    let joint = beside(run(probe.clone(), 1.0, 2.0, 1, step), &run(target.clone(), 1.0, 2.0, 1, step));
    Ok(Problem {
        fusion: fusion.joint(recording(&[&probe_names[..], &target_names].concat(), &joint, step)?),
        given: recording(&probe_names, &run(probe, 0.8, 4.0, 1001, 2.0), 2.0)?,
        truth: run(target, 0.8, 4.0, 1001, 2.0),
    })
}

/// So many sets of two channels, each with the paper's runs, and one joint row that holds them all.
pub fn of_sets(count: usize) -> Result<Problem> {
    let (all, mut fusion) = (names("c", 2 * count), Fusion::new());
    let others = (2..count).map(|set| format!("other{set}"));
    for (place, set) in ["probe".into(), "target".into()].into_iter().chain(others).enumerate() {
        let channels = 2 * place..2 * place + 2;
        fusion = fusion.sensor(set.as_str(), runs(&set, channels.clone(), &all[channels], 20, 1001, 2.0)?);
    }
    Ok(Problem {
        fusion: fusion.joint(recording(&all, &run(0..2 * count, 1.0, 2.0, 1, 2.0), 2.0)?),
        given: recording(&all[..2], &run(0..2, 0.8, 4.0, 1001, 2.0), 2.0)?,
        truth: run(2..4, 0.8, 4.0, 1001, 2.0),
    })
}
