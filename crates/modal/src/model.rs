//! The fitted model: each set's modes, and a link for each route.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::parts::Parts;
use crate::track::System;
use crate::{Accuracy, Eigenvalue, Run, Tracker};

/// Sensor sets whose modes are tied together. It is cheap to clone, and loading a stored one checks it.
///
/// Methods that take the number of a set panic if there is no such set.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "Parts", into = "Parts")]
pub struct Model(Arc<Parts>);

impl From<Model> for Parts {
    fn from(model: Model) -> Self {
        Arc::unwrap_or_clone(model.0)
    }
}

impl TryFrom<Parts> for Model {
    type Error = &'static str;

    fn try_from(parts: Parts) -> Result<Self, Self::Error> {
        if parts.is_sound() {
            Ok(Self(Arc::new(parts)))
        } else {
            Err("the parts of the model contradict each other")
        }
    }
}

impl Model {
    /// The modes of all sets, each once, by rising frequency.
    pub fn coordinates(&self) -> &[Eigenvalue] {
        &self.0.coordinates
    }

    /// Whether a set's runs show one of the coordinates.
    pub fn sees(&self, set: usize, coordinate: usize) -> bool {
        self.0.places[set][coordinate].is_some()
    }

    /// The number of sets.
    pub fn sets(&self) -> usize {
        self.0.sets.len()
    }

    /// The number of a set's channels.
    pub fn width(&self, set: usize) -> usize {
        self.0.sets[set].width()
    }

    /// The number of functions in which a set's channels are expanded: a constant, and two for each of its poles.
    pub fn functions(&self, set: usize) -> usize {
        self.0.sets[set].size() + 1
    }

    /// The standard deviation of each channel's white noise.
    pub fn noise(&self, set: usize) -> Vec<f64> {
        self.0.sets[set].row_noise().diagonal().iter().map(|variance| variance.sqrt()).collect()
    }

    /// What a set's modes leave besides white noise, relative to the channels' spread.
    pub fn unexplained(&self, set: usize) -> f64 {
        self.0.unexplained[set]
    }

    /// The errors to expect in one set when it is estimated from another.
    pub fn accuracy(&self, from: usize, to: usize) -> Accuracy {
        self.0.links[from * self.sets()..][..self.sets()][to].accuracy
    }

    /// The estimator of one set from one or more.
    ///
    /// # Panics
    /// If `from` is empty.
    pub fn tracker(&self, from: &[usize], to: usize) -> Tracker {
        Tracker::new(System::new(&self.0, from, to))
    }

    /// The root-mean-square error of forecasting a set's run `horizon` rows ahead from its own past, relative to the
    /// run's spread. On a run that the fit hasn't seen, it compares this model with any other that forecasts. The first
    /// tenth of the rows only serve as history. NaN if no row is left to score.
    ///
    /// # Panics
    /// If the run has fewer channels than the set.
    pub fn forecast_error(&self, set: usize, run: &Run, horizon: usize) -> f64 {
        let (mut tracker, time, width) = (self.tracker(&[set], set), run.time(), self.width(set));
        let (mut missed, mut sums, mut squares, mut rows) = (0.0, vec![0.0; width], 0.0, 0.0);
        let mut forecast = vec![0.0; width];
        for row in 0..time.len().saturating_sub(horizon) {
            tracker.push(Some(time[row]), run.row(row));
            if row >= time.len() / 10 {
                tracker.expect_source(time[row + horizon] - time[row], &mut forecast);
                for ((truth, forecast), sum) in run.row(row + horizon).iter().zip(&forecast).zip(&mut sums) {
                    missed += (truth - forecast).powi(2);
                    squares += truth * truth;
                    *sum += truth;
                }
                rows += 1.0;
            }
        }
        (missed / (squares - sums.iter().map(|sum| sum * sum / rows).sum::<f64>())).sqrt()
    }
}
