//! Solves the equations `A − CᵀC` that are left once the decoders are eliminated.
//!
//! The states' own curvature `A = R Rᵀ` is banded, and is factorised first. That leaves `I − WᵀW` with `W = C R⁻ᵀ`, whose
//! size by Woodbury's identity is the smaller of the numbers of states and of decoder entries.

use koopfuse_linalg::{Cholesky, product, transposed_product};
use nalgebra::DMatrix;

use super::blocks::Blocks;
use super::skyline::Skyline;

pub(crate) struct Factor {
    root: Skyline,
    /// `W`, where `inner` is the factor of `I − W Wᵀ`. Otherwise that is of `I − WᵀW`.
    low_rank: Option<DMatrix<f64>>,
    inner: Cholesky,
}

impl Factor {
    /// `None` unless the equations are positive definite.
    pub fn new(curvature: Skyline, coupling: &DMatrix<f64>) -> Option<Self> {
        let (root, mut whitened) = (curvature.factor()?, coupling.clone());
        root.solve_lower(&mut whitened);
        let (blocks, is_low_rank) = (Blocks::of(&whitened), whitened.nrows() < whitened.ncols());
        let inner = if is_low_rank { blocks.outer_complement() } else { blocks.inner_complement() };
        Some(Self { root, low_rank: is_low_rank.then_some(whitened), inner: Cholesky::in_place(inner)? })
    }

    /// Solves for each column of `right`.
    pub fn solve(&self, right: &DMatrix<f64>) -> DMatrix<f64> {
        let mut rows = right.transpose();
        self.root.solve_lower(&mut rows);
        let mut columns = rows.transpose();
        match &self.low_rank {
            Some(whitened) => {
                let mut along = product(whitened, &columns);
                self.inner.solve(&mut along);
                columns += transposed_product(whitened, &along);
            }
            None => self.inner.solve(&mut columns),
        }
        self.unwhiten(&columns)
    }

    /// Draws whose covariance is the equations' inverse. `white` makes standard normal columns of a given length.
    pub fn draw(&self, mut white: impl FnMut(usize) -> DMatrix<f64>) -> DMatrix<f64> {
        let mut draws = white(self.inner.size());
        self.inner.solve_upper(&mut draws);
        self.unwhiten(&match &self.low_rank {
            Some(whitened) => white(whitened.ncols()) + transposed_product(whitened, &draws),
            None => draws,
        })
    }

    fn unwhiten(&self, columns: &DMatrix<f64>) -> DMatrix<f64> {
        let mut rows = columns.transpose();
        self.root.solve_upper(&mut rows);
        rows.transpose()
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn solves_and_draws_agree_with_the_dense_inverse_on_either_side() {
        const SIZE: usize = 12;
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for entries in [3, 30] {
            let first: Vec<usize> = (0..SIZE).map(|row| random.random_range(0..=row)).collect();
            let (mut skyline, mut dense) = (Skyline::new(first.clone()), DMatrix::zeros(SIZE, SIZE));
            for (row, column) in (0..SIZE).flat_map(|row| (first[row]..=row).map(move |column| (row, column)))
            {
                let value = random.random_range(-1.0..1.0) + if row == column { 20.0 } else { 0.0 };
                skyline.add(row, column, value);
                (dense[(row, column)], dense[(column, row)]) = (value, value);
            }
            let coupling = DMatrix::from_fn(entries, SIZE, |_, _| random.random_range(-0.6..0.6));
            let inverse = (dense - coupling.tr_mul(&coupling)).try_inverse().unwrap();
            let factor = Factor::new(skyline, &coupling).unwrap();
            assert!((factor.solve(&DMatrix::identity(SIZE, SIZE)) - &inverse).norm() < 1e-12);
            // Orthonormal rows stand for white noise exactly.
            let mut used = 0;
            let draws = factor.draw(|rows| {
                used += rows;
                DMatrix::identity(2 * SIZE, 2 * SIZE).rows(used - rows, rows).into_owned()
            });
            assert!((&draws * draws.transpose() - inverse).norm() < 1e-12);
        }
    }
}
