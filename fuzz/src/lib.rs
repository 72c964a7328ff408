//! What must hold of any file's contents.

use koopfuse_data::{
    Decimal, Expected, Format, ReadOptions, Reader, RowSource, Samples, TableWriter, TimeColumn, Window,
};

/// Options that vary with a file's length, so that any file serves as a seed.
pub fn options(file: &[u8]) -> ReadOptions {
    let mut options = ReadOptions::default();
    match file.len() % 12 {
        0 => options.dt = "0.5".parse().ok(),
        1 => options.time = TimeColumn::Named("2".into()),
        2 => options.columns = Some(vec!["2-3".into(), "v".into()]),
        3 => (options.decimal, options.samples) = (Some(Decimal::Comma), Some(Samples::Columns)),
        4 => options.expected = Some(Expected::all(vec![("a".into(), vec!["v".into(), "w".into()])])),
        5 => options.variable = Some("*".into()),
        6 => options.window = Window::parse("0.25:2"),
        _ => {}
    }
    options
}

/// A file gives an error that names it, or tables that can be read whole and written out.
pub fn read(file: &[u8]) {
    match Reader::default().tables_from("file", file, &options(file)) {
        Err(error) => assert!(error.to_string().starts_with("file")),
        Ok(tables) => {
            for table in tables.into_iter().flat_map(|table| table.split().unwrap()) {
                let (mut sink, mut rows) = (std::io::sink(), 0);
                let mut writer =
                    TableWriter::new(&mut sink, Format::Csv, table.clock(), table.channels()).unwrap();
                let write = |time, row: &[f64]| {
                    rows += 1;
                    Ok::<(), Box<dyn std::error::Error>>(writer.row(time, row)?)
                };
                table.try_for_each_row(write).unwrap();
                assert!(rows > 0 && rows == table.rows());
            }
        }
    }
}
