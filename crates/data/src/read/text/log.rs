//! A log that holds several tables among other lines, as LAMMPS and Gamry write them.
//!
//! The tables with one header are rewritten as one text. Every line stays a line, so that messages keep their numbers.

use std::collections::HashMap;
use std::ops::Range;

use super::fields::{self, Separator};
use super::look::Look;
use super::records;
use crate::clock::{self, TimeName};
use crate::read::error::{ReadError, Result, listed};
use crate::read::options::ReadOptions;

/// A longer text isn't held for a second look.
pub(crate) const BYTES: usize = 16 << 20;
/// Nor is one of more lines.
const LINES: usize = 1 << 20;
/// A wider line heads no table in a log.
const WIDEST: usize = 1024;

/// A header and the rows right below it.
struct Block {
    separator: Separator,
    names: Vec<String>,
    /// The lines of the names and the units, and those from there to the end of the rows.
    header: Range<usize>,
    body: Range<usize>,
    rows: usize,
    /// How many values the first row has.
    values: usize,
}

pub(crate) struct Log<'a> {
    lines: Vec<&'a [u8]>,
    /// The blocks of each header, in the order in which the headers first come.
    tables: Vec<Vec<Block>>,
    /// Whether the file says that it is a log, so that it isn't first tried as one table.
    pub is_declared: bool,
}

fn cells(line: &[u8], separator: Separator) -> Vec<&[u8]> {
    separator.split(line.trim_ascii_end()).take(WIDEST + 1).collect()
}

fn is_passed_over(line: &[u8]) -> bool {
    line.trim_ascii().is_empty() || fields::comment(line).is_some() || line.starts_with(b"WARNING")
}

fn starts_with_value(cells: &[&[u8]]) -> bool {
    cells.iter().find(|cell| !cell.is_empty()).is_some_and(|cell| Look::of(cell).is_value())
}

/// How many values a line has, if it is a row of this width.
fn row(line: &[u8], separator: Separator, width: usize) -> Option<usize> {
    let cells = cells(line, separator);
    (cells.len() == width && starts_with_value(&cells))
        .then(|| cells.iter().filter(|cell| Look::of(cell).is_value()).count())
}

impl Block {
    /// The block whose names are on line `first`.
    fn at(lines: &[&[u8]], first: usize, separator: Separator, is_declared: bool) -> Option<Block> {
        let words = |at: usize| {
            let cells = cells(lines.get(at).filter(|line| !is_passed_over(line))?, separator);
            (!cells.iter().any(|cell| Look::of(cell).is_value())).then_some(cells)
        };
        let names: Vec<String> = words(first)?.into_iter().map(fields::name).collect();
        let width = Some(names.len()).filter(|width| (2..=WIDEST).contains(width))?;
        // Any two words could interrupt one table, and pass for the header of another.
        if !is_declared && names.iter().all(|name| clock::time_name(name) == TimeName::No) {
            return None;
        }
        let start = first + 1 + usize::from(words(first + 1).is_some_and(|units| units.len() == width));
        let values = row(lines.get(start)?, separator, width).filter(|values| *values > 1)?;
        let mut block = Block { separator, names, header: first..start, body: start..start, rows: 0, values };
        for (at, line) in lines.iter().enumerate().skip(start).filter(|(_, line)| !is_passed_over(line)) {
            let cells = cells(line, separator);
            // A damaged row stays in, to be reported.
            if !starts_with_value(&cells) {
                break;
            }
            (block.body.end, block.rows) = (at + 1, block.rows + 1);
        }
        Some(block)
    }
}

