//! What crosses to C: error codes in place of errors and panics, and checked pointers.

use std::ffi::{CStr, CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// How a call ended.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KoopfuseStatus {
    /// It did what was asked.
    Ok = 0,
    /// A pointer is null, a length is wrong, or a name is unknown.
    Argument = 1,
    /// The model can't be read, or is damaged.
    Model = 2,
    /// The model gives no estimate on this route.
    Refused = 3,
    /// The library has a fault. Reset or free whatever the call was given.
    Internal = 4,
}

/// Why a call failed. Each call that takes one may be given null instead.
#[repr(C)]
pub struct KoopfuseError {
    /// UTF-8 that ends in a zero.
    pub message: [c_char; 512],
}

/// A fixed message needs no allocation, so even a failed row makes none.
pub(crate) enum Failure {
    Argument(&'static str),
    Library(koopfuse::Error),
}

impl From<koopfuse::Error> for Failure {
    fn from(error: koopfuse::Error) -> Self {
        Failure::Library(error)
    }
}

/// Runs `call`, and tells C how it went.
pub(crate) fn guarded(
    error: Option<&mut KoopfuseError>,
    call: impl FnOnce() -> Result<(), Failure>,
) -> KoopfuseStatus {
    let worded;
    let (status, message) = match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(())) => (KoopfuseStatus::Ok, ""),
        Ok(Err(Failure::Argument(message))) => (KoopfuseStatus::Argument, message),
        Ok(Err(Failure::Library(own))) => {
            worded = own.to_string();
            let status = match own {
                koopfuse::Error::ModelFile(_) => KoopfuseStatus::Model,
                koopfuse::Error::Refused(_) => KoopfuseStatus::Refused,
                _ => KoopfuseStatus::Argument,
            };
            (status, &*worded)
        }
        Err(_) => (KoopfuseStatus::Internal, "koopfuse has a fault. Please report it, with the model file."),
    };
    if let Some(KoopfuseError { message: slots }) = error {
        let length = (0..slots.len()).rfind(|&end| message.is_char_boundary(end)).unwrap_or(0);
        slots
            .iter_mut()
            .zip(message.bytes().take(length).chain([0]))
            .for_each(|(slot, byte)| *slot = byte as c_char);
    }
    status
}

pub(crate) fn given<T>(pointer: Option<T>) -> Result<T, Failure> {
    pointer.ok_or(Failure::Argument("a pointer that the call needs is null."))
}

/// # Safety
/// `text` must be null, or end in a zero.
pub(crate) unsafe fn text<'a>(text: *const c_char) -> Result<&'a str, Failure> {
    // SAFETY: it is not null, and the caller vouches for the rest.
    let text = given((!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }))?;
    text.to_str().map_err(|_| Failure::Argument("a name or a path is not UTF-8."))
}

/// # Safety
/// `first` must be null, or be followed by `count` items.
pub(crate) unsafe fn items<'a, T>(first: *const T, count: usize) -> Result<&'a [T], Failure> {
    if count > isize::MAX as usize / size_of::<T>() {
        return Err(Failure::Argument("a length is larger than any memory."));
    }
    // SAFETY: it is not null, and the caller vouches for the rest.
    given((!first.is_null()).then(|| unsafe { std::slice::from_raw_parts(first, count) }))
}

/// Names that C can read for as long as their owner lives.
#[derive(Clone)]
pub(crate) struct Names(Vec<CString>);

impl Names {
    pub fn new<'a>(names: impl IntoIterator<Item = &'a String>) -> Self {
        Self(
            names.into_iter().map(|name| CString::new(name.replace('\0', " ")).unwrap_or_default()).collect(),
        )
    }

    pub fn count(names: Option<&Self>) -> usize {
        names.map_or(0, |own| own.0.len())
    }

    pub fn get(names: Option<&Self>, place: usize) -> *const c_char {
        names.and_then(|own| own.0.get(place)).map_or(std::ptr::null(), |name| name.as_ptr())
    }
}
