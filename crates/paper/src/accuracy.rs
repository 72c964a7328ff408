//! The error to expect on each route, estimated without any joint data beyond the registration's.
//!
//! Each source of error is a disturbance of the coordinates, and is measured by how far it moves the target's estimate:
//! the drift of either set's eigenfunctions from their exponentials, the error of α, and the distortion
//! `φ̃ = αφ̂^(λ̃/λ̂)` that different eigenvalues imply. To these is added what the shared coordinates leave unexplained.

use koopfuse_matching::Kind;
use nalgebra::DMatrix;
use num_complex::Complex64;

use crate::analysis::Function;
use crate::chart::Chart;
use crate::embedding::sample;
use crate::registration::Links;
use crate::{Coordinate, Error, Sensor};

/// Rows on which each term is measured.
const ROWS: usize = 2000;
/// The eigenfunctions were fitted to the rows on which their drift is measured, and do worse on new runs.
const OPTIMISM: f64 = 1.5;

/// The root mean square of an eigenfunction's departure from its exponential.
pub(crate) fn scatter(function: &Function) -> f64 {
    let pairs = function.values.iter().zip(&function.course.ideal);
    (pairs.map(|(value, ideal)| (value - ideal).norm_sqr()).sum::<f64>() / function.values.len() as f64)
        .sqrt()
}

/// The relative error from each set (rows) to each set (columns), in the target's worst channel.
pub(crate) fn expected_errors(
    sensors: &[Sensor],
    charts: &[Chart],
    coordinates: &[Coordinate],
    functions: &[Vec<&Function>],
    links: &Links,
) -> Result<DMatrix<f64>, Error> {
    let _span = tracing::debug_span!("expected errors").entered();
    // Each set's registered values on some rows: as evaluated, and as the dynamics say they should be.
    let registered = |(set, functions): (usize, &Vec<&Function>)| {
        let rows = sample(functions[0].values.len(), ROWS);
        let table = |pick: fn(&Function) -> &[Complex64]| {
            DMatrix::from_fn(rows.len(), functions.len(), |row, k| {
                coordinates[k].estimates[set].alpha * pick(functions[k])[rows[row]]
            })
        };
        (table(|function| &function.values), table(|function| &function.course.ideal))
    };
    let tables: Vec<_> = functions.iter().enumerate().map(registered).collect();
    let mut errors = DMatrix::zeros(sensors.len(), sensors.len());
    for (to, (target, chart)) in sensors.iter().zip(charts).enumerate() {
        let decode = |values: &DMatrix<Complex64>| chart.at(values).map(|found| found.values);
        let usual = decode(&tables[to].0)?;
        let measure = Measure::new(target, &usual);
        let own = unexplained(target, chart.kinds(), &measure)?
            + measure.squares(&(decode(&tables[to].1)? - &usual));
        for from in 0..sensors.len() {
            let (found, ideal) = &tables[from];
            let estimate = decode(found)?;
            let moved = |values: &DMatrix<Complex64>| {
                decode(values).map(|other| measure.squares(&(other - &estimate)))
            };
            let mut squares = &own + moved(ideal)? + uncovered(chart, found, &estimate, &measure)?;
            for (set, parent, ties) in path(links, from, to) {
                for (k, (coordinate, tie)) in coordinates.iter().zip(ties).enumerate() {
                    let kind = coordinate.eigenvalue.kind;
                    let factor =
                        1.0 + tie.error * if kind == Kind::Real { Complex64::ONE } else { Complex64::I };
                    let [ours, theirs] = [set, parent].map(|set| coordinate.estimates[set].rate);
                    let power = if kind == Kind::Angle { Complex64::ZERO } else { (theirs - ours) / ours.re };
                    let size = tie.size * coordinate.estimates[parent].alpha.norm();
                    let distorted =
                        |value: Complex64| value * (power * (value.norm() / size).max(1e-3).ln()).exp();
                    squares +=
                        moved(&found.map_with_location(|_, j, z| if j == k { z * factor } else { z }))?;
                    squares +=
                        moved(&found.map_with_location(|_, j, z| if j == k { distorted(z) } else { z }))?;
                }
            }
            errors[(from, to)] = OPTIMISM * squares.max().sqrt();
        }
    }
    Ok(errors.map(|error| if error.is_finite() { error } else { 1.0 }))
}

/// Turns differences of scores into mean squared errors of the channels, relative to their variances.
struct Measure<'a> {
    target: &'a Sensor,
    variances: DMatrix<f64>,
}

impl<'a> Measure<'a> {
    fn new(target: &'a Sensor, scores: &DMatrix<f64>) -> Self {
        Self { target, variances: target.restoring.mean_squares(scores) }
    }

    fn squares(&self, difference: &DMatrix<f64>) -> DMatrix<f64> {
        let relative = |square: f64, variance: f64| if variance > 0.0 { square / variance } else { 0.0 };
        self.target.restoring.mean_squares(difference).zip_map(&self.variances, relative)
    }
}

/// The error of interpolating some of the target's rows from the rest.
fn unexplained(target: &Sensor, kinds: &[Kind], measure: &Measure) -> Result<DMatrix<f64>, Error> {
    let rows = sample(target.scores.nrows(), 4 * ROWS);
    let part = |hidden: bool| {
        let rows: Vec<usize> = (0..rows.len()).filter(|k| (k % 4 == 3) == hidden).map(|k| rows[k]).collect();
        (target.values.select_rows(&rows), target.scores.select_rows(&rows))
    };
    let (known, hidden) = (part(false), part(true));
    Ok(measure.squares(&(Chart::new(kinds, &known.0, &known.1)?.at(&hidden.0)?.values - hidden.1)))
}

/// The error where the source has been and the target has not. It is taken to be the change in the estimate over the
/// same distance inwards: a point at `1 + s` times the edge of the data is compared with the one at `1 − s`.
fn uncovered(
    chart: &Chart,
    values: &DMatrix<Complex64>,
    estimate: &DMatrix<f64>,
    measure: &Measure,
) -> Result<DMatrix<f64>, Error> {
    const SHRINK: f64 = 0.9;
    let mut outside: Vec<usize> = (0..values.nrows()).collect();
    let (mut moved, mut mirrored) = (values.clone(), values.clone());
    for _ in 0..20 {
        let inside = chart.at(&moved.select_rows(&outside))?.inside;
        outside = outside.iter().zip(inside).filter(|(_, inside)| !inside).map(|(&row, _)| row).collect();
        for &row in &outside {
            moved.row_mut(row).scale_mut(SHRINK);
            mirrored.row_mut(row).scale_mut(SHRINK * SHRINK);
        }
    }
    Ok(measure.squares(&(chart.at(&mirrored)?.values - estimate)))
}

/// The registrations that lie between two sets.
fn path(links: &Links, from: usize, to: usize) -> Vec<(usize, usize, &[crate::registration::Tie])> {
    let ancestry = |set: usize| -> Vec<usize> {
        std::iter::successors(Some(set), |&set| links[set].as_ref().map(|link| link.0)).collect()
    };
    let (from, to) = (ancestry(from), ancestry(to));
    let between = (0..links.len()).filter(|set| from.contains(set) != to.contains(set));
    between.filter_map(|set| links[set].as_ref().map(|(parent, ties)| (set, *parent, &ties[..]))).collect()
}
