//! One set's modes as a state-space model.
//!
//! Each mode has its complex amplitude and that one's rate of change, so that the filter follows a size that grows, or a frequency
//! that is a little off, without lag. Each channel's zero comes last.

use koopfuse_series::Run;
use koopfuse_statespace::{Dynamics, Gaussian, Measurement, Observation, Score, Smoother, Transition};
use num_complex::Complex64;

use super::{Instrument, Line, Mode};
use crate::curve::Basis;

/// The states of a mode.
pub(super) const STATES: usize = 4;
/// A run may start at this many times the usual size.
const START: f64 = 3.0;
/// Its first rate of change is that which the walk gains in this many radians.
const FIRST_RADIANS: f64 = 30.0;
/// A harmonic that is left out is no white noise. It counts as this many times its variance.
const LINGERS: f64 = 4.0;

pub(super) fn amplitude(state: &Gaussian, mode: usize) -> Complex64 {
    Complex64::new(state.mean()[STATES * mode], state.mean()[STATES * mode + 1])
}

pub(super) fn variance(state: &Gaussian, mode: usize) -> f64 {
    state.variance(STATES * mode) + state.variance(STATES * mode + 1)
}

/// One mode's part in a reading.
pub(super) struct Part {
    pub value: f64,
    /// The derivatives in the amplitude's real and imaginary part.
    pub slope: Complex64,
    /// The variance of the harmonics that the phase is too vague for.
    pub blur: f64,
}

impl Line {
    /// `|z|^p (z / |z|)^m` for each multiple.
    pub(super) fn functions(&self, amplitude: Complex64) -> impl Iterator<Item = Complex64> {
        let size = amplitude.norm().max(1e-12);
        let turns = std::iter::successors(Some(amplitude / size), move |turn| Some(turn * amplitude / size));
        let of = move |(place, (turn, &power)): (usize, (Complex64, &usize))| {
            turn * if place == 0 { size } else { size.min(self.largest).powi(power as i32) }
        };
        turns.zip(&self.powers).enumerate().map(of)
    }

    /// What a channel is expected to read of an amplitude that has this `variance`.
    pub(super) fn part(&self, channel: usize, basis: &Basis, amplitude: Complex64, variance: f64) -> Part {
        let shapes = self.shapes[2 * channel * self.powers.len()..].chunks_exact(2);
        let mut shapes = shapes.map(|own| Complex64::new(own[0].on(basis), own[1].on(basis)));
        let first = shapes.next().unwrap_or_default();
        let mut part = Part { value: (first * amplitude).re, slope: first.conj(), blur: 0.0 };
        let square = amplitude.norm_sqr().max(1e-24);
        for (place, (function, shape)) in self.functions(amplitude).skip(1).zip(shapes).enumerate() {
            let (multiple, term) = (place as f64 + 2.0, shape * function);
            let kept = (-multiple * multiple * variance / (4.0 * square)).exp();
            part.value += kept * term.re;
            part.slope += amplitude
                * (kept / square)
                * Complex64::new(self.powers[place + 1] as f64 * term.re, -multiple * term.im);
            part.blur += (1.0 - kept * kept).powi(2) * term.norm_sqr() / 2.0;
        }
        part
    }
}

/// Some rows of one set, each with its channels and then its conditions.
pub(super) struct System<'a> {
    pub modes: &'a [Mode],
    pub set: &'a Instrument,
    pub times: &'a [f64],
    pub rows: &'a [f64],
    /// The row whose functions of the conditions are at hand.
    basis: (usize, Basis),
}

impl<'a> System<'a> {
    /// There must be a row. The last of `times` is that of the last row.
    pub fn new(
        modes: &'a [Mode],
        set: &'a Instrument,
        times: &'a [f64],
        rows: &'a [f64],
        width: usize,
    ) -> Self {
        let basis = (times.len() - rows.len() / width, Basis::at(&rows[set.zeros.len()..width]));
        Self { modes, set, times, rows, basis }
    }

    pub fn dimension(&self) -> usize {
        STATES * self.modes.len() + self.set.zeros.len()
    }

