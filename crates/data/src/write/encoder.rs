//! What each format that is written must do.

use std::io;

/// One format's way of writing rows whose first value is the time, if there is a clock.
/// A table with last columns of words has as many `words` in every row.
pub(super) trait Encoder {
    fn row(&mut self, row: &[f64], words: &[&str]) -> io::Result<()>;
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
    fn finish(self: Box<Self>) -> io::Result<()>;
}
