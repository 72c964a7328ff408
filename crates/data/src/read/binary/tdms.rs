//! National Instruments' TDMS files: channels in groups, with their scaling and their step.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};

use super::bundle::{self, Leaf};
use super::element::Ticks;
use super::selector::{Pattern, Place};
use super::tdms_index::{Extent, Index, Object, Type, damaged, nanos};
use super::tensor::{Order, Tensor};
use crate::clock::{self, Interval, Style};
use crate::limits;
use crate::read::array::Store;
use crate::read::error::{ReadError, Result, quoted};
use crate::read::options::ReadOptions;
use crate::read::table::{Column, Grid, Kind, Table};

/// The seconds from 1904 to 1970.
const EPOCH: i128 = 2_082_844_800;
/// The bytes that are read at a time.
const PIECE: u64 = 1 << 18;

pub(crate) fn read(file: File, options: &ReadOptions, store: &mut Store) -> Result<Vec<Table>> {
    let mut file = BufReader::new(file);
    let index = Index::read(&mut file)?;
    let channels = || {
        let has_values = |object: &Object| !object.extents.is_empty() || object.lost > 0;
        index.objects.iter().filter(move |object| object.path.len() == 2 && has_values(object))
    };
    if index.is_cut && channels().all(|channel| length(channel) < 2) {
        return Err(damaged("it ends before its second row"));
    }
    let extents = channels().flat_map(|channel| &channel.extents);
    if extents.map(|extent| 8.0 * extent.count as f64 * extent.repeats as f64).sum::<f64>()
        > limits::DECOMPRESSED_BYTES as f64
    {
        return Err(ReadError::limit("bytes of numbers", limits::DECOMPRESSED_BYTES));
    }
    let mut groups = BTreeMap::<&str, (usize, Vec<&str>)>::new();
    for (number, channel) in channels().enumerate() {
        groups.entry(&channel.path[0]).or_insert((number, Vec::new())).1.push(&channel.path[1]);
    }
    groups.values_mut().for_each(|(_, names)| names.sort_unstable());
    // Groups with the same channels are runs.
    let are_runs = groups.len() > 1 && groups.values().zip(groups.values().skip(1)).all(|(a, b)| a.1 == b.1);
    let outer: BTreeMap<&[String], &Object> =
        index.objects.iter().map(|object| (&object.path[..], object)).collect();

    let run = |channel: &Object| are_runs.then(|| groups[&*channel.path[0]].0);
    let place = |channel: &Object| Place {
        run: run(channel),
        ..Place::default().named(&channel.path[0]).named(&channel.path[1])
    };
    let patterns = options.variable.as_deref().map(Pattern::list).transpose()?;
    let is_chosen = |channel: &&Object| {
        patterns.as_ref().is_none_or(|patterns| patterns.iter().any(|own| own.matches(&place(channel))))
    };
    let is_lost = |channel: &Object| channel.lost > 0 && length(channel) < 2;
    // A later run that lost a channel is lost whole.
    let broken: BTreeSet<usize> = channels()
        .filter(is_chosen)
        .filter(|own| is_lost(own))
        .filter_map(run)
        .filter(|run| *run > 0)
        .collect();
    // The channels that would have been equally long end with the shortest.
    let fellows = |channel: &Object| {
        (
            run(channel),
            grid(channel).map(|grid| grid.step.value.to_bits()).ok_or(length(channel) + channel.lost),
        )
    };
    let (mut ends, mut starts) = (BTreeMap::new(), BTreeMap::new());
    let is_series =
        |channel: &&Object| length(channel) > 1 && !matches!(channel.extents[0].kind, Type::Other(_));
    for channel in channels().filter(is_chosen).filter(is_series) {
        let end = ends.entry(fellows(channel)).or_insert(u64::MAX);
        *end = length(channel).min(*end);
        if channel.start.is_some() {
            check_start(starts.entry(run(channel)).or_insert(channel), channel)?;
        }
    }

    let mut leaves = Vec::new();
    for channel in channels() {
        let mut owners = (0..3).rev().filter_map(|depth| outer.get(&channel.path[..depth]));
        let scales =
            owners.find_map(|owner| Some(scales(owner, last_scale(owner)?))).unwrap_or(Some(Vec::new()));
        let rows = ends.get(&fellows(channel)).copied().filter(|_| index.is_cut).unwrap_or(u64::MAX);
        let is_gone = is_lost(channel) || run(channel).is_some_and(|run| broken.contains(&run));
        let tensor = match (channel.extents.first().filter(|_| !is_gone).map(|extent| extent.kind), scales) {
            (None, _) => Err("lost where the file was cut"),
            (Some(Type::Other(what)), _) => Err(what),
            _ if channel.changes_step => Err("sampled at several rates"),
            (Some(Type::Stamp { .. }), _) => Ok(decode(&mut file, channel, rows, &[], store)?),
            (_, None) => Err("scaled by more than a polynomial"),
            (_, Some(scales)) => Ok(decode(&mut file, channel, rows, &scales, store)?),
        };
        let tensor = tensor.map(|mut tensor| {
            // An offset counts from the channel's own start time, and a run has one clock.
            if let (Some(grid), Some(first)) = (&mut tensor.grid, starts.get(&run(channel))) {
                grid.start += seconds_between(first, channel) / grid.step.seconds_per_unit.unwrap_or(1.0);
            }
            tensor
        });
        leaves.push(Leaf { place: place(channel), tensor });
    }
    let mut tables = bundle::tables(&leaves, options)?;
    if let Some(table) = tables.first_mut().filter(|_| index.is_cut) {
        table.heading.notes.push("skipped the end, which wasn't written whole".to_owned());
    }
    Ok(tables)
}

