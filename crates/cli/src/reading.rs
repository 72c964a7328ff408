//! The flags that say how to read a file, and reading by them.

use std::io;
use std::path::{Path, PathBuf};

use clap::Args;
use koopfuse::{Fusion, Model};
use koopfuse_data::{
    DateOrder, Decimal, Expected, Interval, Moment, ReadOptions, Reader, RowSource, Run, Samples, TimeColumn,
    Window,
};

use crate::console;
use crate::failure::{Failure, Result, usage};
use crate::joint::{Files, Joint, at_home, only_run};
use crate::output::is_dash;

pub(crate) const STANDARD_INPUT: &str = "standard input";

/// A flag's value, for one sensor set or for all.
#[derive(Clone)]
pub(crate) struct Scoped<T> {
    set: Option<String>,
    value: T,
}

/// A parser of `VALUE` or `NAME=VALUE`, from one of `VALUE`.
pub(crate) fn scoped<T>(
    parse: fn(&str) -> Result<T, String>,
) -> impl Fn(&str) -> Result<Scoped<T>, String> + Clone {
    move |text| {
        let (set, value) =
            text.split_once('=').map_or((None, text), |(set, value)| (Some(set.to_owned()), value));
        Ok(Scoped { set, value: parse(value)? })
    }
}

/// The last value that was given for one of `sets` by name, or else for all, if that counts.
pub(crate) fn pick<T: Clone>(values: &[Scoped<T>], sets: &[&str], bare: bool) -> Option<T> {
    let named = values.iter().rfind(|value| value.set.as_deref().is_some_and(|set| sets.contains(&set)));
    named
        .or_else(|| values.iter().rfind(|value| bare && value.set.is_none()))
        .map(|value| value.value.clone())
}

pub(crate) fn check_names<T>(flag: &str, values: &[Scoped<T>], sets: &[&str]) -> Result {
    match values.iter().filter_map(|value| value.set.as_deref()).find(|set| !sets.contains(set)) {
        None => Ok(()),
        Some(set) if sets.is_empty() => {
            usage(format!("--{flag} takes no \"{set}=\" here. Give the value alone."))
        }
        Some(set) => usage(format!("--{flag} names \"{set}\", which is none of: {}.", sets.join(", "))),
    }
}

pub(crate) fn interval(text: &str) -> Result<Interval, String> {
    text.parse().map_err(|error: koopfuse_data::ParseIntervalError| error.to_string())
}

pub(crate) fn lag(text: &str) -> Result<(String, Moment), String> {
    let lag = text.split_once('=').and_then(|(set, lag)| Some((set.to_owned(), Moment::parse(lag)?)));
    lag.ok_or_else(|| "expected NAME=T, such as camera=0.04 or probe=-2ms".into())
}

fn window(text: &str) -> Result<Window, String> {
    Window::parse(text).ok_or_else(|| "expected FROM:TO, such as 2:40, 500ms: or :90s".into())
}

/// `None` for the year first.
fn dates(text: &str) -> Result<Option<DateOrder>, String> {
    match text {
        "dmy" => Ok(Some(DateOrder::DayFirst)),
        "mdy" => Ok(Some(DateOrder::MonthFirst)),
        "ymd" => Ok(None),
        _ => Err("expected dmy, mdy or ymd".into()),
    }
}

fn text(text: &str) -> Result<String, String> {
    if text.is_empty() { Err("expected a name or a number".into()) } else { Ok(text.to_owned()) }
}

fn unit(text: &str) -> Result<f64, String> {
    koopfuse_data::seconds_per_unit(text).ok_or_else(|| "expected ns, us, ms, s, min, h or d".into())
}

fn either<T>(text: &str, choices: [(&str, T); 2]) -> Result<T, String> {
    let expected = format!("expected {} or {}", choices[0].0, choices[1].0);
    choices.into_iter().find(|(name, _)| *name == text).map(|(_, value)| value).ok_or(expected)
}

