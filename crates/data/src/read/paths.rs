//! From a file, a folder or a glob to a list of files.

use std::cmp::Ordering;
use std::fs;
use std::path::{Path, PathBuf};

use super::error::{ReadError, Result};

/// What lies beside recordings in a folder without being one.
const NOT_RECORDINGS: [&str; 26] = [
    "avi",
    "bak",
    "db",
    "doc",
    "docx",
    "fig",
    "html",
    "ini",
    "ipynb",
    "jpeg",
    "jpg",
    "json",
    "kfuse",
    "m",
    "md",
    "mp4",
    "pdf",
    "png",
    "py",
    "sh",
    "svg",
    "tdms_index",
    "toml",
    "xml",
    "yaml",
    "yml",
];

/// The files that `path` stands for, in natural order: `run2` comes before `run10`.
///
/// A folder stands for the files directly in it, apart from hidden files, pictures, scripts and documents.
/// PNG pictures are a camera's frames where there is nothing else.
/// A path that doesn't exist is tried as a glob.
pub fn expand(path: impl AsRef<Path>) -> Result<Vec<PathBuf>, ReadError> {
    Ok(expand_and_skip(path.as_ref())?.0)
}

/// As [`expand`], with the visible entries of a folder that were left out.
pub(crate) fn expand_and_skip(path: &Path) -> Result<(Vec<PathBuf>, Vec<String>)> {
    find(path).map_err(|error| error.in_file(&path.display().to_string()))
}

fn find(path: &Path) -> Result<(Vec<PathBuf>, Vec<String>)> {
    let (mut files, mut skipped) = (Vec::new(), Vec::new());
    let pattern = path.to_str().filter(|text| text.contains(['*', '?', '[']));
    match (fs::metadata(path), pattern) {
        (Ok(metadata), _) if !metadata.is_dir() => files.push(path.to_owned()),
        (Ok(_), _) => {
            for entry in fs::read_dir(path)? {
                let entry = entry?.path();
                match name_of(&entry) {
                    name if is_hidden(&name) => {}
                    name if entry.is_dir() || !is_recording(&name) => skipped.push(name),
                    _ => files.push(entry),
                }
            }
            if files.is_empty() {
                let is_picture = |name: &mut String| name.to_lowercase().ends_with(".png");
                files.extend(skipped.extract_if(.., is_picture).map(|name| path.join(name)));
            }
            // What a camera's software leaves beside its frames is no recording.
            let is_tiff = |file: &Path| {
                file.extension()
                    .is_some_and(|end| end.eq_ignore_ascii_case("tif") || end.eq_ignore_ascii_case("tiff"))
            };
            if 2 * files.iter().filter(|file| is_tiff(file)).count() > files.len() {
                skipped.extend(files.extract_if(.., |file| !is_tiff(file)).map(|file| name_of(&file)));
            }
            if files.is_empty() {
                let remedy = "Name the folder that holds the files, or give a glob such as 'runs/*/data.csv'";
                return Err(ReadError::missing("the folder has no recordings directly in it", remedy));
            }
        }
        (Err(_), Some(pattern)) => {
            let matches = glob::glob(pattern).map_err(|error| {
                ReadError::malformed(format!("it is neither a file nor a glob ({})", error.msg))
            })?;
            for entry in matches {
                files.push(entry.map_err(std::io::Error::from)?);
            }
            files.retain(|file| !file.is_dir() && !is_hidden(&name_of(file)));
            if files.is_empty() {
                return Err(ReadError::missing("no file matches", "Check the pattern"));
            }
        }
        (Err(error), None) => return Err(error.into()),
    }
    files.sort_by(|a, b| natural(&a.to_string_lossy(), &b.to_string_lossy()));
    skipped.sort();
    Ok((files, skipped))
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// What Dask and Spark leave beside their parts, dot files, and the lock files and backups of editors.
fn is_hidden(name: &str) -> bool {
    ["_metadata", "_common_metadata", "_SUCCESS"].contains(&name)
        || name.starts_with('.')
        || name.starts_with("~$")
        || name.ends_with('~')
}

fn is_recording(name: &str) -> bool {
    let name = name.to_lowercase();
    let (stem, extension) = name.rsplit_once('.').unwrap_or((&name, ""));
    !NOT_RECORDINGS.contains(&extension) && !["readme", "notes", "license", "licence"].contains(&stem)
}

/// Compares runs of digits by value, and the rest without regard to case.
fn natural(a: &str, b: &str) -> Ordering {
    fn key(text: &str) -> Vec<(usize, Vec<u8>)> {
        let pieces = text.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
        pieces
            .map(|piece| {
                if piece[0].is_ascii_digit() {
                    let digits: Vec<u8> = piece.iter().copied().skip_while(|&digit| digit == b'0').collect();
                    (digits.len(), digits)
                } else {
                    (usize::MAX, piece.to_ascii_lowercase())
                }
            })
            .collect()
    }
    key(a).cmp(&key(b)).then_with(|| a.cmp(b))
}
