//! The arrays of HDF5 and NetCDF files: which of them are read, and along which dimension time runs.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use super::attributes::{Attributes, Rate};
use super::bundle::Leaf;
use super::packing::Packing;
use super::selector::{Pattern, Place};
use super::tensor::{Order, Tensor};
use super::{clocks, records};
use crate::clock::{self, TimeName};
use crate::limits;
use crate::read::array::{Cells, Store};
use crate::read::error::{ErrorKind, ReadError, Result};
use crate::read::options::{ReadOptions, Samples, TimeColumn};
use crate::read::scalar::Scalar;
use crate::read::table::{Column, Kind, Table};

/// The values that are read at a time, and the most that are if a whole layer of chunks has more.
const BLOCK_VALUES: usize = 1 << 20;
const LAYER_VALUES: usize = 1 << 24;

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
    /// The axes that may grow.
    #[cfg_attr(not(feature = "hdf5"), allow(dead_code))]
    pub unlimited: Vec<usize>,
    /// The dimension whose coordinate it is.
    pub coordinate: Option<String>,
    pub attributes: Attributes,
    /// The times that the groups around it state.
    pub rate: Option<Rate>,
    /// The type of its cells, if they are plain numbers.
    pub stored: Option<Scalar>,
    pub is_netcdf: bool,
    pub is_matlab: bool,
    /// Or what it is instead, such as "complex".
    pub source: Result<Box<dyn Source + 'a>, &'static str>,
}

