//! The settings of a fit, and the order of its stages.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use serde::{Deserialize, Serialize};

use crate::census::Census;
use crate::engine::{self, Task};
use crate::error::{Error, Result, input};
use crate::joint::{Joints, Located};
use crate::names::{Header, Named};
use crate::prepare::Prepared;
use crate::remote::{Runs, Store};
use crate::words::listed;
use crate::{Model, Recording, RowSource, Spectrum, picture};

/// How to find the coordinates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Method {
    /// The best that there is, which is [`Method::Refined`].
    #[default]
    Auto,
    /// The procedure of Williams, Rowley, Mezić and Kevrekidis (2015). It needs data without noise.
    Paper,
    /// A fit over whole trajectories, with eigenvalues shared between the sets.
    Refined,
}

/// Sensor sets and joint data, ready to be fitted.
#[derive(Clone, Default)]
#[must_use]
pub struct Fusion {
    sets: Vec<(String, Store)>,
    joints: Vec<Recording>,
    method: Method,
    delays: Vec<(String, usize)>,
    cancel: Arc<AtomicBool>,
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
        } else if self.joints.is_empty() {
            return input(
                "a fit needs joint data: one row at least for which two sets were recorded together.",
            );
        }
        let censuses = self.survey()?;
        let located = self.locate(&censuses)?;
        let unit = censuses.iter().find_map(Census::unit);
        let sets = self.prepare(censuses, |_| unit)?;
        let joints = Joints::new(&located, &sets, unit, &self.cancel)?;
        let task = self.task(&sets, &joints, unit);
        let mut found = engine::fit(self.method, &task);
        self.proceed()?;
        if let Err(Error::Refused(refusal)) = &mut found {
            refusal.sets = (0..sets.len()).map(|set| picture::of_set(&task, set, None)).collect();
        }
        Ok(Model::new(&task, found?))
    }

    /// What each set's own runs say about the dynamics, in its own unit of time. Joint data are not needed.
    pub fn spectra(&self) -> Result<Vec<Spectrum>> {
        let _span = tracing::info_span!("spectra", sets = self.sets.len()).entered();
        let (sets, joints) = (self.prepare(self.survey()?, Census::unit)?, Joints::default());
        let spectrum = |set: &Prepared| {
            self.proceed()?;
            engine::spectrum(self.method, &self.task(std::slice::from_ref(set), &joints, set.census.unit()))
        };
        sets.iter().map(spectrum).collect()
    }

    fn proceed(&self) -> Result<()> {
        if self.cancel.load(Ordering::Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    fn survey(&self) -> Result<Vec<Census>> {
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
        self.sets.iter().map(|(name, store)| Census::take(name, store, &self.cancel)).collect()
    }

    fn locate(&self, censuses: &[Census]) -> Result<Vec<Located<'_>>> {
        let named =
            self.sets.iter().zip(censuses).map(|((name, _), census)| (name.as_str(), &census.channels[..]));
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
        censuses: Vec<Census>,
        unit: impl Fn(&Census) -> Option<f64>,
    ) -> Result<Vec<Prepared<'_>>> {
        let mut sets = Vec::new();
        for ((name, store), census) in self.sets.iter().zip(censuses) {
            // Delays count rows, so they must mean the same here as in a file to predict from.
            let has_delays = self.delays_of(name).map_or(census.codec().live.len() == 1, |count| count > 0);
            let (may_skip, unit) = (!(self.method == Method::Paper && has_delays), unit(&census));
            sets.push(Prepared::new(name, store, census, unit, may_skip, &self.cancel)?);
        }
        Ok(sets)
    }

    fn task<'a>(&'a self, sets: &'a [Prepared], joints: &'a Joints, unit: Option<f64>) -> Task<'a> {
        let delays = sets.iter().map(|set| self.delays_of(set.name)).collect();
        Task { sets, joints, unit, delays, cancel: &self.cancel }
    }
}
