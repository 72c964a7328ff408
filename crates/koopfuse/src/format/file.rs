//! The model file: a signature, a version, a length, a checksum, and MessagePack with named fields.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use koopfuse_data::write_atomically;
use serde::de::{DeserializeOwned, DeserializeSeed};

use super::mirror::Mirror;
use super::numbers::Numbers;
use super::{from_v1, from_v2};
use crate::contents::Contents;
use crate::engine::baseline;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::summary::FORMAT_VERSION;

const SIGNATURE: &[u8; 8] = b"KOOPFUSE";
const HEADER: usize = 24;
/// A model nests about ten deep. The limit keeps a crafted file from overflowing the stack.
const MOST_DEPTH: usize = 40;

impl Model {
    /// Writes the model. If that fails, whatever was at `path` stays as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        write_atomically(&path, |file| file.write_all(&self.to_bytes()))
            .map_err(|source| Error::Write { path: path.as_ref().to_owned(), source })
    }

    /// Reads a model, and checks it.
    pub fn load(path: impl AsRef<Path>) -> Result<Model> {
        let read = || {
            let unreadable = |error| format!("can't be read: {error}");
            let (mut file, mut bytes) = (File::open(&path).map_err(unreadable)?, Vec::new());
            file.by_ref().take(HEADER as u64).read_to_end(&mut bytes).map_err(unreadable)?;
            let (_, length, _) = header(&bytes)?;
            file.take(length.saturating_add(1)).read_to_end(&mut bytes).map_err(unreadable)?;
            decode(&bytes)
        };
        read().map_err(|fault| Error::ModelFile(format!("{} {fault}", path.as_ref().display())))
    }

    /// The contents of a model file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let (mut bytes, mut stored) = (vec![0; HEADER], self.0.store());
        stored.summary.format_version = FORMAT_VERSION;
        rmp_serde::encode::write_named(&mut bytes, &stored).expect("plain data can be written to memory");
        let (header, body) = bytes.split_at_mut(HEADER);
        let (length, checksum) = ((body.len() as u64).to_le_bytes(), crc32fast::hash(body).to_le_bytes());
        header.copy_from_slice(&[&SIGNATURE[..], &FORMAT_VERSION.to_le_bytes(), &length, &checksum].concat());
        bytes
    }

    /// Reads the contents of a model file. No bytes can make it panic, or allocate far more than their own size.
    pub fn from_bytes(bytes: &[u8]) -> Result<Model> {
        decode(bytes).map_err(|fault| Error::ModelFile(format!("the model {fault}")))
    }
}

fn damaged(how: impl std::fmt::Display) -> String {
    format!("is damaged: {how}. Copy it again, or fit the model again.")
}

/// The format's version, and the body's length and checksum.
fn header(bytes: &[u8]) -> Result<(u32, u64, u64), String> {
    if !bytes.starts_with(SIGNATURE) {
        return Err("is not a koopfuse model file. Give one that `koopfuse fit` wrote.".into());
    }
    let field = |place: std::ops::Range<usize>| match bytes.get(place) {
        Some(field) => Ok(field.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))),
        None => Err(damaged("it is cut short")),
    };
    match field(8..12)? {
        0 => Err(damaged("it has no version")),
        version if version > FORMAT_VERSION.into() => Err(format!(
            "is from a later version of koopfuse: its format is {version}, and this version reads up to {FORMAT_VERSION}. Upgrade koopfuse, or fit the model again."
        )),
        version => Ok((version as u32, field(12..20)?, field(20..HEADER)?)),
    }
}

fn decode(bytes: &[u8]) -> Result<Model, String> {
    let (version, length, checksum) = header(bytes)?;
    let body = &bytes[HEADER..];
    if body.len() as u64 != length {
        return Err(damaged(if (body.len() as u64) < length {
            "it is cut short"
        } else {
            "it runs on past its end"
        }));
    } else if u64::from(crc32fast::hash(body)) != checksum {
        return Err(damaged("its checksum is wrong"));
    }
    let mut contents = Contents::load(match version {
        1 => from_v2::migrate(from_v1::migrate(parse(body)?)).map_err(damaged)?,
        2 => from_v2::migrate(parse(body)?).map_err(damaged)?,
        _ => parse(body)?,
    });
    contents.summary.format_version = version;
    if !contents.is_sound() {
        return Err(damaged("its parts disagree"));
    }
    // Earlier formats stored no baseline, but some of what one is learnt from.
    for set in (0..contents.sets.len()).filter(|_| version < 3) {
        contents.sets[set].baseline = baseline::glimpse(&contents, set);
    }
    Ok(Model(Arc::new(contents)))
}

fn parse<T: DeserializeOwned>(body: &[u8]) -> Result<T, String> {
    let [mut first, mut second] = [(); 2].map(|()| rmp_serde::Deserializer::from_read_ref(body));
    [&mut first, &mut second].into_iter().for_each(|reader| reader.set_max_depth(MOST_DEPTH));
    let parsed = Numbers("it").deserialize(&mut first).and_then(|()| T::deserialize(&mut second));
    parsed.map_err(|error| damaged(format!("{:.200}", error.to_string())))
}
