//! One set on its own: its dictionary, its spectrum, and the eigenfunctions that serve it as coordinates.

use std::ops::Range;

use koopfuse_edmd::{Eigenpair, Gram, Multiplier, SparseSolver, Spectrum};
use koopfuse_matching::{Candidate, Eigenvalue, Kind, Tolerance, select};
use koopfuse_mls::{Basis, Mls};
use koopfuse_scatter::MOST_DIMENSIONS;
use nalgebra::DMatrix;
use num_complex::Complex64;
use rayon::prelude::*;

use crate::chart::{Chart, dimension};
use crate::decay::Span;
use crate::embedding::{Affine, sample, stacked, whitening, with_delays};
use crate::function::{Function, Runs};
use crate::survey::survey;
use crate::{Error, Set, SpectralLine};

/// Fewer pairs than this give too few shape functions to resolve an eigenfunction.
const FEWEST_PAIRS: usize = 200;
/// With this many points in a leaf, the paper's data give dictionaries of the paper's size.
const LEAF_CAPACITY: usize = 32;
/// Beyond this many full leaves the leaves grow instead, which keeps the time linear in the samples.
const MOST_FULL_LEAVES: usize = 620;
/// Eigenpairs found near 1, and near each frequency.
const SLOW_PAIRS: usize = 10;
const TURNING_PAIRS: usize = 3;
/// A decay can be measured if it has this many e-foldings in the longest run, and at most this many in one step.
const SLOWEST_DECAY: f64 = 0.1;
const FASTEST_DECAY: f64 = 2.0;
/// Frequencies tried, each at the cost of a factorisation.
const MOST_FREQUENCIES: usize = 4;
/// An eigenfunction that drifts by more than this is spurious, or spoilt by noise.
const MOST_DRIFT: f64 = 0.2;
/// An oscillation whose size varies by less than this fraction is an angle.
const STEADY_SIZE: f64 = 0.1;
/// Coordinates that leave under this fraction of the whitened data's spread unexplained are complete.
const COMPLETE: f64 = 0.04;
/// A coordinate must shrink what is unexplained by this factor to be kept.
const WORTHWHILE: f64 = 0.8;
/// Coordinates that leave more than this unexplained don't describe the set.
const MOST_UNEXPLAINED: f64 = 0.25;
/// Rows on which completeness is judged.
const CHECKED_ROWS: usize = 4000;

pub(crate) struct Analysis {
    pub whitening: Affine,
    pub basis: Basis,
    pub spectrum: Vec<SpectralLine>,
    pub coordinates: Vec<Function>,
    /// The run, and the row in it, of each value of an eigenfunction.
    pub origins: Vec<(usize, usize)>,
    runs: Runs,
    slow: Option<Span>,
}

impl Analysis {
    /// The version of a coordinate to use, given the eigenvalue that all sets share. Real eigenfunctions of slightly
    /// different rates are powers of each other, which no constant α can reconcile, so each is taken at the shared rate.
    pub fn shared_version(&self, coordinate: usize, shared: Eigenvalue) -> Function {
        let span = self.slow.as_ref().filter(|_| shared.kind == Kind::Real);
        let moved = span.and_then(|span| Function::decaying(span, shared.rate.re, &self.runs));
        moved.unwrap_or_else(|| self.coordinates[coordinate].clone())
    }
}

