//! A fitted model.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::codec::Codec;
use crate::detail::Detail;
use crate::engine::{Accuracy, Engine, Findings, Task};
use crate::error::{Result, input};
use crate::joint::RawJoint;
use crate::names::Named;
use crate::table::Table;
use crate::words::listed;
use crate::{Estimate, Recording, Route, SetPicture, Summary};

/// Sensor sets in shared coordinates. It is immutable, and cheap to clone.
#[derive(Clone)]
pub struct Model(pub(crate) Arc<Stored>);

/// All that a model file holds.
#[derive(Serialize, Deserialize)]
pub(crate) struct Stored {
    pub summary: Summary,
    pub pictures: Vec<SetPicture>,
    pub sets: Vec<Sensor>,
    pub joints: Vec<RawJoint>,
    pub engine: Engine,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Sensor {
    /// The unit of time that its runs stated, in seconds.
    pub unit: Option<f64>,
    pub codec: Codec,
    pub detail: Detail,
    /// With this set as the source, for each target's scores.
    pub accuracy: Vec<Accuracy>,
    /// Some whole rows, for the baselines.
    pub samples: Table,
}

impl Stored {
    /// Whether the parts agree in size, so that no later step can index out of bounds.
    pub fn is_sound(&self) -> bool {
        let (shapes, count) = (self.engine.shapes(), self.sets.len());
        let channels = |set: usize| self.summary.sets[set].channels.len();
        let is_sensor = |(set, sensor): (usize, &Sensor)| {
            sensor.codec.is_sound(channels(set))
                && sensor.codec.width() == shapes[set].0
                && sensor.detail.is_sound(sensor.codec.live.len(), shapes[set].1)
                && sensor.accuracy.len() == count
                && sensor.samples.has_width(channels(set))
        };
        let is_joint = |RawJoint { time, sets }: &RawJoint| {
            sets.iter().all(|(set, table)| *set < count && table.has_width(channels(*set)))
                && sets
                    .iter()
                    .all(|(_, table)| table.len() == time.as_ref().map_or(sets[0].1.len(), Vec::len))
        };
        let axes = &self.summary.axes;
        [shapes.len(), self.summary.sets.len(), self.pictures.len()] == [count; 3]
            && axes.len() == self.engine.axes().len()
            && axes.iter().all(|axis| axis.coordinate < self.summary.coordinates.len())
            && self.sets.iter().enumerate().all(is_sensor)
            && self.joints.iter().all(is_joint)
            && self.pictures.iter().all(|picture| picture.is_sound(axes.len()))
    }

    pub fn named(&self, set: usize) -> Named<'_> {
        (&self.summary.sets[set].name, &self.summary.sets[set].channels)
    }
}

impl Model {
    pub(crate) fn new(task: &Task, findings: Findings) -> Self {
        let summary = Summary::new(task, &findings);
        let (pictures, sets) = std::iter::zip(task.sets, findings.sets)
            .map(|(set, found)| {
                let (unit, codec, samples) = (set.census.unit(), set.codec.clone(), set.samples.clone());
                (
                    found.picture,
                    Sensor { unit, codec, detail: found.detail, accuracy: found.accuracy, samples },
                )
            })
            .unzip();
        Self(Arc::new(Stored {
            summary,
            pictures,
            sets,
            joints: task.joints.raw.clone(),
            engine: findings.engine,
        }))
    }

    /// What was found, and the error to expect.
    pub fn summary(&self) -> &Summary {
        &self.0.summary
    }

    /// Samples of each set's data and fit.
    pub fn pictures(&self) -> &[SetPicture] {
        &self.0.pictures
    }

    /// The way to estimate one set from another, or from itself. It is [refused](crate::Reason::HiddenSource) if
    /// the source can't tell some states apart.
    pub fn route(&self, from: &str, to: &str) -> Result<Route> {
        self.route_from(&[from], to)
    }

    /// The way to estimate one set from several at once. A row may leave any of them empty.
    pub fn route_from(&self, from: &[&str], to: &str) -> Result<Route> {
        let sources = from.iter().map(|name| self.set(name)).collect::<Result<Vec<_>>>()?;
        if from.is_empty() || (0..from.len()).any(|place| from[..place].contains(&from[place])) {
            return input("a route needs one source or more, each named once.");
        }
        Route::new(self.clone(), sources, self.set(to)?)
    }

    /// The state at each row of one set's recording, with a channel for each of [`Summary::axes`].
    pub fn coordinates(&self, set: &str, recording: &Recording) -> Result<Estimate> {
        self.route(set, set)?.states(recording)
    }

    fn set(&self, name: &str) -> Result<usize> {
        let names = self.summary().sets.iter().map(|set| &set.name);
        match names.clone().position(|own| own == name) {
            Some(set) => Ok(set),
            None => input(format!("the model has no set called {name}. Its sets are {}.", listed(names))),
        }
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sets: Vec<_> = self.summary().sets.iter().map(|set| &set.name).collect();
        f.debug_struct("Model").field("sets", &sets).field("dynamics", &self.summary().dynamics).finish()
    }
}
