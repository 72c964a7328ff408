//! The fitted model: each set's modes, and a link for each route.

use std::sync::Arc;

use crate::parts::Parts;
use crate::track::System;
use crate::{Accuracy, Eigenvalue, Tracker};

/// Sensor sets whose modes are tied together. It is cheap to clone, and loading a stored one checks it.
///
/// Methods that take the number of a set panic if there is no such set.
#[derive(Clone, Debug)]
pub struct Model(pub(crate) Arc<Parts>);

impl Model {
    /// `None` if the parts would make a tracker panic.
    pub(crate) fn checked(parts: Parts) -> Option<Self> {
        parts.is_sound().then(|| Self(Arc::new(parts)))
    }

    /// The modes of all sets, each once, by rising frequency.
    pub fn coordinates(&self) -> &[Eigenvalue] {
        &self.0.coordinates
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
}
