//! The Kalman filter of a route. It stops updating its covariance once that has settled, and starts again when the step,
//! the empty cells or the forcing's level change.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::gain::Gain;
use super::monitor::Monitor;
use super::system::System;
use super::zeros::{Zeros, hold_a_stop};
use crate::Doubt;
use crate::algebra::{Matrix, accumulate, assign, column, turn, turn_covariance, view};

/// The covariance has settled when no variance changes by this share in a row, or by `SETTLED_A_PERIOD` in the slowest period.
const SETTLED: f64 = 1e-3;
const SETTLED_A_PERIOD: f64 = 0.05;
/// Steps that differ by less than this share can use one gain.
const SAME_STEP: f64 = 0.05;
/// A normalised innovation above this is a hit or a fault, and no draw from the forcing.
const SURPRISE: f64 = 30.0;
/// While a hit lasts, the rows follow no mode, and fitting them exactly would set close modes against each other. So this
/// share of a surprise counts as noise, which fades by the second factor in each row.
const FOG: [f64; 2] = [0.3, 0.85];
/// The share of the recent corrections that each row keeps.
const RECENT: f64 = 0.8;
/// A state or a variance beyond this is of no use, and soon overflows.
const LOST: f64 = 1e40;

#[derive(Clone, Debug)]
pub(crate) struct Filter {
    pub state: Vec<f64>,
    pub gain: Gain,
    /// Changes whenever the gain does.
    pub version: u64,
    pub monitor: Monitor,
    /// The last row's whitened innovation, and whether it was a surprise.
    pub white: Vec<f64>,
    pub surprised: bool,
    /// Whether any cell has been seen since the start.
    pub is_started: bool,
    /// The last step, and what it multiplies each mode by.
    pub factors: Vec<Complex64>,
    span: f64,
    /// The step for which the gain has settled, if it has.
    settled: Option<f64>,
    present: Vec<bool>,
    zeros: Zeros,
    whitener: Matrix,
    innovation_variance: f64,
    /// The variance that is added to each channel's noise.
    fog: f64,
    variances: Vec<f64>,
    recent: Vec<f64>,
    /// What the modes gain over `forcing_span` at level one.
    forcing: Matrix,
    forcing_span: f64,
    scratch: Scratch,
}

#[derive(Clone, Debug)]
struct Scratch {
    squares: [Matrix; 2],
    factor: Matrix,
    wide: Matrix,
    cells: Vec<f64>,
    sizes: Vec<f64>,
}

impl Filter {
    pub fn new(system: &System) -> Self {
        let (width, size) = system.observation.shape();
        let squares = [(); 2].map(|()| Matrix::zeros(size, size));
        let mut filter = Self {
            state: vec![0.0; size],
            gain: Gain {
                seen: Matrix::zeros(width, size),
                correction: Matrix::zeros(size, width),
                covariance: system.prior.clone(),
            },
            version: 0,
            monitor: Monitor::FRESH,
            white: vec![0.0; width],
            surprised: false,
            is_started: false,
            factors: vec![Complex64::ONE; system.rates.len()],
            span: 0.0,
            settled: None,
            present: vec![false; width],
            zeros: Zeros::new(system),
            whitener: Matrix::zeros(width, width),
            innovation_variance: 0.0,
            fog: 0.0,
            variances: vec![0.0; size],
            recent: vec![0.0; size],
            forcing: Matrix::zeros(size, size),
            forcing_span: 0.0,
            scratch: Scratch {
                squares,
                factor: Matrix::zeros(width, width),
                wide: Matrix::zeros(width, size),
                cells: vec![0.0; width],
                sizes: vec![0.0; size],
            },
        };
        filter.reset(system, true);
        filter
    }

    /// Forgets the history. A row that stands alone can't tell a zero from a mode, so it takes the zeros as known.
    pub fn reset(&mut self, system: &System, with_zeros: bool) {
        self.zeros.reset();
        self.state.fill(0.0);
        self.recent.fill(0.0);
        self.variances.fill(0.0);
        self.fog = 0.0;
        self.gain.covariance.copy_from(&system.prior);
        if !with_zeros {
            (system.modal()..self.state.len()).for_each(|zero| self.gain.covariance[(zero, zero)] = 0.0);
        }
        (self.monitor, self.settled, self.is_started, self.surprised) = (Monitor::FRESH, None, false, false);
        self.version += 1;
    }

