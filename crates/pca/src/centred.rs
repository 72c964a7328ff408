//! The data less their mean, visited in blocks so that no centred copy of the whole is made.

use koopfuse_linalg::{Rows, gram, merge_in_order, product, transposed_product};
use nalgebra::{DMatrix, DVector};

use crate::{Error, check_columns};

/// Rows in a block: enough for matrix products to run near their peak.
const BLOCK_ROWS: usize = 256;
/// Centring after a product loses the square of the mean's size over the spread. Beyond this, blocks are centred first.
const MOST_OFFSET: f64 = 4.0;

pub(crate) struct Centred<'a> {
    /// Each block's run and first row.
    blocks: Vec<(&'a DMatrix<f64>, usize)>,
    pub mean: DVector<f64>,
    pub rows: usize,
    /// The sum of the channels' variances.
    pub total_variance: f64,
}

impl<'a> Centred<'a> {
    pub fn new(runs: &'a [DMatrix<f64>]) -> Result<Self, Error> {
        let first = runs.iter().find(|run| !run.is_empty()).ok_or(Error::Empty)?;
        runs.iter().try_for_each(|run| check_columns(first.ncols(), run.ncols()))?;
        let rows = runs.iter().map(DMatrix::nrows).sum();
        let channels: Vec<usize> = (0..first.ncols()).collect();
        let (mut mean, mut total_variance) = (Vec::new(), 0.0);
        merge_in_order(
            &channels.chunks(64).collect::<Vec<_>>(),
            |chunk| chunk.iter().map(|&channel| moments(runs, rows, channel, first[(0, channel)])).collect(),
            |found: Vec<(f64, f64)>| {
                mean.extend(found.iter().map(|moment| moment.0));
                total_variance += found.iter().map(|moment| moment.1).sum::<f64>();
            },
        );
        if !total_variance.is_finite() {
            return Err(Error::NotFinite);
        }
        let starts = |run: &'a DMatrix<f64>| (0..run.nrows()).step_by(BLOCK_ROWS).map(move |row| (run, row));
        Ok(Self { blocks: runs.iter().flat_map(starts).collect(), mean: mean.into(), rows, total_variance })
    }

    fn block(&self, &(run, start): &(&DMatrix<f64>, usize)) -> DMatrix<f64> {
        let rows = BLOCK_ROWS.min(run.nrows() - start);
        let mut values = Vec::with_capacity(rows * run.ncols());
        for (column, mean) in run.as_slice().chunks_exact(run.nrows()).zip(&self.mean) {
            values.extend(column[start..start + rows].iter().map(|value| value - mean));
        }
        DMatrix::from_vec(rows, run.ncols(), values)
    }

    fn average(
        &self,
        columns: usize,
        term: impl Fn(&(&DMatrix<f64>, usize)) -> DMatrix<f64> + Sync,
    ) -> DMatrix<f64> {
        let mut sum = DMatrix::zeros(self.mean.len(), columns);
        merge_in_order(&self.blocks, |block| term(block), |part| sum += part);
        sum / self.rows as f64
    }

    /// `C = XᵀX / n`.
    pub fn covariance(&self) -> DMatrix<f64> {
        self.average(self.mean.len(), |block| gram(&self.block(block)))
    }

    /// `C V`, in one pass over the data.
    pub fn covariance_times(&self, vectors: &DMatrix<f64>) -> DMatrix<f64> {
        if self.mean.norm_squared() > MOST_OFFSET.powi(2) * self.total_variance {
            return self.average(vectors.ncols(), |block| {
                let block = self.block(block);
                transposed_product(&block, &product(&block, vectors))
            });
        }
        // Centring the scores centres the product, since they then sum to zero, and the data need not be copied.
        let offsets = self.mean.tr_mul(vectors);
        self.average(vectors.ncols(), |&(run, start)| {
            let block = Rows::new(run, start..run.nrows().min(start + BLOCK_ROWS));
            let mut scores = block.times(Rows::all(vectors));
            scores
                .column_iter_mut()
                .zip(&offsets)
                .for_each(|(mut score, offset)| score.add_scalar_mut(-offset));
            block.transposed_times(Rows::all(&scores))
        })
    }

    /// `Xᵀ`, whole.
    pub fn transposed(&self) -> DMatrix<f64> {
        let mut values = Vec::with_capacity(self.rows * self.mean.len());
        self.blocks.iter().for_each(|block| values.extend(self.block(block).transpose().iter()));
        DMatrix::from_vec(self.mean.len(), self.rows, values)
    }
}

/// A channel's mean and variance. Summing about one of its own values keeps a constant channel exactly constant.
fn moments(runs: &[DMatrix<f64>], rows: usize, channel: usize, origin: f64) -> (f64, f64) {
    let columns = || runs.iter().map(|run| &run.as_slice()[channel * run.nrows()..][..run.nrows()]);
    let mean = origin + columns().map(|column| sum(column, |x| x - origin)).sum::<f64>() / rows as f64;
    (mean, columns().map(|column| sum(column, |x| (x - mean) * (x - mean))).sum::<f64>() / rows as f64)
}

/// A sum in eight lanes, which the compiler can vectorise.
fn sum(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let (chunks, rest) = values.as_chunks::<8>();
    let mut lanes = [0.0; 8];
    for chunk in chunks {
        lanes.iter_mut().zip(chunk).for_each(|(lane, &value)| *lane += term(value));
    }
    lanes.iter().sum::<f64>() + rest.iter().map(|&value| term(value)).sum::<f64>()
}
