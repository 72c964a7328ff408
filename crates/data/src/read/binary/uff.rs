//! Universal files, whose data sets of type 58 and 58b hold one function each. Those of time are channels.

use std::collections::HashMap;
use std::io::{self, BufRead, Read};

use super::bundle::{self, Leaf};
use super::selector::Place;
use super::tensor::{Order, Tensor};
use crate::clock::{self, Interval};
use crate::limits;
use crate::read::array::Store;
use crate::read::error::{ReadError, Result};
use crate::read::options::{Decimal, ReadOptions};
use crate::read::scalar::{Class, Scalar, read_numbers};
use crate::read::table::{Column, Grid, Kind, Table};
use crate::read::text::cell;
use crate::read::text::records::decode;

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

fn number(line: &[u8], columns: std::ops::Range<usize>) -> Option<f64> {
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
    let (mut leaves, mut uses, mut clocks) = (Vec::new(), HashMap::<String, usize>::new(), HashMap::new());
    while let Some(mark) = line(&mut input)? {
        if !is_mark(&mark) {
            continue;
        }
        let kind = needed(&mut input)?;
        if number(&kind, 0..6) == Some(58.0) {
            let records = (0..11).map(|_| needed(&mut input)).collect::<Result<Vec<_>>>()?;
            let name = name(&records);
            // A point that comes again was measured again.
            let run = *uses.entry(name.clone()).and_modify(|count| *count += 1).or_default();
            let place = |name: &str| Place { run: Some(run), ..Place::default().named(name) };
            let (tensor, time) = function(&mut input, &kind, &records, store)?;
            leaves.push(Leaf { place: place(&name), tensor });
            if let Some((time, sum)) = time
                && clocks.insert(run, sum) != Some(sum)
            {
                leaves.push(Leaf { place: place("time"), tensor: Ok(time) });
            }
            if leaves.len() > limits::ARRAYS {
                return Err(ReadError::limit("arrays", limits::ARRAYS as u64));
            }
        }
        while !is_mark(&needed(&mut input)?) {}
    }
    bundle::tables(&leaves, options)
}

/// A channel is called after its point and direction, such as `tip_12_z`, or else its title.
fn name(records: &[Vec<u8>]) -> String {
    let text = |bytes: &[u8]| {
        Some(decode(bytes.trim_ascii()).into_owned()).filter(|text| !["", "NONE"].contains(&&**text))
    };
    let (point, direction) =
        (number(&records[5], 41..51).unwrap_or(0.0), number(&records[5], 51..55).unwrap_or(0.0));
    let entity = text(field(&records[5], 31..41));
    if point == 0.0 {
        return text(&records[0]).or(entity).unwrap_or("c".to_owned());
    }
    let axis = ["", "_x", "_y", "_z", "_rx", "_ry", "_rz"].get(direction.abs() as usize).unwrap_or(&"");
    format!(
        "{}_{point}{}{axis}",
        entity.as_deref().unwrap_or("node"),
        if direction < 0.0 { "_minus" } else { "" }
    )
}

/// A function's values or what it is instead, and if it is unevenly spaced its times, with a sum to tell them by.
type Function = (Result<Tensor, &'static str>, Option<(Tensor, f64)>);

fn function(
    input: &mut impl BufRead,
    kind: &[u8],
    records: &[Vec<u8>],
    store: &mut Store,
) -> Result<Function> {
    let form: Option<Vec<f64>> = numbers(&records[6]).take(5).collect();
    let Some(&[ordinate, count, spacing, start, step]) = form.as_deref() else {
        return Err(damaged("a function's form"));
    };
    if !(0.0..=limits::VALUES as f64).contains(&count) {
        return Err(ReadError::limit("values in an array", limits::VALUES));
    }
    let binary = (kind.get(6) == Some(&b'b'))
        .then(|| (number(kind, 7..13), number(kind, 13..19), number(kind, 31..43)));
    let is_time = matches!(number(&records[5], 0..5), Some(0.0 | 1.0))
        && matches!(number(&records[7], 0..10), Some(0.0 | 1.0 | 17.0));
    let is_even = spacing == 1.0;
    let what = match binary {
        _ if !is_time => Some("no function of time"),
        _ if ![2.0, 4.0].contains(&ordinate) => Some("complex"),
        Some((_, format, _)) if format != Some(2.0) || (ordinate == 4.0 && !is_even) => {
            Some("in a binary form that isn't read")
        }
        _ => None,
    };
    if let Some(what) = what {
        // Some writers state half the bytes of complex numbers.
        let bytes =
            count * [4.0, 0.0, 8.0, 8.0, 16.0].get((ordinate as usize).wrapping_sub(2)).unwrap_or(&0.0);
        let bytes = binary.map_or(0.0, |(.., stated)| bytes.max(stated.unwrap_or(0.0)));
        io::copy(&mut input.take(bytes as u64), &mut io::sink())?;
        return Ok((Err(what), None));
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
    if let Some((order, ..)) = binary {
        let scalar =
            Scalar { class: Class::Float, bytes: 2 * ordinate as usize, big_endian: order == Some(2.0) };
        read_numbers(input, scalar, total, take)?;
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
    let unit = |record: &[u8]| {
        Some(decode(field(record, 47..68)).into_owned()).filter(|unit| !["", "NONE"].contains(&&**unit))
    };
    let vector = |cells, unit| Tensor {
        column: Column { unit, ..Column::new("", Kind::Number) },
        ..Tensor::new(cells, vec![count as usize], Order::C)
    };
    let seconds_per_unit = unit(&records[7]).map_or(Some(1.0), |unit| clock::seconds_per_unit(&unit));
    let grid = (is_even && step > 0.0 && (start + step).is_finite())
        .then_some(Grid { start, step: Interval { value: step, seconds_per_unit } });
    let tensor = Tensor { grid, ..vector(sink.finish(), unit(&records[8])) };
    let mut sink = store.sink();
    sink.push(&times)?;
    let time = vector(sink.finish(), unit(&records[7]).or(Some("s".to_owned())));
    Ok((Ok(tensor), (!is_even).then(|| (time, times.iter().sum()))))
}
