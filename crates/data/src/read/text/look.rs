//! What the fields and the columns of a text look like, before its dialect is known.

use std::collections::HashMap;

use super::cell::{self, Readings};
use super::fields::Separator;
use super::stamp;
use crate::limits;
use crate::read::error::{Result, too_wide};
use crate::read::options::Decimal;
use crate::read::table::Heading;

/// What a field looks like, before the dialect is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Look {
    Missing,
    Number,
    /// A number and its unit.
    Quantity,
    Stamp,
    Text,
}

impl Look {
    pub fn of(field: &[u8]) -> Look {
        if cell::is_missing(field) {
            Look::Missing
        } else if fast_float2::parse::<f64, _>(field).is_ok() || Readings::of(field).any().is_some() {
            Look::Number
        } else if stamp::parse(field, None).is_some() {
            Look::Stamp
        } else if cell::quantity(field).is_some() {
            Look::Quantity
        } else {
            Look::Text
        }
    }

    pub fn is_value(self) -> bool {
        matches!(self, Look::Number | Look::Quantity | Look::Stamp)
    }
}

/// Where a table's rows start and what its columns are called.
pub(crate) struct Outline {
    pub separator: Separator,
    pub decimal: Option<Decimal>,
    pub heading: Heading,
    pub start: usize,
}

/// What each column holds. A few numbers make it numbers, so that its other cells are reported, not skipped.
pub(crate) fn column_looks(rows: &[&[u8]], separator: Separator, width: usize) -> Vec<Look> {
    let mut counts = vec![[0u32; 5]; width];
    for row in rows {
        counts
            .iter_mut()
            .zip(separator.split(row))
            .for_each(|(counts, field)| counts[Look::of(field) as usize] += 1);
    }
    let look = |&[_, numbers, quantities, stamps, texts]: &[u32; 5]| match () {
        () if numbers + quantities + stamps + texts == 0 => Look::Missing,
        () if quantities > numbers && stamps + texts == 0 => Look::Quantity,
        () if 8 * numbers.max(stamps) < quantities + texts => Look::Text,
        () if numbers >= stamps => Look::Number,
        () => Look::Stamp,
    };
    counts.iter().map(look).collect()
}

/// The number of fields that most of `rows` have.
pub(crate) fn usual_width(rows: &[&[u8]], separator: Separator) -> Result<usize> {
    let mut votes = HashMap::<usize, usize>::new();
    for row in rows {
        *votes.entry(separator.split(row).take(limits::CHANNELS + 1).count()).or_default() += 1;
    }
    let width = votes.into_iter().max_by_key(|&(width, votes)| (votes, width)).map_or(0, |(width, _)| width);
    if width > limits::CHANNELS { Err(too_wide()) } else { Ok(width) }
}
