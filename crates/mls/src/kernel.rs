//! The arithmetic of the shape functions, on vectors whose lanes hold different points or different nodes.
//!
//! `ψᵢ(x) = wᵢ (1 + (x − m)ᵀC⁻¹(xᵢ − m))`, for weights `wᵢ` scaled to sum to one, and the nodes' weighted mean `m` and
//! covariance `C`. In this form the sum is one however `C` is regularised.
//!
//! Everything here is inlined, and loops stand in for closures, so that it is compiled for the caller's instructions.
//! `MOST` bounds the dimension, which lets the loops of the usual dimensions unroll.
#![expect(clippy::needless_range_loop, reason = "the indices are those of the formulas")]

use pulp::{Scalar, Simd};

/// Added to the nodes' covariance, relative to their squared distance, so that flat layouts stay solvable.
const RIDGE: f64 = 1e-9;

/// The cubic B-spline at an offset from its centre, up to a constant factor.
#[inline(always)]
pub(crate) fn weight<S: Simd>(simd: S, offset: &[S::f64s], inverse_radius: S::f64s) -> S::f64s {
    let zero = simd.splat_f64s(0.0);
    let mut square = zero;
    for &x in offset {
        square = simd.mul_add_e_f64s(x, x, square);
    }
    let radii = simd.mul_f64s(simd.sqrt_f64s(square), inverse_radius);
    let outer = simd.max_f64s(simd.sub_f64s(simd.splat_f64s(1.0), radii), zero);
    let inner = simd.max_f64s(simd.sub_f64s(simd.splat_f64s(0.5), radii), zero);
    let twice = simd.add_f64s(inner, inner);
    let dent = simd.mul_f64s(simd.mul_f64s(twice, twice), inner);
    simd.sub_f64s(simd.mul_f64s(simd.mul_f64s(outer, outer), outer), dent)
}

/// Weighted sums of one, of the offsets `xᵢ − x`, and of their products in the lower triangle.
pub(crate) struct Moments<S: Simd, const MOST: usize> {
    simd: S,
    size: usize,
    total: S::f64s,
    first: [S::f64s; MOST],
    second: [[S::f64s; MOST]; MOST],
}

/// The linear function of a node's offset that turns its weight into its shape function.
pub(crate) struct Correction<T, const MOST: usize> {
    pub constant: T,
    pub slope: [T; MOST],
}

impl<S: Simd, const MOST: usize> Moments<S, MOST> {
    #[inline(always)]
    pub fn new(simd: S, size: usize) -> Self {
        let zero = simd.splat_f64s(0.0);
        Self { simd, size, total: zero, first: [zero; MOST], second: [[zero; MOST]; MOST] }
    }

    #[inline(always)]
    pub fn add(&mut self, weight: S::f64s, offset: &[S::f64s; MOST]) {
        let simd = self.simd;
        self.total = simd.add_f64s(self.total, weight);
        for a in 0..self.size {
            let weighted = simd.mul_f64s(weight, offset[a]);
            self.first[a] = simd.add_f64s(self.first[a], weighted);
            for b in 0..a + 1 {
                self.second[a][b] = simd.mul_add_e_f64s(weighted, offset[b], self.second[a][b]);
            }
        }
    }

    /// The sums over all lanes, or `None` if no weight reaches.
    #[inline(always)]
    pub fn across_lanes(&self) -> Option<Moments<Scalar, MOST>> {
        let mut sums = Moments::new(Scalar, self.size);
        sums.total = self.simd.reduce_sum_f64s(self.total);
        for a in 0..self.size {
            sums.first[a] = self.simd.reduce_sum_f64s(self.first[a]);
            for b in 0..a + 1 {
                sums.second[a][b] = self.simd.reduce_sum_f64s(self.second[a][b]);
            }
        }
        (sums.total > 0.0).then_some(sums)
    }

    /// It is finite even in a lane that no weight reaches, whose shape functions are therefore zero.
    #[inline(always)]
    pub fn correction(mut self) -> Correction<S::f64s, MOST> {
        let (simd, tiny) = (self.simd, self.simd.splat_f64s(1e-280));
        let scale = simd.div_f64s(simd.splat_f64s(1.0), simd.max_f64s(self.total, tiny));
        let (mut mean, mut spread) = (self.first, simd.splat_f64s(0.0));
        for a in 0..self.size {
            mean[a] = simd.mul_f64s(mean[a], scale);
            spread = simd.mul_add_e_f64s(self.second[a][a], scale, spread);
            for b in 0..a + 1 {
                let square = simd.mul_f64s(self.second[a][b], scale);
                self.second[a][b] = simd.negate_mul_add_e_f64s(mean[a], mean[b], square);
            }
        }
        let ridge = simd.mul_add_e_f64s(spread, simd.splat_f64s(RIDGE), tiny);
        let (mut slope, mut constant) = (self.solve(&mean, ridge), scale);
        for a in 0..self.size {
            slope[a] = simd.neg_f64s(simd.mul_f64s(slope[a], scale));
            constant = simd.negate_mul_add_e_f64s(slope[a], mean[a], constant);
        }
        Correction { constant, slope }
    }

    /// Solves `second · s = right` by `LDLᵀ` with a ridge, and takes the ridge's bias out to first order.
    #[inline(always)]
    fn solve(&mut self, right: &[S::f64s; MOST], ridge: S::f64s) -> [S::f64s; MOST] {
        let (simd, size, c) = (self.simd, self.size, &mut self.second);
        let zero = simd.splat_f64s(0.0);
        let (mut pivots, mut inverses, mut solution) = ([zero; MOST], [zero; MOST], [zero; MOST]);
        for a in 0..size {
            for b in 0..a + 1 {
                for k in 0..b {
                    c[a][b] = simd.negate_mul_add_e_f64s(simd.mul_f64s(c[a][k], pivots[k]), c[b][k], c[a][b]);
                }
                if b < a {
                    c[a][b] = simd.mul_f64s(c[a][b], inverses[b]);
                }
            }
            pivots[a] = simd.add_f64s(simd.max_f64s(c[a][a], zero), ridge);
            inverses[a] = simd.div_f64s(simd.splat_f64s(1.0), pivots[a]);
        }
        for _ in 0..2 {
            for a in 0..size {
                solution[a] = simd.mul_add_e_f64s(ridge, solution[a], right[a]);
                for k in 0..a {
                    solution[a] = simd.negate_mul_add_e_f64s(c[a][k], solution[k], solution[a]);
                }
            }
            for a in (0..size).rev() {
                solution[a] = simd.mul_f64s(solution[a], inverses[a]);
                for k in a + 1..size {
                    solution[a] = simd.negate_mul_add_e_f64s(c[k][a], solution[k], solution[a]);
                }
            }
        }
        solution
    }
}
