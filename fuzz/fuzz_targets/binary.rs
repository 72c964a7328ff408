//! Every format but delimited text.
#![no_main]

use libfuzzer_sys::Corpus;

const MAGIC: [&[u8]; 12] = [
    b"RF64",
    b"TDSm",
    b"    -1",
    b"\x89HDF",
    b"CDF",
    b"II*\0",
    b"\x89PNG",
    b"\x93NUMPY",
    b"MATLAB ",
    b"RIFF",
    b"PK\x03\x04",
    b"PAR1\x15",
];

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
