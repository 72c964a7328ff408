//! Estimating one row at a time.

use std::f64::consts::TAU;
use std::sync::Arc;

use koopfuse_estimator::{Doubt, Reading, Tracker};
use koopfuse_statespace::{Dynamics, Gaussian, Observation, Transition};
use num_complex::Complex64;

use super::system::{STATES, System, amplitude, variance};
use super::{Model, Tie};
use crate::curve::{Basis, Curve};

/// A reading this many sd off is a hit, after which the amplitudes are found again.
const HIT: f64 = 8.0;
/// The source misfits while its normalised innovations have had this mean square over a period.
const MISFIT: f64 = 12.0;

impl Model {
    /// An estimator that takes the channels of `from` and then the conditions. Its state is each mode's size and phase. It has no
    /// estimate unless the model [joins](Self::joins) the sets.
    pub fn tracker(self: &Arc<Self>, from: usize, to: usize) -> Box<dyn Tracker> {
        let (source, width) = (self.sets[from].zeros.len(), self.sets[to].zeros.len());
        let size = STATES * self.modes.len() + source;
        let same = Some(Tie { gain: Curve::default(), phase: Curve::default(), variance: 0.0 });
        let way = self.ways.iter().find(|way| (way.from, way.to) == (from, to));
        let ties = way.map_or(vec![same.filter(|_| from == to); self.modes.len()], |way| way.ties.clone());
        Box::new(Follower {
            state: Gaussian::new(size),
            step: Transition::new(size, STATES * self.modes.len()),
            jacobian: vec![0.0; size],
            row: vec![0.0; source + self.conditions],
            time: f64::NAN,
            surprise: 1.0,
            output: Output {
                model: self.clone(),
                sets: [from, to],
                ties,
                values: vec![0.0; width],
                covariance: vec![0.0; width * width],
                slopes: vec![0.0; width * size],
                polar: vec![0.0; 2 * self.modes.len()],
            },
        })
    }
}

#[derive(Clone)]
struct Follower {
    state: Gaussian,
    step: Transition,
    jacobian: Vec<f64>,
    /// The last row, and its time.
    row: Vec<f64>,
    time: f64,
    /// The recent mean square of the normalised innovations.
    surprise: f64,
    output: Output,
}

#[derive(Clone)]
struct Output {
    model: Arc<Model>,
    sets: [usize; 2],
    ties: Vec<Option<Tie>>,
    values: Vec<f64>,
    covariance: Vec<f64>,
    /// Each channel's derivatives in the state.
    slopes: Vec<f64>,
    polar: Vec<f64>,
}

impl Output {
    /// `surprise` widens the state's covariance.
    fn read(&mut self, state: &Gaussian, point: &[f64], surprise: f64) -> Reading<'_> {
        let (target, basis, size) = (&self.model.sets[self.sets[1]], Basis::at(point), state.dimension());
        let width = self.values.len();
        self.covariance.fill(0.0);
        for (channel, (zero, own)) in target.zeros.iter().zip(&target.variances).enumerate() {
            let is_itself = self.sets[0] == self.sets[1];
            self.values[channel] =
                zero.on(&basis) + if is_itself { state.mean()[size - width + channel] } else { 0.0 };
            self.covariance[channel * (width + 1)] = own[3] + if is_itself { 0.0 } else { own[0] };
        }
        for (mode, (line, tie)) in target.lines.iter().zip(&self.ties).enumerate() {
            (self.polar[2 * mode], self.polar[2 * mode + 1]) = amplitude(state, mode).to_polar();
            let factor = tie.as_ref().map_or(Complex64::ZERO, |own| {
                Complex64::new(own.gain.on(&basis), own.phase.on(&basis)).exp()
            });
            let theirs = factor * amplitude(state, mode);
            let open = tie
                .as_ref()
                .map_or((2.0 * line.size.on(&basis)).exp(), |own| own.variance * theirs.norm_sqr());
            for channel in 0..width {
                let part =
                    line.part(channel, &basis, theirs, factor.norm_sqr() * variance(state, mode) + open);
                let slope = part.slope * factor.conj();
                self.values[channel] += part.value;
                self.covariance[channel * (width + 1)] += open * part.slope.norm_sqr() / 2.0 + part.blur;
                self.slopes[channel * size + STATES * mode..][..2].copy_from_slice(&[slope.re, slope.im]);
            }
        }
        for (cell, slot) in self.covariance.iter_mut().enumerate() {
            let [a, b] = [cell / width, cell % width].map(|channel| &self.slopes[channel * size..][..size]);
            *slot += surprise.max(1.0) * state.covariance_along(a, b);
        }
        let reading = Reading {
            values: &self.values,
            covariance: &self.covariance,
            state: &self.polar,
            ..Reading::NONE
        };
        reading.with_doubt((surprise > MISFIT).then_some(Doubt::Misfit))
    }
}

