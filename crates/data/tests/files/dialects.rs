use koopfuse_data::{DateOrder, Decimal, Samples, TimeColumn};

use crate::{cells, gzip, options, read, read_with, refusal};

const CLEAN: &str = "t,v,w\n0,0.25,1500\n0.5,-1.5,1316.5\n1,0.001,-8\n1.5,2,3\n";

pub fn ordinary_variants() -> Vec<Vec<u8>> {
    let with = |from: &str, to: &str| CLEAN.replace(from, to);
    let european = with(",", ";").replace('.', ",");
    let (header, rows) = CLEAN.split_once('\n').unwrap();
    let each_line =
        |edit: &dyn Fn(&str) -> String| CLEAN.lines().map(|line| edit(line) + "\n").collect::<String>();
    let texts = [
        with("\n", "\r\n"),
        with("\n", "\r"),
        with("\n", "\n\n"),
        with("\n", ",\n"),
        with(",", ";"),
        with(",", "\t"),
        with(",", "|"),
        with(",", ", "),
        with(",", ",\t"),
        with(",", "   "),
        with("0.001", "1.0D-03"),
        with("-", "−"),
        with("-1.5", "1.5-"),
        with("-8\n", "-8 # bumped, twice\n"),
        format!(
            "TITLE = \"a\"\nVARIABLES = \"t\", \"v\", \"w\"\nZONE I=4, F=POINT\n{}",
            rows.replace(',', " ")
        ),
        format!("\"report\"\n(\"t\" \"v\" \"w\")\n{}", rows.replace(',', " ")),
        each_line(&|line| format!("{line},{}", if line == header { "Run no." } else { "7" })),
        CLEAN
            .lines()
            .zip(["", "0", "1", "2", "3"])
            .map(|(line, index)| format!("{index}  {}\n", line.replace(',', "  ")))
            .collect(),
        with("0.25", "０．２５"),
        with(",", ";").replace("1316.5", "1316,5").replace("1500", "1500,0"),
        format!("{CLEAN}Total,0.751,2811.5\n"),
        format!("{header}\n{}", rows.replace('\n', " m/s\n")),
        with("1316.5", "\"1,316.5\""),
        european.replace(';', " "),
        european.replace("1316", "1.316"),
        european.replace("1316", "1\u{a0}316"),
        european.lines().map(|line| format!("\"{}\"\n", line.replace(';', "\",\""))).collect(),
        european,
        CLEAN.trim_end().to_owned(),
        format!("\u{feff}{CLEAN}"),
        format!("sep=,\n{CLEAN}"),
        format!("```csv\n{CLEAN}```\n"),
        format!("Rig 2 report,,\n,,\n{CLEAN},,\n,,\n"),
        format!("Date,2024-01-31\nRate,1000\nRange,5,5\n\n{CLEAN}"),
        format!("# made by \"hand\n% 12 rows\n{CLEAN}# done\n"),
        format!("Clock,Probe,Probe\n{CLEAN}"),
        format!("{header}\n-,V,furlong\n{rows}"),
        format!("# {CLEAN}"),
        format!("# {}", with(",", " ")),
        format!("{CLEAN}End of data\n"),
        format!("{CLEAN}2,0.1"),
        each_line(&|line| format!("{line},{}", if line == header { "remark" } else { "\"a, 2\nb\"" })),
        each_line(&|line| format!("{},{line}", if line == header { "state" } else { "run 5 of 6" })),
        CLEAN
            .lines()
            .zip(["", "0", "1", "2", "3"])
            .map(|(line, index)| format!("{index},{line}\n"))
            .collect(),
    ];
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{CLEAN}");
    let binary = [utf16(&marked, u16::to_le_bytes), utf16(&marked, u16::to_be_bytes), gzip(CLEAN.as_bytes())];
    texts.into_iter().map(String::into_bytes).chain(binary).collect()
}

