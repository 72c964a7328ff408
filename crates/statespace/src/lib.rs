#![doc = include_str!("../README.md")]

/// Evaluates `$body` with `$size` as a constant where it is one of those listed, so that short loops are unrolled.
macro_rules! unrolled {
    ($size:ident in [$($known:literal),+] => $body:expr) => {
        match $size {
            $($known => {
                let $size: usize = $known;
                $body
            })+
            _ => $body,
        }
    };
}

mod filter;
mod gaussian;
mod model;
mod paired;
mod smoother;
mod steady;
mod transition;

pub use filter::Filter;
pub use gaussian::Gaussian;
pub use model::{Dynamics, Measurement, Observation};
pub use smoother::{Evidence, Score, Smoother};
pub use steady::{Steady, SteadyPass};
pub use transition::Transition;

#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let mut sum = 0.0;
    for (a, b) in a.iter().zip(b) {
        sum += a * b;
    }
    sum
}
