//! What an engine is given.

use std::sync::atomic::AtomicBool;

use super::campaign::Campaign;
use crate::align::Clock;
use crate::error::Result;
use crate::hints::Hints;
use crate::prepare::joint::Joints;
use crate::prepare::set::Prepared;

/// Gives the same task with every row and more of a wide set's components, which may take further passes over the data.
pub(crate) type InFull<'a, 'b> = &'b dyn Fn() -> Result<Task<'a>>;

#[derive(Clone)]
pub(crate) struct Task<'a> {
    pub sets: &'a [Prepared<'a>],
    pub joints: &'a Joints,
    pub campaign: &'a Campaign,
    /// What was found of the joint rows' clocks, and the sd that this leaves in the model's unit.
    pub clocks: &'a [Clock],
    pub clock_sd: f64,
    /// The model's unit of time in seconds.
    pub unit: Option<f64>,
    /// Those that the user asked for.
    pub delays: Vec<Option<usize>>,
    pub hints: Hints,
    pub cancel: &'a AtomicBool,
}

impl Task<'_> {
    /// The sets that were given delays, if any were, which only the published method has a use for.
    pub fn idle_delays(&self) -> Option<Vec<usize>> {
        let sets: Vec<usize> = (0..self.sets.len()).filter(|&set| self.delays[set].is_some()).collect();
        (!sets.is_empty()).then_some(sets)
    }
}