#[test]
fn ordinary_variants_read_as_the_clean_file() {
    let clean = read(CLEAN);
    assert_eq!(clean.time(), Some(&[0.0, 0.5, 1.0, 1.5][..]));
    assert_eq!(clean.values(), [0.25, 1500.0, -1.5, 1316.5, 0.001, -8.0, 2.0, 3.0]);
    for variant in ordinary_variants() {
        assert_eq!(read(&variant), clean, "{:?}", String::from_utf8_lossy(&variant));
    }
}

#[test]
fn names_survive_latin_1_and_quotes() {
    assert_eq!(read(b"t;T (\xb0C);\"a;\"\"b\"\"\"\n0;1;2\n").channels(), ["T (°C)", "a;\"b\""]);
    assert_eq!(read("Time (ms) tip\n0 1\n").channels(), ["tip"]);
    assert_eq!(read("tip position\n1.5\n2.5\n").channels(), ["tip position"]);
    assert_eq!(read("time,0.1,0.2\n0,5,6\n1,7,8\n").channels(), ["0.1", "0.2"]);
    assert_eq!(read("10 mm,20 mm\n5,6\n").channels(), ["10 mm", "20 mm"]);
    assert_eq!(read("t,v,v\n0,5,6\n").channels(), ["v", "v_2"]);
}

#[test]
fn every_spelling_of_no_value_is_an_empty_cell() {
    let (table, notes) =
        read_with("t,v\n0,NaN\n1,NA\n2,\n3,n/a\n4,#DIV/0!\n5,inf\n6,+9.9E+37\n7,7\n", &options(|_| ()))
            .unwrap();
    assert_eq!(cells(table.values()), [None, None, None, None, None, None, None, Some(7.0)]);
    assert!(
        notes.contains("1 spreadsheet error") && notes.contains("2 infinite or overload values"),
        "{notes}"
    );
}

#[test]
fn a_loggers_code_for_no_value_is_pointed_out_and_never_assumed() {
    let file = "t,v\n0,-9999\n1,2.5\n";
    let (table, notes) = read_with(file, &options(|_| ())).unwrap();
    assert!(table.values() == [-9999.0, 2.5] && notes.contains("--missing -9999"));
    let (table, notes) = read_with(file, &options(|options| options.missing = Some(-9999.0))).unwrap();
    assert!(cells(table.values()) == [None, Some(2.5)] && notes.is_empty());
    assert!(read_with("t,v\n0,-9999\n1,-9998\n", &options(|_| ())).unwrap().1.is_empty());
}

#[test]
fn text_may_have_a_line_for_each_channel() {
    let turned = options(|options| options.samples = Some(Samples::Columns));
    let table = read_with("0 0.5 1 1.5\n0.25 -1.5 0.001 2\n1500 1316.5 -8 3\n", &turned).unwrap().0;
    assert_eq!((table.time(), table.values()), (read(CLEAN).time(), read(CLEAN).values()));
}

#[test]
fn an_empty_row_keeps_its_place_only_where_position_is_the_clock() {
    assert_eq!(read("v,w\n1,2\n,\n3,4\n,\n").rows(), 3);
    assert_eq!(read("t,w\n1,2\n,\n3,4\n,\n").rows(), 2);
}

#[test]
fn faults_are_named_with_their_line() {
    for (file, expected) in [
        ("t,v\nabout 0,1\n1,2\n2,3\n", "line 2: \"about 0\" in column \"t\" isn't a number"),
        ("t,v\r\n0,1\r\n\r\n1,(2)\r\n2,3\r\n", "line 4: \"(2)\" in column \"v\""),
        ("t,v,w\n0,1,2\n1,2\n2,3,4\n3,4,5\n", "line 3: it has 2 fields"),
        ("t,v\n0,1\n1,2,5\n2,3\n3,4\n", "line 3: it has 3 fields"),
        ("t,v\n0,1\npaused\n2,3\n", "line 3: \"paused\" is no row"),
        ("t,v\n0,0,1,5\n0,5,2,5\n", "line 1: it has 2 names"),
        ("t;v\n0,5;1,5\n1,5;2.5\n", "line 3: \"2.5\" in column \"v\" has another decimal mark"),
        ("t,v\n0,1 V\n1,2 mV\n", "line 3: \"2 mV\" in column \"v\" isn't in the unit"),
        ("t,v\n", "no rows"),
        ("", "no rows"),
        ("\0\0\0 ftypisom", "ffmpeg -i"),
    ] {
        assert!(refusal(file).contains(expected), "{file:?}: {}", refusal(file));
    }
}

