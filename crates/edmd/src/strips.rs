//! A sparse matrix kept as short strips of its columns, which multiply as whole vectors.

use nalgebra::DMatrix;

/// Rows in a strip. A local dictionary's neighbours have nearby numbers, so most of a strip is filled.
const HEIGHT: usize = 8;

/// For each band of rows, the columns that are not zero in it, and their entries.
pub(crate) struct Strips(Vec<(Vec<u32>, Vec<[f64; HEIGHT]>)>);

impl Strips {
    /// `matrix + ridge · I`, for a symmetric matrix.
    pub fn new(matrix: &DMatrix<f64>, ridge: f64) -> Self {
        let size = matrix.nrows();
        let band = |(band, rows): (usize, &[f64])| {
            let mut bits = vec![0; size];
            for row in rows.chunks_exact(size) {
                bits.iter_mut().zip(row).for_each(|(bits, value)| *bits |= value.to_bits() << 1);
            }
            let strip = |column: usize| {
                let entry = |lane: usize| rows.get(lane * size + column).copied().unwrap_or(0.0);
                let mut strip: [f64; HEIGHT] = std::array::from_fn(entry);
                if column / HEIGHT == band {
                    strip[column % HEIGHT] += ridge;
                }
                (column as u32, strip)
            };
            (0..size).filter(|&column| bits[column] != 0 || column / HEIGHT == band).map(strip).unzip()
        };
        Self(matrix.as_slice().chunks(HEIGHT * size).enumerate().map(band).collect())
    }

    /// The product with `N` vectors at once, given and returned row by row.
    pub fn times<const N: usize>(&self, vectors: &[[f64; N]]) -> Vec<[f64; N]> {
        let mut product = Vec::with_capacity(self.0.len() * HEIGHT);
        for (columns, strips) in &self.0 {
            let mut sums = [[0.0; HEIGHT]; N];
            for (&column, strip) in columns.iter().zip(strips) {
                for (sums, factor) in sums.iter_mut().zip(vectors[column as usize]) {
                    sums.iter_mut().zip(strip).for_each(|(sum, entry)| *sum += entry * factor);
                }
            }
            product.extend((0..HEIGHT).map(|lane| std::array::from_fn(|k| sums[k][lane])));
        }
        product.truncate(vectors.len());
        product
    }
}
