//! The data that a fit is given.

/// Rows at increasing times.
#[derive(Clone, Debug)]
pub struct Series {
    pub(crate) time: Vec<f64>,
    values: Vec<f64>,
}

/// A source and a target on one clock. The regression is fitted at the target's stamps. An instant with no time is a
/// joint of one row.
#[derive(Clone, Debug)]
pub struct Joint {
    /// What will be measured.
    pub source: Series,
    /// What is to be estimated.
    pub target: Series,
}

impl Series {
    /// `values` holds one row for each stamp, row after row. `None` unless there is a row, the rows are equally wide,
    /// everything is finite and time increases.
    pub fn new(time: Vec<f64>, values: Vec<f64>) -> Option<Self> {
        let is_shaped = !time.is_empty() && !values.is_empty() && values.len().is_multiple_of(time.len());
        let is_finite = time.iter().chain(&values).all(|x| x.is_finite());
        (is_shaped && is_finite && time.is_sorted_by(|a, b| a < b)).then_some(Self { time, values })
    }

    pub(crate) fn len(&self) -> usize {
        self.time.len()
    }

    pub(crate) fn width(&self) -> usize {
        self.values.len() / self.time.len()
    }

    pub(crate) fn row(&self, index: usize) -> &[f64] {
        &self.values[index * self.width()..][..self.width()]
    }

    pub(crate) fn span(&self) -> f64 {
        self.time[self.len() - 1] - self.time[0]
    }
}

/// The value below which `share` of `values` lie; NaN if there are none.
pub(crate) fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    let Some(last) = values.len().checked_sub(1) else { return f64::NAN };
    *values.select_nth_unstable_by((share * last as f64).round() as usize, f64::total_cmp).1
}

/// A number in `[0, 1)` that looks random, and is the same in every run.
pub(crate) fn hashed(index: usize) -> f64 {
    let mixed = (index as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    ((mixed ^ (mixed >> 31)).wrapping_mul(0xD6E8_FEB8_6659_FD93) >> 11) as f64 / (1u64 << 53) as f64
}

/// At most `most` of `0..count`, in order, and spread so that they can't lock onto a period.
pub(crate) fn spread_over(count: usize, most: usize) -> Vec<usize> {
    let parts = count.min(most);
    let within = |part: usize| {
        let (first, end) = (part * count / parts, (part + 1) * count / parts);
        first + (hashed(part) * (end - first) as f64) as usize
    };
    (0..parts).map(within).collect()
}
