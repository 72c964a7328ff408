//! Many linear modes, free or driven at random, and their filter.

use std::sync::atomic::Ordering;

use koopfuse_estimator::{Reading, Tracker};
use koopfuse_modal::{self as modal, Character};
use nalgebra::DMatrix;
use num_complex::Complex64;

use super::accuracy::{Accuracy, Errors};
use super::dynamics::Engine;
use super::findings::{
    Cause, Eigenvalues, Findings, Fitted, Linear, Note, Obstacle, Outcome, Proposal, SetFindings,
};
use super::residual::ResidualRegression;
use super::task::{InFull, Task};
use crate::error::{Halt, Result};
use crate::prepare::passes::modes::merge;
use crate::prepare::passes::stage::{Stage, Yield};
use crate::prepare::remote::misplaced;
use crate::prepare::set::Prepared;
use crate::spectrum::{Coordinate, Kind, Pole, Power, Rate};
use crate::summary::Method;
use crate::table::Series;

pub(super) fn run(series: &Series) -> Outcome<modal::Run> {
    series.run().ok_or(Cause::Overflow.into())
}

pub(super) fn runs(set: &Prepared) -> Outcome<Vec<modal::Run>> {
    set.series().map(run).collect()
}

/// What kind of model each set calls for.
pub(super) fn characters(task: &Task) -> Outcome<Vec<Character>> {
    let characters = task.sets.iter().map(|set| Ok(modal::character(&runs(set)?))).collect::<Outcome<_>>()?;
    tracing::debug!(?characters);
    Ok(characters)
}

pub(super) fn power(set: &Prepared) -> Power {
    let modal::Power { resolution, density, .. } = modal::power(&runs(set).unwrap_or_default());
    Power { resolution, density }
}

/// Moves driven modes to where all of a set's rows put them, if it has more than were held.
fn with_every_row(task: &Task, set: &Prepared, mut spectrum: modal::Spectrum) -> Result<modal::Spectrum> {
    if !set.is_cut || spectrum.is_free || spectrum.modes.is_empty() {
        return Ok(spectrum);
    }
    let (runs, mut sum) = (&set.statistics.runs, None);
    let _span = tracing::info_span!("every row", set = set.name, rows = set.statistics.rows()).entered();
    let stage = Stage::Modes {
        layout: set.layout(),
        spectrum: Box::new(spectrum.clone()),
        time_factors: runs.iter().map(|run| set.statistics.time_factor(run, task.unit)).collect(),
    };
    set.store.pass((0..runs.len()).collect(), stage, task.cancel, |_, content| {
        let Yield::Modes(part) = content else { return misplaced() };
        merge(&mut sum, part);
        Ok(())
    })?;
    if let Some(sum) = sum {
        spectrum.update(&sum);
    }
    Ok(spectrum)
}

/// The modes of a task's only set, and what kind of model it calls for.
pub(super) fn spectrum(task: &Task) -> Outcome<(Eigenvalues, Character)> {
    let found = modal::spectrum(&runs(&task.sets[0])?, &|| task.cancel.load(Ordering::Relaxed));
    let found = with_every_row(task, &task.sets[0], found)?;
    Ok((eigenvalues(&task.sets[0], &found), found.character))
}

