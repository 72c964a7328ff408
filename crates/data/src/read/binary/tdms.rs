//! National Instruments' TDMS files: channels in groups, with their scaling and their step.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};

use super::bundle::{self, Leaf};
use super::element::Ticks;
use super::selector::Place;
use super::tdms_index::{Extent, Index, Object, Type, damaged};
use super::tensor::{Order, Tensor};
use crate::clock::{self, Interval, Style};
use crate::limits;
use crate::read::array::Store;
use crate::read::error::{ReadError, Result};
use crate::read::options::ReadOptions;
use crate::read::table::{Column, Grid, Kind, Table};

/// The seconds from 1904 to 1970.
const EPOCH: i128 = 2_082_844_800;
/// The bytes that are read at a time.
const PIECE: u64 = 1 << 18;

pub(crate) fn read(file: File, options: &ReadOptions, store: &mut Store) -> Result<Vec<Table>> {
    let mut file = BufReader::new(file);
    let index = Index::read(&mut file)?;
    let channels =
        || index.objects.iter().filter(|object| object.path.len() == 2 && !object.extents.is_empty());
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

    let mut leaves = Vec::new();
    for channel in channels() {
        let run = are_runs.then(|| groups[&*channel.path[0]].0);
        let place = Place { run, ..Place::default().named(&channel.path[0]).named(&channel.path[1]) };
        let mut owners = (0..3).rev().filter_map(|depth| outer.get(&channel.path[..depth]));
        let scales = owners
            .find(|owner| owner.numbers.contains_key("NI_Number_Of_Scales"))
            .map_or(Some(Vec::new()), |owner| scales(owner));
        let tensor = match (channel.extents[0].kind, scales) {
            (Type::Other(what), _) => Err(what),
            (_, None) => Err("scaled by more than a polynomial"),
            (_, Some(scales)) => Ok(decode(&mut file, channel, &scales, store)?),
        };
        leaves.push(Leaf { place, tensor });
    }
    let mut tables = bundle::tables(&leaves, options)?;
    if let Some(table) = tables.first_mut().filter(|_| index.is_cut) {
        table.heading.notes.push("skipped the end, which wasn't written whole".to_owned());
    }
    Ok(tables)
}

/// The polynomials that turn stored numbers into the quantity's own, the last to be applied first.
fn scales(owner: &Object) -> Option<Vec<Vec<f64>>> {
    let (mut scales, mut at) = (Vec::new(), owner.numbers["NI_Number_Of_Scales"] - 1.0);
    if owner.texts.get("NI_Scaling_Status").is_some_and(|status| status == "scaled") {
        return Some(scales);
    }
    while let Some(kind) = owner.texts.get(&format!("NI_Scale[{at}]_Scale_Type")) {
        let number = |key: &str| owner.numbers.get(&format!("NI_Scale[{at}]_{kind}_{key}")).copied();
        scales.push(match kind.as_str() {
            _ if scales.len() > limits::NESTING => return None,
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
    scales: &[Vec<f64>],
    store: &mut Store,
) -> Result<Tensor> {
    let (mut sink, mut bytes, mut values) = (store.sink(), Vec::new(), Vec::new());
    let mut ticks = Ticks::new((1, 1_000_000_000), Some(Style::Utc));
    for &Extent { kind, offset, count, stride, repeats, period } in &channel.extents {
        let size = if let Type::Number(scalar) = kind { scalar.bytes } else { 16 };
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
                        let stamp =
                            if big_endian { i128::from_be_bytes(stamp) } else { i128::from_le_bytes(stamp) };
                        let nanos = (i128::from(stamp as u64) * 1_000_000_000 + (1 << 63)) >> 64;
                        values.push(ticks.seconds(((stamp >> 64) - EPOCH) * 1_000_000_000 + nanos));
                    }
                    _ => return Err(damaged("a channel that changes its type")),
                }
            }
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
    let step = channel.numbers.get("wf_increment").filter(|step| step.is_finite() && **step > 0.0);
    let unit = channel.texts.get("wf_xunit_string").filter(|unit| !unit.is_empty());
    let seconds_per_unit = unit.map_or(Some(1.0), |unit| clock::seconds_per_unit(unit));
    let start =
        channel.numbers.get("wf_start_offset").copied().filter(|start| start.is_finite()).unwrap_or(0.0);
    let grid = step.map(|&value| Grid { start, step: Interval { value, seconds_per_unit } });
    let array = sink.into_rows(1);
    Ok(Tensor { column, grid, ..Tensor::new(array.cells, vec![array.rows], Order::C) })
}
