//! Runs that lie on other machines.
//!
//! A fit reads the data in a few passes. Each is a [`Pass`], which is sent to wherever a run is, and comes back as
//! that run's [`Contribution`], whose size doesn't grow with the run's length beyond a fixed bound. Contributions are
//! merged in a fixed order, so the model doesn't depend on where they were computed.
//!
//! The bytes of both are for one version of this crate to send to itself. They are no file format.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use rayon::prelude::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, input};
use crate::prepare::passes::stage::{Stage, Yield};
use koopfuse_data::RowSource;

/// The numbers that the runs being read here at once may hold between them: 256 MB.
const MOST_IN_FLIGHT: usize = 1 << 25;

/// The runs of one sensor set, wherever they are. They are numbered from zero.
pub trait Runs: Send + Sync {
    /// How many there are.
    fn count(&self) -> usize;

    /// Has [`Pass::summarise`] called on each of [`Pass::runs`], and hands the results to `merge` in that order.
    fn summarise(&self, pass: &Pass, merge: &mut dyn FnMut(Contribution)) -> Result<(), Error>;
}

/// One reading of some of a set's runs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Pass {
    runs: Vec<usize>,
    stage: Stage,
}

/// What one run adds to one pass.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Contribution {
    run: usize,
    content: Yield,
}

impl Pass {
    /// The runs to read, in increasing order.
    pub fn runs(&self) -> &[usize] {
        &self.runs
    }

    /// What to call the pass in a log.
    pub fn name(&self) -> &'static str {
        self.stage.name()
    }

    /// Reads `source`, which is the run numbered `run`.
    pub fn summarise(&self, run: usize, source: &dyn RowSource) -> Result<Contribution> {
        let Ok(place) = self.runs.binary_search(&run) else {
            return input(format!("run {run} is not among this pass's runs"));
        };
        Ok(Contribution { run, content: self.stage.run(place, source, &AtomicBool::new(false))? })
    }

    /// The pass, to send.
    pub fn to_bytes(&self) -> Vec<u8> {
        pack(self)
    }

    /// The pass that was sent.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        unpack(bytes)
    }
}

impl Contribution {
    /// The contribution, to send.
    pub fn to_bytes(&self) -> Vec<u8> {
        pack(self)
    }

    /// The contribution that was sent.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        unpack(bytes)
    }
}

const VERSION: &str = concat!("koopfuse ", env!("CARGO_PKG_VERSION"), "\n");

pub(crate) fn pack(message: &impl Serialize) -> Vec<u8> {
    let mut bytes = VERSION.as_bytes().to_vec();
    rmp_serde::encode::write(&mut bytes, message).expect("plain data can be written to memory");
    bytes
}

pub(crate) fn unpack<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    match bytes.strip_prefix(VERSION.as_bytes()).map(rmp_serde::from_slice) {
        Some(Ok(message)) => Ok(message),
        _ => input(format!("a message can't be read. Install {} on every machine.", VERSION.trim_end())),
    }
}

/// Some of a set's runs, in this process or not.
#[derive(Clone)]
pub(crate) enum Store {
    Local(Vec<Arc<dyn RowSource>>),
    Remote(Arc<dyn Runs>),
}

impl Store {
    pub fn count(&self) -> usize {
        match self {
            Store::Local(runs) => runs.len(),
            Store::Remote(runs) => runs.count(),
        }
    }

    /// Takes `runs` through `stage`, and merges what they yield in order, with each one's place in `runs`.
    pub fn pass(
        &self,
        runs: Vec<usize>,
        stage: Stage,
        cancel: &AtomicBool,
        mut merge: impl FnMut(usize, Yield) -> Result<()>,
    ) -> Result<()> {
        match self {
            Store::Local(sources) => {
                let footprint = stage.footprint(sources.first().map_or(0, |run| run.channels().len()));
                let at_once = (MOST_IN_FLIGHT / footprint.max(1)).clamp(1, 4 * rayon::current_num_threads());
                for first in (0..runs.len()).step_by(at_once) {
                    let wave = (first..runs.len().min(first + at_once)).into_par_iter();
                    let yields: Vec<_> =
                        wave.map(|place| stage.run(place, &*sources[runs[place]], cancel)).collect();
                    (first..).zip(yields).try_for_each(|(place, content)| merge(place, content?))?;
                }
                Ok(())
            }
            Store::Remote(remote) => {
                let (pass, mut place, mut outcome) = (Pass { runs, stage }, 0, Ok(()));
                remote.summarise(&pass, &mut |Contribution { run, content }| {
                    if outcome.is_ok() {
                        outcome = if pass.runs.get(place) == Some(&run) {
                            merge(place, content)
                        } else {
                            misplaced()
                        };
                    }
                    place += 1;
                })?;
                outcome.and_then(|()| if place == pass.runs.len() { Ok(()) } else { misplaced() })
            }
        }
    }
}

/// Some runs of a store, numbered anew from zero.
#[derive(Clone)]
pub(crate) struct Selection<'a> {
    pub all: &'a Store,
    /// Their numbers in `all`, in increasing order.
    pub numbers: Vec<usize>,
}

impl Selection<'_> {
    /// As [`Store::pass`].
    pub fn pass(
        &self,
        runs: Vec<usize>,
        stage: Stage,
        cancel: &AtomicBool,
        merge: impl FnMut(usize, Yield) -> Result<()>,
    ) -> Result<()> {
        self.all.pass(runs.into_iter().map(|run| self.numbers[run]).collect(), stage, cancel, merge)
    }
}

pub(crate) fn misplaced<T>() -> Result<T> {
    input("the remote runs must answer each pass with its own contributions, one for each run and in order")
}
