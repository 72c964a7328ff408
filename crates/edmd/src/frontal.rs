//! A multifrontal LU factorisation for matrices that are sparse, but not very.
//!
//! A tenth to a quarter of a local dictionary's Gram matrix is filled. A general sparse LU leaves room for any row
//! exchange, and at that density fills in nearly everything. Here unknowns are eliminated a panel at a time, in
//! minimum-degree order on the symmetric pattern, and rows are exchanged only within a panel.

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::{PartialPivLu, Solve};
use faer::traits::ComplexField;
use faer::{Accum, Mat, Par};

/// Unknowns eliminated together: enough for matrix products to run near their peak.
const PANEL: usize = 96;

/// A set of unknowns, as bits.
#[derive(Clone)]
pub(crate) struct Bits(Vec<u64>);

impl Bits {
    pub fn nonzero(values: &[f64]) -> Self {
        let word =
            |values: &[f64]| values.iter().enumerate().map(|(k, &value)| u64::from(value != 0.0) << k).sum();
        Self(values.chunks(64).map(word).collect())
    }

    pub fn union(mut self, other: &Self) -> Self {
        self.extend(other);
        self
    }

    fn members(&self) -> impl Iterator<Item = usize> {
        self.0.iter().enumerate().flat_map(|(place, &word)| {
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            rests.take_while(|&rest| rest != 0).map(move |rest| 64 * place + rest.trailing_zeros() as usize)
        })
    }

    fn set(&mut self, member: usize, value: bool) {
        self.0[member / 64] = self.0[member / 64] & !(1 << (member % 64)) | u64::from(value) << (member % 64);
    }

    fn has(&self, member: usize) -> bool {
        self.0[member / 64] >> (member % 64) & 1 == 1
    }

    fn count_outside(&self, other: &Self) -> u32 {
        self.0.iter().zip(&other.0).map(|(own, other)| (own & !other).count_ones()).sum()
    }

    fn extend(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(own, other)| *own |= other);
    }
}

/// One step of the elimination: its unknowns, and the later ones that they touch.
pub(crate) struct Front {
    panel: Vec<usize>,
    border: Vec<usize>,
}

/// An order of elimination for a square matrix whose columns have entries in these rows.
pub(crate) fn plan(columns: Vec<Bits>) -> Vec<Front> {
    let size = columns.len();
    let (mut touches, mut gone) = (columns.clone(), Bits(vec![0; size.div_ceil(64)]));
    for (column, rows) in columns.iter().enumerate() {
        rows.members().chain([column]).for_each(|row| touches[row].set(column, true));
    }
    let (mut left, mut fronts): (Vec<usize>, _) = ((0..size).collect(), Vec::new());
    while !left.is_empty() {
        // Grow the panel by the unknowns that add least to its reach, doubling it between rankings.
        let (mut panel, mut reach) = (Vec::new(), gone.clone());
        while panel.len() < PANEL && !left.is_empty() {
            left.sort_by_cached_key(|&unknown| touches[unknown].count_outside(&reach));
            for unknown in left.drain(..panel.len().max(1).min(PANEL - panel.len()).min(left.len())) {
                reach.extend(&touches[unknown]);
                gone.set(unknown, true);
                panel.push(unknown);
            }
        }
        let border: Vec<usize> =
            (0..size).filter(|&unknown| reach.has(unknown) && !gone.has(unknown)).collect();
        border.iter().for_each(|&unknown| touches[unknown].extend(&reach));
        panel.sort_unstable();
        fronts.push(Front { panel, border });
    }
    fronts
}

/// For a front `[P U; L B]`: the factors of `P`, then `L`, and `P⁻¹U`.
struct Step<T> {
    pivot: PartialPivLu<T>,
    lower: Mat<T>,
    upper: Mat<T>,
}

pub(crate) struct Factors<'a, T> {
    fronts: &'a [Front],
    steps: Vec<Step<T>>,
}

impl<'a, T: ComplexField + Copy + std::ops::AddAssign> Factors<'a, T> {
    /// Factorises the matrix with these entries. If a panel is singular, solutions are not finite.
    pub fn new(fronts: &'a [Front], entry: impl Fn(usize, usize) -> T) -> Self {
        let mut place = vec![usize::MAX; fronts.iter().map(|front| front.panel.len()).sum()];
        // Updates that earlier fronts left for their borders, each in the last rows and columns of its matrix.
        let mut pending: Vec<(&[usize], Mat<T>)> = Vec::new();
        let mut steps = Vec::new();
        for Front { panel, border } in fronts {
            let unknowns: Vec<usize> = panel.iter().chain(border).copied().collect();
            let (count, size) = (panel.len(), unknowns.len());
            place.fill(usize::MAX);
            unknowns.iter().enumerate().for_each(|(k, &unknown)| place[unknown] = k);
            let mut front = Mat::<T>::zeros(size, size);
            for (k, &column) in unknowns.iter().enumerate() {
                let rows = if k < count { &unknowns } else { panel };
                front
                    .col_as_slice_mut(k)
                    .iter_mut()
                    .zip(rows)
                    .for_each(|(value, &row)| *value = entry(row, column));
            }
            let due = |(members, _): &mut (&[usize], _)| {
                members.iter().any(|&k| place[k] < count) || members.iter().all(|&k| place[k] < size)
            };
            for (members, update) in pending.extract_if(.., due) {
                let (places, skip): (Vec<_>, _) =
                    (members.iter().map(|&k| place[k]).collect(), update.nrows() - members.len());
                for (k, &column) in places.iter().enumerate() {
                    let target = front.col_as_slice_mut(column);
                    places
                        .iter()
                        .zip(&update.col_as_slice(skip + k)[skip..])
                        .for_each(|(&row, &value)| target[row] += value);
                }
            }
            let (pivot, upper, lower, rest) = front.as_mut().split_at_mut(count, count);
            let (pivot, lower, mut upper) = (pivot.partial_piv_lu(), lower.to_owned(), upper.to_owned());
            pivot.solve_in_place(upper.as_mut());
            matmul(rest, Accum::Add, lower.as_ref(), upper.as_ref(), -T::one_impl(), Par::Seq);
            steps.push(Step { pivot, lower, upper });
            pending.push((border, front));
        }
        Self { fronts, steps }
    }

    /// `b ← M⁻¹b`.
    pub fn solve(&self, right: &mut [T]) {
        let gather =
            |right: &[T], unknowns: &[usize]| Mat::from_fn(unknowns.len(), 1, |k, _| right[unknowns[k]]);
        let subtract = |right: &mut [T], unknowns: &[usize], matrix: &Mat<T>, vector: &Mat<T>| {
            let mut part = gather(right, unknowns);
            matmul(part.as_mut(), Accum::Add, matrix.as_ref(), vector.as_ref(), -T::one_impl(), Par::Seq);
            unknowns.iter().zip(part.col_as_slice(0)).for_each(|(&k, &value)| right[k] = value);
        };
        for (front, step) in self.fronts.iter().zip(&self.steps) {
            let mut part = gather(right, &front.panel);
            step.pivot.solve_in_place(part.as_mut());
            front.panel.iter().zip(part.col_as_slice(0)).for_each(|(&k, &value)| right[k] = value);
            subtract(right, &front.border, &step.lower, &part);
        }
        for (front, step) in self.fronts.iter().zip(&self.steps).rev() {
            let known = gather(right, &front.border);
            subtract(right, &front.panel, &step.upper, &known);
        }
    }
}
