use std::fs;

use koopfuse_data::{
    Expected, ReadError, ReadOptions, Reader, Recording, RowSource, Run, StrayStamp, expand,
};

use crate::{names, options, read_with};

fn runs_with(files: &[(&str, &str)], options: &ReadOptions) -> Result<Vec<Recording>, ReadError> {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
    let load = |mut reader: Reader| reader.runs(&[folder.path()], options)?.iter().map(Run::load).collect();
    let in_memory = load(Reader::default());
    assert_eq!(in_memory, load(Reader::with_memory(0)), "a temporary file should change nothing");
    in_memory
}

fn runs(files: &[(&str, &str)]) -> Result<Vec<Recording>, ReadError> {
    runs_with(files, &ReadOptions::default())
}

#[test]
fn folders_and_globs_list_recordings_in_natural_order() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["run10.csv", "Run2.csv", "run1.csv", ".DS_Store", "README.txt", "plot.png", "~$run1.xlsx"] {
        fs::write(folder.path().join(name), "").unwrap();
    }
    let expected = ["run1.csv", "Run2.csv", "run10.csv"].map(|name| folder.path().join(name));
    assert_eq!(expand(folder.path()).unwrap(), expected);
    assert_eq!(expand(folder.path().join("*.csv")).unwrap(), expected);
    assert!(expand(folder.path().join("*.npy")).unwrap_err().to_string().contains("no file matches"));
}

#[test]
fn channels_are_matched_by_name_in_any_order_and_case() {
    let read =
        runs(&[("1", "W,t,V,x\n2,0,1,9\n"), ("2", "t,v,w\n0,3,4\n"), ("3", "t,v,w\n0,5,6\n")]).unwrap();
    assert!(read.iter().all(|run| run.channels() == ["v", "w"]));
    assert_eq!(read[0].values(), [1.0, 2.0]);
    let lacking = runs(&[("1", "t,v,w\n0,3,4\n"), ("2", "t,v\n0,5\n")]).unwrap_err();
    assert!(lacking.to_string().contains("no column for \"w\""));
}

#[test]
fn a_clock_that_jumps_back_starts_a_new_run() {
    let read = runs(&[("1", "t,v\n0,1\n1,2\n1,9\n,9\n2,3\nt,v\n0,4\n1,5\n")]).unwrap();
    assert_eq!(read.iter().map(Recording::values).collect::<Vec<_>>(), [&[1.0, 2.0, 3.0][..], &[4.0, 5.0]]);
    assert!(runs(&[("1", "t,v\n3,1\n2,2\n1,3\n0,4\n")]).unwrap_err().to_string().contains("backwards"));
    assert!(runs(&[("1", "t,v\n0,1\n0,2\n1,3\n1,4\n")]).unwrap_err().to_string().contains("--dt"));
}

#[test]
fn the_order_of_day_and_month_matters_to_a_run_only_once_the_date_changes() {
    let file = "when,v\n01/02/2024 23:59:58,1\n01/02/2024 23:59:59,2\n";
    assert_eq!(runs(&[("1", file)]).unwrap()[0].time(), Some(&[0.0, 1.0][..]));
    let longer = format!("{file}02/02/2024 00:00:00,3\n");
    assert!(runs(&[("1", &longer)]).unwrap_err().to_string().contains("--dates"));
}

#[test]
fn runs_in_different_units_are_refused() {
    let error = runs(&[("1", "t,v\ns,V\n0,1\n"), ("2", "t,v\nms,mV\n0,1000\n")]).unwrap_err();
    assert!(error.to_string().contains("\"v\" is in \"mV\", but in \"V\""), "{error}");
}

