//! Windows of time, and joint data from files at their own rates.

use koopfuse_data::{Expected, MergeError, ReadOptions, Reader, Recording, RowReader, Window};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::{cells, names, options, read, read_with};

fn window(text: &str) -> ReadOptions {
    options(|options| options.window = Some(Window::parse(text).unwrap()))
}

#[test]
fn a_window_keeps_both_its_ends_in_each_run_and_in_a_stream() {
    let file = "Time (ms),v\n-1,1\n0,2\n1,3\n2,4\n0,5\n1,6\n2,7\n";
    for (text, kept) in [("0:1", &[2.0, 3.0, 5.0, 6.0][..]), (":-1", &[1.0]), ("0.002s:", &[4.0, 7.0])] {
        assert_eq!(read_with(file, &window(text)).unwrap().0.values(), kept);
        let (mut reader, mut streamed) =
            (RowReader::new("pipe", file.as_bytes(), &window(text)).unwrap(), Vec::new());
        while let Some(row) = reader.next_row(|| ()).unwrap() {
            streamed.extend_from_slice(row.values);
        }
        assert_eq!(streamed, kept);
    }
    assert!(read_with(file, &window("5:")).unwrap_err().to_string().contains("from -1 to 2"));
    assert!(read_with("t,v\n0,1\n", &window("1s:")).unwrap_err().to_string().contains("--time-unit"));
    assert!(read_with("v\n1\n", &window("1:")).unwrap_err().to_string().contains("--dt"));
}

#[test]
fn a_window_counts_a_step_and_dates_from_the_first_row() {
    let mut stepped = window("0.2:0.3");
    stepped.dt = "0.1".parse().ok();
    let table = read_with("v\n5\n6\n7\n8\n9\n", &stepped).unwrap().0;
    assert_eq!((table.time().unwrap()[0], table.values()), (0.2, &[7.0, 8.0][..]));
    let dated = "time,v\n12:00:00.5,1\n12:00:01.25,2\n12:00:01.5,3\n";
    assert_eq!(read_with(dated, &window("1:")).unwrap().0.values(), [3.0]);
}

#[test]
fn channels_that_columns_leaves_out_are_empty() {
    let mut some =
        options(|options| options.expected = Some(Expected::all(vec![("a".into(), names(&["v", "w"]))])));
    assert!(read_with("t,w\n0,1\n", &some).is_err());
    some.columns = Some(names(&["w"]));
    for file in ["t,w\n0,1\n", "t,v,w\n0,9,1\n"] {
        assert_eq!(cells(read_with(file, &some).unwrap().0.values()), [None, Some(1.0)]);
    }
}

#[test]
fn files_are_merged_on_one_clock_whatever_their_unit_or_first_date() {
    let expected = [Some(1.0), None, None, Some(5.0), Some(2.0), Some(6.0)];
    for files in [
        ["t (s),v\n1,1\n2,2\n", "t (ms),v\n1500,5\n2000,6\n"],
        [
            "t,v\n2024-02-28 23:59:59.5,1\n2024-02-29 00:00:00.5,2\n",
            "t,v\n2024-02-29 00:00:00,5\n2024-02-29 00:00:00.5,6\n",
        ],
    ] {
        let [a, b] = files.map(|file| {
            Reader::default().tables_from("file", file.as_bytes(), &ReadOptions::default()).unwrap().remove(0)
        });
        let merged =
            Recording::merge(&[("a", &a.load().unwrap()), ("b", &b.load_beside(&a).unwrap())]).unwrap();
        assert_eq!(
            (merged.channels(), cells(merged.values())),
            (&names(&["a.v", "b.v"])[..], expected.to_vec())
        );
        assert!(merged.time().unwrap().windows(2).all(|pair| pair[1] - pair[0] == 0.5));
    }
    let (early, late) = (read("t,v\n0,1\n1,2\n"), read("t,v\n7,1\n8,2\n"));
    assert!(matches!(Recording::merge(&[("a", &early), ("b", &late)]), Err(MergeError::Apart { .. })));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn without_its_lag_every_reading_stands_at_its_true_time(steps in -8..8i32, part in prop::sample::select(&[0.0, 0.3][..])) {
        // Each channel reads the true time.
        let (lag, time) = (0.1 * (f64::from(steps) + part), (0..20).map(|row| 0.1 * f64::from(row)).collect::<Vec<_>>());
        let values = time.iter().flat_map(|&stamp| [stamp, stamp - lag]).collect();
        let table = Recording::new("both", names(&["v", "b.w"]), Some(time), values).unwrap();
        let table = table.without_lag("b", &names(&["w"]), lag).unwrap();
        prop_assert_eq!(table.values().iter().filter(|value| !value.is_nan()).count(), 40);
        prop_assert_eq!(table.rows(), if part == 0.0 { 20 + steps.unsigned_abs() as usize } else { 40 });
        for (row, stamp) in table.time().unwrap().iter().enumerate() {
            prop_assert!(table.row(row).iter().all(|value| value.is_nan() || (value - stamp).abs() < 1e-12));
        }
    }
}
