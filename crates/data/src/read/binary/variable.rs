//! The arrays of HDF5 and NetCDF files: their dimensions, packing and units, by the CF conventions.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use super::bundle::{self, Leaf};
use super::selector::{Pattern, Place};
use super::tensor::{Order, Tensor};
use crate::clock::{self, Calendar, Style, TimeName};
use crate::limits;
use crate::read::array::{Cells, Store};
use crate::read::error::{ReadError, Result};
use crate::read::options::{ReadOptions, Samples, TimeColumn};
use crate::read::table::{Column, Grid, Kind};
use crate::read::text::stamp;

/// The values that are read at a time, and the most that are if a whole layer of chunks has more.
const BLOCK_VALUES: usize = 1 << 20;
const LAYER_VALUES: usize = 1 << 24;

#[derive(Default)]
pub(crate) struct Attributes {
    pub texts: BTreeMap<String, String>,
    pub numbers: BTreeMap<String, Vec<f64>>,
}

impl Attributes {
    pub fn text(&self, key: &str) -> Option<&str> {
        self.texts.get(key).map(|text| text.trim_matches(|c: char| c == '\0' || c.is_whitespace()))
    }

    fn number(&self, key: &str) -> Option<f64> {
        self.numbers.get(key)?.first().copied()
    }

    /// The times that attributes such as `dt` or `sample_rate` state, if they agree. The unit may be in the text, as in
    /// `50 Hz`, or in an attribute such as `dt_units`.
    pub fn grid(&self) -> Option<Grid> {
        let unit_of = |key: &str| {
            ["_units", "_unit", "Units", "Unit"].iter().find_map(|end| self.text(&format!("{key}{end}")))
        };
        let numbers = self.numbers.iter().filter_map(|(key, values)| Some((key, *values.first()?, "")));
        let texts = self.texts.keys().filter_map(|key| {
            let text = self.text(key)?;
            let (value, length) = fast_float2::parse_partial(text).ok()?;
            Some((key, value, text.get(length..)?))
        });
        let mut steps = numbers.chain(texts).filter_map(|(key, value, unit)| {
            clock::stated_step(key, value, unit_of(key).filter(|_| unit.is_empty()).unwrap_or(unit))
        });
        steps.next().filter(|&step| steps.all(|other| clock::steps_agree(step, other))).map(Grid::from)
    }

    fn unit(&self) -> Option<&str> {
        ["units", "unit", "Units", "Unit"].iter().find_map(|key| self.text(key))
    }
}

/// The cells of one array.
pub(crate) trait Source {
    /// Appends the cells within a range of each axis to `out`, with the last index changing fastest.
    fn read(&mut self, ranges: &[Range<usize>], out: &mut Vec<f64>) -> Result<()>;

    /// The fields of each cell so far, unless it is a plain number. One without a name is the cell itself.
    fn columns(&self) -> Vec<Column> {
        Vec::new()
    }
}

pub(crate) struct Variable<'a> {
    pub place: Place,
    /// As it is stored: the last index changes fastest.
    pub shape: Vec<usize>,
    pub chunk: Vec<usize>,
    /// What tells each axis from others, where the file says.
    pub dimensions: Vec<Option<String>>,
    /// The dimension whose coordinate it is.
    pub coordinate: Option<String>,
    pub attributes: Attributes,
    /// The times that the groups around it state.
    pub grid: Option<Grid>,
    /// The bits of a signed integer.
    pub signed_bits: Option<i32>,
    pub is_matlab: bool,
    /// Or what it is instead, such as "complex".
    pub source: Result<Box<dyn Source + 'a>, &'static str>,
}

