//! The settings of a fit, and the order of its stages.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use koopfuse_data::{Recording, RowSource};

use crate::align::{Alignment, Clock};
use crate::contents::Contents;
use crate::engine::campaign::Campaign;
use crate::engine::task::Task;
use crate::engine::{baseline, describe, solve};
use crate::error::{Error, Result, input};
use crate::explain::notes::failure;
use crate::explain::refusal::unusable;
use crate::hints::{Dynamics, Hints};
use crate::model::Model;
use crate::prepare::context::Wanted;
use crate::prepare::joint::{Joints, Located};
use crate::prepare::names::{Header, Named};
use crate::prepare::remote::{Runs, Store};
use crate::prepare::set::Prepared;
use crate::prepare::statistics::{Plan, Statistics};
use crate::spectrum::Spectrum;
use crate::summary::Method;
use crate::text::listed;

/// Sensor sets and joint data, ready to be fitted.
#[derive(Clone, Default)]
#[must_use]
pub struct Fusion {
    sets: Vec<(String, Store)>,
    joints: Vec<Recording>,
    clocks: Vec<Clock>,
    wanted: Wanted,
    method: Method,
    delays: Vec<(String, usize)>,
    period: Option<Period>,
    dynamics: Option<Dynamics>,
    cancel: Arc<AtomicBool>,
}

#[derive(Clone, Copy)]
enum Period {
    AsStamped(f64),
    Seconds(f64),
}

impl Fusion {
    /// No sets and no joint data yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a sensor set's runs; a repeated name adds more. Every run needs time stamps and the same channels, in
    /// any order. Stamps may be uneven, and NaN is an empty cell.
    pub fn sensor(
        mut self,
        name: impl Into<String>,
        runs: impl IntoIterator<Item = impl RowSource + 'static>,
    ) -> Self {
        let (name, runs) = (name.into(), runs.into_iter().map(|run| Arc::new(run) as Arc<dyn RowSource>));
        match self.sets.iter_mut().find(|(own, _)| *own == name) {
            Some((_, Store::Local(earlier))) => earlier.extend(runs),
            _ => self.sets.push((name, Store::Local(runs.collect()))),
        }
        self
    }

    /// Adds a sensor set whose runs are all [elsewhere](crate::remote).
    pub fn sensor_remote(mut self, name: impl Into<String>, runs: Arc<dyn Runs>) -> Self {
        self.sets.push((name.into(), Store::Remote(runs)));
        self
    }

    /// Adds a table of two or more sets' channels. They are matched by name, as `set.channel` where names collide.
    /// With time stamps its rows are a stretch of one trajectory; without, they are separate instants.
    pub fn joint(mut self, table: Recording) -> Self {
        self.joints.push(table);
        self
    }

    /// Adds joint data whose clocks have been [aligned](crate::align). What those may still be off by enters the stated error.
    pub fn aligned(mut self, alignment: Alignment) -> Self {
        self.clocks.extend(alignment.clocks);
        self.joint(alignment.table)
    }

    /// Names a column that measures the operating point, such as a wind speed. Every recording has it, and it belongs to no set.
    /// There may be two.
    pub fn condition(mut self, name: impl Into<String>) -> Self {
        self.wanted.conditions.push(name.into());
        self
    }

    /// Gives a condition that was not logged its value in the recordings of this label, or in this folder. Every recording then
    /// needs one.
    pub fn condition_at(mut self, name: impl Into<String>, label: impl Into<String>, value: f64) -> Self {
        self.wanted.noted.push((name.into(), label.into(), value));
        self
    }

    /// Names a column that holds a known drive. Every recording has it, and no joint data are then needed.
    pub fn input(mut self, name: impl Into<String>) -> Self {
        self.wanted.inputs.push(name.into());
        self
    }

    /// Chooses the method.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Has [`Method::Paper`] take a set's state to be a row with `count` rows before it. The refined method uses
    /// the whole history in any case.
    pub fn delays(mut self, set: impl Into<String>, count: usize) -> Self {
        self.delays.push((set.into(), count));
        self
    }

    /// Looks for an oscillation within a quarter of this period, in the unit of the time stamps: the first set's, if the sets
    /// state different ones. It is a way out where the search goes astray, and is never needed.
    pub fn period(self, period: f64) -> Self {
        Self { period: Some(Period::AsStamped(period)), ..self }
    }

    /// Like [`period`](Self::period), for runs that state their unit of time.
    pub fn period_in_seconds(self, seconds: f64) -> Self {
        Self { period: Some(Period::Seconds(seconds)), ..self }
    }

