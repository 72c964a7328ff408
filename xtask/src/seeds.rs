//! The `--seed` option.

use std::str::FromStr;

/// More draws than these would run for days, and are a slip of the keyboard.
const MOST: u64 = 10_000;

/// One or more seeds, written as `3`, `1-10` or `1,4,7-9`.
#[derive(Clone, Debug, PartialEq)]
pub struct Seeds(pub Vec<u64>);

impl FromStr for Seeds {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut seeds = Vec::new();
        for part in text.split(',') {
            let (first, last) = part.split_once('-').unwrap_or((part, part));
            match (first.trim().parse::<u64>(), last.trim().parse::<u64>()) {
                (Ok(first), Ok(last)) if first <= last && last - first < MOST => seeds.extend(first..=last),
                _ => return Err(format!("write a seed as 3, or up to {MOST} seeds as 1-10 or 1,4,7")),
            }
        }
        Ok(Self(seeds))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_and_ranges_expand_and_the_rest_is_refused() {
        assert_eq!("1,4,7-9".parse(), Ok(Seeds(vec![1, 4, 7, 8, 9])));
        for text in ["", "3-1", "-2", "one", "1-99999999999"] {
            assert!(text.parse::<Seeds>().is_err(), "{text}");
        }
    }
}
