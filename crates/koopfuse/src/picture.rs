//! Bounded samples of the data and the fit, for a report to draw.

use serde::{Deserialize, Serialize};

/// Samples of one sensor set. In a refusal there are no states and no fit.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SetPicture {
    /// The set's name.
    pub set: String,
    /// What the two numbers of a point are: two channels, two components, or a channel and its own past.
    pub labels: [String; 2],
    /// Up to 2000 rows of its runs, in that view.
    pub points: Vec<[f64; 2]>,
    /// For each of [`Summary::axes`](crate::Summary::axes), its value at each point.
    pub states: Vec<Vec<f64>>,
    /// Up to 200 joint rows, in the same view. Empty where the view needs a past that they lack.
    pub joint_points: Vec<[f64; 2]>,
    /// For each axis, its value at up to 200 joint rows, which need not be those of `joint_points`.
    pub joint_states: Vec<Vec<f64>>,
    /// Up to three stretches of a channel.
    pub traces: Vec<Trace>,
}

/// Up to 600 rows of one channel in one run, or 2000 if the fit left some of the run out.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Trace {
    /// The run's name, without its folder.
    pub run: String,
    /// The channel or component.
    pub channel: String,
    /// The time since the run began.
    pub time: Vec<f64>,
    /// What was measured.
    pub data: Vec<f64>,
    /// What the model makes of it. Empty in a refusal and in a paired model, and NaN in rows that were left out.
    pub fit: Vec<f64>,
    /// The spans of `time` that the fit left out, as it does a quiet lead-in, a hit or an artefact.
    #[serde(default)]
    pub left_out: Vec<[f64; 2]>,
}

impl SetPicture {
    pub(crate) fn is_sound(&self, axes: usize) -> bool {
        let is_trace = |trace: &Trace| {
            trace.data.len() == trace.time.len() && [0, trace.time.len()].contains(&trace.fit.len())
        };
        self.states.len() == axes
            && self.states.iter().all(|values| values.len() == self.points.len())
            && [0, axes].contains(&self.joint_states.len())
            && self.joint_states.iter().all(|values| values.len() == self.joint_states[0].len())
            && self.traces.iter().all(is_trace)
    }
}
