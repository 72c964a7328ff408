//! Picking the generators of a spectrum.

use crate::eigenvalue::relative;
use crate::{Eigenvalue, Kind, Tolerance};

/// The most factors in a product that is looked for. With more, sums of two frequencies come near any number.
const MOST_FACTORS: i32 = 6;

/// An eigenvalue that might give a coordinate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Candidate {
    /// The estimate.
    pub eigenvalue: Eigenvalue,
    /// How badly its eigenfunction obeys the dynamics, in any measure that suits the data.
    pub residual: f64,
    /// How much it is preferred, such as the share of the measurements that it explains.
    pub prominence: f64,
}

/// The places of the candidates that generate the rest, most prominent first.
///
/// Products of eigenfunctions are eigenfunctions, whose eigenvalues add, and they tell nothing new about the state.
/// So this drops candidates whose residual is over `most_residual`, the constant, growing real ones, powers of any other
/// candidate (even of a less prominent one, since a harmonic may outweigh its fundamental), and products of those
/// already chosen.
pub fn select(candidates: &[Candidate], most_residual: f64, tolerance: Tolerance) -> Vec<usize> {
    let sound = |&k: &usize| {
        let Candidate { eigenvalue: Eigenvalue { kind, rate }, residual, prominence } = candidates[k];
        let moves = if kind == Kind::Real { rate.re < 0.0 } else { rate.im != 0.0 };
        moves && residual <= most_residual && rate.is_finite() && !prominence.is_nan()
    };
    let mut order: Vec<usize> = (0..candidates.len()).filter(sound).collect();
    order.sort_by(|&a, &b| candidates[b].prominence.total_cmp(&candidates[a].prominence));
    let value = |k: usize| candidates[k].eigenvalue;
    let mut chosen: Vec<usize> = Vec::new();
    for &k in &order {
        // A root decays no faster than its powers do.
        let slowest = value(k).rate.re - tolerance.frequency * value(k).rate.im.abs();
        let mut roots = order.iter().map(|&root| value(root)).filter(|root| root.rate.re >= slowest);
        let is_power = roots.any(|root| is_product(value(k), &[root], 2, tolerance));
        let factors: Vec<_> = chosen.iter().map(|&factor| value(factor)).collect();
        if !is_power && !is_product(value(k), &factors, 1, tolerance) {
            chosen.push(k);
        }
    }
    chosen
}

/// Whether `value` is the eigenvalue of a product of at least `fewest` of `factors` and their conjugates.
fn is_product(value: Eigenvalue, factors: &[Eigenvalue], fewest: i32, tolerance: Tolerance) -> bool {
    if value.kind == Kind::Real {
        // A spiral times its conjugate is real.
        let rate = |factor: &Eigenvalue| match factor.kind {
            Kind::Real => Some(factor.rate.re),
            Kind::Spiral => Some(2.0 * factor.rate.re),
            Kind::Angle => None,
        };
        let fewest = if factors.iter().all(|factor| factor.kind == Kind::Spiral) { 1 } else { fewest };
        let terms: Vec<f64> = factors.iter().filter_map(rate).collect();
        reaches(0.0, 0, &terms, &|sum, used| {
            used >= fewest && relative(sum, value.rate.re) <= tolerance.decay
        })
    } else {
        // Whatever its decay, an oscillation at a combination of known frequencies is those times something real.
        let turning = factors.iter().filter(|factor| factor.kind != Kind::Real);
        let terms: Vec<f64> = turning.flat_map(|factor| [factor.rate.im, -factor.rate.im]).collect();
        let least = (f64::from(fewest) - 0.5) * terms.first().map_or(0.0, |term| term.abs());
        let frequency = value.rate.im.abs();
        (fewest == 1 || frequency > least)
            && reaches(0.0, 0, &terms, &|sum, _| relative(sum, frequency) <= tolerance.frequency)
    }
}

/// Whether adding some of `terms`, with repeats, to a sum of `used` terms gives one that is accepted.
fn reaches(sum: f64, used: i32, terms: &[f64], accept: &impl Fn(f64, i32) -> bool) -> bool {
    accept(sum, used)
        || used < MOST_FACTORS
            && (0..terms.len()).any(|k| reaches(sum + terms[k], used + 1, &terms[k..], accept))
}
