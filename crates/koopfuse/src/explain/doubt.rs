//! The warning about rows that are not trusted.

use std::cmp::Reverse;

use crate::doubt::{Doubt, Doubts};
use crate::text::{counted, listed};

/// A sound model doubts up to one ordinary row in so many.
const ORDINARY: usize = 20;

impl Doubts {
    /// The channels that are at fault, and the counts, with the remedy for the commonest reason and for a changed gain. `None` if as few rows are doubted as on
    /// an ordinary day.
    pub fn warning(&self) -> Option<String> {
        let mut faults: Vec<_> = self.faults.iter().filter(|(_, rows)| ORDINARY * rows > self.rows).collect();
        faults.sort_by_key(|(_, rows)| Reverse(*rows));
        let named = listed(faults.iter().map(|(fault, rows)| format!("{fault} ({})", counted(*rows, "row"))));
        match (self.counted(), faults.is_empty()) {
            (counted, true) => counted,
            (Some(counted), false) => Some(format!("{named}. {counted}")),
            (None, false) => Some(format!("{named}. The estimate went on without that.")),
        }
    }

    fn counted(&self) -> Option<String> {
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
