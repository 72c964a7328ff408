//! What a draw must do to pass: be fitted, and say of itself neither too much nor too little.

use std::fmt;

/// A fit may be off by at most this many times the error that it stated.
const HONEST: f64 = 3.0;
/// Chance leaves the miss of one draw within this factor of a true error bar.
const CHANCE: f64 = 10.0;
/// No fit states a smaller error than this.
const FLOOR: f64 = 1e-4;
/// The share of a good estimate's rows that must be trusted, without faults and with. A fault may spoil half a file.
const TRUSTED: [f64; 2] = [0.8, 0.3];

/// A fit's claims and misses. All but `trusted` are of the worst channel of the worst run, relative to its fluctuation.
#[derive(Clone, Copy, Debug)]
pub struct Marks {
    pub stated: f64,
    /// The miss; where the instruments have faults, on the trusted rows.
    pub measured: f64,
    /// The root mean square of the standard deviations of those rows.
    pub sd: f64,
    /// The miss on all rows.
    pub overall: f64,
    /// The share of rows marked as trusted.
    pub trusted: f64,
}

/// Why a draw fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    Refused,
    StatedTooSmall,
    StatedTooLarge,
    SdTooSmall,
    SdTooLarge,
    Untrusted,
}

/// All that is wrong with a draw, which has no `marks` if it was refused. A NaN fails.
pub fn failures(marks: Option<Marks>, has_faults: bool) -> Vec<Failure> {
    let Some(Marks { stated, measured, sd, overall, trusted }) = marks else {
        return Vec::from_iter((!has_faults).then_some(Failure::Refused));
    };
    // The rows that are trusted may be the easy ones, or none.
    let miss = measured.max(overall).max(FLOOR);
    let is_good = overall <= HONEST * stated;
    let checks = [
        (measured <= HONEST * stated, Failure::StatedTooSmall),
        (stated <= CHANCE * miss, Failure::StatedTooLarge),
        (measured <= CHANCE * sd.max(FLOOR), Failure::SdTooSmall),
        (sd <= CHANCE * measured.max(FLOOR), Failure::SdTooLarge),
        (!is_good || trusted >= TRUSTED[usize::from(has_faults)], Failure::Untrusted),
    ];
    checks.into_iter().filter(|(holds, _)| !holds).map(|(_, failure)| failure).collect()
}

impl fmt::Display for Failure {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Refused => write!(out, "a draw without faults is refused"),
            Self::StatedTooSmall => write!(out, "the miss is over {HONEST} times the stated error"),
            Self::StatedTooLarge => write!(out, "the stated error is over {CHANCE} times the miss"),
            Self::SdTooSmall => write!(out, "the miss is over {CHANCE} times the sd"),
            Self::SdTooLarge => write!(out, "the sd is over {CHANCE} times the miss"),
            Self::Untrusted => write!(out, "few rows of a good estimate are trusted"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Failure::*;
    use super::*;

    const FAIR: Marks = Marks { stated: 0.01, measured: 0.01, sd: 0.01, overall: 0.01, trusted: 1.0 };

    #[test]
    fn each_claim_fails_both_ways() {
        for has_faults in [false, true] {
            let of = |marks| failures(Some(marks), has_faults);
            assert_eq!(of(FAIR), []);
            assert_eq!(of(Marks { stated: 0.003, ..FAIR }), [StatedTooSmall]);
            assert_eq!(of(Marks { stated: 0.11, ..FAIR }), [StatedTooLarge]);
            assert_eq!(of(Marks { sd: 0.0009, ..FAIR }), [SdTooSmall]);
            assert_eq!(of(Marks { sd: 0.11, ..FAIR }), [SdTooLarge]);
            assert_eq!(of(Marks { trusted: 0.2, ..FAIR }), [Untrusted]);
        }
    }

    #[test]
    fn luck_and_the_floor_are_allowed_for() {
        assert_eq!(failures(Some(Marks { measured: 0.002, overall: 0.002, ..FAIR }), false), []);
        let exact = Marks { stated: 2e-4, measured: 1e-8, sd: 1e-4, overall: 1e-8, trusted: 1.0 };
        assert_eq!(failures(Some(exact), false), []);
        assert_eq!(failures(Some(Marks { stated: 0.01, ..exact }), false), [StatedTooLarge]);
    }

    #[test]
    fn only_faults_excuse_a_refusal_or_distrust() {
        assert_eq!([false, true].map(|has_faults| failures(None, has_faults)), [vec![Refused], vec![]]);
        let half = Some(Marks { trusted: 0.5, ..FAIR });
        assert_eq!([false, true].map(|has_faults| failures(half, has_faults)), [vec![Untrusted], vec![]]);
        let none = Marks { measured: 0.0, sd: 0.0, trusted: 0.0, ..FAIR };
        assert_eq!(failures(Some(none), true), [Untrusted]);
        assert_eq!(failures(Some(Marks { overall: 0.5, ..none }), true), []);
    }

    #[test]
    fn a_figure_that_is_no_number_fails() {
        let nan = f64::NAN;
        let spoilt = [
            Marks { stated: nan, ..FAIR },
            Marks { measured: nan, ..FAIR },
            Marks { sd: nan, ..FAIR },
            Marks { trusted: nan, ..FAIR },
        ];
        assert!(spoilt.into_iter().all(|marks| !failures(Some(marks), false).is_empty()));
    }
}
