//! A few eigenpairs near a target, by shift-and-invert Arnoldi iteration.

use nalgebra::{DMatrix, DVector, Schur};
use num_complex::Complex64;

use crate::frontal::{Bits, Factors, Front, plan};
use crate::strips::Strips;
use crate::{Eigenpair, Error, Gram, Multiplier, Spectrum};

type Vector = DVector<Complex64>;

/// Added to `G`, relative to its mean diagonal, which sends the eigenvalues of its null space to zero.
const RIDGE: f64 = 1e-11;
/// A Ritz pair has converged when its residual is this fraction of its value.
const TOLERANCE: f64 = 1e-7;
/// Steps between tests of convergence, each of which solves a small eigenproblem.
const STEPS_PER_TEST: usize = 4;

/// The sums in sparse form, with an order of elimination, ready for any number of targets.
pub struct SparseSolver<'a> {
    gram: &'a Gram,
    mass: Strips,
    ridge: f64,
    fronts: Vec<Front>,
}

impl Gram {
    /// Prepares to find eigenpairs near one target after another.
    pub fn sparse_solver(&self) -> Result<SparseSolver<'_>, Error> {
        let size = self.size();
        if self.present.trace() <= 0.0 {
            return Err(Error::NoPairs);
        }
        let _span = tracing::debug_span!("sparse ordering", functions = size).entered();
        let [g, a] = [&self.present, &self.cross].map(|matrix| matrix.as_slice().chunks_exact(size));
        let fronts = plan(g.zip(a).map(|(g, a)| Bits::nonzero(g).union(&Bits::nonzero(a))).collect());
        let ridge = RIDGE * self.present.trace() / size as f64;
        Ok(SparseSolver { gram: self, mass: Strips::new(&self.present, ridge), ridge, fronts })
    }

    /// The `count` eigenpairs nearest each target; see [`SparseSolver::near`]. Targets close together may repeat some.
    pub fn spectrum_near(&self, targets: &[Multiplier], count: usize) -> Result<Spectrum, Error> {
        let (solver, mut eigenpairs) = (self.sparse_solver()?, Vec::new());
        for &target in targets {
            eigenpairs.extend(solver.eigenpairs(target, count)?);
        }
        Ok(Spectrum::measured(eigenpairs, self))
    }
}

impl SparseSolver<'_> {
    /// The `count` eigenpairs of `Av = μGv` nearest `target`, less any that don't converge. The target should not be
    /// an eigenvalue itself, as 1 usually is; just outside the unit circle is safest.
    pub fn near(&self, target: Multiplier, count: usize) -> Result<Spectrum, Error> {
        Ok(Spectrum::measured(self.eigenpairs(target, count)?, self.gram))
    }

    fn eigenpairs(&self, Multiplier(shift): Multiplier, count: usize) -> Result<Vec<Eigenpair>, Error> {
        let Gram { present, cross, pairs, .. } = self.gram;
        let _span =
            tracing::debug_span!("shift-invert", functions = present.nrows(), %shift, count).entered();
        let mass = |row, column| present[(row, column)] + if row == column { self.ridge } else { 0.0 };
        let found = if shift.im == 0.0 {
            let factors =
                Factors::new(&self.fronts, |row, column| cross[(row, column)] - shift.re * mass(row, column));
            arnoldi(present.nrows(), count, |vector| {
                let real: Vec<_> = vector.iter().map(|z| [z.re]).collect();
                let mut image = self.mass.times(&real).into_flattened();
                factors.solve(&mut image);
                Vector::from_iterator(image.len(), image.into_iter().map(Complex64::from))
            })
        } else {
            let factors =
                Factors::new(&self.fronts, |row, column| cross[(row, column)] - shift * mass(row, column));
            arnoldi(present.nrows(), count, |vector| {
                let mut image = self.mass_times(vector);
                factors.solve(image.as_mut_slice());
                image
            })
        };
        let pair = |(value, vector): (Complex64, Vector)| {
            let mean_square = vector.dotc(&self.mass_times(&vector)).re / *pairs as f64;
            Eigenpair::new(Multiplier(shift + value.inv()), vector.unscale(mean_square.sqrt()))
        };
        Ok(found.ok_or(Error::NoConvergence)?.into_iter().map(pair).collect())
    }

    fn mass_times(&self, vector: &Vector) -> Vector {
        let parts: Vec<_> = vector.iter().map(|z| [z.re, z.im]).collect();
        Vector::from_iterator(
            parts.len(),
            self.mass.times(&parts).into_iter().map(|[re, im]| Complex64::new(re, im)),
        )
    }
}

