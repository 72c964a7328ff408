//! Loading a model, and listing its sets.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use koopfuse::Model;

use crate::boundary::{Failure, KoopfuseError, KoopfuseStatus, Names, given, guarded, items, text};

/// A fitted model. Any number of threads may read one.
pub struct KoopfuseModel {
    pub(crate) model: Model,
    sets: Names,
    channels: Vec<Names>,
}

/// Where a call puts what it makes. It is null if the call fails.
pub(crate) fn make<T>(
    out: Option<&mut MaybeUninit<Option<Box<T>>>>,
    make: impl FnOnce() -> Result<T, Failure>,
) -> Result<(), Failure> {
    let out = given(out)?.write(None);
    *out = Some(Box::new(make()?));
    Ok(())
}

impl KoopfuseModel {
    fn new(model: Model) -> Self {
        let sets = &model.summary().sets;
        let channels = sets.iter().map(|set| Names::new(&set.channels)).collect();
        Self { sets: Names::new(sets.iter().map(|set| &set.name)), channels, model }
    }
}

/// Reads the model file at `path`, which is in UTF-8.
///
/// # Safety
/// `path` must be null, or end in a zero.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn koopfuse_model_load(
    path: *const c_char,
    model: Option<&mut MaybeUninit<Option<Box<KoopfuseModel>>>>,
    error: Option<&mut KoopfuseError>,
) -> KoopfuseStatus {
    // SAFETY: the caller vouches for the path.
    guarded(error, || make(model, || Ok(KoopfuseModel::new(Model::load(unsafe { text(path) }?)?))))
}

/// Reads the contents of a model file, which may be freed afterwards.
///
/// # Safety
/// `bytes` must be null, or hold `length` bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn koopfuse_model_from_bytes(
    bytes: *const u8,
    length: usize,
    model: Option<&mut MaybeUninit<Option<Box<KoopfuseModel>>>>,
    error: Option<&mut KoopfuseError>,
) -> KoopfuseStatus {
    // SAFETY: the caller vouches for the bytes.
    let bytes = unsafe { items(bytes, length) };
    guarded(error, || make(model, || Ok(KoopfuseModel::new(Model::from_bytes(bytes?)?))))
}

/// Frees a model, or does nothing with null. Its estimators live on.
#[unsafe(no_mangle)]
pub extern "C" fn koopfuse_model_free(model: Option<Box<KoopfuseModel>>) {
    drop(model);
}

/// The number of sensor sets; 0 for null.
#[unsafe(no_mangle)]
pub extern "C" fn koopfuse_set_count(model: Option<&KoopfuseModel>) -> usize {
    Names::count(model.map(|own| &own.sets))
}

/// A set's name, for as long as the model lives. Null if there is no such set.
#[unsafe(no_mangle)]
pub extern "C" fn koopfuse_set_name(model: Option<&KoopfuseModel>, set: usize) -> *const c_char {
    Names::get(model.map(|own| &own.sets), set)
}

/// The number of a set's channels; 0 if there is no such set.
#[unsafe(no_mangle)]
pub extern "C" fn koopfuse_channel_count(model: Option<&KoopfuseModel>, set: usize) -> usize {
    Names::count(model.and_then(|own| own.channels.get(set)))
}

/// A channel's name, for as long as the model lives. Null if there is no such channel.
#[unsafe(no_mangle)]
pub extern "C" fn koopfuse_channel_name(
    model: Option<&KoopfuseModel>,
    set: usize,
    channel: usize,
) -> *const c_char {
    Names::get(model.and_then(|own| own.channels.get(set)), channel)
}
