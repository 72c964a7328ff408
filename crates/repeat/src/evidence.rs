//! What a run's rows say of its amounts, if it began at a given time of the course.

use koopfuse_series::{Run, spread_over, typical_step};
use nalgebra::{Matrix4, Matrix5, Vector5};

use crate::course::{Amounts, Course};

/// The rows of a run that are heard at once, at most.
const ROWS: usize = 200;
/// What no amounts explain is smooth, so the rows of this many scales show it only once.
const ALIKE: f64 = 1.4;

/// Weighted sums over the rows so far, of the ways followed by the miss.
#[derive(Clone, Debug)]
pub(crate) struct Evidence {
    /// The time of the course at the run's first row.
    pub start: f64,
    products: Matrix5<f64>,
    /// For each channel, the weights' sum and the plain sums.
    channels: Vec<(f64, Vector5<f64>)>,
}

/// A Gaussian over the amounts, and twice the negative log-likelihood of the rows.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Belief {
    pub mean: Amounts,
    pub covariance: Matrix4<f64>,
    pub cost: f64,
}

impl Evidence {
    pub fn new(course: &Course, start: f64) -> Self {
        Self { start, products: Matrix5::zeros(), channels: vec![(0.0, Vector5::zeros()); course.width()] }
    }

    /// Of a whole run, whose clock reads `since` at the `start`.
    pub fn of(course: &Course, start: f64, run: &Run, since: f64) -> Self {
        let (mut evidence, rows) = (Self::new(course, start), spread_over(run.rows(), ROWS));
        let step = typical_step([run]) * run.rows() as f64 / rows.len() as f64;
        rows.into_iter().for_each(|row| evidence.push(course, run.time()[row] - since, step, run.row(row)));
        evidence
    }

    pub fn is_empty(&self) -> bool {
        self.channels.iter().all(|own| own.0 == 0.0)
    }

    pub fn reset(&mut self) {
        self.products.fill(0.0);
        self.channels.fill((0.0, Vector5::zeros()));
    }

    /// Takes a row that came `step` after the one before, and `elapsed` after the first. Empty cells are NaN.
    pub fn push(&mut self, course: &Course, elapsed: f64, step: f64, row: &[f64]) {
        let alike = (ALIKE * course.scale / step).max(1.0);
        let cells = self.channels.iter_mut().zip(row).enumerate();
        for (channel, ((total, sums), reading)) in cells.filter(|(_, (_, reading))| reading.is_finite()) {
            let ((value, ways), [noise, _, scatter]) =
                (course.at(self.start + elapsed, channel), course.variances[channel]);
            let (cells, weight) = (ways.push(reading - value), (noise + alike * scatter).recip());
            self.products.ger(weight, &cells, &cells, 1.0);
            *sums += weight * cells;
            *total += weight;
        }
    }

    /// The products once each channel's zero has taken what it can.
    pub fn information(&self, course: &Course) -> Matrix5<f64> {
        let mut products = self.products;
        for ((total, sums), [_, zero, _]) in self.channels.iter().zip(&course.variances) {
            products.ger(-(total + zero.recip()).recip(), sums, sums, 1.0);
        }
        products
    }

    pub fn belief(&self, course: &Course) -> Option<Belief> {
        let products = self.information(course);
        let prior = Matrix4::from_diagonal(&Amounts::from(course.spreads).map(f64::recip));
        let factor = (products.fixed_view::<4, 4>(0, 0) + prior).cholesky()?;
        let cross = products.fixed_view::<4, 1>(0, 4).into_owned();
        let mean = factor.solve(&cross);
        let cost = products[(4, 4)] - cross.dot(&mean) + factor.determinant().ln();
        cost.is_finite().then(|| Belief { mean, covariance: factor.inverse(), cost })
    }

    /// One channel's zero given the amounts, and its variance.
    pub fn zero(&self, course: &Course, amounts: &Amounts, channel: usize) -> (f64, f64) {
        let (total, sums) = &self.channels[channel];
        let variance = (total + course.variances[channel][1].recip()).recip();
        (variance * sums.dot(&(-amounts).push(1.0)), variance)
    }
}