    fn row(&mut self, row: usize) -> &'a [f64] {
        let width = self.set.zeros.len() + self.basis.1.conditions();
        let cells = &self.rows[self.rows.len() - (self.times.len() - row) * width..][..width];
        if self.basis.0 != row {
            self.basis = (row, Basis::at(&cells[self.set.zeros.len()..]));
        }
        cells
    }

    /// Writes what is known before the first row.
    pub fn start(&self, state: &mut Gaussian) {
        state.reset(self.dimension());
        for (mode, line) in self.set.lines.iter().enumerate() {
            let square = (2.0 * line.size.on(&self.basis.1)).exp();
            let variances = [START * START, FIRST_RADIANS * line.wander[1] * START * START];
            (0..STATES)
                .for_each(|part| state.add_variance(STATES * mode + part, square * variances[part / 2]));
        }
        for (channel, own) in self.set.variances.iter().enumerate() {
            state.add_variance(STATES * self.modes.len() + channel, own[0]);
        }
    }

    /// Hands over each row's state given all the rows, the last first.
    pub fn smooth(&mut self, with_covariance: bool, visit: impl FnMut(usize, &Gaussian)) -> Score {
        let mut prior = Gaussian::new(self.dimension());
        let (mut smoother, rows) =
            (Smoother::new(self.dimension(), STATES * self.modes.len()), self.times.len());
        self.start(&mut prior);
        smoother.run(&prior, self, rows);
        smoother.visit(with_covariance, visit)
    }

    /// Each mode's amplitude at each row of a run, with the evidence on the variances.
    pub fn amplitudes(modes: &[Mode], set: &Instrument, run: &Run) -> (Vec<Vec<Complex64>>, Score) {
        let mut found = vec![vec![Complex64::ZERO; run.rows()]; modes.len()];
        let score =
            System::new(modes, set, run.time(), run.values(), run.width()).smooth(false, |row, state| {
                found.iter_mut().enumerate().for_each(|(mode, own)| own[row] = amplitude(state, mode));
            });
        (found, score)
    }
}

impl Dynamics for System<'_> {
    fn advance(&mut self, row: usize, mean: &mut [f64], step: &mut Transition) {
        self.row(row);
        let (span, coupled) = (self.times[row] - self.times[row - 1], STATES * self.modes.len());
        for (place, (mode, line)) in self.modes.iter().zip(&self.set.lines).enumerate() {
            let rate = mode.on(&self.basis.1);
            // Nothing grows for good, so a long gap must not.
            let factor = Complex64::from_polar((rate.re * span).min(1.0).exp(), rate.im * span);
            let (radians, first) = (rate.norm() * span, STATES * place);
            for (to, from, entry) in [(0, 0, factor), (0, 2, factor * radians), (2, 2, factor)] {
                let corner = (first + to) * coupled + first + from;
                step.block_mut()[corner..][..2].copy_from_slice(&[entry.re, -entry.im]);
                step.block_mut()[corner + coupled..][..2].copy_from_slice(&[entry.im, entry.re]);
            }
            let [own, change] = [0, 2].map(|part| Complex64::new(mean[first + part], mean[first + part + 1]));
            let [own, change] = [factor * (own + radians * change), factor * change];
            mean[first..][..STATES].copy_from_slice(&[own.re, own.im, change.re, change.im]);
            let scale = radians * (2.0 * line.size.on(&self.basis.1)).exp();
            (0..STATES).for_each(|part| step.noise_mut()[first + part] = scale * line.wander[part / 2]);
        }
        step.noise_mut()[coupled..]
            .iter_mut()
            .zip(&self.set.variances)
            .for_each(|(slot, own)| *slot = own[1] * span);
    }
}

impl Observation for System<'_> {
    fn channels(&self) -> usize {
        self.set.zeros.len()
    }

    fn observe(
        &mut self,
        row: usize,
        channel: usize,
        state: &Gaussian,
        jacobian: &mut [f64],
    ) -> Option<Measurement> {
        let (reading, zero) = (
            Some(self.row(row)[channel]).filter(|own| own.is_finite())?,
            STATES * self.modes.len() + channel,
        );
        let mut cell = Measurement {
            innovation: reading - self.set.zeros[channel].on(&self.basis.1) - state.mean()[zero],
            variance: self.set.variances[channel][2],
        };
        jacobian[zero] = 1.0;
        for (mode, line) in self.set.lines.iter().enumerate() {
            let part = line.part(channel, &self.basis.1, amplitude(state, mode), variance(state, mode));
            (cell.innovation, cell.variance) =
                (cell.innovation - part.value, cell.variance + LINGERS * part.blur);
            (jacobian[STATES * mode], jacobian[STATES * mode + 1]) = (part.slope.re, part.slope.im);
        }
        Some(cell)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Curve;

    #[test]
    fn a_waveform_has_the_slopes_of_its_differences() {
        let shapes = [0.8, -0.3, 0.2, 0.1, -0.05, 0.15].map(Curve::constant).to_vec();
        let line =
            Line { size: Curve::default(), largest: 9.0, powers: vec![1, 2, 0], shapes, wander: [0.0; 2] };
        let (at, part) = (Complex64::new(0.6, -0.9), |at| line.part(0, &Basis::at(&[0.0]), at, 0.0));
        let slope = |along: Complex64| (part(at + 1e-6 * along).value - part(at - 1e-6 * along).value) / 2e-6;
        assert!((part(at).slope - Complex64::new(slope(Complex64::ONE), slope(Complex64::I))).norm() < 1e-7);
    }
}
