//! How far a regression and the dynamics have lately disagreed on one score, and which of them is to blame.

/// The rows over which the two are compared.
const MEMORY: f64 = 64.0;
/// The periods over which their mean difference is taken. That leaves under a tenth of one that oscillates.
const PERIODS: f64 = 2.0;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Discord {
    /// By how much more than expected they have differed, as a variance.
    excess: f64,
    /// Their mean difference, and the rows in it.
    offset: f64,
    rows: f64,
}

impl Discord {
    /// Takes a row's difference, its expected variance, and the periods since the last row. Returns the variance to lay to
    /// the regression: the dynamics learn a source's zero and a regression doesn't, so a constant difference is its fault.
    pub fn of_regression(&mut self, difference: f64, expected: f64, periods: f64) -> f64 {
        self.rows += 1.0;
        self.offset += (difference - self.offset) * (periods / PERIODS).clamp(self.rows.recip(), 1.0);
        (self.offset.powi(2) - expected - self.excess.max(0.0) / 2.0).max(0.0)
    }

    /// The variance to lay to the dynamics, which is the rest, on a row like those that the regression was tested on.
    pub fn of_dynamics(&mut self, difference: f64, expected: f64, is_tested: bool) -> f64 {
        let excess = if is_tested { difference.powi(2) - expected } else { 0.0 };
        self.excess += (excess - self.excess) / MEMORY;
        if is_tested { self.excess.max(0.0) } else { 0.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn blame(difference: impl Fn(f64) -> f64) -> [f64; 2] {
        let (mut discord, mut last) = (Discord::default(), [0.0; 2]);
        for periods in (0..400).map(|row| f64::from(row) / 20.0) {
            last[0] = discord.of_regression(difference(periods), 0.01, 1.0 / 20.0);
            last[1] = discord.of_dynamics(difference(periods), 0.01, last[0] == 0.0);
        }
        last
    }

    #[test]
    fn a_constant_is_laid_to_the_regression_and_an_oscillation_to_the_dynamics() {
        assert_eq!(blame(|_| 1.0), [0.99, 0.0]);
        let [regression, dynamics] = blame(|periods| (std::f64::consts::TAU * periods).sin());
        assert!(regression == 0.0 && (dynamics - 0.49).abs() < 0.03, "{dynamics}");
    }
}