impl Variable<'_> {
    /// One that is only named in messages, as `what`.
    pub fn unusable(place: Place, what: &'static str) -> Self {
        Variable {
            place,
            shape: Vec::new(),
            chunk: Vec::new(),
            dimensions: Vec::new(),
            coordinate: None,
            attributes: Attributes::default(),
            grid: None,
            signed_bits: None,
            is_matlab: false,
            source: Err(what),
        }
    }

    fn count(&self) -> f64 {
        let width = self.source.as_ref().map_or(0, |source| source.columns().len().max(1));
        self.shape.iter().map(|&length| length as f64).product::<f64>() * width as f64
    }

    fn is_time(&self, options: &ReadOptions) -> bool {
        match &options.time {
            TimeColumn::Named(name) if name == self.place.name() => true,
            _ => {
                bundle::has_time_name(&self.place) == TimeName::Yes
                    || self.attributes.text("axis") == Some("T")
                    || self.attributes.unit().is_some_and(|unit| unit.contains(" since "))
            }
        }
    }

    /// Turns stored numbers into the quantity's own.
    fn unpacker(&self) -> impl Fn(f64) -> f64 + use<> {
        let attributes = &self.attributes;
        let (scale, offset) = (attributes.number("scale_factor"), attributes.number("add_offset"));
        let wrap = self
            .signed_bits
            .filter(|_| attributes.text("_Unsigned") == Some("true"))
            .map_or(0.0, |bits| 2f64.powi(bits));
        let unsigned = move |value: f64| if value < 0.0 { value + wrap } else { value };
        let mut codes: Vec<f64> = ["_FillValue", "missing_value"]
            .iter()
            .filter_map(|key| attributes.numbers.get(*key))
            .flatten()
            .copied()
            .take(16)
            .collect();
        // NetCDF's own filling for integers that were never written.
        let filled =
            self.signed_bits.filter(|&bits| bits > 8 && codes.is_empty() && scale.is_some() && wrap == 0.0);
        codes.extend(filled.map(|bits| 1.0 - 2f64.powi(bits - 1)));
        let bound = |key: &str, end: usize| {
            attributes.number(key).or_else(|| attributes.numbers.get("valid_range")?.get(end).copied())
        };
        let (least, most) = (
            bound("valid_min", 0).map_or(f64::NEG_INFINITY, unsigned),
            bound("valid_max", 1).map_or(f64::INFINITY, unsigned),
        );
        // Many files give the bounds of packed numbers in the quantity's unit, against the conventions.
        let is_bounded = scale.is_none() && offset.is_none();
        move |stored| {
            let value = unsigned(stored);
            let is_lost = codes.contains(&stored) || (is_bounded && !(least..=most).contains(&value));
            if is_lost {
                f64::NAN
            } else {
                offset.map_or(value * scale.unwrap_or(1.0), |offset| value * scale.unwrap_or(1.0) + offset)
            }
        }
    }

    /// What its numbers are, and the factor and the shift that make seconds of them if they are dates.
    fn meaning(&self) -> (Column, f64, f64) {
        let unit = self.attributes.unit();
        let plain = |unit: Option<&str>| {
            (Column { unit: unit.map(str::to_owned), ..Column::new("", Kind::Number) }, 1.0, 0.0)
        };
        let Some((unit, since)) = unit.and_then(|unit| unit.split_once(" since ")) else {
            return plain(unit);
        };
        let is_usual = self
            .attributes
            .text("calendar")
            .is_none_or(|name| ["standard", "gregorian", "proleptic_gregorian"].contains(&name));
        // Before 1583 the standard calendar is Julian.
        let start = stamp::parse(since.trim().as_bytes(), None)
            .filter(|start| is_usual && start.style != Style::TimeOfDay && start.seconds > -12_212_553_600);
        let Some((start, seconds)) = start.zip(clock::seconds_per_unit(unit)) else {
            return plain(Some(unit));
        };
        let style = if start.style == Style::Utc { Style::Utc } else { Style::Local };
        (Column::new("", Kind::Stamp(Calendar { origin: start.seconds, style })), seconds, start.fraction)
    }

    fn decode(mut self, samples: Option<Samples>, is_wanted: bool, store: &mut Store) -> Result<Leaf> {
        let (unpack, (mut column, factor, shift)) = (self.unpacker(), self.meaning());
        let is_filled = is_wanted && self.count() > 0.0;
        let mut source = match self.source {
            Ok(source) => source,
            Err(what) => return Ok(Leaf { place: self.place, tensor: Err(what) }),
        };
        let (mut sink, mut values, mut whole) = (store.sink(), Vec::new(), None);
        for ranges in slabs(&self.shape, &self.chunk, source.columns().len().max(1)).take_while(|_| is_filled)
        {
            values.clear();
            source.read(&ranges, &mut values)?;
            values.iter_mut().for_each(|value| *value = unpack(*value));
            if let Kind::Stamp(_) = column.kind {
                // Seconds from near the first date, in place of the file's epoch.
                let first = values
                    .iter()
                    .find(|value| value.abs() * factor < 1e12)
                    .map_or(0.0, |first| (first * factor).floor());
                let whole = *whole.get_or_insert(first);
                values.iter_mut().for_each(|value| *value = value.mul_add(factor, -whole) + shift);
            }
            sink.push(&values)?;
        }
        if let Kind::Stamp(calendar) = &mut column.kind {
            calendar.origin += whole.unwrap_or(0.0) as i64;
        }
        let (mut columns, grid) = (source.columns(), self.attributes.grid().or(self.grid));
        let tensor = match columns.pop_if(|own| own.name.is_empty()) {
            Some(own) if own.kind == Kind::Text => Err("text"),
            None if !columns.is_empty() => {
                let mut array = sink.into_rows(columns.len());
                array.rows = self.shape.iter().product();
                Ok(Tensor { grid, ..Tensor::of_records(array, columns) })
            }
            own => {
                let order = if self.is_matlab { Order::Matlab } else { Order::C };
                if self.is_matlab {
                    self.shape.reverse();
                }
                let cells = if is_wanted { sink.finish() } else { Cells::Memory(Arc::default()) };
                Ok(Tensor {
                    column: own.unwrap_or(column),
                    samples,
                    grid,
                    ..Tensor::new(cells, self.shape, order)
                })
            }
        };
        Ok(Leaf { place: self.place, tensor })
    }
}

