//! Joint tables, as scores for a method and as raw rows for the baselines.

use std::ops::Range;
use std::sync::atomic::AtomicBool;

use crate::error::{Result, input};
use crate::prepare::context::{Context, Wanted};
use crate::prepare::despike::{without_gaps, without_small_spikes};
use crate::prepare::passes::digest::{Thinning, digest};
use crate::prepare::passes::reader::Reader;
use crate::prepare::screen::Mended;
use crate::prepare::screen::tables::screen;
use crate::prepare::set::Prepared;
use crate::table::{Series, Table, is_complete, sample, steps, typical_step};
use koopfuse_data::Recording;

/// The rows of one stretch that a method sees at most, and the stretches and instants in all.
const MOST_ROWS: usize = 20_000;
const MOST_GROUPS: usize = 1000;
/// A stretch of this many periods and rows ties the sets hardly less well without a fifth of its rows.
const LONG_PERIODS: f64 = 15.0;
const LONG_ROWS: usize = 300;
/// The rows and cells of one set in one table that a model keeps for the baselines.
const KEPT_ROWS: usize = 10_000;
const KEPT_CELLS: usize = 1 << 22;

/// The scores of two sets or more on one clock. An instant is a group of one row.
pub(crate) type Group = Vec<(usize, Series)>;

/// A joint table as it was given.
#[derive(Clone, Debug)]
pub(crate) struct RawJoint {
    /// In the model's unit.
    pub time: Option<Vec<f64>>,
    pub sets: Vec<(usize, Table)>,
}

/// A joint table, with the columns of each set that it holds.
pub(crate) type Located<'a> = (&'a Recording, Vec<(usize, Vec<usize>)>);

#[derive(Default)]
pub(crate) struct Joints {
    /// What the dynamics are fitted to.
    pub groups: Vec<Group>,
    /// Every group, with the times that `groups` lacks.
    pub whole: Vec<(Group, Range<f64>)>,
    /// One for each of `whole`.
    pub contexts: Vec<Context>,
    pub raw: Vec<RawJoint>,
    pub mended: Mended,
}

impl Joints {
    pub fn new(
        tables: &[Located],
        sets: &[Prepared],
        unit: Option<f64>,
        wanted: &Wanted,
        cancel: &AtomicBool,
    ) -> Result<Self> {
        let _span = tracing::info_span!("joint rows", tables = tables.len()).entered();
        let (tables, mended) = screen(tables, sets)?;
        let mut joints = Joints { mended, ..Joints::default() };
        for (table, held) in tables {
            let located = &(&*table, held);
            let factor = time_factor(located, sets, unit)?;
            let before = joints.groups.len();
            let groups = match table.time() {
                Some(_) => vec![(stretch(located, sets, factor, cancel)?, 0..table.rows())],
                None => sample(table.rows(), MOST_GROUPS)
                    .into_iter()
                    .map(|row| (instant(located, sets, row), row..row + 1))
                    .collect(),
            };
            for (group, rows) in groups.into_iter().filter(|(group, _)| group.len() >= 2) {
                joints.contexts.push(wanted.of_joint(&table, rows, factor)?);
                joints.groups.push(group);
            }
            if joints.groups.len() == before {
                return input(format!(
                    "{} has no rows that give two sets' channels. Fill in its empty cells, or leave it out.",
                    table.label()
                ));
            }
            joints.raw.push(raw(located, factor));
        }
        joints.whole = joints.groups.iter().map(|group| (group.clone(), 0.0..0.0)).collect();
        Ok(joints)
    }

    /// Keeps the middle fifth of each long stretch from the dynamics, so that their error can be measured there.
    pub fn hold_out(&mut self, sets: &[Prepared]) {
        let period = sets.iter().map(Prepared::period).fold(0.0, f64::max);
        self.groups.clear();
        for (group, held_out) in &mut self.whole {
            let start = group.iter().map(|(_, own)| own.time[0]).fold(f64::NEG_INFINITY, f64::max);
            let span =
                group.iter().map(|(_, own)| own.time[own.len() - 1] - start).fold(f64::INFINITY, f64::min);
            if span < LONG_PERIODS * period || group.iter().any(|(_, own)| own.len() < LONG_ROWS) {
                self.groups.push(group.clone());
                continue;
            }
            *held_out = start + 0.4 * span..start + 0.6 * span;
            for side in [f64::NEG_INFINITY..held_out.start, held_out.end..f64::INFINITY] {
                let part =
                    |own: &Series| own.select((0..own.len()).filter(|&row| side.contains(&own.time[row])));
                self.groups.push(group.iter().map(|(set, own)| (*set, part(own))).collect());
            }
        }
    }

