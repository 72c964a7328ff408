//! The two factors of a basis's functions, at several states side by side.

use std::ops::Mul;

use koopfuse_linalg::{Lanes, vectorised};
use nalgebra::DMatrix;

use super::Basis;
use crate::dynamics::{MAX_AMPLITUDES, MAX_ANGLES, MAX_AXES, State};

/// The states that a fit evaluates at once.
pub(super) const BATCH: usize = 8;

/// A function's value, and then its derivative along each axis.
pub(super) type Jet<const N: usize> = [Lanes<N>; 1 + MAX_AXES];

/// Each function is one radial times one wave.
#[derive(Clone, Debug)]
pub(crate) struct Factors<const N: usize> {
    /// Each product of polynomials, and then its derivative along each amplitude.
    pub(super) radials: Vec<[Lanes<N>; 1 + MAX_AMPLITUDES]>,
    /// A one, and then each harmonic's cosine and sine.
    pub(super) waves: Vec<Lanes<N>>,
    /// Their derivatives along each axis. There are none along a real amplitude.
    pub(super) wave_slopes: [Vec<Lanes<N>>; MAX_AXES],
    polynomials: [Vec<[Lanes<N>; 2]>; MAX_AMPLITUDES],
    powers: [Vec<[Lanes<N>; 2]>; MAX_ANGLES],
    /// Those of each pair's amplitude, where they don't go with the powers of its turn.
    envelopes: [Vec<Lanes<N>>; MAX_ANGLES],
}

#[inline(always)]
fn times<const N: usize>([a, b]: [Lanes<N>; 2], [c, d]: [Lanes<N>; 2]) -> [Lanes<N>; 2] {
    [a * c - b * d, a * d + b * c]
}

/// `Σ weights[k] terms[k]`.
#[inline(always)]
fn combined<const N: usize, T: Copy>(weights: &[T], terms: &[Lanes<N>]) -> Lanes<N>
where
    Lanes<N>: Mul<T, Output = Lanes<N>>,
{
    let ((weights, last_weight), (terms, last_term)) =
        (weights.as_chunks::<2>(), terms[..weights.len()].as_chunks::<2>());
    let (mut even, mut odd) = (Lanes::ZERO, Lanes::ZERO);
    for (weights, terms) in weights.iter().zip(terms) {
        even += terms[0] * weights[0];
        odd += terms[1] * weights[1];
    }
    match (last_weight, last_term) {
        ([weight], [term]) => even + odd + *term * *weight,
        _ => even + odd,
    }
}

/// One batch's rows of each column, in a matrix of whole batches.
#[inline(always)]
pub(super) fn columns(matrix: &mut DMatrix<f64>, batch: usize) -> impl Iterator<Item = &mut [f64; BATCH]> {
    let batches = matrix.nrows() / BATCH;
    matrix.as_mut_slice().as_chunks_mut().0.chunks_exact_mut(batches).map(move |column| &mut column[batch])
}

impl<const N: usize> Factors<N> {
    pub fn new(basis: &Basis) -> Self {
        let (first, waves) = (basis.amplitudes(), vec![Lanes::ZERO; 1 + 2 * basis.harmonics.len()]);
        let table = |axis: usize, end: usize| {
            vec![[Lanes::ONE, Lanes::ZERO]; 1 + if axis < end { basis.shape.orders[axis].max(1) } else { 0 }]
        };
        let bends_waves =
            |axis: usize| axis < basis.axes() && (axis >= first || basis.partner(axis).is_some());
        let envelope = |angle: usize| match basis.partner(first + angle).filter(|_| !basis.is_plain()) {
            Some(_) => {
                let turns = basis.harmonics.iter().map(|own| basis.turns(own)[angle].unsigned_abs());
                vec![Lanes::ONE; 1 + turns.max().unwrap_or(0) as usize]
            }
            None => Vec::new(),
        };
        Self {
            radials: vec![[Lanes::ZERO; 1 + MAX_AMPLITUDES]; basis.radials.len()],
            wave_slopes: std::array::from_fn(
                |axis| if bends_waves(axis) { waves.clone() } else { Vec::new() },
            ),
            waves,
            polynomials: std::array::from_fn(|axis| table(axis, first)),
            powers: std::array::from_fn(|own| table(first + own, basis.axes())),
            envelopes: std::array::from_fn(envelope),
        }
    }

