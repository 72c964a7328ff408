//! The Kalman filter and smoother of a time-invariant linear model, at their steady gain.
//!
//! The Riccati equation is solved once, so a row costs one product of a matrix and a vector each way, and the rest is
//! done for many rows at a time. The start of a run is still treated exactly: the first state is an unknown on which
//! the innovations depend linearly. Samples are **columns** here, so a table stored row after row needs no copy.

use std::f64::consts::TAU;

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::DenseSolveCore;
use faer::{Accum, MatMut, MatRef, Par};
use koopfuse_linalg::{Cholesky, Lanes, gram, product, transposed_product, vectorised};
use nalgebra::{DMatrix, DVector, DVectorView};

use crate::paired::Paired;

/// Each doubling doubles the number of Riccati steps, so this many stand for more rows than any run has.
const DOUBLINGS: usize = 50;
/// A power of the closed loop that is this small no longer carries anything.
const FORGOTTEN: f64 = 1e-9;
/// Samples that are worked on together: few enough to stay in the cache.
const CHUNK: usize = 256;

/// `x' = A x + w`, `y = C x + v`, with independent white Gaussian `w` and `v`, solved for its steady state.
#[derive(Clone, Debug)]
pub struct Steady {
    covariance: DMatrix<f64>,
    /// `L⁻¹`, where `L Lᵀ` is the covariance of the innovations.
    whitener: DMatrix<f64>,
    log_determinant: f64,
    /// `L⁻¹ C`.
    observation: DMatrix<f64>,
    /// From a whitened innovation to the next state.
    gain: DMatrix<f64>,
    closed_loop: DMatrix<f64>,
    /// A quicker way forwards and backwards, if the model allows one.
    paired: Option<(Paired, Paired)>,
}

/// What the smoother makes of one run, with a column for each sample.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SteadyPass {
    /// The smoothed states.
    pub states: DMatrix<f64>,
    /// The innovations, whitened, given the smoothed first state.
    pub innovations: DMatrix<f64>,
    /// The gradient of the later samples' log-likelihood with respect to the next state: Durbin and Koopman's `r`.
    pub adjoints: DMatrix<f64>,
    /// The exact log-likelihood of the run.
    pub log_likelihood: f64,
}

impl Steady {
    /// Takes `A`, `C` and the covariances of `w` and `v`. `None` if the shapes disagree, `v`'s covariance isn't positive
    /// definite, or the Riccati equation has no finite solution.
    pub fn new(
        transition: &DMatrix<f64>,
        observation: &DMatrix<f64>,
        process_noise: &DMatrix<f64>,
        noise: &DMatrix<f64>,
    ) -> Option<Self> {
        let (channels, size) = observation.shape();
        let shaped = transition.shape() == (size, size)
            && process_noise.shape() == (size, size)
            && noise.shape() == (channels, channels);
        if !shaped || observation.is_empty() {
            return None;
        }
        let mut seen = observation.clone();
        Cholesky::new(noise)?.solve_lower(&mut seen);
        let covariance = riccati(transition, gram(&seen), process_noise)?;
        let innovation = product(&product(observation, &covariance), &observation.transpose()) + noise;
        let factor = Cholesky::new(&innovation)?;
        let mut whitener = DMatrix::identity(channels, channels);
        factor.solve_lower(&mut whitener);
        let observation = product(&whitener, observation);
        let gain = product(&product(transition, &covariance), &observation.transpose());
        let closed_loop = transition - product(&gain, &observation);
        let log_determinant = factor.log_determinant();
        let forwards = Paired::new(transition, observation.transpose(), gain.clone());
        let paired =
            forwards.zip(Paired::new(&transition.transpose(), gain.clone(), observation.transpose()));
        Some(Self { covariance, whitener, log_determinant, observation, gain, closed_loop, paired })
    }

    /// `P`, the covariance of a state given the samples before it.
    pub fn covariance(&self) -> &DMatrix<f64> {
        &self.covariance
    }

    /// The matrix that turns an innovation into white noise of unit variance.
    pub fn whitener(&self) -> &DMatrix<f64> {
        &self.whitener
    }

    /// `K`, which takes a whitened innovation to the next state.
    pub fn gain(&self) -> &DMatrix<f64> {
        &self.gain
    }

    /// The transition of the filter's own error.
    pub fn closed_loop(&self) -> &DMatrix<f64> {
        &self.closed_loop
    }