/// How a variable is to be read.
struct Plan {
    samples: Option<Samples>,
    /// The dimension of time that it lies along.
    axis: Option<String>,
    is_stated_time: bool,
    is_wanted: bool,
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
            unlimited: Vec::new(),
            rate: None,
            stored: None,
            is_netcdf: false,
            is_matlab: false,
            source: Err(what),
        }
    }

    fn count(&self) -> f64 {
        let width = self.source.as_ref().map_or(0, |source| source.columns().len().max(1));
        self.shape.iter().map(|&length| length as f64).product::<f64>() * width as f64
    }

    pub fn dimension(&self, axis: usize) -> Option<&String> {
        self.coordinate.as_ref().filter(|_| axis == 0).or_else(|| self.dimensions.get(axis)?.as_ref())
    }

    fn is_vector(&self) -> bool {
        self.shape.iter().filter(|length| **length > 1).count() <= 1
    }

    /// How surely it is time. `t_ref` may as well be a temperature, and a coordinate in seconds a lag.
    fn timeliness(&self, options: &ReadOptions) -> TimeName {
        let name = self.place.name();
        let is_named = matches!(&options.time, TimeColumn::Named(own) if own == name);
        if is_named || self.attributes.state_time() || clocks::is_surely_time(name) {
            TimeName::Yes
        } else if clocks::has_time_name(&self.place) == TimeName::Yes
            || (self.coordinate.is_some()
                && self.attributes.unit().and_then(clock::seconds_per_unit).is_some())
        {
            TimeName::Perhaps
        } else {
            TimeName::No
        }
    }

    /// Its leaf, which is hollow unless there is a `store` for its numbers.
    fn decode(&mut self, plan: &Plan, options: &ReadOptions, store: Option<&mut Store>) -> Result<Leaf> {
        let packing = Packing::new(&self.attributes, self.stored, self.is_netcdf);
        let (mut column, factor, shift) = self.attributes.meaning();
        let (place, store) = (self.place.clone(), store.filter(|_| plan.is_wanted && self.count() > 0.0));
        let source = match &mut self.source {
            Ok(source) => source,
            Err(what) => return Ok(Leaf { place, tensor: Err(what) }),
        };
        let (mut cells, mut whole) = (Cells::Memory(Arc::default()), None);
        if let Some(store) = store {
            let (mut sink, mut values) = (store.sink(), Vec::new());
            for ranges in slabs(&self.shape, &self.chunk, source.columns().len().max(1)) {
                values.clear();
                source.read(&ranges, &mut values)?;
                values.iter_mut().for_each(|value| *value = packing.unpack(*value));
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
            cells = sink.finish();
        }
        if let Kind::Stamp(calendar) = &mut column.kind {
            calendar.origin += whole.unwrap_or(0.0) as i64;
        }
        let (mut columns, rate) = (source.columns(), self.attributes.rate().or(self.rate));
        let tensor = match columns.pop_if(|own| own.name.is_empty()) {
            Some(own) if own.kind == Kind::Text => Err("text"),
            None if !columns.is_empty() => {
                records::tensor(cells, &self.shape, Order::C, columns, plan.samples.or(options.samples))
            }
            own => {
                let (order, shape) = match self.is_matlab {
                    true => (Order::Matlab, self.shape.iter().copied().rev().collect()),
                    false => (Order::C, self.shape.clone()),
                };
                Ok(Tensor {
                    column: own.unwrap_or(column),
                    samples: plan.samples,
                    ..Tensor::new(cells, shape, order)
                })
            }
        };
        let tensor = tensor.map(|tensor| Tensor {
            grid: rate.map(|rate| rate.grid),
            is_film: rate.is_some_and(|rate| rate.is_of_frames),
            is_stated_time: plan.is_stated_time,
            axis: plan.axis.clone(),
            ..tensor
        });
        Ok(Leaf { place, tensor })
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

/// Decodes the variables that may be used, once it is clear that they are within the limits. `assemble` is given a
/// leaf for each, or none where it only describes a grid.
pub(crate) fn tables(
    mut variables: Vec<Variable<'_>>,
    options: &ReadOptions,
    store: &mut Store,
    assemble: impl Fn(Vec<Option<Leaf>>) -> Result<Vec<Table>>,
) -> Result<Vec<Table>> {
    let plans = plan(&mut variables, options)?;
    let is_large = variables.iter().map(Variable::count).sum::<f64>() > limits::CHANNELS as f64;
    let is_put_off = |variable: &Variable<'_>| is_large && !variable.is_vector();
    let mut leaves = Vec::new();
    for (variable, plan) in variables.iter_mut().zip(&plans) {
        let store = (!is_put_off(variable)).then_some(&mut *store);
        leaves.push(plan.as_ref().map(|plan| variable.decode(plan, options, store)).transpose()?);
    }
    // The clocks and the shapes alone tell whether the large arrays would be read for nothing.
    if variables.iter().any(is_put_off)
        && let Err(error) = assemble(leaves.clone())
        && matches!(error.kind(), ErrorKind::Limit | ErrorKind::Ambiguous)
    {
        return Err(error);
    }
    for ((variable, plan), leaf) in variables.iter_mut().zip(&plans).zip(&mut leaves) {
        if let Some(plan) = plan.as_ref().filter(|_| is_put_off(variable)) {
            *leaf = Some(variable.decode(plan, options, Some(store))?);
        }
    }
    assemble(leaves)
}

/// The dimensions of time.
fn times(variables: &[Variable<'_>], options: &ReadOptions) -> HashSet<String> {
    let named = variables.iter().flat_map(|variable| variable.dimensions.iter().flatten());
    let named =
        named.filter(|name| clock::time_name(name.rsplit('/').next().unwrap_or(name)) == TimeName::Yes);
    let mut times: HashSet<String> = named.cloned().collect();
    for level in [TimeName::Yes, TimeName::Perhaps] {
        if level == TimeName::Yes || times.is_empty() {
            let clocks =
                variables.iter().filter(|own| own.shape.len() == 1 && own.timeliness(options) == level);
            times.extend(clocks.filter_map(|clock| clock.dimension(0).cloned()));
        }
    }
    times
}

fn plan(variables: &mut [Variable<'_>], options: &ReadOptions) -> Result<Vec<Option<Plan>>> {
    let patterns = options.variable.as_deref().map(Pattern::list).transpose()?;
    let is_named = |place: &Place| patterns.iter().flatten().any(|pattern| pattern.matches(place));
    let times = times(variables, options);
    let with_coordinate: HashSet<String> =
        variables.iter().filter_map(|own| own.coordinate.clone()).collect();
    let bounds: HashSet<String> = variables
        .iter()
        .filter_map(|variable| Some(variable.attributes.text("bounds")?.to_owned()))
        .collect();

    let (mut plans, mut total) = (Vec::new(), 0.0);
    for variable in variables {
        let axis = variable
            .dimensions
            .iter()
            .position(|name| name.as_ref().is_some_and(|name| times.contains(name)));
        let dimension = variable.dimension(axis.unwrap_or(0)).filter(|name| times.contains(*name)).cloned();
        let timeliness = variable.timeliness(options);
        // A dimension's own coordinate goes before other dates along it.
        let is_stated_time = match (&variable.coordinate, &dimension) {
            (Some(_), Some(_)) => timeliness != TimeName::No,
            (_, Some(name)) if with_coordinate.contains(name) => false,
            _ => variable.attributes.state_time() && variable.is_vector(),
        };
        let is_grid = variable.coordinate.is_some() && dimension.is_none();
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
        let is_vector = variable.is_vector();
        let may_be_clock =
            is_vector && (timeliness != TimeName::No || variable.count() <= LAYER_VALUES as f64);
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
        plans.push((!is_dropped).then_some(Plan { samples, axis: dimension, is_stated_time, is_wanted }));
    }
    if total > limits::DECOMPRESSED_BYTES as f64 {
        return Err(ReadError::limit("bytes of numbers", limits::DECOMPRESSED_BYTES)
            .remedy("Choose some of its arrays with --variable, or split it"));
    }
    Ok(plans)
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