impl Follower {
    /// Moves on to the row that is held, and takes in its cells.
    fn take(&mut self, time: Option<f64>) -> Reading<'_> {
        let (model, times) = (&*self.output.model, [self.time, time.unwrap_or(f64::NAN)]);
        let source = &model.sets[self.output.sets[0]];
        let (mut system, point) = (
            System::new(&model.modes, source, &times, &self.row, self.row.len()),
            &self.row[source.zeros.len()..],
        );
        let span = times[1] - times[0];
        if span >= 0.0 && self.state.mean().iter().all(|own| own.is_finite()) {
            self.step.clear();
            system.advance(1, self.state.mean_mut(), &mut self.step);
            self.state.spread(&self.step);
        } else {
            system.start(&mut self.state);
            self.surprise = 1.0;
        }
        let share = (span * model.modes[0].at(point).norm() / TAU / source.zeros.len() as f64).min(0.1);
        for channel in 0..source.zeros.len() {
            self.jacobian.fill(0.0);
            let Some(cell) = system.observe(1, channel, &self.state, &mut self.jacobian) else { continue };
            let square = cell.innovation.powi(2)
                / (cell.variance + self.state.covariance_along(&self.jacobian, &self.jacobian));
            for state in
                (0..STATES * model.modes.len()).filter(|state| square > HIT * HIT && state % STATES < 2)
            {
                self.state.add_variance(state, cell.innovation.powi(2));
            }
            self.state.update(&self.jacobian, cell.innovation, cell.variance);
            self.surprise += share * (square.min(HIT * HIT) - self.surprise);
        }
        self.time = times[1];
        self.output.read(&self.state, point, self.surprise)
    }
}

impl Tracker for Follower {
    fn push(&mut self, time: Option<f64>, row: &[f64]) -> Reading<'_> {
        self.row.copy_from_slice(row);
        let is_empty = row[..row.len() - self.output.model.conditions].iter().all(|cell| cell.is_nan());
        if is_empty && !time.is_some_and(|time| time >= self.time) {
            self.reset();
            return Reading::NONE;
        }
        self.take(time)
    }

    fn ahead(&mut self, time: f64) -> Option<Reading<'_>> {
        let width = self.row.len() - self.output.model.conditions;
        self.row[..width].fill(f64::NAN);
        Some(self.take(Some(time)))
    }

    fn smooth(&mut self, times: &[f64], rows: &[f64], visit: &mut dyn FnMut(Reading<'_>)) {
        let (model, width) = (self.output.model.clone(), self.row.len());
        let (source, mut states) = (&model.sets[self.output.sets[0]], Vec::new());
        if !times.is_empty() {
            System::new(&model.modes, source, times, rows, width)
                .smooth(true, |_, state| states.push(state.clone()));
        }
        // The smoother knows no hits, so the filter's estimate stands wherever that had to start again.
        self.reset();
        for ((state, &time), row) in states.iter().rev().zip(times).zip(rows.chunks_exact(width)) {
            self.push(Some(time), row);
            let (state, surprise) =
                if self.surprise > 3.0 { (&self.state, self.surprise) } else { (state, 1.0) };
            visit(self.output.read(state, &row[source.zeros.len()..], surprise));
        }
    }

    fn reset(&mut self) {
        self.time = f64::NAN;
    }
}
