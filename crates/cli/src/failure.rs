//! Why a command stops, and the exit code for it.

use std::io;

use koopfuse_data::ReadError;

use crate::console;

pub(crate) type Result<T = (), E = Failure> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error("{0}")]
    Usage(String),
    #[error(transparent)]
    Read(#[from] ReadError),
    /// An error in a file of one of several sets, whose flags need its name.
    #[error("{error}{}", scope_hint(.set, .error))]
    ReadSet { set: String, error: ReadError },
    #[error(transparent)]
    Library(#[from] koopfuse::Error),
    /// An error on an output that hasn't been named yet.
    #[error(transparent)]
    Output(#[from] io::Error),
    #[error("can't write {path}: {source}.{}", if *.is_kept { " The file that was there is unchanged." } else { "" })]
    Write { path: String, source: io::Error, is_kept: bool },
    /// Both have been dealt with already, and only the exit code is left.
    #[error("a channel is at fault")]
    Fault,
    #[error("interrupted")]
    Interrupted,
}

impl Failure {
    /// Tells the user, and returns the exit code.
    pub fn report(&self) -> u8 {
        match self {
            Failure::Output(source) | Failure::Write { source, .. }
                if source.kind() == io::ErrorKind::BrokenPipe =>
            {
                0
            }
            Failure::Fault => 4,
            Failure::Interrupted => crate::interrupt::EXIT_CODE,
            Failure::Library(error) if error.refusal().is_some() => {
                console::say(format_args!("refused: {self}"));
                3
            }
            _ => {
                console::say(format_args!("error: {self}"));
                2
            }
        }
    }
}

pub(crate) fn usage<T>(message: impl Into<String>) -> Result<T> {
    Err(Failure::Usage(message.into()))
}

/// Shows how to aim the first flag that `error` names at one set.
fn scope_hint(set: &str, error: &ReadError) -> String {
    let message = error.to_string();
    let flag = message.split([' ', ',', ';', '.']).find(|word| word.len() > 2 && word.starts_with("--"));
    flag.map_or(String::new(), |flag| format!(" (For these files, write {flag} {set}=VALUE.)"))
}
