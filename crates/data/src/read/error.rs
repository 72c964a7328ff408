//! What a reader tells its user: why a file was refused, and what was decided along the way.

use std::{fmt, io};

/// Why a file can't be read. Its message names the file, the line, the cause and the remedy.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ReadError {
    file: String,
    line: Option<u64>,
    kind: ErrorKind,
    cause: String,
    remedy: Option<String>,
}

/// The broad reason for a [`ReadError`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The file can't be opened or read.
    Io,
    /// It is damaged, or isn't a table of numbers.
    Malformed,
    /// It can be read in more than one way, and an option must say which.
    Ambiguous,
    /// It lacks something that is needed: rows, a channel or a clock.
    Missing,
    /// It is past one of the [`limits`](crate::limits).
    Limit,
    /// It is in a form that isn't read.
    Unsupported,
}

pub(crate) type Result<T, E = ReadError> = std::result::Result<T, E>;

impl ReadError {
    /// The broad reason.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The file, as the caller named it.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// The line of text or row of a sheet, counted from 1.
    pub fn line(&self) -> Option<u64> {
        self.line
    }

    fn new(kind: ErrorKind, cause: impl fmt::Display) -> ReadError {
        ReadError { file: String::new(), line: None, kind, cause: cause.to_string(), remedy: None }
    }

    pub(crate) fn malformed(cause: impl fmt::Display) -> ReadError {
        ReadError::new(ErrorKind::Malformed, cause)
    }

    pub(crate) fn damaged(format: &str, detail: impl fmt::Display) -> ReadError {
        ReadError::malformed(format!("the {format} file is damaged or cut short ({detail})"))
            .remedy("Copy or export it again")
    }

    pub(crate) fn ambiguous(cause: impl fmt::Display, remedy: impl fmt::Display) -> ReadError {
        ReadError::new(ErrorKind::Ambiguous, cause).remedy(remedy)
    }

    pub(crate) fn missing(cause: impl fmt::Display, remedy: impl fmt::Display) -> ReadError {
        ReadError::new(ErrorKind::Missing, cause).remedy(remedy)
    }

    pub(crate) fn unsupported(cause: impl fmt::Display, remedy: impl fmt::Display) -> ReadError {
        ReadError::new(ErrorKind::Unsupported, cause).remedy(remedy)
    }

    pub(crate) fn limit(what: &str, limit: u64) -> ReadError {
        ReadError::new(ErrorKind::Limit, format!("it is past the limit of {limit} {what}"))
            .remedy("Check that it is the right file, or split it")
    }

    pub(crate) fn remedy(mut self, remedy: impl fmt::Display) -> ReadError {
        self.remedy = Some(remedy.to_string());
        self
    }

    pub(crate) fn at_line(mut self, line: u64) -> ReadError {
        self.line = Some(line);
        self
    }

    /// The note for a line whose error ends nothing.
    pub(crate) fn passed_over(&self) -> String {
        format!("line {} gives a row without values: {}", self.line.unwrap_or_default(), self.cause)
    }

    /// Names the file, unless a part of it is named already.
    pub(crate) fn in_file(mut self, file: &str) -> ReadError {
        if self.file.is_empty() {
            self.file = file.to_owned();
        }
        self
    }
}

impl From<io::Error> for ReadError {
    fn from(error: io::Error) -> ReadError {
        if let Some(inner) = error.get_ref().and_then(|inner| inner.downcast_ref::<ReadError>()) {
            return inner.clone();
        }
        match error.kind() {
            io::ErrorKind::NotFound => {
                ReadError::new(ErrorKind::Io, "there is no such file or folder").remedy("Check the path")
            }
            io::ErrorKind::UnexpectedEof | io::ErrorKind::InvalidData | io::ErrorKind::InvalidInput => {
                ReadError::malformed(format!("the file is damaged or cut short ({error})"))
                    .remedy("Copy or export it again")
            }
            _ => ReadError::new(ErrorKind::Io, error),
        }
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.file)?;
        if let Some(line) = self.line {
            write!(f, ", line {line}")?;
        }
        write!(f, ": {}.", self.cause)?;
        self.remedy.iter().try_for_each(|remedy| write!(f, " {remedy}."))
    }
}

impl std::error::Error for ReadError {}

/// Something that a reader skipped or decided, which the user should hear of.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Note {
    /// The file that it concerns.
    pub file: String,
    /// What was done.
    pub text: String,
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.file, self.text)
    }
}

/// Turns a panic in another crate's decoder into an error about the file.
pub(crate) fn guarded<T>(format: &str, decode: impl FnOnce() -> Result<T>) -> Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(decode))
        .unwrap_or_else(|_| Err(ReadError::damaged(format, "its decoder gave up")))
}

pub(crate) fn too_wide() -> ReadError {
    ReadError::limit("columns", crate::limits::CHANNELS as u64)
}

pub(crate) fn left_out() -> ReadError {
    ReadError::unsupported(
        "this build doesn't read its format",
        "Build koopfuse-data with its default features",
    )
}

pub(crate) fn no_rows() -> ReadError {
    ReadError::missing(
        "it has no rows of numbers",
        "Check that it is a recording, and that the export finished",
    )
}

/// A user's text in quotes, cut to a length that suits a message, with control characters made harmless.
pub(crate) fn quoted(text: &str) -> String {
    const SHOWN: usize = 48;
    let shown: String = text.chars().take(SHOWN).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("\"{shown}{}\"", if text.chars().nth(SHOWN).is_some() { "…" } else { "" })
}

/// The first few of `names`, in quotes.
pub(crate) fn listed<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> String {
    let mut names = names.into_iter();
    let shown: Vec<String> = names.by_ref().take(8).map(|name| quoted(name.as_ref())).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// `1 row`, `2 rows`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
