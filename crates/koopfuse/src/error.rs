//! Why a call fails.

use std::io;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::picture::SetPicture;
use crate::spectrum::Spectrum;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call fails. The message names the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The arguments don't fit together, as when a channel is missing.
    #[error("{0}")]
    Input(String),
    /// A run couldn't be read.
    #[error("{0}")]
    Read(Box<dyn std::error::Error + Send + Sync>),
    /// A model file is missing, damaged or from a later version.
    #[error("{0}")]
    ModelFile(String),
    /// A model couldn't be saved. Whatever was at the path is unchanged.
    #[error("can't write {}: {source}", .path.display())]
    Write {
        /// Where the model was to go.
        path: PathBuf,
        /// What the system said.
        source: io::Error,
    },
    /// The inputs were read, but they don't support a sound fusion.
    #[error("{0}")]
    Refused(Box<Refusal>),
    /// The flag given to [`Fusion::cancel_on`](crate::Fusion::cancel_on) was raised.
    #[error("cancelled")]
    Cancelled,
}

impl Error {
    /// The facts of a refusal, if this is one.
    pub fn refusal(&self) -> Option<&Refusal> {
        match self {
            Error::Refused(refusal) => Some(refusal),
            _ => None,
        }
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        Error::Refused(Box::new(refusal))
    }
}

/// Why a stage stops: an error, or facts about the data, which `explain` puts into words.
pub(crate) enum Halt<Facts> {
    Error(Error),
    Unsupported(Facts),
}

impl<Facts> From<Error> for Halt<Facts> {
    fn from(error: Error) -> Self {
        Halt::Error(error)
    }
}

impl<Facts> Halt<Facts> {
    pub fn worded(self, explain: impl FnOnce(Facts) -> Error) -> Error {
        match self {
            Halt::Error(error) => error,
            Halt::Unsupported(facts) => explain(facts),
        }
    }
}

pub(crate) fn input<T>(message: impl Into<String>) -> Result<T> {
    Err(Error::Input(message.into()))
}

/// Why the data support no model, with what there is to look at.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Refusal {
    /// The kind of trouble, for a script.
    pub reason: Reason,
    /// What is wrong, in a user's words.
    pub message: String,
    /// What to check or record.
    pub advice: String,
    /// The spectra that were found before the fit stopped.
    pub spectra: Vec<Spectrum>,
    /// Each set's data, without coordinates or a fit.
    pub sets: Vec<SetPicture>,
}

impl Refusal {
    pub(crate) fn new(reason: Reason, message: impl Into<String>, advice: impl Into<String>) -> Self {
        Self { reason, message: message.into(), advice: advice.into(), spectra: Vec::new(), sets: Vec::new() }
    }
}

/// The kinds of [`Refusal`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Reason {
    /// A set has too few rows.
    TooLittleData,
    /// A set is constant, or nothing but noise.
    Noise,
    /// No few eigenfunctions explain a set, as with chaos.
    NoCoordinates,
    /// Two sets' eigenvalues differ.
    Mismatch,
    /// No joint rows lead to a set.
    Unlinked,
    /// The joint rows don't fix how the sets' coordinates correspond.
    Unregistered,
    /// The joint rows contradict the recordings.
    Contradiction,
    /// The source of a route can't tell some states apart.
    HiddenSource,
    /// The computation broke down.
    Numerical,
}
