#![doc = include_str!("../README.md")]

mod atomic;
#[cfg(feature = "files")]
mod clock;
#[cfg(feature = "files")]
pub mod limits;
mod merge;
#[cfg(feature = "files")]
mod read;
mod recording;
mod strays;
#[cfg(feature = "files")]
mod write;

pub use atomic::{discard_unfinished_writes, write_atomically};
#[cfg(feature = "files")]
pub use clock::{Clock, Interval, Moment, ParseIntervalError, is_time_name, seconds_per_unit};
pub use merge::MergeError;
#[cfg(feature = "files")]
pub use read::{
    Contents, DateOrder, Decimal, ErrorKind, Expected, Note, ReadError, ReadOptions, Reader, Row, RowReader,
    Run, Samples, TimeColumn, Window, expand, expand_apart,
};
pub use recording::{Block, Recording, RowSource, ShapeError};
pub use strays::{StampScreen, StrayStamp};
#[cfg(feature = "files")]
pub use write::{Format, TableWriter};
