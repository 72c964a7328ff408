//! The binary formats, as NumPy, SciPy, pandas and openpyxl write them: see `fixtures/make_formats.py`.

use std::fs;
use std::path::{Path, PathBuf};

use koopfuse_data::{ErrorKind, ReadError, ReadOptions, Reader, Recording, Run, Samples};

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
        ("padded.npy", plain(), ["v", "w"]),
        ("records.npz", plain(), ["v", "w"]),
        ("dated.npz", plain(), ["v", "w"]),
        ("spelt.npz", plain(), ["v", "w"]),
        ("duration.parquet", plain(), ["v", "w"]),
        ("float_index.parquet", plain(), ["v", "w"]),
        ("shuffled.parquet", plain(), ["v", "w"]),
        ("spelt.parquet", plain(), ["v", "w"]),
        ("records.h5", plain(), ["v", "w"]),
        ("spelt.h5", plain(), ["v", "w"]),
        ("struct73.mat", plain(), ["v", "w"]),
        ("waveform.tdms", plain(), ["v", "w"]),
        ("daqmx.tdms", plain(), ["v", "w"]),
        ("text.uff", plain(), ["node_7_x", "node_7_minus_z"]),
        ("binary.uff", plain(), ["node_7_x", "node_7_minus_z"]),
        ("uneven.uff", plain(), ["node_7_x", "node_7_minus_z"]),
        ("rated.h5", plain(), ["data_1", "data_2"]),
        ("runs.h5", variable("/run2"), ["v", "w"]),
        ("dated.tdms", variable("first"), ["v", "w"]),
        ("cells73.mat", variable("trials{1,:}"), ["trials_1", "trials_2"]),
        ("struct_array73.mat", variable("runs(2).x"), ["x_1", "x_2"]),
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
    assert_eq!(shape("cells73.mat", ReadOptions::default()), [(5, 0.5), (3, -0.5)]);
    assert_eq!(shape("runs.h5", ReadOptions::default()), [(5, 0.5), (5, -0.5)]);
    assert_eq!(shape("dated.tdms", ReadOptions::default()), [(5, 0.5), (5, -0.5)]);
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

fn noted(name: &str) -> (Recording, String) {
    read_with(fs::read(fixture(name)).unwrap(), &ReadOptions::default()).unwrap()
}

/// The pixels of the stack that several fixtures hold.
fn pixels() -> Vec<f64> {
    (0..30).map(|at| f64::from(10 * (at / 6) + at % 6)).collect()
}

#[test]
fn parquet_is_read_by_its_converted_types_where_it_has_no_others() {
    let table = noted("converted.parquet").0;
    assert_eq!((table.time(), table.seconds_per_time_unit()), (Some(&TIME[..]), Some(1.0)));
    assert_eq!(table.row(1), [-0.25, 0.375, 4e9]);
    assert_eq!(noted("duration.parquet").0.seconds_per_time_unit(), Some(1.0));
}

#[test]
fn excel_times_may_be_negative_fine_or_past_a_day() {
    for (name, step) in [("negative.xlsx", 0.25), ("fine.xlsx", 0.00025), ("hours.xlsx", 20.0 * 86400.0)] {
        let table = noted(name).0;
        assert_eq!(table.values(), VALUES, "{name}");
        assert!(
            table.time().unwrap().windows(2).all(|pair| ((pair[1] - pair[0]) / step - 1.0).abs() < 1e-9),
            "{name}"
        );
    }
}

#[test]
fn a_stated_step_keeps_its_unit() {
    for name in ["kilohertz.h5", "worded.h5", "lzf.h5", "packed.tif"] {
        let table = noted(name).0;
        let step = table.time().unwrap()[1] * table.seconds_per_time_unit().unwrap();
        assert!((step - 0.25).abs() < 1e-12, "{name}: {step}");
    }
}

#[test]
fn many_data_sets_in_lzf_come_in_the_order_of_writing() {
    let last: Vec<f64> = (0..12).map(|number| VALUES[8] + f64::from(number)).collect();
    assert_eq!(noted("lzf.h5").0.row(199), last);
}

#[test]
fn stacks_that_list_one_page_are_runs_and_not_frames() {
    let runs =
        Reader::default().runs(&[fixture("packed.tif"), fixture("packed.tif")], &ReadOptions::default());
    assert_eq!(runs.unwrap().iter().map(Run::rows).collect::<Vec<_>>(), [5, 5]);
}