pub(crate) fn analyse(index: usize, set: &Set) -> Result<Analysis, Error> {
    let usable: Vec<usize> =
        (0..set.runs.len()).filter(|&run| set.runs[run].nrows().saturating_sub(set.delays) > 1).collect();
    let origins: Vec<_> = usable
        .iter()
        .flat_map(|&run| (set.delays..set.runs[run].nrows()).map(move |row| (run, row)))
        .collect();
    let pairs = origins.len() - usable.len();
    let _span = tracing::info_span!("eigenfunctions", set = index, pairs).entered();
    if pairs < FEWEST_PAIRS {
        return Err(Error::TooLittleData { set: index, pairs, needed: FEWEST_PAIRS });
    }
    let delayed: Vec<_> = usable.iter().map(|&run| with_delays(&set.runs[run], set.delays)).collect();
    let whitening = whitening(&delayed)?.ok_or(Error::NoCoordinates { set: index, spectrum: Vec::new() })?;
    let runs: Vec<_> = delayed.into_iter().map(|run| whitening.apply(&run)).collect();
    let points = stacked(&runs);
    let mut end = 0;
    let mut next_range = |run: &DMatrix<f64>| {
        end += run.nrows();
        end - run.nrows()..end
    };
    let ranges: Vec<Range<usize>> = runs.iter().map(&mut next_range).collect();
    let starts: Vec<usize> = ranges.iter().flat_map(|run| run.start..run.end - 1).collect();

    let layout = Runs { ranges, dt: set.dt };
    let survey = survey(&points, &starts, set.dt)?;
    let basis =
        Mls::default().leaf_capacity(LEAF_CAPACITY.max(points.nrows() / MOST_FULL_LEAVES)).fit(&points)?;
    let gram = Gram::of_runs(&basis, &runs)?;
    let mut search = Search {
        solver: gram.sparse_solver()?,
        basis: &basis,
        points: &points,
        runs: &layout,
        slow: None,
        spectrum: Vec::new(),
        chosen: Vec::new(),
        unexplained: 1.0,
    };
    // The main oscillation comes first, so that decays are judged by what they add to it.
    let mut frequencies = survey.targets.into_iter().take(MOST_FREQUENCIES);
    let first: Vec<_> = frequencies.next().map(Some).into_iter().chain([None]).collect();
    // Most sets need both, so they are solved for side by side.
    let solved: Vec<_> = first.par_iter().map(|&target| search.solve(target)).collect();
    for (target, found) in first.into_iter().zip(solved) {
        if search.unexplained > COMPLETE {
            search.extend(index, target.is_some(), found?)?;
        }
    }
    for rate in frequencies {
        if search.unexplained > COMPLETE && !search.is_product(Eigenvalue::spiral(rate.re, rate.im)) {
            search.extend(index, true, search.solve(Some(rate))?)?;
        }
    }
    let Search { mut spectrum, chosen, unexplained, slow, .. } = search;
    let is_new = |line: &SpectralLine| {
        spectrum.iter().all(|known| {
            (known.rate.im - line.rate.im).abs() > Tolerance::BETWEEN_SETS.frequency * line.rate.im
        })
    };
    spectrum.extend(survey.spectrum.into_iter().filter(is_new).collect::<Vec<_>>());
    spectrum.retain(SpectralLine::is_finite);
    spectrum.sort_by(|a, b| b.rate.re.total_cmp(&a.rate.re));
    if unexplained > MOST_UNEXPLAINED {
        return Err(Error::NoCoordinates { set: index, spectrum });
    }
    Ok(Analysis { whitening, basis, spectrum, coordinates: chosen, origins, runs: layout, slow })
}

type Solved = (Spectrum, DMatrix<Complex64>);

/// The search for coordinates, one part of the spectrum at a time.
struct Search<'a> {
    solver: SparseSolver<'a>,
    basis: &'a Basis,
    points: &'a DMatrix<f64>,
    runs: &'a Runs,
    slow: Option<Span>,
    spectrum: Vec<SpectralLine>,
    chosen: Vec<Function>,
    unexplained: f64,
}

