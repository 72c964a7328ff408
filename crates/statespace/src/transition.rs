//! One step of the dynamics, linearised.

use koopfuse_linalg::Lanes;

/// `x ← F x + w`. The leading states may be coupled, each of the others is only scaled, and the noises `w` are
/// independent.
#[derive(Clone, Debug, PartialEq)]
pub struct Transition {
    coupled: usize,
    /// The leading block row after row, each other state's factor, and each state's noise.
    entries: Vec<f64>,
    dimension: usize,
}

impl Transition {
    /// The identity on `dimension` states, of which the first `coupled` may act on each other.
    ///
    /// # Panics
    /// If `coupled` is more than `dimension`.
    pub fn new(dimension: usize, coupled: usize) -> Self {
        assert!(coupled <= dimension, "the coupled states are among all the states");
        let entries = vec![0.0; coupled * coupled + 2 * dimension - coupled];
        let mut step = Self { coupled, entries, dimension };
        step.clear();
        step
    }

    /// Becomes the identity, with no noise.
    pub fn clear(&mut self) {
        let coupled = self.coupled;
        self.entries.fill(0.0);
        self.block_mut().iter_mut().step_by(coupled + 1).for_each(|entry| *entry = 1.0);
        self.entries[coupled * coupled..][..self.dimension - coupled].fill(1.0);
    }

    /// The block of `F` among the coupled states, row after row.
    pub fn block_mut(&mut self) -> &mut [f64] {
        &mut self.entries[..self.coupled * self.coupled]
    }

    /// Sets the diagonal entry of `F` for a state that isn't coupled.
    pub fn set_factor(&mut self, state: usize, factor: f64) {
        self.entries[self.coupled * self.coupled + state - self.coupled] = factor;
    }

    /// The variance that each state gains.
    pub fn noise_mut(&mut self) -> &mut [f64] {
        let first = self.entries.len() - self.dimension;
        &mut self.entries[first..]
    }

    pub(crate) fn noise(&self) -> &[f64] {
        &self.entries[self.entries.len() - self.dimension..]
    }

    /// Multiplies several vectors by `F`, one in each lane. They may stop short of the last uncoupled states. `spare` is working
    /// memory, an entry for each coupled state.
    #[inline(always)]
    pub fn apply<const N: usize>(&self, vectors: &mut [Lanes<N>], spare: &mut [Lanes<N>]) {
        let (block, factors) = self.entries.split_at(self.coupled * self.coupled);
        let ((coupled, others), before) = (vectors.split_at_mut(self.coupled), &mut spare[..self.coupled]);
        before.copy_from_slice(coupled);
        for (entry, row) in coupled.iter_mut().zip(block.chunks_exact(self.coupled.max(1))) {
            let mut sum = Lanes::ZERO;
            for (own, &factor) in before.iter().zip(row) {
                if factor != 0.0 {
                    sum += *own * factor;
                }
            }
            *entry = sum;
        }
        for (entry, &factor) in others.iter_mut().zip(factors) {
            *entry = *entry * factor;
        }
    }

    pub(crate) fn apply_transposed(&self, vector: &mut [f64], spare: &mut [f64]) {
        let (count, length) = (self.coupled, vector.len());
        unrolled!(count in [2, 3, 4, 5, 6] => self.multiply(count, (1, count), vector, length, spare));
    }

    /// `M ← F M Fᵀ` for a symmetric `M` with a row for each entry of `spare`, or else `M ← Fᵀ M F`.
    pub(crate) fn transform(&self, matrix: &mut [f64], spare: &mut [f64], is_transposed: bool) {
        let count = self.coupled;
        unrolled!(count in [2, 3, 4, 5, 6] => match is_transposed {
            true => self.transform_sized(count, (1, count), matrix, spare),
            false => self.transform_sized(count, (count, 1), matrix, spare),
        });
    }

    #[inline(always)]
    fn transform_sized(&self, count: usize, strides: (usize, usize), matrix: &mut [f64], spare: &mut [f64]) {
        let size = spare.len();
        self.multiply(count, strides, matrix, size, spare);
        let (block, factors) = self.entries.split_at(count * count);
        for (row, factor) in matrix.chunks_exact_mut(size.max(1)).skip(count).zip(factors) {
            row.iter_mut().for_each(|entry| *entry *= factor);
        }
        // Only the coupled corner needs a second product. The rest of its rows follows by symmetry.
        for column in 0..count {
            (0..count).for_each(|row| spare[row] = matrix[row * size + column]);
            for row in 0..count {
                matrix[row * size + column] = row_times(block, strides, row, &spare[..count]);
            }
            (count..size).for_each(|other| matrix[column * size + other] = matrix[other * size + column]);
        }
    }

    #[inline(always)]
    fn multiply(
        &self,
        count: usize,
        strides: (usize, usize),
        vectors: &mut [f64],
        length: usize,
        spare: &mut [f64],
    ) {
        let ((block, factors), before) = (self.entries.split_at(count * count), &mut spare[..count]);
        for vector in vectors.chunks_exact_mut(length.max(1)) {
            let (coupled, others) = vector.split_at_mut(count);
            before.copy_from_slice(coupled);
            for (row, entry) in coupled.iter_mut().enumerate() {
                *entry = row_times(block, strides, row, before);
            }
            for (entry, factor) in others.iter_mut().zip(factors) {
                *entry *= factor;
            }
        }
    }
}

#[inline(always)]
fn row_times(block: &[f64], strides: (usize, usize), row: usize, vector: &[f64]) -> f64 {
    let mut sum = 0.0;
    for (column, entry) in vector.iter().enumerate() {
        sum += block[row * strides.0 + column * strides.1] * entry;
    }
    sum
}
