//! The folder of inputs, each made once and read by both sides.

use std::fs::{self, File};
use std::io::{self, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use koopfuse_data::write_atomically;
use nalgebra::DMatrix;

pub struct Store(PathBuf);

impl Store {
    pub fn open(folder: &Path) -> Result<Self> {
        fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))?;
        Ok(Self(folder.into()))
    }

    pub fn folder(&self) -> &Path {
        &self.0
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    /// Writes a file, unless it is there already.
    pub fn file(&self, name: &str, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
        if self.path(name).exists() {
            return Ok(());
        }
        eprintln!("making {name}");
        write_atomically(self.path(name), |file| write(file).map_err(io::Error::other))
            .with_context(|| format!("cannot make {}", self.path(name).display()))
    }

    /// Keeps matrices of one shape: their count, rows and columns, then each one's columns, all little-endian.
    pub fn keep(&self, name: &str, make: impl FnOnce() -> Result<Vec<DMatrix<f64>>>) -> Result<()> {
        self.file(name, |file| {
            let matrices = make()?;
            for size in [matrices.len(), matrices[0].nrows(), matrices[0].ncols()] {
                file.write_all(&(size as u64).to_le_bytes())?;
            }
            for part in matrices.iter().flat_map(|matrix| matrix.as_slice().chunks(1 << 16)) {
                file.write_all(&part.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>())?;
            }
            Ok(())
        })
    }

    pub fn load(&self, name: &str) -> Result<Vec<DMatrix<f64>>> {
        let read = || -> io::Result<_> {
            let mut file = BufReader::new(File::open(self.path(name))?);
            let mut word = || {
                let mut bytes = [0; 8];
                file.read_exact(&mut bytes).map(|()| u64::from_le_bytes(bytes))
            };
            let (count, rows, columns) = (word()?, word()? as usize, word()? as usize);
            let matrix = |_| {
                let mut matrix = DMatrix::zeros(rows, columns);
                for value in matrix.as_mut_slice() {
                    *value = f64::from_bits(word()?);
                }
                Ok(matrix)
            };
            (0..count).map(matrix).collect()
        };
        read().with_context(|| {
            format!("cannot read {}; delete it to have it made again", self.path(name).display())
        })
    }

    /// The only matrix in a file.
    pub fn matrix(&self, name: &str) -> Result<DMatrix<f64>> {
        self.load(name)?.pop().with_context(|| format!("{name} is empty"))
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;

    use super::*;

    #[test]
    fn matrices_read_back_and_are_made_once() -> Result<()> {
        let folder = tempfile::tempdir()?;
        let (store, pair) = (Store::open(folder.path())?, vec![dmatrix![1.0, 2.0, 3.0; 4.0, 5.0, 0.1]; 2]);
        store.keep("pair", || Ok(pair.clone()))?;
        store.keep("pair", || anyhow::bail!("made twice"))?;
        assert_eq!(store.load("pair")?, pair);
        Ok(())
    }
}