pub(super) fn propose<'a>(_: &Task<'a>, in_full: InFull<'a, '_>) -> Outcome<Proposal<'a>> {
    let task = &in_full()?;
    let sets = task.sets.iter().map(runs).collect::<Outcome<Vec<_>>>()?;
    let joints = task
        .joints
        .groups
        .iter()
        .map(|group| group.iter().map(|(set, rows)| Ok((*set, run(rows)?))).collect());
    let joints = joints.collect::<Outcome<Vec<modal::Joint>>>()?;
    let cancelled = || task.cancel.load(Ordering::Relaxed);
    let halt = |error: modal::Error| {
        let spectra = task.sets.iter().zip(&error.spectra).map(|(set, found)| eigenvalues(set, found));
        Halt::Unsupported(Obstacle {
            spectra: spectra.enumerate().collect(),
            cause: Cause::Modal(error.cause),
        })
    };
    let spectra = task.sets.iter().zip(modal::spectra(&sets, &cancelled).map_err(halt)?);
    let spectra = spectra.map(|(set, found)| with_every_row(task, set, found)).collect::<Result<Vec<_>>>()?;
    let fit = modal::fit_spectra(spectra, &joints, &cancelled).map_err(halt)?;
    let findings = Findings {
        method: Method::Refined,
        coordinates: fit.model.coordinates().iter().map(coordinate).collect(),
        is_driven: is_driven(&fit.model),
        axes: axes(&fit.model),
        sets: (0..sets.len()).map(|set| findings(task, &fit, set)).collect(),
        notes: fit
            .warnings
            .iter()
            .cloned()
            .map(Note::Modal)
            .chain(task.idle_delays().map(Note::IdleDelays))
            .collect(),
    };
    if !task.hints.admit(&findings.coordinates, is_driven(&fit.model)) {
        return Err(Cause::Inapt.into());
    }
    Ok(Proposal { task: task.clone(), engine: Engine::Modal(fit.model), findings })
}

fn findings<'a>(task: &Task<'a>, fit: &modal::Fit, index: usize) -> SetFindings<'a> {
    let (set, model) = (&task.sets[index], &fit.model);
    let accuracy = |to: usize| {
        let found = model.accuracy(index, to);
        let [with_history, pointwise] =
            [found.with_history, found.pointwise].map(|own| Errors { worst: own.worst, pooled: own.pooled });
        Accuracy { with_history, pointwise, hidden: found.hidden }
    };
    let filtered = |part: for<'b> fn(Reading<'b>) -> &'b [f64]| {
        let stream = Stream::new(model, &[index], index, false);
        move |series: &Series, rows: &[usize]| {
            let (mut stream, mut found) = (stream.clone(), Vec::new());
            for row in 0..rows.last().map_or(0, |last| last + 1) {
                let reading = stream.push(Some(series.time[row]), series.rows.row(row));
                found.extend(rows.binary_search(&row).is_ok().then(|| part(reading).to_vec()));
            }
            found
        }
    };
    let (states, scores) = (filtered(|reading| reading.state), filtered(|reading| reading.values));
    let joint_states =
        task.joints.of_set(index).flat_map(|own| states(own, &(0..own.len()).collect::<Vec<_>>())).collect();
    let noise = model.noise(index);
    SetFindings {
        eigenvalues: eigenvalues(set, &fit.spectra[index]),
        noise: (noise.iter().map(|sd| sd * sd).sum::<f64>() / set.energy()).sqrt(),
        misfit: model.unexplained(index),
        functions: model.functions(index),
        residual: ResidualRegression::uncorrected(&set.codec, &noise),
        accuracy: (0..task.sets.len()).map(accuracy).collect(),
        fitted: Some(Fitted {
            spans: Vec::new(),
            states: Box::new(move |piece, rows| states(&set.pieces[piece].scores, rows)),
            scores: Box::new(move |piece, rows| {
                DMatrix::from_vec(
                    set.codec.width(),
                    rows.len(),
                    scores(&set.pieces[piece].scores, rows).concat(),
                )
            }),
            joint_states,
        }),
    }
}

fn coordinate(found: &modal::Eigenvalue) -> Coordinate {
    let is_steady = found.kind == modal::Kind::Steady && found.rate.im != 0.0;
    let eigenvalue = Rate { re: if is_steady { 0.0 } else { found.rate.re }, im: found.rate.im.abs() };
    Coordinate { kind: Kind::of(eigenvalue), eigenvalue, sd: Rate { re: found.sd.re, im: found.sd.im } }
}

fn is_driven(model: &modal::Model) -> bool {
    model.coordinates().iter().any(|own| own.kind == modal::Kind::Driven)
}

