//! Zip archives: NumPy's `.npz` and Excel's `.xlsx`.

use std::fs::File;
use std::io::{self, BufReader, Read};

use zip::ZipArchive;

use crate::limits;
use crate::read::array::Store;
use crate::read::error::{ReadError, Result};
use crate::read::input::Limited;
use crate::read::options::ReadOptions;
use crate::read::table::Table;

type Archive = ZipArchive<BufReader<File>>;

fn damaged(error: impl std::fmt::Display) -> ReadError {
    ReadError::damaged("zip", error)
}

pub(crate) fn read(file: File, options: &ReadOptions, store: &mut Store) -> Result<Vec<Table>> {
    let mut archive = ZipArchive::new(BufReader::new(file)).map_err(damaged)?;
    if archive.len() > limits::ARRAYS {
        return Err(ReadError::limit("files in an archive", limits::ARRAYS as u64));
    }
    let is_workbook = archive.index_for_name("xl/workbook.xml").is_some();
    let limit = if is_workbook { limits::IN_MEMORY_BYTES } else { limits::DECOMPRESSED_BYTES };
    let (mut declared, mut has_arrays) = (0u64, false);
    for index in 0..archive.len() {
        let entry = archive.by_index_raw(index).map_err(damaged)?;
        declared = declared.saturating_add(entry.size());
        has_arrays |= entry.name_raw().ends_with(b".npy");
    }
    if declared > limit {
        return Err(ReadError::limit("bytes after decompression", limit));
    }
    if is_workbook {
        // The workbook's reader trusts the declared sizes, so they are tested first.
        for index in 0..archive.len() {
            io::copy(&mut member(&mut archive, index)?.1, &mut io::sink())?;
        }
    }
    match (is_workbook, has_arrays) {
        #[cfg(feature = "xlsx")]
        (true, _) => {
            crate::read::error::guarded("Excel", || super::xlsx::read(archive.into_inner(), options, store))
        }
        #[cfg(feature = "npz")]
        (false, true) => read_arrays(archive, options, store),
        (false, false) => Err(ReadError::unsupported(
            "it is a zip archive, but neither .npz nor .xlsx",
            "Unpack it and give the folder, or save the sheet as .xlsx",
        )),
        #[cfg(not(all(feature = "npz", feature = "xlsx")))]
        _ => Err(crate::read::error::left_out()),
    }
}

#[cfg(feature = "npz")]
fn read_arrays(mut archive: Archive, options: &ReadOptions, store: &mut Store) -> Result<Vec<Table>> {
    use super::bundle::{Leaf, tables};
    use super::selector::Place;

    let mut leaves = Vec::new();
    for index in 0..archive.len() {
        let (name, member) = member(&mut archive, index)?;
        let (Some(name), mut member) = (name.strip_suffix(".npy"), BufReader::new(member)) else { continue };
        let tensor = super::npy::read_member(&mut member, options, store)?;
        // The checksum is tested at the end of the member.
        io::copy(&mut member, &mut io::sink())?;
        leaves.push(Leaf { place: Place::default().named(name), tensor });
    }
    tables(&leaves, options)
}

/// A member's name and contents, which may not outgrow their declared size.
fn member(archive: &mut Archive, index: usize) -> Result<(String, impl Read)> {
    let entry = archive.by_index(index).map_err(damaged)?;
    let (name, size) = (String::from_utf8_lossy(entry.name_raw()).into_owned(), entry.size());
    Ok((name, Limited::new(entry, size)))
}
