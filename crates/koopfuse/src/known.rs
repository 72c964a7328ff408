//! What is known of a run besides the sets' channels: its operating point, and its drive.

use serde::{Deserialize, Serialize};

/// A column that belongs to no set: a [condition](crate::Fusion::condition) or an [input](crate::Fusion::input).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Known {
    /// The column's name.
    pub name: String,
    /// Its least value in the runs.
    pub low: f64,
    /// Its largest.
    pub high: f64,
    /// Today's value, if that was [given](crate::Model::at) in place of the column.
    pub value: Option<f64>,
}

impl Known {
    /// On the scale from −1 to 1.
    pub(crate) fn scaled(&self, value: f64) -> f64 {
        (2.0 * value - self.low - self.high) / (self.high - self.low)
    }

    pub(crate) fn unscaled(&self, scaled: f64) -> f64 {
        (self.low + self.high + scaled * (self.high - self.low)) / 2.0
    }
}

/// One mode of one set at one operating point.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OperatingPoint {
    /// The value of each of [`Spectrum::conditions`](crate::Spectrum::conditions).
    pub conditions: Vec<f64>,
    /// The mode's number, from one on by rising frequency.
    pub number: usize,
    /// Its frequency and damping there.
    #[serde(flatten)]
    pub mode: crate::Mode,
}
