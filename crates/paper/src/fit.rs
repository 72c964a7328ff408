//! The procedure, from recordings to a model.

use koopfuse_matching::{Eigenvalue, Kind, Tolerance, match_spectra};
use nalgebra::DMatrix;
use num_complex::Complex64;
use rayon::prelude::*;

use crate::accuracy::expected_errors;
use crate::analysis::{Analysis, analyse};
use crate::embedding::{compressed, sample};
use crate::function::Function;
use crate::registration::{chain, register_all};
use crate::{Coordinate, Error, Estimate, Model, Sensor, SpectralLine};

/// A model keeps at most this many rows of each set to interpolate, which bounds its size.
const MOST_KEPT_ROWS: usize = 50_000;

/// One sensor set's recordings.
#[derive(Clone, Copy, Debug)]
pub struct Set<'a> {
    pub(crate) runs: &'a [DMatrix<f64>],
    pub(crate) dt: f64,
    pub(crate) delays: usize,
}

impl<'a> Set<'a> {
    /// Runs with the same channels, whose rows are finite and `dt` apart.
    pub fn new(runs: &'a [DMatrix<f64>], dt: f64) -> Self {
        Self { runs, dt, delays: 0 }
    }

    /// Takes the state to be a row with this many rows before it, for a set that doesn't fix it at one instant. Its joint
    /// rows, and rows to predict from, must then be consecutive and `dt` apart.
    pub fn delays(self, delays: usize) -> Self {
        Self { delays, ..self }
    }
}

/// Rows measured by several sets at once: each set's number, with its channels on the same rows.
pub type Joint = Vec<(usize, DMatrix<f64>)>;

/// Finds coordinates that two or more sets share, and registers them by the joint rows.
pub fn fit(sets: &[Set], joints: &[Joint]) -> Result<Model, Error> {
    let _span = tracing::info_span!("published method", sets = sets.len()).entered();
    require(sets.len() >= 2, || "there must be at least two sets".into())?;
    check_sets(sets)?;
    check_joints(sets, joints)?;
    let analyses: Vec<_> = sets.par_iter().enumerate().map(|(index, set)| analyse(index, set)).collect();
    let analyses = analyses.into_iter().collect::<Result<Vec<_>, _>>()?;

    let spectra: Vec<Vec<Eigenvalue>> = analyses
        .iter()
        .map(|set| set.coordinates.iter().map(|function| function.eigenvalue).collect())
        .collect();
    let mut shared = match_spectra(&spectra, Tolerance::BETWEEN_SETS).map_err(|error| match error {
        koopfuse_matching::Error::Mismatch { sets } => {
            Error::Mismatch { sets, spectra: sets.map(|set| spectra[set].clone()) }
        }
        other => Error::Numerical(other.to_string()),
    })?;
    shared.sort_by(|a, b| spectra[0][a[0]].rate.norm().total_cmp(&spectra[0][b[0]].rate.norm()));
    let versions = |places: &[usize]| -> Vec<&Function> {
        analyses.iter().zip(places).map(|(analysis, &place)| &analysis.coordinates[place]).collect()
    };
    let mut coordinates: Vec<_> = shared.iter().map(|places| coordinate(&versions(places))).collect();
    let shared_versions = |(set, analysis): (usize, &Analysis)| -> Vec<Function> {
        let wanted = shared.iter().zip(&coordinates);
        wanted
            .map(|(places, coordinate)| analysis.shared_version(places[set], coordinate.eigenvalue))
            .collect()
    };
    let functions: Vec<_> = analyses.iter().enumerate().map(shared_versions).collect();

    let sensors =
        (0..sets.len()).into_par_iter().map(|set| sensor(&sets[set], &analyses[set], &functions[set]));
    let sensors = sensors.collect::<Vec<_>>().into_iter().collect::<Result<Vec<_>, _>>()?;
    let scatters: Vec<Vec<f64>> =
        functions.iter().map(|set| set.iter().map(Function::scatter).collect()).collect();
    let links = register_all(&sensors, &mut coordinates, joints, &scatters)?;
    Model::new(sensors, coordinates, |sensors, charts, coordinates| {
        expected_errors(sensors, charts, coordinates, &functions, &links)
    })
}

