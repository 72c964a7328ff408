use std::{fs, io};

use koopfuse_data::{Clock, Format, ReadOptions, Reader, TableWriter, write_atomically};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::{cells, names, read};

const FORMATS: &[Format] = &[
    Format::Csv,
    Format::CsvGz,
    Format::Npy,
    #[cfg(feature = "parquet")]
    Format::Parquet,
];

fn written(format: Format, channels: &[String], values: &[f64]) -> Vec<u8> {
    let mut file = Vec::new();
    let mut writer = TableWriter::new(&mut file, format, Some(&Clock::named("t")), channels).unwrap();
    for (number, row) in values.chunks(channels.len()).enumerate() {
        writer.row(Some(number as f64), row).unwrap();
    }
    writer.finish().unwrap();
    file
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn numbers_read_back_exactly(cells_after in prop::collection::vec(prop::option::weighted(0.9, (-1.0..1.0f64, -290..290)), 20)) {
        let rest = cells_after.iter().map(|cell| cell.map_or(f64::NAN, |(digits, power)| digits * 10f64.powi(power)));
        let values: Vec<f64> = [1.5, 2.5].into_iter().chain(rest).collect();
        for &format in FORMATS {
            prop_assert_eq!(cells(read(written(format, &names(&["a", "b"]), &values)).values()), cells(&values));
        }
    }

    #[test]
    fn names_read_back(name in "[=+@'#%a-c,;\" |-]{0,5}[xyµ]") {
        let channels = names(&[name.trim(), "b"]);
        prop_assert_eq!(read(written(Format::Csv, &channels, &[1.5, 2.5])).channels().to_vec(), channels);
    }
}

#[test]
fn formulas_stay_text() {
    let file = written(Format::Csv, &names(&["=1+1", "+a", "-b", "@c"]), &[]);
    assert_eq!(file, b"t,'=1+1,'+a,'-b,'@c\n");
}

#[test]
fn dates_are_written_as_dates() {
    let file = &b"when,v\n29/02/2024 23:59:59.25+01:00,1\n"[..];
    let table = Reader::default().tables_from("file", file, &ReadOptions::default()).unwrap().remove(0);
    let mut copy = Vec::new();
    let mut writer = TableWriter::new(&mut copy, Format::Csv, table.clock(), &names(&["v"])).unwrap();
    table.try_for_each_row(|time, row| Ok::<(), Box<dyn std::error::Error>>(writer.row(time, row)?)).unwrap();
    writer.finish().unwrap();
    assert_eq!(copy, b"when,v\n2024-02-29T22:59:59.250000Z,1\n");
}

#[test]
fn a_failed_write_leaves_the_old_file_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.csv");
    write_atomically(&path, |output| output.write_all(b"old")).unwrap();
    let failed = write_atomically(&path, |output| {
        output.write_all(&[b'x'; 1 << 20])?;
        Err(io::ErrorKind::StorageFull.into())
    });
    assert_eq!(failed.unwrap_err().kind(), io::ErrorKind::StorageFull);
    assert_eq!(
        (fs::read(&path).unwrap(), fs::read_dir(folder.path()).unwrap().count()),
        (b"old".to_vec(), 1)
    );
}

#[test]
fn stamps_keep_their_nanoseconds_and_their_sign() {
    for file in [
        "t,v\n2024-02-29 12:00:00,1\n2024-02-29 12:00:00.000000250,2\n",
        "t,v\n-1 days +23:59:58.5,1\n-0:00:00.25,2\n",
    ] {
        let table = Reader::default()
            .tables_from("file", file.as_bytes(), &ReadOptions::default())
            .unwrap()
            .remove(0);
        for &format in FORMATS {
            let mut copy = Vec::new();
            let mut writer = TableWriter::new(&mut copy, format, table.clock(), &names(&["v"])).unwrap();
            table
                .try_for_each_row(|time, row| Ok::<(), Box<dyn std::error::Error>>(writer.row(time, row)?))
                .unwrap();
            writer.finish().unwrap();
            let named = crate::options(|options| options.time = koopfuse_data::TimeColumn::Named("1".into()));
            let copy = crate::read_with(copy, &named).unwrap().0;
            let step = copy.time().unwrap()[1] - copy.time().unwrap()[0];
            assert_eq!(step, if file.contains("days") { 1.25 } else { 2.5e-7 }, "{format:?}");
        }
    }
}
