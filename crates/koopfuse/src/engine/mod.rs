//! The two methods behind one interface. They see scores only, and know nothing of names, units or files.

mod paper;
mod refined;

use std::sync::atomic::AtomicBool;

use serde::{Deserialize, Serialize};

use crate::detail::Detail;
use crate::error::Result;
use crate::joint::Joints;
use crate::prepare::Prepared;
use crate::{Coordinate, Method, SetPicture, Spectrum};

/// What a method is given.
pub(crate) struct Task<'a> {
    pub sets: &'a [Prepared<'a>],
    pub joints: &'a Joints,
    /// The model's unit of time in seconds.
    pub unit: Option<f64>,
    /// Those that the user asked for.
    pub delays: Vec<Option<usize>>,
    pub cancel: &'a AtomicBool,
}

/// What a method gives back.
pub(crate) struct Findings {
    pub engine: Engine,
    pub coordinates: Vec<Coordinate>,
    pub sets: Vec<SetFindings>,
    pub warnings: Vec<String>,
    pub advice: Vec<String>,
}

pub(crate) struct SetFindings {
    pub spectrum: Spectrum,
    /// Relative to the set's signal.
    pub noise: f64,
    pub misfit: f64,
    pub functions: usize,
    pub detail: Detail,
    /// With this set as the source, for each target's scores.
    pub accuracy: Vec<Accuracy>,
    pub picture: SetPicture,
}

/// The errors to expect on a route, relative to the target's fluctuation.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Accuracy {
    pub with_history: Errors,
    pub pointwise: Errors,
    /// The source can't fix the state.
    pub hidden: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Errors {
    pub worst: f64,
    pub pooled: f64,
}

/// A method's own model.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Engine {
    Paper(paper::Engine),
    Refined(koopfuse_refine::Model),
}

pub(crate) fn fit(method: Method, task: &Task) -> Result<Findings> {
    match method {
        Method::Paper => paper::fit(task),
        Method::Auto | Method::Refined => refined::fit(task),
    }
}

/// The spectrum of a task's only set.
pub(crate) fn spectrum(method: Method, task: &Task) -> Result<Spectrum> {
    match method {
        Method::Paper => paper::spectrum(task),
        Method::Auto | Method::Refined => refined::spectrum(task),
    }
}

impl Engine {
    pub fn method(&self) -> Method {
        match self {
            Engine::Paper(_) => Method::Paper,
            Engine::Refined(_) => Method::Refined,
        }
    }

    /// For each axis of the state, its coordinate and whether it is an angle.
    pub fn axes(&self) -> Vec<(usize, bool)> {
        match self {
            Engine::Paper(engine) => engine.axes(),
            Engine::Refined(model) => {
                model.axes().iter().map(|axis| (axis.coordinate, axis.is_angle)).collect()
            }
        }
    }

    /// For each set, its number of scores, and of the functions that an [`Answer`] has.
    pub fn shapes(&self) -> Vec<(usize, usize)> {
        match self {
            Engine::Paper(engine) => engine.shapes(),
            Engine::Refined(model) => {
                (0..model.sets()).map(|set| (model.width(set), model.functions(set))).collect()
            }
        }
    }

    pub fn stream(&self, from: &[usize], to: usize, with_covariance: bool) -> Stream {
        match self {
            Engine::Paper(engine) => Stream::Paper(engine.stream(from, to)),
            Engine::Refined(model) => {
                Stream::Refined(Box::new(model.tracker(from, to).with_covariance(with_covariance)))
            }
        }
    }
}

/// The state of an estimate that takes one row at a time.
#[derive(Clone)]
pub(crate) enum Stream {
    Paper(paper::Stream),
    Refined(Box<koopfuse_refine::Tracker>),
}

/// One row's estimate of the target's scores. What a method doesn't know is empty.
pub(crate) struct Answer<'a> {
    pub scores: &'a [f64],
    pub covariance: &'a [f64],
    pub functions: &'a [f64],
    pub state: &'a [f64],
    pub trusted: bool,
}

impl Stream {
    /// Takes the sources' scores side by side. `engine` is the one that made the stream.
    pub fn push(&mut self, engine: &Engine, time: Option<f64>, scores: &[f64]) -> Answer<'_> {
        match (self, engine) {
            (Stream::Paper(stream), Engine::Paper(engine)) => stream.push(engine, time, scores),
            (Stream::Refined(tracker), _) => tracker.push(time, scores).into(),
            (Stream::Paper(_), Engine::Refined(_)) => unreachable!("a stream is used with its own engine"),
        }
    }

    /// The estimate at a later time, if the method can forecast.
    pub fn ahead(&mut self, time: f64) -> Option<Answer<'_>> {
        match self {
            Stream::Paper(_) => None,
            Stream::Refined(tracker) => Some(tracker.ahead(time).into()),
        }
    }

    pub fn reset(&mut self) {
        match self {
            Stream::Paper(stream) => stream.reset(),
            Stream::Refined(tracker) => tracker.reset(),
        }
    }
}
