//! Products of a matrix `W` with itself that pass over its blocks of zeros. A set's runs move only that set's decoder, so
//! with two sets this saves three quarters of the work.

use std::ops::Range;

use koopfuse_linalg::{Rows, add_outer_gram};
use nalgebra::DMatrix;
use rayon::prelude::*;

/// The columns whose zeros are looked for together.
const STRIP: usize = 32;

/// Some consecutive columns, without the rows above and below that are zero in all of them.
struct Block {
    rows: Range<usize>,
    first: usize,
    entries: DMatrix<f64>,
}

pub(super) struct Blocks {
    blocks: Vec<Block>,
    shape: (usize, usize),
}

impl Block {
    fn within(&self, rows: &Range<usize>) -> Rows<'_> {
        Rows::new(&self.entries, rows.start - self.rows.start..rows.end - self.rows.start)
    }
}

impl Blocks {
    pub fn of(matrix: &DMatrix<f64>) -> Self {
        let height = matrix.nrows().max(1);
        let filled = |strip: &[f64]| {
            let columns = || strip.chunks_exact(height);
            let first = columns().filter_map(|own| own.iter().position(|&entry| entry != 0.0)).min();
            let last = columns().filter_map(|own| own.iter().rposition(|&entry| entry != 0.0)).max();
            (first.unwrap_or(0)..last.map_or(0, |last| last + 1), strip.len() / height)
        };
        let (strips, mut next): (Vec<_>, _) =
            (matrix.as_slice().chunks(STRIP * height).map(filled).collect(), 0);
        let block = |alike: &[(Range<usize>, usize)]| {
            let (rows, first, count) =
                (alike[0].0.clone(), next, alike.iter().map(|strip| strip.1).sum::<usize>());
            let mut entries = Vec::with_capacity(rows.len() * count);
            let columns = matrix.as_slice().chunks_exact(height).skip(first).take(count);
            columns.for_each(|own| entries.extend_from_slice(&own[rows.clone()]));
            next += count;
            Block { entries: DMatrix::from_vec(rows.len(), count, entries), rows, first }
        };
        Self { blocks: strips.chunk_by(|a, b| a.0 == b.0).map(block).collect(), shape: matrix.shape() }
    }

    /// The lower triangle of `I − W Wᵀ`.
    pub fn outer_complement(&self) -> DMatrix<f64> {
        let part = |block: &Block| {
            let mut part = DMatrix::zeros(block.rows.len(), block.rows.len());
            add_outer_gram(&mut part, 1.0, &block.entries);
            ((block.rows.start, block.rows.start), part)
        };
        complement(self.shape.0, self.blocks.par_iter().map(part).collect())
    }

    /// The lower triangle of `I − WᵀW`.
    pub fn inner_complement(&self) -> DMatrix<f64> {
        let pairs = self
            .blocks
            .iter()
            .enumerate()
            .flat_map(|(place, own)| self.blocks[..=place].iter().map(move |other| (own, other)));
        let part = |&(own, other): &(&Block, &Block)| {
            let rows = Some(own.rows.start.max(other.rows.start)..own.rows.end.min(other.rows.end))
                .filter(|rows| !rows.is_empty())?;
            let part = if own.first == other.first {
                let mut part = DMatrix::zeros(own.entries.ncols(), own.entries.ncols());
                own.within(&rows).add_gram(&mut part, 1.0);
                part
            } else {
                own.within(&rows).transposed_times(other.within(&rows))
            };
            Some(((own.first, other.first), part))
        };
        complement(self.shape.1, pairs.collect::<Vec<_>>().par_iter().filter_map(part).collect())
    }
}

/// The identity less some parts, each with the place of its first entry.
fn complement(size: usize, parts: Vec<((usize, usize), DMatrix<f64>)>) -> DMatrix<f64> {
    let mut sum = DMatrix::identity(size, size);
    for (corner, part) in parts {
        let mut own = sum.view_mut(corner, part.shape());
        own -= part;
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_of_zeros_change_nothing_in_either_product() {
        let is_filled =
            |row: usize, column: usize| column > 200 || (column < 140 && (row < 3) == (column < 75));
        let matrix = DMatrix::from_fn(7, 215, |row, column| {
            f64::from(is_filled(row, column)) * ((row * column) as f64).cos()
        });
        let blocks = Blocks::of(&matrix);
        let outer = blocks.outer_complement() + &matrix * matrix.transpose() - DMatrix::identity(7, 7);
        let inner = blocks.inner_complement() + matrix.tr_mul(&matrix) - DMatrix::identity(215, 215);
        assert!(outer.lower_triangle().amax() + inner.lower_triangle().amax() < 1e-11);
    }
}
