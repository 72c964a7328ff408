//! Text as instruments and their programs write it.

use koopfuse_data::{Expected, ReadOptions, Reader, Recording, RowReader, Run};

use crate::{names, options, read, read_with, refusal};

fn runs(file: &str) -> Vec<Recording> {
    let tables = Reader::default().tables_from("file", file.as_bytes(), &ReadOptions::default()).unwrap();
    tables.into_iter().flat_map(|table| table.split().unwrap()).map(|run: Run| run.load().unwrap()).collect()
}

fn rows(count: usize, row: impl Fn(usize) -> String) -> String {
    (0..count).map(|number| row(number) + "\n").collect()
}

fn labview(x_columns: &str) -> String {
    format!(
        "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t.\nX_Columns\t{x_columns}\n***End_of_Header***\n"
    )
}

fn segment(second: u32, x0: f64, step: f64, names: &str, rows: &str) -> String {
    format!(
        "\t\nChannels\t2\nSamples\t2\t2\nDate\t2024/02/29\t2024/02/29\nTime\t12:00:0{second}.5\t12:00:0{second}.5\nX0\t{x0}\t{x0}\n\
         Delta_X\t{step}\t{step}\n***End_of_Header***\nX_Value\t{names}\tComment\n{rows}"
    )
}

#[test]
fn labview_segments_are_one_run_where_their_clock_runs_on() {
    let (first, swapped) = ("\t1\t2\n\t3\t4\n", "\t6\t5\n\t8\t7\tbumped\n");
    let timed =
        |rows: &str| rows.lines().zip(["0", "0.5"]).map(|(row, x)| format!("{x}{row}\n")).collect::<String>();
    for file in [
        labview("No") + &segment(0, 0.0, 0.5, "a\tb", first) + &segment(0, 1.0, 0.5, "b\ta", swapped),
        labview("No") + &segment(0, 0.0, 0.5, "a\tb", first) + &segment(1, 0.0, 0.5, "b\ta", swapped),
        labview("One")
            + &segment(0, 0.0, 0.5, "a\tb", &timed(first))
            + &segment(1, 0.0, 0.5, "b\ta", &timed(swapped)),
    ] {
        let [run] = &runs(&file)[..] else { panic!("{file}") };
        assert_eq!(run.time(), Some(&[0.0, 0.5, 1.0, 1.5][..]), "{file}");
        assert_eq!(run.values(), [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0]);
        let mut reader = RowReader::new("pipe", file.as_bytes(), &ReadOptions::default()).unwrap();
        (0..4).for_each(|row| assert_eq!(reader.next_row(|| ()).unwrap().unwrap().values, run.row(row)));
    }
}

#[test]
fn a_labview_segment_after_a_pause_or_at_another_rate_is_a_run_of_its_own() {
    let part = |second, step| segment(second, 0.0, step, "a\tb", "\t1\t2\n\t3\t4\n");
    let file = labview("No") + &part(0, 0.5) + &part(5, 0.5) + &part(6, 0.25);
    let times: Vec<Vec<f64>> = runs(&file).iter().map(|run| run.time().unwrap().to_vec()).collect();
    assert_eq!(times, [[0.0, 0.5], [0.0, 0.5], [0.0, 0.25]]);
    let line = file.lines().count() + 1;
    assert!(refusal(file + "\t5\tsix\n").contains(&format!("line {line}: \"six\"")));
}

#[test]
fn labview_may_write_one_header_or_none() {
    let table = read(labview("One") + "\t\n0\t1\t2\n0.5\t3\t4\n");
    assert_eq!((table.time(), table.values()), (Some(&[0.0, 0.5][..]), &[1.0, 2.0, 3.0, 4.0][..]));
    let table = read(rows(12, |row| format!("{row}.5\t{}.25\t{}", row % 3, if row == 0 { "7" } else { "" })));
    assert_eq!((table.channels().len(), table.time().unwrap()[1]), (1, 1.5));
}

#[test]
fn openfoam_probes_keep_their_numbers_and_vectors_may_have_commas_between() {
    let listed = "# Probe 0 (0 0 0) # Not Found\n# Probe 1 (1 0 0)\n# Probe 2 (2 0 0)\n";
    for header in ["# Time 1 2\n", "# Probe 1 2\n# Time\n", ""] {
        assert_eq!(read(format!("{listed}{header}0.1 5 6\n")).channels(), ["probe1", "probe2"]);
    }
    let forces = read("# Time\tforces(pressure,viscous)\n1\t((1 2 3),(4 5 6))\n");
    assert_eq!((&*forces.channels()[4], forces.row(0)[4]), ("forces_viscous_y", 5.0));
}

#[test]
fn settings_beside_the_numbers_are_no_channels() {
    let settings = ["Length,600,Points", "Interval,0.5,s", ",,", "Source,CH1,", "Scale,2,"];
    for count in [7, 600] {
        let block = |row: usize, value: usize| {
            format!("{},{}e-1,{value}", settings.get(row).unwrap_or(&",,"), 5 * row)
        };
        let table = read(rows(count, |row| format!("{},,{}", block(row, row % 3), block(row, 7))));
        assert_eq!(
            (table.channels(), table.time().unwrap()[2], table.row(2)),
            (&names(&["c1", "c2"])[..], 1.0, &[2.0, 7.0][..])
        );
    }
    assert_eq!(read("t,v,,mass,0.5\n0,1,,length,2\n1,3,,,\n2,4,,,\n").channels(), ["v"]);
    assert_eq!(read("t,event,dose\n0,start,1\n1,more,2\n2,,\n").channels(), ["dose"]);
}

