//! What one set shows of the eigenvalues.

use num_complex::Complex64;

use crate::Coordinate;
use crate::dynamics::Flow;

/// A coordinate's eigenvalue, in continuous time. A conjugate pair is given by its positive frequency.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Eigenvalue {
    /// The kind of coordinate.
    pub kind: Coordinate,
    /// λ.
    pub rate: Complex64,
    /// The standard deviations of its two parts.
    pub sd: Complex64,
}

/// One set's eigenvalues.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Spectrum {
    /// Those of the coordinates that explain its runs; none if no coordinates do.
    pub coordinates: Vec<Eigenvalue>,
    /// Those of EDMD on delay coordinates, each with its residual.
    pub lines: Vec<(Complex64, f64)>,
    /// What the best coordinates leave besides white noise, relative to the channels' spread.
    pub unexplained: f64,
}

/// `sds` has one entry for each axis.
pub(crate) fn eigenvalues(flow: &Flow, sds: &[f64]) -> Vec<Eigenvalue> {
    let describe = |(&kind, (amplitude, angle)): (_, (Option<usize>, Option<usize>))| {
        let parts = |part: &dyn Fn(usize) -> f64| {
            Complex64::new(amplitude.map_or(0.0, part), angle.map_or(0.0, part))
        };
        Eigenvalue { kind, rate: parts(&|axis| flow.eigenvalue(axis)), sd: parts(&|axis| sds[axis]) }
    };
    flow.layout.0.iter().zip(flow.layout.slots()).map(describe).collect()
}
