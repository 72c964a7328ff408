//! The shape functions at one point, with a node in each lane.
//!
//! The tree numbers its leaves depth first, so consecutive nodes lie close together. They are taken a group at a time,
//! which needs no gathering.

use nalgebra::DMatrix;
use pulp::{Arch, Simd, WithSimd};

use crate::MOST_DIMENSIONS;
use crate::kernel::{Moments, weight};

/// Nodes in a group: the lanes of the widest vectors.
pub(crate) const GROUP: usize = 8;
pub(crate) type Group = [f64; GROUP];

/// For each group: its coordinates axis by axis, then its inverse radii. The padding is too far away to have weight.
pub(crate) fn pack(nodes: &DMatrix<f64>, inverse_radii: &[f64]) -> Vec<Group> {
    let size = nodes.ncols();
    let mut packed = vec![[1e120; GROUP]; nodes.nrows().div_ceil(GROUP) * (size + 1)];
    for (node, (centre, inverse_radius)) in nodes.row_iter().zip(inverse_radii).enumerate() {
        let slots = packed[node / GROUP * (size + 1)..].iter_mut();
        slots
            .zip(centre.iter().chain([inverse_radius]))
            .for_each(|(slot, &value)| slot[node % GROUP] = value);
    }
    packed
}

/// The shape functions at one point, and the memory to compute them without allocating.
#[derive(Clone, Debug)]
pub struct Shape {
    nodes: usize,
    /// The first `used` groups and values are those of the point.
    used: usize,
    groups: Vec<u32>,
    values: Vec<Group>,
}

impl Shape {
    pub(crate) fn new(nodes: usize) -> Self {
        let groups = nodes.div_ceil(GROUP);
        Self { nodes, used: 0, groups: vec![0; groups], values: vec![[0.0; GROUP]; groups] }
    }

    /// Nodes in increasing order, each with its function's value. Those left out are zero, and so are some listed.
    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> {
        let groups = self.groups[..self.used].iter().zip(&self.values);
        groups.flat_map(|(&group, &values)| (group as usize * GROUP..self.nodes).zip(values))
    }

    /// `Σ ψᵢ fieldᵢ`: the value at the point of a field that is given, and finite, at every node.
    ///
    /// # Panics
    /// Unless `field` has a value for each node.
    pub fn interpolate(&self, field: &[f64]) -> f64 {
        assert_eq!(field.len(), self.nodes, "a value for each node");
        Arch::new().dispatch(Interpolation { shape: self, field })
    }

    pub(crate) fn clear(&mut self) {
        self.used = 0;
    }

    /// Evaluates these groups of the [packed](pack) nodes. False, and empty, if no weight reaches the point.
    pub(crate) fn evaluate(&mut self, packed: &[Group], groups: &[u32], point: &[f64]) -> bool {
        self.groups[..groups.len()].copy_from_slice(groups);
        let inside = Arch::new().dispatch(Evaluation { packed, groups, point, values: &mut self.values });
        self.used = if inside { groups.len() } else { 0 };
        inside
    }
}

struct Interpolation<'a> {
    shape: &'a Shape,
    field: &'a [f64],
}

impl WithSimd for Interpolation<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let (whole, rest) = self.field.as_chunks::<GROUP>();
        let (mut sum, mut last) = (simd.splat_f64s(0.0), 0.0);
        for (&group, values) in self.shape.groups[..self.shape.used].iter().zip(&self.shape.values) {
            let Some(known) = whole.get(group as usize) else {
                last = values.iter().zip(rest).map(|(value, known)| value * known).sum();
                break;
            };
            for (&value, &known) in S::as_simd_f64s(values).0.iter().zip(S::as_simd_f64s(known).0) {
                sum = simd.mul_add_e_f64s(value, known, sum);
            }
        }
        simd.reduce_sum_f64s(sum) + last
    }
}

struct Evaluation<'a> {
    packed: &'a [Group],
    groups: &'a [u32],
    point: &'a [f64],
    values: &'a mut [Group],
}

impl WithSimd for Evaluation<'_> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> bool {
        match self.point.len() {
            2 => self.run::<S, 2>(simd, 2),
            3 => self.run::<S, 3>(simd, 3),
            4 => self.run::<S, 4>(simd, 4),
            size => self.run::<S, MOST_DIMENSIONS>(simd, size),
        }
    }
}

impl Evaluation<'_> {
    #[inline(always)]
    fn run<S: Simd, const MOST: usize>(self, simd: S, size: usize) -> bool {
        let (mut point, mut offset) = ([simd.splat_f64s(0.0); MOST], [simd.splat_f64s(0.0); MOST]);
        for (lanes, &x) in point.iter_mut().zip(&self.point[..size]) {
            *lanes = simd.splat_f64s(x);
        }
        let mut moments = Moments::<S, MOST>::new(simd, size);
        for (&group, values) in self.groups.iter().zip(&mut *self.values) {
            let nodes = &self.packed[group as usize * (size + 1)..][..size + 1];
            for (part, value) in S::as_mut_simd_f64s(values).0.iter_mut().enumerate() {
                for a in 0..size {
                    offset[a] = simd.sub_f64s(S::as_simd_f64s(&nodes[a]).0[part], point[a]);
                }
                *value = weight(simd, &offset[..size], S::as_simd_f64s(&nodes[size]).0[part]);
                moments.add(*value, &offset);
            }
        }
        let Some(moments) = moments.across_lanes() else { return false };
        let correction = moments.correction();
        for (&group, values) in self.groups.iter().zip(&mut *self.values) {
            let nodes = &self.packed[group as usize * (size + 1)..][..size];
            for (part, value) in S::as_mut_simd_f64s(values).0.iter_mut().enumerate() {
                let mut factor = simd.splat_f64s(correction.constant);
                for a in 0..size {
                    let offset = simd.sub_f64s(S::as_simd_f64s(&nodes[a]).0[part], point[a]);
                    factor = simd.mul_add_e_f64s(simd.splat_f64s(correction.slope[a]), offset, factor);
                }
                *value = simd.mul_f64s(*value, factor);
            }
        }
        true
    }
}
