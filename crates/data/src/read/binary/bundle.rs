//! From the named arrays of a file to tables: which are runs, which clocks, which channels.

use std::collections::{BTreeMap, HashSet};

use super::clocks::{self, StatedSteps, has_time_name, names_time};
use super::selector::{Pattern, Place, Step};
use super::tensor::{Order, Tensor};
use crate::clock::{self, TimeName};
use crate::limits;
use crate::read::error::{ReadError, Result, counted, listed, quoted};
use crate::read::options::{ReadOptions, Samples, TimeColumn};
use crate::read::table::{Column, Grid, Heading, Role, Steps, Table};

#[derive(Clone, Debug)]
pub(crate) struct Leaf {
    pub place: Place,
    /// Or what it is instead, such as "complex".
    pub tensor: Result<Tensor, &'static str>,
}

pub(crate) type Found<'a> = (&'a Place, &'a Tensor);

pub(crate) fn tables(leaves: &[Leaf], options: &ReadOptions) -> Result<Vec<Table>> {
    let steps = StatedSteps::new(leaves);
    let leaves = &*clocks::mark_channels(leaves, &steps);
    let numeric = leaves.iter().filter_map(|leaf| Some((&leaf.place, leaf.tensor.as_ref().ok()?)));
    let arrays: Vec<Found<'_>> = numeric.filter(|(_, tensor)| tensor.count() > 1).collect();
    let patterns = options.variable.as_deref().map(Pattern::list).transpose()?;
    let is_absent = |pattern: &&Pattern| !arrays.iter().any(|(place, _)| pattern.matches(place));
    if let Some(pattern) = patterns.iter().flatten().find(is_absent) {
        let cause = match leaves.iter().find(|leaf| pattern.matches(&leaf.place)) {
            Some(Leaf { place, tensor: Err(what) }) => format!("{} is {what}", quoted(&place.to_string())),
            _ => format!("it has no array {}", quoted(&pattern.text)),
        };
        return Err(ReadError::missing(
            format!("{cause}; it holds {}", contents(leaves)),
            "Name a real array with --variable",
        ));
    }
    let rank = |place: &Place| {
        patterns
            .as_ref()
            .map_or(Some(0), |patterns| patterns.iter().position(|pattern| pattern.matches(place)))
    };

    // The arrays at the same place in lists of the same length belong to one run.
    let mut runs = BTreeMap::<Vec<(usize, usize)>, Vec<Found<'_>>>::new();
    for &(place, tensor) in &arrays {
        runs.entry(place.run()).or_default().push((place, tensor));
    }
    // A clock outside the runs serves them all.
    let outer = runs.get(&Vec::new()).filter(|_| runs.len() > 1).into_iter().flatten();
    let outer: Vec<Found<'_>> =
        outer.copied().filter(|found| names_time(*found) == TimeName::Yes).take(clocks::MOST_TRIED).collect();
    let unusable = || leaves.iter().filter_map(|leaf| Some((&leaf.place, *leaf.tensor.as_ref().err()?)));
    let lost_clock = unusable().find(|(place, _)| has_time_name(place) == TimeName::Yes);
    let mut tables = Vec::new();
    for (run, members) in runs.iter().filter(|(run, members)| !run.is_empty() || members.len() > outer.len())
    {
        let mut chosen: Vec<Found<'_>> =
            members.iter().copied().filter(|(place, _)| rank(place).is_some()).collect();
        chosen.sort_by_key(|(place, _)| rank(place));
        let clock = [members, &outer].iter().find_map(|among| clocks::find(among, &chosen, &steps, options));
        let clock = clock.filter(|&found| {
            lost_clock.is_none() || names_time(found) == TimeName::Yes || options.time != TimeColumn::Detect
        });
        chosen.retain(|(place, _)| clock.is_none_or(|(clock, _)| clock != *place));
        let (mut others, mut spare) = (Vec::new(), Vec::new());
        if let Some((own, _)) = clock.filter(|(_, clock)| clock.is_stated_time && patterns.is_none()) {
            let is_spare = |&mut (place, tensor): &mut Found<'_>| {
                place.group() == own.group()
                    && names_time((place, tensor)) == TimeName::Yes
                    && clock.is_some_and(|(_, clock)| tensor.axis.is_none() || tensor.axis == clock.axis)
            };
            spare.extend(chosen.extract_if(.., is_spare).map(|(place, _)| place.to_string()));
        }
        if let Some((_, clock)) = clock.filter(|_| patterns.is_none()) {
            // A grid's coordinates and a table of calibrations are smaller than the recording, and don't go with time.
            let is_timed = |tensor: &Tensor| {
                [Samples::Rows, Samples::Columns].iter().any(|&way| tensor.length(way) == clock.count())
            };
            let largest =
                chosen.iter().filter(|(_, tensor)| is_timed(tensor)).map(|(_, tensor)| tensor.count()).max();
            let is_other = |found: &mut Found<'_>| {
                !is_timed(found.1) && Some(found.1.count()) < largest && names_time(*found) != TimeName::Yes
            };
            others.extend(chosen.extract_if(.., is_other).map(|(place, _)| place.to_string()));
        }
        if let Some(&(_, stack)) =
            chosen.iter().find(|(_, tensor)| clock.is_none() && patterns.is_none() && tensor.shape.len() > 2)
        {
            // A vector that rises steadily along a side of the frames is their coordinate, and tells nothing of time.
            let is_side = |tensor: &Tensor| {
                tensor.count() != stack.shape[0] && stack.shape.contains(&tensor.count()) && tensor.is_clock()
            };
            others.extend(
                chosen.extract_if(.., |(_, tensor)| is_side(tensor)).map(|(place, _)| place.to_string()),
            );
        }
        let Some((first, _)) = chosen.first() else { continue };
        let is_loose =
            |tensor: &Tensor| !tensor.is_vector() && (tensor.samples.is_none() || !tensor.fields.is_empty());
        let matrices = chosen.iter().filter(|(_, tensor)| is_loose(tensor)).count();
        let is_clock = |&found: &Found<'_>| has_time_name(found.0).min(names_time(found)) == TimeName::Yes;
        if patterns.is_none() && ((matrices > 1 && options.expected.is_none()) || chosen.iter().any(is_clock))
        {
            return Err(undecided(leaves));
        }
        if let Some(clock) = clock.filter(|_| options.time == TimeColumn::Detect && options.dt.is_none()) {
            clocks::check(clock, members, &chosen)?;
        }
        let mut table = join(clock, &chosen, options)?.ok_or_else(|| undecided(leaves))?;
        table.heading.bars_guess |= lost_clock.is_some();
        let is_untimed = clock.is_none() && options.dt.is_none() && table.heading.step.is_none();
        let stated = if is_untimed { steps.of(&chosen)? } else { None };
        if stated.is_some() || table.heading.step.is_some() {
            // A table's own column of time goes before a step that is stated beside it.
            let Heading { columns, bars_guess, .. } = &table.heading;
            let has_clock = columns.iter().any(|column| column.time_name() == TimeName::Yes)
                || (!bars_guess
                    && table.width() > 1
                    && columns[0].role != Role::Channel
                    && !chosen.iter().any(|(_, tensor)| tensor.is_hollow())
                    && (stated.is_some() || columns[0].name.is_empty())
                    && Steps::of(&table.sample()?, table.width(), 0).are_steady());
            if has_clock {
                table.heading.step = None;
            } else if let Some((step, name)) = stated {
                table.heading.step = Some(Grid::from(step));
                table
                    .heading
                    .notes
                    .push(format!("took the time between rows from {} (see --dt)", quoted(name)));
            }
        }
        if let Some((clock, _)) = clock {
            let from = format!("time is from {}", quoted(&clock.to_string()));
            if !spare.is_empty() {
                table.heading.notes.push(format!("{from}, not from {} (see --time)", listed(spare)));
            } else if options.time == TimeColumn::Detect
                && clock.run() == *run
                && !first.groups().any(|group| group == clock.group())
            {
                table.heading.notes.push(format!("{from}, in another group (see --time)"));
            }
        }
        if !others.is_empty() {
            table.heading.notes.push(format!("skipped what isn't as long as the time: {}", listed(others)));
        }
        table.part = Some(first.to_string()).filter(|_| runs.len() > 1);
        tables.push(table);
    }
    let mut seen = HashSet::new();
    let skipped =
        unusable().filter(|(place, _)| rank(place).is_some() || has_time_name(place) == TimeName::Yes);
    let skipped = skipped.filter(|(place, _)| seen.insert(place.family()));
    let skipped = listed(skipped.map(|(place, what)| format!("{}: {what}", place.family())));
    if let Some(table) = tables.first_mut().filter(|_| !skipped.is_empty()) {
        table.heading.notes.push(format!("skipped what can't be used: {skipped}"));
    }
    let names = |table: &Table| {
        (
            table.heading.stem.clone(),
            table.heading.columns.iter().map(|column| column.name.clone()).collect::<Vec<_>>(),
        )
    };
    match tables.first().map(names) {
        None => Err(ReadError::missing(
            format!("it has no array of real numbers to read as channels; it holds {}", contents(leaves)),
            "Save the recording as a plain numeric array (in MATLAB, table2array makes one of a table)",
        )),
        Some(first) if tables.iter().any(|table| names(table) != first) => Err(undecided(leaves)),
        Some(_) => Ok(tables),
    }
}

