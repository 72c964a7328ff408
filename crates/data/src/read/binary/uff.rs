//! Universal files, whose data sets of type 58 and 58b hold one function each. Those of time are channels.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, BufRead, Read};

use super::bundle::{self, Leaf};
use super::selector::{Pattern, Place};
use super::tensor::{Order, Tensor};
use super::uff_names::{self, Label, unit};
use crate::clock::{self, Interval};
use crate::limits;
use crate::read::array::Store;
use crate::read::error::{ReadError, Result, listed};
use crate::read::options::{Decimal, ReadOptions};
use crate::read::scalar::{Class, Scalar, read_numbers};
use crate::read::table::{Column, Grid, Kind, Table};
use crate::read::text::cell;

/// The line before and after each data set.
const MARK: &[u8] = b"    -1";
/// Lines have 80 characters, though some writers add a few.
const LINE_BYTES: u64 = 1024;

fn damaged(detail: &str) -> ReadError {
    ReadError::damaged("UFF", detail)
}

pub(crate) fn is_uff(head: &[u8]) -> bool {
    let mut lines = head.split(|byte| *byte == b'\n').map(<[u8]>::trim_ascii_end);
    // A column of whole numbers could start in the same way, but would go on so.
    lines.next() == Some(MARK)
        && lines
            .next()
            .is_some_and(|line| line.starts_with(b"  ") && number(line, 0..6).is_some_and(|kind| kind > 0.0))
        && lines.take(12).any(|line| line.len() > 12 || line.iter().any(u8::is_ascii_alphabetic))
}

/// A wider field that holds -1 is none.
fn is_mark(line: &[u8]) -> bool {
    line.len() <= MARK.len() && line.trim_ascii() == b"-1"
}

fn field(line: &[u8], columns: std::ops::Range<usize>) -> &[u8] {
    line.get(columns.start..columns.end.min(line.len())).unwrap_or_default().trim_ascii()
}

pub(super) fn number(line: &[u8], columns: std::ops::Range<usize>) -> Option<f64> {
    cell::number(field(line, columns), Decimal::Point)
}

/// The numbers on a line, which have no space between them where a sign fills it.
fn numbers(line: &[u8]) -> impl Iterator<Item = Option<f64>> {
    let words = line.split(u8::is_ascii_whitespace);
    let fields = words
        .flat_map(|word| word.chunk_by(|before, byte| !(b"+-".contains(byte) && before.is_ascii_digit())));
    fields.map(
        |field| if cell::is_missing(field) { Some(f64::NAN) } else { cell::number(field, Decimal::Point) },
    )
}

/// The next line without its end. `None` at the end of the file.
fn line(input: &mut impl BufRead) -> Result<Option<Vec<u8>>> {
    let mut line = Vec::new();
    match input.by_ref().take(LINE_BYTES).read_until(b'\n', &mut line)? as u64 {
        0 => Ok(None),
        LINE_BYTES => Err(damaged("a line is too long")),
        _ => Ok(Some(line.trim_ascii_end().to_vec())),
    }
}

fn needed(input: &mut impl BufRead) -> Result<Vec<u8>> {
    line(input)?.ok_or_else(|| damaged("a data set ends early"))
}

