//! The functions of the state in which a set's channels are expanded.
//!
//! Each is a product of Chebyshev polynomials in the amplitudes and one harmonic of the angles. A decaying pair
//! enters as `ρ^|k| Tₘ(2ρ² − 1) e^{ikθ}`, so that the expansion is smooth at rest. Orders are cut off on an ellipsoid.

use koopfuse_linalg::Lanes;
use serde::{Deserialize, Serialize};

use crate::dynamics::{Layout, MAX_AMPLITUDES, MAX_ANGLES, MAX_AXES};

pub(crate) const MAX_ORDER: usize = 63;
/// No fit comes near this; it stops a damaged description from asking for much memory.
const MAX_BOX: usize = 100_000;

/// For each of a set's own angles, its whole-number combination of the model's angles.
pub(crate) type Winding = [[i32; MAX_ANGLES]; MAX_ANGLES];
pub(crate) const PLAIN: Winding = [[1, 0], [0, 1]];

/// What defines a basis.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Shape {
    pub layout: Layout,
    /// The highest order on each axis; 0 where the set doesn't see it.
    pub orders: [usize; MAX_AXES],
    pub winding: Winding,
    /// The range of each amplitude. Beyond it the polynomials go on as straight lines.
    pub domain: [(f64, f64); MAX_AMPLITUDES],
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "Shape", into = "Shape")]
pub(crate) struct Basis {
    pub shape: Shape,
    /// Each product of polynomials, with the number of leading waves that it multiplies.
    pub radials: Vec<([usize; MAX_AMPLITUDES], usize)>,
    /// Harmonics of the set's own angles, lowest first. The waves are 1, then each one's cosine and sine.
    pub harmonics: Vec<[i32; MAX_ANGLES]>,
    partners: [Option<usize>; MAX_AXES],
    amplitudes: usize,
    axes: usize,
    size: usize,
}

/// One function's place in the tensor product.
#[derive(Clone, Copy)]
pub(crate) struct Term {
    pub radial: usize,
    pub harmonic: usize,
    pub orders: [usize; MAX_AXES],
}

impl From<Basis> for Shape {
    fn from(basis: Basis) -> Self {
        basis.shape
    }
}

impl TryFrom<Shape> for Basis {
    type Error = &'static str;

    fn try_from(shape: Shape) -> Result<Self, Self::Error> {
        if shape.is_sound() { Ok(Self::new(shape)) } else { Err("the orders of a basis are out of range") }
    }
}

impl Shape {
    pub fn is_sound(&self) -> bool {
        self.layout.fits_a_state()
            && self.orders.iter().all(|&order| order <= MAX_ORDER)
            && self.orders.iter().map(|order| order + 1).product::<usize>() <= MAX_BOX
            && self.domain[..self.layout.amplitudes().len()].iter().all(|(low, high)| low <= high)
            && self.winding.as_flattened().iter().all(|turns| (-8..=8).contains(turns))
    }
}

impl Basis {
    pub fn new(shape: Shape) -> Self {
        let (amplitudes, axes) = (shape.layout.amplitudes().len(), shape.layout.axes());
        let top = |axis: usize, end: usize| if axis < end { shape.orders[axis] } else { 0 };
        let extent = |axis: usize, order: usize| match order {
            0 => 0.0,
            _ => (order as f64 / (shape.orders[axis] as f64 + 0.5)).powi(2),
        };
        let wave_extent = |k: &[i32; 2]| {
            extent(amplitudes, k[0].unsigned_abs() as usize)
                + extent(amplitudes + 1, k[1].unsigned_abs() as usize)
        };
        let (first, second) = (top(amplitudes, axes) as i32, top(amplitudes + 1, axes) as i32);
        let mut harmonics: Vec<[i32; 2]> = (0..=first)
            .flat_map(|a| (-second..=second).map(move |b| [a, b]))
            .filter(|k| *k > [0, 0] && wave_extent(k) <= 1.0)
            .collect();
        harmonics.sort_by(|a, b| wave_extent(a).total_cmp(&wave_extent(b)));
        let mut radials = Vec::new();
        for a in 0..=top(0, amplitudes) {
            for b in 0..=top(1, amplitudes) {
                for c in 0..=top(2, amplitudes) {
                    let room = 1.0 - extent(0, a) - extent(1, b) - extent(2, c);
                    if room >= 0.0 {
                        radials
                            .push(([a, b, c], 1 + 2 * harmonics.partition_point(|k| wave_extent(k) <= room)));
                    }
                }
            }
        }
        Self::of_terms(shape, radials, harmonics)
    }

