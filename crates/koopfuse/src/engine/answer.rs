//! An engine's estimate of one row, and the errors to expect of it.

use crate::doubt::Doubt;
use crate::table::is_complete;

/// One row's estimate of the target's scores. What a method doesn't know is empty.
#[derive(Clone, Copy)]
pub(crate) struct Answer<'a> {
    pub scores: &'a [f64],
    pub covariance: &'a [f64],
    pub functions: &'a [f64],
    pub state: &'a [f64],
    /// `None` if the row is trusted.
    pub doubt: Option<Doubt>,
    /// Whether a channel of the sources has frozen, and is being left out.
    pub has_frozen: bool,
}

impl Answer<'_> {
    pub const NONE: Self = Self {
        scores: &[],
        covariance: &[],
        functions: &[],
        state: &[],
        doubt: Some(Doubt::Empty),
        has_frozen: false,
    };

    /// The same, but untrusted if its row is unlike the recorded ones.
    pub fn doubted_unless(self, is_usual: bool) -> Self {
        let doubt = self.doubt.into_iter().chain((!is_usual).then_some(Doubt::Misfit)).min();
        Self { doubt, ..self }
    }

    pub fn is_trusted(&self) -> bool {
        self.doubt.is_none()
    }

    pub fn is_known(&self) -> bool {
        !self.scores.is_empty() && is_complete(self.scores)
    }
}

/// The errors to expect on a route, relative to the target's fluctuation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Accuracy {
    pub with_history: Errors,
    pub pointwise: Errors,
    /// The source can't fix the state.
    pub hidden: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Errors {
    pub worst: f64,
    pub pooled: f64,
}
