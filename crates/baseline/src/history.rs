//! The source's past, at any lag.

use nalgebra::DMatrix;

/// A lag may reach this fraction of itself before the first row, which rounded time stamps cause.
const SLACK: f64 = 1e-6;

/// A row with no data is extrapolated from the last two that have, up to this many times their distance.
const BRIDGED: f64 = 2.5;

/// The source's components along one table, with the rows that hold data sorted into stretches of rising time.
#[derive(Clone, Debug)]
pub(crate) struct History {
    pub(crate) scores: DMatrix<f64>,
    time: Vec<f64>,
    /// The rows that hold data.
    filled: Vec<usize>,
    /// For each row, the part of `filled` in its own stretch, up to and including itself.
    past: Vec<std::ops::Range<usize>>,
    /// For each row, whether it holds data or lies close enough after some.
    known: Vec<bool>,
}

impl History {
    /// Without time stamps no row has a past. A clock that fails to rise starts a new stretch. Rows between the
    /// source's own, as in a table of two rates, are extrapolated linearly.
    pub(crate) fn new(mut scores: DMatrix<f64>, has_data: &[bool], time: Option<&[f64]>) -> Self {
        let time = time.map_or_else(|| vec![0.0; scores.nrows()], <[f64]>::to_vec);
        let (mut filled, mut past, mut start) = (Vec::new(), Vec::new(), 0);
        for row in 0..time.len() {
            let continues = row > 0 && time[row] > time[row - 1];
            if !continues {
                start = filled.len();
            }
            if has_data[row] {
                filled.push(row);
            }
            past.push(start..filled.len());
        }
        let mut known = has_data.to_vec();
        for row in (0..time.len()).filter(|&row| !has_data[row]) {
            if let [.., early, late] = filled[past[row].clone()] {
                let ahead = (time[row] - time[late]) / (time[late] - time[early]);
                known[row] = ahead <= BRIDGED;
                // Beyond one step a line overshoots, so the value is held there.
                let ahead = if known[row] { ahead.min(1.0) } else { 0.0 };
                scores.set_row(row, &(scores.row(late) * (1.0 + ahead) - scores.row(early) * ahead));
            }
        }
        Self { scores, time, filled, past, known }
    }

    pub(crate) fn is_known(&self, row: usize) -> bool {
        self.known[row]
    }

    /// Every row, for features.
    pub(crate) fn rows(&self) -> impl Iterator<Item = (&Self, usize)> {
        (0..self.time.len()).map(move |row| (self, row))
    }

    /// The stamp and the leading component of each row with data in the stretch that ends at this row.
    pub(crate) fn leading(&self, row: usize) -> impl DoubleEndedIterator<Item = (f64, f64)> {
        self.filled[self.past[row].clone()].iter().map(|&row| (self.time[row], self.scores[(row, 0)]))
    }

    /// How far back the data reach from this row.
    pub(crate) fn reach(&self, row: usize) -> f64 {
        self.filled[self.past[row].clone()].first().map_or(0.0, |&first| self.time[row] - self.time[first])
    }

    pub(crate) fn reaches(&self, row: usize, lag: f64) -> bool {
        self.reach(row) >= lag * (1.0 - SLACK)
    }

    /// The steps between successive rows with data.
    pub(crate) fn steps(&self) -> impl Iterator<Item = f64> {
        let continuing = self.filled.windows(2).filter(|pair| self.past[pair[1]].len() > 1);
        continuing.map(|pair| self.time[pair[1]] - self.time[pair[0]])
    }

    /// Appends the components `lag` before this row: linear between rows, and never from a later row.
    pub(crate) fn extend(&self, row: usize, lag: f64, features: &mut Vec<f64>) {
        let (past, wanted) = (&self.filled[self.past[row].clone()], self.time[row] - lag);
        let is_early = |other: &usize| self.time[*other] < wanted;
        // On an even clock, the place follows from the mean step.
        let guess = past
            .len()
            .saturating_sub(1 + (lag / self.reach(row) * (past.len() as f64 - 1.0)) as u32 as usize);
        let near = guess.saturating_sub(2)..past.len().min(guess + 2);
        let after = match near.start + past[near.clone()].partition_point(is_early) {
            after if near.start < after && after < near.end => after,
            _ => past.partition_point(is_early),
        };
        if after == 0 {
            features.extend(self.scores.row(*past.first().unwrap_or(&row)).iter());
        } else {
            let (early, late) = (past[after - 1], *past.get(after).unwrap_or(&row));
            let weight = (wanted - self.time[early]) / (self.time[late] - self.time[early]);
            features.extend(self.scores.column_iter().map(|x| x[early] + weight * (x[late] - x[early])));
        }
    }
}

pub(crate) fn quantile(mut values: Vec<f64>, level: f64) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    values.get((level * values.len() as f64) as usize).copied()
}
