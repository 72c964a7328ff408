use std::io::{self, Read};

use koopfuse_data::{ErrorKind, ReadOptions, Reader, limits};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::dialects::ordinary_variants;
use crate::{gzip, read_with};

fn kind(input: impl Read + Send) -> ErrorKind {
    Reader::default().tables_from("file", input, &ReadOptions::default()).unwrap_err().kind()
}

fn npy(shape: &str) -> Vec<u8> {
    let header = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': {shape}}}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes()].concat()
}

/// A `.mat` file with the start of one array of doubles.
fn mat(rows: u32, columns: u32) -> Vec<u8> {
    let words = [14, 1 << 20, 6, 8, 6, 0, 5, 8, rows, columns, 1 << 16 | 1, u32::from(b'x')];
    format!("{:124}\0\x01IM", "MATLAB 5.0 MAT-file")
        .bytes()
        .chain(words.into_iter().flat_map(u32::to_le_bytes))
        .collect()
}

#[test]
fn sizes_past_the_limits_are_refused() {
    assert_eq!(kind(io::repeat(b'1')), ErrorKind::Limit);
    assert_eq!(kind(io::repeat(b'\n')), ErrorKind::Limit);
    assert_eq!(kind("1,".repeat(limits::CHANNELS + 1).as_bytes()), ErrorKind::Limit);
    assert_eq!(kind(&npy("(99999999999, 99999999999)")[..]), ErrorKind::Limit);
    assert_eq!(kind(&mat(1 << 30, 1 << 30)[..]), ErrorKind::Limit);
    assert_eq!(kind(&mat(1 << 15, 1 << 15)[..]), ErrorKind::Limit);
    // Three arrays of 2 GiB, none of whose numbers is there to be read.
    let mut array = mat(1 << 14, 1 << 14).split_off(128);
    array[4..8].copy_from_slice(&40u32.to_le_bytes());
    assert_eq!(kind(&[&mat(0, 0)[..128], &array.repeat(3)].concat()[..]), ErrorKind::Limit);
}

#[test]
fn a_file_that_is_cut_short_is_refused() {
    assert_eq!(kind(&npy("(1000000000, 50)")[..]), ErrorKind::Malformed);
    assert_eq!(kind(&mat(10, 10)[..]), ErrorKind::Malformed);
    let packed = gzip(b"t,v\n0,1\n1,2\n");
    assert_eq!(kind(&packed[..packed.len() - 6]), ErrorKind::Malformed);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_damaged_file_gives_a_table_or_an_error_that_names_it(
        mut file in prop::sample::select(ordinary_variants()),
        edits in prop::collection::vec((any::<prop::sample::Index>(), prop::sample::select(&b"\"\n\r,;\t #(-.1x\0\xff"[..])), 1..5),
    ) {
        for (at, byte) in edits {
            *at.get_mut(&mut file) = byte;
        }
        match read_with(&file, &ReadOptions::default()) {
            Ok((table, _)) => prop_assert!(table.rows() > 0),
            Err(error) => prop_assert_eq!(error.file(), "file"),
        }
    }
}