    /// A set's scores in each group that has it.
    pub fn of_set(&self, set: usize) -> impl Iterator<Item = &Series> {
        self.whole
            .iter()
            .flat_map(|(group, _)| group)
            .filter(move |(own, _)| *own == set)
            .map(|(_, series)| series)
    }
}

/// What turns a table's time into the model's unit. If it states none, it has the unit of the set whose rate is
/// then most like its own.
fn time_factor((table, held): &Located, sets: &[Prepared], unit: Option<f64>) -> Result<f64> {
    let (Some(unit), Some(step)) = (unit, table.time().and_then(|time| typical_step(steps(time)))) else {
        return Ok(1.0);
    };
    match table.seconds_per_time_unit() {
        Some(own) if own.is_normal() && own > 0.0 => Ok(own / unit),
        Some(_) => {
            input(format!("{}: its unit of time must be a positive number of seconds.", table.label()))
        }
        None => {
            let guesses = held
                .iter()
                .map(|&(set, _)| (sets[set].statistics.unit().unwrap_or(unit) / unit, sets[set].dt));
            let off = |&(factor, dt): &(f64, f64)| (step * factor / dt).ln().abs();
            Ok(guesses.min_by(|a, b| off(a).total_cmp(&off(b))).map_or(1.0, |(factor, _)| factor))
        }
    }
}

fn stretch(
    (table, held): &Located,
    sets: &[Prepared],
    time_factor: f64,
    cancel: &AtomicBool,
) -> Result<Group> {
    let step = table
        .time()
        .and_then(|time| typical_step(steps(time)))
        .map_or(f64::INFINITY, |step| step * time_factor);
    // It may be thinned as far as the most finely sampled of its sets was.
    let finest =
        held.iter().map(|&(set, _)| sets[set].dt * sets[set].stride as f64).fold(f64::INFINITY, f64::min);
    let stride = table.rows().div_ceil(MOST_ROWS).min((finest / step + 0.01) as usize).max(1);
    let stretches = std::iter::once(0..MOST_ROWS * stride).collect();
    let thinning = Thinning { stretches, stride, time_factor, samples: 0 };
    let mut group = Vec::new();
    for (set, columns) in held {
        let digest = digest(&Reader::new(&sets[*set].codec, *table, columns.clone(), cancel), &thinning)?;
        let scores = digest.stretches.into_iter().map(|(_, scores)| without_gaps(scores));
        let scores = scores.map(|scores| without_small_spikes(&scores, &sets[*set].departures));
        group.extend(scores.filter(|scores| scores.len() > 0).map(|scores| (*set, scores)));
    }
    Ok(group)
}

fn instant((table, held): &Located, sets: &[Prepared], row: usize) -> Group {
    let scored = |(set, columns): &(usize, Vec<usize>)| {
        let codec = &sets[*set].codec;
        let (mut weighed, mut scores) = (vec![0.0; codec.live.len()], vec![0.0; codec.width()]);
        codec.weigh(|channel| table.row(row)[columns[channel]], &mut weighed);
        let is_sound = codec.project(&weighed, &mut scores).is_finite() && is_complete(&scores);
        let mut series = Series::new(scores.len());
        series.push(0.0, &scores);
        is_sound.then_some((*set, series))
    };
    held.iter().filter_map(scored).collect()
}

fn raw((table, held): &Located, time_factor: f64) -> RawJoint {
    let most = (KEPT_CELLS / table.channels().len()).clamp(1, KEPT_ROWS);
    // Of each few rows the fullest is kept, so that a set with a slower rate keeps its own.
    let every = table.rows().div_ceil(most).max(1);
    let empty = |row: &usize| table.row(*row).iter().filter(|cell| !cell.is_finite()).count();
    let fullest = |first: usize| (first..table.rows().min(first + every)).min_by_key(empty);
    let rows: Vec<usize> = (0..table.rows()).step_by(every).filter_map(fullest).collect();
    let cells = |columns: &[usize]| {
        let mut cells = Table::new(columns.len());
        rows.iter().for_each(|&row| cells.extend(columns.iter().map(|&column| table.row(row)[column])));
        cells
    };
    RawJoint {
        time: table.time().map(|time| rows.iter().map(|&row| time[row] * time_factor).collect()),
        sets: held.iter().map(|(set, columns)| (*set, cells(columns))).collect(),
    }
}
