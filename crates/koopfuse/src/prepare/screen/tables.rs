//! The screen for joint tables, which are held in memory.

use std::borrow::Cow;

use koopfuse_data::{Recording, RowSource, StampScreen, StrayStamp};

use super::Mended;
use super::copies::{Fingerprint, Identity, distinct};
use super::padding::{Padded, Zeros};
use super::stamps::Strays;
use crate::error::{Error, Result};
use crate::prepare::joint::Located;
use crate::prepare::set::Prepared;

/// A mended table, with the columns of each set that it holds.
pub(crate) type Screened<'a> = (Cow<'a, Recording>, Vec<(usize, Vec<usize>)>);

/// Each distinct table, without its stray rows and with empty cells for its padding.
pub(crate) fn screen<'a>(tables: &[Located<'a>], sets: &[Prepared]) -> Result<(Vec<Screened<'a>>, Mended)> {
    let identities: Vec<Identity> = tables.iter().map(identity).collect();
    let (is_kept, copies) = distinct(&identities);
    let (mut screened, mut mended) = (Vec::new(), Mended { copies, ..Mended::default() });
    for ((table, held), _) in tables.iter().zip(is_kept).filter(|(_, is_kept)| *is_kept) {
        let (strays, mut named) = (StampScreen::strays(table.time().unwrap_or_default()), Strays::default());
        named.extend(table.stray_stamps());
        named.extend(&strays);
        mended.strays.extend((named.count > 0).then(|| (table.label().to_owned(), named)));

        let mut padded: Vec<usize> = held
            .iter()
            .flat_map(|(set, columns)| sets[*set].codec.padded.iter().map(|&own| columns[own]))
            .collect();
        for column in padded_columns(table) {
            if !padded.contains(&column) && held.iter().any(|(_, columns)| columns.contains(&column)) {
                let (label, channel) = (table.label().to_owned(), table.channels()[column].clone());
                mended.padded.push(Padded { label, recordings: 1, channel });
                padded.push(column);
            }
        }
        screened.push((without(table, &strays, &padded)?, held.clone()));
    }
    mended.strays.sort_by(|a, b| a.0.cmp(&b.0));
    mended.padded.sort();
    Ok((screened, mended))
}

fn identity<'a>((table, held): &Located<'a>) -> Identity<'a> {
    let names =
        held.iter().flat_map(|(set, columns)| (0..columns.len()).map(move |own| format!("{set}.{own}")));
    let mut fingerprint = Fingerprint::new(names);
    for row in (0..table.rows()).map(|row| table.row(row)) {
        fingerprint.push(held.iter().flat_map(|(_, columns)| columns).map(|&column| row[column]));
    }
    let start = table.time().and_then(<[f64]>::first).copied().unwrap_or(f64::INFINITY);
    Identity { fingerprint: Some(fingerprint.finish()), label: table.label(), start }
}

/// Separate instants have no pace, and so show no padding.
fn padded_columns(table: &Recording) -> Vec<usize> {
    let mut zeros = Zeros::new(table.channels().len());
    (0..table.time().map_or(0, <[f64]>::len)).for_each(|row| zeros.push(table.row(row)));
    zeros.finish().into_iter().filter(|(_, own)| own.is_padding()).map(|(column, _)| column).collect()
}

fn without<'a>(table: &'a Recording, strays: &[StrayStamp], padded: &[usize]) -> Result<Cow<'a, Recording>> {
    if strays.is_empty() && padded.is_empty() {
        return Ok(Cow::Borrowed(table));
    }
    let rows =
        (0..table.rows()).filter(|row| strays.binary_search_by_key(&(row + 1), |own| own.row).is_err());
    let mut values: Vec<f64> = rows.clone().flat_map(|row| table.row(row)).copied().collect();
    for row in values.chunks_exact_mut(table.channels().len()) {
        for &column in padded {
            row[column] = if row[column] == 0.0 { f64::NAN } else { row[column] };
        }
    }
    let time = table.time().map(|time| rows.map(|row| time[row]).collect());
    let mended = Recording::new(table.label(), table.channels().to_vec(), time, values)
        .map_err(|error| Error::Read(error.into()))?;
    Ok(Cow::Owned(mended.with_seconds_per_time_unit(table.seconds_per_time_unit())))
}
