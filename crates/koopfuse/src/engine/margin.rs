//! What a route is off by whichever candidate carries it: for its clocks, and for operating points that had no joint rows.

use std::f64::consts::TAU;

use koopfuse_schedule::{Reach, Stretch, Unsaid};
use koopfuse_series::mean;

use super::pair::Pair;
use super::task::Task;

/// Runs at points that nobody named are missed by this share of what their size follows their frequency by.
const UNSAID: f64 = 0.5;

/// Errors are relative to the target's size.
#[derive(Clone, Debug, Default)]
pub(crate) struct Margin {
    /// At any point.
    pub constant: f64,
    pub reach: Option<Reach>,
}

impl Margin {
    /// Also gives its root mean square over the source's runs. `period` is the route's time scale.
    pub(super) fn new(task: &Task, pair: &Pair, period: f64) -> (Self, f64) {
        let (campaign, count) = (task.campaign, task.campaign.conditions.len());
        let Some(schedule) = &campaign.schedule else {
            // Joint rows from several runs show for themselves what those differ by.
            let unsaid = (pair.joints.len() == 1 && campaign.inputs.is_empty())
                .then(|| Unsaid::find(&pair.runs[1]))
                .flatten();
            let constant = (TAU * task.clock_sd / period).hypot(unsaid.map_or(0.0, |own| UNSAID * own.size));
            return (Self { constant, reach: None }, constant);
        };
        let mut points: Vec<Vec<f64>> = pair.stretches(count).into_iter().map(|own| own.point).collect();
        // A route through other sets is vouched for where those were tied, and a drive's in the middle of the range.
        if points.is_empty() {
            let runs = task
                .joints
                .whole
                .iter()
                .zip(&task.joints.contexts)
                .filter_map(|(own, context)| campaign.beside(&own.0[0].1, context));
            points.push(runs.map(|run| Stretch::whole(run, count).point).next().unwrap_or(vec![0.0; count]));
        }
        let margin = Self {
            constant: TAU * task.clock_sd / period,
            reach: Reach::new(&schedule.trends, [pair.from, pair.to], &points),
        };
        let usual =
            mean(schedule.stretches[pair.from].iter().map(|own| margin.at(&own.point).powi(2))).sqrt();
        (margin, usual)
    }

    /// At some scaled conditions.
    pub fn at(&self, point: &[f64]) -> f64 {
        self.reach.as_ref().map_or(self.constant, |reach| self.constant.hypot(reach.error(point)))
    }
}
