//! A decoder, evaluated at many states at once.

use koopfuse_linalg::{add_outer_product, add_transposed_product, product, transposed_product};
use nalgebra::DMatrix;

use super::Basis;
use super::cylinder::{Cylinder, Series};
use crate::dynamics::State;

pub(crate) struct Decoding<'a> {
    basis: &'a Basis,
    decoder: &'a DMatrix<f64>,
    leverage: Option<&'a DMatrix<f64>>,
    /// The channels and the leverage again, where the basis allows a quicker way.
    quick: Option<(Cylinder<'a>, Series, Option<Series>)>,
}

/// What a Gauss–Newton step needs of some rows.
pub(crate) struct Lifted {
    /// A row for each channel. Each state has a column for the values, and then one for the derivatives along each axis.
    pub fitted: DMatrix<f64>,
    /// One row of the same kind for `½ bᵀ L b`, with the functions `b` and the leverage `L`. Only its derivatives count.
    pub pulls: Option<DMatrix<f64>>,
    /// The weighted functions, and whether each state has a row of them, and not a column.
    design: (DMatrix<f64>, bool),
}

impl Lifted {
    /// Adds the sum over the states of the weighted functions times `other`, in which each state has a column.
    pub fn add_cross(&self, sum: &mut DMatrix<f64>, other: &DMatrix<f64>) {
        match &self.design {
            (design, true) => add_transposed_product(sum, 1.0, design, &other.transpose()),
            (design, false) => add_outer_product(sum, 1.0, design, other),
        }
    }
}

impl<'a> Decoding<'a> {
    pub fn new(basis: &'a Basis, decoder: &'a DMatrix<f64>, leverage: Option<&'a DMatrix<f64>>) -> Self {
        let quick = Cylinder::new(basis)
            .map(|own| (own, own.channels(decoder), leverage.map(|matrix| own.half_form(matrix))));
        Self { basis, decoder, leverage, quick }
    }

    /// The channels, with a column for each state.
    pub fn values(&self, states: &[State]) -> DMatrix<f64> {
        match &self.quick {
            Some((cylinder, channels, _)) => channels.at(&cylinder.tables(states, false), 0),
            None => transposed_product(self.decoder, &self.basis.design(states)),
        }
    }

    /// `roots` are the square roots of the rows' weights.
    pub fn lift(&self, states: &[State], roots: &[f64]) -> Lifted {
        let (size, axes) = (self.basis.size(), self.basis.axes());
        if let Some((cylinder, channels, leverage)) = &self.quick {
            let tables = cylinder.tables(states, leverage.is_some());
            let pulls = leverage.as_ref().map(|own| own.at(&tables, axes));
            return Lifted {
                fitted: channels.at(&tables, axes),
                pulls,
                design: (cylinder.design(&tables, roots), true),
            };
        }
        let (mut lifted, mut scratch) =
            (DMatrix::zeros(size, (1 + axes) * states.len()), self.basis.scratch());
        let mut design = Vec::with_capacity(size * states.len());
        for ((state, root), out) in
            states.iter().zip(roots).zip(lifted.as_mut_slice().chunks_exact_mut(size * (1 + axes)))
        {
            self.basis.evaluate(state, &mut scratch, out);
            design.extend(out[..size].iter().map(|value| root * value));
        }
        let design = DMatrix::from_vec(size, states.len(), design);
        let pulls = self.leverage.map(|leverage| {
            let pulled = product(leverage, &design);
            DMatrix::from_fn(1, lifted.ncols(), |_, own| match (own / (1 + axes), own % (1 + axes)) {
                (state, 1..) if roots[state] > 0.0 => {
                    pulled.column(state).dot(&lifted.column(own)) / roots[state]
                }
                _ => 0.0,
            })
        });
        Lifted { fitted: transposed_product(self.decoder, &lifted), pulls, design: (design, false) }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::Coordinate::{Angle, Real};
    use crate::dynamics::Layout;
    use crate::observation::Shape;

    #[test]
    fn the_quick_way_agrees_with_the_plain_one_within_the_domain_and_beyond() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let shapes = [
            (&[Real, Angle][..], [4, 5], 1),
            (&[Real, Angle], [0, 3], 2),
            (&[Real, Angle], [3, 0], 1),
            (&[Angle], [6, 0], -1),
        ];
        for (kinds, [first, second], turns) in shapes {
            let (layout, orders) = (Layout(kinds.to_vec()), [first, second, 0, 0]);
            let basis =
                Basis::new(Shape { layout, orders, winding: [[turns, 0], [0, 1]], domain: [(-0.5, 0.8); 3] });
            let mut any =
                |rows, columns| DMatrix::from_fn(rows, columns, |_, _| random.random_range(-1.0..1.0));
            let (decoder, root, values) = (any(basis.size(), 2), any(basis.size(), basis.size()), any(2, 40));
            let states: Vec<State> =
                any(6, 40).column_iter().map(|own| State::from_column_slice(own.as_slice())).collect();
            let (leverage, roots) = (&root * root.transpose(), any(40, 1).add_scalar(1.5));
            let quick = Decoding::new(&basis, &decoder, Some(&leverage));
            let plain = Decoding { quick: None, ..Decoding::new(&basis, &decoder, Some(&leverage)) };
            let is_near = |a: &DMatrix<f64>, b: &DMatrix<f64>| (a - b).amax() < 1e-11 * (1.0 + b.amax());
            assert!(is_near(&quick.values(&states), &plain.values(&states)));
            let [a, b] = [&quick, &plain].map(|own| {
                let (lifted, mut cross) =
                    (own.lift(&states, roots.as_slice()), DMatrix::zeros(basis.size(), 2));
                lifted.add_cross(&mut cross, &values);
                let mut pulls = lifted.pulls.unwrap();
                pulls.iter_mut().step_by(1 + basis.axes()).for_each(|value| *value = 0.0);
                [lifted.fitted, pulls, cross]
            });
            assert!(a.iter().zip(&b).all(|(a, b)| is_near(a, b)), "{orders:?}");

            let cylinder = Cylinder::new(&basis).unwrap();
            let (mut sums, design) = (cylinder.no_sums(2), basis.design(&states));
            cylinder.add(&mut sums, &states, roots.as_slice(), values.as_slice());
            let ((gram, cross), weighted) =
                (cylinder.equations(&sums), &design * DMatrix::from_diagonal(&roots.column(0)));
            assert!(is_near(&gram, &(&weighted * design.transpose()).lower_triangle()));
            assert!(is_near(&cross, &(weighted * values.transpose())));
        }
    }
}
