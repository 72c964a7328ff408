//! Each method's error against the length of the joint data.

use serde::{Deserialize, Serialize};

/// What a [`Study`](crate::Study) found. It prints as a table, and serialises as `koopfuse compare --json`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The set that was measured.
    pub from: String,
    /// The set that was estimated.
    pub to: String,
    /// The period by which the lengths are counted, in the recordings' unit of time.
    pub period: f64,
    /// That unit in seconds, if they stated one.
    pub seconds_per_time_unit: Option<f64>,
    /// How many ways the recordings were split.
    pub draws: usize,
    /// Whether the errors are over all channels together, as suits a field, and not those of the worst.
    pub is_pooled: bool,
    /// The lengths of joint data that were tried, shortest first.
    pub lengths: Vec<JointLength>,
    /// `auto`, `refined` and `paired`, and then the baselines.
    pub methods: Vec<MethodErrors>,
    /// How much joint data it takes, in a sentence or two.
    pub verdict: String,
}

/// One length of joint data.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct JointLength {
    /// In periods.
    pub periods: f64,
    /// In rows.
    pub rows: usize,
}

/// One method's errors.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MethodErrors {
    /// The method's name.
    pub name: String,
    /// Whether it is one of the usual methods, and not one of koopfuse's.
    pub is_baseline: bool,
    /// At each length, the median over the draws, relative to the truth's fluctuation. `None` if it gave no estimate in half of
    /// them or more.
    pub errors: Vec<Option<f64>>,
    /// At each length, why one of koopfuse's methods was refused, if it was in any draw.
    #[serde(default)]
    pub refusals: Vec<Option<String>>,
}

impl Comparison {
    /// The baseline with the least error at one of the lengths, and that error.
    pub fn best_baseline(&self, length: usize) -> Option<(&str, f64)> {
        let baselines = self.methods.iter().filter(|method| method.is_baseline);
        baselines
            .filter_map(|own| Some((own.name.as_str(), (*own.errors.get(length)?)?)))
            .min_by(|a, b| a.1.total_cmp(&b.1))
    }
}
