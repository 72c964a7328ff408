//! One row's estimate.

use crate::Doubt;

/// One estimate of the target. What a tracker doesn't know is empty.
#[derive(Clone, Copy, Debug)]
pub struct Reading<'a> {
    /// The target's channels; NaN when there is nothing to go on.
    pub values: &'a [f64],
    /// Their covariance about the noise-free truth, row after row, if the tracker was asked for it.
    pub covariance: &'a [f64],
    /// The functions in which the target's channels are expanded.
    pub functions: &'a [f64],
    /// The likeliest state, in the tracker's own terms.
    pub state: &'a [f64],
    /// Whether the covariance can be believed, and is small enough for the estimate to be of use. It holds exactly when
    /// there is no `doubt`, so change both through [`with_doubt`](Self::with_doubt).
    pub trusted: bool,
    /// Why not, if it isn't trusted.
    pub doubt: Option<Doubt>,
}

impl Reading<'_> {
    /// No estimate at all.
    pub const NONE: Self = Self {
        values: &[],
        covariance: &[],
        functions: &[],
        state: &[],
        trusted: false,
        doubt: Some(Doubt::Empty),
    };

    /// The same, with this doubt in place of its own.
    #[must_use]
    pub fn with_doubt(self, doubt: Option<Doubt>) -> Self {
        Self { trusted: doubt.is_none(), doubt, ..self }
    }

    /// One channel's variance; NaN if there is no covariance.
    pub fn variance(&self, channel: usize) -> f64 {
        self.covariance.get(channel * (self.values.len() + 1)).copied().unwrap_or(f64::NAN)
    }

    /// Whether it has a value for every channel.
    pub fn is_known(&self) -> bool {
        !self.values.is_empty() && self.values.iter().all(|value| value.is_finite())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reading_is_known_only_with_every_value() {
        let is_known = |values| Reading { values, ..Reading::NONE }.is_known();
        assert!(is_known(&[1.0, 2.0]) && !is_known(&[1.0, f64::NAN]) && !is_known(&[]));
    }
}
