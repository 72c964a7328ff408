//! The signatures of the library. Every fit ends in an error until the methods are joined in.
#![allow(missing_docs, unused_variables, dead_code)]

use std::path::Path;
use std::sync::{Arc, atomic::AtomicBool};

use serde::{Deserialize, Serialize};

use crate::error::{Result, input};
use crate::{Recording, RowSource, Score, SetPicture, Spectrum, Summary};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Method {
    #[default]
    Auto,
    Paper,
    Refined,
}
#[derive(Clone, Debug)]
enum Never {}
#[derive(Clone, Default)]
pub struct Fusion {}
impl Fusion {
    pub fn new() -> Self {
        Self {}
    }
    pub fn sensor(
        self,
        name: impl Into<String>,
        runs: impl IntoIterator<Item = impl RowSource + 'static>,
    ) -> Self {
        self
    }
    pub fn joint(self, table: Recording) -> Self {
        self
    }
    pub fn method(self, method: Method) -> Self {
        self
    }
    pub fn delays(self, set: impl Into<String>, count: usize) -> Self {
        self
    }
    pub fn cancel_on(self, flag: Arc<AtomicBool>) -> Self {
        self
    }
    pub fn fit(&self) -> Result<Model> {
        input("no method is available")
    }
    pub fn spectra(&self) -> Result<Vec<Spectrum>> {
        input("no method is available")
    }
}
#[derive(Clone, Debug)]
pub struct Model(Never);
impl Model {
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        match self.0 {}
    }
    pub fn load(path: impl AsRef<Path>) -> Result<Model> {
        input("no method is available")
    }
    pub fn to_bytes(&self) -> Vec<u8> {
        match self.0 {}
    }
    pub fn from_bytes(bytes: &[u8]) -> Result<Model> {
        input("no method is available")
    }
    pub fn summary(&self) -> &Summary {
        match self.0 {}
    }
    pub fn pictures(&self) -> &[SetPicture] {
        match self.0 {}
    }
    pub fn route(&self, from: &str, to: &str) -> Result<Route> {
        match self.0 {}
    }
    pub fn route_from(&self, from: &[&str], to: &str) -> Result<Route> {
        match self.0 {}
    }
    /// A column for each of `Summary::axes`.
    pub fn coordinates(&self, set: &str, recording: &Recording) -> Result<Estimate> {
        match self.0 {}
    }
}
#[derive(Clone, Debug)]
pub struct Route(Never);
impl Route {
    pub fn pointwise(self, pointwise: bool) -> Self {
        self
    }
    pub fn with_sd(self, sd: bool) -> Self {
        self
    }
    pub fn inputs(&self) -> &[String] {
        match self.0 {}
    }
    pub fn outputs(&self) -> &[String] {
        match self.0 {}
    }
    pub fn expected_error(&self) -> f64 {
        match self.0 {}
    }
    pub fn columns(&self, label: &str, channels: &[String]) -> Result<Vec<usize>> {
        match self.0 {}
    }
    pub fn time_factor(&self, seconds_per_time_unit: Option<f64>) -> f64 {
        match self.0 {}
    }
    pub fn predict(&self, recording: &Recording) -> Result<Estimate> {
        match self.0 {}
    }
    pub fn forecast(&self, recording: &Recording, horizon: f64) -> Result<Estimate> {
        match self.0 {}
    }
    pub fn score(&self, held_out: &Recording) -> Result<Score> {
        match self.0 {}
    }
    pub fn estimator(&self) -> Estimator {
        match self.0 {}
    }
}
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    pub channels: Vec<String>,
    pub time: Option<Vec<f64>>,
    pub values: Vec<f64>,
    pub sd: Option<Vec<f64>>,
    pub trusted: Vec<bool>,
}
#[derive(Clone, Debug)]
pub struct Estimator(Never);
impl Estimator {
    pub fn push(&mut self, time: Option<f64>, row: &[f64]) -> Result<Row<'_>> {
        match self.0 {}
    }
    pub fn reset(&mut self) {}
}
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Row<'a> {
    pub values: &'a [f64],
    pub sd: &'a [f64],
    pub trusted: bool,
}

macro_rules! display {
    ($($name:ty),*) => {$(impl std::fmt::Display for $name {
        fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result { write!(f, "{self:?}") }
    })*};
}
display!(Summary, Spectrum, Score);