#[test]
fn a_setting_gives_the_step_where_no_column_tells_the_time() {
    let table = read("X,CH1,Start,Increment,\nSequence,Volt,-1.0e+00,5.0e-01\n0,5,\n1,3,\n2,4,\n3,1,\n");
    assert_eq!((table.channels(), table.time()), (&names(&["CH1"])[..], Some(&[-1.0, -0.5, 0.0, 0.5][..])));
    for above in ["# Sample rate: 2 Hz", "Sampling rate (kHz),0.002", "dt = 500 ms", "Sample Interval,0.5,s"]
    {
        let table = read(format!("{above}\nv,w\n5,1\n3,2\n4,9\n"));
        assert_eq!(table.time().expect(above)[1] * table.seconds_per_time_unit().unwrap(), 0.5, "{above}");
    }
    let keyed = read("Unit,DataRate\nmV,2\nv,w\n5,1\n3,2\n4,9\n");
    assert_eq!(keyed.time(), Some(&[0.0, 0.5, 1.0][..]));
    for above in ["Flow rate,2", "Rate,2", "# fs = 1,000", "# dt = 1\n# fs = 5"] {
        assert_eq!(read(format!("{above}\nv,w\n5,1\n3,2\n4,9\n")).time(), None, "{above}");
    }
    assert_eq!(read("# fs = 10\nt,v\n0,5\n2,3\n").time(), Some(&[0.0, 2.0][..]));
}

#[test]
fn stacked_headers_name_each_marker_and_a_lost_frame_keeps_its_time() {
    let markers = names(&["tip_X", "tip_Y", "root_X", "root_Y"]);
    let file = "Trajectories\n4\n,,tip,,root,\nFrame,Sub Frame,X,Y,X,Y\n,,mm,mm,mm,mm\n".to_owned()
        + &rows(9, |row| format!("{},0,{}.5,2,3,4", row + 1 + row / 8, row % 2));
    let table = read(&file);
    assert_eq!((table.channels(), &table.time().unwrap()[6..]), (&markers[..], &[1.5, 1.75, 2.25][..]));
    let older =
        options(|options| options.expected = Some(Expected::all(vec![("a".into(), names(&["X_2"]))])));
    assert_eq!(read_with(&file, &older).unwrap().0.row(0), [3.0]);
    for separator in [",", "\t"] {
        let file = "Frame#,Time,tip,,root,\n,,X1,Y1,X2,Y2\n\n".to_owned()
            + &rows(4, |row| format!("{},{row}.5,1,2,3,4", row + 1));
        let table = read(file.replace(',', separator));
        assert_eq!((table.channels(), table.time().unwrap()[1]), (&markers[..], 1.5));
    }
}

#[test]
fn runs_side_by_side_are_parted() {
    let body = "0,1,0,5\n1,2,2,6\n,,4,7\n";
    for header in [
        "Time (s) Run #1,v Run #1,Time (s) Run #2,v Run #2",
        "Trial 1: Time (s),Trial 1: v,Latest: Time (s),Latest: v",
        "Run 1,,Run 2,\nTime (s),v,Time (s),v",
    ] {
        let read = runs(&format!("{header}\n{body}"));
        assert_eq!(
            read.iter().map(Recording::values).collect::<Vec<_>>(),
            [&[1.0, 2.0][..], &[5.0, 6.0, 7.0]],
            "{header}"
        );
        assert_eq!((read[1].channels(), read[1].time()), (&names(&["v"])[..], Some(&[0.0, 2.0, 4.0][..])));
    }
    assert_eq!(runs("t,v_run1,v_run2\n0,1,2\n1,3,4\n")[1].values(), [2.0, 4.0]);
    assert_eq!(read("t,overrun1,overrun2\n0,1,2\n").channels().len(), 2);
}

#[test]
fn unix_time_and_a_frames_index_are_clocks_and_row_numbers_are_not() {
    for (name, start, unit) in [("", 1_700_000_000u64, 1.0), ("logged", 1_700_000_000_000, 1e-3)] {
        let table =
            read(format!("{name},v\n") + &rows(5, |row| format!("{},{}", start + row as u64, row % 2)));
        assert_eq!((table.channels().len(), table.seconds_per_time_unit()), (1, Some(unit)));
    }
    assert_eq!(read(",v\n0.0,5\n0.5,3\n1.0,4\n").time(), Some(&[0.0, 0.5, 1.0][..]));
    assert_eq!(read(",v\n0,5\n1,3\n2,4\n").time(), None);
}

#[test]
fn a_two_digit_year_is_at_the_end_where_the_days_do_not_leap_or_else_is_asked_for() {
    let hourly = |date: fn(usize) -> String, per_day: usize| {
        "time,v\n".to_owned()
            + &rows(3 * per_day, |row| {
                let minutes = row % per_day * 1440 / per_day;
                format!("{} {:02}:{:02},1", date(13 + row / per_day), minutes / 60, minutes % 60)
            })
    };
    let (first, last) = (|day| format!("24-01-{day}"), |day| format!("{day}-01-24"));
    for file in [hourly(first, 24), hourly(last, 24), hourly(last, 1), hourly(last, 480)] {
        let table = read(&file);
        assert_eq!(table.time().unwrap()[2 * table.rows() / 3], 2.0 * 86400.0);
    }
    for file in [hourly(first, 1), hourly(first, 480)] {
        assert!(refusal(&file).contains("--dates ymd"));
        let table = read_with(&file, &options(|options| options.is_year_first = true)).unwrap().0;
        assert_eq!(table.time().unwrap()[2 * table.rows() / 3], 2.0 * 86400.0);
    }
}
