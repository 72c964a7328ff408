//! The fitted model, and the checks on a stored one.

use koopfuse_edmd::Eigenpair;
use koopfuse_matching::{Eigenvalue, Kind};
use koopfuse_mls::Basis;
use nalgebra::DMatrix;
use num_complex::Complex64;
use rayon::prelude::*;

use crate::chart::Chart;
use crate::embedding::Affine;
use crate::{Error, Route};

/// An eigenvalue of a set's EDMD matrix, whether or not it is used.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SpectralLine {
    /// λ, in continuous time, with a frequency that is not negative.
    pub rate: Complex64,
    /// `‖φ(y) − μφ(x)‖ / ‖φ(x)‖` over the snapshot pairs.
    pub residual: f64,
}

impl SpectralLine {
    pub(crate) fn new(pair: &Eigenpair, dt: f64) -> Self {
        Self { rate: pair.multiplier.rate(dt), residual: pair.residual.unwrap_or(f64::NAN) }
    }

    pub(crate) fn is_finite(&self) -> bool {
        self.rate.is_finite() && self.residual.is_finite()
    }
}

/// An eigenfunction that every set has.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Coordinate {
    /// The mean of the sets' eigenvalues, weighted by their inverse squared drift. An angle's is purely imaginary.
    pub eigenvalue: Eigenvalue,
    /// Each set's own version.
    pub estimates: Vec<Estimate>,
}

/// One set's version of a coordinate.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The set's own eigenvalue.
    pub rate: Complex64,
    /// `‖φ(y) − μφ(x)‖ / ‖φ(x)‖` over its snapshot pairs.
    pub residual: f64,
    /// The departure from `exp(λt)` along its runs, relative to the eigenfunction's change along them.
    pub drift: f64,
    /// The factor that turns its eigenfunction into the first set's.
    pub alpha: Complex64,
}

/// What was learnt from one set.
#[derive(Clone, Debug)]
pub struct Sensor {
    pub(crate) delays: usize,
    pub(crate) whitening: Affine,
    pub(crate) basis: Basis,
    /// A row for each node and a column for each coordinate.
    pub(crate) coefficients: DMatrix<Complex64>,
    pub(crate) spectrum: Vec<SpectralLine>,
    /// The eigenfunctions, before α, on the rows kept for interpolation.
    pub(crate) values: DMatrix<Complex64>,
    /// Those rows, compressed.
    pub(crate) scores: DMatrix<f64>,
    pub(crate) restoring: Affine,
}

impl Sensor {
    /// The number of channels.
    pub fn channels(&self) -> usize {
        self.restoring.shape().1
    }

    /// The number of earlier rows that are part of its state.
    pub fn delays(&self) -> usize {
        self.delays
    }

    /// The number of shape functions.
    pub fn dictionary_size(&self) -> usize {
        self.basis.nodes().nrows()
    }

    /// Leading eigenvalues, slowest decay first. Those away from zero frequency and from the frequencies tried as
    /// coordinates come from a smaller dictionary.
    pub fn spectrum(&self) -> &[SpectralLine] {
        &self.spectrum
    }

    fn is_sound(&self, coordinates: usize) -> bool {
        let inputs = self.delays.checked_add(1).and_then(|rows| rows.checked_mul(self.channels()));
        self.whitening.is_sound()
            && self.restoring.is_sound()
            && inputs.zip(Some(self.basis.nodes().ncols())) == Some(self.whitening.shape())
            && self.coefficients.shape() == (self.dictionary_size(), coordinates)
            && self.coefficients.iter().all(|value| value.is_finite())
            && self.values.ncols() == coordinates
            && self.scores.shape() == (self.values.nrows(), self.restoring.shape().0)
    }
}

/// Sensor sets in shared coordinates. Loading a stored model checks it, and rebuilds its search structures.
#[derive(Clone, Debug)]
pub struct Model {
    sensors: Vec<Sensor>,
    coordinates: Vec<Coordinate>,
    /// From each set (rows) to each set (columns).
    pub(crate) errors: DMatrix<f64>,
    charts: Vec<Chart>,
}