    /// The basis with just these terms, in this order; `None` if they go beyond `shape`.
    pub fn explicit(
        shape: Shape,
        radials: Vec<([usize; MAX_AMPLITUDES], usize)>,
        harmonics: Vec<[i32; MAX_ANGLES]>,
    ) -> Option<Self> {
        let (amplitudes, axes) = (shape.layout.amplitudes().len(), shape.layout.axes());
        let is_within =
            |axis: usize, end: usize, order: usize| order == 0 || (axis < end && order <= shape.orders[axis]);
        let is_sound = shape.is_sound()
            && radials.first().is_some_and(|radial| radial.0 == [0; MAX_AMPLITUDES])
            && radials.iter().all(|(degrees, waves)| {
                (1..=1 + 2 * harmonics.len()).contains(waves)
                    && (0..MAX_AMPLITUDES).all(|axis| is_within(axis, amplitudes, degrees[axis]))
            })
            && harmonics.iter().all(|turns| {
                (0..MAX_ANGLES)
                    .all(|own| is_within(amplitudes + own, axes, turns[own].unsigned_abs() as usize))
            });
        is_sound.then(|| Self::of_terms(shape, radials, harmonics))
    }

    pub(super) fn of_terms(
        shape: Shape,
        radials: Vec<([usize; MAX_AMPLITUDES], usize)>,
        harmonics: Vec<[i32; MAX_ANGLES]>,
    ) -> Self {
        let (amplitudes, axes) = (shape.layout.amplitudes().len(), shape.layout.axes());
        let size = radials.iter().map(|radial| radial.1).sum();
        let partners = std::array::from_fn(|axis| shape.layout.partner(axis));
        Self { shape, radials, harmonics, partners, amplitudes, axes, size }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn axes(&self) -> usize {
        self.axes
    }

    pub(super) fn amplitudes(&self) -> usize {
        self.amplitudes
    }

    /// The other axis of a decaying pair.
    pub(super) fn partner(&self, axis: usize) -> Option<usize> {
        self.partners.get(axis).copied().flatten()
    }

    /// Whether the set's own angles are the model's. A harmonic then has the same power of a pair's amplitude as of its turn.
    pub(super) fn is_plain(&self) -> bool {
        self.shape.winding == PLAIN
    }

    /// A harmonic of the set's own angles, as one of the model's.
    #[inline(always)]
    pub(super) fn turns(&self, harmonic: &[i32; MAX_ANGLES]) -> [i32; MAX_ANGLES] {
        let [first, second] = self.shape.winding;
        [harmonic[0] * first[0] + harmonic[1] * second[0], harmonic[0] * first[1] + harmonic[1] * second[1]]
    }

    /// The polynomials' argument at an amplitude, which is within ±1 over the domain, and its derivative.
    #[inline(always)]
    pub(super) fn place<const N: usize>(&self, axis: usize, amplitude: Lanes<N>) -> (Lanes<N>, Lanes<N>) {
        let (low, high) = self.shape.domain[axis];
        if self.partners[axis].is_some() {
            let stretch = amplitude * (4.0 / (high * high));
            (stretch * amplitude * 0.5 - Lanes::ONE, stretch)
        } else {
            let stretch = Lanes([2.0 / (high - low); N]);
            ((amplitude - Lanes([low.midpoint(high); N])) * stretch, stretch)
        }
    }

    /// Whether the functions change along one of the model's axes.
    pub fn sees(&self, axis: usize) -> bool {
        let own_angles = (self.amplitudes..self.axes).filter(|&own| self.shape.orders[own] > 0);
        match axis.checked_sub(self.amplitudes) {
            None => self.shape.orders[axis] > 0 || self.partners[axis].is_some_and(|angle| self.sees(angle)),
            Some(angle) => {
                own_angles.into_iter().any(|own| self.shape.winding[own - self.amplitudes][angle] != 0)
            }
        }
    }

    pub fn terms(&self) -> Vec<Term> {
        let mut terms = Vec::with_capacity(self.size);
        for (radial, &(powers, waves)) in self.radials.iter().enumerate() {
            for harmonic in (0..waves).map(|wave| wave.div_ceil(2)) {
                let k = if harmonic == 0 { [0, 0] } else { self.harmonics[harmonic - 1] };
                let orders = std::array::from_fn(|axis| match axis.checked_sub(self.amplitudes) {
                    None => powers[axis],
                    Some(angle) => k.get(angle).map_or(0, |turns| turns.unsigned_abs() as usize),
                });
                terms.push(Term { radial, harmonic, orders });
            }
        }
        terms
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Coordinate::{Angle, Pair, Real};
    use crate::dynamics::State;
    use crate::observation::Factors;

    fn basis(kinds: &[crate::Coordinate], winding: Winding) -> Basis {
        Basis::new(Shape {
            layout: Layout(kinds.to_vec()),
            orders: [3, 2, 3, 2],
            winding,
            domain: [(-0.5, 1.0); 3],
        })
    }

    #[test]
    fn derivatives_match_finite_differences_for_every_kind() {
        let kinds: [&[_]; 6] =
            [&[Angle], &[Real, Angle], &[Pair, Pair], &[Angle, Angle], &[Real, Real, Real], &[Real, Pair]];
        for (kinds, winding) in kinds.iter().flat_map(|kinds| [(kinds, PLAIN), (kinds, [[2, 0], [1, -1]])]) {
            let basis = basis(kinds, winding);
            for state in
                [State::new(0.3, 0.7, -0.2, 2.0, 0.0, 0.0), State::new(1.1, 0.2, 0.9, -1.0, 0.0, 0.0)]
            {
                let mut out = vec![0.0; basis.size() * (1 + basis.axes())];
                Factors::new(&basis).evaluate(&basis, &state, &mut out);
                for axis in 0..basis.axes() {
                    let nudge = State::ith(axis, 1e-6);
                    let ends = basis.design(&[state - nudge, state + nudge]);
                    for (term, slope) in out[(1 + axis) * basis.size()..][..basis.size()].iter().enumerate() {
                        assert!(
                            ((ends[(term, 1)] - ends[(term, 0)]) / 2e-6 - slope).abs()
                                < 1e-6 * (1.0 + slope.abs())
                        );
                    }
                }
            }
        }
    }

    #[test]
    fn a_pair_has_the_functions_of_its_closed_form() {
        let (basis, size, angle) = (basis(&[Pair], [[2, 0], [0, 1]]), 0.6f64, 0.9f64);
        let design = basis.design(&[State::new(size, angle, 0.0, 0.0, 0.0, 0.0)]);
        let functions =
            basis.radials.iter().flat_map(|&(degrees, waves)| (0..waves).map(move |wave| (degrees[0], wave)));
        for ((degree, wave), found) in functions.zip(&design) {
            let turns = 2 * wave.div_ceil(2) as i32;
            let (sin, cos) = (f64::from(turns) * angle).sin_cos();
            let polynomial = (degree as f64 * (2.0 * size * size - 1.0).acos()).cos();
            let wave = size.powi(turns) * if wave > 0 && wave % 2 == 0 { sin } else { cos };
            assert!((found - polynomial * wave).abs() < 1e-14);
        }
    }

    #[test]
    fn a_pair_at_rest_has_no_phase() {
        let design = basis(&[Pair], PLAIN).design(&[State::zeros(), State::ith(1, 2.0)]);
        assert!((design.column(0) - design.column(1)).norm() < 1e-20);
    }
}
