//! The functions of the state in which a set's channels are expanded.
//!
//! Each is a product of Chebyshev polynomials in the amplitudes and one harmonic of the angles. A decaying pair
//! enters as `ρ^|k| Tₘ(2ρ² − 1) e^{ikθ}`, so that the expansion is smooth at rest. Orders are cut off on an ellipsoid.

use koopfuse_linalg::vectorised;
use nalgebra::DMatrix;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::dynamics::{Layout, MAX_AMPLITUDES, MAX_ANGLES, MAX_AXES, State};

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

/// Working space for evaluating one basis.
#[derive(Clone, Debug)]
pub(crate) struct Scratch {
    polynomials: [[(f64, f64); MAX_ORDER + 1]; MAX_AMPLITUDES],
    powers: [[Complex64; MAX_ORDER + 1]; MAX_ANGLES],
    waves: Vec<f64>,
    wave_slopes: [Vec<f64>; MAX_AXES],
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

    fn of_terms(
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

    pub fn scratch(&self) -> Scratch {
        let waves = vec![0.0; 1 + 2 * self.harmonics.len()];
        Scratch {
            polynomials: [[(1.0, 0.0); MAX_ORDER + 1]; MAX_AMPLITUDES],
            powers: [[Complex64::ONE; MAX_ORDER + 1]; MAX_ANGLES],
            wave_slopes: std::array::from_fn(|_| waves.clone()),
            waves,
        }
    }

    /// Writes the functions to the first `size` places of `out`. If `out` is longer, their derivatives along each
    /// axis follow.
    pub fn evaluate(&self, state: &State, scratch: &mut Scratch, out: &mut [f64]) {
        let (values, slopes) = out.split_at_mut(self.size);
        self.tabulate_polynomials(state, scratch);
        if self.axes == self.amplitudes {
            return self.evaluate_without_waves(scratch, values, slopes);
        }
        self.tabulate_waves(state, scratch, !slopes.is_empty());
        vectorised(
            #[inline(always)]
            || self.multiply_out(scratch, values, slopes),
        );
    }

    #[inline(always)]
    fn multiply_out(&self, scratch: &Scratch, values: &mut [f64], slopes: &mut [f64]) {
        let mut start = 0;
        for &(powers, count) in &self.radials {
            let factors: [(f64, f64); MAX_AMPLITUDES] =
                std::array::from_fn(|axis| scratch.polynomials[axis][powers[axis]]);
            let radial = factors[0].0 * factors[1].0 * factors[2].0;
            let waves = &scratch.waves[..count];
            for (out, wave) in values[start..start + count].iter_mut().zip(waves) {
                *out = radial * wave;
            }
            for (axis, slopes) in slopes.chunks_exact_mut(self.size).enumerate() {
                let lean = match axis < self.amplitudes {
                    true => factors[axis].1 * factors[(axis + 1) % 3].0 * factors[(axis + 2) % 3].0,
                    false => 0.0,
                };
                let pairs = waves.iter().zip(&scratch.wave_slopes[axis]);
                for (out, (wave, slope)) in slopes[start..][..count].iter_mut().zip(pairs) {
                    *out = lean * wave + radial * slope;
                }
            }
            start += count;
        }
    }

    fn evaluate_without_waves(&self, scratch: &Scratch, values: &mut [f64], slopes: &mut [f64]) {
        let factors = |powers: &[usize; MAX_AMPLITUDES]| -> [(f64, f64); MAX_AMPLITUDES] {
            std::array::from_fn(|axis| scratch.polynomials[axis][powers[axis]])
        };
        for (value, (powers, _)) in values.iter_mut().zip(&self.radials) {
            let [a, b, c] = factors(powers);
            *value = a.0 * b.0 * c.0;
        }
        for (axis, slopes) in slopes.chunks_exact_mut(self.size).enumerate() {
            for (slope, (powers, _)) in slopes.iter_mut().zip(&self.radials) {
                let [a, b, c] = factors(powers);
                *slope = [a.1 * b.0 * c.0, a.0 * b.1 * c.0, a.0 * b.0 * c.1][axis];
            }
        }
    }

    /// The functions at each state, one state a column.
    pub fn design(&self, states: &[State]) -> DMatrix<f64> {
        let (mut design, mut scratch) = (DMatrix::zeros(self.size, states.len()), self.scratch());
        for (state, column) in states.iter().zip(design.as_mut_slice().chunks_exact_mut(self.size)) {
            self.evaluate(state, &mut scratch, column);
        }
        design
    }

    fn tabulate_polynomials(&self, state: &State, scratch: &mut Scratch) {
        for axis in 0..self.amplitudes {
            let (low, high) = self.shape.domain[axis];
            let (x, stretch) = match self.partners[axis] {
                Some(_) => (2.0 * (state[axis] / high).powi(2) - 1.0, 4.0 * state[axis] / (high * high)),
                None => ((2.0 * state[axis] - low - high) / (high - low), 2.0 / (high - low)),
            };
            let held = x.clamp(-1.0, 1.0);
            let (mut before, mut now) = ((1.0, 0.0), (held, 1.0));
            for entry in &mut scratch.polynomials[axis][1..=self.shape.orders[axis]] {
                *entry = (now.0 + now.1 * (x - held), now.1 * stretch);
                (before, now) =
                    (now, (2.0 * held * now.0 - before.0, 2.0 * (now.0 + held * now.1) - before.1));
            }
        }
    }

    fn tabulate_waves(&self, state: &State, scratch: &mut Scratch, with_slopes: bool) {
        scratch.waves[0] = 1.0;
        let (first, angles, winding) = (self.amplitudes, self.axes - self.amplitudes, &self.shape.winding);
        // A pair's axis, its amplitude in units of its domain, and the amplitude's inverse.
        let envelopes: [Option<(usize, f64, f64)>; MAX_ANGLES] = std::array::from_fn(|angle| {
            let axis = self.partners.get(first + angle).copied().flatten()?;
            let size = if state[axis].abs() < 1e-30 { 1e-30 } else { state[axis] };
            Some((axis, size / self.shape.domain[axis].1, size.recip()))
        });
        // With plain windings, a harmonic has the same power of a pair's amplitude as of its turn.
        let is_plain = *winding == PLAIN;
        for (own, turns) in winding.iter().enumerate().take(angles) {
            let turn =
                Complex64::cis((0..angles).map(|angle| f64::from(turns[angle]) * state[first + angle]).sum());
            // Each power from its halves, so that few of the products wait for one another.
            let powers = &mut scratch.powers[own];
            powers[1] = turn * envelopes[own].filter(|_| is_plain).map_or(1.0, |(_, size, _)| size);
            for order in 2..=self.shape.orders[first + own] {
                powers[order] = powers[order / 2] * powers[order - order / 2];
            }
        }
        for (index, k) in self.harmonics.iter().enumerate() {
            let power = |own: usize| {
                let power = scratch.powers[own][k[own].unsigned_abs() as usize];
                if k[own] < 0 { power.conj() } else { power }
            };
            let turns: [i32; MAX_ANGLES] =
                std::array::from_fn(|angle| k[0] * winding[0][angle] + k[1] * winding[1][angle]);
            let mut wave = if angles > 1 { power(0) * power(1) } else { power(0) };
            for (envelope, turns) in envelopes.iter().zip(turns).filter(|_| !is_plain) {
                if let Some((_, size, _)) = *envelope {
                    wave *= (0..turns.abs()).fold(1.0, |power, _| power * size);
                }
            }
            let write = |waves: &mut [f64], value: Complex64| {
                waves[1 + 2 * index..][..2].copy_from_slice(&[value.re, value.im])
            };
            write(&mut scratch.waves, wave);
            for angle in 0..if with_slopes { angles } else { 0 } {
                let turns = f64::from(turns[angle]);
                write(&mut scratch.wave_slopes[first + angle], Complex64::new(-wave.im, wave.re) * turns);
                if let Some((axis, _, inverse)) = envelopes[angle] {
                    write(&mut scratch.wave_slopes[axis], wave * (turns.abs() * inverse));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Coordinate::{Angle, Pair, Real};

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
                basis.evaluate(&state, &mut basis.scratch(), &mut out);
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
    fn a_pair_at_rest_has_no_phase() {
        let design = basis(&[Pair], PLAIN).design(&[State::zeros(), State::ith(1, 2.0)]);
        assert!((design.column(0) - design.column(1)).norm() < 1e-20);
    }
}
