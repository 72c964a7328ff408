//! How many rows are not trusted, and why.

pub use koopfuse_estimator::Doubt;

use crate::fault::Fault;

/// A count of rows by their reasons for doubt. [`warning`](Self::warning) puts it into words.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Doubts {
    pub(crate) rows: usize,
    pub(crate) counts: std::collections::BTreeMap<Doubt, usize>,
    /// Each fault, with the number of rows that had it.
    pub(crate) faults: Vec<(Fault, usize)>,
}

impl Doubts {
    /// Counts a row, which is trusted if `why` is `None`.
    pub fn count(&mut self, why: Option<Doubt>) {
        self.rows += 1;
        why.into_iter().for_each(|doubt| *self.counts.entry(doubt).or_default() += 1);
    }

    /// Counts a row's fault, and returns whether it is a new one.
    pub fn count_fault(&mut self, fault: &Fault) -> bool {
        let is_alike = |own: &Fault| {
            own.name == fault.name && (own.factor.is_some() && fault.factor.is_some() || own == fault)
        };
        let known = self.faults.iter_mut().find(|own| is_alike(&own.0)).map(|own| own.1 += 1);
        self.faults.extend(known.is_none().then(|| (fault.clone(), 1)));
        known.is_none()
    }
}

impl FromIterator<Option<Doubt>> for Doubts {
    fn from_iter<Rows: IntoIterator<Item = Option<Doubt>>>(rows: Rows) -> Self {
        let mut doubts = Self::default();
        rows.into_iter().for_each(|why| doubts.count(why));
        doubts
    }
}
