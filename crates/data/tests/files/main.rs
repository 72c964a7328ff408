//! Reading and writing through the public interface.
#![cfg(feature = "files")]

#[cfg(all(feature = "hdf5", feature = "netcdf"))]
mod arrays;
mod dialects;
#[cfg(all(
    feature = "hdf5",
    feature = "images",
    feature = "netcdf",
    feature = "npz",
    feature = "parquet",
    feature = "tdms",
    feature = "xlsx"
))]
mod formats;
mod instruments;
mod limits;
#[cfg(all(feature = "images", feature = "tdms"))]
mod loggers;
mod merging;
mod runs;
mod streams;
mod tables;
mod writing;

use koopfuse_data::{ReadError, ReadOptions, Reader, Recording};

fn options(set: impl FnOnce(&mut ReadOptions)) -> ReadOptions {
    let mut options = ReadOptions::default();
    set(&mut options);
    options
}

/// The one table in a file's contents, and the notes on it.
fn read_with(file: impl AsRef<[u8]>, options: &ReadOptions) -> Result<(Recording, String), ReadError> {
    let mut reader = Reader::default();
    let run = reader.tables_from("file", file.as_ref(), options)?.remove(0);
    let (copied, table) = (run.load()?, run.into_recording()?);
    assert_eq!(format!("{copied:?}"), format!("{table:?}"));
    Ok((table, reader.take_notes().iter().map(|note| format!("{note}\n")).collect()))
}

#[track_caller]
fn read(file: impl AsRef<[u8]>) -> Recording {
    let shown = String::from_utf8_lossy(file.as_ref()).into_owned();
    read_with(file, &ReadOptions::default()).unwrap_or_else(|error| panic!("{shown:?}: {error}")).0
}

#[track_caller]
fn refusal(file: impl AsRef<[u8]>) -> String {
    read_with(file, &ReadOptions::default()).expect_err("it should be refused").to_string()
}

fn names(names: &[&str]) -> Vec<String> {
    names.iter().map(|name| name.to_string()).collect()
}

/// Values with NaN as `None`, so that they can be compared.
fn cells(values: &[f64]) -> Vec<Option<f64>> {
    values.iter().map(|value| Some(*value).filter(|value| !value.is_nan())).collect()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, bytes).unwrap();
    encoder.finish().unwrap()
}
