//! What each format that is written must do.

use std::io;

/// One format's way of writing rows whose first value is the time, if there is a clock.
/// A table with a last column of words has a `word` for every row.
pub(super) trait Encoder {
    fn row(&mut self, row: &[f64], word: Option<&str>) -> io::Result<()>;
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
    fn finish(self: Box<Self>) -> io::Result<()>;
}
