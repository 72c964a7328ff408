//! Gaussian radial basis functions.

use nalgebra::DMatrix;
use pulp::{Arch, Simd, WithSimd};
use serde::{Deserialize, Serialize};

use super::{Dictionary, Lifted, MOST_FUNCTIONS};
use crate::{Error, check_finite};

/// A Gaussian under `exp(−27.7) ≈ 10⁻¹²` on a whole block of points is left out of that block.
const NEGLIGIBLE_EXPONENT: f64 = 27.7;

/// The Gaussians `exp(−‖x − c‖² / width²)` about given centres `c`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Radial {
    centres: DMatrix<f64>,
    width: f64,
}

impl Radial {
    /// One Gaussian about each row of `centres`.
    pub fn new(centres: DMatrix<f64>, width: f64) -> Result<Self, Error> {
        check_finite(&centres)?;
        if !(width > 0.0 && (width * width).is_normal()) {
            return Err(Error::Dictionary("the width must be positive"));
        }
        if centres.is_empty() || centres.nrows() > MOST_FUNCTIONS {
            return Err(Error::Dictionary("there must be from 1 to 16384 centres"));
        }
        Ok(Self { centres, width })
    }

    fn reach_squared(&self) -> f64 {
        NEGLIGIBLE_EXPONENT * self.width * self.width
    }
}

impl Dictionary for Radial {
    fn dimension(&self) -> usize {
        self.centres.ncols()
    }

    fn size(&self) -> usize {
        self.centres.nrows()
    }

    fn is_local(&self) -> bool {
        let diagonal: f64 = self.centres.column_iter().map(|axis| (axis.max() - axis.min()).powi(2)).sum();
        4.0 * self.reach_squared() < diagonal
    }

    fn lift(&self, points: &DMatrix<f64>) -> Lifted {
        let rows = points.nrows();
        if rows == 0 {
            return Lifted::dense(DMatrix::zeros(0, 0));
        }
        let bounds: Vec<_> = points.column_iter().map(|axis| (axis.min(), axis.max())).collect();
        let reaches = |&function: &usize| {
            let gap = |(&c, &(low, high)): (&f64, &(f64, f64))| (low - c).max(c - high).max(0.0).powi(2);
            self.centres.row(function).iter().zip(&bounds).map(gap).sum::<f64>() <= self.reach_squared()
        };
        let functions: Vec<usize> = (0..self.size()).filter(reaches).collect();
        let values = Arch::new().dispatch(Lifting { dictionary: self, points, functions: &functions });
        Lifted { functions, values }
    }
}

struct Lifting<'a> {
    dictionary: &'a Radial,
    points: &'a DMatrix<f64>,
    functions: &'a [usize],
}

impl WithSimd for Lifting<'_> {
    type Output = DMatrix<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> DMatrix<f64> {
        let (Radial { centres, width }, rows) = (self.dictionary, self.points.nrows());
        let (mut values, scale) = (DMatrix::zeros(rows, self.functions.len()), -1.0 / (width * width));
        for (column, &function) in values.as_mut_slice().chunks_exact_mut(rows).zip(self.functions) {
            for (axis, coordinates) in self.points.as_slice().chunks_exact(rows).enumerate() {
                let centre = centres[(function, axis)];
                for (square, x) in column.iter_mut().zip(coordinates) {
                    *square = fused::<S>(x - centre, x - centre, *square);
                }
            }
            for value in column {
                *value = koopfuse_linalg::exp_by(*value * scale, fused::<S>);
            }
        }
        values
    }
}

/// `ab + c`, in one instruction where there is one.
#[inline(always)]
fn fused<S: Simd>(a: f64, b: f64, c: f64) -> f64 {
    if S::IS_SCALAR || cfg!(target_family = "wasm") { a * b + c } else { a.mul_add(b, c) }
}
