//! Monomials.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::{Dictionary, Lifted, MOST_FUNCTIONS};
use crate::Error;

/// All monomials up to a total degree, in the order 1, x, y, x², xy, y², …
///
/// Centre the data first: monomials of a channel with a large offset are nearly dependent.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "(usize, usize)", into = "(usize, usize)")]
pub struct Polynomial {
    dimension: usize,
    degree: usize,
    /// Each monomial after the constant, as an earlier monomial times a coordinate.
    factors: Vec<(usize, usize)>,
}

impl Polynomial {
    /// The monomials in `dimension` variables of total degree at most `degree`.
    pub fn new(dimension: usize, degree: usize) -> Result<Self, Error> {
        let mut factors: Vec<(usize, usize)> = Vec::new();
        let mut previous = 0..1;
        for _ in 0..degree.min(MOST_FUNCTIONS) {
            for monomial in previous.clone() {
                let first = if monomial == 0 { 0 } else { factors[monomial - 1].1 };
                if dimension - first >= MOST_FUNCTIONS - factors.len() {
                    return Err(Error::Dictionary("too many monomials"));
                }
                factors.extend((first..dimension).map(|coordinate| (monomial, coordinate)));
            }
            previous = previous.end..factors.len() + 1;
        }
        Ok(Self { dimension, degree, factors })
    }
}

impl TryFrom<(usize, usize)> for Polynomial {
    type Error = Error;

    fn try_from((dimension, degree): (usize, usize)) -> Result<Self, Error> {
        Self::new(dimension, degree)
    }
}

impl From<Polynomial> for (usize, usize) {
    fn from(polynomial: Polynomial) -> Self {
        (polynomial.dimension, polynomial.degree)
    }
}

impl Dictionary for Polynomial {
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn size(&self) -> usize {
        self.factors.len() + 1
    }

    fn lift(&self, points: &DMatrix<f64>) -> Lifted {
        let rows = points.nrows();
        let mut values = DMatrix::from_element(rows, self.size(), 1.0);
        for (index, &(monomial, coordinate)) in self.factors.iter().enumerate() {
            let (done, rest) = values.as_mut_slice().split_at_mut((index + 1) * rows);
            let factors = done[monomial * rows..].iter().zip(&points.as_slice()[coordinate * rows..]);
            rest[..rows].iter_mut().zip(factors).for_each(|(value, (lower, x))| *value = lower * x);
        }
        Lifted::dense(values)
    }
}
