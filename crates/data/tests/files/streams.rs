use std::io::{self, Read};
use std::sync::atomic::{AtomicUsize, Ordering};

use koopfuse_data::{Expected, ReadOptions, RowReader};

use crate::dialects::ordinary_variants;
use crate::{names, options, read};

/// Gives a byte at a time, and counts them.
struct Trickle<'a>(&'a [u8], &'a AtomicUsize);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = buffer.len().min(1);
        let count = self.0.read(&mut buffer[..length])?;
        self.1.fetch_add(count, Ordering::Relaxed);
        Ok(count)
    }
}

#[test]
fn a_trickle_reads_as_the_file_does() {
    let expected =
        options(|options| options.expected = Some(Expected::all(vec![("a".into(), names(&["v", "w"]))])));
    for variant in ordinary_variants() {
        let (shown, whole, count) = (String::from_utf8_lossy(&variant), read(&variant), AtomicUsize::new(0));
        let mut reader = RowReader::new("pipe", Trickle(&variant, &count), &expected).expect(&shown);
        let (mut time, mut values) = (Vec::new(), Vec::new());
        while let Some(row) = reader.next_row(|| ()).expect(&shown) {
            time.extend(row.time);
            values.extend_from_slice(row.values);
        }
        assert_eq!((Some(&time[..]), &values[..]), (whole.time(), whole.values()), "{shown:?}");
    }
}

#[test]
fn a_row_is_given_before_the_next_is_read() {
    let count = AtomicUsize::new(0);
    let mut reader =
        RowReader::new("pipe", Trickle(b"t,v\n0,1\n1,2\n2,x\n", &count), &ReadOptions::default()).unwrap();
    for (value, bytes) in [(1.0, 8), (2.0, 12)] {
        assert_eq!(reader.next_row(|| ()).unwrap().unwrap().values, [value]);
        assert_eq!(count.load(Ordering::Relaxed), bytes);
    }
    assert_eq!(reader.next_row(|| ()).unwrap_err().line(), Some(4));
}

#[test]
fn a_forgiving_reader_gives_an_empty_row_for_a_garbled_line_and_goes_on() {
    let file = b"t,v,w\n10,1,2\n11,1\n1\n\"\xff\0oops\n12,x,2\n13,1,214,1,2\n15,3,4\n16,";
    let count = AtomicUsize::new(0);
    let mut reader =
        RowReader::new("pipe", Trickle(file, &count), &ReadOptions::default()).unwrap().forgiving();
    let mut rows = Vec::new();
    while let Some(row) = reader.next_row(|| ()).unwrap() {
        assert_eq!(row.is_garbled, row.values.iter().all(|value| value.is_nan()));
        rows.push((row.time.filter(|time| !time.is_nan()).map_or(0, |time| time as u32), row.is_garbled));
    }
    assert_eq!(
        rows,
        [(10, false), (11, true), (0, true), (0, true), (12, true), (13, true), (15, false), (16, true)]
    );
    assert!(reader.take_notes()[0].text.starts_with("line 3 "));
}
