//! Several numbers that go through the same arithmetic side by side.

use std::ops::{Add, AddAssign, Mul, Neg, Sub};

/// `N` numbers. Within [`vectorised`](crate::vectorised), each operation on them takes a few vector instructions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lanes<const N: usize>(pub [f64; N]);

impl<const N: usize> Lanes<N> {
    /// Zero in every lane.
    pub const ZERO: Self = Self([0.0; N]);
    /// One in every lane.
    pub const ONE: Self = Self([1.0; N]);

    /// What `value` gives for each lane.
    #[inline(always)]
    pub fn from_fn(mut value: impl FnMut(usize) -> f64) -> Self {
        let mut lanes = Self::ZERO;
        for lane in 0..N {
            lanes.0[lane] = value(lane);
        }
        lanes
    }

    /// What `change` makes of each lane.
    #[inline(always)]
    pub fn map(self, change: impl Fn(f64) -> f64) -> Self {
        Self::from_fn(
            #[inline(always)]
            |lane| change(self.0[lane]),
        )
    }

    /// The sine and the cosine, to within what rounding the angle would change, and the same on every processor.
    #[inline(always)]
    pub fn sin_cos(self) -> (Self, Self) {
        /// Adding 1.5 · 2⁵² rounds to an integer, and leaves it in the low bits.
        const ROUNDER: f64 = 6_755_399_441_055_744.0;
        /// π in two parts, the first short enough that its multiples are exact.
        const PI: (f64, f64) = (3.141_592_653_468_251_2, 1.215_420_101_301_238_4e-10);
        const TAYLOR: [f64; 22] = {
            let (mut terms, mut k) = ([1.0; 22], 2);
            while k < 22 {
                terms[k] = -terms[k - 2] / (k * (k - 1)) as f64;
                k += 1;
            }
            terms
        };
        let shifted = self.map(|angle| angle * std::f64::consts::FRAC_1_PI + ROUNDER);
        let half_turns = shifted.map(|own| own - ROUNDER);
        let rest = self - half_turns * PI.0 - half_turns * PI.1;
        let (square, mut sin, mut cos) = (rest * rest, Self::ZERO, Self::ZERO);
        for terms in TAYLOR.as_chunks::<2>().0.iter().rev() {
            (sin, cos) = (sin * square + Self([terms[1]; N]), cos * square + Self([terms[0]; N]));
        }
        let sign = shifted.map(|own| f64::from_bits(1f64.to_bits() | own.to_bits() << 63));
        (sin * rest * sign, cos * sign)
    }
}

macro_rules! lane_by_lane {
    ($($operation:ident $method:ident),*) => {$(
        impl<const N: usize> $operation for Lanes<N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::from_fn(|lane| self.0[lane].$method(other.0[lane]))
            }
        }
    )*};
}
lane_by_lane!(Add add, Sub sub, Mul mul);

impl<const N: usize> Mul<f64> for Lanes<N> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        self * Self([factor; N])
    }
}

impl<const N: usize> Neg for Lanes<N> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self.map(f64::neg)
    }
}

impl<const N: usize> AddAssign for Lanes<N> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sines_and_cosines_agree_with_the_standard_library_over_many_turns() {
        for angle in (-4000..4000).map(|step| f64::from(step) * 0.0123) {
            let angles =
                Lanes([angle, 1e-9 * angle, 1e4 * angle, angle.round() * std::f64::consts::FRAC_PI_2]);
            let (sin, cos) = angles.sin_cos();
            for (lane, own) in angles.0.iter().enumerate() {
                assert!((sin.0[lane] - own.sin()).hypot(cos.0[lane] - own.cos()) < 1e-15, "{own}");
            }
        }
        assert!(Lanes([f64::NAN, f64::INFINITY]).sin_cos().0.0.iter().all(|own| own.is_nan()));
    }
}