fn length(channel: &Object) -> u64 {
    channel
        .extents
        .iter()
        .fold(0, |sum, extent| extent.count.saturating_mul(extent.repeats).saturating_add(sum))
}

/// A waveform's times, from its own start time.
fn grid(channel: &Object) -> Option<Grid> {
    let &value = channel.numbers.get("wf_increment").filter(|step| step.is_finite() && **step > 0.0)?;
    let unit = channel.texts.get("wf_xunit_string").filter(|unit| !unit.is_empty());
    let seconds_per_unit = unit.map_or(Some(1.0), |unit| clock::seconds_per_unit(unit));
    let start =
        channel.numbers.get("wf_start_offset").copied().filter(|start| start.is_finite()).unwrap_or(0.0);
    Some(Grid { start, step: Interval { value, seconds_per_unit } })
}

fn seconds_between(first: &Object, other: &Object) -> f64 {
    first.start.zip(other.start).map_or(0.0, |(first, other)| (other - first) as f64 / 1e9)
}

/// Waveforms share rows only if they start within half a step of each other.
fn check_start(first: &Object, other: &Object) -> Result<()> {
    let seconds = |channel| {
        let Grid { start, step } = grid(channel)?;
        Some([start, step.value].map(|time| time * step.seconds_per_unit.unwrap_or(1.0)))
    };
    let Some(([offset, step], [own, _])) = seconds(first).zip(seconds(other)) else { return Ok(()) };
    let lag = seconds_between(first, other) + own - offset;
    if lag.abs() < 0.5 * step {
        return Ok(());
    }
    let pair = if lag > 0.0 { [other, first] } else { [first, other] };
    let [late, early] = pair.map(|channel| quoted(&channel.path.join(".")));
    Err(ReadError::ambiguous(
        format!("{late} starts {} s later than {early}, so they can't share rows", lag.abs() as f32),
        "Name the ones that start together with --variable",
    ))
}

/// The number of the scale that gives the quantity, if there is one still to be applied.
fn last_scale(owner: &Object) -> Option<f64> {
    let number =
        |key: &String| key.strip_prefix("NI_Scale[")?.strip_suffix("]_Scale_Type")?.parse::<u32>().ok();
    let last = match owner.numbers.get("NI_Number_Of_Scales") {
        Some(count) => count - 1.0,
        None => owner.texts.keys().filter_map(number).max()?.into(),
    };
    (last >= 0.0 && owner.texts.get("NI_Scaling_Status").is_none_or(|status| status != "scaled"))
        .then_some(last)
}

/// The polynomials that turn stored numbers into the quantity's own, the last to be applied first.
fn scales(owner: &Object, mut at: f64) -> Option<Vec<Vec<f64>>> {
    let mut scales = Vec::new();
    while let Some(kind) = owner.texts.get(&format!("NI_Scale[{at}]_Scale_Type")) {
        let number = |key: &str| owner.numbers.get(&format!("NI_Scale[{at}]_{kind}_{key}")).copied();
        scales.push(match kind.as_str() {
            _ if scales.len() > limits::NESTING => return None,
            "AdvancedAPI" => vec![0.0, 1.0],
            "Linear" => vec![number("Y_Intercept")?, number("Slope")?],
            "Polynomial" => (0..number("Coefficients_Size").unwrap_or(4.0) as usize)
                .map(|power| number(&format!("Coefficients[{power}]")))
                .collect::<Option<_>>()?,
            _ => return None,
        });
        at = number("Input_Source").unwrap_or(-1.0);
    }
    Some(scales)
}

fn decode(
    file: &mut (impl Read + Seek),
    channel: &Object,
    mut rows: u64,
    scales: &[Vec<f64>],
    store: &mut Store,
) -> Result<Tensor> {
    let (mut sink, mut bytes, mut values) = (store.sink(), Vec::new(), Vec::new());
    let mut ticks = Ticks::new((1, 1_000_000_000), Some(Style::Utc));
    for &Extent { kind, offset, count, stride, repeats, period } in &channel.extents {
        let size = if let Type::Number(scalar) = kind { scalar.bytes } else { 16 };
        if stride < size as u64 {
            return Err(damaged("a channel whose values overlap"));
        }
        let step = (PIECE / stride).max(1);
        for (repeat, first) in (0..repeats)
            .flat_map(|repeat| (0..count).step_by(step as usize).map(move |first| (repeat, first)))
        {
            bytes.resize(((step.min(count - first) - 1) * stride) as usize + size, 0);
            file.seek(SeekFrom::Start(offset + repeat * period + first * stride))?;
            file.read_exact(&mut bytes)?;
            values.clear();
            for cell in bytes.chunks(stride as usize) {
                match (kind, cell.first_chunk()) {
                    (Type::Number(scalar), _) if cell.len() >= size => {
                        scalar.decode(&cell[..size], &mut values)
                    }
                    (Type::Stamp { big_endian }, Some(&stamp)) => {
                        values.push(ticks.seconds(nanos(stamp, big_endian) - EPOCH * 1_000_000_000));
                    }
                    _ => return Err(damaged("a channel that changes its type")),
                }
            }
            values.truncate(rows.min(values.len() as u64) as usize);
            rows -= values.len() as u64;
            for scale in scales.iter().rev() {
                values.iter_mut().for_each(|value| {
                    *value = scale.iter().rev().fold(0.0, |sum, factor| sum * *value + factor)
                });
            }
            sink.push(&values)?;
        }
    }
    let column = match channel.extents[0].kind {
        Type::Stamp { .. } => ticks.column(""),
        _ => Column { unit: channel.texts.get("unit_string").cloned(), ..Column::new("", Kind::Number) },
    };
    let array = sink.into_rows(1);
    Ok(Tensor { column, grid: grid(channel), ..Tensor::new(array.cells, vec![array.rows], Order::C) })
}
