//! The limit cycle, as the fixed point of a Poincaré map.
//!
//! The section is where the mean of `v` rises through its steady value. One turn removes every direction but
//! the slowest, so the map is one-dimensional and Aitken's extrapolation finds its fixed point.

use std::f64::consts::TAU;

use crate::Error;
use crate::equations::{Equations, State};
use crate::front::Front;

/// The search starts about where the default cycle lies.
const FIRST_KICK: f64 = 2.0;
const EXTRAPOLATIONS: usize = 30;
/// The distance between successive returns at which the orbit counts as closed.
const CLOSED: f64 = 1e-9;
/// The displacement for the map's slope: its square and rounding divided by it are both negligible.
const NUDGE: f64 = 1e-4;
/// The section is looked for this many times in a period of the linear oscillation, for at most `PATIENCE` periods.
const LOOKS_A_PERIOD: usize = 64;
const PATIENCE: usize = 10;

/// The periodic orbit around the front. Its Koopman eigenvalues are `floquet_exponent` and `i · frequency()`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LimitCycle {
    /// The time of one turn.
    pub period: f64,
    /// The slowest rate at which nearby states approach the orbit; negative.
    pub floquet_exponent: f64,
}

impl LimitCycle {
    /// The angular frequency, `2π / period`.
    pub fn frequency(&self) -> f64 {
        TAU / self.period
    }

    pub(crate) fn find(equations: &Equations, front: &Front) -> Result<Self, Error> {
        let leading = front.eigenvalues[0];
        if leading.re <= 0.0 || leading.im <= 0.0 {
            return Err(Error::NoCycle);
        }
        let map =
            ReturnMap { equations, level: front.state[0], look: TAU / leading.im / LOOKS_A_PERIOD as f64 };
        let mut state = map.next(front.kicked(FIRST_KICK, 0.0))?.0;
        for _ in 0..EXTRAPOLATIONS {
            let first = map.next(state)?.0;
            let (second, period) = map.next(first)?;
            if (second - first).norm() < CLOSED {
                let outwards = NUDGE * (second - front.state);
                let (outer, inner) = (map.next(second + outwards)?.0, map.next(second - outwards)?.0);
                let multiplier = (map.next(outer)?.0 - map.next(inner)?.0).norm() / (outer - inner).norm();
                return Ok(Self { period, floquet_exponent: multiplier.ln() / period });
            }
            let third = map.next(second)?.0;
            let ratio = (third - second).dot(&(second - first)) / (second - first).norm_squared();
            state = if ratio < 1.0 { third + (third - second) * (ratio / (1.0 - ratio)) } else { third };
        }
        Err(Error::NoCycle)
    }
}

struct ReturnMap<'a> {
    equations: &'a Equations,
    level: f64,
    look: f64,
}

impl ReturnMap<'_> {
    /// The next crossing of the section, not counting one at the start, and the time taken to reach it.
    fn next(&self, start: State) -> Result<(State, f64), Error> {
        let mut before = self.equations.advance(start, self.look)?;
        for looks in 1..PATIENCE * LOOKS_A_PERIOD {
            let mut after = self.equations.advance(before, self.look)?;
            if before[0] < self.level && after[0] >= self.level {
                // Newton's method in time, from within a small part of a turn, reaches rounding in four steps.
                let mut span = self.look;
                for _ in 0..4 {
                    span = (span - (after[0] - self.level) / self.equations.rate(&after)[0])
                        .clamp(0.0, self.look);
                    after = self.equations.advance(before, span)?;
                }
                return Ok((after, looks as f64 * self.look + span));
            }
            before = after;
        }
        Err(Error::NoCycle)
    }
}
