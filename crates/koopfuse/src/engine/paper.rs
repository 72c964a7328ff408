//! The published procedure, which wants rows on an even grid.

use std::sync::Arc;

use koopfuse_estimator::{Reading, Tracker};
use koopfuse_paper as paper;
use nalgebra::DMatrix;
use num_complex::Complex64;

use super::accuracy::{Accuracy, Errors};
use super::findings::{Cause, Eigenvalues, Findings, Fitted, Note, Obstacle, Outcome, SetFindings};
use super::residual::ResidualRegression;
use super::task::Task;
use crate::doubt::Doubt;
use crate::error::Halt;
use crate::prepare::joint::Group;
use crate::prepare::set::Prepared;
use crate::spectrum::{Coordinate, Kind, Rate};
use crate::summary::Method;
use crate::table::{Series, Table, is_complete, steps, typical_step};

/// A gap of more than this many steps ends a run, since a cubic can't bridge it.
const LONGEST_GAP: f64 = 3.5;
/// Stamps this close to an even grid, in steps, are taken to be on it: they have only been rounded.
const ON_GRID: f64 = 0.03;
/// The procedure's errors reach tens of percent at 0.1% noise, and show from about a tenth of that.
const HARMFUL_NOISE: f64 = 3e-4;
/// More delays than this would only cost memory, since four components of them are kept.
const MOST_DELAYS: usize = 1000;

#[derive(Clone, Debug)]
pub(crate) struct Engine {
    pub model: Arc<paper::Model>,
    /// Each set's time between the rows of its delays.
    pub steps: Vec<f64>,
}

/// One set on an even grid.
struct Gridded {
    runs: Vec<DMatrix<f64>>,
    dt: f64,
    delays: usize,
}

impl Gridded {
    fn new(index: usize, set: &Prepared, delays: Option<usize>) -> Outcome<Self> {
        let dt = typical_step(set.series().flat_map(|series| steps(&series.time))).unwrap_or(set.dt);
        let delays =
            delays.unwrap_or_else(|| if set.codec.width() == 1 { (2 * set.lag()).clamp(2, 100) } else { 0 });
        if delays > MOST_DELAYS {
            return Err(Cause::TooManyDelays { set: index, delays, most: MOST_DELAYS }.into());
        }
        let mut runs = Vec::new();
        for series in set.series() {
            let longest = LONGEST_GAP * typical_step(steps(&series.time)).unwrap_or(dt);
            let mut first = 0;
            for stamps in series.time.chunk_by(|early, late| late - early <= longest) {
                let part = series.select(first..first + stamps.len());
                first += stamps.len();
                runs.push(on_grid(&part, &grid(stamps[0], stamps[stamps.len() - 1], dt), dt));
            }
        }
        Ok(Self { runs, dt, delays })
    }

    fn set(&self) -> paper::Set<'_> {
        paper::Set::new(&self.runs, self.dt).delays(self.delays)
    }
}

fn grid(start: f64, end: f64, dt: f64) -> Vec<f64> {
    let count = (((end - start) / dt + ON_GRID + 1.0) as usize).min(1 << 20);
    (0..count).map(|row| start + row as f64 * dt).collect()
}

fn on_grid(series: &Series, times: &[f64], dt: f64) -> DMatrix<f64> {
    let is_near = |(own, wanted): (&f64, &f64)| (own - wanted).abs() <= ON_GRID * dt;
    if series.len() == times.len() && series.time.iter().zip(times).all(is_near) {
        series.rows.to_matrix()
    } else {
        series.resampled(times).to_matrix()
    }
}

/// A joint group on common stamps: those of its sparsest set, or the grid of a set with delays.
fn aligned(group: &Group, sets: &[Gridded]) -> Option<paper::Joint> {
    let start = group.iter().map(|(_, series)| series.time[0]).reduce(f64::max)?;
    let end = group.iter().map(|(_, series)| series.time[series.len() - 1]).reduce(f64::min)?;
    let (sparsest, stamps) = group.iter().min_by_key(|(_, series)| series.len())?;
    let times = match group.iter().find(|(set, _)| sets[*set].delays > 0) {
        Some((set, _)) => grid(start, end, sets[*set].dt),
        None => stamps.time.iter().copied().filter(|time| (start..=end).contains(time)).collect(),
    };
    let rows = |(set, series): &(usize, Series)| (*set, on_grid(series, &times, sets[*sparsest].dt));
    (!times.is_empty()).then(|| group.iter().map(rows).collect())
}

fn gridded(task: &Task) -> Outcome<Vec<Gridded>> {
    task.sets.iter().enumerate().map(|(index, set)| Gridded::new(index, set, task.delays[index])).collect()
}

