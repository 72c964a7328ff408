//! A fitted model.

use std::fmt;
use std::sync::Arc;

use koopfuse_data::Recording;

use crate::contents::Contents;
use crate::error::{Result, input};
use crate::estimate::predict::Estimate;
use crate::estimate::route::Route;
use crate::picture::SetPicture;
use crate::summary::Summary;
use crate::text::listed;

/// Sensor sets in shared coordinates. It is immutable, and cheap to clone.
#[derive(Clone)]
pub struct Model(pub(crate) Arc<Contents>);

impl Model {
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
        Route::new(self.0.clone(), sources, self.set(to)?)
    }

    /// The model at one value of a condition, for recordings that have no column for it.
    pub fn at(&self, condition: &str, value: f64) -> Result<Self> {
        let mut contents = Contents::clone(&self.0);
        match contents.summary.conditions.iter_mut().find(|own| own.name == condition) {
            Some(known) if value.is_finite() => known.value = Some(value),
            Some(_) => return input(format!("{condition} must be a number, not {value}.")),
            None => {
                let names = listed(self.summary().conditions.iter().map(|own| &own.name));
                return input(format!(
                    "the model has no condition called {condition}. Its conditions are {names}."
                ));
            }
        }
        Ok(Self(Arc::new(contents)))
    }

    /// The state at each row of one set's recording, with a channel for each of [`Summary::axes`].
    pub fn coordinates(&self, set: &str, recording: &Recording) -> Result<Estimate> {
        self.route(set, set)?.states(recording)
    }

    /// The same dynamics, without the regressions beside them. Only its estimates mean anything.
    pub(crate) fn uncorrected(&self) -> Self {
        Self(Arc::new(Contents { links: Vec::new(), ..Contents::clone(&self.0) }))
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
        self.0.fmt(f)
    }
}
