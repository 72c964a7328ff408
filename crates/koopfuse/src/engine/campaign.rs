//! The inputs and the conditions beside the sets' scores, and what the runs show of the conditions.

use std::sync::atomic::{AtomicBool, Ordering};

use koopfuse_schedule::{Stretch, Survey, Trends};
use koopfuse_series::Run;

use crate::error::{Result, input};
use crate::known::Known;
use crate::prepare::context::{Context, Wanted};
use crate::prepare::set::Prepared;
use crate::table::Series;

/// A condition whose stretches' means span less than this of its range, which is two wide, is only noise about one value.
const LEAST_SPAN: f64 = 0.3;

#[derive(Default)]
pub(crate) struct Campaign {
    pub inputs: Vec<Known>,
    pub conditions: Vec<Known>,
    /// For each set, one for each piece.
    contexts: Vec<Vec<Context>>,
    pub schedule: Option<Schedule>,
}

pub(crate) struct Schedule {
    /// For each set.
    pub stretches: Vec<Vec<Stretch>>,
    pub survey: Survey,
    pub trends: Trends,
}

impl Campaign {
    pub fn new(wanted: &Wanted, sets: &[Prepared], cancel: &AtomicBool) -> Result<Self> {
        let contexts = sets.iter().map(|set| wanted.of_set(set, cancel)).collect::<Result<Vec<_>>>()?;
        let known = |(place, name): (usize, &String)| {
            let range = |contexts: &[Vec<Context>]| {
                let values = contexts.iter().flatten().flat_map(|own| own[place].values());
                values.fold((f64::INFINITY, f64::NEG_INFINITY), |range, &value| {
                    (range.0.min(value), range.1.max(value))
                })
            };
            let is_constant = |(low, high): (f64, f64)| !(high - low).is_normal();
            let idle = (0..sets.len())
                .find(|&set| place < wanted.inputs.len() && is_constant(range(&contexts[set..=set])));
            match (idle, range(&contexts)) {
                (Some(set), _) => input(format!(
                    "the input {name} is constant in the runs of {}, so they show no response to it. Record runs in which it moves, or leave it out.",
                    sets[set].name
                )),
                (_, range) if is_constant(range) => never_varies(name),
                (_, (low, high)) => Ok(Known { name: name.clone(), low, high, value: None }),
            }
        };
        let mut inputs = wanted.names().enumerate().map(known).collect::<Result<Vec<_>>>()?;
        let conditions = inputs.split_off(wanted.inputs.len());
        let mut campaign = Self { inputs, conditions, contexts, schedule: None };
        if campaign.conditions.is_empty() {
            return Ok(campaign);
        }
        let of = |(place, set): (usize, &Prepared)| {
            let runs: Vec<Run> =
                campaign.runs(place, set).iter().map(|run| campaign.without_inputs(run)).collect();
            Stretch::of(&runs, campaign.conditions.len())
        };
        let stretches: Vec<Vec<Stretch>> = sets.iter().enumerate().map(of).collect();
        for (axis, known) in campaign.conditions.iter().enumerate() {
            let means = || stretches.iter().flatten().map(|own| own.point[axis]);
            if !means().any(|low| means().any(|high| high - low > LEAST_SPAN)) {
                return never_varies(&known.name);
            }
        }
        let survey = Survey::new(&stretches, &|| cancel.load(Ordering::Relaxed));
        campaign.schedule = Some(Schedule { trends: Trends::new(&stretches, &survey), stretches, survey });
        Ok(campaign)
    }

    /// The number of inputs and conditions.
    pub fn width(&self) -> usize {
        self.inputs.len() + self.conditions.len()
    }

    /// Some scores, with the scaled inputs and conditions after them in each row.
    pub fn beside(&self, series: &Series, context: &Context) -> Option<Run> {
        let row = |(&time, scores): (&f64, &[f64])| {
            let known = self.inputs.iter().chain(&self.conditions).zip(context);
            scores
                .iter()
                .copied()
                .chain(known.map(|(known, own)| known.scaled(own.interpolate(time, 0))))
                .collect::<Vec<_>>()
        };
        if context.is_empty() {
            return series.run();
        }
        Run::new(series.time.clone(), series.time.iter().zip(series.rows.rows()).flat_map(row).collect())
    }

    /// The pieces of the set that has this `place`, each [beside](Self::beside) its context.
    pub fn runs(&self, place: usize, set: &Prepared) -> Vec<Run> {
        set.series()
            .zip(&self.contexts[place])
            .filter_map(|(series, context)| self.beside(series, context))
            .collect()
    }

    pub fn without_inputs(&self, run: &Run) -> Run {
        let (scores, first) = (run.width() - self.width(), run.width() - self.conditions.len());
        run.channels(&(0..scores).chain(first..run.width()).collect::<Vec<_>>())
    }

    pub fn without_conditions(&self, run: &Run) -> Run {
        run.channels(&(0..run.width() - self.conditions.len()).collect::<Vec<_>>())
    }
}

fn never_varies<T>(name: &str) -> Result<T> {
    input(format!(
        "the condition {name} never varies from run to run, so nothing can be learnt of it. Add runs at other values, or leave it out."
    ))
}
