//! Working out, from its first lines, how a table of text is written.

use std::collections::HashSet;

use super::cell::{self, Readings};
use super::fields::{self, Separator};
use super::look::{Look, Outline, column_looks, usual_width};
use super::records::{self, decode};
use super::stamp::{self, Order, Short};
use super::{encoding, foam, grace, header, labview};
use crate::clock::{self, Calendar, TimeName};
use crate::limits;
use crate::read::error::{ReadError, Result, no_rows, quoted, too_wide};
use crate::read::options::{Decimal, ReadOptions};
use crate::read::table::{Column, Heading, Kind, Role};

/// Everything that parsing the rows needs.
#[derive(Clone, Debug)]
pub(crate) struct Dialect {
    pub separator: Separator,
    pub dates: Option<Order>,
    /// The first date, if the first lines didn't show at which end its two-digit year is.
    pub unsettled: Option<Short>,
    /// The first date can be read in two ways, which does no harm for as long as it doesn't change.
    pub is_one_day: bool,
    pub columns: Vec<Spelling>,
    /// Whether every column holds bare numbers with a decimal point.
    pub is_plain: bool,
    /// A row with fewer fields is cut short.
    pub needed: usize,
    /// Whether a column tells the time, so that an empty row holds no place.
    pub timed: bool,
    /// The lines above the rows, which recur where files were joined.
    pub preamble: HashSet<Vec<u8>>,
    pub labview: bool,
    /// What stands for an empty cell, besides the usual words.
    pub missing: Vec<u8>,
}

/// How the cells of one column are written.
#[derive(Clone, Debug)]
pub(crate) struct Spelling {
    pub kind: Kind,
    /// `None` while no number has shown which it is.
    pub decimal: Option<Decimal>,
    /// What follows each number, if anything.
    pub unit: Vec<u8>,
    /// Whether brackets stand for a minus sign.
    pub has_brackets: bool,
}

pub(crate) struct Sniffed {
    pub dialect: Dialect,
    pub heading: Heading,
    /// How many lines come before the first row.
    pub start: usize,
}

/// The first complete lines of a text: enough to tell its dialect, if that much has been read.
pub(crate) struct Head<'a> {
    pub lines: Vec<&'a [u8]>,
    /// The position of each line, and of the end of the last.
    pub offsets: Vec<usize>,
    /// Lines that are mostly digits.
    pub numeric: usize,
    pub is_enough: bool,
}

impl Head<'_> {
    pub fn of(text: &[u8], ended: bool) -> Result<Head<'_>> {
        let mut head = Head { lines: Vec::new(), offsets: vec![0], numeric: 0, is_enough: ended };
        // A live input may have given only its first byte.
        if let Some(error) =
            encoding::refusal(&text[..text.len().min(1 << 10)]).filter(|_| ended || text.len() > 1)
        {
            return Err(error);
        }
        let mut counted = 0;
        for (line, end) in records::lines(text, ended) {
            head.lines.push(line);
            head.offsets.push(end);
            let digits = line.iter().filter(|byte| byte.is_ascii_digit()).count();
            if digits > 0 && fields::comment(line).is_none() {
                counted += 1;
                head.numeric +=
                    usize::from(digits > line.iter().filter(|byte| byte.is_ascii_alphabetic()).count());
            }
            if head.numeric >= 256 || counted >= 4096 || (counted >= 8 && end > 1 << 20) {
                head.is_enough = true;
                break;
            }
            if head.lines.len() > limits::PREAMBLE_LINES + counted || end > 8 * limits::LINE_BYTES {
                return Err(ReadError::limit("lines above the table", limits::PREAMBLE_LINES as u64));
            }
        }
        Ok(head)
    }
}