#[test]
fn numbers_in_a_form_that_is_not_understood_are_not_passed_over_as_remarks() {
    let late = |cell: &str| {
        (0..400).map(|row| format!("{row};1.5;{}\n", if row < 300 { "" } else { cell })).collect::<String>()
    };
    assert!(refusal(format!("t;v;w\n{}", late("2,5"))).contains("another decimal mark"));
    assert_eq!(read(format!("t;v;w\n{}", late("valve 2 open"))).channels(), ["v"]);
}

#[test]
fn brackets_are_a_minus_sign_only_where_they_are_the_columns_habit() {
    let file = "t,v\n0,(1.5)\n1,2\n2,(3)\n3,(4)\n";
    let (table, notes) = read_with(file, &options(|_| ())).unwrap();
    assert!(table.values() == [-1.5, 2.0, -3.0, -4.0] && notes.contains("as negative"));
    assert!(refusal(file.replace("1,2", "1,-2")).contains("line 2: \"(1.5)\""));
}

#[test]
fn a_fault_in_an_unused_column_does_no_harm() {
    let only_v = options(|options| options.columns = Some(vec!["v".into()]));
    assert_eq!(read_with("t,v,w\n0,1,2\n1,3,oops\n2,4,5\n", &only_v).unwrap().0.values(), [1.0, 3.0, 4.0]);
}

#[test]
fn an_ambiguous_file_names_the_flag_that_settles_it() {
    let file = "t;v\n1;1,234\n2;5,678\n";
    assert!(refusal(file).contains("--decimal"));
    for (decimal, value) in [(Decimal::Comma, 1.234), (Decimal::Point, 1234.0)] {
        assert_eq!(
            read_with(file, &options(|options| options.decimal = Some(decimal))).unwrap().0.row(0),
            [value]
        );
    }
    assert!(refusal("1,5\n2,5\n").contains("--decimal"));
    assert_eq!(read("v\n1,5\n2,5\n").values(), [1.5, 2.5]);
    assert_eq!(read("v,w\n1,5\n").values(), [1.0, 5.0]);

    let file = "when,v\n01/02/2024,1\n02/02/2024,2\n";
    assert!(refusal(file).contains("--dates"));
    for (order, days) in [(DateOrder::DayFirst, 1.0), (DateOrder::MonthFirst, 31.0)] {
        let table = read_with(file, &options(|options| options.dates = Some(order))).unwrap().0;
        assert_eq!(table.time(), Some(&[0.0, days * 86400.0][..]));
    }
    assert!(refusal("t,a,t,b\n0,1,0,2\n1,1,2,2\n").contains("--time"));
}

#[test]
fn time_is_found_with_its_unit() {
    assert_eq!(read("v,Time (ms)\n5,0\n").seconds_per_time_unit(), Some(1e-3));
    assert_eq!(read("Time,v\nmin,V\n0,5\n").seconds_per_time_unit(), Some(60.0));
    assert_eq!(read("Time （ms）,v\n0,5\n").seconds_per_time_unit(), Some(1e-3));
    assert_eq!(read("t,v\n0 ms,5 V\n2 ms,6 V\n").seconds_per_time_unit(), Some(1e-3));
    assert_eq!(read("time,v\n45352.5,1\n45352.5000115741,2\n").seconds_per_time_unit(), Some(86400.0));
    assert_eq!(read("time,v\n45352.5,1\n45352.533333,2\n").seconds_per_time_unit(), None);
    assert_eq!(read("x-axis,a\nsecond,Volt\n0,5\n1,3\n2,4\n").seconds_per_time_unit(), Some(1.0));
    let midnight = read("Date;Time;v\n31.01.2024;23:59:59,5;1\n01.02.2024;00:00:01,0;2\n");
    assert_eq!(midnight.time(), Some(&[0.5, 2.0][..]));
    assert_eq!(read("0 5 1\n0.1 3 2\n0.2 4 1\n").channels(), ["c1", "c2"]);
    assert_eq!(read("1 5\n0.3 3\n0.7 4\n").time(), None);
}

