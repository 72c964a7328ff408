//! An exponential without branches or calls, so that a loop of them vectorises.

/// Exponents stop here, so that products of two values are never subnormal, which is slow.
const LOWEST_EXPONENT: f64 = -300.0;

/// `eˣ` for `x` under 700, to a few units in the last place, and the same on every processor. It is never under `e⁻³⁰⁰`.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    exp_by(x, |a, b, c| a * b + c)
}

/// The same with the caller's own `ab + c`, which may be one instruction.
#[inline(always)]
pub fn exp_by(x: f64, fused: impl Fn(f64, f64, f64) -> f64) -> f64 {
    /// Adding 1.5 · 2⁵² rounds to an integer, and leaves it in the low bits.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    /// ln 2 in two parts, the first short enough that its multiples are exact.
    const LN_2: (f64, f64) = (0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10);
    const TAYLOR: [f64; 13] = {
        let (mut terms, mut k) = ([1.0; 13], 1);
        while k < 13 {
            terms[k] = terms[k - 1] / k as f64;
            k += 1;
        }
        terms
    };
    let x = if x < LOWEST_EXPONENT { LOWEST_EXPONENT } else { x };
    let shifted = fused(x, std::f64::consts::LOG2_E, ROUNDER);
    let twos = ROUNDER - shifted;
    let r = fused(twos, LN_2.1, fused(twos, LN_2.0, x));
    // Even and odd terms apart, which halves the chain of dependent operations.
    let (mut even, mut odd) = (TAYLOR[12], 0.0);
    for k in (0..6).rev() {
        even = fused(even, r * r, TAYLOR[2 * k]);
        odd = fused(odd, r * r, TAYLOR[2 * k + 1]);
    }
    let series = fused(odd, r, even);
    series * f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52)
}

#[cfg(test)]
mod tests {
    #[test]
    fn agrees_with_the_standard_library_down_to_its_floor() {
        for x in (-3000..=300).map(|tenth| f64::from(tenth) * 0.0999) {
            assert!((super::exp(x) / x.exp() - 1.0).abs() < 1e-15, "{x}");
        }
        assert_eq!(super::exp(f64::NEG_INFINITY), super::exp(-300.0));
        assert!(super::exp(f64::NAN).is_nan());
    }
}
