//! The state of an estimate that takes one row at a time.

use dyn_clone::DynClone;

use crate::Reading;

/// An estimator of one set from one or more. Any that is `Clone` can be cloned as a `Box<dyn Tracker>`.
pub trait Tracker: DynClone + Send + Sync {
    /// Takes the sources' channels side by side, with NaN for an empty cell. A row with no time stands on its own,
    /// and a clock that goes back starts a new run.
    ///
    /// # Panics
    /// If `row` is too short.
    fn push(&mut self, time: Option<f64>, row: &[f64]) -> Reading<'_>;

    /// Continues to a later time without a measurement. `None` if it can't forecast, which is the default.
    fn ahead(&mut self, _time: f64) -> Option<Reading<'_>> {
        None
    }

    /// Estimates each row of a block from all of them and from no earlier ones, and hands over the readings in order.
    /// `rows` holds what [`push`](Self::push) takes, for each of `times` in turn. The default has no hindsight.
    fn smooth(&mut self, times: &[f64], rows: &[f64], visit: &mut dyn FnMut(Reading<'_>)) {
        self.reset();
        let rows = rows.chunks_exact((rows.len() / times.len().max(1)).max(1));
        times.iter().zip(rows).for_each(|(&time, row)| visit(self.push(Some(time), row)));
    }

    /// Forgets the history, as at the start of a run.
    fn reset(&mut self);
}

dyn_clone::clone_trait_object!(Tracker);
