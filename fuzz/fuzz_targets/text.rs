//! Delimited text, OpenFOAM and LabVIEW, as a file and row by row.
#![no_main]

use koopfuse_data::RowReader;

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    koopfuse_fuzz::read(file);
    if let Ok(reader) = RowReader::new("pipe", file, &koopfuse_fuzz::options(file)) {
        let mut reader = if file.len().is_multiple_of(5) { reader } else { reader.forgiving() };
        let width = reader.channels().len();
        while let Ok(Some(row)) = reader.next_row(|| ()) {
            assert_eq!(row.values.len(), width);
        }
    }
});
