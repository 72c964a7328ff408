//! One step of the dynamics, linearised.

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

    /// Multiplies each of the `vectors`, which lie one after another and have `length` entries, by `F`. They may stop
    /// short of the last uncoupled states. `spare` is working memory, a number for each coupled state.
    pub fn apply(&self, vectors: &mut [f64], length: usize, spare: &mut [f64]) {
        self.multiply(vectors, length, spare, false);
    }

    pub(crate) fn apply_transposed(&self, vectors: &mut [f64], length: usize, spare: &mut [f64]) {
        self.multiply(vectors, length, spare, true);
    }

    fn multiply(&self, vectors: &mut [f64], length: usize, spare: &mut [f64], is_transposed: bool) {
        let count = self.coupled;
        unrolled!(count in [2, 3, 4, 5, 6] => self.multiply_sized(count, vectors, length, spare, is_transposed));
    }

    #[inline(always)]
    fn multiply_sized(
        &self,
        count: usize,
        vectors: &mut [f64],
        length: usize,
        spare: &mut [f64],
        is_transposed: bool,
    ) {
        let (block, factors) = self.entries.split_at(count * count);
        let (before, strides) = (&mut spare[..count], if is_transposed { (1, count) } else { (count, 1) });
        for vector in vectors.chunks_exact_mut(length.max(1)) {
            let (coupled, others) = vector.split_at_mut(count);
            before.iter_mut().zip(&*coupled).for_each(|(old, entry)| *old = *entry);
            for (row, entry) in coupled.iter_mut().enumerate() {
                let terms = before.iter().enumerate();
                *entry = terms.map(|(column, old)| block[row * strides.0 + column * strides.1] * old).sum();
            }
            others.iter_mut().zip(factors).for_each(|(entry, factor)| *entry *= factor);
        }
    }
}

/// Transposes a square matrix in place.
pub(crate) fn transpose(matrix: &mut [f64], size: usize) {
    for row in 1..size {
        (0..row).for_each(|column| matrix.swap(row * size + column, column * size + row));
    }
}