/// The eigenvalues of one set's own coordinates, and its leading eigenvalues, before there are any joint rows.
pub fn spectrum(set: &Set) -> Result<(Vec<Eigenvalue>, Vec<SpectralLine>), Error> {
    check_sets(std::slice::from_ref(set))?;
    let Analysis { coordinates, spectrum, .. } = analyse(0, set)?;
    let mut eigenvalues: Vec<_> =
        coordinates.iter().map(|function| coordinate(&[function]).eigenvalue).collect();
    eigenvalues.sort_by(|a, b| a.rate.norm().total_cmp(&b.rate.norm()));
    Ok((eigenvalues, spectrum))
}

/// A coordinate, not yet registered, with the mean of the sets' eigenvalues weighted by how little each drifts.
fn coordinate(versions: &[&Function]) -> Coordinate {
    let kind = versions[0].eigenvalue.kind;
    let weight = |function: &&Function| function.drift.max(1e-12).powi(-2);
    let mean = versions.iter().map(|function| function.eigenvalue.rate * weight(function)).sum::<Complex64>()
        / versions.iter().map(weight).sum::<f64>();
    let estimate = |function: &&Function| Estimate {
        rate: function.eigenvalue.rate,
        residual: function.residual,
        drift: function.drift,
        alpha: Complex64::ONE,
    };
    Coordinate {
        eigenvalue: if kind == Kind::Angle {
            Eigenvalue::angle(mean.im)
        } else {
            Eigenvalue { kind, rate: mean }
        },
        estimates: versions.iter().map(estimate).collect(),
    }
}

fn sensor(set: &Set, analysis: &Analysis, functions: &[Function]) -> Result<Sensor, Error> {
    let kept = sample(analysis.origins.len(), MOST_KEPT_ROWS);
    let (scores, restoring) =
        compressed(DMatrix::from_fn(kept.len(), set.runs[0].ncols(), |row, channel| {
            let (run, row) = analysis.origins[kept[row]];
            set.runs[run][(row, channel)]
        }))?;
    let nodes = analysis.basis.nodes().nrows();
    Ok(Sensor {
        delays: set.delays,
        whitening: analysis.whitening.clone(),
        basis: analysis.basis.clone(),
        coefficients: DMatrix::from_fn(nodes, functions.len(), |node, k| functions[k].coefficients[node]),
        spectrum: analysis.spectrum.clone(),
        values: DMatrix::from_fn(kept.len(), functions.len(), |row, k| functions[k].values[kept[row]]),
        scores,
        restoring,
    })
}

fn require(holds: bool, complaint: impl FnOnce() -> String) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Input(complaint())) }
}

fn is_finite(rows: &DMatrix<f64>) -> bool {
    rows.as_slice().iter().all(|value| value.is_finite())
}

fn check_sets(sets: &[Set]) -> Result<(), Error> {
    sets.iter().enumerate().try_for_each(|(index, set)| {
        let channels = set.runs.first().map_or(0, DMatrix::ncols);
        require(channels > 0, || format!("set {index} has no runs or no channels"))?;
        require(set.dt.is_normal() && set.dt > 0.0, || {
            format!("the time step of set {index} is {}", set.dt)
        })?;
        require(set.runs.iter().all(|run| run.ncols() == channels && is_finite(run)), || {
            format!("the runs of set {index} must be finite, and have the same channels")
        })
    })
}

fn check_joints(sets: &[Set], joints: &[Joint]) -> Result<(), Error> {
    for (group, joint) in joints.iter().enumerate() {
        for (index, rows) in joint {
            let fits =
                |set: &&Set| rows.shape() == (joint[0].1.nrows(), set.runs[0].ncols()) && is_finite(rows);
            let set = sets.get(*index).filter(fits).ok_or_else(|| {
                Error::Input(format!(
                    "joint group {group} must give every channel of set {index}, finite, on each row"
                ))
            })?;
            if rows.nrows() <= set.delays {
                return Err(Error::ShortJoint {
                    group,
                    rows: rows.nrows(),
                    needed: set.delays.saturating_add(1),
                });
            }
        }
    }
    chain(sets.len(), joints).map(drop)
}
