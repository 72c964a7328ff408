//! A start from given eigenvalues: each run is taken as a sum of exponentials, whose sizes are its starting state.

use std::sync::Arc;

use koopfuse_series::{Run, quantile};
use nalgebra::DMatrix;
use num_complex::Complex64;

use super::{dominant_direction, project, solve_ridged};
use crate::dynamics::Flow;
use crate::dynamics::{Layout, MAX_AXES, State};
use crate::observation::PLAIN;
use crate::solve::{Problem, Segment};

/// `eigenvalues` has one entry for each axis. Coordinates on an axis that isn't `seen` start at zero.
pub(crate) fn modal(
    runs: &[Arc<Run>],
    layout: Layout,
    eigenvalues: &[f64],
    seen: [bool; MAX_AXES],
) -> Option<Problem> {
    let width = runs[0].width();
    let modes: Vec<_> = layout
        .slots()
        .filter(|&(amplitude, angle)| amplitude.or(angle).is_some_and(|axis| seen[axis]))
        .collect();
    let part = |axis: Option<usize>| axis.map_or(0.0, |axis| eigenvalues[axis]);
    let exponents: Vec<_> =
        modes.iter().map(|&(amplitude, angle)| Complex64::new(part(amplitude), part(angle))).collect();
    // The constant comes last. Given a rest state, it is not fitted.
    let fit = |run: &Run, rest: Option<&[f64]>| {
        let design = DMatrix::from_fn(run.rows(), 2 * modes.len() + 1, |row, column| {
            match exponents.get(column / 2) {
                Some(exponent) => {
                    ((exponent * (run.time()[row] - run.time()[0])).exp()
                        * Complex64::I.powi(column as i32 % 2))
                    .re
                }
                None => f64::from(rest.is_none()),
            }
        });
        let values = DMatrix::from_fn(run.rows(), width, |row, channel| {
            run.row(row)[channel] - rest.map_or(0.0, |rest| rest[channel])
        });
        solve_ridged(design.tr_mul(&design), design.tr_mul(&values), |_| 1e-5)
    };
    let free: Vec<_> = runs.iter().map(|run| fit(run, None)).collect::<Option<_>>()?;
    let rest: Vec<f64> = (0..width)
        .map(|channel| quantile(free.iter().map(|fitted| fitted[(2 * modes.len(), channel)]), 0.5))
        .collect();
    let fitted: Vec<_> = runs.iter().map(|run| fit(run, Some(&rest))).collect::<Option<_>>()?;
    let mut paths: Vec<_> = runs
        .iter()
        .map(|run| Segment { until: f64::INFINITY, at: run.time()[0], state: State::zeros() })
        .collect();
    for (mode, &slots) in modes.iter().enumerate() {
        let shape = |fitted: &DMatrix<f64>| {
            (0..width)
                .map(|channel| Complex64::new(fitted[(2 * mode, channel)], fitted[(2 * mode + 1, channel)]))
                .collect()
        };
        let shapes: Vec<Vec<Complex64>> = fitted.iter().map(shape).collect();
        let direction = dominant_direction(shapes.iter().map(Vec::as_slice), width)?;
        let sizes: Vec<_> = shapes.iter().map(|shape| project(&direction, shape)).collect();
        let unit = sizes.iter().map(|size| size.norm()).fold(1e-300, f64::max);
        for (path, size) in paths.iter_mut().zip(sizes) {
            if let Some(axis) = slots.0 {
                path.state[axis] = if slots.1.is_some() { size.norm() } else { size.re } / unit;
            }
            if let Some(axis) = slots.1 {
                path.state[axis] = size.arg();
            }
        }
    }
    let mut problem = Problem::starting(Flow::linear(layout, eigenvalues), runs, paths, seen, PLAIN);
    // Runs that are sums of exponentials are nearly linear, until the evidence says otherwise.
    if !problem.flow.layout.angles().is_empty() {
        problem.nonlinearity.iter_mut().for_each(|variance| *variance *= 0.01);
    }
    Some(problem)
}