pub(super) fn fit<'a>(task: &Task<'a>) -> Outcome<(Engine, Findings<'a>)> {
    let gridded = gridded(task)?;
    for group in &task.joints.groups {
        let mut delayed = group.iter().map(|&(set, _)| set).filter(|&set| gridded[set].delays > 0);
        let first = delayed.next().unwrap_or_default();
        if let Some(other) = delayed.find(|&set| (gridded[set].dt / gridded[first].dt - 1.0).abs() > ON_GRID)
        {
            return Err(Cause::DelayRates([first, other]).into());
        }
    }
    let joints: Vec<_> = task.joints.groups.iter().filter_map(|group| aligned(group, &gridded)).collect();
    let sets: Vec<_> = gridded.iter().map(Gridded::set).collect();
    let model = Arc::new(paper::fit(&sets, &joints).map_err(obstacle)?);
    let engine = Engine { model, steps: gridded.iter().map(|set| set.dt).collect() };

    let shared = |found: &paper::Coordinate| {
        let rates = found.estimates.iter().map(|estimate| estimate.rate - found.eigenvalue.rate);
        let (re, im) =
            rates.fold((0.0f64, 0.0f64), |(re, im), off| (re.max(off.re.abs()), im.max(off.im.abs())));
        // The sets' estimates share the method's bias, of which their drift is the only sign.
        let drift = found.estimates.iter().map(|estimate| estimate.drift).fold(0.0, f64::max);
        let re = re.max(drift * found.eigenvalue.rate.re.abs());
        Coordinate { sd: Rate { re, im }, ..coordinate(found.eigenvalue) }
    };
    let sets: Vec<_> = (0..sets.len()).map(|set| engine.findings(task, set)).collect();
    let noisy = (0..sets.len()).filter(|&set| sets[set].noise > HARMFUL_NOISE);
    let findings = Findings {
        method: Method::Paper,
        is_driven: false,
        coordinates: engine.model.coordinates().iter().map(shared).collect(),
        axes: engine.axes(),
        notes: noisy.map(Note::Noisy).collect(),
        sets,
    };
    Ok((engine, findings))
}

pub(super) fn spectrum(task: &Task) -> Outcome<Eigenvalues> {
    match paper::spectrum(&gridded(task)?[0].set()) {
        Ok((own, lines)) => Ok(eigenvalues(&own, &lines)),
        Err(paper::Error::NoCoordinates { spectrum, .. }) => Ok(eigenvalues(&[], &spectrum)),
        Err(other) => Err(obstacle(other)),
    }
}

pub(crate) fn coordinate(eigenvalue: paper::Eigenvalue) -> Coordinate {
    let Complex64 { re, im } = eigenvalue.rate;
    let (kind, re) = match eigenvalue.kind {
        paper::Kind::Real => (Kind::Real, re),
        paper::Kind::Angle => (Kind::Angle, 0.0),
        paper::Kind::Spiral => (Kind::Pair, re),
    };
    Coordinate { kind, eigenvalue: Rate { re, im }, sd: Rate::default() }
}

fn eigenvalues(own: &[paper::Eigenvalue], lines: &[paper::SpectralLine]) -> Eigenvalues {
    Eigenvalues {
        coordinates: own.iter().copied().map(coordinate).collect(),
        lines: lines.iter().map(|line| (line.rate, line.residual)).collect(),
        ..Eigenvalues::default()
    }
}

fn own_eigenvalues(model: &paper::Model, set: usize) -> Eigenvalues {
    let own = |shared: &paper::Coordinate| paper::Eigenvalue {
        rate: shared.estimates[set].rate,
        ..shared.eigenvalue
    };
    eigenvalues(&model.coordinates().iter().map(own).collect::<Vec<_>>(), model.sensors()[set].spectrum())
}

fn obstacle(error: paper::Error) -> Halt<Obstacle> {
    let mut spectra = Vec::new();
    if let paper::Error::NoCoordinates { set, spectrum } = &error {
        spectra.push((*set, eigenvalues(&[], spectrum)));
    } else if let paper::Error::Mismatch { sets, spectra: found } = &error {
        spectra.extend(sets.iter().zip(found).map(|(&set, own)| (set, eigenvalues(own, &[]))));
    }
    Halt::Unsupported(Obstacle { cause: Cause::Paper(error), spectra })
}

impl Engine {
    pub fn axes(&self) -> Vec<(usize, bool)> {
        let axes = |(place, found): (usize, &paper::Coordinate)| match found.eigenvalue.kind {
            paper::Kind::Real => vec![(place, false)],
            paper::Kind::Angle => vec![(place, true)],
            paper::Kind::Spiral => vec![(place, false), (place, true)],
        };
        self.model.coordinates().iter().enumerate().flat_map(axes).collect()
    }

    pub fn shapes(&self) -> Vec<(usize, usize)> {
        self.model.sensors().iter().zip(&self.steps).map(|(sensor, _)| (sensor.channels(), 0)).collect()
    }

    /// The state at each of a set's consecutive rows.
    pub fn states(&self, set: usize, rows: &Table) -> Vec<Vec<f64>> {
        let (values, axes) = (self.model.registered_eigenfunctions(set, &rows.to_matrix()), self.axes());
        let part = |value: Complex64, (place, is_angle): (usize, bool)| match self.model.coordinates()[place]
            .eigenvalue
            .kind
        {
            _ if is_angle => value.arg(),
            paper::Kind::Spiral => value.norm(),
            paper::Kind::Real | paper::Kind::Angle => value.re,
        };
        let values = values.expect("the rows are the set's scores");
        values.row_iter().map(|row| axes.iter().map(|&axis| part(row[axis.0], axis)).collect()).collect()
    }

