//! The functions of FMI 2.0. Their pointers are as that standard says, which is what makes each `unsafe` block sound.

use std::ffi::{CStr, CString, c_char, c_int, c_uint, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::unit::Unit;

const OK: c_int = 0;
const DISCARD: c_int = 2;
const ERROR: c_int = 3;
const CO_SIMULATION: c_int = 1;

type Logger = unsafe extern "C" fn(*mut c_void, *const c_char, c_int, *const c_char, *const c_char, ...);

#[repr(C)]
struct Callbacks {
    logger: Option<Logger>,
    unused: [*const c_void; 3],
    environment: *mut c_void,
}

/// No panic leaves a call.
fn status(call: impl FnOnce() -> Option<()>) -> c_int {
    catch_unwind(AssertUnwindSafe(call)).ok().flatten().map_or(ERROR, |()| OK)
}

/// Hands `visit` each reference with the place of its value.
///
/// # Safety
/// Both pointers must be null, or be followed by `count` items.
unsafe fn each<T>(
    references: *const c_uint,
    count: usize,
    values: *mut T,
    mut visit: impl FnMut(usize, *mut T) -> Option<()>,
) -> c_int {
    status(|| {
        (count == 0 || !(references.is_null() || values.is_null())).then_some(())?;
        // SAFETY: neither is null, and the caller vouches for the rest.
        (0..count).try_for_each(|place| unsafe { visit(*references.add(place) as usize, values.add(place)) })
    })
}

#[unsafe(no_mangle)]
extern "C" fn fmi2GetTypesPlatform() -> *const c_char {
    c"default".as_ptr()
}

#[unsafe(no_mangle)]
extern "C" fn fmi2GetVersion() -> *const c_char {
    c"2.0".as_ptr()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi2Instantiate(
    name: *const c_char,
    kind: c_int,
    guid: *const c_char,
    resources: *const c_char,
    callbacks: Option<&Callbacks>,
    _visible: c_int,
    _logging: c_int,
) -> Option<Box<Unit>> {
    // SAFETY: a string that is not null ends in a zero.
    let [guid, resources] = [guid, resources]
        .map(|own| (!own.is_null()).then(|| unsafe { CStr::from_ptr(own) }.to_string_lossy()));
    let opened = catch_unwind(|| match resources.zip(guid) {
        Some((resources, guid)) if kind == CO_SIMULATION => Unit::open(&resources, &guid),
        _ => Err("this unit is for co-simulation, and needs its GUID and its resources.".into()),
    });
    let report = |message: String| {
        // The message is a format for printf.
        let (callbacks, message) = callbacks.zip(CString::new(message.replace('%', "%%")).ok())?;
        // SAFETY: the logger takes these arguments, and the format needs no more.
        unsafe {
            callbacks.logger?(
                callbacks.environment,
                name,
                ERROR,
                c"logStatusError".as_ptr(),
                message.as_ptr(),
            )
        };
        Some(())
    };
    opened.ok()?.map_err(report).ok().map(Box::new)
}

#[unsafe(no_mangle)]
extern "C" fn fmi2FreeInstance(unit: Option<Box<Unit>>) {
    drop(unit);
}

#[unsafe(no_mangle)]
extern "C" fn fmi2Reset(unit: Option<&mut Unit>) -> c_int {
    status(|| unit.map(Unit::reset))
}

/// The outputs then answer the inputs as they were at the start of the step.
#[unsafe(no_mangle)]
extern "C" fn fmi2DoStep(unit: Option<&mut Unit>, time: f64, _step: f64, _is_final: c_int) -> c_int {
    status(|| unit?.step(time))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi2SetReal(
    unit: Option<&mut Unit>,
    references: *const c_uint,
    count: usize,
    values: *const f64,
) -> c_int {
    let Some(Unit { reals, inputs, .. }) = unit else { return ERROR };
    // SAFETY: both hold `count` items, and the values are only read.
    unsafe {
        each(references, count, values.cast_mut(), |place, value| {
            reals[..*inputs].get_mut(place).map(|slot| *slot = *value)
        })
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi2GetReal(
    unit: Option<&Unit>,
    references: *const c_uint,
    count: usize,
    values: *mut f64,
) -> c_int {
    // SAFETY: both hold `count` items.
    unsafe {
        each(references, count, values, |place, slot| unit?.reals.get(place).map(|&own| slot.write(own)))
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi2GetBoolean(
    unit: Option<&Unit>,
    references: *const c_uint,
    count: usize,
    values: *mut c_int,
) -> c_int {
    // SAFETY: both hold `count` items.
    unsafe {
        each(references, count, values, |place, slot| {
            unit.filter(|_| place == 0).map(|own| slot.write(own.trusted.into()))
        })
    }
}

#[unsafe(no_mangle)]
extern "C" fn fmi2GetFMUstate(unit: Option<&Unit>, state: Option<&mut Option<Box<Unit>>>) -> c_int {
    status(|| state.zip(unit).map(|(state, unit)| *state = Some(Box::new(unit.clone()))))
}

#[unsafe(no_mangle)]
extern "C" fn fmi2SetFMUstate(unit: Option<&mut Unit>, state: Option<&Unit>) -> c_int {
    status(|| unit.zip(state).map(|(unit, state)| unit.clone_from(state)))
}

#[unsafe(no_mangle)]
extern "C" fn fmi2FreeFMUstate(_unit: Option<&Unit>, state: Option<&mut Option<Box<Unit>>>) -> c_int {
    state.into_iter().for_each(|state| *state = None);
    OK
}

/// Functions that have nothing to do but give one status.
macro_rules! answering {
    ($status:expr => $($name:ident($($kind:ty),*))*) => {$(
        #[unsafe(no_mangle)]
        extern "C" fn $name(unit: Option<&Unit>, $(_: $kind),*) -> c_int {
            unit.map_or(ERROR, |_| $status)
        }
    )*};
}

/// The same for kinds of variable that the unit has none of, or none to set.
macro_rules! of_no_variables {
    ($($name:ident)*) => {$(
        #[unsafe(no_mangle)]
        extern "C" fn $name(_: Any, _: Any, count: usize, _: Any) -> c_int {
            if count == 0 { OK } else { ERROR }
        }
    )*};
}

type Any = *const c_void;

answering!(OK =>
    fmi2SetDebugLogging(c_int, usize, Any)
    fmi2SetupExperiment(c_int, f64, f64, c_int, f64)
    fmi2EnterInitializationMode()
    fmi2ExitInitializationMode()
    fmi2Terminate()
);
answering!(DISCARD =>
    fmi2GetStatus(c_int, Any)
    fmi2GetRealStatus(c_int, Any)
    fmi2GetIntegerStatus(c_int, Any)
    fmi2GetBooleanStatus(c_int, Any)
    fmi2GetStringStatus(c_int, Any)
);
answering!(ERROR =>
    fmi2SerializedFMUstateSize(Any, Any)
    fmi2SerializeFMUstate(Any, Any, usize)
    fmi2DeSerializeFMUstate(Any, usize, Any)
    fmi2GetDirectionalDerivative(Any, usize, Any, usize, Any, Any)
    fmi2SetRealInputDerivatives(Any, usize, Any, Any)
    fmi2GetRealOutputDerivatives(Any, usize, Any, Any)
    fmi2CancelStep()
);
of_no_variables!(fmi2GetInteger fmi2GetString fmi2SetInteger fmi2SetBoolean fmi2SetString);
