//! Why a row is not trusted.

/// The reason why a row is not trusted. Where several hold, it is the first of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Doubt {
    /// The row's line couldn't be read. Only a reader of a live stream gives this.
    Garbled,
    /// The source has given no value to go on.
    Empty,
    /// The source is saturated or stuck, or fell silent faster than the system can.
    Silent,
    /// The source's motion is larger or smaller than any of its runs allow.
    Gain,
    /// The row, or those shortly before it, fit no state of the model.
    Misfit,
    /// The system's speed or damping differs from that in the runs by more than another day would explain.
    Speed,
    /// Several states fit, and the target tells them apart.
    Ambiguous,
    /// The recordings never had such a state.
    Outside,
    /// The state is known too roughly, as it is until some history has built up.
    Vague,
    /// The route's stated error is too large for any row to be of use.
    Route,
}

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