/// `separator` is given where the text was made from a sheet.
pub(crate) fn sniff(lines: &[&[u8]], separator: Option<Separator>, options: &ReadOptions) -> Result<Sniffed> {
    let missing = options.missing_word.as_deref().unwrap_or_default().trim().as_bytes().to_vec();
    let written: Vec<&[u8]> = lines.iter().copied().map(fields::without_comment).collect();
    let emptied: Vec<_> = written.iter().map(|line| fields::without_word(line, &missing)).collect();
    let lines = &emptied.iter().map(|line| &**line).collect::<Vec<_>>()[..];
    let is_labview = labview::is_labview(lines);
    let outline = if is_labview {
        labview::outline(lines, options)?
    } else {
        // Titles are at the top, so the later lines are the ones to go by.
        let mut tail: Vec<&[u8]> = lines.to_vec();
        tail.retain(|line| fields::comment(line).is_none() && line.iter().any(u8::is_ascii_digit));
        tail.drain(..tail.len().div_ceil(2).min(tail.len().checked_sub(1).ok_or_else(no_rows)?));
        match separator {
            Some(separator) => header::outline(lines, &tail, separator)?,
            None if foam::is_foam(lines, &tail) => foam::outline(lines, &tail)?,
            None => delimited(lines, &tail, options)?,
        }
    };
    let Outline { separator, decimal, mut heading, start } = outline;
    grace::name(&lines[..start], &mut heading.columns);
    let width = heading.columns.len();
    if width > limits::CHANNELS {
        return Err(too_wide());
    }
    let preamble: HashSet<Vec<u8>> = written[..start].iter().map(|line| line.to_vec()).collect();
    let is_row = |line: &&[u8]| {
        fields::comment(line).is_none()
            && !preamble.contains(*line)
            && !(is_labview && labview::is_header(line))
    };
    let rows: Vec<&[u8]> = lines[start..].iter().copied().filter(is_row).collect();
    let mut looks = column_looks(&rows, separator, width);
    for (look, _) in looks.iter_mut().zip(&heading.columns).filter(|(_, column)| column.role == Role::Aside) {
        *look = Look::Text;
    }
    let cells = |look: Look| {
        let looks = &looks;
        rows.iter()
            .flat_map(move |row| separator.split(row).take(width).enumerate())
            .filter(move |(at, _)| looks[*at] == look)
    };
    let quantities = || cells(Look::Quantity).filter_map(|(at, cell)| Some((at, cell::quantity(cell)?)));
    let numbers = || cells(Look::Number).chain(quantities().map(|(at, (number, _))| (at, number)));
    let decimals = match options.decimal.or(decimal) {
        Some(decimal) => vec![Some(decimal); width],
        None => find_decimals(numbers(), separator, width),
    };
    if separator == Separator::Byte(b';') || decimals.contains(&Some(Decimal::Comma)) {
        let doubtful = numbers().find(|(at, cell)| decimals[*at].is_none() && Readings::of(cell).differ());
        heading.notes.extend(doubtful.map(|(_, cell)| {
            format!(
                "read the point in {} as a decimal mark; if it groups thousands, give --decimal comma",
                quoted(&decode(cell))
            )
        }));
    }
    let mut units = vec![Vec::new(); width];
    for (at, (_, unit)) in quantities() {
        if units[at].is_empty() {
            units[at] = unit.to_vec();
            heading.columns[at].unit = Some(decode(unit).into_owned());
        }
    }
    if let Some((_, cell)) = cells(Look::Quantity).next() {
        heading.notes.push(format!("read cells such as {} as numbers", quoted(&decode(cell))));
    }
    // One number in brackets may be a doubtful reading. Several, and no minus sign, are the negative ones.
    let mut brackets = vec![Some(0); width];
    for (at, cell) in cells(Look::Number) {
        let count = brackets[at].filter(|_| !cell.starts_with(b"-"));
        brackets[at] = count.map(|count| count + usize::from(cell::bracketed(cell).is_some()));
    }
    if brackets.iter().any(|count| *count > Some(2)) {
        heading.notes.push("read numbers in brackets as negative".to_owned());
    }
    let stamps: Vec<&[u8]> = cells(Look::Stamp).map(|(_, cell)| cell).collect();
    let (dates, unsettled) = stamp::find_order(&stamps, options, &mut heading.notes);
    for (column, look) in heading.columns.iter_mut().zip(&looks) {
        column.kind = if matches!(look, Look::Stamp | Look::Text) { Kind::Text } else { Kind::Number };
    }
    for (at, cell) in cells(Look::Stamp) {
        match (&mut heading.columns[at].kind, stamp::parse(cell, dates).or_else(|| stamp::parse(cell, None)))
        {
            (kind @ Kind::Text, Some(stamp)) => {
                *kind = Kind::Stamp(Calendar { origin: stamp.seconds, style: stamp.style })
            }
            // Spreadsheets leave out the time at midnight.
            (Kind::Stamp(calendar), Some(stamp)) if calendar.style == clock::Style::Date => {
                calendar.style = stamp.style
            }
            _ => {}
        }
    }
    let tells_time = |column: &Column| {
        matches!(column.kind, Kind::Stamp(_)) || clock::time_name(&column.name) == TimeName::Yes
    };
    let first_stamps = cells(Look::Stamp).take(width).filter_map(|(_, cell)| stamp::parse(cell, dates));
    let is_one_day = options.is_time_relative && first_stamps.into_iter().any(|stamp| stamp.is_ambiguous);
    let columns: Vec<Spelling> = (heading.columns.iter().zip(decimals).zip(units).zip(brackets))
        .map(|(((column, decimal), unit), brackets)| Spelling {
            kind: column.kind,
            decimal,
            unit,
            has_brackets: brackets > Some(2),
        })
        .collect();
    let dialect = Dialect {
        separator,
        dates,
        unsettled,
        is_one_day,
        is_plain: columns
            .iter()
            .all(|column| column.kind == Kind::Number && column.decimal != Some(Decimal::Comma)),
        columns,
        // Rows may stop before a few columns of remarks, but can't be blown up into very wide ones.
        needed: looks
            .iter()
            .rposition(|look| look.is_value())
            .map_or(1, |last| last + 1)
            .max(width.saturating_sub(64)),
        timed: heading.columns.iter().any(tells_time),
        preamble,
        labview: is_labview,
        missing,
    };
    Ok(Sniffed { dialect, heading, start })
}