impl<'a> Log<'a> {
    /// `None` if the text is no more than one table.
    pub fn of(text: &'a [u8]) -> Option<Log<'a>> {
        const SEPARATORS: [Separator; 4] =
            [Separator::Byte(b'\t'), Separator::Byte(b';'), Separator::Byte(b','), Separator::Spaces];
        let all = || records::lines(text, true).map(|(line, _)| line);
        let is_declared =
            all().next().is_some_and(|line| line.starts_with(b"LAMMPS (") || line.trim_ascii() == b"EXPLAIN");
        let starts = all().filter_map(|line| line.iter().find(|byte| !b" \t\"-".contains(byte)));
        let resumes = starts.skip_while(|byte| !byte.is_ascii_digit()).any(u8::is_ascii_alphabetic);
        if !(is_declared || resumes) || all().nth(LINES).is_some() {
            return None;
        }
        let (lines, mut blocks, mut at) = (all().collect::<Vec<_>>(), Vec::new(), 0);
        while at < lines.len() {
            let block =
                SEPARATORS.iter().find_map(|&separator| Block::at(&lines, at, separator, is_declared));
            at = block.as_ref().map_or(at + 1, |block| block.body.end);
            blocks.extend(block);
        }
        if blocks.len() < if is_declared { 1 } else { 2 } {
            return None;
        }
        let (mut tables, mut numbers) = (Vec::<Vec<Block>>::new(), HashMap::new());
        for block in blocks {
            let units: Vec<&[u8]> = lines[block.header.clone()].iter().skip(1).copied().collect();
            let number = *numbers.entry((block.names.clone(), units)).or_insert(tables.len());
            tables.resize_with(tables.len().max(number + 1), Vec::new);
            tables[number].push(block);
        }
        Some(Log { lines, tables, is_declared })
    }

    /// The most rows that stand under one header.
    pub fn most_rows(&self) -> usize {
        self.tables.iter().map(|table| table.iter().map(|block| block.rows).sum()).max().unwrap_or(0)
    }

    /// The number from 0 of the table that `--variable` asks for.
    pub fn asked(&self, options: &ReadOptions) -> Option<usize> {
        let number = options.variable.as_deref()?.parse::<usize>().ok()?.checked_sub(1)?;
        (number < self.tables.len()).then_some(number)
    }

    fn choose(&self, options: &ReadOptions) -> Result<usize> {
        // A single row is a summary, and Gamry records the open circuit before the experiment itself.
        let is_main = |&number: &usize| {
            let table = &self.tables[number];
            let title = self.lines[..table[0].header.start].last();
            table.iter().any(|block| block.rows > 1)
                && !title.is_some_and(|title| title.starts_with(b"OCVCURVE"))
        };
        let main: Vec<usize> = (0..self.tables.len()).filter(is_main).collect();
        match (self.asked(options), &main[..]) {
            (Some(number), _) | (None, &[number]) => Ok(number),
            _ if self.tables.len() == 1 => Ok(0),
            _ => {
                let cause = format!("it holds tables with different columns: {}", self.contents(None));
                Err(ReadError::ambiguous(cause, "Give the number of one with --variable"))
            }
        }
    }

    fn contents(&self, but: Option<usize>) -> String {
        let others = self.tables.iter().enumerate().filter(|(number, _)| Some(*number) != but);
        listed(others.map(|(number, table)| {
            format!(
                "{} (line {}): {}",
                number + 1,
                table[0].header.start + 1,
                table[0].names.join(" ").trim()
            )
        }))
    }

    /// The text of one table, and a note on the rest. `None` if some of its rows stand under no header.
    pub fn table(&self, options: &ReadOptions) -> Result<Option<(Vec<u8>, String)>> {
        let number = self.choose(options)?;
        let (table, first) = (&self.tables[number], &self.tables[number][0]);
        let mut is_placed = vec![false; self.lines.len()];
        self.tables
            .iter()
            .flatten()
            .for_each(|block| is_placed[block.header.start..block.body.end].fill(true));
        let mut loose = (first.body.end..self.lines.len()).filter(|&at| !is_placed[at]);
        if loose.any(|at| row(self.lines[at], first.separator, first.names.len()) >= Some(first.values)) {
            return Ok(None);
        }
        let mut kept: Vec<&[u8]> = vec![b"#"; self.lines.len()];
        for block in table {
            kept[block.header.clone()].copy_from_slice(&self.lines[first.header.clone()]);
            for at in block.body.clone().filter(|&at| !is_passed_over(self.lines[at])) {
                kept[at] = self.lines[at];
            }
        }
        kept.push(b"");
        let note = if self.tables.len() > 1 {
            format!("skipped the other tables (see --variable): {}", self.contents(Some(number)))
        } else {
            format!(
                "read only the rows under the header on line {}, and under its repeats",
                first.header.start + 1
            )
        };
        Ok(Some((kept.join(&b'\n'), note)))
    }
}
