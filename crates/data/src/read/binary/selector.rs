//! The places of arrays within a file, such as `trials{3,2}` or `run(2).x`, and the patterns that pick them.

use std::fmt;
use std::ops::RangeInclusive;

use crate::read::error::{ReadError, Result, quoted};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Step {
    Name(String),
    /// Into a list of `count` cells or structs, or a row of a grid of cells. All are counted from 1.
    Index {
        row: usize,
        count: usize,
        column: Option<usize>,
        is_cell: bool,
    },
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Place {
    pub steps: Vec<Step>,
    /// The number of its run, in a format that has no lists.
    pub run: Option<usize>,
}

impl Place {
    pub fn and(&self, step: Step) -> Place {
        Place { steps: self.steps.iter().cloned().chain([step]).collect(), run: self.run }
    }

    pub fn named(&self, name: &str) -> Place {
        self.and(Step::Name(name.chars().take(256).map(|c| if c.is_control() { ' ' } else { c }).collect()))
    }

    /// The place of a cell, or of a struct, that is number `index` in a MATLAB array of this shape.
    pub fn element(&self, index: usize, shape: &[usize], is_cell: bool) -> Place {
        let (count, rows) = (shape.iter().product::<usize>(), shape.first().copied().unwrap_or(1));
        // A list is one of runs, and so are the rows of a grid of cells.
        self.and(if rows == 1 || rows == count || !is_cell {
            Step::Index { row: index + 1, count, column: None, is_cell }
        } else {
            Step::Index { row: index % rows + 1, count: rows, column: Some(index / rows + 1), is_cell }
        })
    }

    fn names(&self) -> impl DoubleEndedIterator<Item = &str> {
        self.steps
            .iter()
            .filter_map(|step| if let Step::Name(name) = step { Some(name.as_str()) } else { None })
    }

    /// The name of the struct or group that it is in.
    pub fn parent(&self) -> Option<&str> {
        self.names().nth_back(1)
    }

    /// The way to the struct or group that it is in.
    pub fn group(&self) -> &[Step] {
        &self.steps[..self.steps.iter().rposition(|step| matches!(step, Step::Name(_))).unwrap_or(0)]
    }

    /// Its group and those around that, the nearest first.
    pub fn groups(&self) -> impl Iterator<Item = &[Step]> {
        (0..=self.group().len()).rev().map(|depth| &self.steps[..depth])
    }

    /// The innermost name.
    pub fn name(&self) -> &str {
        self.names().next_back().unwrap_or_default()
    }

    /// The innermost name, with the column if it is in a grid of cells.
    pub fn name_and_column(&self) -> String {
        match self.steps.last() {
            Some(Step::Index { column: Some(column), .. }) => format!("{}_{column}", self.name()),
            _ => self.name().to_owned(),
        }
    }

    pub fn is_in_grid(&self) -> bool {
        matches!(self.steps.last(), Some(Step::Index { column: Some(_), .. }))
    }

    /// Which run it belongs to: for each list around it, the list's length and its place there.
    pub fn run(&self) -> Vec<(usize, usize)> {
        let index =
            |step: &Step| if let Step::Index { row, count, .. } = step { Some((*count, *row)) } else { None };
        let lists = self.steps.iter().filter_map(index).filter(|(count, _)| *count > 1);
        self.run.map(|run| (0, run)).into_iter().chain(lists).collect()
    }

    /// The pattern for it and its like in the other runs.
    pub fn family(&self) -> String {
        format!("{self:#}")
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (depth, step) in self.steps.iter().enumerate() {
            match step {
                Step::Name(name) => write!(f, "{}{name}", if depth == 0 { "" } else { "." })?,
                Step::Index { row, column, is_cell, .. } => {
                    let (open, close) = if *is_cell { ('{', '}') } else { ('(', ')') };
                    let row = if f.alternate() { ":".to_owned() } else { row.to_string() };
                    write!(
                        f,
                        "{open}{row}{}{close}",
                        column.map_or(String::new(), |column| format!(",{column}"))
                    )?;
                }
            }
        }
        Ok(())
    }
}

#[derive(Debug)]
enum Test {
    Name(String),
    Index(Vec<RangeInclusive<usize>>),
}

/// Picks the arrays at or below a place. Subscripts are MATLAB's: `3`, `1:4`, `2:end` or `:`.
#[derive(Debug)]
pub(crate) struct Pattern {
    pub text: String,
    tests: Vec<Test>,
}

impl Pattern {
    /// Parses patterns with commas between them.
    pub fn list(text: &str) -> Result<Vec<Pattern>> {
        let mut depth = 0i64;
        let at_comma = |c: char| {
            depth += i64::from("{(".contains(c)) - i64::from("})".contains(c));
            c == ',' && depth == 0
        };
        let parse = |text: &str| {
            let cause = format!("{} doesn't name a variable", quoted(text));
            let remedy = "Write --variable like x, run.x, trials{2} or trials{1:3,:}";
            let tests = tests(text).ok_or_else(|| ReadError::malformed(cause).remedy(remedy))?;
            Ok(Pattern { text: text.to_owned(), tests })
        };
        text.split(at_comma).map(str::trim).map(parse).collect()
    }

    pub fn matches(&self, place: &Place) -> bool {
        // A name may have points or brackets in it.
        let is_named = |step: &Step| matches!(step, Step::Name(name) if *name == self.text);
        if place.steps.first().is_some_and(is_named) || place.to_string() == self.text {
            return true;
        }
        let mut steps = place.steps.iter();
        self.tests.iter().all(|test| match test {
            Test::Name(wanted) => {
                // A subscript that is left out stands for all.
                let step = steps.find(|step| matches!(step, Step::Name(_)));
                matches!(step, Some(Step::Name(name)) if wanted == name || wanted == "*")
            }
            Test::Index(ranges) => match (steps.next(), &ranges[..]) {
                (Some(Step::Index { count: 1, column: Some(column), .. }), [columns]) => {
                    columns.contains(column)
                }
                (Some(Step::Index { row, .. }), [rows]) => rows.contains(row),
                (Some(Step::Index { row, column: Some(column), .. }), [rows, columns]) => {
                    rows.contains(row) && columns.contains(column)
                }
                (Some(Step::Index { row, .. }), [first, second]) => {
                    (first.contains(row) && second.contains(&1))
                        || (*first == (1..=1) && *second != (1..=1) && second.contains(row))
                }
                _ => false,
            },
        })
    }
}

fn tests(mut text: &str) -> Option<Vec<Test>> {
    let mut tests = Vec::new();
    while !text.is_empty() {
        if let Some(inside) = text.strip_prefix(['{', '(']) {
            let subscripts;
            (subscripts, text) = inside.split_once(['}', ')'])?;
            tests.push(Test::Index(subscripts.split(',').map(range).collect::<Option<_>>()?));
        } else {
            let name = text.strip_prefix(['.', '/']).unwrap_or(text);
            let end = name.find(['.', '/', '{', '(']).unwrap_or(name.len());
            tests.push(Test::Name(Some(&name[..end]).filter(|name| !name.is_empty())?.to_owned()));
            text = &name[end..];
        }
    }
    matches!(tests.first()?, Test::Name(_)).then_some(tests)
}

fn range(text: &str) -> Option<RangeInclusive<usize>> {
    match text.split_once(':').map(|(first, last)| (first.trim(), last.trim())) {
        Some(("", "")) => Some(1..=usize::MAX),
        Some((first, "end")) => Some(first.parse().ok()?..=usize::MAX),
        Some((first, last)) => Some(first.parse().ok()?..=last.parse().ok()?),
        None => text.trim().parse().ok().map(|only| only..=only),
    }
}
