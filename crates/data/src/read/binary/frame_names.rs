//! The order of a camera's frames, and which were lost, from the numbers in their names.

use std::path::PathBuf;

use crate::read::error::{ReadError, Result, counted, quoted};

pub(super) struct Sequence<'a> {
    /// Each frame, and how many were lost before it.
    pub frames: Vec<(&'a PathBuf, usize)>,
    pub note: Option<String>,
}

pub(super) fn sequence(paths: &[PathBuf]) -> Result<Sequence<'_>> {
    let names: Vec<String> =
        paths.iter().map(|path| path.file_stem().unwrap_or_default().to_string_lossy().into()).collect();
    let Some(numbers) = sole_numbers(&names).map_or_else(|| counter(&names), |numbers| Ok(Some(numbers)))?
    else {
        return Ok(Sequence { frames: paths.iter().map(|path| (path, 0)).collect(), note: None });
    };
    let mut order: Vec<usize> = (0..paths.len()).collect();
    order.sort_by(|&a, &b| numbers[a].total_cmp(&numbers[b]));
    let gaps: Vec<f64> = order.windows(2).map(|pair| numbers[pair[1]] - numbers[pair[0]]).collect();
    if let Some(at) = gaps.iter().position(|gap| *gap == 0.0) {
        let cause = format!("two of its frames have the number of {}", quoted(&names[order[at]]));
        return Err(ReadError::ambiguous(cause, "Give one of each with a glob"));
    }
    let least = gaps.iter().copied().fold(f64::INFINITY, f64::min);
    // A name that is a time may have been rounded.
    let is_counted = gaps.iter().all(|gap| (gap / least - (gap / least).round()).abs() < 0.1)
        && gaps.iter().sum::<f64>() / least < 2.0 * paths.len() as f64;
    let is_uneven = !is_counted && gaps.iter().any(|gap| gap / least > 1.51);
    if is_uneven && numbers.iter().any(|number| number.fract() != 0.0) {
        let cause = "the numbers in its frames' names aren't evenly spaced";
        return Err(ReadError::ambiguous(cause, "Give a stretch of even ones with a glob"));
    }
    let skips = gaps.iter().map(|gap| if is_counted { (gap / least).round() as usize - 1 } else { 0 });
    let frames: Vec<_> = order.iter().map(|&at| &paths[at]).zip([0].into_iter().chain(skips)).collect();
    let note = match frames.iter().map(|(_, lost)| lost).sum() {
        0 => is_uneven.then(|| "the frames' numbers aren't evenly spaced, but were read as if so".to_owned()),
        lost => Some(format!("the numbers skip {}, read as empty", counted(lost, "frame"))),
    };
    Ok(Sequence { frames, note })
}

/// The number in each name, if they differ in nothing else.
fn sole_numbers(names: &[String]) -> Option<Vec<f64>> {
    let first = names.first()?.as_bytes();
    let shared = |(a, b): &(u8, &u8)| a == *b;
    let before = names.iter().map(|name| name.bytes().zip(first).take_while(shared).count()).min()?;
    let after =
        names.iter().map(|name| name.bytes().rev().zip(first.iter().rev()).take_while(shared).count());
    let digits_to = |end: usize| first[..end].iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
    let (mut start, mut after) = (before - digits_to(before), after.min()?);
    after -= first[first.len() - after..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let parts = |start: usize| -> Option<Vec<&str>> {
        names.iter().map(|name| name.get(start..name.len() - after)).collect()
    };
    if first[..start].ends_with(b".") && is_fraction(&parts(start)?) && digits_to(start - 1) > 0 {
        start -= 1 + digits_to(start - 1);
    }
    let numbers = parts(start)?.into_iter().map(|part| part.parse().ok().filter(|n: &f64| n.is_finite()));
    numbers.collect()
}

/// Whether what follows a point is a fraction, as in `0.05` and `0.1`, or a count, as in `run1.9` and `run1.10`.
fn is_fraction(parts: &[&str]) -> bool {
    parts.iter().any(|part| part.contains('e'))
        || !parts.iter().any(|part| part.len() > 1 && part.ends_with('0'))
            && parts.iter().any(|part| part.len() != parts[0].len())
}

/// Among the numbers in names that differ in several places, those that count the frames.
fn counter(names: &[String]) -> Result<Option<Vec<f64>>> {
    let numbers = |name: &String| -> Vec<f64> {
        name.split(|c: char| !c.is_ascii_digit()).filter_map(|digits| digits.parse().ok()).collect()
    };
    let fields: Vec<Vec<f64>> = names.iter().map(numbers).collect();
    if fields.iter().all(|own| *own == fields[0]) {
        return Ok(None);
    }
    if let Some(at) = fields.iter().position(Vec::is_empty) {
        let cause = format!("{} isn't numbered as the other frames are", quoted(&names[at]));
        return Err(ReadError::ambiguous(cause, "Give the frames with a glob"));
    }
    let columns = (0..fields.iter().map(Vec::len).min().unwrap_or(0))
        .map(|field| fields.iter().map(|own| own[field]).collect::<Vec<f64>>());
    let fall = |column: &Vec<f64>| column.windows(2).position(|pair| pair[1] <= pair[0]);
    let span = |column: &Vec<f64>| column[column.len() - 1] - column[0];
    let rising = columns.clone().filter(|column| fall(column).is_none());
    rising.min_by(|a, b| span(a).total_cmp(&span(b))).map(Some).ok_or_else(|| {
        let at = columns.filter_map(|column| fall(&column)).max().unwrap_or(0);
        let cause = format!("its frames are numbered from the start again after {}", quoted(&names[at]));
        ReadError::ambiguous(cause, "Give each run or colour a folder of its own, or a glob")
    })
}
