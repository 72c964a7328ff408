//! How the poles move as the model's order rises. A mode stays, and a pole that fits noise wanders.

use num_complex::Complex64;

use super::subspace::Subspace;
use crate::Pole;
use crate::dynamics::rate;

/// The orders that are tried beyond the chosen one.
const BEYOND: usize = 16;

/// Whether two estimates are of one pole: their frequencies agree to the customary 1%, or to half the peak's width, and
/// their dampings to a half.
fn agree(a: Complex64, b: Complex64, slack: f64) -> bool {
    let reach = (0.01 * a.im).max(a.re.abs() / 2.0) + slack;
    (a.im - b.im).abs() <= reach && (a.re - b.re).abs() <= reach.max(b.re.abs() / 2.0)
}

/// The oscillating poles at every even order.
pub(crate) fn poles(subspace: &Subspace, step: f64) -> Vec<Pole> {
    let (mut poles, mut lower) = (Vec::new(), Vec::new());
    for order in (2..=(subspace.order + BEYOND).min(subspace.most())).step_by(2) {
        let factors = subspace.factors(order).into_iter().filter(|factor| factor.im > 0.0);
        let rates: Vec<Complex64> = factors.map(|factor| rate(factor, step)).collect();
        let pole = |&rate: &Complex64| Pole {
            order,
            rate,
            stable: lower.iter().any(|&other| agree(rate, other, 0.0)),
        };
        poles.extend(rates.iter().map(pole));
        lower = rates;
    }
    poles
}

/// Whether at least half of the orders from `least` up have a pole at `rate`.
pub(crate) fn persists(poles: &[Pole], rate: Complex64, sd: Complex64, least: usize) -> bool {
    let orders = poles.chunk_by(|a, b| a.order == b.order).filter(|poles| poles[0].order >= least);
    let votes =
        orders.map(|poles| if poles.iter().any(|pole| agree(rate, pole.rate, 2.0 * sd.im)) { 1 } else { -1 });
    votes.sum::<i32>() >= 0
}
