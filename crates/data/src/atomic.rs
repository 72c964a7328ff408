//! Output that is either whole or not there.

use std::fs::{self, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The temporary files that are being written.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn unfinished() -> MutexGuard<'static, Vec<PathBuf>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Keeps a temporary file on the list for as long as it lives.
struct Listed(PathBuf);

impl Drop for Listed {
    fn drop(&mut self) {
        unfinished().retain(|path| *path != self.0);
    }
}

/// Runs `write` on a temporary file beside `path`, and moves that into place once it is complete.
///
/// An error, a full disk or an interrupt leaves whatever was at `path` as it was. A symbolic link is
/// followed, an existing file's permissions are kept, and a device or a pipe is written directly.
pub fn write_atomically(
    path: impl AsRef<Path>,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let path = path.as_ref();
    let existing = fs::metadata(path).ok();
    if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        let mut writer = BufWriter::new(OpenOptions::new().write(true).open(path)?);
        write(&mut writer)?;
        return writer.flush();
    }
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // Opened by hand so that the file gets the permissions of any other new file.
    let mut temporary = tempfile::Builder::new()
        .prefix(".koopfuse-")
        .suffix(".tmp")
        .make_in(folder, |path| OpenOptions::new().write(true).create_new(true).open(path))?;
    let listed = Listed(temporary.path().to_owned());
    unfinished().push(listed.0.clone());
    if let Some(metadata) = existing {
        // Some network and FAT volumes have no permissions to set.
        let _ = temporary.as_file().set_permissions(metadata.permissions());
    }
    let mut writer = BufWriter::with_capacity(1 << 16, temporary.as_file_mut());
    write(&mut writer)?;
    writer.into_inner().map_err(io::IntoInnerError::into_error)?.sync_all()?;
    temporary.persist(&path)?;
    Ok(())
}

/// Deletes the temporary files of every [`write_atomically`] in progress.
///
/// A program calls this when it is interrupted, just before it exits.
pub fn discard_unfinished_writes() {
    for path in unfinished().drain(..) {
        let _ = fs::remove_file(path);
    }
}
