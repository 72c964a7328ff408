//! Telling formats apart by their first bytes, whatever the file is called.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek};
use std::path::Path;

use super::array::Store;
use super::binary::{mat, npy, wav};
use super::error::{ReadError, Result, left_out};
use super::limited::Limited;
use super::options::ReadOptions;
use super::table::Table;
use super::text;
use crate::limits;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Magic {
    Text,
    Gzip,
    Npy,
    Mat,
    Wav,
    Zip,
    Parquet,
    /// A format that isn't read, and what to do about it.
    Foreign(&'static str, &'static str),
}

const MAGIC: [(&[u8], Magic); 15] = [
    (b"\x1f\x8b", Magic::Gzip),
    (b"\x93NUMPY", Magic::Npy),
    (b"MATLAB 5.0 MAT", Magic::Mat),
    (b"PK\x03\x04", Magic::Zip),
    (b"PK\x05\x06", Magic::Zip),
    (b"PAR1\x15", Magic::Parquet),
    (b"RIFF", Magic::Wav),
    (b"RF64", Magic::Foreign("a WAV file of the RF64 kind", "Split it into files of under 4 GiB")),
    (
        b"MATLAB 7.3 MAT",
        Magic::Foreign("a MATLAB v7.3 file", "Load it in MATLAB and save it again with save(name, '-v7')"),
    ),
    (b"\x89HDF", Magic::Foreign("an HDF5 file", "Export the data set as .npy, Parquet or CSV")),
    (
        b"\xd0\xcf\x11\xe0",
        Magic::Foreign("an old or encrypted Office file", "Save it as .xlsx, without a password"),
    ),
    (b"TDSm", Magic::Foreign("a TDMS file", "Export it as .lvm or CSV")),
    (b"\x28\xb5\x2f\xfd", Magic::Foreign("compressed with zstd", "Unpack it, or compress it with gzip")),
    (b"\xfd7zXZ", Magic::Foreign("compressed with xz", "Unpack it, or compress it with gzip")),
    (b"BZh9", Magic::Foreign("compressed with bzip2", "Unpack it, or compress it with gzip")),
];

pub(crate) type Input<'a> = Box<dyn Read + Send + 'a>;

/// Reads no further than it must to tell the format, since the input may be live, and undoes gzip.
pub(crate) fn identify(input: Input<'_>) -> Result<(Magic, Input<'_>)> {
    match peek(input)? {
        (Magic::Gzip, input) => {
            let unpacked = Limited::new(flate2::read::MultiGzDecoder::new(input), limits::DECOMPRESSED_BYTES);
            match peek(Box::new(unpacked))? {
                (Magic::Gzip, _) => Err(ReadError::unsupported("it is compressed twice", "Unpack it once")),
                inner => Ok(inner),
            }
        }
        plain => Ok(plain),
    }
}

fn peek(mut input: Input<'_>) -> Result<(Magic, Input<'_>)> {
    let mut head = Vec::new();
    let could_be =
        |head: &[u8]| MAGIC.iter().any(|(bytes, _)| bytes.len() > head.len() && bytes.starts_with(head));
    while could_be(&head) && input.by_ref().take(1).read_to_end(&mut head)? == 1 {}
    match MAGIC.iter().find(|(bytes, _)| head == *bytes).map_or(Magic::Text, |(_, magic)| *magic) {
        Magic::Foreign(what, remedy) => {
            Err(ReadError::unsupported(format!("it is {what}, which isn't read"), remedy))
        }
        magic => Ok((magic, Box::new(Cursor::new(head).chain(input)))),
    }
}

pub(crate) fn read_file(path: &Path, options: &ReadOptions, store: &mut Store) -> Result<Vec<Table>> {
    let mut file = File::open(path)?;
    if !file.metadata()?.is_file() {
        return read_stream(file, options, store);
    }
    let magic = peek(Box::new(&mut file))?.0;
    file.rewind()?;
    match magic {
        Magic::Npy => npy::read_in_place(file, path, options, store),
        Magic::Zip | Magic::Parquet => read_seekable(magic, file, options, store),
        _ => read_stream(file, options, store),
    }
}

pub(crate) fn read_stream(
    input: impl Read + Send,
    options: &ReadOptions,
    store: &mut Store,
) -> Result<Vec<Table>> {
    let (magic, mut input) = identify(Box::new(input))?;
    match magic {
        Magic::Npy => npy::read(BufReader::new(input), options, store),
        Magic::Mat => mat::read(BufReader::new(input), options),
        Magic::Wav => Ok(vec![wav::read(BufReader::new(input), store)?]),
        Magic::Zip | Magic::Parquet => {
            let mut file = tempfile::tempfile()?;
            io::copy(&mut input, &mut file)?;
            file.rewind()?;
            read_seekable(magic, file, options, store)
        }
        _ => Ok(vec![text::read(input, options, store)?]),
    }
}

#[cfg_attr(not(all(feature = "npz", feature = "parquet", feature = "xlsx")), allow(unused_variables))]
fn read_seekable(magic: Magic, file: File, options: &ReadOptions, store: &mut Store) -> Result<Vec<Table>> {
    match magic {
        #[cfg(feature = "parquet")]
        Magic::Parquet => Ok(vec![super::binary::parquet::read(file, store)?]),
        #[cfg(any(feature = "npz", feature = "xlsx"))]
        Magic::Zip => super::binary::zip::read(file, options, store),
        _ => Err(left_out()),
    }
}
