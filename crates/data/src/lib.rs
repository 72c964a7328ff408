//! Recordings, and the readers and writers of their files.

mod recording;

pub use recording::{Block, Recording, RowSource};
