//! Tables whose encoding, names or clock take some finding.

use encoding_rs::{Encoding, GBK, SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};
use koopfuse_data::{ReadOptions, Reader, Recording, RowReader, TimeColumn, is_time_name};

use crate::{cells, options, read, read_with, refusal};

fn rows(count: usize, row: impl Fn(usize) -> String) -> String {
    (0..count).map(|number| row(number) + "\n").collect()
}

fn steps(table: &Recording) -> Vec<f64> {
    table.time().unwrap().windows(2).map(|pair| ((pair[1] - pair[0]) * 1e4).round() / 1e4).collect()
}

/// The rows of a pipe, each with its time first.
fn streamed(file: &[u8]) -> (Vec<String>, Vec<Vec<f64>>) {
    let (mut reader, mut rows) = (RowReader::new("pipe", file, &ReadOptions::default()).unwrap(), Vec::new());
    while let Some(row) = reader.next_row(|| ()).unwrap() {
        rows.push([row.time.as_slice(), row.values].concat());
    }
    (reader.channels().to_vec(), rows)
}

#[test]
fn names_are_read_in_their_own_encoding() {
    let western = [
        "T (°C)",
        "gap (µm)",
        "µ",
        "angle °",
        "a (m/s²)",
        "Ø (mm)",
        "Länge (µm)",
        "Température (°C)",
        "Größe",
        "Spænding",
    ];
    let others: [(&Encoding, &str); 4] = [
        (SHIFT_JIS, "温度 圧力"),
        (SHIFT_JIS, "入口の温度センサー"),
        (WINDOWS_1251, "Давление на входе"),
        (GBK, "压力传感器的测量数据"),
    ];
    for (encoding, name) in western.map(|name| (WINDOWS_1252, name)).into_iter().chain(others) {
        let text = format!("t;{name}\r\n0;1\r\n1;2\r\n");
        let file = encoding.encode(&text).0;
        assert_eq!(read(&file), read(&text), "{name}");
        assert_eq!(streamed(&file).0, [name]);
    }
}

#[test]
fn nul_bytes_are_refused_with_their_cause() {
    let file = "t,v\n".to_owned() + &rows(400, |row| format!("{row},1.5"));
    for order in [u16::to_le_bytes, u16::to_be_bytes] {
        let unmarked: Vec<u8> = file.encode_utf16().flat_map(order).collect();
        assert!(refusal(unmarked).contains("UTF-16 with no byte-order mark"));
    }
    for row in [2, 300] {
        for spoilt in [format!("\n{row},1\0.5"), format!("\n\0\n{row},1.5")] {
            let message = refusal(file.replace(&format!("\n{row},1.5"), &spoilt));
            assert!(message.contains(&format!("line {}: it has a NUL byte", row + 2)), "{message}");
        }
    }
}

#[test]
fn names_come_from_a_legend_a_comment_or_an_upper_line() {
    let plot = "# by a tool\n@ xaxis label \"Time (ps)\"\n@TYPE xy\n@ view 0.1, 0.1, 0.7\n@ s0 legend \"Coul. (SR)\"\n@ s1 legend \"Volume\"\n0 5 6\n2 7 8\n";
    let table = read(plot);
    assert!(table.channels() == ["Coul. (SR)", "Volume"] && table.seconds_per_time_unit() == Some(1e-12));
    assert_eq!(read("Filter,,on,on\n#End,n,a,b\n0.5,7,1,2\n0.25,3,1,2\n").channels(), ["End", "n", "a", "b"]);
    assert_eq!(read("Rig number two\n# t a b\n0 1 2\n1 3 4\n").channels(), ["a", "b"]);
    let header = ",Type,Body,Body,Body,Body,Marker\n,Name,arm,arm,arm,arm,tip\n,ID,7A,7A,7A,7A,8B\n\
                  ,,Turn,Turn,Place,Place,Place\nFrame,Time,X,Y,X,Y,X\n";
    let table = read(header.to_owned() + &rows(4, |row| format!("{row},{row}.5,1,2,3,4,5")));
    assert_eq!(table.channels(), ["arm_Turn_X", "arm_Turn_Y", "arm_Place_X", "arm_Place_Y", "tip_Place_X"]);
}