/// Cuts an array into consecutive parts of bounded size, along the edges of its chunks if they allow it.
fn slabs<'a>(
    shape: &'a [usize],
    chunk: &[usize],
    width: usize,
) -> impl Iterator<Item = Vec<Range<usize>>> + use<'a> {
    let inner = move |axis: usize| {
        shape.iter().skip(axis + 1).fold(width, |size, length| size.saturating_mul(*length)).max(1)
    };
    let axis =
        (0..shape.len()).find(|&axis| inner(axis) <= LAYER_VALUES).unwrap_or(shape.len().saturating_sub(1));
    let layer = chunk.get(axis).copied().unwrap_or(1).clamp(1, (LAYER_VALUES / inner(axis)).max(1));
    let step = (BLOCK_VALUES / inner(axis) / layer).max(1) * layer;
    let pieces = shape.get(axis).map_or(1, |length| length.div_ceil(step));
    let count = shape[..axis].iter().fold(pieces, |count, length| count.saturating_mul(*length));
    (0..count).map(move |number| {
        let (mut ranges, mut outer): (Vec<_>, _) =
            (shape.iter().map(|&length| 0..length).collect(), number / pieces);
        if let Some(range) = ranges.get_mut(axis) {
            *range = number % pieces * step..range.end.min((number % pieces + 1) * step);
        }
        for range in ranges[..axis].iter_mut().rev() {
            (*range, outer) = (outer % range.end..outer % range.end + 1, outer / range.end);
        }
        ranges
    })
}

