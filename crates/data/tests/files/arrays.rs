//! NetCDF and HDF5 as netCDF4 and h5py write them, and the clocks of named arrays: see `fixtures/make_arrays.py`.

use std::fs;
use std::path::Path;

use koopfuse_data::{ErrorKind, ReadError, ReadOptions, Recording, Samples};

use crate::{cells, options, read, read_with, refusal};

const TIME: [f64; 5] = [0.0, 0.25, 0.5, 0.75, 1.0];
const NONE: f64 = f64::NAN;

fn open(name: &str, options: &ReadOptions) -> Result<(Recording, String), ReadError> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../../fixtures/arrays/{name}.gz"));
    read_with(fs::read(path).unwrap(), options)
}

fn whole(name: &str) -> (Recording, String) {
    open(name, &ReadOptions::default()).unwrap()
}

fn pick(name: &str, variable: &str) -> Result<Recording, ReadError> {
    Ok(open(name, &options(|options| options.variable = Some(variable.into())))?.0)
}

#[track_caller]
fn assert_refused(name: &str, variable: &str, cause: &str) {
    let message = pick(name, variable).unwrap_err().to_string();
    assert!(message.contains(cause), "{message}");
}

#[test]
fn netcdf_masks_what_was_never_written_or_is_out_of_range() {
    for name in ["masks.nc", "masks4.nc"] {
        for (variable, values) in [
            ("short", &[3.0, NONE, 4.0, NONE, NONE][..]),
            ("byte", &[255.0, 129.0, 3.0, 4.0, NONE]),
            ("packed", &[1.0, NONE, NONE, 4.0, 5.0]),
            ("physical", &[300.0, 302.0, 304.0, 306.0, 308.0]),
            ("pair", &[1.0, 2.0, 3.0, 4.0, NONE, NONE, NONE, NONE, NONE, NONE]),
        ] {
            let table = pick(name, variable).unwrap();
            assert_eq!(
                (table.time(), cells(table.values())),
                (Some(&TIME[..]), cells(values)),
                "{name} {variable}"
            );
        }
    }
}

#[test]
fn a_stated_time_beats_a_name_that_looks_like_one() {
    let (table, notes) = whole("kelvin.nc");
    assert_eq!(table.channels(), ["t", "t_wall"]);
    assert_eq!(table.time_name(), Some("time"));
    assert_eq!((table.time(), table.row(1)), (Some(&TIME[..]), &[280.25, 1.0][..]));
    assert!(notes.contains("not from \"time_run\"") && notes.contains("t_ref: without an axis"), "{notes}");
    let table = whole("ramp.h5").0;
    assert_eq!((table.time(), table.row(1)), (Some(&TIME[..]), &[20.5, 1.0][..]));
}

#[test]
fn weeks_are_converted_and_a_unit_of_unknown_length_is_kept() {
    let table = whole("weeks.nc").0;
    assert_eq!((table.time().unwrap()[1], table.seconds_per_time_unit()), (604_800.0, Some(1.0)));
    let (table, notes) = whole("months.nc");
    assert_eq!((table.time().unwrap()[1], table.seconds_per_time_unit()), (1.0, None));
    assert!(notes.contains("\"months\""), "{notes}");
}

#[test]
fn an_array_takes_the_time_of_its_own_group_or_dimension() {
    for (name, variable, step) in [
        ("groups.h5", "a.av", 0.25),
        ("groups.h5", "b.bv", 0.5),
        ("groups.h5", "a.av,c.cv", 0.25),
        ("groups.h5", "d.v", 3.0),
        ("groups.h5", "e.v", 5.0),
        ("two_times.nc", "v", 0.25),
        ("two_times.nc", "w", 0.5),
    ] {
        assert_eq!(pick(name, variable).unwrap().time().unwrap()[1], step, "{variable}");
    }
    for (name, variables) in [("groups.h5", "a.av,b.bv"), ("groups.h5", "d.v,e.v"), ("two_times.nc", "v,w")] {
        assert_refused(name, variables, "weren't sampled at the same instants");
    }
}

#[test]
fn records_of_two_axes_have_a_channel_for_each_field_at_each_point() {
    let table = pick("records.h5", "rows").unwrap();
    assert_eq!(table.channels(), ["u_1", "v_1", "u_2", "v_2"]);
    assert_eq!((table.time(), table.row(1)), (Some(&TIME[..]), &[2.0, -2.0, 3.0, -3.0][..]));
    assert_refused("records.h5", "columns", "time on their last axis");
}

#[test]
fn numpy_records_of_two_axes_are_read_in_the_same_way() {
    let npy = |shape: &str| {
        let header =
            format!("{{'descr': [('u', '|u1'), ('v', '|u1')], 'fortran_order': False, 'shape': {shape}}}\n");
        let cells: Vec<u8> = (0..12).collect();
        [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), &cells].concat()
    };
    assert_eq!(read(npy("(3, 2)")).row(1), [4.0, 5.0, 6.0, 7.0]);
    assert!(refusal(npy("(2, 3)")).contains("time on their last axis"));
}

#[test]
fn a_step_does_not_say_that_time_is_the_first_axis() {
    assert_refused("time_last.h5", "plain", "--samples columns for 5");
    let told = options(|options| {
        (options.variable, options.samples) = (Some("plain".into()), Some(Samples::Columns))
    });
    for table in [open("time_last.h5", &told).unwrap().0, pick("time_last.h5", "labelled").unwrap()] {
        assert_eq!((table.time(), table.row(1)), (Some(&TIME[..]), &[1.0, 6.0, 11.0, 16.0][..]));
    }
}

#[test]
fn an_integer_may_use_only_some_of_its_bits() {
    for name in ["bits.h5", "bits_latest.h5"] {
        for variable in ["low", "high"] {
            assert_eq!(pick(name, variable).unwrap().values(), [-2048.0, -1.0, 0.0, 1.0, 2047.0]);
        }
        assert_eq!(pick(name, "record").unwrap().values()[..4], [3.0, -2048.0, 1.0, -1.0]);
        assert_refused(name, "brain", "bits aren't IEEE's");
    }
}

#[test]
fn links_and_virtual_data_sets_are_named_and_the_rest_is_read() {
    for name in ["links.h5", "many_links.h5"] {
        let (table, notes) = whole(name);
        assert_eq!((table.time(), table.values()), (Some(&TIME[..]), &[3.0, 1.0, 4.0, 1.0, 5.0][..]));
        for skipped in ["view: a virtual data set", "far: a link to another file", "lost: a link to nothing"]
        {
            assert!(notes.contains(skipped), "{notes}");
        }
        assert_refused(name, "far", "give the file that holds the numbers");
    }
}

#[test]
fn too_many_channels_are_refused_before_any_is_read() {
    assert_eq!(open("wide.h5", &ReadOptions::default()).unwrap_err().kind(), ErrorKind::Limit);
}