#[test]
fn a_temperature_is_no_clock() {
    assert_eq!(read("t,T\n0,300\n1,301\n2,302\n").channels(), ["T"]);
    assert_eq!(read("T,c\n300,1\n308,2\n312,3\n314,4\n315,5\n").channels(), ["T", "c"]);
    assert_eq!(read("T,c\n0,1\n2,2\n4,3\n").channels(), ["c"]);
    let untimed = options(|options| options.time = TimeColumn::Absent);
    assert_eq!(read_with("T,c\n0,1\n2,2\n4,3\n", &untimed).unwrap().0.channels(), ["T", "c"]);
}

#[test]
fn openfoam_vectors_become_named_channels() {
    let probes = read("# Probe 0 (0 1 0)\n# Probe 1 (2 0 0)\n#  Probe 0 1\n#  Time\n0.1  (1 2 3)  (4 5 6)\n");
    assert_eq!(probes.channels(), ["probe0_x", "probe0_y", "probe0_z", "probe1_x", "probe1_y", "probe1_z"]);
    assert_eq!((probes.time(), probes.row(0)), (Some(&[0.1][..]), &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0][..]));
    assert_eq!(read("# Probe 0 (0 1 0)\n# Time 0\n1 7.5\n").channels(), ["probe0"]);
    let forces = read(
        "# Forces\n# CofR : (0 0 0)\n# Time\tforces(pressure viscous) moment(pressure viscous)\n1\t((1 2 3) (4 5 6)) ((7 8 9) (1 2 3))\n",
    );
    assert_eq!((&*forces.channels()[4], forces.row(0)[4]), ("forces_viscous_y", 5.0));
    let totals = read("# Force\n# Time\t(total_x total_y total_z)\n1\t(1 2 3)\n");
    assert_eq!(totals.channels(), ["total_x", "total_y", "total_z"]);
}

#[test]
fn labview_headers_give_the_step_and_the_decimal_mark() {
    let segment =
        "Channels\t2\nSamples\t2\t2\nDelta_X\t2,5E-1\t2,5E-1\n***End_of_Header***\nX_Value\ta\tb\tComment\n";
    let start = "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\nX_Columns\tNo\n***End_of_Header***\n\t\n";
    let table = read(format!("{start}{segment}\t1,234\t2,000\tcheck\n\t3,000\t4,000\n"));
    assert_eq!((table.time(), table.seconds_per_time_unit()), (Some(&[0.0, 0.25][..]), Some(1.0)));
    assert_eq!(table.values(), [1.234, 2.0, 3.0, 4.0]);
    assert!(
        refusal(format!("{start}{}\t1\t2\n", segment.replace("1\t2,5", "1\t5"))).contains("different rates")
    );
}

#[test]
fn a_long_file_keeps_its_order_and_its_line_numbers() {
    let rows = 300_000;
    let line = |row: usize| format!("{row},{},\"a\r\nb\"\r\n", 3 * row);
    let file: String = ["t,v,remark\r\n".to_owned()].into_iter().chain((0..rows).map(line)).collect();
    assert!(read(&file).values().iter().copied().eq((0..rows).map(|row| 3.0 * row as f64)));
    let spoilt = file.replace(&format!("\n{}", line(250_000)), "\n250000,x,y\r\n");
    assert!(refusal(spoilt).contains("line 250002"));
}
