//! The outcome of a test on held-out joint data.

use serde::{Deserialize, Serialize};

/// How a route did on held-out joint data. Errors are root-mean-square, relative to the truth's fluctuation.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Score {
    /// The sets that were measured.
    pub from: Vec<String>,
    /// The set that was estimated.
    pub to: String,
    /// The target's channels.
    pub channels: Vec<String>,
    /// How many rows were scored.
    pub rows: usize,
    /// How many joint rows the baselines learnt from.
    pub joint_rows: usize,
    /// The model first, and then each baseline that applies.
    pub methods: Vec<MethodScore>,
    /// The error that the model stated for its worst channel.
    pub expected_error: f64,
    /// The fraction of rows that the model trusted.
    pub trusted: f64,
    /// The fraction of measured values within two standard deviations of the estimate, their noise included.
    pub coverage: f64,
    /// Whether a baseline did better than the model, by more than chance.
    pub baseline_wins: bool,
    /// The outcome in a sentence or two.
    pub verdict: String,
    /// Up to four channels, the worst first, to draw. They are not serialised.
    #[serde(skip)]
    pub traces: Vec<ScoreTrace>,
}

/// One method's errors.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MethodScore {
    /// `koopfuse`, or the baseline's name.
    pub name: String,
    /// Each channel's error; NaN for one that is constant or empty.
    pub errors: Vec<f64>,
    /// The largest of them.
    pub worst: f64,
    /// The error over all channels together.
    pub pooled: f64,
}

/// Up to 1500 rows of one channel's truth and estimates.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ScoreTrace {
    /// The channel.
    pub channel: String,
    /// The rows' time stamps, or their numbers if there are none.
    pub time: Vec<f64>,
    /// What was measured.
    pub truth: Vec<f64>,
    /// The model's standard deviation.
    pub sd: Vec<f64>,
    /// Each method's estimate, in the order of [`Score::methods`].
    pub estimates: Vec<Vec<f64>>,
}