    /// Lets `span` pass, and then takes a row in the system's order, with NaN for an empty cell. Returns false if the
    /// history had to be given up.
    pub fn step(&mut self, system: &System, span: Option<f64>, row: &[f64]) -> bool {
        let mut is_same = row.iter().zip(&self.present).all(|(cell, &present)| cell.is_nan() != present);
        self.present.iter_mut().zip(row).for_each(|(present, cell)| *present = !cell.is_nan());
        let mut is_continued = span.is_some();
        if let Some(span) = span {
            is_same &= (span - self.settled.unwrap_or(self.span)).abs() <= SAME_STEP * span;
            self.settled = self.settled.filter(|_| is_same);
            self.advance(system, span);
            let variances = (0..self.state.len()).map(|axis| &self.gain.covariance[(axis, axis)]);
            let is_lost = !self.state.iter().chain(variances).all(|x| x.abs() < LOST);
            if is_lost || self.zeros.is_wrong(system, self.monitor.strength) {
                self.reset(system, true);
                is_continued = false;
            }
        }
        self.observe(system, row, is_same && is_continued);
        is_continued
    }

    /// What the rows so far say against the model.
    pub fn doubt(&self, system: &System) -> Option<Doubt> {
        let misfits = self.surprised || !self.monitor.is_consistent(system);
        let is_silent = self.monitor.is_silent || hold_a_stop(system, &self.state, self.monitor.strength);
        is_silent.then_some(Doubt::Silent).or(misfits.then_some(Doubt::Misfit))
    }

    fn advance(&mut self, system: &System, span: f64) {
        if (span - self.span).abs() > 1e-12 * span {
            self.span = span;
            self.factors
                .iter_mut()
                .zip(&system.rates)
                .for_each(|(factor, rate)| *factor = (rate * span).exp());
        }
        turn(&mut self.state, self.factors.iter().copied());
        turn(&mut self.recent, self.factors.iter().copied());
        self.monitor
            .fade(self.factors.iter().map(Complex64::norm_sqr).fold(0.0, f64::max), system.slowest * span);
        if self.settled.is_none() {
            self.advance_covariance(system);
        }
    }