fn delimited(lines: &[&[u8]], tail: &[&[u8]], options: &ReadOptions) -> Result<Outline> {
    const TAB: Separator = Separator::Byte(b'\t');
    const COMMA: Separator = Separator::Byte(b',');
    // The separator that leaves the most text inside values. A tab also serves for a single column.
    let score = |separator: Separator| -> usize {
        let splits = |row: &&&[u8]| match separator.split(row).nth(1) {
            Some(_) => true,
            None => {
                separator == TAB && (row.starts_with(b"\"") || row.iter().all(|byte| !b", ".contains(byte)))
            }
        };
        let fields = tail.iter().take(32).filter(splits).flat_map(|row| separator.split(row).take(1024));
        fields.filter(|field| Look::of(field).is_value()).map(<[u8]>::len).sum()
    };
    let choices = [Separator::Spaces, COMMA, Separator::Byte(b'|'), Separator::Byte(b';'), TAB];
    let best = choices.into_iter().max_by_key(|&separator| score(separator)).unwrap_or(TAB);
    if best == Separator::Spaces && usual_width(tail, best)? == 1 {
        return header::outline(lines, tail, TAB);
    }
    // `1,5` is two columns, or one with a decimal comma.
    let one_column = tail.iter().all(|row| cell::number(row.trim_ascii(), Decimal::Comma).is_some());
    if best != COMMA || !one_column || options.decimal == Some(Decimal::Point) {
        return header::outline(lines, tail, best);
    }
    let is_named = |outline: &Outline| outline.heading.columns.iter().any(|column| !column.name.is_empty());
    if let Some(two) =
        header::outline(lines, tail, COMMA).ok().filter(is_named).filter(|_| options.decimal.is_none())
    {
        return Ok(two);
    }
    let mut one = header::outline(lines, tail, TAB)?;
    if !is_named(&one) && options.decimal.is_none() {
        let cause = format!("{} could be two columns, or one number", quoted(&decode(tail[0])));
        return Err(ReadError::ambiguous(cause, "Give --decimal point for two, or --decimal comma for one"));
    }
    one.heading
        .notes
        .extend(options.decimal.is_none().then(|| "read one column with decimal commas".to_owned()));
    Ok(one)
}

/// Each column's decimal mark: the one that more of its numbers need, or else the other columns' if they agree.
/// `1,234` shows nothing.
fn find_decimals<'a>(
    cells: impl Iterator<Item = (usize, &'a [u8])>,
    separator: Separator,
    width: usize,
) -> Vec<Option<Decimal>> {
    // Points, less commas.
    let mut leads = vec![0i64; width];
    for (at, cell) in cells {
        leads[at] += match Readings::of(cell) {
            Readings { point: Some(_), comma: None } => 1,
            Readings { point: None, comma: Some(_) } => -1,
            both => i64::from(both.differ() && separator == Separator::Byte(b',') && cell.contains(&b'.')),
        };
    }
    let mark = |lead: i64| (lead != 0).then_some(if lead > 0 { Decimal::Point } else { Decimal::Comma });
    let shared =
        mark(i64::from(leads.iter().any(|&lead| lead > 0)) - i64::from(leads.iter().any(|&lead| lead < 0)));
    leads.into_iter().map(|lead| mark(lead).or(shared)).collect()
}
