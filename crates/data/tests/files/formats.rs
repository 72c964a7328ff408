//! The binary formats, as NumPy, SciPy, pandas and openpyxl write them: see `fixtures/make_formats.py`.

use std::fs;
use std::path::{Path, PathBuf};

use koopfuse_data::{ReadError, ReadOptions, Reader, Recording, Run, Samples};

use crate::{cells, gzip, options, read_with};

const TIME: [f64; 5] = [0.0, 0.25, 0.5, 0.75, 1.0];
const VALUES: [f64; 10] = [0.5, -0.5, -0.25, 0.375, 0.125, 0.25, -0.75, 0.625, 0.0, -0.125];

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fixtures/formats").join(name)
}

/// A fixture's tables, which must be the same from the file, from a temporary file, and from a gzipped pipe.
fn tables(name: &str, options: &ReadOptions) -> Result<Vec<Recording>, ReadError> {
    let load = |runs: Vec<Run>| runs.iter().map(Run::load).collect::<Result<Vec<_>, _>>();
    let (path, packed) = (fixture(name), gzip(&fs::read(fixture(name)).unwrap()));
    let from_file = load(Reader::default().tables(&path, options)?)?;
    let from_pipe =
        load(Reader::with_memory(0).tables_from(path.to_str().unwrap(), &packed[..], options)?)?;
    assert_eq!(format!("{from_file:?}"), format!("{from_pipe:?}"));
    Ok(from_file)
}

fn variable(name: &str) -> ReadOptions {
    options(|options| options.variable = Some(name.into()))
}

fn refusal(name: &str, options: &ReadOptions) -> String {
    tables(name, options).expect_err(name).to_string()
}

#[test]
fn every_format_gives_the_same_recording() {
    let plain = ReadOptions::default;
    for (name, options, channels) in [
        ("plain.npy", plain(), ["c1", "c2"]),
        ("fortran_big_endian.npy", plain(), ["c1", "c2"]),
        ("half_transposed.npy", options(|options| options.samples = Some(Samples::Columns)), ["c1", "c2"]),
        ("records.npy", plain(), ["v", "w"]),
        ("vectors.npz", plain(), ["v", "w"]),
        ("two_matrices.npz", variable("train"), ["train_1", "train_2"]),
        ("struct.mat", plain(), ["v", "w"]),
        ("step.mat", plain(), ["x_1", "x_2"]),
        ("cells.mat", variable("trials{1,:}"), ["trials_1", "trials_2"]),
        ("lists.mat", variable("a{1}"), ["a_1", "a_2"]),
        ("struct_array.mat", variable("runs(2).x"), ["x_1", "x_2"]),
        ("snappy.parquet", plain(), ["v", "w"]),
        ("titled.xlsx", plain(), ["v", "w"]),
        ("two_sheets.xlsx", variable("Plain"), ["v", "w"]),
        ("two_sheets.xlsx", variable("Dated"), ["v", "w"]),
        ("pcm.wav", plain(), ["c1", "c2"]),
        ("pcm24.wav", plain(), ["c1", "c2"]),
        ("bytes.wav", plain(), ["c1", "c2"]),
        ("double.wav", plain(), ["c1", "c2"]),
        ("float.wav", plain(), ["c1", "c2"]),
    ] {
        let read = tables(name, &options).unwrap();
        assert_eq!(read.len(), 1, "{name}");
        assert_eq!(read[0].channels(), channels, "{name}");
        assert_eq!((read[0].time(), read[0].values()), (Some(&TIME[..]), &VALUES[..]), "{name}");
    }
}

#[test]
fn each_cell_struct_or_sheet_of_a_list_is_a_run() {
    let shape = |name, options| -> Vec<(usize, f64)> {
        tables(name, &options).unwrap().iter().map(|run| (run.rows(), run.values()[0])).collect()
    };
    assert_eq!(shape("cells.mat", ReadOptions::default()), [(5, 0.5), (3, -0.5)]);
    assert_eq!(shape("struct_array.mat", ReadOptions::default()), [(5, -0.5), (5, 0.5)]);
    assert_eq!(shape("lists.mat", variable("a")), [(5, 0.5), (5, -0.5)]);
    assert_eq!(shape("two_sheets.xlsx", variable("*")), [(5, 0.5), (5, 0.5)]);
}

#[test]
fn parquet_keeps_its_dates_and_nulls() {
    let table = tables("dated.parquet", &ReadOptions::default()).unwrap().remove(0);
    assert_eq!((table.time(), table.seconds_per_time_unit()), (Some(&TIME[..]), Some(1.0)));
    assert_eq!(cells(table.row(4)), [Some(0.0), None]);
}

#[test]
fn a_stack_of_frames_has_a_channel_for_each_pixel() {
    let table = tables("frames.npy", &ReadOptions::default()).unwrap().remove(0);
    assert_eq!((table.rows(), table.row(1)), (5, &[16.0, 25.0, 36.0, 49.0][..]));
}

#[test]
fn a_doubtful_file_names_its_contents_and_the_flag() {
    for (name, expected) in [
        ("half_transposed.npy", "--samples columns for 5"),
        ("two_matrices.npz", "\"test: 5×2\". Name the ones to read with --variable"),
        ("lists.mat", "\"b{:}: 5×2\". Name the ones to read with --variable"),
        ("two_sheets.xlsx", "\"Plain\", \"Dated\" all hold numbers"),
        ("complex.npy", "isn't one of real numbers"),
    ] {
        let message = refusal(name, &ReadOptions::default());
        assert!(message.contains(expected), "{message}");
    }
    assert!(refusal("struct.mat", &variable("rig.name")).contains("is text"));
    assert!(refusal("struct.mat", &variable("other")).contains("\"rig.v: 1×5\""));
    assert!(refusal("titled.xlsx", &variable("Sheet1")).contains("\"Notes\", \"Data\""));
}

#[test]
fn a_file_that_is_cut_short_is_refused() {
    for name in
        ["plain.npy", "records.npy", "vectors.npz", "cells.mat", "snappy.parquet", "titled.xlsx", "pcm.wav"]
    {
        let file = fs::read(fixture(name)).unwrap();
        for length in (16..file.len()).rev().step_by(1 + file.len() / 200) {
            assert!(read_with(&file[..length], &ReadOptions::default()).is_err(), "{name} at {length}");
        }
    }
}
