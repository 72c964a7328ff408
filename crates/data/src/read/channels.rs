//! Deciding which columns are channels, and what they are called.

use std::collections::{HashMap, HashSet};

use super::error::{ReadError, Result, counted, listed, quoted};
use super::options::{Expected, ReadOptions};
use super::table::{Heading, Kind, Role, Steps};
use crate::clock::letters;

/// A channel, and the column that holds it.
#[derive(Clone, Debug)]
pub(crate) struct Channel {
    pub name: String,
    pub column: usize,
}

/// The column of a channel that is expected, but that `--columns` leaves out.
pub(crate) const ABSENT: usize = usize::MAX;

/// Finds names exactly, or else in another letter case where that leaves no doubt.
pub(crate) struct Lookup<'a> {
    exact: HashMap<&'a str, usize>,
    folded: HashMap<String, Option<usize>>,
}

impl<'a> Lookup<'a> {
    pub fn new(names: impl IntoIterator<Item = &'a String>) -> Lookup<'a> {
        let mut lookup = Lookup { exact: HashMap::new(), folded: HashMap::new() };
        for (index, name) in names.into_iter().enumerate() {
            lookup.exact.entry(name).or_insert(index);
            lookup.folded.entry(name.to_lowercase()).and_modify(|found| *found = None).or_insert(Some(index));
        }
        lookup
    }

    fn exact(&self, name: &str) -> Option<usize> {
        self.exact.get(name).copied()
    }

    fn folded(&self, name: &str) -> Option<usize> {
        *self.folded.get(&name.to_lowercase())?
    }

    pub fn get(&self, name: &str) -> Option<usize> {
        self.exact(name).or_else(|| self.folded(name))
    }

    /// Finds each of `wanted` under the first of its spellings that is there. No name serves two.
    pub fn assign(&self, wanted: &[Vec<&str>]) -> Vec<Option<usize>> {
        let mut found: Vec<_> =
            wanted.iter().map(|names| names.iter().find_map(|name| self.exact(name))).collect();
        let mut taken: HashSet<usize> = found.iter().flatten().copied().collect();
        for (found, names) in found.iter_mut().zip(wanted).filter(|(found, _)| found.is_none()) {
            *found = names.iter().find_map(|name| self.folded(name)).filter(|&index| taken.insert(index));
        }
        found
    }
}

/// The column with this name, or this number from 1.
pub(crate) fn locate(heading: &Heading, name: &str) -> Option<usize> {
    let by_number = || name.parse().ok().filter(|number| (1..=heading.columns.len()).contains(number));
    Lookup::new(heading.columns.iter().map(|column| &column.name))
        .get(name)
        .or_else(|| Some(by_number()? - 1))
}

/// The channels among the columns that aren't `clocks`.
pub(crate) fn find(
    heading: &Heading,
    sample: &[Vec<f64>],
    clocks: &[usize],
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<Vec<Channel>> {
    let mut attempt = |is_grouped: bool| {
        let mut own = Vec::new();
        let named = name(heading, clocks, is_grouped, &mut own);
        choose(heading, sample, named, options, &mut own).inspect(|_| notes.append(&mut own))
    };
    // A model or `--columns` may call the channels by the header's last line alone.
    attempt(true).or_else(|error| attempt(false).map_err(|_| error))
}

fn choose(
    heading: &Heading,
    sample: &[Vec<f64>],
    mut channels: Vec<Channel>,
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<Vec<Channel>> {
    let named = channels.iter().any(|channel| !heading.columns[channel.column].name.is_empty());
    let runs = run_numbers(heading, sample);
    let mut beside = Vec::new();
    for name in &options.beside {
        // A merged table has such a column once for each logger.
        let is_of_a_set = |own: &Channel| own.name.strip_suffix(name).is_some_and(|set| set.ends_with('.'));
        let found = Lookup::new(channels.iter().map(|own| &own.name)).get(name);
        let found = found.or(channels.iter().position(is_of_a_set).filter(|_| options.expected.is_some()));
        beside.extend(found.map(|place| Channel { name: name.clone(), ..channels.remove(place) }));
    }
    let all = channels.clone();
    if let Some(wanted) = &options.columns {
        channels = select(heading, &channels, wanted)?;
    } else if options.expected.is_none() || !named {
        let mut skip = |what: &str, test: &dyn Fn(&Channel) -> bool| {
            let skipped: Vec<Channel> = channels.extract_if(.., |channel| test(channel)).collect();
            if !skipped.is_empty() {
                notes
                    .push(format!("skipped {what}: {}", listed(skipped.iter().map(|channel| &channel.name))));
            }
        };
        skip("what isn't numbers", &|channel| heading.columns[channel.column].kind != Kind::Number);
        skip("the row numbers", &|channel| named && is_counter(heading, sample, channel.column));
        skip("the run numbers", &|channel| Some(channel.column) == runs);
        skip("the index", &|channel| heading.columns[channel.column].role == Role::Index);
    }
    if let Some(expected) = &options.expected {
        channels = match_expected(&channels, expected, named, options.columns.is_some(), notes)?;
    }
    let used: HashSet<usize> = channels.iter().map(|own| own.column).collect();
    let is_spare = |own: &Channel| {
        !used.contains(&own.column)
            && heading.columns[own.column].kind == Kind::Number
            && !is_counter(heading, sample, own.column)
    };
    channels
        .extend(all.into_iter().filter(|own| options.keeps_the_rest && named && is_spare(own)).chain(beside));
    let mut present = channels.iter().filter(|channel| channel.column != ABSENT);
    if let Some(text) = present.find(|channel| heading.columns[channel.column].kind != Kind::Number) {
        let cause = format!("column {} doesn't hold numbers", quoted(&text.name));
        let fault = heading.columns[text.column].fault.as_deref().cloned();
        return Err(
            fault.unwrap_or(ReadError::malformed(cause).remedy("Choose other channels with --columns"))
        );
    }
    Ok(channels)
}

/// Gives every column but the clocks a name of its own.
fn name(heading: &Heading, clocks: &[usize], is_grouped: bool, notes: &mut Vec<String>) -> Vec<Channel> {
    let clocks: HashSet<usize> = clocks.iter().copied().collect();
    let columns: Vec<_> = heading
        .columns
        .iter()
        .enumerate()
        .filter(|(index, column)| !clocks.contains(index) && column.role != Role::Aside)
        .collect();
    let (mut channels, mut uses, mut renamed) = (Vec::new(), HashMap::<String, usize>::new(), Vec::new());
    for (number, &(index, column)) in columns.iter().enumerate() {
        let mut name = match (column.name.as_str(), &heading.stem) {
            ("", None) => format!("c{}", number + 1),
            ("", Some(stem)) if columns.len() == 1 => stem.clone(),
            ("", Some(stem)) => format!("{stem}_{}", number + 1),
            (name, _) => match column.group.as_ref().filter(|_| is_grouped) {
                // The number in `X2` is the marker's, which the group names.
                Some(group)
                    if name.trim_end_matches(|c: char| c.is_ascii_digit()).len() == 1
                        && name.starts_with(['X', 'Y', 'Z']) =>
                {
                    format!("{group}_{}", &name[..1])
                }
                Some(group) => format!("{group}_{name}"),
                None => name.to_owned(),
            },
        };
        while let Some(count) = uses.get_mut(&name) {
            *count += 1;
            name = format!("{name}_{count}");
            renamed.push(name.clone());
        }
        uses.insert(name.clone(), 1);
        channels.push(Channel { name, column: index });
    }
    if !renamed.is_empty() {
        notes.push(format!("columns that repeat a name are read as {}", listed(renamed)));
    }
    channels
}

/// The index that pandas and loggers put beside the data.
pub(crate) fn is_counter(heading: &Heading, sample: &[Vec<f64>], index: usize) -> bool {
    const NAMES: [&str; 17] = [
        "",
        "coords",
        "index",
        "idx",
        "row",
        "sample",
        "samples",
        "frame",
        "scan",
        "record",
        "sequence",
        "step",
        "timestep",
        "iteration",
        "iter",
        "unnamed0",
        "indexlevel0",
    ];
    let (name, width) = (&heading.columns[index].name, heading.columns.len());
    let steps = || Steps::of(sample, width, index);
    if name.is_empty() {
        return index == 0
            && sample.iter().any(|rows| rows.first().is_some_and(|cell| cell.is_finite()))
            && steps().rise();
    }
    // Where a frame has several samples, neither number rises by itself.
    if ["frame", "subframe"].contains(&numbered(name).as_str())
        && heading.columns.iter().take(4).any(|column| letters(&column.name) == "subframe")
    {
        return true;
    }
    // A measurement may have one of these names too, but doesn't go up by exactly one.
    const DOUBTFUL: [&str; 9] = ["pt", "point", "count", "counter", "seq", "id", "packet", "line", "tick"];
    let word = numbered(name);
    if DOUBTFUL.contains(&&*word) || word.ends_with("counter") || word.ends_with("count") {
        return steps().count() > 2 && steps().count_by_one();
    }
    let is_called_so =
        (name == "#" || name.contains(char::is_alphabetic)) && NAMES.contains(&numbered(name).as_str());
    let has_unit = heading.columns[index].unit.as_deref().is_some_and(|unit| letters(unit) == "sequence");
    (is_called_so || has_unit) && (steps().count_by_one() || steps().are_steady())
}

/// What a name such as `Frame no.` or `run_id` numbers.
fn numbered(name: &str) -> String {
    let word = letters(name);
    let stem = ["number", "index", "num", "no", "nr"].iter().find_map(|suffix| word.strip_suffix(suffix));
    stem.or(word.strip_suffix("id").filter(|stem| !stem.is_empty())).unwrap_or(&word).to_owned()
}

/// The column that numbers the runs, in a table that holds several.
pub(crate) fn run_numbers(heading: &Heading, sample: &[Vec<f64>]) -> Option<usize> {
    const NAMES: [&str; 5] = ["run", "trial", "trajectory", "experiment", "shot"];
    heading.columns.iter().enumerate().position(|(index, column)| {
        let mut cells = sample.iter().flat_map(|rows| rows.iter().skip(index).step_by(heading.columns.len()));
        NAMES.contains(&numbered(&column.name).as_str()) && cells.all(|cell| cell.fract() == 0.0)
    })
}

/// Applies `--columns`. A time column among them is passed over.
fn select(heading: &Heading, channels: &[Channel], wanted: &[String]) -> Result<Vec<Channel>> {
    let by_channel = Lookup::new(channels.iter().map(|channel| &channel.name));
    let by_column = Lookup::new(heading.columns.iter().map(|column| &column.name));
    let (mut chosen, mut seen) = (Vec::new(), HashSet::new());
    for item in wanted {
        let named =
            by_channel.exact(item).map(|index| channels[index].column).or_else(|| by_column.get(item));
        let numbered = || {
            let (first, last) = item.split_once('-').unwrap_or((item, item));
            let (first, last): (usize, usize) = (first.parse().ok()?, last.parse().ok()?);
            (1 <= first && first <= last && last <= heading.columns.len()).then(|| first - 1..last)
        };
        let columns = named.map(|column| column..column + 1).or_else(numbered).ok_or_else(|| {
            let names = listed(channels.iter().map(|channel| &channel.name));
            ReadError::missing(
                format!("there is no column {} for --columns; the channels are {names}", quoted(item)),
                format!("Give their names, or numbers from 1 to {}", heading.columns.len()),
            )
        })?;
        for column in columns.filter(|&column| seen.insert(column)) {
            let found = channels.binary_search_by_key(&column, |channel| channel.column);
            chosen.extend(found.ok().map(|index| channels[index].clone()));
        }
    }
    Ok(chosen)
}

fn match_expected(
    channels: &[Channel],
    expected: &Expected,
    named: bool,
    is_chosen: bool,
    notes: &mut Vec<String>,
) -> Result<Vec<Channel>> {
    let mut owners = HashMap::<&str, usize>::new();
    for name in expected.sets.iter().flat_map(|(_, names)| names) {
        *owners.entry(name).or_default() += 1;
    }
    let wanted: Vec<(&str, String)> = (expected.sets.iter())
        .flat_map(|(set, names)| names.iter().map(move |name| (name.as_str(), format!("{set}.{name}"))))
        .collect();
    // The last spelling is the one that the channel comes out under.
    let spellings: Vec<Vec<&str>> = wanted
        .iter()
        .map(|(name, full)| if owners[name] > 1 { vec![&**full] } else { vec![&**full, *name] })
        .collect();
    let spelt = |index: usize| spellings[index][spellings[index].len() - 1];
    let lookup = Lookup::new(channels.iter().map(|channel| &channel.name));
    let mut found = lookup.assign(&spellings);

    if !named {
        let names = listed((0..wanted.len()).map(spelt));
        if channels.len() != wanted.len() {
            return Err(ReadError::ambiguous(
                format!(
                    "it has {} without names, where {names} are needed",
                    counted(channels.len(), "channel")
                ),
                "Add a header that names them, or pick them with --time and --columns",
            ));
        }
        if found.contains(&None) {
            found = (0..channels.len()).map(Some).collect();
            notes.push(format!("the columns have no names, so they are taken in order as {names}"));
        }
    }

    let mut first = 0;
    for (set, names) in &expected.sets {
        let lacking = names.iter().zip(&found[first..]).filter(|(_, found)| found.is_none());
        let lacking: Vec<&String> = lacking.map(|(name, _)| name).collect();
        first += names.len();
        let shared = lacking.iter().find(|name| owners[name.as_str()] > 1 && lookup.get(name).is_some());
        if let Some(name) = shared {
            return Err(ReadError::ambiguous(
                format!("more than one sensor set has a channel {}", quoted(name)),
                format!("Put the set before it in the header, as in {}", quoted(&format!("{set}.{name}"))),
            ));
        }
        let is_left_out = is_chosen
            && expected.all
            && lacking.len() < names.len()
            && found.iter().flatten().count() == channels.len();
        if !lacking.is_empty() && is_left_out {
            notes.push(format!("going on without {}, which --columns leaves out", listed(lacking)));
        } else if !lacking.is_empty() && (expected.all || lacking.len() < names.len()) {
            let present = listed(channels.iter().map(|channel| &channel.name));
            return Err(ReadError::missing(
                format!(
                    "it has no column for {} of sensor set {}; it has {present}",
                    listed(lacking),
                    quoted(set)
                ),
                if expected.all {
                    "Name the columns as in that set's recordings, or give --columns to go on with those that it has"
                } else {
                    "Name the columns as in that set's recordings"
                },
            ));
        }
    }
    let used: HashSet<usize> = found.iter().flatten().copied().collect();
    let others = channels.iter().enumerate().filter(|(index, _)| !used.contains(index));
    if used.is_empty() {
        return Err(ReadError::missing(
            format!(
                "none of its columns, {}, is a sensor set's channel",
                listed(others.map(|(_, other)| &other.name))
            ),
            "Name the columns as in the sets' recordings",
        ));
    }
    if used.len() < channels.len() && !expected.all {
        notes.push(format!(
            "skipped what belongs to no sensor set: {}",
            listed(others.map(|(_, other)| &other.name))
        ));
    }
    let matched =
        found.iter().enumerate().filter_map(|(index, found)| Some((spelt(index), &channels[(*found)?])));
    let recased = matched.clone().filter(|(name, channel)| named && !channel.name.ends_with(name));
    if let Some((name, channel)) = recased.into_iter().next() {
        notes.push(format!(
            "matched names in another letter case, such as {} to {}",
            quoted(&channel.name),
            quoted(name)
        ));
    }
    let column =
        |found: &Option<usize>| found.map(|at| channels[at].column).or(expected.all.then_some(ABSENT));
    let all = found.iter().enumerate();
    Ok(all
        .filter_map(|(index, found)| Some(Channel { name: spelt(index).to_owned(), column: column(found)? }))
        .collect())
}