    fn advance_covariance(&mut self, system: &System) {
        if (self.span - self.forcing_span).abs() > 1e-3 * self.span {
            self.gather_forcing(system);
        }
        turn_covariance(&mut self.gain.covariance, self.factors.iter().copied());
        let size = self.state.len();
        let columns = self
            .gain
            .covariance
            .as_mut_slice()
            .chunks_exact_mut(size)
            .zip(self.forcing.as_slice().chunks_exact(size));
        for (axis, (sums, more)) in columns.enumerate() {
            let level = if axis < system.modal() { self.monitor.level } else { 1.0 };
            sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += level * more);
        }
        self.version += 1;
    }

    /// Whole steps add up exactly, by doubling. For the fraction that is left, each mode gets its exact variance and
    /// keeps its correlations.
    fn gather_forcing(&mut self, system: &System) {
        let steps = (self.span / system.step).min(1e15);
        let (mut whole, fraction) = (steps as u64, steps.fract());
        let share = |axis: usize| match system.rates.get(axis / 2).map(|rate| 2.0 * rate.re * system.step) {
            Some(loss) if loss.abs() > 1e-9 => (loss * fraction).exp_m1() / loss.exp_m1(),
            _ => fraction,
        };
        let (sizes, [block, turned]) = (&mut self.scratch.sizes, &mut self.scratch.squares);
        sizes.iter_mut().enumerate().for_each(|(axis, size)| *size = share(axis).sqrt());
        for (index, (own, full)) in self.forcing.iter_mut().zip(&system.forcing).enumerate() {
            *own = full * sizes[index / sizes.len()] * sizes[index % sizes.len()];
        }
        block.copy_from(&system.forcing);
        let mut span = system.step;
        while whole > 0 {
            let factors = system.rates.iter().map(move |rate| (rate * span).exp());
            if whole & 1 == 1 {
                turn_covariance(&mut self.forcing, factors.clone());
                self.forcing += &*block;
            }
            whole >>= 1;
            if whole > 0 {
                turned.copy_from(block);
                turn_covariance(turned, factors);
                *block += &*turned;
                span *= 2.0;
            }
        }
        self.forcing_span = self.span;
    }

    fn observe(&mut self, system: &System, row: &[f64], is_same: bool) {
        let cells = self.present.iter().filter(|&&present| present).count() as f64;
        self.surprised = false;
        if cells == 0.0 {
            self.gain.seen.fill(0.0);
            self.gain.correction.fill(0.0);
            self.white.fill(0.0);
            return;
        }
        if self.settled.is_none() {
            self.refresh(system);
        }
        let (squares, mut normalised) = self.innovate(system, row, cells);
        // What an unsettled state was bound to miss is not held against the row.
        let missed = squares * (system.innovation / self.innovation_variance).min(1.0);
        let limit = SURPRISE * self.monitor.scale.max(1.0);
        if normalised > limit {
            if self.settled.take().is_some() {
                self.advance_covariance(system);
            }
            let share = 4.0 * squares / system.power;
            self.fog = self.fog.max(FOG[0] * squares / cells);
            self.gain.covariance.zip_apply(&system.prior, |own, prior| *own += share * prior);
            self.refresh(system);
            self.innovate(system, row, cells);
            self.monitor.note_surprise();
            (self.surprised, normalised) = (self.is_started, limit);
        }

        let expected = &mut self.scratch.cells;
        assign(expected, view(&self.gain.seen), column(&self.recent));
        let product = expected.iter().zip(&self.white).map(|(a, b)| a * b).sum();
        let length = expected.iter().map(|a| a * a).sum();
        let change = &mut self.scratch.sizes;
        assign(change, view(&self.gain.correction), column(&self.white));
        self.zeros.note(system, &self.gain, change, self.span, normalised.max(self.monitor.scale));
        // Subnormal numbers are slow, and a decaying state would reach them.
        let flushed = |x: f64| if x.abs() < 1e-100 { 0.0 } else { x };
        self.state.iter_mut().zip(&*change).for_each(|(own, by)| *own = flushed(*own + by));
        let recent = self.recent.iter_mut().zip(&change[..system.modal()]);
        recent.for_each(|(own, by)| *own = flushed(RECENT * *own + by));
        let moved = row
            .iter()
            .zip(&system.zero)
            .zip(&self.state[system.modal()..])
            .map(|((cell, zero), own)| cell - zero - own);
        let shown = moved.filter(|x| !x.is_nan()).map(|x| x * x).sum::<f64>() * row.len() as f64 / cells;
        self.monitor.note(normalised, missed, system.strength(&self.state), shown / system.variance);
        self.is_started = true;

        if self.settled.is_none() {
            let correction = view(&self.gain.correction);
            accumulate(self.gain.covariance.as_mut_slice(), -1.0, correction, correction.transpose());
            self.gain.covariance.fill_upper_triangle_with_lower_triangle();
            self.fog = if self.fog > SETTLED * system.noise.trace() { FOG[1] * self.fog } else { 0.0 };
            self.settled = (self.has_settled(system) && is_same && self.fog == 0.0).then_some(self.span);
        }
        if self.monitor.tune(system, product, length, normalised) {
            // What rows said of the zeros at another level would outweigh what they say now.
            self.zeros.reset();
            self.settled = None;
        }
    }

    /// Whitens the innovation, and returns its summed squares and the mean square of the white one.
    fn innovate(&mut self, system: &System, row: &[f64], cells: f64) -> (f64, f64) {
        system.residual(&self.state, row, &mut self.scratch.cells);
        assign(&mut self.white, view(&self.whitener), column(&self.scratch.cells));
        let squares = |values: &[f64]| values.iter().map(|x| x * x).sum::<f64>();
        (squares(&self.scratch.cells), squares(&self.white) / cells)
    }

    fn refresh(&mut self, system: &System) {
        let (Scratch { factor, wide, .. }, width) = (&mut self.scratch, self.present.len());
        assign(wide.as_mut_slice(), view(&system.observation), view(&self.gain.covariance));
        factor.copy_from(&system.noise);
        (0..width).for_each(|channel| factor[(channel, channel)] += self.fog);
        accumulate(factor.as_mut_slice(), 1.0, view(wide), view(&system.observation).transpose());
        self.innovation_variance = factor.trace();
        // Elimination on the innovation's covariance gives L⁻¹ row by row, and skips the empty cells.
        self.whitener.fill_with_identity();
        for pivot in 0..width {
            let variance = factor[(pivot, pivot)];
            if !self.present[pivot] || variance <= 0.0 {
                self.whitener.row_mut(pivot).fill(0.0);
                continue;
            }
            for later in pivot + 1..width {
                let share = factor[(later, pivot)] / variance;
                (later..width).for_each(|row| factor[(row, later)] -= share * factor[(row, pivot)]);
                (0..=pivot)
                    .for_each(|own| self.whitener[(later, own)] -= share * self.whitener[(pivot, own)]);
            }
            self.whitener.row_mut(pivot).unscale_mut(variance.sqrt());
        }
        assign(self.gain.seen.as_mut_slice(), view(&self.whitener), view(&system.observation));
        assign(self.gain.correction.as_mut_slice(), view(wide).transpose(), view(&self.whitener).transpose());
        self.version += 1;
    }

    fn has_settled(&mut self, system: &System) -> bool {
        let slowest = system.slowest * self.span;
        let (tolerance, floor) = (SETTLED.min(SETTLED_A_PERIOD * slowest / TAU), 1e-6 * system.noise.trace());
        let mut has_settled = true;
        for (axis, before) in self.variances.iter_mut().enumerate() {
            let now = self.gain.covariance[(axis, axis)];
            has_settled &= (now - *before).abs() <= tolerance * (now + floor);
            *before = now;
        }
        has_settled
    }
}