#[derive(Args)]
#[command(
    next_help_heading = "Reading files (all detected unless given; NAME=VALUE applies to one sensor set)"
)]
pub(crate) struct Reading {
    /// Time between rows, such as 0.5, 1/30 or 2ms, in place of a time column
    #[arg(long, value_name = "STEP", value_parser = scoped(interval))]
    dt: Vec<Scoped<Interval>>,
    /// The time column's name or number, or "none"
    #[arg(long, value_name = "COLUMN", value_parser = scoped(text))]
    time: Vec<Scoped<String>>,
    /// The time column's unit: ns, us, ms, s, min, h or d
    #[arg(long, value_name = "UNIT", value_parser = scoped(unit))]
    time_unit: Vec<Scoped<f64>>,
    /// Only the rows in this span of each run's time, such as 2:40, 500ms: or :90s
    #[arg(long, value_name = "FROM:TO", allow_hyphen_values = true, value_parser = scoped(window))]
    window: Vec<Scoped<Window>>,
    /// The channels to use, by name or column number, such as v,w or 2-5
    #[arg(long, value_name = "LIST", value_parser = scoped(text))]
    columns: Vec<Scoped<String>>,
    /// The arrays of a file that holds several, such as x,y or 'trials{1:3,:}', or a workbook's sheet
    #[arg(long, visible_alias = "sheet", value_name = "LIST", value_parser = scoped(text))]
    variable: Vec<Scoped<String>>,
    /// Whether the instants of an array, or of text without names, are its rows or its columns
    #[arg(long, value_name = "rows|columns",
        value_parser = scoped(|text| either(text, [("rows", Samples::Rows), ("columns", Samples::Columns)])))]
    samples: Vec<Scoped<Samples>>,
    /// The decimal mark
    #[arg(long, value_name = "point|comma",
        value_parser = scoped(|text| either(text, [("point", Decimal::Point), ("comma", Decimal::Comma)])))]
    decimal: Vec<Scoped<Decimal>>,
    /// Whether 01/02/03 has its day, its month or its year first
    #[arg(long, value_name = "dmy|mdy|ymd", value_parser = scoped(dates))]
    dates: Vec<Scoped<Option<DateOrder>>>,
    /// A number or a word that stands for an empty cell, such as -9999 or MM
    #[arg(long, value_name = "VALUE", allow_negative_numbers = true, value_parser = scoped(text))]
    missing: Vec<Scoped<String>>,
    /// The value of a condition that was not logged, such as speed=21; for `fit` in the files at PATH, such as 'v18/*:speed=18'
    #[arg(long, value_name = "[PATH:]CONDITION=VALUE", value_parser = noted)]
    at: Vec<Noted>,
}

#[derive(Clone)]
struct Noted {
    path: Option<PathBuf>,
    condition: String,
    value: f64,
}

fn noted(text: &str) -> Result<Noted, String> {
    let parts = text.rsplit_once('=').and_then(|(place, value)| Some((place, value.trim().parse().ok()?)));
    let (place, value) =
        parts.ok_or("expected a condition and a number, such as speed=21 or run1.csv:speed=18")?;
    let (path, condition) =
        place.rsplit_once(':').map_or((None, place), |(path, name)| (Some(at_home(path)), name));
    Ok(Noted { path, condition: condition.to_owned(), value })
}

/// What a flag's NAME is for the joint files.
const JOINT: &str = "joint";

impl Reading {
    fn check(&self, sets: &[&str]) -> Result {
        check_names("dt", &self.dt, sets)?;
        check_names("time", &self.time, sets)?;
        check_names("time-unit", &self.time_unit, sets)?;
        check_names("window", &self.window, sets)?;
        check_names("columns", &self.columns, sets)?;
        check_names("variable", &self.variable, sets)?;
        check_names("samples", &self.samples, sets)?;
        check_names("decimal", &self.decimal, sets)?;
        check_names("missing", &self.missing, sets)?;
        check_names("dates", &self.dates, sets)
    }

