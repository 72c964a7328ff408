//! What a model says about itself.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use crate::known::Known;
use crate::spectrum::{Coordinate, Rate, Spectrum};

/// The version of the model file that is written, and the latest that can be read.
pub(crate) const FORMAT_VERSION: u32 = 3;

/// How to learn the way from one set to another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Method {
    /// Every fitter proposes, and each route blends the candidates by how they do on the joint rows and against the target's own
    /// runs. Where there are no dynamics to be had, it is [`Method::Paired`].
    #[default]
    Auto,
    /// The procedure of Williams, Rowley, Mezić and Kevrekidis (2015). It needs data without noise.
    Paper,
    /// The dynamics alone: a fit over whole trajectories, with eigenvalues shared between the sets.
    Refined,
    /// A regression from one set's history to another's readings, with no model of the dynamics. It gives no forecast.
    Paired,
}

/// What carries a route.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Part {
    /// The dynamics alone.
    #[default]
    Dynamics,
    /// The dynamics, blended with a regression on the joint rows.
    Corrected,
    /// A regression on the joint rows alone.
    Paired,
}

/// What made a candidate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Fitter {
    /// The fit of a few nonlinear coordinates.
    Nonlinear,
    /// The fit of many linear modes.
    Modes,
    /// The regression on the source's history.
    Regression,
    /// The published procedure.
    Published,
    /// The fit of modes that change with a condition.
    Scheduled,
    /// The sets' responses to a known input.
    Drive,
    /// The course that the runs repeat.
    Repeat,
}

/// One fitter's part in a route.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Candidate {
    /// What made it.
    pub fitter: Fitter,
    /// Its share of the estimate.
    pub weight: f64,
    /// The error to expect of it alone, over all the target's components. `None` if the fitter gave no model.
    pub error: Option<f64>,
    /// Why it has no share, if it has none.
    pub note: Option<String>,
}

/// A model's findings. It prints on one screen, and serialises as `koopfuse inspect --json`.
///
/// Errors are root-mean-square, relative to the target's fluctuation about its mean.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The version of the file that the model was read from, or else of the one that it would be saved as.
    pub format_version: u32,
    /// The method that ran: never [`Method::Auto`]. [`RouteSummary::part`] says where regression corrects the dynamics.
    pub method: Method,
    /// The kind of dynamics, in plain words.
    pub dynamics: String,
    /// The coordinates that the sets share.
    pub coordinates: Vec<Coordinate>,
    /// The real numbers that make up a state: one for each coordinate, and two for a pair.
    pub axes: Vec<Axis>,
    /// The unit of all times and rates here, in seconds, if the recordings stated one.
    pub seconds_per_time_unit: Option<f64>,
    /// The sensor sets, in the order given.
    pub sets: Vec<SetSummary>,
    /// Every way from one set to another.
    pub routes: Vec<RouteSummary>,
    /// The operating points' columns, which every route takes after the inputs.
    #[serde(default)]
    pub conditions: Vec<Known>,
    /// The drives' columns, which every route takes after its sources.
    #[serde(default)]
    pub inputs: Vec<Known>,
    /// Reasons for caution.
    pub warnings: Vec<String>,
    /// What to record next to improve the model.
    pub advice: Vec<String>,
}

impl Summary {
    /// The inputs, and then the conditions.
    pub(crate) fn known(&self) -> impl Iterator<Item = &Known> {
        self.inputs.iter().chain(&self.conditions)
    }

    /// The columns that today's rows need besides a source's: the inputs, and the conditions that have no value yet.
    pub fn known_columns(&self) -> Vec<String> {
        self.known().filter(|own| own.value.is_none()).map(|own| own.name.clone()).collect()
    }

    /// The time scale of the slowest coordinate, or else a hundred steps of a set.
    pub(crate) fn period(&self, set: usize) -> f64 {
        let rates = self.coordinates.iter().map(|own| own.eigenvalue);
        let slowest =
            |part: fn(Rate) -> f64| rates.clone().map(part).filter(|&rate| rate > 0.0).reduce(f64::min);
        slowest(|rate| rate.im)
            .or(slowest(|rate| rate.re.abs()))
            .map_or(100.0 * self.sets[set].dt, |rate| TAU / rate)
    }
}

/// One of the real numbers that make up a state.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Axis {
    /// Such as `phase` or `decay`.
    pub name: String,
    /// The place of its coordinate in [`Summary::coordinates`].
    pub coordinate: usize,
    /// Whether it is an angle in radians, from −π to π.
    pub is_angle: bool,
}

/// What was learnt about one sensor set.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SetSummary {
    /// Its name.
    pub name: String,
    /// Its channels, in the order of its first run.
    pub channels: Vec<String>,
    /// How many channels or principal components the fit saw.
    pub components: usize,
    /// How many runs it has.
    pub runs: usize,
    /// How many rows they hold.
    pub rows: usize,
    /// How many of those were left out as spikes.
    pub spikes: usize,
    /// How many joint rows hold it.
    pub joint_rows: usize,
    /// The typical time between rows.
    pub dt: f64,
    /// Its white noise, relative to its signal.
    pub noise: f64,
    /// What the model leaves unexplained beyond noise, relative to its signal.
    pub misfit: f64,
    /// How many functions its dictionary or expansion has.
    pub functions: usize,
    /// What its own runs say about the dynamics.
    pub spectrum: Spectrum,
}

/// How well one set can be estimated from another.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RouteSummary {
    /// The set that is measured.
    pub from: String,
    /// The set that is estimated.
    pub to: String,
    /// The error to expect in the worst channel, with history. `None` if the route is refused.
    pub expected_error: Option<f64>,
    /// The same over all channels together, which suits a field.
    pub pooled_error: Option<f64>,
    /// The error to expect in the worst channel from each row on its own.
    pub pointwise_error: Option<f64>,
    /// Why the route is refused, or what it needs.
    pub note: Option<String>,
    /// What carries it.
    #[serde(default)]
    pub part: Part,
    /// Whether its error was measured on joint rows that the fit held out. If not, it is predicted from the model.
    #[serde(default)]
    pub measured: bool,
    /// Each fitter's part in it. Files of formats 1 and 2 list none.
    #[serde(default)]
    pub candidates: Vec<Candidate>,
}