    /// `N`, the covariance of the adjoint when this many samples follow. A smoothed state's covariance is `P − P N P`.
    pub fn information(&self, samples: usize) -> DMatrix<f64> {
        self.memory(samples).0
    }

    /// How many of so many samples the filter takes to forget its start. A window with that margin on each side is
    /// smoothed as the whole run would be.
    pub fn reach(&self, samples: usize) -> usize {
        self.memory(samples).1
    }

    /// The log-likelihood of samples with these whitened innovations, once the start is forgotten.
    pub fn log_likelihood(&self, innovations: &[f64]) -> f64 {
        let constant = self.log_determinant / self.whitener.nrows() as f64 + TAU.ln();
        -0.5 * (innovations.len() as f64 * constant + DVectorView::from(innovations).norm_squared())
    }

    /// The information on the first state, and how many samples bear on it.
    fn memory(&self, samples: usize) -> (DMatrix<f64>, usize) {
        let carried =
            |sum: &DMatrix<f64>, power: &DMatrix<f64>| transposed_product(power, &product(sum, power));
        let (mut block, mut power) = (gram(&self.observation), self.closed_loop.clone());
        let (mut sum, mut length) = (&block * 0.0, 1);
        while length <= samples {
            if power.amax() < FORGOTTEN {
                return (block, length);
            }
            if samples & length != 0 {
                sum = &block + carried(&sum, &power);
            }
            block += carried(&block, &power);
            power = product(&power, &power);
            length *= 2;
        }
        (sum, samples)
    }

    /// Each state's estimate from the samples before it, given the first state's, and the whitened innovations.
    ///
    /// # Panics
    /// If the shapes disagree with the model's.
    pub fn filter(&self, samples: &DMatrix<f64>, first: &DVector<f64>) -> (DMatrix<f64>, DMatrix<f64>) {
        self.forward(view(samples), first)
    }

    fn forward(&self, samples: MatRef<f64>, first: &DVector<f64>) -> (DMatrix<f64>, DMatrix<f64>) {
        let count = samples.ncols();
        let mut states = DMatrix::zeros(first.len(), count);
        let mut innovations = DMatrix::zeros(samples.nrows(), count);
        if count > 0 {
            states.set_column(0, first);
        }
        if let Some((forwards, _)) = &self.paired {
            add(view_mut(&mut innovations), 1.0, view(&self.whitener), samples);
            let mut next = first.as_slice().to_vec();
            let inputs = innovations.as_mut_slice().chunks_exact_mut(samples.nrows());
            for (state, input) in states.as_mut_slice().chunks_exact_mut(first.len()).zip(inputs) {
                state.copy_from_slice(&next);
                forwards.step(state, input, &mut next);
            }
            return (states, innovations);
        }
        for start in (0..count).step_by(CHUNK) {
            let length = CHUNK.min(count - start);
            let mut white = view_mut(&mut innovations).subcols_mut(start, length);
            add(white.as_mut(), 1.0, view(&self.whitener), samples.subcols(start, length));
            let steps = length.min(count - start - 1);
            add(
                view_mut(&mut states).subcols_mut(start + 1, steps),
                1.0,
                view(&self.gain),
                white.as_ref().subcols(0, steps),
            );
            for step in start..start + steps {
                let (now, next) = states.as_mut_slice()[step * first.len()..].split_at_mut(first.len());
                add_times(next, &self.closed_loop, now);
            }
            add(white, -1.0, view(&self.observation), view(&states).subcols(start, length));
        }
        (states, innovations)
    }

    /// Column `t` is the gradient with respect to state `t`, and a last column of zeros follows.
    fn backward(&self, innovations: &DMatrix<f64>) -> DMatrix<f64> {
        let (count, back) = (innovations.ncols(), self.closed_loop.transpose());
        let mut adjoints = DMatrix::zeros(back.nrows(), count + 1);
        if let Some((_, backwards)) = &self.paired {
            let (size, mut input) = (back.nrows(), vec![0.0; innovations.nrows()]);
            for (sample, white) in innovations.as_slice().chunks_exact(input.len()).enumerate().rev() {
                let (now, later) = adjoints.as_mut_slice()[sample * size..][..2 * size].split_at_mut(size);
                input.copy_from_slice(white);
                backwards.step(later, &mut input, now);
            }
            return adjoints;
        }
        for start in (0..count).step_by(CHUNK).rev() {
            let length = CHUNK.min(count - start);
            let white = view(innovations).subcols(start, length);
            add(
                view_mut(&mut adjoints).subcols_mut(start, length),
                1.0,
                view(&self.observation).transpose(),
                white,
            );
            for step in (start..start + length).rev() {
                let (now, next) = adjoints.as_mut_slice()[step * back.nrows()..].split_at_mut(back.nrows());
                add_times(now, &back, next);
            }
        }
        adjoints
    }

