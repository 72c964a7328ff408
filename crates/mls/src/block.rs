//! The shape functions at many points, with a point in each lane.

use nalgebra::DMatrix;
use pulp::{Simd, WithSimd};

use crate::MOST_DIMENSIONS;
use crate::kernel::{Moments, weight};

/// Some points, and the nodes that may reach them.
pub(crate) struct Block<'a> {
    pub points: &'a DMatrix<f64>,
    /// The nodes' coordinates, node by node.
    pub centres: Vec<f64>,
    pub inverse_radii: Vec<f64>,
}

impl WithSimd for Block<'_> {
    /// The values, node by node.
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        match self.points.ncols() {
            2 => self.values::<S, 2>(simd, 2),
            3 => self.values::<S, 3>(simd, 3),
            4 => self.values::<S, 4>(simd, 4),
            size => self.values::<S, MOST_DIMENSIONS>(simd, size),
        }
    }
}

impl Block<'_> {
    #[inline(always)]
    #[expect(clippy::needless_range_loop, reason = "each axis indexes several arrays")]
    fn values<S: Simd, const MOST: usize>(&self, simd: S, size: usize) -> Vec<f64> {
        let (rows, zero) = (self.points.nrows(), simd.splat_f64s(0.0));
        let mut values = vec![0.0; rows * self.inverse_radii.len()];
        let mut weights = vec![zero; self.inverse_radii.len()];
        for start in (0..rows).step_by(S::F64_LANES) {
            let lanes = start..rows.min(start + S::F64_LANES);
            let (mut point, mut offset) = ([zero; MOST], [zero; MOST]);
            for a in 0..size {
                point[a] = simd.partial_load_f64s(&self.points.as_slice()[a * rows..][lanes.clone()]);
            }
            let mut moments = Moments::<S, MOST>::new(simd, size);
            let nodes = self.centres.chunks_exact(size).zip(&self.inverse_radii);
            for ((centre, &inverse_radius), kept) in nodes.zip(&mut weights) {
                for a in 0..size {
                    offset[a] = simd.sub_f64s(simd.splat_f64s(centre[a]), point[a]);
                }
                *kept = weight(simd, &offset[..size], simd.splat_f64s(inverse_radius));
                moments.add(*kept, &offset);
            }
            let correction = moments.correction();
            let nodes = self.centres.chunks_exact(size).zip(&weights);
            for ((centre, &weight), column) in nodes.zip(values.chunks_exact_mut(rows)) {
                let mut factor = correction.constant;
                for a in 0..size {
                    let offset = simd.sub_f64s(simd.splat_f64s(centre[a]), point[a]);
                    factor = simd.mul_add_e_f64s(correction.slope[a], offset, factor);
                }
                match S::as_mut_simd_f64s(&mut column[lanes.clone()]) {
                    ([whole], _) => *whole = simd.mul_f64s(weight, factor),
                    (_, part) => simd.partial_store_f64s(part, simd.mul_f64s(weight, factor)),
                }
            }
        }
        values
    }
}
