//! The shape functions at one point, computed across the nearby nodes with vector instructions.

use nalgebra::DMatrix;

use crate::MOST_DIMENSIONS;

const LANES: usize = 8;
type Lanes = [f64; LANES];

/// Added to the nodes' covariance, relative to their squared distance, so that flat layouts stay solvable.
const RIDGE: f64 = 1e-9;

/// Some nodes, packed for vector instructions, with room for the work on them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Kernel {
    /// Axis by axis.
    centres: Vec<Lanes>,
    /// Infinite in the padding, whose weights are then zero.
    inverse_radii: Vec<Lanes>,
    offsets: Vec<Lanes>,
    values: Vec<Lanes>,
}

impl Kernel {
    /// A kernel that can load this many nodes without allocating.
    pub fn with_capacity(nodes: usize, dimension: usize) -> Self {
        let room = |axes: usize| Vec::with_capacity(axes * nodes.div_ceil(LANES));
        Self { centres: room(dimension), inverse_radii: room(1), offsets: room(dimension), values: room(1) }
    }

    pub fn load(&mut self, nodes: &DMatrix<f64>, inverse_radii: &[f64], chosen: &[usize]) {
        let groups = chosen.len().div_ceil(LANES);
        let gather = |target: &mut [Lanes], source: &[f64], padding: f64| {
            let (used, spare) = target.as_flattened_mut().split_at_mut(chosen.len());
            used.iter_mut().zip(chosen).for_each(|(value, &node)| *value = source[node]);
            spare.fill(padding);
        };
        self.centres.resize(groups * nodes.ncols(), [0.0; LANES]);
        self.offsets.resize(groups * nodes.ncols(), [0.0; LANES]);
        self.inverse_radii.resize(groups, [0.0; LANES]);
        self.values.resize(groups, [0.0; LANES]);
        gather(&mut self.inverse_radii, inverse_radii, f64::INFINITY);
        for (axis, source) in nodes.as_slice().chunks_exact(nodes.nrows()).enumerate() {
            gather(&mut self.centres[axis * groups..][..groups], source, 0.0);
        }
    }

    /// The values from the last evaluation, one for each loaded node, then padding.
    pub fn values(&self) -> &[f64] {
        self.values.as_flattened()
    }

    /// `ψᵢ(x) = wᵢ (1 + (x − m)ᵀC⁻¹(xᵢ − m))`, for weights `wᵢ` scaled to sum to one, and the nodes' weighted mean
    /// `m` and covariance `C`. In this form the sum is one however `C` is regularised. False if no weight reaches.
    pub fn evaluate(&mut self, point: &[f64]) -> bool {
        !self.values.is_empty()
            && pulp::Arch::new().dispatch(
                #[inline(always)]
                || match point.len() {
                    2 => self.evaluate_in::<2>(&point[..2]),
                    3 => self.evaluate_in::<3>(&point[..3]),
                    _ => self.evaluate_in::<MOST_DIMENSIONS>(point),
                },
            )
    }

    #[inline(always)]
    fn evaluate_in<const MOST: usize>(&mut self, point: &[f64]) -> bool {
        let (groups, dimension) = (self.values.len(), point.len());
        let count = groups * LANES;
        let weights = self.values.as_flattened_mut();
        let offsets = self.offsets.as_flattened_mut();
        weights.fill(0.0);
        for (axis, x) in point.iter().enumerate() {
            let centres = &self.centres.as_flattened()[axis * count..][..count];
            for ((offset, square), centre) in
                offsets[axis * count..].iter_mut().zip(&mut *weights).zip(centres)
            {
                *offset = centre - x;
                *square += *offset * *offset;
            }
        }
        for (weight, inverse_radius) in weights.iter_mut().zip(self.inverse_radii.as_flattened()) {
            *weight = cubic_spline(weight.sqrt() * inverse_radius);
        }
        let total = sum(self.values.iter().copied());
        if total <= 0.0 {
            return false;
        }
        let scale = 1.0 / total;
        let axis = |axis: usize| &self.offsets[axis * groups..][..groups];
        let (mut mean, mut covariance, mut spread) = ([0.0; MOST], [[0.0; MOST]; MOST], 0.0);
        for a in 0..dimension {
            mean[a] = scale * sum(self.values.iter().zip(axis(a)).map(|(w, x)| times(*w, *x)));
            for b in 0..=a {
                let terms =
                    self.values.iter().zip(axis(a)).zip(axis(b)).map(|((w, x), y)| times(times(*w, *x), *y));
                covariance[a][b] = scale * sum(terms) - mean[a] * mean[b];
            }
            spread += covariance[a][a] + mean[a] * mean[a];
        }
        let slope = solve(covariance, mean, dimension, RIDGE * spread + f64::MIN_POSITIVE);
        for (group, weights) in self.values.iter_mut().enumerate() {
            let mut factor = [scale; LANES];
            for a in 0..dimension {
                let offsets = self.offsets[a * groups + group];
                for lane in 0..LANES {
                    factor[lane] -= scale * slope[a] * (offsets[lane] - mean[a]);
                }
            }
            *weights = times(*weights, factor);
        }
        true
    }
}

/// The cubic B-spline at `q` radii from its centre, up to a constant factor; zero for NaN.
#[inline(always)]
fn cubic_spline(q: f64) -> f64 {
    let cube = |x: f64| if x > 0.0 { x * x * x } else { 0.0 };
    cube(1.0 - q) - 4.0 * cube(0.5 - q)
}

#[inline(always)]
fn times(mut a: Lanes, b: Lanes) -> Lanes {
    for lane in 0..LANES {
        a[lane] *= b[lane];
    }
    a
}

#[inline(always)]
fn sum(terms: impl Iterator<Item = Lanes>) -> f64 {
    let mut sums = [0.0; LANES];
    for term in terms {
        for lane in 0..LANES {
            sums[lane] += term[lane];
        }
    }
    // Hiding the lanes' fate keeps the optimiser from narrowing the loop above to suit the reduction.
    std::hint::black_box(sums).iter().sum()
}

/// Solves `C s = right` from the lower triangle by `LDLᵀ` with a ridge, and takes the ridge's bias out to first order.
#[inline(always)]
fn solve<const MOST: usize>(
    mut c: [[f64; MOST]; MOST],
    right: [f64; MOST],
    size: usize,
    ridge: f64,
) -> [f64; MOST] {
    let (mut pivots, mut inverses) = ([0.0; MOST], [0.0; MOST]);
    for a in 0..size {
        for b in 0..a {
            c[a][b] = (c[a][b] - (0..b).map(|k| c[a][k] * c[b][k] * pivots[k]).sum::<f64>()) * inverses[b];
        }
        pivots[a] = (c[a][a] - (0..a).map(|k| c[a][k] * c[a][k] * pivots[k]).sum::<f64>()).max(0.0) + ridge;
        inverses[a] = 1.0 / pivots[a];
    }
    let mut solution = [0.0; MOST];
    for _ in 0..2 {
        for a in 0..size {
            solution[a] = right[a] + ridge * solution[a] - (0..a).map(|k| c[a][k] * solution[k]).sum::<f64>();
        }
        for a in (0..size).rev() {
            solution[a] =
                solution[a] * inverses[a] - (a + 1..size).map(|k| c[k][a] * solution[k]).sum::<f64>();
        }
    }
    solution
}