pub(crate) fn read(mut input: impl BufRead, options: &ReadOptions, store: &mut Store) -> Result<Vec<Table>> {
    let (mut histories, mut others) = (Vec::new(), Vec::new());
    while let Some(mark) = line(&mut input)? {
        if !is_mark(&mark) {
            continue;
        }
        let kind = needed(&mut input)?;
        if number(&kind, 0..6) == Some(58.0) {
            let records = (0..11).map(|_| needed(&mut input)).collect::<Result<Vec<_>>>()?;
            let label = Label::of(&records);
            let count = histories.len();
            match function(&mut input, &kind, &records, store)? {
                Ok(history) => histories.push((label, history)),
                Err(what) => {
                    others.push(Leaf { place: Place::default().named(&label.point), tensor: Err(what) })
                }
            }
            if histories.len() + others.len() > limits::ARRAYS {
                return Err(ReadError::limit("arrays", limits::ARRAYS as u64));
            }
            if is_binary(&kind) && histories.len() > count {
                // Some writers state one precision and use another, which only the end shows.
                if pass_binary(&mut input)? < size_of::<f64>() {
                    continue;
                }
                let cause = "a binary function is longer than its header says";
                return Err(ReadError::unsupported(cause, "Export it in double precision, or as text"));
            }
        }
        if is_binary(&kind) {
            pass_binary(&mut input)?;
        } else {
            while !is_mark(&needed(&mut input)?) {}
        }
    }
    let (names, note) = uff_names::channels(&histories.iter().map(|(label, _)| label).collect::<Vec<_>>());
    let mut leaves =
        leaves(names.into_iter().zip(histories.into_iter().map(|(_, history)| history)), options)?;
    leaves.append(&mut others);
    let mut tables = bundle::tables(&leaves, options)?;
    if let Some(table) = tables.first_mut() {
        table.heading.notes.extend(note);
    }
    Ok(tables)
}

/// The channels, and for each run that is unevenly spaced the times that its chosen ones share.
fn leaves(
    named: impl Iterator<Item = ((String, usize), History)>,
    options: &ReadOptions,
) -> Result<Vec<Leaf>> {
    let patterns = options.variable.as_deref().map(Pattern::list).transpose()?;
    let (mut leaves, mut clocks) = (Vec::new(), HashMap::new());
    for ((name, run), History { values, times }) in named {
        let place = |name: &str| Place { run: Some(run), ..Place::default().named(name) };
        if patterns.as_ref().is_none_or(|patterns| patterns.iter().any(|own| own.matches(&place(&name)))) {
            let digest = times.as_ref().map(|(_, digest)| *digest);
            let (first, shared) = clocks.entry(run).or_insert_with(|| {
                leaves.extend(times.map(|(times, _)| Leaf { place: place("time"), tensor: Ok(times) }));
                (name.clone(), digest)
            });
            if *shared != digest {
                let cause = format!("{} weren't sampled at the same instants", listed([&*first, &name]));
                return Err(ReadError::ambiguous(cause, "Name the ones that were with --variable"));
            }
        }
        leaves.push(Leaf { place: place(&name), tensor: Ok(values) });
    }
    Ok(leaves)
}

fn is_binary(kind: &[u8]) -> bool {
    kind.get(6).is_some_and(|form| form.eq_ignore_ascii_case(&b'b'))
}

/// Reads past the mark that ends a binary data set, which needn't start a line. Counts the bytes before it but spaces.
fn pass_binary(input: &mut impl BufRead) -> Result<usize> {
    let (mut last, mut filled) = ([0; 4], 0usize);
    for byte in input.bytes() {
        last = [last[1], last[2], last[3], byte?];
        filled += usize::from(!last[3].is_ascii_whitespace());
        if last[2..] == *b"-1" && (filled == 2 || last[..2] == *b"  ") {
            return Ok(filled - 2);
        }
    }
    Err(damaged("a data set ends early"))
}

/// A function of time.
struct History {
    values: Tensor,
    /// If they are unevenly spaced, with a digest to tell them by.
    times: Option<(Tensor, u64)>,
}

