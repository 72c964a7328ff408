//! Recordings, and the readers and writers of their files.

mod atomic;
mod recording;

pub use atomic::{discard_unfinished_writes, write_atomically};
pub use recording::{Block, Recording, RowSource, ShapeError};