#[test]
fn a_log_gives_the_rows_of_its_tables() {
    let run = |from: usize| {
        let body = rows(3, |row| format!("{} {}.5 7", 10 * (from + row), from + row));
        format!("run 20\nStep Time Temp\n{body}Loop time of 2 on 1 procs\n\nPair | 0.1 | 9\nbuilds = 4\n")
    };
    for title in ["LAMMPS (1 Jan 2024)", "solver 2"] {
        let table = read(format!("{title}\n{}{}", run(0), run(3)));
        assert_eq!((table.channels().len(), steps(&table)), (1, vec![1.0; 5]), "{title}");
    }
    let curve = |title: &str, name: &str, count| {
        format!("{title}\tTABLE\n\tPt\tT\t{name}\n\t#\ts\tV\n")
            + &rows(count, |row| format!("\t{row}\t{row}.5\t2"))
    };
    let table =
        read(format!("EXPLAIN\n{}EOC\tQUANT\t0.2\n{}", curve("OCVCURVE", "Vm", 9), curve("CURVE", "Vf", 5)));
    assert!(table.channels() == ["Vf"] && table.rows() == 5 && table.seconds_per_time_unit() == Some(1.0));

    let two = "t,a\n0,1\n1,2\n2,3\nsecond part\nt,b,c\n0,4,5\n1,6,7\n";
    assert!(refusal(two).contains("--variable"));
    let second = read_with(two, &options(|options| options.variable = Some("2".into()))).unwrap().0;
    assert_eq!(second.values(), [4.0, 5.0, 6.0, 7.0]);
    assert!(refusal("t,a\n0,1\n1,2\npaused\n2,3\nt,a\n0,4\n").contains("line 4"));
}

#[test]
fn the_newest_row_may_come_first() {
    let dated = "time,v\n".to_owned() + &rows(4, |row| format!("2024-03-0{},{}", 4 - row, 3 - row));
    let counted = "t,v\n".to_owned() + &rows(12, |row| format!("{0},{0}", 11 - row));
    for file in [dated, counted] {
        for dt in [None, "1".parse().ok()] {
            let (table, notes) = read_with(&file, &options(|options| options.dt = dt)).unwrap();
            assert!(
                table.values().is_sorted() && table.time().unwrap().is_sorted() && notes.contains("newest")
            );
        }
    }
}

#[test]
fn a_word_may_stand_for_an_empty_cell() {
    let file = "t MM w\n0 MM MM\n1 2 MM\n2 3 4\n";
    assert!(refusal("t v\n0 1\n1 MM\n2 3\n").contains("--missing"));
    let table = read_with(file, &options(|options| options.missing_word = Some("MM".into()))).unwrap().0;
    assert_eq!(table.channels(), ["MM", "w"]);
    assert_eq!(cells(table.values()), [None, None, Some(2.0), None, Some(3.0), Some(4.0)]);
}

#[test]
fn one_stale_row_starts_no_run() {
    let file = "t,v\n".to_owned() + &rows(30, |row| format!("{},{row}", if row == 15 { 13 } else { row }));
    let table =
        Reader::default().tables_from("file", file.as_bytes(), &ReadOptions::default()).unwrap().remove(0);
    assert_eq!(table.rows(), 30);
    let [run] = &table.split().unwrap()[..] else { panic!("it should be one run") };
    assert_eq!((run.rows(), run.load().unwrap().row(15)), (29, &[16.0][..]));
}

#[test]
fn a_clock_may_be_split_over_columns() {
    for (file, step) in [
        (
            "#YY MM DD hh mm v\n#yr mo dy hr mn sec\n2023 12 31 23 30 1\n2024 01 01 00 00 2\n2024 01 01 00 30 3\n",
            1800.0,
        ),
        ("day,month,year,v\n28,2,24,1\n29,2,24,2\n1,3,24,3\n", 86400.0),
        ("year,doy,hour,v\n2023,365,23,1\n2024,1,0,2\n2024,1,1,3\n", 3600.0),
        ("hour,min,sec,ms,v\n9,59,59,500,1\n10,0,0,0,2\n10,0,0,500,3\n", 0.5),
        (
            "v,Date,Time,Fractional Seconds\n1,2024-01-31,23:59:59,.5\n2,2024-01-31,23:59:59,.75\n3,2024-02-01,00:00:00,.0\n",
            0.25,
        ),
        ("stamp.sec,stamp.nanosec,v\n7,600000000,1\n8,0,2\n8,400000000,3\n", 0.4),
    ] {
        let table = read(file);
        assert_eq!((table.values(), steps(&table)), (&[1.0, 2.0, 3.0][..], vec![step; 2]), "{file}");
        assert_eq!(streamed(file.as_bytes()).1[2], [table.time().unwrap()[2], 3.0]);
        let stepped = read_with(file, &options(|options| options.dt = "1".parse().ok())).unwrap().0;
        assert_eq!(stepped.channels(), ["v"], "{file}");
    }
    let by_name = options(|options| options.time = TimeColumn::Named("Time".into()));
    let table = read_with("Time,Subseconds,v\n10:00:00,0.5,1\n10:00:01,0.25,2\n", &by_name).unwrap().0;
    assert_eq!(steps(&table), [0.75]);
    for (header, rows) in [
        ("time (s),void fraction", "0,0.5\n1,0.2\n"),
        ("time (s),us", "0,5\n1,3\n"),
        ("t,hour,min", "0,1,2\n1,1,9\n2,1,4\n"),
    ] {
        assert_eq!(
            read(format!("{header}\n{rows}")).channels(),
            header.split(',').skip(1).collect::<Vec<_>>()
        );
    }
    assert_eq!(read("time,latency (ms)\n10:00:00,20\n10:00:01,12\n").channels(), ["latency (ms)"]);
}

