//! On a linear model, every result is that of conditioning one large normal distribution.

use std::f64::consts::TAU;

use koopfuse_statespace::{Dynamics, Filter, Gaussian, Measurement, Observation, Smoother, Transition};
use nalgebra::{DMatrix, DVector};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

const ROWS: usize = 7;

#[derive(Clone)]
struct Linear {
    coupled: usize,
    step: DMatrix<f64>,
    looks: DMatrix<f64>,
    /// The prior's variances, the process noise's and the channels'.
    variances: [Vec<f64>; 3],
    /// A column for each row, with NaN for an empty cell.
    readings: DMatrix<f64>,
}

impl Linear {
    fn drawn(seed: u64) -> Self {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let (size, channels) = (random.random_range(1..6), random.random_range(1..4));
        let coupled = random.random_range(0..=size);
        let variances =
            [size, size, channels].map(|count| (0..count).map(|_| random.random_range(0.1..2.0)).collect());
        let mut draw =
            |is_zero: bool| if is_zero { 0.0 } else { 0.6 * random.sample::<f64, _>(StandardNormal) };
        let step = DMatrix::from_fn(size, size, |a, b| draw(a != b && a.max(b) >= coupled));
        let looks = DMatrix::from_fn(channels, size, |_, _| draw(false));
        let readings =
            DMatrix::from_fn(
                channels,
                ROWS,
                |a, b| if (a + 2 * b) % 5 == 1 { f64::NAN } else { draw(false) },
            );
        Self { coupled, step, looks, variances, readings }
    }

    fn prior(&self) -> Gaussian {
        Gaussian::independent(&vec![0.0; self.step.nrows()], &self.variances[0])
    }

    /// The mean and covariance of all the rows' states together, and the log-likelihood.
    fn conditioned(&self) -> (DVector<f64>, DMatrix<f64>, f64) {
        let size = self.step.nrows();
        let root =
            DMatrix::from_fn(size * ROWS, size * ROWS, |a, b| match (a / size).checked_sub(b / size) {
                Some(steps) => {
                    self.step.pow(steps as u32)[(a % size, b % size)]
                        * self.variances[usize::from(b >= size)][b % size].sqrt()
                }
                None => 0.0,
            });
        let prior = &root * root.transpose();
        let cells: Vec<(usize, usize)> = (0..ROWS)
            .flat_map(|row| (0..self.channels()).map(move |channel| (channel, row)))
            .filter(|&cell| self.readings[cell].is_finite())
            .collect();
        let looks = DMatrix::from_fn(cells.len(), size * ROWS, |cell, state| {
            if state / size == cells[cell].1 { self.looks[(cells[cell].0, state % size)] } else { 0.0 }
        });
        let noise = DVector::from_fn(cells.len(), |cell, _| self.variances[2][cells[cell].0]);
        let values = DVector::from_fn(cells.len(), |cell, _| self.readings[cells[cell]]);
        let total =
            (&looks * &prior * looks.transpose() + DMatrix::from_diagonal(&noise)).cholesky().unwrap();
        let gain = total.solve(&(&looks * &prior)).transpose();
        let misfit =
            values.dot(&total.solve(&values)) + total.ln_determinant() + cells.len() as f64 * TAU.ln();
        (&gain * values, &prior - gain * looks * &prior, -0.5 * misfit)
    }
}

impl Dynamics for Linear {
    fn advance(&mut self, _: usize, mean: &mut [f64], step: &mut Transition) {
        let moved = &self.step * DVector::from_column_slice(mean);
        mean.copy_from_slice(moved.as_slice());
        let block = self.step.view((0, 0), (self.coupled, self.coupled)).transpose();
        step.block_mut().copy_from_slice(block.as_slice());
        (self.coupled..mean.len()).for_each(|state| step.set_factor(state, self.step[(state, state)]));
        step.noise_mut().copy_from_slice(&self.variances[1]);
    }
}

impl Observation for Linear {
    fn channels(&self) -> usize {
        self.looks.nrows()
    }

    fn observe(
        &mut self,
        row: usize,
        channel: usize,
        state: &Gaussian,
        jacobian: &mut [f64],
    ) -> Option<Measurement> {
        jacobian.iter_mut().zip(&self.looks.row(channel)).for_each(|(out, slope)| *out = *slope);
        let expected: f64 = jacobian.iter().zip(state.mean()).map(|(a, b)| a * b).sum();
        let innovation = self.readings[(channel, row)] - expected;
        innovation.is_finite().then_some(Measurement { innovation, variance: self.variances[2][channel] })
    }
}

#[test]
fn the_smoother_and_the_likelihood_are_those_of_the_joint_normal() {
    for mut model in (0..40).map(Linear::drawn) {
        let (size, (mean, covariance, likelihood)) = (model.step.nrows(), model.conditioned());
        let mut smoother = Smoother::new(size, model.coupled);
        assert!((smoother.run(&model.prior(), &mut model, ROWS) - likelihood).abs() < 1e-8);
        smoother.visit(true, |row, state| {
            let first = row * size;
            assert!((DVector::from_column_slice(state.mean()) - mean.rows(first, size)).norm() < 1e-8);
            let found = DMatrix::from_row_slice(size, size, state.covariance());
            assert!((found - covariance.view((first, first), (size, size))).norm() < 1e-7);
        });
    }
}

#[test]
fn the_filter_ends_where_the_smoother_does() {
    for mut model in (0..20).map(Linear::drawn) {
        let mut filter = Filter::new(&model.prior(), model.coupled);
        filter.correct(&mut model, 0);
        for row in 1..ROWS {
            filter.predict(&mut model, row);
            filter.correct(&mut model, row);
        }
        let (size, mean) = (model.step.nrows(), model.conditioned().0);
        assert!(
            (DVector::from_column_slice(filter.state().mean()) - mean.rows((ROWS - 1) * size, size)).norm()
                < 1e-8
        );
    }
}

#[test]
fn the_score_is_the_gradient_of_the_likelihood() {
    for mut model in (0..10).map(Linear::drawn) {
        let mut smoother = Smoother::new(model.step.nrows(), model.coupled);
        smoother.run(&model.prior(), &mut model, ROWS);
        let score = smoother.visit(false, |_, _| ());
        for (kind, evidence) in [score.prior, score.process, score.channels].iter().enumerate() {
            for (index, evidence) in evidence.iter().enumerate() {
                let at = |change: f64| {
                    let mut other = model.clone();
                    other.variances[kind][index] *= f64::exp(change);
                    other.conditioned().2
                };
                let slope = (at(1e-4) - at(-1e-4)) / 2e-4;
                assert!((slope - (evidence.squares - evidence.freedom) / 2.0).abs() < 1e-5, "{kind} {index}");
            }
        }
    }
}

#[test]
fn a_reading_far_sharper_than_the_state_leaves_its_own_variance() {
    let mut state = Gaussian::independent(&[0.0, 0.0], &[1e4, 3.0]);
    state.update(&[0.7, 0.0], 1.0, 1e-14);
    assert!((state.variance(0) / (1e-14 / 0.49) - 1.0).abs() < 1e-6);
}

#[test]
fn a_mixture_keeps_its_moments() {
    let mut state = Gaussian::independent(&[0.0], &[1.0]);
    state.absorb(&Gaussian::independent(&[4.0], &[3.0]), 0.25);
    assert_eq!((state.mean()[0], state.variance(0)), (1.0, 0.75 + 0.75 + 3.0));
}
