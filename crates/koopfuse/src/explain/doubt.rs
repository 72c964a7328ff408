//! The reasons for doubt, and their remedies, in a user's words.

use std::cmp::Reverse;

use crate::doubt::{Doubt, Doubts};

/// A sound model doubts up to one ordinary row in so many.
const ORDINARY: usize = 20;

impl Doubt {
    /// One word in lower case, as in the column `why`.
    pub fn word(self) -> &'static str {
        match self {
            Doubt::Garbled => "garbled",
            Doubt::Empty => "empty",
            Doubt::Silent => "silent",
            Doubt::Gain => "gain",
            Doubt::Misfit => "misfit",
            Doubt::Speed => "speed",
            Doubt::Ambiguous => "ambiguous",
            Doubt::Outside => "outside",
            Doubt::Vague => "vague",
            Doubt::Route => "route",
        }
    }

    /// What it means, and what to do about it.
    pub fn remedy(self) -> &'static str {
        match self {
            Doubt::Garbled => {
                "Some lines couldn't be read. Check the cable, and the program that writes them."
            }
            Doubt::Empty => "The source has no values there. Check that the right columns are read.",
            Doubt::Silent => "The source is saturated, stuck or silent. Check its wiring and its range.",
            Doubt::Gain => {
                "The source's gain seems to have changed since its runs. Check its range, its amplifier and its units."
            }
            Doubt::Misfit => {
                "The source reads as it never did in its runs. Check its mounting, gain and units, and that the system is the same."
            }
            Doubt::Speed => {
                "The system's speed or damping is not what it was. Check the time column's unit, or fit again on runs like these."
            }
            Doubt::Ambiguous => {
                "The source fits several states there. Give it a time column and more rows, smooth, or add a second source."
            }
            Doubt::Outside => {
                "The recordings never had such states. Record runs and joint data that reach them, and fit again."
            }
            Doubt::Vague => {
                "The source says too little there. Start recording earlier, with a time column, or smooth, or add channels."
            }
            Doubt::Route => {
                "This route's error is too large for any row. Inspect the model to see what to record."
            }
        }
    }
}

impl Doubts {
    /// The counts, with the remedy for the commonest reason and for a changed gain. `None` if as few rows are doubted as on
    /// an ordinary day.
    pub fn warning(&self) -> Option<String> {
        let mut counts: Vec<(Doubt, usize)> = self.counts.iter().map(|(&why, &rows)| (why, rows)).collect();
        counts.sort_by_key(|&(_, rows)| Reverse(rows));
        let is_many = |rows: usize| ORDINARY * rows > self.rows;
        let doubtful = Some(counts.iter().map(|&(_, rows)| rows).sum()).filter(|&rows| is_many(rows))?;
        let each: Vec<String> = counts.iter().map(|(why, rows)| format!("{rows} {}", why.word())).collect();
        // A wrong gain shows first as a misfit, and may be its cause.
        let gain = counts[1..].iter().filter(|&&(why, rows)| why == Doubt::Gain && is_many(rows));
        let remedies: Vec<&str> = counts[..1].iter().chain(gain).map(|(why, _)| why.remedy()).collect();
        Some(format!(
            "{doubtful} of {} rows have trusted = 0 ({}). Don't rely on those. {}",
            self.rows,
            each.join(", "),
            remedies.join(" ")
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn warning(rows: &[(Option<Doubt>, usize)]) -> Option<String> {
        rows.iter().flat_map(|&(why, rows)| std::iter::repeat_n(why, rows)).collect::<Doubts>().warning()
    }

    #[test]
    fn a_warning_counts_the_reasons_and_remedies_the_commonest_and_a_gain() {
        assert_eq!(warning(&[]), None);
        assert_eq!(warning(&[(None, 95), (Some(Doubt::Vague), 5)]), None);
        let rows = [(None, 58), (Some(Doubt::Vague), 2), (Some(Doubt::Gain), 10), (Some(Doubt::Misfit), 30)];
        let said = warning(&rows).unwrap();
        assert!(said.starts_with("42 of 100 rows have trusted = 0 (30 misfit, 10 gain, 2 vague)."), "{said}");
        let is_remedied = [Doubt::Misfit, Doubt::Gain, Doubt::Vague].map(|why| said.contains(why.remedy()));
        assert_eq!(is_remedied, [true, true, false]);
    }
}
