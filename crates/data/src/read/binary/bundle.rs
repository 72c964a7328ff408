//! From the named arrays of a `.mat` or `.npz` file to tables: which are runs, which clocks, which channels.

use std::collections::BTreeMap;

use super::selector::{Pattern, Place};
use crate::clock::{self, TimeName};
use crate::read::array::{Array, Cells};
use crate::read::error::{ReadError, Result, counted, listed, no_rows, quoted};
use crate::read::table::{Column, Heading, Kind, Steps, Table};
use crate::{Interval, ReadOptions, Samples, TimeColumn, limits};

/// An array of real numbers, in any number of dimensions.
#[derive(Clone, Debug)]
pub(crate) struct Tensor {
    pub cells: Cells,
    pub shape: Vec<usize>,
    /// The first index varies fastest, as in MATLAB and Fortran.
    pub column_major: bool,
}

impl Tensor {
    fn count(&self) -> usize {
        self.shape.iter().product()
    }

    fn is_vector(&self) -> bool {
        self.shape.contains(&self.count())
    }

    fn length(&self, samples: Samples) -> usize {
        let axis = if samples == Samples::Rows { self.shape.first() } else { self.shape.last() };
        axis.copied().unwrap_or(1)
    }

    fn size(&self) -> String {
        self.shape.iter().map(usize::to_string).collect::<Vec<_>>().join("×")
    }

    /// As a matrix, with every axis but time flattened in the order of storage.
    fn oriented(&self, samples: Samples) -> Result<Array> {
        let rows = self.length(samples);
        let columns = self.count() / rows.max(1);
        if columns > limits::CHANNELS {
            return Err(ReadError::limit("channels", limits::CHANNELS as u64)
                .remedy("If time runs the other way, give --samples"));
        }
        let column_major = self.column_major == (samples == Samples::Rows) && rows > 1 && columns > 1;
        Ok(Array { cells: self.cells.clone(), rows, columns, column_major })
    }

    fn along(&self) -> Samples {
        if self.length(Samples::Rows) == self.count() { Samples::Rows } else { Samples::Columns }
    }

    /// Which way time runs, where there is no clock to tell.
    fn guess(&self, options: &ReadOptions, notes: &mut Vec<String>) -> Result<Samples> {
        let (first, last) = (self.length(Samples::Rows), self.length(Samples::Columns));
        let expected = options.expected.as_ref().map(crate::Expected::width);
        let fits = |length: usize| {
            expected.is_some_and(|width| [width, width + 1].contains(&(self.count() / length)))
        };
        match options.samples {
            Some(samples) => Ok(samples),
            None if fits(first) => Ok(Samples::Rows),
            None if self.is_vector() => Ok(self.along()),
            None if fits(last) => Ok(Samples::Columns),
            None if first >= last => Ok(Samples::Rows),
            None if first > 64 && self.shape.len() == 2 => {
                notes.push(format!(
                    "read {} as {first} instants of {last} channels (see --samples)",
                    self.size()
                ));
                Ok(Samples::Rows)
            }
            None => Err(ReadError::ambiguous(
                format!("the array is {}, so it may hold {first} instants or {last}", self.size()),
                format!("Give --samples rows for {first}, or --samples columns for {last}"),
            )),
        }
    }

    fn table(&self, samples: Samples) -> Result<Table> {
        let array = self.oriented(samples)?;
        Ok(Table::new(
            Heading { columns: vec![Column::new("", Kind::Number); array.columns], ..Heading::default() },
            array,
        ))
    }

    /// The table that it makes by itself.
    pub fn alone(&self, options: &ReadOptions) -> Result<Table> {
        if self.count() == 0 {
            return Err(no_rows());
        }
        let mut notes = Vec::new();
        let mut table = self.table(self.guess(options, &mut notes)?)?;
        table.heading.notes = notes;
        Ok(table)
    }

    pub fn is_clock(&self) -> bool {
        self.count() > 1 && self.is_vector() && self.steps().is_some_and(|steps| steps.are_steady())
    }

    fn steps(&self) -> Option<Steps> {
        Some(Steps::of(&self.table(self.along()).ok()?.sample().ok()?, 1, 0))
    }
}

#[derive(Debug)]
pub(crate) struct Leaf {
    pub place: Place,
    /// Or what it is instead, such as "complex".
    pub tensor: Result<Tensor, &'static str>,
}

type Found<'a> = (&'a Place, &'a Tensor);

