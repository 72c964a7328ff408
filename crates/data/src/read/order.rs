//! Tables that have their newest row first.

use super::array::Store;
use super::error::Result;
use super::options::ReadOptions;
use super::table::Table;
use super::timing;

/// Fewer falling numbers than this may be anything. Dates leave no doubt.
const FEWEST_STEPS: usize = 7;
/// Values that are turned round at a time.
const BLOCK_VALUES: usize = 1 << 17;

/// Whether the clock falls throughout. `--dt` takes the place of its stamps, but doesn't change their order.
fn is_newest_first(table: &Table, options: &ReadOptions) -> Result<bool> {
    let sample = table.sample()?;
    let options = ReadOptions { dt: None, ..options.clone() };
    let timing = timing::find(&table.heading, &sample, &options, &mut Vec::new());
    let Some(timing) = timing.ok().filter(|timing| timing.stamps.are_read()) else { return Ok(false) };
    let (mut falls, mut rises) = (0, 0);
    for rows in &sample {
        let stamps: Vec<f64> = rows.chunks_exact(table.width()).map(|row| timing.stamps.of(0, row)).collect();
        falls += stamps.windows(2).filter(|pair| pair[1] < pair[0]).count();
        rises += stamps.windows(2).filter(|pair| pair[1] > pair[0]).count();
    }
    let is_dated = timing.clock.is_some_and(|clock| clock.calendar.is_some());
    Ok(falls >= if is_dated { 2 } else { FEWEST_STEPS } && falls >= 9 * rises)
}

/// The table with its earliest row first.
pub(crate) fn oldest_first(table: Table, options: &ReadOptions, store: &mut Store) -> Result<Table> {
    if table.rows() < 2 || table.heading.step.is_some() || !is_newest_first(&table, options)? {
        return Ok(table);
    }
    let (rows, width) = (table.rows(), table.width());
    let (mut sink, mut buffer, block) = (store.sink(), Vec::new(), (BLOCK_VALUES / width).max(1));
    for first in (0..rows).step_by(block).rev() {
        let values = table.read(first..rows.min(first + block), &mut buffer)?;
        sink.push(&values.rchunks_exact(width).flatten().copied().collect::<Vec<f64>>())?;
    }
    let restarts = table.restarts.iter().rev().map(|row| rows.saturating_sub(*row)).collect();
    let mut turned = Table { arrays: vec![sink.into_rows(width)], restarts, ..table };
    turned
        .heading
        .notes
        .push("read the rows from the last to the first, since the newest is at the top".to_owned());
    Ok(turned)
}