    /// Takes from one to `N` states. The last fills any lanes that are left.
    pub(super) fn tabulate(&mut self, basis: &Basis, states: &[State], with_slopes: bool) {
        let mut axes = [Lanes::ZERO; MAX_AXES];
        for (axis, own) in axes.iter_mut().enumerate().take(basis.axes()) {
            *own = Lanes::from_fn(|lane| states[lane.min(states.len() - 1)][axis]);
        }
        vectorised(
            #[inline(always)]
            || {
                self.tabulate_radials(basis, &axes);
                self.tabulate_waves(basis, &axes, with_slopes);
            },
        );
    }

    #[inline(always)]
    fn tabulate_radials(&mut self, basis: &Basis, axes: &[Lanes<N>; MAX_AXES]) {
        for (axis, table) in self.polynomials.iter_mut().enumerate().take(basis.amplitudes()) {
            let (place, stretch) = basis.place(axis, axes[axis]);
            let held = place.map(|own| own.clamp(-1.0, 1.0));
            let (mut before, mut now) = ([Lanes::ONE, Lanes::ZERO], [held, Lanes::ONE]);
            for entry in &mut table[1..] {
                *entry = [now[0] + now[1] * (place - held), now[1] * stretch];
                let next = [held * now[0] * 2.0 - before[0], (now[0] + held * now[1]) * 2.0 - before[1]];
                (before, now) = (now, next);
            }
        }
        let [first, second, third] = &self.polynomials;
        for (radial, &([a, b, c], _)) in self.radials.iter_mut().zip(&basis.radials) {
            let (a, b, c) = (&first[a], &second[b], &third[c]);
            if basis.amplitudes() > 1 {
                *radial = [a[0] * b[0] * c[0], a[1] * b[0] * c[0], a[0] * b[1] * c[0], a[0] * b[0] * c[1]];
            } else {
                (radial[0], radial[1]) = (a[0], a[1]);
            }
        }
    }

    #[inline(always)]
    fn tabulate_waves(&mut self, basis: &Basis, axes: &[Lanes<N>; MAX_AXES], with_slopes: bool) {
        let (first, angles) = (basis.amplitudes(), basis.axes() - basis.amplitudes());
        let mut inverses = [Lanes::ZERO; MAX_ANGLES];
        for (own, turns) in basis.shape.winding.iter().enumerate().take(angles) {
            let mut phase = Lanes::ZERO;
            for angle in 0..angles {
                phase += axes[first + angle] * f64::from(turns[angle]);
            }
            let (mut sin, mut cos) = phase.sin_cos();
            if let Some(axis) = basis.partner(first + own) {
                let size = axes[axis].map(|size| if size.abs() < 1e-30 { 1e-30 } else { size });
                inverses[own] = size.map(f64::recip);
                let (size, envelopes) = (size * basis.shape.domain[axis].1.recip(), &mut self.envelopes[own]);
                if envelopes.is_empty() {
                    (sin, cos) = (sin * size, cos * size);
                }
                for power in 1..envelopes.len() {
                    envelopes[power] = envelopes[power - 1] * size;
                }
            }
            // Each power from its halves, so that few of the products wait for one another.
            let powers = &mut self.powers[own];
            powers[1] = [cos, sin];
            for order in 2..powers.len() {
                powers[order] = times(powers[order / 2], powers[order - order / 2]);
            }
        }
        self.waves[0] = Lanes::ONE;
        let waves = self.waves[1..].as_chunks_mut::<2>().0;
        for (wave, orders) in waves.iter_mut().zip(&basis.harmonics) {
            let [cos, sin] = self.powers[0][orders[0].unsigned_abs() as usize];
            *wave = [cos, if orders[0] < 0 { -sin } else { sin }];
            if orders[1] != 0 {
                let [cos, sin] = self.powers[1][orders[1].unsigned_abs() as usize];
                *wave = times(*wave, [cos, if orders[1] < 0 { -sin } else { sin }]);
            }
        }
        for (angle, envelopes) in self.envelopes.iter().enumerate().filter(|(_, own)| !own.is_empty()) {
            for (wave, orders) in waves.iter_mut().zip(&basis.harmonics) {
                let envelope = envelopes[basis.turns(orders)[angle].unsigned_abs() as usize];
                *wave = [wave[0] * envelope, wave[1] * envelope];
            }
        }
        for (angle, inverse) in inverses.into_iter().enumerate().take(if with_slopes { angles } else { 0 }) {
            let each = || waves.iter().zip(&basis.harmonics);
            for (slope, (wave, orders)) in
                self.wave_slopes[first + angle][1..].as_chunks_mut().0.iter_mut().zip(each())
            {
                let turns = f64::from(basis.turns(orders)[angle]);
                *slope = [wave[1] * -turns, wave[0] * turns];
            }
            let Some(axis) = basis.partner(first + angle) else { continue };
            for (slope, (wave, orders)) in
                self.wave_slopes[axis][1..].as_chunks_mut().0.iter_mut().zip(each())
            {
                let factor = inverse * f64::from(basis.turns(orders)[angle].abs());
                *slope = [wave[0] * factor, wave[1] * factor];
            }
        }
    }