impl Model {
    /// The model of parts that were read from a file, unless they contradict each other.
    pub(crate) fn checked(
        sensors: Vec<Sensor>,
        coordinates: Vec<Coordinate>,
        errors: DMatrix<f64>,
    ) -> Result<Self, Error> {
        let require = |holds: bool, part| holds.then_some(()).ok_or(Error::Damaged(part));
        let sound = |coordinate: &Coordinate| {
            coordinate.estimates.len() == sensors.len()
                && coordinate.eigenvalue.rate.is_finite()
                && coordinate
                    .estimates
                    .iter()
                    .all(|estimate| estimate.alpha.is_finite() && estimate.rate.is_finite())
        };
        require(!coordinates.is_empty() && coordinates.iter().all(sound), "its coordinates")?;
        require(
            sensors.len() >= 2 && sensors.iter().all(|sensor| sensor.is_sound(coordinates.len())),
            "its sets",
        )?;
        let square = errors.shape() == (sensors.len(), sensors.len());
        require(square && errors.iter().all(|&error| error >= 0.0), "its expected errors")?;
        Self::new(sensors, coordinates, |_, _, _| Ok(errors))
            .map_err(|_| Error::Damaged("its interpolated rows"))
    }

    pub(crate) fn new(
        sensors: Vec<Sensor>,
        coordinates: Vec<Coordinate>,
        errors: impl FnOnce(&[Sensor], &[Chart], &[Coordinate]) -> Result<DMatrix<f64>, Error>,
    ) -> Result<Self, Error> {
        let kinds: Vec<Kind> = coordinates.iter().map(|coordinate| coordinate.eigenvalue.kind).collect();
        let chart = |(set, sensor): (usize, &Sensor)| {
            Chart::new(&kinds, &registered(&coordinates, set, &sensor.values), &sensor.scores)
        };
        let charts: Vec<_> = sensors.par_iter().enumerate().map(chart).collect();
        let charts = charts.into_iter().collect::<Result<Vec<_>, _>>()?;
        let errors = errors(&sensors, &charts, &coordinates)?;
        Ok(Self { sensors, coordinates, errors, charts })
    }

    /// The shared coordinates, smallest eigenvalue first.
    pub fn coordinates(&self) -> &[Coordinate] {
        &self.coordinates
    }

    /// The sets, in the order given.
    pub fn sensors(&self) -> &[Sensor] {
        &self.sensors
    }

    /// A set's own eigenfunctions (columns) at its rows. Each has mean square 1 on that set's recordings.
    fn eigenfunctions(&self, set: usize, rows: &DMatrix<f64>) -> Result<DMatrix<Complex64>, Error> {
        let sensor = self.sensor(set)?;
        sensor.check_channels(rows.ncols())?;
        Ok(sensor.encode_all(rows).0)
    }

    /// The eigenfunctions times α, which agree between sets.
    pub fn registered_eigenfunctions(
        &self,
        set: usize,
        rows: &DMatrix<f64>,
    ) -> Result<DMatrix<Complex64>, Error> {
        Ok(registered(self.coordinates(), set, &self.eigenfunctions(set, rows)?))
    }

    /// The estimator of one set from another.
    pub fn route(&self, from: usize, to: usize) -> Result<Route<'_>, Error> {
        Ok(Route {
            source: self.sensor(from)?,
            target: self.sensor(to)?,
            from,
            coordinates: self.coordinates(),
            chart: &self.charts[to],
            error: self.errors[(from, to)],
        })
    }

    fn sensor(&self, set: usize) -> Result<&Sensor, Error> {
        self.sensors().get(set).ok_or_else(|| Error::Input(format!("there is no set {set}")))
    }
}

fn registered(coordinates: &[Coordinate], set: usize, values: &DMatrix<Complex64>) -> DMatrix<Complex64> {
    values.map_with_location(|_, k, value| coordinates[k].estimates[set].alpha * value)
}
