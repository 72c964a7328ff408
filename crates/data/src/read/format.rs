//! Telling formats apart by their first bytes, whatever the file is called.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek};
use std::path::{Path, PathBuf};

use super::array::Store;
use super::binary;
use super::error::{ReadError, Result, left_out};
use super::input::{self, Input, Limited};
use super::options::ReadOptions;
use super::table::Table;
use super::text;
use crate::limits;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Magic {
    Text,
    Gzip,
    Npy,
    Mat,
    Wav,
    Uff,
    Zip,
    Parquet,
    Hdf5,
    NetCdf,
    Tdms,
    Image,
    /// A format that isn't read, and what to do about it.
    Foreign(&'static str, &'static str),
}

const VIDEO: Magic = Magic::Foreign(
    "a video",
    "Make a folder of its frames, and give that with --dt: ffmpeg -i VIDEO -vf scale=160:-1,format=gray frames/%06d.png",
);

/// The bytes that mark a format, and where in the file they are. The first that fits counts.
const MAGIC: [(usize, &[u8], Magic); 35] = [
    (0, b"\x1f\x8b", Magic::Gzip),
    (0, b"\x93NUMPY", Magic::Npy),
    (0, b"MATLAB 5.0 MAT", Magic::Mat),
    (0, b"MATLAB 7.3 MAT", Magic::Hdf5),
    (0, b"PK\x03\x04", Magic::Zip),
    (0, b"PK\x05\x06", Magic::Zip),
    (0, b"PAR1\x15", Magic::Parquet),
    (8, b"AVI LIST", VIDEO),
    (0, b"RIFF", Magic::Wav),
    (0, b"RF64", Magic::Wav),
    (0, b"BW64", Magic::Wav),
    (0, b"\x89HDF", Magic::Hdf5),
    (0, b"CDF\x01", Magic::NetCdf),
    (0, b"CDF\x02", Magic::NetCdf),
    (0, b"CDF\x05", Magic::NetCdf),
    (0, b"TDSm", Magic::Tdms),
    (0, b"II*\0", Magic::Image),
    (0, b"MM\0*", Magic::Image),
    (0, b"II+\0", Magic::Image),
    (0, b"MM\0+", Magic::Image),
    (0, b"\x89PNG", Magic::Image),
    (0, b"\xff\xd8\xff", Magic::Foreign("a JPEG picture", "Save the frames as PNG or TIFF")),
    (0, b"\x1a\x45\xdf\xa3", VIDEO),
    (
        0,
        b"\xd0\xcf\x11\xe0",
        Magic::Foreign("an old or encrypted Office file", "Save it as .xlsx, without a password"),
    ),
    (0, b"\x28\xb5\x2f\xfd", Magic::Foreign("compressed with zstd", "Unpack it, or compress it with gzip")),
    (0, b"\xfd7zXZ", Magic::Foreign("compressed with xz", "Unpack it, or compress it with gzip")),
    (0, b"BZh9", Magic::Foreign("compressed with bzip2", "Unpack it, or compress it with gzip")),
    (0, b"TDSh", Magic::Foreign("the index of a TDMS file", "Give the .tdms file itself")),
    (4, b"ftyp", VIDEO),
    // Any text may come before a MATLAB file's version, and any block of these sizes before HDF5's mark.
    (124, b"\0\x01IM", Magic::Mat),
    (124, b"\x01\0MI", Magic::Mat),
    (512, b"\x89HDF\r\n", Magic::Hdf5),
    (1024, b"\x89HDF\r\n", Magic::Hdf5),
    (2048, b"\x89HDF\r\n", Magic::Hdf5),
    (4096, b"\x89HDF\r\n", Magic::Hdf5),
];

/// Enough for every mark.
const HEAD_BYTES: u64 = 4104;

impl Magic {
    fn of(head: &[u8]) -> Result<Magic> {
        let found =
            MAGIC.iter().find(|(at, mark, _)| head.get(*at..).is_some_and(|bytes| bytes.starts_with(mark)));
        match found.map(|(.., magic)| *magic) {
            Some(Magic::Foreign(what, remedy)) => {
                Err(ReadError::unsupported(format!("it is {what}, which isn't read"), remedy))
            }
            Some(magic) => Ok(magic),
            None => Ok(if binary::uff::is_uff(head) { Magic::Uff } else { Magic::Text }),
        }
    }
}