/// A function of time, or what it is instead.
fn function(
    input: &mut impl BufRead,
    kind: &[u8],
    records: &[Vec<u8>],
    store: &mut Store,
) -> Result<Result<History, &'static str>> {
    let form: Option<Vec<f64>> = numbers(&records[6]).take(5).collect();
    let Some(&[ordinate, count, spacing, start, step]) = form.as_deref() else {
        return Err(damaged("a function's form"));
    };
    if !(0.0..=limits::VALUES as f64).contains(&count) {
        return Err(ReadError::limit("values in an array", limits::VALUES));
    }
    let binary = is_binary(kind).then(|| (number(kind, 7..13), number(kind, 13..19), number(kind, 31..43)));
    let is_time = matches!(number(&records[5], 0..5), Some(0.0 | 1.0))
        && matches!(number(&records[7], 0..10), Some(0.0 | 1.0 | 17.0))
        && !unit(&records[7]).is_some_and(|unit| unit.to_lowercase().ends_with("hz"));
    let is_even = spacing == 1.0;
    let what = match binary {
        _ if !is_time => Some("no function of time"),
        _ if ![2.0, 4.0].contains(&ordinate) => Some("complex"),
        Some((_, format, _)) if format != Some(2.0) => Some("in a binary form that isn't read"),
        _ => None,
    };
    if let Some(what) = what {
        // Some writers state half the bytes of complex numbers.
        let bytes =
            count * [4.0, 0.0, 8.0, 8.0, 16.0].get((ordinate as usize).wrapping_sub(2)).unwrap_or(&0.0);
        let bytes = binary.map_or(0.0, |(.., stated)| bytes.max(stated.unwrap_or(0.0)));
        io::copy(&mut input.take(bytes as u64), &mut io::sink())?;
        return Ok(Err(what));
    }

    let (mut sink, total) = (store.sink(), count as u64 * if is_even { 1 } else { 2 });
    let (mut times, mut values, mut seen) = (Vec::new(), Vec::new(), 0);
    let mut take = |piece: &[f64]| {
        values.clear();
        for &value in piece {
            if is_even || seen % 2 == 1 { &mut values } else { &mut times }.push(value);
            seen += 1;
        }
        if times.len() > limits::CHUNK_BYTES / 8 {
            return Err(ReadError::limit("uneven time stamps", limits::CHUNK_BYTES as u64 / 8));
        }
        sink.push(&values)
    };
    if let Some((order, _, stated)) = binary {
        let scalar =
            Scalar { class: Class::Float, bytes: 2 * ordinate as usize, big_endian: order == Some(2.0) };
        // The standard gives uneven times single precision, and pyuff gives them that of the values.
        if !is_even && ordinate == 4.0 && stated == Some(12.0 * count) {
            for _ in 0..count as u64 {
                read_numbers(input, Scalar { bytes: 4, ..scalar }, 1, &mut take)?;
                read_numbers(input, scalar, 1, &mut take)?;
            }
        } else {
            read_numbers(input, scalar, total, take)?;
        }
    } else {
        let mut left = total as usize;
        while left > 0 {
            let line = Some(needed(input)?)
                .filter(|line| line != MARK)
                .ok_or_else(|| damaged("a function ends early"))?;
            let piece: Vec<f64> = numbers(&line)
                .take(left)
                .collect::<Option<_>>()
                .ok_or_else(|| damaged("a value that is no number"))?;
            left -= piece.len();
            take(&piece)?;
        }
    }
    let vector = |cells, unit| Tensor {
        column: Column { unit, ..Column::new("", Kind::Number) },
        ..Tensor::new(cells, vec![count as usize], Order::C)
    };
    let seconds_per_unit = unit(&records[7]).map_or(Some(1.0), |unit| clock::seconds_per_unit(&unit));
    let grid = (is_even && step > 0.0 && (start + step).is_finite())
        .then_some(Grid { start, step: Interval { value: step, seconds_per_unit } });
    let values = Tensor { grid, ..vector(sink.finish(), unit(&records[8])) };
    let (mut sink, mut digest) = (store.sink(), DefaultHasher::new());
    sink.push(&times)?;
    times.iter().for_each(|time| digest.write_u64(time.to_bits()));
    let times = vector(sink.finish(), unit(&records[7]).or(Some("s".to_owned())));
    Ok(Ok(History { values, times: (!is_even).then(|| (times, digest.finish())) }))
}
