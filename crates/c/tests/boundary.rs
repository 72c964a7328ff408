//! The library as C sees it: the example under valgrind, and each call's answer to a bad argument.
#![allow(unsafe_code)]

use std::ffi::{CStr, CString};
use std::mem::MaybeUninit;
use std::path::Path;
use std::process::{Command, Output};
use std::ptr::{null, null_mut};

use koopfuse::{Model, Route};
use koopfuse_c::*;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const MODEL: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../fixtures/format3/cycle.kfuse");

/// A fixture's first route, with the names of its ends.
fn route(path: &str) -> (Route, [String; 2]) {
    let model = Model::load(path).unwrap();
    let names = [0, 1].map(|set| model.summary().sets[set].name.clone());
    (model.route(&names[0], &names[1]).unwrap().with_sd(true), names)
}

/// A time and a row. Far from what the model knows, its filter has to start afresh.
fn row(number: usize, width: usize) -> (f64, Vec<f64>) {
    let time = 0.2 * number as f64;
    (
        time,
        (0..width)
            .map(|channel| (time + channel as f64).cos() * if number < 150 { 1.0 } else { 30.0 })
            .collect(),
    )
}

/// Compiles the example against one of the libraries, and runs it under valgrind.
fn replay(library: &str, model: &Path, names: &[String; 2], rows: &str) -> Output {
    let (folder, built) =
        (tempfile::tempdir().unwrap(), std::env::current_exe().unwrap().with_file_name(library));
    let (program, input) = (folder.path().join("replay"), folder.path().join("rows.txt"));
    let mut compiler = Command::new("cc");
    compiler.current_dir(ROOT).args([
        "-std=c99",
        "-Wall",
        "-Wextra",
        "-Werror",
        "-Iinclude",
        "examples/replay.c",
    ]);
    assert!(
        compiler
            .arg(built)
            .args(["-lm", "-lpthread", "-ldl", "-s", "-Wl,--gc-sections", "-o"])
            .arg(&program)
            .status()
            .unwrap()
            .success()
    );
    std::fs::write(&input, rows).unwrap();
    let mut valgrind = Command::new("valgrind");
    valgrind
        .args(["-q", "--error-exitcode=99", "--leak-check=full", "--errors-for-leak-kinds=definite"])
        .arg(program)
        .arg(model)
        .args(names);
    valgrind.stdin(std::fs::File::open(input).unwrap()).output().expect("valgrind is installed")
}

#[test]
#[ignore = "needs a C compiler and valgrind"]
fn the_example_gives_what_the_estimator_does_with_either_library() {
    let (route, names) = route(MODEL);
    let rows: Vec<_> = (0..200).map(|number| row(number, route.inputs().len())).collect();
    let line = |(time, row): &(f64, Vec<f64>)| {
        row.iter().fold(time.to_string(), |line, cell| format!("{line} {cell}")) + "\n"
    };
    for library in ["libkoopfuse_c.so", "libkoopfuse_c.a"] {
        let done = replay(library, MODEL.as_ref(), &names, &rows.iter().map(line).collect::<String>());
        assert!(done.status.success(), "{}", String::from_utf8_lossy(&done.stderr));
        let (printed, mut estimator) = (String::from_utf8(done.stdout).unwrap(), route.estimator());
        assert_eq!(printed.lines().count(), rows.len());
        for (line, (time, row)) in printed.lines().zip(&rows) {
            let (cells, expected): (Vec<&str>, _) =
                (line.split(' ').collect(), estimator.push(Some(*time), row).unwrap());
            let miss = |cell: usize, expected: f64| {
                (cells[cell].parse::<f64>().unwrap() - expected).abs() / (1.0 + expected.abs())
            };
            assert!(miss(0, expected.values[0]) < 1e-6 && miss(1, expected.sd[0]) < 1e-6, "{line}");
            assert_eq!(cells[cells.len() - 1], expected.why.map_or("trusted", |why| why.word()));
        }
    }
    let done = replay("libkoopfuse_c.so", &Path::new(ROOT).join("Cargo.toml"), &names, "");
    assert!(
        done.status.code() == Some(2)
            && String::from_utf8_lossy(&done.stderr).contains("not a koopfuse model")
    );
}

