//! How many rows are not trusted, and why.

pub use koopfuse_estimator::Doubt;

/// A count of rows by their reasons for doubt. [`warning`](Self::warning) puts it into words.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Doubts {
    pub(crate) rows: usize,
    pub(crate) counts: std::collections::BTreeMap<Doubt, usize>,
}

impl Doubts {
    /// Counts a row, which is trusted if `why` is `None`.
    pub fn count(&mut self, why: Option<Doubt>) {
        self.rows += 1;
        why.into_iter().for_each(|doubt| *self.counts.entry(doubt).or_default() += 1);
    }
}

impl FromIterator<Option<Doubt>> for Doubts {
    fn from_iter<Rows: IntoIterator<Item = Option<Doubt>>>(rows: Rows) -> Self {
        let mut doubts = Self::default();
        rows.into_iter().for_each(|why| doubts.count(why));
        doubts
    }
}