    /// Looks for this kind of motion only. It is never needed either.
    pub fn dynamics(self, dynamics: Dynamics) -> Self {
        Self { dynamics: Some(dynamics), ..self }
    }

    /// Stops with [`Error::Cancelled`] soon after `flag` is raised.
    pub fn cancel_on(self, flag: Arc<AtomicBool>) -> Self {
        Self { cancel: flag, ..self }
    }

    /// Learns a model, or says why the data support none.
    pub fn fit(&self) -> Result<Model> {
        let _span = tracing::info_span!("fit", sets = self.sets.len()).entered();
        if self.sets.len() < 2 {
            return input(
                "a fit needs two sensor sets or more. Add another, or ask for this one's spectrum.",
            );
        } else if self.joints.is_empty() && self.wanted.inputs.is_empty() {
            return input(
                "a fit needs joint data: one row at least for which two sets were recorded together. If both recorded a drive, name it as an input instead.",
            );
        }
        let surveys = self.survey()?;
        let located = self.locate(&surveys)?;
        let unit = surveys.iter().find_map(Statistics::unit);
        let hints = self.hints(unit, unit)?;
        let prepare = |surveys: Vec<Statistics>, in_full: bool| {
            let sets = self.prepare(surveys, |_| unit, in_full)?;
            let mut joints = Joints::new(&located, &sets, unit, &self.wanted, &self.cancel)?;
            if self.method == Method::Auto {
                joints.hold_out(&sets);
            }
            let campaign = Campaign::new(&self.wanted, &sets, &self.cancel)?;
            Ok::<_, Error>((sets, joints, campaign))
        };
        let ((sets, joints, campaign), fuller) =
            (prepare(surveys, self.method == Method::Paired)?, OnceCell::new());
        let task = self.task(&sets, &joints, &campaign, unit, hints);
        let in_full = || {
            if self.method == Method::Paired || sets.iter().all(Prepared::is_full) {
                return Ok(task.clone());
            } else if fuller.get().is_none() {
                let _ = fuller.set(prepare(sets.iter().map(|set| set.statistics.clone()).collect(), true)?);
            }
            Ok(fuller.get().map_or(task.clone(), |(sets, joints, campaign)| {
                self.task(sets, joints, campaign, unit, hints)
            }))
        };
        let found = solve::fit(self.method, &task, &in_full);
        self.proceed()?;
        let solution = found.map_err(|halt| halt.worded(|obstacle| failure(&task, obstacle)))?;
        let baselines = baseline::learn(&solution.task, &in_full)?;
        Ok(Model(Arc::new(Contents::new(solution, baselines))))
    }

    /// What each set's own runs say about the dynamics, in its own unit of time. Joint data are not needed.
    pub fn spectra(&self) -> Result<Vec<Spectrum>> {
        let _span = tracing::info_span!("spectra", sets = self.sets.len()).entered();
        let (sets, joints) = (self.prepare(self.survey()?, Statistics::unit, false)?, Joints::default());
        let first = sets.iter().find_map(|set| set.statistics.unit());
        let spectrum = |set: &Prepared| {
            self.proceed()?;
            let unit = set.statistics.unit();
            let campaign = Campaign::new(&self.wanted, std::slice::from_ref(set), &self.cancel)?;
            let task = self.task(
                std::slice::from_ref(set),
                &joints,
                &campaign,
                unit,
                self.hints(first, unit.or(first))?,
            );
            let fuller = OnceCell::new();
            let in_full = || {
                if set.is_full() {
                    return Ok(task.clone());
                }
                let own =
                    self.prepare_set(set.name, set.store.all, set.statistics.clone(), task.unit, true)?;
                Ok(Task { sets: std::slice::from_ref(fuller.get_or_init(|| own)), ..task.clone() })
            };
            let found = describe::spectrum(self.method, &task, &in_full);
            self.proceed()?;
            let (task, found) = found.map_err(|halt| halt.worded(|obstacle| failure(&task, obstacle)))?;
            Ok(Spectrum::new(&task, 0, &found))
        };
        sets.iter().map(spectrum).collect()
    }

