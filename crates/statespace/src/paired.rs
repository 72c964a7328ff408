//! The steady recursion where states turn in pairs, as modes do, and are seen by few channels. A step then costs in
//! proportion to the states, and not to their square.

use koopfuse_linalg::{dot, vectorised};
use nalgebra::DMatrix;

/// `u = input − Lᵀ x`, and then `x ← A x + R u`.
#[derive(Clone, Debug)]
pub(crate) struct Paired {
    /// Each 2 × 2 block of `A`, row after row.
    blocks: Vec<[f64; 4]>,
    left: DMatrix<f64>,
    right: DMatrix<f64>,
}

impl Paired {
    /// `None` unless `A` is made of such blocks, and this way is the quicker.
    pub fn new(transition: &DMatrix<f64>, left: DMatrix<f64>, right: DMatrix<f64>) -> Option<Self> {
        let size = transition.nrows();
        let is_paired = size.is_multiple_of(2)
            && transition
                .iter()
                .enumerate()
                .all(|(place, &entry)| entry == 0.0 || place / size / 2 == place % size / 2);
        let block = |first: usize| {
            [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(row, column)| transition[(first + row, first + column)])
        };
        (is_paired && 4 * left.ncols() <= size).then(|| Self {
            blocks: (0..size).step_by(2).map(block).collect(),
            left,
            right,
        })
    }

    /// Turns `input` into `u`, and writes the next state.
    pub fn step(&self, state: &[f64], input: &mut [f64], next: &mut [f64]) {
        vectorised(
            #[inline(always)]
            || self.step_inline(state, input, next),
        );
    }

    #[inline(always)]
    fn step_inline(&self, state: &[f64], input: &mut [f64], next: &mut [f64]) {
        for (([x, y], next), [a, b, c, d]) in
            state.as_chunks().0.iter().zip(next.as_chunks_mut().0).zip(&self.blocks)
        {
            *next = [a * x + b * y, c * x + d * y];
        }
        let [lefts, pushes] = [&self.left, &self.right].map(|own| own.as_slice().chunks_exact(state.len()));
        for ((input, left), push) in input.iter_mut().zip(lefts).zip(pushes) {
            *input -= dot(left, state);
            for (next, push) in next.iter_mut().zip(push) {
                *next += *input * push;
            }
        }
    }
}