#[test]
fn a_second_clock_or_a_counter_is_no_channel() {
    let file = "t,seconds_elapsed,host_time,Pt,T,delay (s),count\n".to_owned()
        + &rows(9, |row| format!("{row}.5,{row},{},{row},{},{},{}", 20 * row, 300 + row, row % 2, row * row));
    assert_eq!(read(file).channels(), ["T", "delay (s)", "count"]);
    assert!(is_time_name("Zeit") && is_time_name("seconds_elapsed") && !is_time_name("t_inlet"));
}

#[test]
fn a_unit_that_is_not_known_stays_with_the_clock() {
    let (table, notes) = read_with("time,v\nyears,m\n0,1\n1,2\n", &ReadOptions::default()).unwrap();
    assert!(format!("{table:?}").contains("time (years)") && notes.contains("\"years\""), "{notes}");
    assert_eq!(read("time (ticks),v\n2000000000,1\n2000000001,2\n").seconds_per_time_unit(), None);
    assert_eq!(read("time,v\nweeks since 2020-01-01,m\n0,1\n1,2\n").seconds_per_time_unit(), Some(604800.0));
}

#[cfg(feature = "parquet")]
#[test]
fn pandas_periods_are_dates_or_are_refused() {
    use parquet::data_type::Int64Type;
    use parquet::file::{metadata::KeyValue, writer::SerializedFileWriter};

    let file = |frequency: &str| {
        let schema = "message m { required int64 when; required int64 v; }";
        let schema = parquet::schema::parser::parse_message_type(schema).unwrap();
        let mut writer = SerializedFileWriter::new(Vec::new(), schema.into(), Default::default()).unwrap();
        let pandas =
            format!(r#"{{"columns": [{{"field_name": "when", "numpy_type": "period[{frequency}]"}}]}}"#);
        writer.append_key_value_metadata(KeyValue::new("pandas".into(), pandas));
        let mut group = writer.next_row_group().unwrap();
        while let Some(mut column) = group.next_column().unwrap() {
            column.typed::<Int64Type>().write_batch(&[600, 605, 610], None, None).unwrap();
            column.close().unwrap();
        }
        group.close().unwrap();
        writer.into_inner().unwrap()
    };
    assert_eq!(steps(&read(file("5min"))), [300.0; 2]);
    assert!(refusal(file("M")).contains("to_timestamp"));

    let folder = tempfile::tempdir().unwrap();
    for name in ["_metadata", "_common_metadata", "part.0.parquet"] {
        std::fs::write(folder.path().join(name), file("h")).unwrap();
    }
    assert_eq!(koopfuse_data::expand(folder.path()).unwrap().len(), 1);
}

#[cfg(feature = "xlsx")]
#[test]
fn a_numeric_cell_keeps_its_value_beside_text_with_decimal_commas() {
    use std::io::{Cursor, Write};

    let cell = |text: &str| match text.parse::<f64>() {
        Ok(_) => format!("<c><v>{text}</v></c>"),
        Err(_) => format!("<c t=\"inlineStr\"><is><t>{text}</t></is></c>"),
    };
    let row = |row: &str| format!("<row>{}</row>", row.split(' ').map(cell).collect::<String>());
    let sheet = ["t a b", "0 1.125 0,5", "1 2.375 0.75", "2 -4.625 1,25"].map(row).concat();
    let link = |kind: &str, target: &str| {
        format!(
            "<Relationships><Relationship Id=\"s\" Target=\"{target}\" \
             Type=\"http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}\"/></Relationships>"
        )
    };
    let mut book = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in [
        ("_rels/.rels", link("officeDocument", "xl/workbook.xml")),
        (
            "xl/workbook.xml",
            "<workbook><sheets><sheet name=\"S\" r:id=\"s\"/></sheets></workbook>".to_owned(),
        ),
        ("xl/_rels/workbook.xml.rels", link("worksheet", "worksheets/s.xml")),
        ("xl/worksheets/s.xml", format!("<worksheet><sheetData>{sheet}</sheetData></worksheet>")),
    ] {
        book.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        book.write_all(text.as_bytes()).unwrap();
    }
    assert_eq!(read(book.finish().unwrap().into_inner()).values(), [1.125, 0.5, 2.375, 0.75, -4.625, 1.25]);
}