    fn route(&self, from: usize, to: usize) -> paper::Route<'_> {
        self.model.route(from, to).expect("the sets are the model's")
    }

    fn findings<'a>(&self, task: &Task<'a>, set: usize) -> SetFindings<'a> {
        let (prepared, sensor) = (&task.sets[set], &self.model.sensors()[set]);
        let accuracy = |to: usize| {
            let error = self.route(set, to).expected_error();
            let pointwise = if sensor.delays() > 0 { 1.0 } else { error };
            let [with_history, pointwise] =
                [error, pointwise].map(|error| Errors { worst: error, pooled: error });
            Accuracy { with_history, pointwise, hidden: false }
        };
        // The rows to evaluate, and where the wanted ones are among them. With delays, a row needs those before it.
        let (engine, has_delays) = (self.clone(), sensor.delays() > 0);
        let needed = move |piece: usize, rows: &[usize]| match &prepared.pieces[piece].scores {
            all if has_delays || rows.is_empty() => (all.rows.clone(), rows.to_vec()),
            all => (all.select(rows.iter().copied()).rows, (0..rows.len()).collect()),
        };
        let states = move |piece: usize, rows: &[usize]| {
            let (table, rows) = needed(piece, rows);
            let all = engine.states(set, &table);
            rows.iter().map(|&row| all[row].clone()).collect()
        };
        let engine = self.clone();
        let scores = move |piece: usize, rows: &[usize]| {
            let (table, rows) = needed(piece, rows);
            let all = engine.route(set, set).predict(&table.to_matrix());
            all.expect("the rows are the set's scores").values.select_rows(&rows).transpose()
        };
        let joint_states = task
            .joints
            .of_set(set)
            .flat_map(|series| self.states(set, &series.rows).into_iter().skip(sensor.delays()));
        let fitted = Fitted {
            spans: Vec::new(),
            states: Box::new(states),
            scores: Box::new(scores),
            joint_states: joint_states.collect(),
        };
        SetFindings {
            eigenvalues: own_eigenvalues(&self.model, set),
            noise: (prepared.departures.iter().map(|noise| noise * noise).sum::<f64>() / prepared.energy())
                .sqrt(),
            misfit: self.route(set, set).expected_error(),
            functions: sensor.dictionary_size(),
            residual: ResidualRegression::uncorrected(&prepared.codec, &prepared.departures),
            accuracy: (0..task.sets.len()).map(accuracy).collect(),
            fitted: Some(fitted),
        }
    }

    pub fn stream(&self, from: &[usize], to: usize) -> Stream {
        let width = self.model.sensors()[to].channels();
        let sources = from.iter().map(|&set| (set, self.route(set, to).scratch())).collect();
        Stream {
            engine: self.clone(),
            sources,
            to,
            latest: f64::NAN,
            own: vec![0.0; width],
            mean: vec![0.0; width],
        }
    }
}

#[derive(Clone)]
pub(crate) struct Stream {
    engine: Engine,
    sources: Vec<(usize, paper::Scratch)>,
    to: usize,
    latest: f64,
    own: Vec<f64>,
    mean: Vec<f64>,
}

impl Tracker for Stream {
    /// Averages the sources' estimates by their inverse squared errors; the doubtful ones only if all are.
    fn push(&mut self, time: Option<f64>, mut scores: &[f64]) -> Reading<'_> {
        let (engine, time) = (&self.engine, time.unwrap_or(f64::NAN));
        let step = time - std::mem::replace(&mut self.latest, time);
        let (mut total, mut trusted) = (0.0, false);
        self.mean.fill(f64::NAN);
        for (set, scratch) in &mut self.sources {
            let (route, row);
            (route, (row, scores)) =
                (engine.route(*set, self.to), scores.split_at(engine.model.sensors()[*set].channels()));
            let follows = (step / engine.steps[*set] - 1.0).abs() < 0.1;
            if !follows {
                scratch.reset();
            }
            let is_inside = route.predict_row(row, scratch, &mut self.own).is_inside();
            if !is_complete(&self.own) || (trusted && !is_inside) {
                continue;
            } else if total == 0.0 || is_inside != trusted {
                (total, trusted) = (0.0, is_inside);
                self.mean.fill(0.0);
            }
            let weight = route.expected_error().max(1e-12).powi(-2);
            total += weight;
            self.mean
                .iter_mut()
                .zip(&self.own)
                .for_each(|(mean, own)| *mean += (own - *mean) * weight / total);
        }
        Reading { values: &self.mean, ..Reading::NONE }.with_doubt((!trusted).then_some(Doubt::Outside))
    }

    fn reset(&mut self) {
        self.latest = f64::NAN;
    }
}