#[test]
fn a_new_run_number_or_a_repeated_header_starts_a_new_run() {
    let stepped = options(|options| options.dt = "1".parse().ok());
    for (file, options) in [
        ("trial,t,v\n1,0,5\n1,1,6\n2,2,7\n2,3,8\n", &ReadOptions::default()),
        ("run_id,v\n1,5\n1,6\n2,7\n2,8\n", &stepped),
        ("Rig\nv\n5\n6\nRig\nv\n7\n8\n", &stepped),
    ] {
        let read = runs_with(&[("1", file)], options).unwrap();
        assert_eq!(
            read.iter().map(Recording::values).collect::<Vec<_>>(),
            [[5.0, 6.0], [7.0, 8.0]],
            "{file}"
        );
    }
}

#[test]
fn a_step_is_asked_for_and_never_assumed() {
    let files = [("1", "v,w\n1,2\n3,4\n")];
    assert!(runs(&files).unwrap_err().to_string().contains("--dt"));
    let read = runs_with(&files, &options(|options| options.dt = "2ms".parse().ok())).unwrap();
    assert_eq!((read[0].time(), read[0].seconds_per_time_unit()), (Some(&[0.0, 2.0][..]), Some(1e-3)));
}

#[test]
fn expected_channels_are_found_by_name_by_set_or_by_position() {
    let sets = vec![
        ("a".to_owned(), names(&["x", "y"])),
        ("b".to_owned(), names(&["x"])),
        ("c".to_owned(), names(&["z"])),
    ];
    let joint = options(|options| options.expected = Some(Expected::any(sets.clone())));
    let (table, notes) = read_with("b.x,Y,other,a.x\n1,2,3,4\n", &joint).unwrap();
    assert_eq!((table.channels(), table.values()), (&names(&["a.x", "y", "b.x"])[..], &[4.0, 2.0, 1.0][..]));
    assert!(notes.contains("\"other\""));
    assert!(read_with("x,y,z\n1,2,3\n", &joint).unwrap_err().to_string().contains("\"a.x\""));

    assert_eq!(read_with("0.5,1,2,3,4\n0.6,5,6,7,8\n", &joint).unwrap().0.time(), Some(&[0.5, 0.6][..]));
    assert_eq!(read_with("1,2,3,4\n2,6,7,8\n3,1,1,1\n", &joint).unwrap().0.time(), None);

    let source = options(|options| options.expected = Some(Expected::all(sets[..1].to_vec())));
    let (table, notes) = read_with("0,5.5,6\n", &source).unwrap();
    assert_eq!((table.time(), table.values()), (Some(&[0.0][..]), &[5.5, 6.0][..]));
    assert!(notes.contains("in order"));
    assert!(read_with("t,x\n0,1\n", &source).unwrap_err().to_string().contains("no column for \"y\""));
}

#[test]
fn a_stray_stamp_costs_its_row_and_starts_no_run() {
    for (place, stray) in [0, 20, 39].into_iter().flat_map(|place| [(place, 0), (place, 1_700_000_000)]) {
        let line = |row: usize| format!("{},{row}\n", if row == place { stray } else { 1000 + row });
        let rows: String = (0..40).map(line).collect();
        let read = runs(&[("1", &format!("t,v\n{rows}"))]).unwrap();
        let kept: Vec<f64> = (0..40).filter(|&row| row != place).map(|row| row as f64).collect();
        assert_eq!((read.len(), read[0].values(), read[0].seconds_per_time_unit()), (1, &kept[..], None));
        assert_eq!(read[0].stray_stamps(), [StrayStamp { row: place + 1, stamp: stray as f64 }]);
    }
}

#[test]
fn a_stray_stamp_is_placed_in_its_own_run() {
    let line = |row: usize| format!("{},{row}\n", if row == 45 { 99_999 } else { row % 30 });
    let read = runs(&[("1", &format!("t,v\n{}", (0..60).map(line).collect::<String>()))]).unwrap();
    let found: Vec<_> = read.iter().map(|run| (run.rows(), run.stray_stamps())).collect();
    assert_eq!(found, [(30, &[][..]), (29, &[StrayStamp { row: 46, stamp: 99_999.0 }])]);
}
