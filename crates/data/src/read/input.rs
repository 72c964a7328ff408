//! Bytes on their way in: a look at the first few, and a bound on what a decompressor may give.

use std::io::{self, Cursor, Read};

use super::error::ReadError;

pub(crate) type Input<'a> = Box<dyn Read + Send + 'a>;

/// The first bytes, and the whole input again. They are read one by one for as long as `wants_more` says, since the
/// input may be live.
pub(crate) fn peek(
    mut input: Input<'_>,
    wants_more: impl Fn(&[u8]) -> bool,
) -> io::Result<(Vec<u8>, Input<'_>)> {
    let mut head = Vec::new();
    while wants_more(&head) && input.by_ref().take(1).read_to_end(&mut head)? == 1 {}
    Ok((head.clone(), Box::new(Cursor::new(head).chain(input))))
}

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