    /// Smooths a run whose first state has mean zero and covariance `P + diag(spread)`. `None` unless all is finite.
    ///
    /// # Panics
    /// If the shapes disagree with the model's.
    pub fn smooth(&self, samples: &DMatrix<f64>, spread: &DVector<f64>) -> Option<SteadyPass> {
        let (size, count, sd) = (spread.len(), samples.ncols(), spread.map(f64::sqrt));
        let (information, reach) = self.memory(count);
        let (_, early) = self.forward(view(samples).subcols(0, reach), &DVector::zeros(size));
        let gradient = self.backward(&early).column(0).component_mul(&sd);
        let precision = information.component_mul(&(&sd * sd.transpose())) + DMatrix::identity(size, size);
        let factor = Cholesky::new(&precision)?;
        let mut first = DMatrix::from_column_slice(size, 1, gradient.as_slice());
        factor.solve(&mut first);

        let (mut states, innovations) = self.forward(view(samples), &first.column(0).component_mul(&sd));
        let adjoints = self.backward(&innovations);
        add(view_mut(&mut states), 1.0, view(&self.covariance), view(&adjoints).subcols(0, count));
        let log_likelihood = self.log_likelihood(innovations.as_slice())
            - 0.5 * (first.norm_squared() + factor.log_determinant());
        let adjoints = adjoints.remove_column(0);
        log_likelihood.is_finite().then_some(SteadyPass { states, innovations, adjoints, log_likelihood })
    }
}

/// The limit of the Riccati recursion from zero, by the structure-preserving doubling algorithm. `seen` is `CᵀR⁻¹C`.
fn riccati(
    transition: &DMatrix<f64>,
    mut seen: DMatrix<f64>,
    process_noise: &DMatrix<f64>,
) -> Option<DMatrix<f64>> {
    let (mut power, mut covariance) = (transition.transpose(), process_noise.clone());
    let identity = DMatrix::identity(power.nrows(), power.nrows());
    for _ in 0..DOUBLINGS {
        let inverse = view(&(product(&seen, &covariance) + &identity)).partial_piv_lu().inverse();
        let inverse =
            DMatrix::from_fn(inverse.nrows(), inverse.ncols(), |row, column| inverse[(row, column)]);
        if !inverse.sum().is_finite() {
            return None;
        }
        let carried = product(&inverse, &power);
        let more = transposed_product(&power, &product(&covariance, &carried));
        seen += product(&product(&power, &product(&inverse, &seen)), &power.transpose());
        power = product(&power, &carried);
        covariance += (&more + more.transpose()) / 2.0;
        if (0..more.nrows()).all(|axis| more[(axis, axis)].abs() <= 1e-12 * covariance[(axis, axis)]) {
            return covariance.iter().all(|x| x.is_finite()).then_some(covariance);
        }
    }
    None
}

/// Adds a square `matrix` times the start of `vector` to the start of `sum`. A general product takes longer to set out than this takes.
fn add_times(sum: &mut [f64], matrix: &DMatrix<f64>, vector: &[f64]) {
    #[inline(always)]
    fn strips<const N: usize>(sum: &mut [f64], mut first: usize, matrix: &[f64], vector: &[f64]) -> usize {
        while let Some(out) = sum[first..].first_chunk_mut::<N>() {
            let mut own = Lanes(*out);
            for (column, &factor) in matrix.chunks_exact(vector.len()).zip(vector) {
                own += Lanes(*column[first..].first_chunk().unwrap_or(&[0.0; N])) * factor;
            }
            (*out, first) = (own.0, first + N);
        }
        first
    }
    let size = matrix.nrows();
    let (sum, matrix, vector) = (&mut sum[..size], matrix.as_slice(), &vector[..size]);
    vectorised(
        #[inline(always)]
        || {
            let first = strips::<24>(sum, 0, matrix, vector);
            let first = strips::<12>(sum, first, matrix, vector);
            let first = strips::<4>(sum, first, matrix, vector);
            let first = strips::<2>(sum, first, matrix, vector);
            strips::<1>(sum, first, matrix, vector);
        },
    );
}