    /// The sum of the functions of `basis` with these `modes`, with its derivatives along the first `axes` axes. The basis that was
    /// tabulated may have further radials and waves. A mode is one number, or one for each state.
    pub(super) fn sum<T: Copy>(&self, basis: &Basis, modes: &[T], axes: usize) -> Jet<N>
    where
        Lanes<N>: Mul<T, Output = Lanes<N>> + Mul<Output = Lanes<N>>,
    {
        vectorised(
            #[inline(always)]
            || self.sum_inline(basis, modes, axes),
        )
    }

    #[inline(always)]
    fn sum_inline<T: Copy>(&self, basis: &Basis, mut modes: &[T], axes: usize) -> Jet<N>
    where
        Lanes<N>: Mul<T, Output = Lanes<N>> + Mul<Output = Lanes<N>>,
    {
        let mut jet = [Lanes::ZERO; 1 + MAX_AXES];
        for (radial, &(_, count)) in self.radials.iter().zip(&basis.radials) {
            let own;
            (own, modes) = modes.split_at(count);
            let wave = combined(own, &self.waves);
            jet[0] += radial[0] * wave;
            for (axis, slopes) in self.wave_slopes.iter().enumerate().take(axes) {
                if axis < basis.amplitudes() {
                    jet[1 + axis] += radial[1 + axis] * wave;
                }
                if !slopes.is_empty() {
                    jet[1 + axis] += radial[0] * combined(own, slopes);
                }
            }
        }
        jet
    }
}

impl Factors<1> {
    /// Writes the functions at a state to the first places of `out`. If `out` is longer, their derivatives along each axis follow.
    pub fn evaluate(&mut self, basis: &Basis, state: &State, out: &mut [f64]) {
        let (values, slopes) = out.split_at_mut(basis.size());
        self.tabulate(basis, std::slice::from_ref(state), !slopes.is_empty());
        vectorised(
            #[inline(always)]
            || self.multiply_out(basis, values, slopes),
        );
    }

    #[inline(always)]
    fn multiply_out(&self, basis: &Basis, values: &mut [f64], slopes: &mut [f64]) {
        let mut start = 0;
        for (radial, &(_, count)) in self.radials.iter().zip(&basis.radials) {
            let (size, waves) = (radial[0].0[0], &self.waves[..count]);
            for (out, wave) in values[start..start + count].iter_mut().zip(waves) {
                *out = size * wave.0[0];
            }
            for (axis, slopes) in slopes.chunks_exact_mut(basis.size()).enumerate() {
                let lean = if axis < basis.amplitudes() { radial[1 + axis].0[0] } else { 0.0 };
                let (slopes, own) = (&mut slopes[start..][..count], &self.wave_slopes[axis]);
                let own = if own.is_empty() { (waves, 0.0) } else { (&own[..], size) };
                for (out, (wave, slope)) in slopes.iter_mut().zip(waves.iter().zip(own.0)) {
                    *out = lean * wave.0[0] + own.1 * slope.0[0];
                }
            }
            start += count;
        }
    }
}

impl Basis {
    /// The functions at each state, one state a column.
    pub fn design(&self, states: &[State]) -> DMatrix<f64> {
        let (mut design, mut factors) = (DMatrix::zeros(self.size(), states.len()), Factors::new(self));
        for (state, column) in states.iter().zip(design.as_mut_slice().chunks_exact_mut(self.size())) {
            factors.evaluate(self, state, column);
        }
        design
    }
}