fn eigenvalues(set: &Prepared, found: &modal::Spectrum) -> Eigenvalues {
    let coordinates: Vec<Coordinate> = found.modes.iter().map(|mode| coordinate(&mode.eigenvalue)).collect();
    let shape = |(mode, own): (&modal::Mode, &Coordinate)| {
        let [re, im] = [|z: &Complex64| z.re, |z: &Complex64| z.im].map(|part| {
            let mut weighed = vec![0.0; set.codec.live.len()];
            set.codec.expand(&mode.shape.iter().map(part).collect::<Vec<_>>(), &mut weighed);
            weighed
        });
        let shape = re
            .iter()
            .zip(im)
            .zip(&set.codec.weights)
            .map(|((&re, im), weight)| Complex64::new(re, im) / weight);
        (own.eigenvalue, mode.share, shape.collect())
    };
    let line = |Coordinate { eigenvalue: own, sd, .. }: &Coordinate| {
        (Complex64::new(own.re, own.im), sd.re.hypot(sd.im) / own.re.hypot(own.im))
    };
    let pole = |own: &modal::Pole| Pole {
        order: own.order,
        eigenvalue: Rate { re: own.rate.re, im: own.rate.im },
        is_stable: own.stable,
    };
    let linear = Linear {
        shapes: found.modes.iter().zip(&coordinates).map(shape).collect(),
        is_driven: found.modes.iter().any(|mode| mode.eigenvalue.kind == modal::Kind::Driven),
        power: Power { resolution: found.power.resolution, density: found.power.density.clone() },
        stability: found.stability.iter().map(pole).collect(),
    };
    Eigenvalues {
        lines: coordinates.iter().map(line).collect(),
        coordinates,
        unexplained: Some(found.unexplained),
        linear,
    }
}

/// For each axis of the state, its coordinate and whether it is an angle.
pub(super) fn axes(model: &modal::Model) -> Vec<(usize, bool)> {
    let of = |(place, found)| match coordinate(found).kind {
        Kind::Real => vec![(place, false)],
        Kind::Angle => vec![(place, true)],
        Kind::Pair => vec![(place, false), (place, true)],
    };
    model.coordinates().iter().enumerate().flat_map(of).collect()
}

/// The filter, with its complex amplitudes in polar form.
#[derive(Clone)]
pub(crate) struct Stream {
    tracker: modal::Tracker,
    polar: Polar,
}

type Take = fn(Complex64) -> f64;

#[derive(Clone)]
struct Polar {
    /// For each axis, its coordinate, and what it takes of that one's amplitude.
    axes: Vec<(usize, Take)>,
    state: Vec<f64>,
}

impl Polar {
    fn read<'a>(&'a mut self, reading: Reading<'a>) -> Reading<'a> {
        for (value, (place, part)) in self.state.iter_mut().zip(&self.axes) {
            *value = part(Complex64::new(reading.state[2 * place], reading.state[2 * place + 1]));
        }
        Reading { state: &self.state, ..reading }
    }
}

impl Stream {
    pub fn new(model: &modal::Model, from: &[usize], to: usize, with_covariance: bool) -> Self {
        let axis = |(place, is_angle): (usize, bool)| -> (usize, Take) {
            match (is_angle, coordinate(&model.coordinates()[place]).kind) {
                (true, _) => (place, Complex64::arg),
                (false, Kind::Real) => (place, |z| z.re),
                (false, Kind::Angle | Kind::Pair) => (place, Complex64::norm),
            }
        };
        let axes: Vec<_> = axes(model).into_iter().map(axis).collect();
        Self {
            tracker: model.tracker(from, to).with_covariance(with_covariance),
            polar: Polar { state: vec![0.0; axes.len()], axes },
        }
    }
}

impl Tracker for Stream {
    fn push(&mut self, time: Option<f64>, scores: &[f64]) -> Reading<'_> {
        self.polar.read(self.tracker.push(time, scores))
    }

    fn ahead(&mut self, time: f64) -> Option<Reading<'_>> {
        Some(self.polar.read(self.tracker.ahead(time)))
    }

    fn smooth(&mut self, times: &[f64], rows: &[f64], visit: &mut dyn FnMut(Reading<'_>)) {
        self.tracker.smooth(times, rows, |reading| visit(self.polar.read(reading)));
    }

    fn reset(&mut self) {
        self.tracker.reset();
    }
}
