//! Choosing rows in a way that is the same on every run, and can't lock onto the data's period.

/// A number in `[0, 1)` that looks random.
pub fn scatter(index: usize) -> f64 {
    let mut bits = (index as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    for multiplier in [0xBF58_476D_1CE4_E5B9, 0x94D0_49BB_1331_11EB] {
        bits = (bits ^ (bits >> 29)).wrapping_mul(multiplier);
    }
    (bits >> 11) as f64 / (1u64 << 53) as f64
}

/// At most `most` of `0..count`, in order: one from each of as many equal parts.
pub fn spread_over(count: usize, most: usize) -> Vec<usize> {
    let kept = count.min(most);
    let edge = |part: usize| part * count / kept;
    (0..kept)
        .map(|part| edge(part) + (scatter(part) * (edge(part + 1) - edge(part)) as f64) as usize)
        .collect()
}
