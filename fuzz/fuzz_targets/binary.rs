//! NumPy, MATLAB, WAV, Parquet and Excel files.
#![no_main]

use libfuzzer_sys::Corpus;

const MAGIC: [&[u8]; 5] = [b"\x93NUMPY", b"MATLAB 5.0 MAT", b"RIFF", b"PK\x03\x04", b"PAR1\x15"];

libfuzzer_sys::fuzz_target!(
    // The default hook aborts even on a panic in another crate's decoder, which the reader turns into an error.
    init: drop(std::panic::take_hook()),
    |file: &[u8]| -> Corpus {
        if !MAGIC.iter().any(|magic| file.starts_with(magic)) {
            return Corpus::Reject;
        }
        koopfuse_fuzz::read(file);
        Corpus::Keep
    }
);