/// Decodes the variables that may be used, once it is clear that they are within the limits. There is a leaf for
/// each, or none where it only describes a grid.
pub(crate) fn leaves(
    mut variables: Vec<Variable<'_>>,
    options: &ReadOptions,
    store: &mut Store,
) -> Result<Vec<Option<Leaf>>> {
    let patterns = options.variable.as_deref().map(Pattern::list).transpose()?;
    let is_named = |place: &Place| patterns.iter().flatten().any(|pattern| pattern.matches(place));
    let clocks = variables.iter().filter(|variable| variable.shape.len() == 1 && variable.is_time(options));
    let named = variables.iter().flat_map(|variable| variable.dimensions.iter().flatten());
    let named =
        named.filter(|name| clock::time_name(name.rsplit('/').next().unwrap_or(name)) == TimeName::Yes);
    let own =
        clocks.filter_map(|clock| clock.coordinate.as_ref().or_else(|| clock.dimensions.first()?.as_ref()));
    let times: HashSet<String> = own.chain(named).cloned().collect();
    let bounds: HashSet<String> = variables
        .iter()
        .filter_map(|variable| Some(variable.attributes.text("bounds")?.to_owned()))
        .collect();

    let (mut plans, mut total) = (Vec::new(), 0.0);
    for variable in &mut variables {
        let axis = variable
            .dimensions
            .iter()
            .position(|name| name.as_ref().is_some_and(|name| times.contains(name)));
        let is_grid = variable
            .coordinate
            .as_ref()
            .is_some_and(|name| !times.contains(name) && !variable.is_time(options));
        let is_dropped = (is_grid || bounds.contains(variable.place.name())) && !is_named(&variable.place);
        let is_one = |lengths: &[usize]| lengths.iter().all(|length| *length == 1);
        let samples = match axis.filter(|&axis| axis < variable.shape.len()) {
            Some(0) => Some(Samples::Rows),
            Some(axis) if axis + 1 == variable.shape.len() => Some(Samples::Columns),
            Some(_) => {
                variable.source = Err("with time between its other axes");
                None
            }
            None if !times.is_empty()
                && variable.coordinate.is_none()
                && variable.dimensions.iter().any(Option::is_some)
                && !is_one(&variable.shape) =>
            {
                variable.source = Err("without an axis of time");
                None
            }
            None => None,
        };
        // A vector may be the clock of what is named.
        let is_vector = variable.shape.iter().filter(|length| **length > 1).count() <= 1;
        let may_be_clock =
            is_vector && (variable.is_time(options) || variable.count() <= LAYER_VALUES as f64);
        let is_wanted = !is_dropped && (patterns.is_none() || is_named(&variable.place) || may_be_clock);
        if !is_wanted && is_vector && !is_dropped {
            variable.source = Err("not asked for");
        }
        if variable.shape.iter().map(|&length| length.max(1) as f64).product::<f64>() > limits::VALUES as f64
        {
            return Err(ReadError::limit("values in an array", limits::VALUES));
        }
        if is_wanted {
            let ends = [(Samples::Rows, variable.shape.first()), (Samples::Columns, variable.shape.last())];
            let rows = ends
                .iter()
                .filter(|(way, _)| samples.is_none_or(|own| own == *way))
                .filter_map(|(_, rows)| *rows)
                .max();
            if variable.count() / rows.map_or(1, |&rows| rows.max(1)) as f64 > limits::CHANNELS as f64 {
                return Err(ReadError::limit("channels", limits::CHANNELS as u64)
                    .remedy("Crop or bin it, or choose another array with --variable"));
            }
            total += 8.0 * variable.count();
        }
        plans.push((!is_dropped).then_some((samples, is_wanted)));
    }
    if total > limits::DECOMPRESSED_BYTES as f64 {
        return Err(ReadError::limit("bytes of numbers", limits::DECOMPRESSED_BYTES)
            .remedy("Choose some of its arrays with --variable, or split it"));
    }
    let decode = |(variable, plan): (Variable<'_>, Option<_>)| {
        plan.map(|(samples, is_wanted)| variable.decode(samples, is_wanted, store)).transpose()
    };
    variables.into_iter().zip(plans).map(decode).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slabs_cover_an_array_once_in_order_and_stay_bounded() {
        for (shape, chunk) in [
            (vec![], vec![]),
            (vec![5_000_001], vec![]),
            (vec![3, 2, 40_000_000], vec![1, 1, 999]),
            (vec![900, 300, 300], vec![64, 8, 8]),
        ] {
            let mut next = 0;
            for ranges in slabs(&shape, &chunk, 1) {
                let size: usize = ranges.iter().map(Range::len).product();
                assert_eq!(
                    ranges.iter().zip(&shape).fold(0, |at, (range, length)| at * length + range.start),
                    next
                );
                assert!(size <= LAYER_VALUES);
                next += size;
            }
            assert_eq!(next, shape.iter().product::<usize>());
        }
    }
}