fn add(sum: MatMut<f64>, factor: f64, a: MatRef<f64>, b: MatRef<f64>) {
    matmul(sum, Accum::Add, a, b, factor, Par::Seq);
}

fn view(matrix: &DMatrix<f64>) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(matrix.as_slice(), matrix.nrows(), matrix.ncols())
}

fn view_mut(matrix: &mut DMatrix<f64>) -> MatMut<'_, f64> {
    let (rows, columns) = matrix.shape();
    MatMut::from_column_major_slice_mut(matrix.as_mut_slice(), rows, columns)
}

#[cfg(test)]
mod tests {
    use nalgebra::{dmatrix, dvector};

    use super::*;

    #[test]
    fn a_random_walk_in_equal_noise_has_the_golden_ratio_for_its_variance() {
        let one = dmatrix![1.0];
        let steady = Steady::new(&one, &one, &one, &one).unwrap();
        assert!((steady.covariance()[0] - (1.0 + 5f64.sqrt()) / 2.0).abs() < 1e-12);
    }

    #[test]
    fn a_growing_state_that_nothing_observes_has_no_steady_state() {
        let one = dmatrix![1.0];
        assert!(Steady::new(&dmatrix![2.0], &dmatrix![0.0], &one, &one).is_none());
        assert!(Steady::new(&one, &one, &one, &dmatrix![0.0]).is_none());
    }

    #[test]
    fn states_in_pairs_are_smoothed_as_any_others_are() {
        let transition = DMatrix::identity(3, 3).kronecker(&dmatrix![0.8, -0.5; 0.4, 0.9])
            * DMatrix::from_diagonal(&dvector![1.0, 1.0, 0.9, 0.7, -0.6, 1.0]);
        let observation = DMatrix::from_fn(1, 6, |_, state| (state as f64).cos());
        let quick = Steady::new(&transition, &observation, &DMatrix::identity(6, 6), &dmatrix![0.1]).unwrap();
        let (plain, samples) = (
            Steady { paired: None, ..quick.clone() },
            DMatrix::from_fn(1, 300, |_, t| ((t * t) as f64).sin()),
        );
        let [a, b] = [&quick, &plain].map(|own| own.smooth(&samples, &DVector::repeat(6, 2.0)).unwrap());
        assert!(quick.paired.is_some() && (a.log_likelihood - b.log_likelihood).abs() < 1e-9);
        assert!((a.states - b.states).amax() + (a.adjoints - b.adjoints).amax() < 1e-10);
    }

    #[test]
    fn smoothing_is_conditioning_the_joint_gaussian() {
        let (transition, observation) = (dmatrix![0.9, -0.4; 0.4, 0.9], dmatrix![1.0, 0.3]);
        for (forcing, count) in [(0.2, CHUNK + 3), (0.0, 21), (0.01, 1)] {
            let (process_noise, spread) = (dmatrix![1.0, 0.3; 0.3, 0.5] * forcing, dvector![3.0, 2.0]);
            let steady = Steady::new(&transition, &observation, &process_noise, &dmatrix![0.1]).unwrap();
            let samples = DMatrix::from_fn(1, count, |_, t| ((t * t) as f64 + 1.0).sin());

            let mut states = DMatrix::zeros(2 * count, 2 * count);
            let mut own = steady.covariance() + DMatrix::from_diagonal(&spread);
            for early in 0..count {
                let mut cross = own.clone();
                for late in early..count {
                    states.view_mut((2 * late, 2 * early), (2, 2)).copy_from(&cross);
                    cross = &transition * cross;
                }
                own = &transition * own * transition.transpose() + &process_noise;
            }
            states.fill_upper_triangle_with_lower_triangle();
            let seen = DMatrix::identity(count, count).kronecker(&observation);
            let cross = product(&states, &seen.transpose());
            let factor =
                Cholesky::new(&(product(&seen, &cross) + DMatrix::identity(count, count) * 0.1)).unwrap();
            let mut weights = samples.transpose();
            factor.solve(&mut weights);
            let exact =
                -0.5 * ((&samples * &weights)[0] + factor.log_determinant() + count as f64 * TAU.ln());

            let pass = steady.smooth(&samples, &spread).unwrap();
            assert!((pass.log_likelihood - exact).abs() < 1e-6);
            assert!(
                pass.states.iter().zip(&(cross * weights)).all(|(own, exact)| (own - exact).abs() < 1e-7)
            );
        }
    }
}
