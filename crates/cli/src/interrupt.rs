//! Ctrl-C. It ends a command at once, but a live stream that is being saved is first brought to a close.

use std::io::{self, Cursor, Read};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Mutex, PoisonError};

use crate::console;

pub(crate) const EXIT_CODE: u8 = 130;

type Chunk = io::Result<Vec<u8>>;

/// The way to wake the reader of a live stream, if there is one.
static STREAM: Mutex<Option<SyncSender<Chunk>>> = Mutex::new(None);
static HAS_COME: AtomicBool = AtomicBool::new(false);

/// A process that handles signals itself keeps its own way.
pub(crate) fn listen() {
    let _ = ctrlc::try_set_handler(|| match STREAM.lock().unwrap_or_else(PoisonError::into_inner).take() {
        Some(stream) => {
            HAS_COME.store(true, Ordering::SeqCst);
            // If the queue is full, the reader is awake anyway.
            let _ = stream.try_send(Ok(Vec::new()));
        }
        None => {
            console::end_progress();
            koopfuse_data::discard_unfinished_writes();
            std::process::exit(EXIT_CODE.into());
        }
    });
}

pub(crate) fn has_come() -> bool {
    HAS_COME.load(Ordering::SeqCst)
}

/// Standard input, which fails after an interrupt. An end of file would pass half a line for a row.
pub(crate) struct Stoppable {
    chunks: Receiver<Chunk>,
    chunk: Cursor<Vec<u8>>,
    has_ended: bool,
}

impl Stoppable {
    pub fn standard_input() -> Self {
        let (sender, chunks) = sync_channel(4);
        *STREAM.lock().unwrap_or_else(PoisonError::into_inner) = Some(sender.clone());
        std::thread::spawn(move || {
            let mut buffer = vec![0; 1 << 16];
            loop {
                let chunk = io::stdin().read(&mut buffer).map(|length| buffer[..length].to_vec());
                let is_last = chunk
                    .as_ref()
                    .map_or_else(|error| error.kind() != io::ErrorKind::Interrupted, Vec::is_empty);
                if sender.send(chunk).is_err() || is_last {
                    break;
                }
            }
        });
        Self { chunks, chunk: Cursor::default(), has_ended: false }
    }
}

impl Read for Stoppable {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.chunk.position() == self.chunk.get_ref().len() as u64 && !(self.has_ended || has_come()) {
            self.chunk = Cursor::new(self.chunks.recv().unwrap_or(Ok(Vec::new()))?);
            self.has_ended = self.chunk.get_ref().is_empty();
        }
        if has_come() { Err(io::Error::other("interrupted")) } else { self.chunk.read(buffer) }
    }
}