/// `{t, x}` is a grid of one row, and not a list of two runs. `leaves` are those of the `count` cells at `place`.
pub(crate) fn regroup(leaves: &mut [Leaf], place: &Place, count: usize) {
    let is_flat =
        leaves.len() == count && leaves.iter().all(|leaf| leaf.place.steps.len() == place.steps.len() + 1);
    if count > 1 && is_flat && leaves[0].tensor.as_ref().is_ok_and(Tensor::is_clock) {
        for (index, leaf) in leaves.iter_mut().enumerate() {
            leaf.place = place.and(Step::Index { row: 1, count: 1, column: Some(index + 1), is_cell: true });
        }
    }
}

/// Puts a clock and some arrays side by side. `None` if their lengths differ.
fn join(clock: Option<Found<'_>>, chosen: &[Found<'_>], options: &ReadOptions) -> Result<Option<Table>> {
    let (mut heading, mut arrays) = (Heading::default(), Vec::new());
    let guide =
        clock.or_else(|| chosen.iter().copied().find(|(_, tensor)| tensor.is_vector() && chosen.len() > 1));
    let rows = match guide {
        Some((_, vector)) => vector.count(),
        None => chosen[0].1.length(chosen[0].1.guess(options, &mut heading.notes)?),
    };
    if let Some((place, tensor)) = clock {
        let mut column = Column { name: "t".to_owned(), ..tensor.column.clone() };
        if let TimeColumn::Named(name) = &options.time {
            column.name.clone_from(name);
        } else if clock::time_name(place.name()) == TimeName::Yes {
            column.name = place.name().to_owned();
        }
        heading.time = Some(0);
        heading.columns.push(column);
        arrays.push(tensor.oriented(tensor.along())?);
    } else if let Some(grid) = chosen[0].1.grid.filter(|_| options.dt.is_none()) {
        let is_same = |other: Grid| {
            clock::steps_agree(grid.step, other.step)
                && (other.start - grid.start).abs() < 0.5 * grid.step.value
        };
        if let Some((other, _)) =
            chosen.iter().find(|(_, tensor)| tensor.grid.is_some_and(|other| !is_same(other)))
        {
            return Err(clocks::apart(chosen[0].0, other));
        }
        heading.step = Some(grid);
    }
    let repeats =
        chosen.iter().map(|(place, _)| place.name_and_column()).collect::<HashSet<_>>().len() < chosen.len();
    for (place, tensor) in chosen {
        let mut ways = [options.samples, Some(Samples::Rows), Some(Samples::Columns)]
            .into_iter()
            .filter_map(|way| tensor.samples.or(way));
        let Some(samples) = ways.find(|&samples| tensor.length(samples) == rows) else { return Ok(None) };
        let array = tensor.oriented(samples)?;
        if heading.columns.len() + array.columns > limits::CHANNELS + 1 {
            return Err(ReadError::limit("channels", limits::CHANNELS as u64));
        }
        let name = |number: usize| match (chosen.len(), array.columns) {
            (1, _) => String::new(),
            (_, 1) => place.name_and_column(),
            _ => format!("{}_{number}", place.name_and_column()),
        };
        let group = place.parent().filter(|_| repeats).map(str::to_owned);
        let column = |number| Column { name: name(number), group: group.clone(), ..tensor.column.clone() };
        if tensor.fields.is_empty() {
            heading.columns.extend((1..=array.columns).map(column));
        }
        heading.columns.extend_from_slice(&tensor.fields);
        let frame = tensor.frame(samples);
        heading.bars_guess |= frame.len() > 1;
        if frame.len() > 1 && tensor.order == Order::Matlab {
            heading.notes.push(format!(
                "the pixels of {} are numbered down its columns, as in MATLAB; from any other format they go along the rows",
                quoted(place.name())
            ));
        }
        arrays.push(array);
    }
    match chosen {
        [(place, _)] => heading.stem = Some(place.name().to_owned()),
        _ if options.variable.is_some() || options.expected.is_some() || heading.step.is_some() => {}
        _ => heading
            .notes
            .push(format!("read {} as channels of one run (see --variable)", counted(chosen.len(), "array"))),
    }
    Ok(Some(Table { part: None, heading, arrays, restarts: Vec::new() }))
}

fn undecided(leaves: &[Leaf]) -> ReadError {
    ReadError::ambiguous(
        format!("its arrays don't make one set of channels: it holds {}", contents(leaves)),
        "Name the ones to read with --variable",
    )
}

/// The variables and their sizes, with the runs of a list as one.
fn contents(leaves: &[Leaf]) -> String {
    let mut seen = HashSet::new();
    let firsts = leaves.iter().filter(|leaf| seen.insert(leaf.place.family()));
    let described = firsts.map(|leaf| {
        format!(
            "{}: {}",
            leaf.place.family(),
            leaf.tensor.as_ref().map_or_else(|what| (*what).to_owned(), Tensor::size)
        )
    });
    Some(listed(described)).filter(|text| !text.is_empty()).unwrap_or("nothing".to_owned())
}
