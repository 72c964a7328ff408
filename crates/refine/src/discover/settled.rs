//! What each start came to, since several lines of search arrive at the same ones.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use crate::select::Candidate;
use crate::solve::Problem;

/// Its clones share what they learn.
#[derive(Clone, Default)]
pub(super) struct Settled(Arc<Mutex<HashMap<Vec<u64>, Option<Candidate>>>>);

impl Settled {
    /// What `settle` made of this start when it was first given.
    pub fn once(&self, start: Problem, settle: impl Fn(Problem) -> Option<Candidate>) -> Option<Candidate> {
        let (known, key) = (|| self.0.lock().unwrap_or_else(PoisonError::into_inner), key(&start));
        let before = known().get(&key).cloned();
        before.unwrap_or_else(|| {
            let found = settle(start);
            known().insert(key, found.clone());
            found
        })
    }
}

/// A start is told from the others by its coordinates, its flow and its paths.
fn key(start: &Problem) -> Vec<u64> {
    let kinds = start.flow.layout.0.iter().map(|&kind| kind as u64);
    let states = start.tracks.iter().flat_map(|track| &track.segments).flat_map(|own| &own.state);
    let numbers = start.flow.rates.iter().chain(&start.flow.knee).chain(states).map(|own| own.to_bits());
    kinds
        .chain([u64::from(start.is_stochastic()), start.members[0].basis.size() as u64])
        .chain(numbers)
        .collect()
}