    fn proceed(&self) -> Result<()> {
        if self.cancel.load(Ordering::Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// `first` is the first unit of time that a set states, and `unit` that of the task.
    fn hints(&self, first: Option<f64>, unit: Option<f64>) -> Result<Hints> {
        let period = match (self.period, first.zip(unit)) {
            (None, _) => None,
            (Some(Period::AsStamped(period)), units) => {
                Some(period * units.map_or(1.0, |(first, unit)| first / unit))
            }
            (Some(Period::Seconds(seconds)), Some((_, unit))) => Some(seconds / unit),
            (Some(Period::Seconds(_)), None) => {
                return input(
                    "the runs don't state their unit of time. Give it, or the period without a unit.",
                );
            }
        };
        let hints = Hints { period, dynamics: self.dynamics };
        if let Some(period) = period.filter(|period| !(period.is_normal() && *period > 0.0)) {
            input(format!("the period must be a positive time, not {period}."))
        } else if period.is_some() && self.dynamics == Some(Dynamics::Relaxation) {
            input("a relaxation has no period. Leave out the period, or name another kind of dynamics.")
        } else if !hints.is_empty() && matches!(self.method, Method::Paper | Method::Paired) {
            input(
                "only the methods auto and refined can use a period or a kind of dynamics. Leave those out.",
            )
        } else {
            Ok(hints)
        }
    }

    fn survey(&self) -> Result<Vec<Statistics>> {
        let names: Vec<&String> = self.sets.iter().map(|(name, _)| name).collect();
        if let Some(place) = (0..names.len()).find(|&place| names[..place].contains(&names[place])) {
            return input(format!(
                "the set {} is given twice. Give all its remote runs at once.",
                names[place]
            ));
        } else if names.iter().any(|name| name.is_empty()) {
            return input("every sensor set needs a name.");
        } else if let Some((name, _)) = self.delays.iter().find(|(name, _)| !names.contains(&name)) {
            return input(format!("delays are given for {name}, but the sets are {}.", listed(names)));
        }
        if self.method == Method::Paper && self.wanted.names().next().is_some() {
            return input("the published method knows no conditions and no inputs. Use the default method.");
        }
        self.wanted.check()?;
        self.sets
            .iter()
            .map(|(name, store)| Statistics::take(name, store, &self.wanted, &self.cancel))
            .collect()
    }

    fn locate(&self, surveys: &[Statistics]) -> Result<Vec<Located<'_>>> {
        let named = self
            .sets
            .iter()
            .zip(surveys)
            .map(|((name, _), statistics)| (name.as_str(), &statistics.channels[..]));
        let named: Vec<Named> = named.collect();
        self.joints
            .iter()
            .map(|table| Ok((table, Header::new(table.label(), table.channels()).of_joint(&named)?)))
            .collect()
    }

    fn delays_of(&self, name: &str) -> Option<usize> {
        self.delays.iter().rfind(|(own, _)| own == name).map(|&(_, count)| count)
    }

    fn prepare(
        &self,
        surveys: Vec<Statistics>,
        unit: impl Fn(&Statistics) -> Option<f64>,
        in_full: bool,
    ) -> Result<Vec<Prepared<'_>>> {
        let sets = self.sets.iter().zip(surveys).map(|((name, store), statistics)| {
            let unit = unit(&statistics);
            self.prepare_set(name, store, statistics, unit, in_full)
        });
        sets.collect()
    }

    fn prepare_set<'a>(
        &self,
        name: &'a str,
        store: &'a Store,
        statistics: Statistics,
        unit: Option<f64>,
        in_full: bool,
    ) -> Result<Prepared<'a>> {
        // Delays count rows, so they must mean the same here as in a file to predict from.
        let has_delays = self.delays_of(name).map_or(statistics.codec().live.len() == 1, |count| count > 0);
        let plan = match in_full {
            true => Plan::Full,
            false if self.method == Method::Paper && has_delays => Plan::Consecutive,
            false => Plan::Compact,
        };
        let set = Prepared::new(name, store, statistics, unit, plan, &self.cancel);
        set.map_err(|halt| halt.worded(|why| unusable(name, why).into()))
    }

    fn task<'a>(
        &'a self,
        sets: &'a [Prepared],
        joints: &'a Joints,
        campaign: &'a Campaign,
        unit: Option<f64>,
        hints: Hints,
    ) -> Task<'a> {
        let delays = sets.iter().map(|set| self.delays_of(set.name)).collect();
        let sd = |own: &Clock| {
            own.uncertainty * own.seconds_per_time_unit.zip(unit).map_or(1.0, |(own, unit)| own / unit)
        };
        let clock_sd = self.clocks.iter().map(sd).fold(0.0, f64::hypot) / self.joints.len().max(1) as f64;
        Task {
            sets,
            joints,
            campaign,
            clocks: &self.clocks,
            clock_sd,
            unit,
            delays,
            hints,
            cancel: &self.cancel,
        }
    }
}