    /// `bare` says whether values without a name count where they describe a table's shape.
    fn options(&self, sets: &[&str], bare: bool) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.dt = pick(&self.dt, sets, bare);
        options.time = match pick(&self.time, sets, bare) {
            None => TimeColumn::Detect,
            Some(name) if name == "none" => TimeColumn::Absent,
            Some(name) => TimeColumn::Named(name),
        };
        options.columns = pick(&self.columns, sets, bare)
            .map(|list| list.split(',').map(|name| name.trim().to_owned()).collect());
        options.variable = pick(&self.variable, sets, bare);
        options.seconds_per_time_unit = pick(&self.time_unit, sets, true);
        options.samples = pick(&self.samples, sets, true);
        options.decimal = pick(&self.decimal, sets, true);
        let missing = pick(&self.missing, sets, true);
        options.missing = missing.as_ref().and_then(|text| text.parse().ok());
        options.missing_word = missing.filter(|_| options.missing.is_none());
        let dates = pick(&self.dates, sets, true);
        (options.dates, options.is_year_first) = (dates.flatten(), dates == Some(None));
        options.window = pick(&self.window, sets, bare);
        options
    }

    /// The options for one file, in which the channels of `expected` are sought.
    pub fn for_file(&self, sets: &[&str], expected: Option<Expected>) -> Result<ReadOptions> {
        self.check(sets)?;
        let mut options = self.options(sets, true);
        options.expected = expected;
        Ok(options)
    }

    /// The options for the file of one set among `sets`.
    pub fn for_set(&self, set: &str, sets: &[&str]) -> Result<ReadOptions> {
        self.check(sets)?;
        Ok(self.options(&[set], true))
    }

    /// The model at `path`, with the values of --at.
    pub fn model(&self, path: &Path) -> Result<Model> {
        self.at.iter().try_fold(Model::load(path)?, |model, own| match own.path {
            None => Ok(model.at(&own.condition, own.value)?),
            Some(_) => usage(format!("--at takes no path here. Give {}={} alone.", own.condition, own.value)),
        })
    }

    /// A fit with these conditions and inputs, and the values of --at.
    fn campaign(&self, conditions: &[String], inputs: &[String]) -> Result<Fusion> {
        let mut fusion =
            inputs.iter().fold(conditions.iter().fold(Fusion::new(), Fusion::condition), Fusion::input);
        for Noted { path, condition, value } in &self.at {
            let Some(path) = path else {
                return usage(format!(
                    "--at needs the files that had this value, as in --at 'runs/a*.csv:{condition}={value}'."
                ));
            };
            for file in if path.exists() { vec![path.clone()] } else { koopfuse_data::expand(path)? } {
                fusion = fusion.condition_at(
                    condition,
                    file.strip_prefix(".").unwrap_or(&file).to_string_lossy(),
                    *value,
                );
            }
        }
        Ok(fusion)
    }

    /// Reads every sensor set and the joint files.
    pub fn fusion(
        &self,
        sensors: &[Sensor],
        joints: &[Joint],
        conditions: &[String],
        inputs: &[String],
    ) -> Result<Fusion> {
        let known = [conditions, inputs].concat();
        let with_known = |mut options: ReadOptions| {
            options.beside.clone_from(&known);
            options
        };
        let names = set_names(sensors);
        self.check(&[&names[..], &[JOINT][..usize::from(!joints.is_empty())]].concat())?;
        let (mut reader, mut fusion, mut sets) =
            (Reader::default(), self.campaign(conditions, inputs)?, Vec::<(String, Vec<String>)>::new());
        let (mut with_unit, mut without_unit) = (None, Vec::new());
        for &name in &names {
            let _span = tracing::info_span!("read", set = name).entered();
            let paths: Vec<&Path> =
                sensors.iter().filter(|sensor| sensor.name == name).map(|sensor| &*sensor.path).collect();
            let runs = reader.runs(&paths, &with_known(self.options(&[name], true)));
            console::show_notes(reader.take_notes());
            let runs = runs.map_err(|error| Failure::ReadSet { set: name.to_owned(), error })?;
            sets.push((
                name.to_owned(),
                runs.iter()
                    .take(1)
                    .flat_map(Run::channels)
                    .filter(|own| !known.contains(own))
                    .cloned()
                    .collect(),
            ));
            if runs.iter().all(|run| run.seconds_per_time_unit().is_none()) {
                without_unit.push(name);
            } else {
                with_unit.get_or_insert(name);
            }
            fusion = fusion.sensor(name, runs);
        }
        for name in without_unit {
            let Some(other) = with_unit else { break };
            console::say(format_args!(
                "note: {name} states no unit of time, so it takes that of {other}; if it has another, give --time-unit {name}=UNIT"
            ));
        }

        let mut options =
            with_known(self.options(if names.contains(&JOINT) { &[] } else { &[JOINT] }, false));
        options.expected = Some(Expected::any(sets.clone()));
        // A time column that had to be named for a set is likely to head the joint files too.
        let mut attempts = Vec::new();
        for own in names.iter().map(|&name| self.options(&[name], true)) {
            if matches!(&own.time, TimeColumn::Named(name) if name.parse::<usize>().is_err())
                && options.time == TimeColumn::Detect
            {
                let mut attempt = options.clone();
                attempt.seconds_per_time_unit = options.seconds_per_time_unit.or(own.seconds_per_time_unit);
                attempt.time = own.time;
                attempts.push(attempt);
            }
        }
        for joint in joints {
            let files = match &joint.files {
                Files::Apart(files) => files,
                Files::Table(path) => {
                    let named = attempts.iter().find_map(|options| reader.stretches(path, options).ok());
                    let stretches = named.map_or_else(|| reader.stretches(path, &options), Ok);
                    console::show_notes(reader.take_notes());
                    for stretch in
                        stretches.map_err(|error| Failure::ReadSet { set: JOINT.to_owned(), error })?
                    {
                        fusion = fusion.joint(joint.on_time(stretch.load()?, &sets)?);
                    }
                    continue;
                }
            };
            let mut runs = Vec::new();
            for (set, path) in files {
                // A set's own file is written as its runs are.
                let mut own = with_known(self.options(&[set], true));
                (own.window, own.keeps_the_rest) = (options.window, true);
                own.expected =
                    Some(Expected::all(sets.iter().filter(|(name, _)| name == set).cloned().collect()));
                runs.push(only_run(set, path, &own)?);
            }
            let own: Vec<String> = sets.iter().flat_map(|set| &set.1).chain(conditions).cloned().collect();
            fusion =
                joint.add(fusion, &files.iter().map(|file| &*file.0).collect::<Vec<_>>(), &runs, &own)?;
        }
        Ok(fusion)
    }
}