/// Tells the format, and undoes gzip. A live input is read no further than a mark at its very start could reach.
fn identify<'a>(input: Input<'a>, is_live: bool) -> Result<(Magic, Input<'a>)> {
    let peek = |mut input: Input<'a>| -> Result<(Magic, Input<'a>)> {
        if is_live {
            let could_be = |head: &[u8]| {
                MAGIC
                    .iter()
                    .any(|(at, mark, _)| *at == 0 && mark.len() > head.len() && mark.starts_with(head))
            };
            let (head, input) = input::peek(input, could_be)?;
            return Ok((Magic::of(&head)?, input));
        }
        let head = head(&mut input)?;
        Ok((Magic::of(&head)?, Box::new(Cursor::new(head).chain(input))))
    };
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

fn head(input: impl Read) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    input.take(HEAD_BYTES).read_to_end(&mut head).map(|_| head)
}

/// The text that a live input holds.
pub(crate) fn live_text(input: Input<'_>) -> Result<Input<'_>> {
    match identify(input, true)? {
        (Magic::Text, input) => Ok(input),
        _ => Err(ReadError::unsupported("only text is read row by row", "Give the file's name instead")),
    }
}

pub(crate) fn read_file(path: &Path, options: &ReadOptions, store: &mut Store) -> Result<Vec<Table>> {
    let mut file = File::open(path)?;
    if !file.metadata()?.is_file() {
        return read_stream(file, options, store);
    }
    let magic = Magic::of(&head(&mut file)?)?;
    file.rewind()?;
    match magic {
        Magic::Npy => binary::npy::read_in_place(file, path, options, store),
        Magic::Text | Magic::Gzip | Magic::Wav | Magic::Uff => read_stream(file, options, store),
        _ => read_seekable(magic, file, path, options, store),
    }
}

pub(crate) fn read_stream(
    input: impl Read + Send,
    options: &ReadOptions,
    store: &mut Store,
) -> Result<Vec<Table>> {
    let (magic, mut input) = identify(Box::new(input), false)?;
    match magic {
        Magic::Text => text::read(input, options, store),
        Magic::Npy => binary::npy::read(BufReader::new(input), options, store),
        Magic::Wav => Ok(vec![binary::wav::read(BufReader::new(input), store)?]),
        Magic::Uff => binary::uff::read(BufReader::new(input), options, store),
        _ => {
            let mut copy = tempfile::NamedTempFile::new()?;
            io::copy(&mut input, &mut copy)?;
            read_seekable(magic, copy.reopen()?, copy.path(), options, store)
        }
    }
}

#[cfg_attr(not(feature = "netcdf"), allow(unused_variables))]
fn read_seekable(
    magic: Magic,
    file: File,
    path: &Path,
    options: &ReadOptions,
    store: &mut Store,
) -> Result<Vec<Table>> {
    match magic {
        Magic::Mat => binary::mat::read(BufReader::new(file), options, store),
        #[cfg(feature = "parquet")]
        Magic::Parquet => Ok(vec![binary::parquet::read(file, options, store)?]),
        #[cfg(any(feature = "npz", feature = "xlsx"))]
        Magic::Zip => binary::zip::read(file, options, store),
        #[cfg(feature = "hdf5")]
        Magic::Hdf5 => binary::hdf5::read(file, options, store),
        #[cfg(feature = "netcdf")]
        Magic::NetCdf => binary::netcdf::read(path, options, store),
        #[cfg(feature = "tdms")]
        Magic::Tdms => binary::tdms::read(file, options, store),
        #[cfg(feature = "images")]
        Magic::Image => binary::images::read_stack(file, store),
        _ => Err(left_out()),
    }
}

/// Whether a file is one picture, which makes a run with the others in its folder.
#[cfg_attr(not(feature = "images"), allow(unused_variables))]
pub(crate) fn is_frame(path: &Path) -> bool {
    #[cfg(feature = "images")]
    if path.is_file()
        && File::open(path).and_then(head).is_ok_and(|head| Magic::of(&head) == Ok(Magic::Image))
    {
        return binary::images::is_single(path);
    }
    false
}

#[cfg_attr(not(feature = "images"), allow(unused_variables))]
pub(crate) fn read_frames(paths: &[PathBuf], store: &mut Store) -> Result<Vec<Table>> {
    #[cfg(feature = "images")]
    return Ok(vec![binary::images::read_frames(paths, store)?]);
    #[cfg(not(feature = "images"))]
    Err(left_out())
}
