//! The source's past, at any lag.

use nalgebra::DMatrix;

/// A lag may reach this fraction of itself before the first row, which rounded time stamps cause.
const SLACK: f64 = 1e-6;

/// The source's components along one table, with the rows that hold data sorted into stretches of rising time.
#[derive(Clone, Debug)]
pub(crate) struct History {
    pub(crate) scores: DMatrix<f64>,
    time: Vec<f64>,
    /// The rows that hold data.
    filled: Vec<usize>,
    /// For each row, the part of `filled` in its own stretch, up to and including itself.
    past: Vec<std::ops::Range<usize>>,
}

impl History {
    /// Without time stamps no row has a past. A clock that fails to rise starts a new stretch.
    pub(crate) fn new(scores: DMatrix<f64>, has_data: &[bool], time: Option<&[f64]>) -> Self {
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
        Self { scores, time, filled, past }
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

    /// Appends the components `lag` before this row: linear between rows, held after the last, and never from a
    /// later row.
    pub(crate) fn extend(&self, row: usize, lag: f64, features: &mut Vec<f64>) {
        let (past, wanted) = (&self.filled[self.past[row].clone()], self.time[row] - lag);
        let after = past.partition_point(|&other| self.time[other] < wanted);
        if after == 0 || after == past.len() {
            let nearest = past.get(after).or(past.last()).unwrap_or(&row);
            features.extend(self.scores.row(*nearest).iter());
        } else {
            let (early, late) = (past[after - 1], past[after]);
            let weight = (wanted - self.time[early]) / (self.time[late] - self.time[early]);
            features.extend(self.scores.column_iter().map(|x| x[early] + weight * (x[late] - x[early])));
        }
    }
}