/// `--sensor NAME=PATH`.
#[derive(Clone)]
pub(crate) struct Sensor {
    pub name: String,
    pub path: PathBuf,
}

pub(crate) fn sensor(text: &str) -> Result<Sensor, String> {
    let (name, path) = text
        .split_once('=')
        .filter(|(name, path)| !name.is_empty() && !path.is_empty())
        .ok_or("expected NAME=PATH, such as probe=probe_runs/")?;
    if name.contains(',') {
        return Err("a name can't have a comma, which separates the names in --from".into());
    }
    Ok(Sensor { name: name.to_owned(), path: at_home(path) })
}

/// Each name once, in the order given.
pub(crate) fn set_names(sensors: &[Sensor]) -> Vec<&str> {
    let mut names = Vec::new();
    for sensor in sensors {
        if !names.contains(&&*sensor.name) {
            names.push(&*sensor.name);
        }
    }
    names
}

/// The tables at `path` or on standard input, with every row as it stands.
pub(crate) fn read_tables(path: &Path, options: &ReadOptions) -> Result<Vec<Run>> {
    let _span = tracing::info_span!("read", file = %path.display()).entered();
    let mut reader = Reader::default();
    let tables = if is_dash(path) {
        reader.tables_from(STANDARD_INPUT, io::stdin(), options)
    } else {
        reader.tables(path, options)
    };
    console::show_notes(reader.take_notes());
    Ok(tables?)
}

/// The one table at `path`.
pub(crate) fn read_table(path: &Path, options: &ReadOptions) -> Result<Run> {
    let tables = read_tables(path, options)?;
    <[Run; 1]>::try_from(tables).map(|[table]| table).map_err(|tables| {
        let example = tables.first().map_or("", |table| table.label());
        Failure::Usage(format!(
            "{} holds {} recordings, such as {example}. Give one file, and pick one array or sheet with --variable.",
            path.display(),
            tables.len()
        ))
    })
}
