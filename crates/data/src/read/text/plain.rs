//! The fast path for numbers such as `-12.345678`, which make up most large files.
//!
//! Decimals are counted and converted eight at a time, which takes half the time of `fast_float2` alone. That gets every
//! other number.

const EACH_BYTE: u64 = u64::MAX / 255;

const POWERS_OF_TEN: [u64; 16] = {
    let (mut powers, mut at) = ([1; 16], 1);
    while at < powers.len() {
        powers[at] = 10 * powers[at - 1];
        at += 1;
    }
    powers
};

/// The number that `text` starts with, correctly rounded, and its length.
#[inline]
pub(crate) fn leading_number(text: &[u8]) -> Option<(f64, usize)> {
    text.first_chunk().and_then(short_decimal).or_else(|| fast_float2::parse_partial(text).ok())
}

/// At most 15 digits around a point, which make an integer that a float holds exactly. One division by an exact
/// power of ten then rounds correctly.
#[inline(always)]
fn short_decimal(text: &[u8; 32]) -> Option<(f64, usize)> {
    let sign = usize::from(text[0] == b'-');
    let (mut integer, mut end) = (0, sign);
    while end < 8 && text[end].is_ascii_digit() {
        integer = 10 * integer + u64::from(text[end] - b'0');
        end += 1;
    }
    if end == sign || text[end] != b'.' {
        return None;
    }
    let (fraction, mut places) = digits(text, end + 1)?;
    integer = integer * POWERS_OF_TEN[places] + fraction;
    end += 1 + places;
    if text[end].is_ascii_digit() {
        let (fraction, more) = digits(text, end)?;
        (end, places) = (end + more, places + more);
        if end - sign > 16 {
            return None;
        }
        integer = integer * POWERS_OF_TEN[more] + fraction;
    }
    let divisor = (1 - 2 * sign as i64) * POWERS_OF_TEN[places] as i64;
    (text[end] | 0x20 != b'e' && end - sign <= 16).then_some((integer as i64 as f64 / divisor as f64, end))
}

/// The value of the digits at `start`, up to eight of them, and how many there are.
#[inline(always)]
fn digits(text: &[u8], start: usize) -> Option<(u64, usize)> {
    let word = u64::from_le_bytes(*text.get(start..)?.first_chunk()?) ^ (0x30 * EACH_BYTE);
    // A byte's top bit is set if it exceeds 9. A carry spoils only the bytes after the first such one.
    let others = (word | word.wrapping_add(0x76 * EACH_BYTE)) & (0x80 * EACH_BYTE);
    let count = others.trailing_zeros() as usize / 8;
    // With zeros shifted in at the front, neighbours are joined into pairs, fours and the eight.
    let word = word.unbounded_shl(64 - 8 * count as u32);
    let pairs = (word.wrapping_mul(1 + (10 << 8)) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(1 + (100 << 16)) >> 16) & 0x0000_ffff_0000_ffff;
    Some((fours.wrapping_mul(1 + (10_000 << 32)) >> 32, count))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 20_000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn every_bit_agrees_with_the_standard_library(
            number in r"-?[0-9]{1,9}(\.[0-9]{0,18})?([eE]-?[0-9])?",
            rest in r"[,\n /:é][0-9.,\-é]{0,40}",
        ) {
            let (value, length) = leading_number(format!("{number}{rest}").as_bytes()).unwrap();
            prop_assert_eq!((value.to_bits(), length), (number.parse::<f64>().unwrap().to_bits(), number.len()));
        }
    }
}
