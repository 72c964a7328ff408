//! What watching a recording shows.

use serde::Serialize;

/// Each channel beside all the others, and which is at fault from when. It prints as a table, and serialises as
/// `koopfuse watch --json`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Watch {
    /// The channels that were watched.
    pub channels: Vec<Watched>,
    /// Those that are at fault, in the order in which they were found.
    pub faults: Vec<Finding>,
    /// How many rows were read.
    pub rows: usize,
    /// The rows' time stamps, and each row's residuals, if they were kept. They are not serialised.
    #[serde(skip)]
    pub time: Vec<f64>,
    /// A row for each stamp, and a column for each channel.
    #[serde(skip)]
    pub residuals: Vec<f64>,
}

/// One channel that was watched.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Watched {
    /// Its set.
    pub set: String,
    /// Its name.
    pub channel: String,
    /// The root mean square of its normalised residuals, which is about one while it is healthy. `None` if it had none.
    pub residual: Option<f64>,
    /// The share of the rows in which another set could check it. In the rest only its own set and its own past could.
    pub checked: f64,
}

/// A channel that is at fault.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// Its set.
    pub set: String,
    /// Its name, or its set's for a clock or a whole field.
    pub channel: String,
    /// What it does, in words that follow its name.
    pub cause: String,
    /// When that began, and when it was found: on the recording's clock, or as the numbers of rows if it has none.
    pub since: f64,
    /// See `since`.
    pub found: f64,
}
