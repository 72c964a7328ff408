//! What one set's runs have in common, and the ways in which one run differs from that.

use std::f64::consts::TAU;
use std::ops::RangeInclusive;

use nalgebra::Vector4;

/// How much of each way a run has: its size, its lead, its pace and its bend. The course of a linear system plus any amounts of
/// the first, the second and the fourth is again a solution, and every instrument sees the same amounts.
pub(crate) type Amounts = Vector4<f64>;
pub(crate) const LEAD: usize = 1;
pub(crate) const PACE: usize = 2;
/// The guesses at where a run begins, in one scale. They are at least a row apart.
pub(crate) const GUESSES: f64 = 3.0;
/// The odds that a run begins elsewhere than the others did.
const UNEXPECTED: f64 = 0.1;

/// The mean of a set's runs against the time since they began, and how they scatter about it.
#[derive(Clone, Debug)]
pub struct Course {
    /// The time between its rows.
    pub step: f64,
    /// The time in which the quicker set changes markedly. It is the unit of a lead, and of what a pace gains by the end.
    pub scale: f64,
    /// Its rows, one after another.
    pub values: Vec<f64>,
    /// For each of those cells, the variance of a new run that no amounts explain, beyond white noise.
    pub scatter: Vec<f64>,
    /// For each channel, the level at which it ends.
    pub rest: Vec<f64>,
    /// For each channel, the variances of its white noise, of a run's own zero, and of its mean `scatter`.
    pub variances: Vec<[f64; 3]>,
    /// The variances of a run's size, lead, pace and bend.
    pub spreads: [f64; 4],
}

impl Course {
    pub(crate) fn width(&self) -> usize {
        self.rest.len()
    }

    pub(crate) fn rows(&self) -> usize {
        self.values.len() / self.width()
    }

    pub(crate) fn span(&self) -> f64 {
        self.step * (self.rows() - 1) as f64
    }

    /// The time between two guesses at where a run begins.
    pub(crate) fn spacing(&self) -> f64 {
        self.scale / GUESSES
    }

    /// Between the rows it is linear, and beyond them constant.
    pub(crate) fn read(&self, cells: &[f64], time: f64, channel: usize) -> f64 {
        let place = (time / self.step).clamp(0.0, (self.rows() - 1) as f64);
        let row = (place as usize).min(self.rows() - 2);
        let [early, late] = [row, row + 1].map(|row| cells[row * self.width() + channel]);
        early + (place - row as f64) * (late - early)
    }

    /// One channel's value, and what a unit of each amount adds to it.
    pub(crate) fn at(&self, time: f64, channel: usize) -> (f64, Amounts) {
        let (value, reach) = (self.read(&self.values, time, channel), (self.spacing() / 2.0).max(self.step));
        let middle = time.min(self.span() - reach).max(reach);
        let [before, here, after] =
            [-reach, 0.0, reach].map(|by| self.read(&self.values, middle + by, channel));
        let is_within = f64::from((-self.spacing()..=self.span()).contains(&time));
        let (slope, bend) =
            ((after - before) / (2.0 * reach), (after - 2.0 * here + before) / (reach * reach));
        let turning = Amounts::new(
            0.0,
            self.scale * slope,
            self.scale * slope * time / self.span(),
            self.scale * self.scale * bend,
        );
        (value, is_within * turning + Amounts::x() * (value - self.rest[channel]))
    }

    /// One channel in every row.
    pub(crate) fn column(&self, channel: usize) -> impl Iterator<Item = f64> {
        self.values.iter().skip(channel).step_by(self.width()).copied()
    }

    /// The guesses at where a run begins, in spacings. Some lie before the course does.
    pub(crate) fn starts(&self) -> RangeInclusive<isize> {
        let last = (self.span() / self.spacing()) as isize;
        -last / 5 - 1..=last
    }

    /// The chance of a guess that lies `off` from the expected one, which has this `variance`. Mostly it is as expected, but it
    /// may be any.
    pub(crate) fn chance(&self, off: f64, variance: f64) -> f64 {
        let variance = variance / self.spacing().powi(2) + 0.1;
        let usual =
            (-(off / self.spacing()).powi(2) / (2.0 * variance)).exp() / (TAU * variance).sqrt().max(1.0);
        usual + UNEXPECTED / self.starts().count() as f64
    }

    pub(crate) fn is_sound(&self, width: usize) -> bool {
        let mut variances =
            self.variances.as_flattened().iter().chain(&self.spreads).chain([&self.step, &self.scale]);
        width > 0
            && [self.rest.len(), self.variances.len()] == [width; 2]
            && self.values.len() == self.scatter.len()
            && self.values.len().is_multiple_of(width)
            && self.rows() >= 2
            && variances.all(|own| own.is_normal() && *own > 0.0)
    }
}
