//! A bound on what a decompressor may give.

use std::io::{self, Read};

use super::error::ReadError;

/// Fails once a decompressor has given more than a limit.
pub(crate) struct Limited<R> {
    input: R,
    limit: u64,
    read: u64,
}

impl<R> Limited<R> {
    pub fn new(input: R, limit: u64) -> Limited<R> {
        Limited { input, limit, read: 0 }
    }
}

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(buffer)?;
        self.read += count as u64;
        if self.read > self.limit {
            return Err(io::Error::other(ReadError::limit("bytes after decompression", self.limit)));
        }
        Ok(count)
    }
}
