//! A decoder, evaluated at many states at once.

use koopfuse_linalg::{Lanes, add_transposed_product, product, vectorised};
use nalgebra::DMatrix;

use super::Basis;
use super::cylinder::Cylinder;
use super::factors::{BATCH, Factors, Jet, columns};
use crate::dynamics::{MAX_AXES, State};

pub(crate) struct Decoding<'a> {
    basis: &'a Basis,
    decoder: &'a DMatrix<f64>,
    leverage: Option<Leverage<'a>>,
}

/// The matrix `L` of `½ bᵀ L b`, for the functions `b`.
enum Leverage<'a> {
    Whole(&'a DMatrix<f64>),
    /// That function's own modes, where the basis allows.
    Expanded(Box<Cylinder<'a>>, Vec<f64>),
}

/// What a Gauss–Newton step needs of some rows.
pub(crate) struct Lifted {
    /// For each state, each channel's value and its derivatives.
    pub fitted: Vec<(f64, State)>,
    /// For each state, the derivatives of `½ bᵀ L b`.
    pub pulls: Vec<State>,
    design: DMatrix<f64>,
}

impl Lifted {
    /// Adds the sum over the states of the weighted functions times `other`, in which each state has a column.
    pub fn add_cross(&self, sum: &mut DMatrix<f64>, other: &DMatrix<f64>) {
        let mut padded = DMatrix::zeros(self.design.nrows(), other.nrows());
        for (state, own) in other.as_slice().chunks_exact(other.nrows()).enumerate() {
            padded.as_mut_slice()[state..]
                .iter_mut()
                .step_by(self.design.nrows())
                .zip(own)
                .for_each(|(out, own)| *out = *own);
        }
        add_transposed_product(sum, 1.0, &self.design, &padded);
    }
}

/// The functions, each times its state's root, with a row for each state. Rows of zeros fill up the last batch.
pub(crate) fn design(basis: &Basis, states: &[State], roots: &[f64]) -> DMatrix<f64> {
    let (mut design, mut factors) = (no_design(basis, states), Factors::new(basis));
    for (batch, states) in states.chunks(BATCH).enumerate() {
        factors.tabulate(basis, states, false);
        write_design(basis, &factors, roots, batch, &mut design);
    }
    design
}

fn no_design(basis: &Basis, states: &[State]) -> DMatrix<f64> {
    DMatrix::zeros(states.len().next_multiple_of(BATCH), basis.size())
}

fn write_design(
    basis: &Basis,
    factors: &Factors<BATCH>,
    roots: &[f64],
    batch: usize,
    design: &mut DMatrix<f64>,
) {
    let roots = Lanes::from_fn(|lane| roots.get(batch * BATCH + lane).copied().unwrap_or(0.0));
    vectorised(
        #[inline(always)]
        || {
            let mut columns = columns(design, batch);
            for (radial, &(_, count)) in factors.radials.iter().zip(&basis.radials) {
                let radial = radial[0] * roots;
                for (wave, out) in factors.waves[..count].iter().zip(&mut columns) {
                    *out = (radial * *wave).0;
                }
            }
        },
    );
}

fn slope(jet: &Jet<BATCH>, lane: usize) -> State {
    State::from_fn(|axis, _| if axis < MAX_AXES { jet[1 + axis].0[lane] } else { 0.0 })
}

impl<'a> Decoding<'a> {
    pub fn new(basis: &'a Basis, decoder: &'a DMatrix<f64>, leverage: Option<&'a DMatrix<f64>>) -> Self {
        let leverage = leverage.map(|matrix| match Cylinder::new(basis) {
            Some(cylinder) => {
                let modes = cylinder.half_form(matrix);
                Leverage::Expanded(Box::new(cylinder), modes)
            }
            None => Leverage::Whole(matrix),
        });
        Self { basis, decoder, leverage }
    }

    fn channels(&self) -> impl Iterator<Item = (usize, &[f64])> {
        self.decoder.as_slice().chunks_exact(self.basis.size()).enumerate()
    }

    /// The channels, with a column for each state.
    pub fn values(&self, states: &[State]) -> DMatrix<f64> {
        let width = self.decoder.ncols();
        let (mut values, mut factors) =
            (DMatrix::zeros(width, states.len()), Factors::<BATCH>::new(self.basis));
        for (states, values) in states.chunks(BATCH).zip(values.as_mut_slice().chunks_mut(BATCH * width)) {
            factors.tabulate(self.basis, states, false);
            for (channel, modes) in self.channels() {
                let found = factors.sum(self.basis, modes, 0)[0];
                values.chunks_exact_mut(width).zip(found.0).for_each(|(row, value)| row[channel] = value);
            }
        }
        values
    }

    /// For each state, each channel's value and its derivatives.
    pub fn slopes(&self, states: &[State]) -> Vec<(f64, State)> {
        let (mut fitted, mut factors) = (Vec::new(), Factors::new(self.basis));
        for states in states.chunks(BATCH) {
            factors.tabulate(self.basis, states, true);
            self.extend(&mut fitted, &factors, states.len());
        }
        fitted
    }

    fn extend(&self, fitted: &mut Vec<(f64, State)>, factors: &Factors<BATCH>, states: usize) {
        let (first, width) = (fitted.len(), self.decoder.ncols());
        fitted.resize(first + states * width, (0.0, State::zeros()));
        for (channel, modes) in self.channels() {
            let jet = factors.sum(self.basis, modes, self.basis.axes());
            for (lane, row) in fitted[first..].chunks_exact_mut(width).enumerate() {
                row[channel] = (jet[0].0[lane], slope(&jet, lane));
            }
        }
    }

    /// `roots` are the square roots of the rows' weights.
    pub fn lift(&self, states: &[State], roots: &[f64]) -> Lifted {
        let (basis, mut design) = (self.basis, no_design(self.basis, states));
        let (mut fitted, mut pulls) =
            (Vec::with_capacity(states.len() * self.decoder.ncols()), Vec::with_capacity(states.len()));
        let mut factors = Factors::new(match &self.leverage {
            Some(Leverage::Expanded(cylinder, _)) => &cylinder.doubled,
            _ => basis,
        });
        for (batch, states) in states.chunks(BATCH).enumerate() {
            if let Some(Leverage::Expanded(cylinder, modes)) = &self.leverage {
                cylinder.tabulate(&mut factors, states, true);
                let jet = factors.sum(&cylinder.doubled, modes, basis.axes());
                pulls.extend((0..states.len()).map(|lane| slope(&jet, lane)));
            } else {
                factors.tabulate(basis, states, true);
            }
            self.extend(&mut fitted, &factors, states.len());
            write_design(basis, &factors, roots, batch, &mut design);
        }
        if let Some(Leverage::Whole(leverage)) = self.leverage {
            let (mut pulled, mut modes) = (product(&design, leverage), Vec::with_capacity(basis.size()));
            for (batch, (states, roots)) in states.chunks(BATCH).zip(roots.chunks(BATCH)).enumerate() {
                factors.tabulate(basis, states, true);
                modes.clear();
                modes.extend(columns(&mut pulled, batch).map(|own| Lanes(*own)));
                let jet = factors.sum(basis, &modes, basis.axes());
                let pull = |(lane, root): (usize, &f64)| slope(&jet, lane) / root.max(f64::MIN_POSITIVE);
                pulls.extend(roots.iter().enumerate().map(pull));
            }
        }
        pulls.resize(states.len(), State::zeros());
        Lifted { fitted, pulls, design }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::Coordinate::{Angle, Pair, Real};
    use crate::dynamics::Layout;
    use crate::observation::Shape;

    #[test]
    fn batches_agree_with_single_states_within_the_domain_and_beyond() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let shapes = [
            (&[Real, Angle][..], [4, 5, 0, 0], 1),
            (&[Real, Angle], [0, 3, 0, 0], 2),
            (&[Real, Angle], [3, 0, 0, 0], 1),
            (&[Angle], [6, 0, 0, 0], -1),
            (&[Pair], [3, 4, 0, 0], 1),
            (&[Pair, Pair], [1, 2, 2, 3], 2),
            (&[Real, Real, Real], [3, 2, 2, 0], 1),
        ];
        for (kinds, orders, turns) in shapes {
            let layout = Layout(kinds.to_vec());
            let basis =
                Basis::new(Shape { layout, orders, winding: [[turns, 0], [0, 1]], domain: [(-0.5, 0.8); 3] });
            let mut any =
                |rows, columns| DMatrix::from_fn(rows, columns, |_, _| random.random_range(-1.0..1.0));
            let (decoder, root, values) = (any(basis.size(), 2), any(basis.size(), basis.size()), any(2, 43));
            let states: Vec<State> =
                any(6, 43).column_iter().map(|own| State::from_column_slice(own.as_slice())).collect();
            let (leverage, roots) = (&root * root.transpose(), any(43, 1).add_scalar(1.5));
            let decoding = Decoding::new(&basis, &decoder, Some(&leverage));
            let is_near = |a: &DMatrix<f64>, b: &DMatrix<f64>| (a - b).amax() < 1e-11 * (1.0 + b.amax());
            let plain = basis.design(&states);
            let weighted = &plain * DMatrix::from_diagonal(&roots.column(0));
            assert!(is_near(&decoding.values(&states), &decoder.tr_mul(&plain)));
            assert!(is_near(&design(&basis, &states, roots.as_slice()).rows(0, 43).transpose(), &weighted));

            let (lifted, mut cross) =
                (decoding.lift(&states, roots.as_slice()), DMatrix::zeros(basis.size(), 2));
            lifted.add_cross(&mut cross, &values);
            assert!(is_near(&cross, &(&weighted * values.transpose())));
            assert_eq!(lifted.fitted, decoding.slopes(&states));
            for (row, state) in states.iter().enumerate() {
                let (mut jet, axes) = (DMatrix::zeros(basis.size(), 1 + basis.axes()), basis.axes());
                Factors::new(&basis).evaluate(&basis, state, jet.as_mut_slice());
                let modes =
                    DMatrix::from_columns(&[decoder.column(1).into_owned(), &leverage * jet.column(0)]);
                let found = [lifted.fitted[2 * row + 1].1, lifted.pulls[row]];
                let found = DMatrix::from_fn(axes, 2, |axis, which| found[which][axis]);
                assert!(is_near(&found, &jet.columns(1, axes).tr_mul(&modes)), "{orders:?}");
            }

            let Some(cylinder) = Cylinder::new(&basis) else { continue };
            let mut sums = cylinder.no_sums(2);
            cylinder.add(&mut sums, &states, roots.as_slice(), values.as_slice());
            let (gram, cross) = cylinder.equations(&sums);
            assert!(is_near(&gram, &(&weighted * plain.transpose()).lower_triangle()));
            assert!(is_near(&cross, &(weighted * values.transpose())));
        }
    }
}