fn made<T>(
    call: impl FnOnce(&mut MaybeUninit<Option<Box<T>>>) -> KoopfuseStatus,
) -> Result<Box<T>, KoopfuseStatus> {
    let mut out = MaybeUninit::uninit();
    let status = call(&mut out);
    // SAFETY: every call that is given a place writes it.
    unsafe { out.assume_init() }.ok_or(status)
}

fn model(bytes: &[u8]) -> Result<Box<KoopfuseModel>, KoopfuseStatus> {
    // SAFETY: the pointer and the length are a slice's.
    made(|out| unsafe { koopfuse_model_from_bytes(bytes.as_ptr(), bytes.len(), Some(out), None) })
}

fn estimator(path: &str, names: &[String; 2]) -> Result<Box<KoopfuseEstimator>, KoopfuseStatus> {
    let (model, [from, to]) =
        (model(&std::fs::read(path).unwrap())?, names.clone().map(|name| CString::new(name).unwrap()));
    // SAFETY: both names end in a zero.
    made(|out| unsafe { koopfuse_estimator_new(Some(&model), from.as_ptr(), to.as_ptr(), Some(out), None) })
}

fn push(
    estimator: &mut KoopfuseEstimator,
    (time, row): &(f64, Vec<f64>),
    values: &mut [f64],
) -> KoopfuseStatus {
    let (answer, count) = (&mut MaybeUninit::uninit(), values.len());
    // SAFETY: the pointers and the lengths are slices'.
    unsafe {
        koopfuse_push(
            Some(estimator),
            *time,
            row.as_ptr(),
            row.len(),
            values.as_mut_ptr(),
            null_mut(),
            count,
            Some(answer),
            None,
        )
    }
}

#[test]
fn a_restored_state_goes_on_as_the_saved_one_did_and_no_row_allocates() {
    for kind in ["cycle", "corrected", "driven", "paired", "paper", "wide"] {
        save_and_restore(&MODEL.replace("cycle.kfuse", &format!("{kind}.kfuse")));
    }
}

fn save_and_restore(path: &str) {
    let (route, names) = route(path);
    let (mut own, [mut first, mut second]) =
        (estimator(path, &names).unwrap(), [(); 2].map(|()| vec![0.0; route.outputs().len()]));
    let rows: Vec<_> = (0..200).map(|number| row(number, route.inputs().len())).collect();
    let follow = |own: &mut KoopfuseEstimator, rows: &[_], values: &mut [f64]| {
        let counted = allocation_counter::measure(|| {
            rows.iter().for_each(|row| assert_eq!(push(own, row, values), KoopfuseStatus::Ok))
        });
        assert_eq!(counted.count_total, 0, "{path}");
    };
    follow(&mut own, &rows[..100], &mut first);
    let state = made(|out| koopfuse_save(Some(&own), Some(out), None)).unwrap();
    follow(&mut own, &rows[100..], &mut first);
    assert_eq!(
        [koopfuse_reset(Some(&mut own), None), koopfuse_restore(Some(&mut own), Some(&state), None)],
        [KoopfuseStatus::Ok; 2]
    );
    follow(&mut own, &rows[100..], &mut second);
    assert_eq!(first, second);
}

#[test]
fn each_bad_argument_gets_its_code() {
    let ((route, names), bytes) = (route(MODEL), std::fs::read(MODEL).unwrap());
    assert_eq!(model(&bytes[..bytes.len() / 2]).err(), Some(KoopfuseStatus::Model));
    assert_eq!(estimator(MODEL, &[names[0].clone(), "nothing".into()]).err(), Some(KoopfuseStatus::Argument));
    let mut values = vec![0.0; route.outputs().len()];
    assert_eq!(
        push(&mut estimator(MODEL, &names).unwrap(), &row(0, route.inputs().len() + 1), &mut values),
        KoopfuseStatus::Argument
    );

    let (whole, mut error) = (model(&bytes).unwrap(), KoopfuseError { message: [1; 512] });
    assert!(koopfuse_set_count(Some(&whole)) == 2 && koopfuse_channel_name(Some(&whole), 0, 99).is_null());
    // SAFETY: a null path is allowed, and a message ends in a zero.
    unsafe {
        assert_eq!(
            made(|out| koopfuse_model_load(null(), Some(out), Some(&mut error))).err(),
            Some(KoopfuseStatus::Argument)
        );
        assert!(CStr::from_ptr(error.message.as_ptr()).to_str().unwrap().contains("null"));
    }
}
