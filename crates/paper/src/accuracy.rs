//! The error to expect on each route, estimated without any joint data beyond the registration's.
//!
//! Each source of error is a disturbance of the coordinates, and is measured by how far it moves the target's estimate:
//! the drift of either set's eigenfunctions from their exponentials, the error of α, and the distortion
//! `φ̃ = αφ̂^(λ̃/λ̂)` that different eigenvalues imply. To these is added what the shared coordinates leave unexplained.

use koopfuse_matching::Kind;
use nalgebra::DMatrix;
use num_complex::Complex64;

use crate::chart::Chart;
use crate::embedding::sample;
use crate::function::Function;
use crate::registration::{Links, Tie};
use crate::{Coordinate, Error, Sensor};

/// Rows on which each term is measured.
const ROWS: usize = 2000;
/// The eigenfunctions were fitted to the rows on which their drift is measured, and do worse on new runs.
const OPTIMISM: f64 = 1.5;
/// Errors gather in the few runs at the fringe of the data. The stated error is that of this fraction of the rows, but
/// never under a third of the error over all of them.
const TYPICAL: f64 = 0.85;
const MOST_UNDERSTATEMENT: f64 = 3.0;

/// The relative error from each set (rows) to each set (columns), in the target's worst channel.
pub(crate) fn expected_errors(
    sensors: &[Sensor],
    charts: &[Chart],
    coordinates: &[Coordinate],
    functions: &[Vec<Function>],
    links: &Links,
) -> Result<DMatrix<f64>, Error> {
    let _span = tracing::debug_span!("expected errors").entered();
    // Each set's registered values on some rows: as evaluated, and as the dynamics say they should be.
    let registered = |(set, functions): (usize, &Vec<Function>)| {
        let rows = sample(functions[0].values.len(), ROWS);
        let table = |pick: fn(&Function) -> &[Complex64]| {
            DMatrix::from_fn(rows.len(), functions.len(), |row, k| {
                coordinates[k].estimates[set].alpha * pick(&functions[k])[rows[row]]
            })
        };
        (table(|function| &function.values), table(|function| &function.ideal))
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
            let mut squares = &own + moved(ideal)?;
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
            let [all, typical] = [0, 1].map(|row| OPTIMISM * squares.row(row).max().sqrt());
            errors[(from, to)] = typical.max(all / MOST_UNDERSTATEMENT);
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

    /// One row of errors over all the differences, and one over the typical ones.
    fn squares(&self, differences: &DMatrix<f64>) -> DMatrix<f64> {
        let mut rows: Vec<usize> = (0..differences.nrows()).collect();
        rows.sort_by_cached_key(|&row| differences.row(row).norm_squared().to_bits());
        rows.truncate((TYPICAL * rows.len() as f64).ceil() as usize);
        let squares = [differences, &differences.select_rows(&rows)]
            .map(|rows| self.target.restoring.mean_squares(rows));
        DMatrix::from_fn(2, self.variances.len(), |row, channel| match self.variances[channel] {
            variance if variance > 0.0 => squares[row][channel] / variance,
            _ => 0.0,
        })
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
    Ok(measure.squares(&(Chart::new(kinds, &known.0, &known.1)?.around(&hidden.0)? - hidden.1)))
}

/// The registrations that lie between two sets.
fn path(links: &Links, from: usize, to: usize) -> Vec<(usize, usize, &[Tie])> {
    let ancestry = |set: usize| -> Vec<usize> {
        std::iter::successors(Some(set), |&set| links[set].as_ref().map(|link| link.0)).collect()
    };
    let (from, to) = (ancestry(from), ancestry(to));
    let between = (0..links.len()).filter(|set| from.contains(set) != to.contains(set));
    between.filter_map(|set| links[set].as_ref().map(|(parent, ties)| (set, *parent, &ties[..]))).collect()
}
