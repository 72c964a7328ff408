//! Answering one row at a time.

use std::ffi::{CStr, c_char};
use std::mem::MaybeUninit;

use koopfuse::{Doubt, Estimator};

use crate::boundary::{Failure, KoopfuseError, KoopfuseStatus, Names, given, guarded, items, text};
use crate::model::{KoopfuseModel, make};

/// The words of [`Doubt`], with their zeros.
const WORDS: [&CStr; 10] = [
    c"garbled",
    c"empty",
    c"silent",
    c"gain",
    c"misfit",
    c"speed",
    c"ambiguous",
    c"outside",
    c"vague",
    c"route",
];

/// One route through a model, with its history. One thread at a time may use it.
pub struct KoopfuseEstimator {
    estimator: Estimator,
    time_factor: f64,
    inputs: Names,
    outputs: Names,
}

/// All that an estimator remembered at one moment.
pub struct KoopfuseState(KoopfuseEstimator);

/// What is known of a row besides its numbers.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct KoopfuseAnswer {
    /// Whether the row may be relied on.
    pub trusted: bool,
    /// One word for the reason, as in the column `why`. It is empty if the row is trusted, and lives for good.
    pub why: *const c_char,
}

impl KoopfuseEstimator {
    fn copy(&self) -> Self {
        Self {
            estimator: self.estimator.clone(),
            inputs: self.inputs.clone(),
            outputs: self.outputs.clone(),
            ..*self
        }
    }
}

/// Makes an estimator of the set `to` from the set `from`, or from several with commas between.
///
/// # Safety
/// `from` and `to` must each be null, or end in a zero.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn koopfuse_estimator_new(
    model: Option<&KoopfuseModel>,
    from: *const c_char,
    to: *const c_char,
    estimator: Option<&mut MaybeUninit<Option<Box<KoopfuseEstimator>>>>,
    error: Option<&mut KoopfuseError>,
) -> KoopfuseStatus {
    let new = || {
        // SAFETY: the caller vouches for both names.
        let (from, to) = unsafe { (text(from)?, text(to)?) };
        let route = given(model)?.model.route_from(&from.split(',').collect::<Vec<_>>(), to)?.with_sd(true);
        let (inputs, outputs) = (Names::new(route.inputs()), Names::new(route.outputs()));
        Ok(KoopfuseEstimator {
            estimator: route.estimator(),
            time_factor: route.time_factor(None),
            inputs,
            outputs,
        })
    };
    guarded(error, || make(estimator, new))
}

/// Frees an estimator, or does nothing with null.
#[unsafe(no_mangle)]
pub extern "C" fn koopfuse_estimator_free(estimator: Option<Box<KoopfuseEstimator>>) {
    drop(estimator);
}

/// The numbers that a row has: the sources' channels, and then any known inputs and conditions. 0 for null.
#[unsafe(no_mangle)]
pub extern "C" fn koopfuse_input_count(estimator: Option<&KoopfuseEstimator>) -> usize {
    Names::count(estimator.map(|own| &own.inputs))
}

/// The name of one of those, until the estimator is freed or restored. Null if there is none such.
#[unsafe(no_mangle)]
pub extern "C" fn koopfuse_input_name(estimator: Option<&KoopfuseEstimator>, input: usize) -> *const c_char {
    Names::get(estimator.map(|own| &own.inputs), input)
}

/// The number of the target's channels; 0 for null.
#[unsafe(no_mangle)]
pub extern "C" fn koopfuse_output_count(estimator: Option<&KoopfuseEstimator>) -> usize {
    Names::count(estimator.map(|own| &own.outputs))
}

/// The name of one of those, until the estimator is freed or restored. Null if there is none such.
#[unsafe(no_mangle)]
pub extern "C" fn koopfuse_output_name(
    estimator: Option<&KoopfuseEstimator>,
    output: usize,
) -> *const c_char {
    Names::get(estimator.map(|own| &own.outputs), output)
}

/// Estimates the target from one row, in which NaN is an empty cell. It allocates nothing and takes no lock.
///
/// `time` is in the unit of the source's runs. With NaN the row stands on its own, and a time before the last one starts a new
/// history. `sd` may be null. If the call fails, `answer` says that the row is not trusted.
///
/// # Safety
/// `inputs` must be null or hold `input_count` numbers, and `values` and `sd` must each be null or have room for `output_count`.
#[unsafe(no_mangle)]
#[allow(clippy::too_many_arguments)]
pub unsafe extern "C" fn koopfuse_push(
    estimator: Option<&mut KoopfuseEstimator>,
    time: f64,
    inputs: *const f64,
    input_count: usize,
    values: *mut f64,
    sd: *mut f64,
    output_count: usize,
    answer: Option<&mut MaybeUninit<KoopfuseAnswer>>,
    error: Option<&mut KoopfuseError>,
) -> KoopfuseStatus {
    guarded(error, || {
        let answer = given(answer)?.write(answered(Some(Doubt::Empty)));
        let own = given(estimator)?;
        if [input_count, output_count] != [&own.inputs, &own.outputs].map(|names| Names::count(Some(names))) {
            return Err(Failure::Argument(
                "the lengths are not those of koopfuse_input_count and koopfuse_output_count.",
            ));
        }
        given((!values.is_null()).then_some(()))?;
        // SAFETY: the caller vouches for the inputs.
        let row = own.estimator.push(Some(time * own.time_factor), unsafe { items(inputs, input_count) }?)?;
        for (found, out) in [(row.values, values), (row.sd, sd)].into_iter().filter(|own| !own.1.is_null()) {
            // SAFETY: `found` has `output_count` numbers, and the caller vouches for room for as many.
            unsafe { out.copy_from(found.as_ptr(), found.len()) };
        }
        *answer = answered(row.why);
        Ok(())
    })
}

fn answered(why: Option<Doubt>) -> KoopfuseAnswer {
    let word = why.and_then(|why| WORDS.into_iter().find(|own| own.to_bytes() == why.word().as_bytes()));
    KoopfuseAnswer { trusted: why.is_none(), why: word.unwrap_or_default().as_ptr() }
}

/// Forgets the history and every fault, as between two runs.
#[unsafe(no_mangle)]
pub extern "C" fn koopfuse_reset(
    estimator: Option<&mut KoopfuseEstimator>,
    error: Option<&mut KoopfuseError>,
) -> KoopfuseStatus {
    guarded(error, || given(estimator).map(|own| own.estimator.reset()))
}

/// Copies all that an estimator remembers. It allocates.
#[unsafe(no_mangle)]
pub extern "C" fn koopfuse_save(
    estimator: Option<&KoopfuseEstimator>,
    state: Option<&mut MaybeUninit<Option<Box<KoopfuseState>>>>,
    error: Option<&mut KoopfuseError>,
) -> KoopfuseStatus {
    guarded(error, || make(state, || Ok(KoopfuseState(given(estimator)?.copy()))))
}

/// Makes an estimator what the saved one was, with its route. It allocates, and a state may be restored any number of times.
#[unsafe(no_mangle)]
pub extern "C" fn koopfuse_restore(
    estimator: Option<&mut KoopfuseEstimator>,
    state: Option<&KoopfuseState>,
    error: Option<&mut KoopfuseError>,
) -> KoopfuseStatus {
    guarded(error, || {
        *given(estimator)? = given(state)?.0.copy();
        Ok(())
    })
}

/// Frees a state, or does nothing with null.
#[unsafe(no_mangle)]
pub extern "C" fn koopfuse_state_free(state: Option<Box<KoopfuseState>>) {
    drop(state);
}
