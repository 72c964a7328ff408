//! The errors to expect of an engine's estimates.

/// The errors to expect on a route, relative to the target's fluctuation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Accuracy {
    pub with_history: Errors,
    pub pointwise: Errors,
    /// The route is refused: the source can't fix the state, or nothing does much better than the target's mean.
    pub hidden: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Errors {
    pub worst: f64,
    pub pooled: f64,
}

impl Accuracy {
    /// Of a route that nothing carries.
    pub const NONE: Self = Self { with_history: Errors::USELESS, pointwise: Errors::USELESS, hidden: true };
}

impl Errors {
    /// What guessing the mean scores.
    pub const USELESS: Self = Self { worst: 1.0, pooled: 1.0 };

    /// From each score's variance about the estimate, and its own.
    pub fn of(variances: &[f64], signal: &[f64]) -> Self {
        let worst = variances.iter().zip(signal).map(|(own, signal)| own / signal).fold(0.0, f64::max);
        Self {
            worst: worst.sqrt(),
            pooled: (variances.iter().sum::<f64>() / signal.iter().sum::<f64>()).sqrt(),
        }
    }

    /// Together with independent ones.
    pub fn with(self, other: Self) -> Self {
        Self { worst: self.worst.hypot(other.worst), pooled: self.pooled.hypot(other.pooled) }
    }

    pub fn at_least(self, other: Self) -> Self {
        Self { worst: self.worst.max(other.worst), pooled: self.pooled.max(other.pooled) }
    }
}