impl Search<'_> {
    /// The eigenpairs near an oscillating eigenvalue, or with `None` the slow real ones, with their values at the points.
    fn solve(&self, target: Option<Complex64>) -> Result<Option<Solved>, Error> {
        // Shifts lie a little outside the spectrum, by a part of the slowest decay that the runs could show.
        let shift = Multiplier::from_rate(
            target.unwrap_or_default() + 0.5 / (self.longest() * self.runs.dt),
            self.runs.dt,
        );
        let spectrum =
            match self.solver.near(shift, if target.is_some() { TURNING_PAIRS } else { SLOW_PAIRS }) {
                Err(koopfuse_edmd::Error::NoConvergence) => return Ok(None),
                found => found?,
            };
        let upper: Spectrum =
            spectrum.eigenpairs().iter().filter(|pair| pair.multiplier.0.im >= 0.0).cloned().collect();
        let values = upper.eigenfunctions(self.basis, self.points)?;
        Ok(Some((upper, values)))
    }

    /// Adds the useful ones among them.
    fn extend(&mut self, set: usize, is_turning: bool, solved: Option<Solved>) -> Result<(), Error> {
        let Some((upper, values)) = solved else { return Ok(()) };
        self.spectrum.extend(upper.eigenpairs().iter().map(|pair| SpectralLine::new(pair, self.runs.dt)));
        let found = if is_turning { self.oscillation(&upper, &values) } else { self.decays(&upper, &values) };
        for function in found {
            let Function { eigenvalue, drift, .. } = function;
            if self.unexplained <= COMPLETE || drift > MOST_DRIFT || self.is_product(eigenvalue) {
                continue;
            }
            self.chosen.push(function);
            let kinds: Vec<Kind> = self.chosen.iter().map(|function| function.eigenvalue.kind).collect();
            if dimension(&kinds) > MOST_DIMENSIONS {
                return Err(Error::TooManyDimensions {
                    set,
                    found: dimension(&kinds),
                    most: MOST_DIMENSIONS,
                });
            }
            let unexplained = self.unexplained_by(&kinds).unwrap_or(f64::INFINITY);
            tracing::debug!(rate = %eigenvalue.rate, drift, unexplained, "candidate");
            if unexplained < WORTHWHILE * self.unexplained {
                self.unexplained = unexplained;
            } else {
                self.chosen.pop();
            }
        }
        Ok(())
    }

    /// The rows in the longest run.
    fn longest(&self) -> f64 {
        self.runs.ranges.iter().map(Range::len).max().unwrap_or(1) as f64
    }

    /// Whether an eigenvalue adds nothing to the chosen ones.
    fn is_product(&self, eigenvalue: Eigenvalue) -> bool {
        let all = self.chosen.iter().map(|function| function.eigenvalue).chain([eigenvalue]).enumerate();
        let candidate = |(k, eigenvalue)| Candidate { eigenvalue, residual: 0.0, prominence: -(k as f64) };
        !select(&all.map(candidate).collect::<Vec<_>>(), 0.0, Tolerance::LATTICE).contains(&self.chosen.len())
    }

    /// The steadiest eigenfunction near one frequency. The others there are it times something that decays.
    fn oscillation(&self, spectrum: &Spectrum, values: &DMatrix<Complex64>) -> Vec<Function> {
        let function = |(pair, values): (&Eigenpair, &[Complex64])| {
            let mean_size =
                values.iter().map(|value| value.norm_sqr().sqrt()).sum::<f64>() / values.len() as f64;
            let mean_square = values.iter().map(Complex64::norm_sqr).sum::<f64>() / values.len() as f64;
            let steady = mean_square < (1.0 + STEADY_SIZE.powi(2)) * mean_size.powi(2);
            let kind = if steady { Kind::Angle } else { Kind::Spiral };
            let eigenvalue = Eigenvalue { kind, rate: pair.multiplier.rate(self.runs.dt) };
            Function::new(eigenvalue, pair.coefficients.clone(), values.into(), self.runs)
        };
        let all =
            spectrum.eigenpairs().iter().zip(values.as_slice().chunks_exact(values.nrows())).map(function);
        all.min_by(|a, b| a.drift.total_cmp(&b.drift)).into_iter().collect()
    }

    /// Real eigenfunctions in the span of the slow eigenvectors, slowest first.
    fn decays(&mut self, spectrum: &Spectrum, values: &DMatrix<Complex64>) -> Vec<Function> {
        self.slow = Span::new(spectrum.eigenpairs(), values, &self.runs.ranges);
        let Some(span) = &self.slow else { return Vec::new() };
        let fastest =
            spectrum.eigenpairs().iter().map(|pair| -pair.multiplier.rate(1.0).re).fold(0.0, f64::max);
        let decays = span.decays(SLOWEST_DECAY / self.longest()..(1.5 * fastest).min(FASTEST_DECAY));
        decays
            .into_iter()
            .filter_map(|decay| Function::decaying(span, -decay / self.runs.dt, self.runs))
            .collect()
    }

    /// The relative error of interpolating half of some rows from the other half, over the chosen coordinates.
    fn unexplained_by(&self, kinds: &[Kind]) -> Result<f64, Error> {
        let rows = sample(self.points.nrows(), CHECKED_ROWS);
        let [known, hidden] = [0, 1].map(|first| {
            let rows: Vec<usize> = rows.iter().copied().skip(first).step_by(2).collect();
            let values = DMatrix::from_fn(rows.len(), kinds.len(), |row, k| self.chosen[k].values[rows[row]]);
            (values, self.points.select_rows(&rows))
        });
        let found = Chart::new(kinds, &known.0, &known.1)?.around(&hidden.0)?;
        Ok((found - &hidden.1).norm() / hidden.1.norm())
    }
}
