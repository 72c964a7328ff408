//! All eigenpairs, by a dense decomposition.

use koopfuse_linalg::{Cholesky, eigen, product, symmetric_eigen, transposed_product};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use crate::{Eigenpair, Error, Gram, Multiplier, Spectrum};

/// Eigenvalues of `G` under this fraction of the largest have fewer than four correct digits.
pub(crate) const RANK_TOLERANCE: f64 = 1e-12;

impl Gram {
    /// All eigenpairs of `K = G⁺A`, largest multiplier first: as many as `G` has rank.
    pub fn spectrum(&self) -> Result<Spectrum, Error> {
        self.truncated_spectrum(RANK_TOLERANCE)
    }

    /// As [`spectrum`](Self::spectrum), leaving out directions in which `G` is under `tolerance` times its largest
    /// eigenvalue. Functions that are not local are first scaled to equal size, so units don't matter.
    pub fn truncated_spectrum(&self, tolerance: f64) -> Result<Spectrum, Error> {
        let _span = tracing::debug_span!("dense spectrum", functions = self.size()).entered();
        let basis = orthonormal_basis(&self.present, !self.local, tolerance)?;
        let koopman = transposed_product(&basis, &product(&self.cross, &basis));
        let (multipliers, mut vectors) = eigen(&koopman).ok_or(Error::NoConvergence)?;
        for mut vector in vectors.column_iter_mut() {
            vector *= Complex64::from((self.pairs as f64).sqrt() / vector.norm());
        }
        let (re, im) = rayon::join(
            || product(&basis, &vectors.map(|z| z.re)),
            || product(&basis, &vectors.map(|z| z.im)),
        );
        let pair = |(k, &multiplier)| {
            Eigenpair::new(Multiplier(multiplier), re.column(k).zip_map(&im.column(k), Complex64::new))
        };
        Ok(Spectrum::measured(multipliers.iter().enumerate().map(pair).collect(), self))
    }
}

/// A matrix `W` with `WᵀGW = I` that spans the numerical range of `G`, so that `G⁺ = WWᵀ`.
pub(crate) fn orthonormal_basis(
    gram: &DMatrix<f64>,
    balance: bool,
    tolerance: f64,
) -> Result<DMatrix<f64>, Error> {
    if gram.trace() <= 0.0 {
        return Err(Error::NoPairs);
    }
    let scale: DVector<f64> =
        gram.map_diagonal(|square| if balance && square > 0.0 { square.powf(-0.5) } else { 1.0 });
    let balanced = gram.map_with_location(|row, column, value| value * scale[row] * scale[column]);
    if let Some(factor) = Cholesky::new(&balanced) {
        let mut basis = DMatrix::identity(gram.nrows(), gram.nrows());
        factor.solve_upper(&mut basis);
        // `tr G · tr G⁻¹` bounds the condition number, so under it no direction would be left out.
        if balanced.trace() * basis.norm_squared() * tolerance < 1.0 {
            return Ok(basis.map_with_location(|row, _, value| scale[row] * value));
        }
    }
    let (values, vectors) = symmetric_eigen(&balanced).ok_or(Error::NoConvergence)?;
    let rank = values.iter().take_while(|&&value| value > tolerance.max(0.0) * values[0]).count().max(1);
    Ok(DMatrix::from_fn(gram.nrows(), rank, |row, k| scale[row] * vectors[(row, k)] / values[k].sqrt()))
}
