//! The size of one channel's residual.

/// No channel is weighted as if it were better than this (a variance), which keeps the equations well scaled.
const FINEST: f64 = 1e-12;

/// One channel's residual variance, split by whether neighbouring rows share it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Noise {
    pub white: f64,
    pub structured: f64,
    /// The number of rows over which the structured part counts as one observation.
    pub memory: f64,
}

impl Noise {
    pub fn white(white: f64) -> Self {
        Self { white, structured: 0.0, memory: 1.0 }
    }

    pub fn total(&self) -> f64 {
        self.white + self.structured
    }

    pub fn scaled(&self, factor: f64) -> Self {
        Self { white: factor * self.white, structured: factor * self.structured, memory: self.memory }
    }

    /// The white variance that would carry as much information, when one row in `stride` is used.
    pub fn effective(&self, stride: f64) -> f64 {
        self.white + self.structured * (self.memory / stride).max(1.0) + FINEST
    }

    /// From the autocovariance at each lag, of which `longest` is the last that `rows` rows can show.
    pub fn from_autocovariance(rows: f64, longest: usize, at_lag: impl Fn(usize) -> f64) -> Self {
        let total = at_lag(0);
        let shared = at_lag(1).min(total);
        if shared <= 3.0 * total / rows.sqrt() {
            return Self::white(total);
        }
        let mut lag = 2;
        while lag < longest && at_lag(lag) > shared / std::f64::consts::E {
            lag += lag.div_ceil(2);
        }
        Self { white: total - shared, structured: shared, memory: 1.6 * lag as f64 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_autoregression_plus_white_noise_is_split_into_the_two() {
        let noise = Noise::from_autocovariance(1e6, 1000, |lag| {
            2.0 * (-(lag as f64) / 40.0).exp() + f64::from(lag == 0)
        });
        assert!((noise.white - 1.0).abs() < 0.06 && (noise.structured - 2.0).abs() < 0.06);
        // Twice the time constant is the exact figure.
        assert!((60.0..110.0).contains(&noise.memory), "{noise:?}");
    }
}