/// The converged ones among an operator's `count` largest eigenpairs; `None` if there are none.
fn arnoldi(size: usize, count: usize, apply: impl Fn(&Vector) -> Vector) -> Option<Vec<(Complex64, Vector)>> {
    let count = count.min(size);
    let most = size.min(40 + 6 * count);
    // Applying the operator once clears the start of the null space of G.
    let start =
        Vector::from_fn(size, |k, _| (((k * k + 1) as f64 * 0.618_033_988_749_895).fract() - 0.4).into());
    let mut basis = vec![apply(&start).normalize()];
    let mut hessenberg = DMatrix::<Complex64>::zeros(most + 1, most);
    for steps in 1..=most {
        let mut next = apply(&basis[steps - 1]);
        let before = next.norm();
        if !before.is_finite() {
            return None;
        }
        for _ in 0..2 {
            for (k, vector) in basis.iter().enumerate() {
                let overlap = vector.dotc(&next);
                next.axpy(-overlap, vector, Complex64::ONE);
                hessenberg[(k, steps - 1)] += overlap;
            }
        }
        let length = next.norm();
        let last = steps == most || length <= 1e-14 * before;
        if last || (steps > count && steps % STEPS_PER_TEST == 0) {
            let mut ritz = small_eigenpairs(hessenberg.view((0, 0), (steps, steps)).into_owned())?;
            ritz.sort_by(|a, b| b.0.norm_sqr().total_cmp(&a.0.norm_sqr()));
            ritz.truncate(count);
            ritz.retain(|(value, vector)| length * vector[steps - 1].norm() <= TOLERANCE * value.norm());
            if last || ritz.len() == count {
                tracing::debug!(steps, converged = ritz.len(), "Arnoldi");
                let lift =
                    |small: &Vector| basis.iter().zip(small).map(|(vector, weight)| vector * *weight).sum();
                let found = ritz.iter().map(|(value, small)| (*value, lift(small))).collect();
                return (count == 0 || !ritz.is_empty()).then_some(found);
            }
        }
        hessenberg[(steps, steps - 1)] = length.into();
        basis.push(next.unscale(length));
    }
    None
}

/// Eigenvalues and unit eigenvectors. Those of a real matrix are exactly real, or in conjugate pairs.
fn small_eigenpairs(matrix: DMatrix<Complex64>) -> Option<Vec<(Complex64, Vector)>> {
    if matrix.iter().all(|entry| entry.im == 0.0) {
        let (values, vectors) = koopfuse_linalg::eigen(&matrix.map(|entry| entry.re))?;
        return Some(
            values.into_iter().zip(vectors.column_iter().map(|vector| vector.normalize())).collect(),
        );
    }
    let size = matrix.nrows();
    let (unitary, triangle) = Schur::try_new(matrix, f64::EPSILON, 100 * size)?.unpack();
    let pair = |k: usize| {
        let (value, mut vector) = (triangle[(k, k)], Vector::zeros(size));
        vector[k] = Complex64::ONE;
        for row in (0..k).rev() {
            let gap = value - triangle[(row, row)];
            let gap = if gap == Complex64::ZERO { value * f64::EPSILON } else { gap };
            vector[row] =
                (row + 1..=k).map(|column| triangle[(row, column)] * vector[column]).sum::<Complex64>() / gap;
        }
        (value, (&unitary * vector).normalize())
    };
    Some((0..size).map(pair).collect())
}
