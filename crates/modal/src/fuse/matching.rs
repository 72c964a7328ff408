//! Which modes of two lists are the same, by their eigenvalues.

use crate::Eigenvalue;

/// All frequencies may be this much higher or lower on another day.
const DAYS_DIFFER: f64 = 0.1;
/// Each may differ from that common shift by this share, besides its width and its uncertainty.
const MODES_DIFFER: f64 = 0.03;
const SHIFTS: i32 = 50;

#[derive(Clone, Debug, Default)]
pub(crate) struct Matching {
    /// Places in the two lists.
    pub pairs: Vec<(usize, usize)>,
    /// By how much the second list's frequencies are higher, as a share.
    pub shift: f64,
}

/// One for the same eigenvalue, and zero or less for two that can't be of one mode.
fn likeness(a: &Eigenvalue, b: &Eigenvalue, shift: f64) -> f64 {
    let apart = a.rate * (1.0 + shift) - b.rate;
    let width = a.rate.re.abs().min(b.rate.re.abs());
    let reach = (MODES_DIFFER * b.rate.norm()).hypot(width).hypot(3.0 * a.sd.norm().hypot(b.sd.norm()));
    // Damping changes from day to day far more than frequency does.
    1.0 - apart.im.hypot(apart.re / 4.0) / reach
}

/// The pairing that keeps the order of the frequencies and has the greatest likeness, at the best common shift. Both lists
/// are sorted by frequency, and give each mode's share of its set's variance.
pub(crate) fn pair(first: &[(Eigenvalue, f64)], second: &[(Eigenvalue, f64)]) -> Matching {
    let align = |shift: f64| {
        let worth = |i: usize, j: usize| {
            likeness(&first[i].0, &second[j].0, shift) * (0.1 + (first[i].1 * second[j].1).sqrt())
        };
        let mut best = vec![vec![0.0f64; second.len() + 1]; first.len() + 1];
        for i in (0..first.len()).rev() {
            for j in (0..second.len()).rev() {
                best[i][j] = best[i + 1][j].max(best[i][j + 1]).max(best[i + 1][j + 1] + worth(i, j));
            }
        }
        let (mut pairs, mut i, mut j) = (Vec::new(), 0, 0);
        while i < first.len() && j < second.len() {
            if best[i][j] == best[i + 1][j] {
                i += 1;
            } else if best[i][j] == best[i][j + 1] {
                j += 1;
            } else {
                pairs.push((i, j));
                (i, j) = (i + 1, j + 1);
            }
        }
        // Of two pairings that are nearly as good, the one with the smaller shift is likelier.
        (best[0][0] * (1.0 - 0.3 * shift.abs() / DAYS_DIFFER), Matching { pairs, shift })
    };
    let shifts = (-SHIFTS..=SHIFTS).map(|step| DAYS_DIFFER * f64::from(step) / f64::from(SHIFTS));
    shifts.map(align).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, best)| best).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;
    use crate::Kind;

    fn list(frequencies: &[f64]) -> Vec<(Eigenvalue, f64)> {
        let mode = |&turning: &f64| Eigenvalue {
            kind: Kind::Driven,
            rate: Complex64::new(-0.01, 1.0) * turning,
            sd: Complex64::ZERO,
        };
        frequencies.iter().map(|turning| (mode(turning), 0.2)).collect()
    }

    #[test]
    fn a_common_shift_larger_than_the_spacing_of_close_modes_does_not_mix_them() {
        let found = pair(&list(&[1.0, 3.0, 3.1, 7.0, 9.0]), &list(&[1.04, 3.12, 3.224, 5.0, 9.36]));
        assert_eq!(found.pairs, [(0, 0), (1, 1), (2, 2), (4, 4)]);
        assert!((found.shift - 0.04).abs() < 1e-9);
    }

    #[test]
    fn a_clock_that_is_a_fifth_fast_matches_nothing() {
        assert!(pair(&list(&[1.0, 3.0]), &list(&[1.2, 3.6])).pairs.is_empty());
    }
}