#[test]
fn pixels_go_along_the_rows_except_from_matlab_which_is_said() {
    for name in ["fortran_stack.npz", "stack.tif", "packed.tif", "camera.h5"] {
        assert_eq!(noted(name).0.values(), pixels(), "{name}");
    }
    assert_eq!(
        noted("stack.tif").0.time().unwrap()[1] * noted("stack.tif").0.seconds_per_time_unit().unwrap(),
        0.25
    );
    let colour = noted("colour.tif").0;
    assert_eq!((colour.time(), &colour.row(1)[..4]), (None, &[10.0, 110.0, 210.0, 11.0][..]));
    for name in ["stack.mat", "stack73.mat"] {
        let (table, notes) = noted(name);
        assert!(
            table.row(0) == [0.0, 3.0, 1.0, 4.0, 2.0, 5.0] && notes.contains("down its columns"),
            "{name}"
        );
    }
}

#[test]
fn a_folder_of_pictures_is_one_run_in_which_a_lost_frame_keeps_its_place() {
    let mut expected = pixels();
    expected[18..24].fill(f64::NAN);
    for folder in ["png", "tif"] {
        let runs = Reader::default()
            .runs(&[fixture(folder)], &options(|options| options.dt = "1/4".parse().ok()))
            .unwrap();
        let table = runs[0].load().unwrap();
        assert_eq!((runs.len(), table.time(), cells(table.values())), (1, Some(&TIME[..]), cells(&expected)));
    }
}

#[test]
fn netcdf_is_unpacked_masked_and_dated() {
    let mut expected = pixels();
    expected[29] = f64::NAN;
    for name in ["classic.nc", "packed.nc"] {
        let (table, notes) = noted(name);
        assert_eq!(
            (cells(table.values()), table.seconds_per_time_unit()),
            (cells(&expected), Some(1.0)),
            "{name}"
        );
        assert!(
            table.time().unwrap().iter().zip(TIME).all(|(read, time)| (read - time).abs() < 1e-9),
            "{name}"
        );
        assert!(notes.contains("depth: without an axis of time"), "{name}: {notes}");
    }
}

#[test]
fn an_array_that_cannot_be_used_is_named_and_nothing_stands_in_for_a_clock() {
    assert!(noted("dated.npz").1.contains("z: complex"));
    let (table, notes) = noted("lost_clock.npz");
    assert!(table.time().is_none() && table.channels().len() == 3 && notes.contains("t: Python objects"));
}

#[test]
fn only_the_arrays_that_are_asked_for_count_against_the_limits() {
    for name in ["wide", "long"] {
        assert_eq!(tables("huge.h5", &variable(name)).unwrap_err().kind(), ErrorKind::Limit);
    }
    assert_eq!(tables("huge.h5", &variable("v")).unwrap()[0].time(), Some(&TIME[..]));
}

#[test]
fn a_tdms_file_that_was_not_finished_gives_its_whole_rows() {
    let file = fs::read(fixture("daqmx.tdms")).unwrap();
    let (table, notes) = read_with(&file[..file.len() - 3], &ReadOptions::default()).unwrap();
    assert!(table.values() == &VALUES[..8] && notes.contains("wasn't written whole"));
}

#[test]
fn a_wav_file_may_be_piped_or_rf64_and_a_mat_file_may_have_any_title() {
    let wav = fs::read(fixture("pcm.wav")).unwrap();
    let piped = [&wav[..40], &[255; 4], &wav[44..]].concat();
    let sizes = [&b"ds64\x1c\0\0\0"[..], &[0; 8], &20u64.to_le_bytes(), &[0; 12]].concat();
    let rf64 = [b"RF64\xff\xff\xff\xffWAVE", &sizes[..], &piped[12..], b"LIST\0\0\0\0"].concat();
    let mat =
        [format!("{:116}", "Logger 4").as_bytes(), &fs::read(fixture("struct.mat")).unwrap()[116..]].concat();
    for file in [piped, rf64, mat] {
        assert_eq!(read_with(file, &ReadOptions::default()).unwrap().0.values(), VALUES);
    }
}

#[test]
fn a_damaged_byte_gives_a_table_or_an_error() {
    for name in
        ["waveform.tdms", "daqmx.tdms", "text.uff", "binary.uff", "padded.npy", "stack.tif", "classic.nc"]
    {
        let file = fs::read(fixture(name)).unwrap();
        for at in (0..file.len()).step_by(1 + file.len() / 150) {
            let mut file = file.clone();
            file[at] ^= 0x55;
            match read_with(&file, &ReadOptions::default()) {
                Ok((table, _)) => assert!(table.rows() > 0),
                Err(error) => assert!(error.file().starts_with("file"), "{name} at {at}: {error}"),
            }
        }
    }
}
