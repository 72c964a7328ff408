//! What the joint rows add to one route: a regression, and how far to go by it.

use koopfuse_paired as paired;

/// Everything is in the target's scores.
#[derive(Clone, Debug)]
pub(crate) struct Link {
    pub from: usize,
    pub to: usize,
    /// The variance of each score that the dynamics miss on the joint rows, beyond what they state.
    pub unexplained: Vec<f64>,
    /// For a row on its own, with its history, and with later rows too.
    pub present: Option<Regression>,
    pub past: Option<Regression>,
    pub both: Option<Regression>,
}

#[derive(Clone, Debug)]
pub(crate) struct Regression {
    /// It sees the source's leading scores.
    pub model: paired::Model,
    /// One for each score, or none if the regression stands alone.
    pub blends: Vec<Blend>,
    /// The scores' summed variance in a trusted row, at most.
    pub limit: f64,
}

/// The second moments of the two estimates' misses on the joint rows, which both include the target's noise.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Blend {
    pub dynamics: f64,
    pub regression: f64,
    pub cross: f64,
}

impl Blend {
    /// The regression's weight in the best linear blend, on a row where its own variance is `variance`. That is never taken
    /// to be under the measured one, since the dynamics may do better on such a row too.
    pub fn weight(&self, variance: f64) -> f64 {
        let apart = self.dynamics + variance.max(self.regression) - 2.0 * self.cross;
        if apart > 0.0 { ((self.dynamics - self.cross) / apart).clamp(0.0, 1.0) } else { 0.0 }
    }

    /// The variance of a blend in which the regression has `weight` and `variance`.
    pub fn variance(&self, weight: f64, variance: f64) -> f64 {
        let rest = 1.0 - weight;
        let cross = self.cross.min((self.dynamics * variance).sqrt());
        rest * rest * self.dynamics + weight * weight * variance + 2.0 * weight * rest * cross
    }
}

impl Link {
    pub fn new(from: usize, to: usize, scores: usize) -> Self {
        Self { from, to, unexplained: vec![0.0; scores], present: None, past: None, both: None }
    }

    /// `widths` are the sets' numbers of scores.
    pub fn is_sound(&self, widths: &[usize]) -> bool {
        let (Some(&source), Some(&target)) = (widths.get(self.from), widths.get(self.to)) else {
            return false;
        };
        let fits = |own: &Regression| {
            own.model.inputs() <= source
                && own.model.outputs() == target
                && [0, target].contains(&own.blends.len())
        };
        self.unexplained.len() == target
            && [&self.present, &self.past, &self.both].into_iter().flatten().all(fits)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn independent_misses_are_weighed_by_their_inverse_variances() {
        let blend = Blend { dynamics: 3.0, regression: 1.0, cross: 0.0 };
        assert_eq!([1.0, 0.1, 9.0].map(|variance| blend.weight(variance)), [0.75, 0.75, 0.25]);
        assert_eq!(blend.variance(0.75, 1.0), 0.75);
        // Noise that both share changes no weight.
        assert_eq!(Blend { dynamics: 8.0, regression: 6.0, cross: 5.0 }.weight(6.0), 0.75);
    }
}
