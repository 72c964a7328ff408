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
    /// What the model's miss is made of, in each channel. `None` for one that is constant or empty.
    #[serde(default)]
    pub misses: Vec<Option<Miss>>,
    /// The sources' channels that are empty throughout the held-out data. No method uses them.
    #[serde(default)]
    pub absent: Vec<String>,
    /// Whether the held-out rows have time stamps. Without them, times count rows from zero.
    #[serde(default)]
    pub has_time: bool,
    /// The unit of those stamps in seconds, if it is known.
    #[serde(default)]
    pub seconds_per_time_unit: Option<f64>,
    /// The outcome in a few sentences.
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

/// One channel's miss, which is the estimate less the truth. Sizes are in the channel's unit, and times in that of the held-out data.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Miss {
    /// The mean miss, outliers aside.
    pub offset: f64,
    /// How many times as far the truth swings as the estimate. It is negative if one is upside down.
    pub gain: f64,
    /// How late the estimate is. `None` without time stamps, or where a delay can't be told from a gain.
    pub delay: Option<f64>,
    /// How many rows miss by far more than those around them.
    pub outliers: usize,
    /// How much of the miss each of these explains.
    pub shares: MissShares,
    /// The largest miss, with its sign.
    pub peak: f64,
    /// When that was.
    pub peak_time: f64,
}

/// Shares of the squared miss, which add up to one.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MissShares {
    /// That of the constant offset.
    pub offset: f64,
    /// That of the gain.
    pub gain: f64,
    /// That of the delay.
    pub delay: f64,
    /// That of the rows that are outliers.
    pub outliers: f64,
    /// What is left: noise, and motion that the model lacks.
    pub rest: f64,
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
    /// A few periods around the peak miss.
    pub close_up: CloseUp,
    /// The truth and the miss against frequency.
    pub power: MissPower,
}

/// Some consecutive scored rows of one channel.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CloseUp {
    /// The rows' time stamps, or their numbers if there are none.
    pub time: Vec<f64>,
    /// What was measured.
    pub truth: Vec<f64>,
    /// The model's estimate.
    pub estimate: Vec<f64>,
    /// Its standard deviation.
    pub sd: Vec<f64>,
}

/// One-sided power spectral densities of one channel. They are empty without a stretch of evenly stamped rows.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MissPower {
    /// In cycles for each unit of time.
    pub frequency: Vec<f64>,
    /// The truth's variance for each unit of frequency.
    pub truth: Vec<f64>,
    /// The same of the model's miss.
    pub miss: Vec<f64>,
}