pub(crate) fn tables(leaves: &[Leaf], options: &ReadOptions) -> Result<Vec<Table>> {
    let numeric = leaves.iter().filter_map(|leaf| Some((&leaf.place, leaf.tensor.as_ref().ok()?)));
    let (scalars, arrays): (Vec<Found<'_>>, Vec<Found<'_>>) =
        numeric.filter(|(_, tensor)| tensor.count() > 0).partition(|(_, tensor)| tensor.count() == 1);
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
    let mut steps = BTreeMap::new();
    for (place, tensor) in scalars {
        steps.extend(stated_step(place, tensor).map(|step| (place.run(), step)));
    }
    let mut tables = Vec::new();
    for (run, members) in &runs {
        let mut chosen: Vec<Found<'_>> =
            members.iter().copied().filter(|(place, _)| rank(place).is_some()).collect();
        chosen.sort_by_key(|(place, _)| rank(place));
        let clock = find_clock(members, &chosen, options);
        chosen.retain(|(place, _)| clock.is_none_or(|(clock, _)| clock != *place));
        let Some((first, _)) = chosen.first() else { continue };
        let matrices = chosen.iter().filter(|(_, tensor)| !tensor.is_vector()).count();
        let clocks = chosen.iter().filter(|(place, _)| names_time(place) == TimeName::Yes).count();
        if patterns.is_none() && ((matrices > 1 && options.expected.is_none()) || clocks > 0) {
            return Err(undecided(leaves));
        }
        let mut table = join(clock, &chosen, options)?.ok_or_else(|| undecided(leaves))?;
        if let Some((step, name)) =
            steps.get(run).or(steps.get(&Vec::new())).filter(|_| clock.is_none() && options.dt.is_none())
        {
            let has_clock = table.width() > 1 && Steps::of(&table.sample()?, table.width(), 0).are_steady();
            table.heading.step = Some(*step).filter(|_| !has_clock);
            table.heading.notes.extend(
                (!has_clock).then(|| format!("took the time between rows from {} (see --dt)", quoted(name))),
            );
        }
        table.part = Some(first.to_string()).filter(|_| runs.len() > 1);
        tables.push(table);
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

/// `Time_id` and `t_train` name the time as `t` does.
fn names_time(place: &Place) -> TimeName {
    let name = place.name();
    let prefixed =
        name.split('_').next().is_some_and(|word| word == "t" || word.eq_ignore_ascii_case("time"));
    if prefixed { TimeName::Yes } else { clock::time_name(name) }
}

/// The vector among a run's `members` that is the clock of the `chosen` ones.
fn find_clock<'a>(members: &[Found<'a>], chosen: &[Found<'a>], options: &ReadOptions) -> Option<Found<'a>> {
    let named = match &options.time {
        TimeColumn::Named(name) => Some(Pattern::list(name).ok()?.pop()?),
        _ => None,
    };
    let fits = |&&(place, clock): &&Found<'_>| {
        let length = clock.count();
        clock.is_vector()
            && chosen.iter().any(|(other, tensor)| *other != place && tensor.shape.contains(&length))
    };
    let rank = |&(place, tensor): &Found<'_>| {
        let is_chosen = chosen.iter().any(|(other, _)| *other == place);
        let rank = match (&named, names_time(place)) {
            (Some(pattern), _) => pattern.matches(place).then_some(0)?,
            (None, TimeName::Yes) => 0,
            (None, TimeName::Perhaps) if is_chosen || options.dt.is_none() => {
                tensor.is_clock().then_some(1)?
            }
            (None, _) => (place.is_in_grid() && tensor.steps()?.rise()).then_some(2)?,
        };
        Some((rank, !is_chosen))
    };
    // Only the first few are looked at, so that a file of many arrays isn't compared pair by pair.
    let likely = members.iter().filter(|(place, _)| {
        named
            .as_ref()
            .map_or(place.is_in_grid() || names_time(place) != TimeName::No, |pattern| pattern.matches(place))
    });
    likely
        .take(64)
        .filter(fits)
        .filter_map(|found| Some((rank(found)?, *found)))
        .min_by_key(|(rank, _)| *rank)
        .map(|(_, found)| found)
}

/// A scalar that states the step or the rate.
fn stated_step(place: &Place, tensor: &Tensor) -> Option<(Interval, String)> {
    let read = || Some(tensor.table(Samples::Rows).ok()?.sample().ok()?[0][0]);
    let (value, seconds_per_unit) = match place.name().to_lowercase().replace('_', "").as_str() {
        "dt" | "deltat" | "timestep" => (read()?, None),
        "fs" | "samplerate" | "samplingrate" => (1.0 / read()?, None),
        _ => return None,
    };
    (value.is_finite() && value > 0.0)
        .then(|| (Interval { value, seconds_per_unit }, place.name().to_owned()))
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
        let name = match &options.time {
            TimeColumn::Named(name) => name,
            _ if clock::time_name(place.name()) == TimeName::Yes => place.name(),
            _ => "t",
        };
        heading.time = Some(0);
        heading.columns.push(Column::new(name, Kind::Number));
        arrays.push(tensor.oriented(tensor.along())?);
    }
    for (place, tensor) in chosen {
        let mut ways = options.samples.into_iter().chain([Samples::Rows, Samples::Columns]);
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
        heading.columns.extend((1..=array.columns).map(|number| Column::new(name(number), Kind::Number)));
        arrays.push(array);
    }
    match chosen {
        [(place, _)] => heading.stem = Some(place.name().to_owned()),
        _ if options.variable.is_some() || options.expected.is_some() => {}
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
    let mut seen = std::collections::HashSet::new();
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
