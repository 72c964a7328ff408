//! HDF5 files, with what MATLAB v7.3 and NetCDF-4 keep in them.

use std::collections::HashMap;
use std::fs::File;
use std::ops::Range;
use std::sync::Arc;

use hdf5_reader::group::Group;
use hdf5_reader::{Attribute, Dataset, Datatype, FileStorage, FilterRegistry, Hdf5File, OpenOptions};

use super::attributes::{Attributes, Rate};
use super::bundle::{self, Leaf};
use super::hdf5_cells::{self, damaged, scalar};
use super::hdf5_members::{self, Members};
use super::selector::Place;
use super::variable::{self, Variable};
use super::{lzf, padding};
use crate::clock::{self, TimeName, letters};
use crate::limits;
use crate::read::array::Store;
use crate::read::error::{ErrorKind, ReadError, Result, guarded};
use crate::read::options::ReadOptions;
use crate::read::scalar::Class;
use crate::read::table::Table;

/// A group with more members may keep them in the order of their names' hashes. Their addresses then tell in which order they
/// were written.
const MOST_LISTED: usize = 8;

pub(crate) fn read(file: File, options: &ReadOptions, store: &mut Store) -> Result<Vec<Table>> {
    guarded("HDF5", || {
        let storage = Arc::new(FileStorage::from_file(file).map_err(damaged)?);
        // With no resolver given, no link leads out of the file.
        let limited = OpenOptions::default()
            .with_filter_registry(filters())
            .with_max_chunk_bytes(limits::CHUNK_BYTES)
            .with_max_read_bytes(2 * limits::CHUNK_BYTES);
        let file = Hdf5File::from_storage_with_options(storage, limited).map_err(damaged)?;
        let root = file.root_group().map_err(damaged)?;
        let mut walk = Walk {
            file,
            is_netcdf: root.attribute("_NCProperties").is_ok(),
            leads_out: false,
            options,
            variables: Vec::new(),
            rows: Vec::new(),
            targets: HashMap::new(),
            scales: HashMap::new(),
            axes: Vec::new(),
            open: Vec::new(),
            visits: 0,
        };
        if let Ok(references) = root.group("#refs#") {
            let (groups, datasets) = references.members().map_err(damaged)?;
            walk.targets
                .extend(groups.into_iter().map(|group| (group.address(), Arc::new(Object::Group(group)))));
            walk.targets.extend(
                datasets
                    .into_iter()
                    .map(|dataset| (dataset.address(), Arc::new(Object::Dataset(Arc::new(dataset))))),
            );
        }
        walk.group(&root, &Place::default(), None)?;
        for (variable, axes) in walk.variables.iter_mut().zip(&walk.axes) {
            variable.is_netcdf = walk.is_netcdf;
            for (dimension, address) in variable.dimensions.iter_mut().zip(axes) {
                *dimension =
                    address.and_then(|address| walk.scales.get(&address).cloned()).or(dimension.take());
            }
        }
        padding::pad(&mut walk.variables);
        let assemble = |decoded: Vec<Option<Leaf>>| {
            let is_whole = decoded.iter().all(Option::is_some);
            let mut leaves: Vec<Leaf> = decoded.into_iter().flatten().collect();
            for (range, place, count) in walk.rows.iter().filter(|_| is_whole) {
                bundle::regroup(&mut leaves[range.clone()], place, *count);
            }
            bundle::tables(&leaves, options)
        };
        variable::tables(walk.variables, options, store, assemble).map_err(|error| match error.kind() {
            ErrorKind::Missing if walk.leads_out => error.remedy(
                "Links and virtual data sets aren't followed: give the file that holds the numbers, or name another array with --variable",
            ),
            _ => error,
        })
    })
}

/// The library's filters, and LZF.
fn filters() -> FilterRegistry {
    const LZF: u16 = 32000;
    let (mut filters, fault) =
        (FilterRegistry::new(), || hdf5_reader::error::Error::InvalidData("an LZF chunk".into()));
    filters.register(
        LZF,
        Box::new(move |_, packed, _| lzf::unpack(packed, limits::CHUNK_BYTES).ok_or_else(fault)),
    );
    filters
}

enum Object {
    Group(Group),
    Dataset(Arc<Dataset>),
}

struct Walk<'a> {
    file: Hdf5File,
    is_netcdf: bool,
    /// Some array's numbers are elsewhere.
    leads_out: bool,
    options: &'a ReadOptions,
    variables: Vec<Variable<'static>>,
    /// MATLAB's rows of cells: their variables, their place and their length.
    rows: Vec<(Range<usize>, Place, usize)>,
    /// What MATLAB's cells and lists of structs refer to, by address.
    targets: HashMap<u64, Arc<Object>>,
    /// The names of the dimensions, by address, and the address of each variable's axes.
    scales: HashMap<u64, String>,
    axes: Vec<Vec<Option<u64>>>,
    /// The groups around the present place, to which a link may lead back.
    open: Vec<u64>,
    visits: usize,
}

fn attributes(all: &[Attribute]) -> Attributes {
    let mut found = Attributes::default();
    for attribute in all {
        if let Some(scalar) = scalar(&attribute.datatype) {
            scalar.decode(&attribute.raw_data, found.numbers.entry(attribute.name.clone()).or_default());
            found.floats.extend((scalar.class == Class::Float).then(|| attribute.name.clone()));
        } else if let Ok(text) = attribute.read_string() {
            found.texts.insert(attribute.name.clone(), text);
        }
    }
    found
}

/// The number in a group's name such as `run3` or `trial_012`.
fn run_number(name: &str) -> Option<usize> {
    const WORDS: [&str; 10] =
        ["", "run", "trial", "shot", "take", "case", "traj", "trajectory", "exp", "experiment"];
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    name[stem.len()..].parse().ok().filter(|_| WORDS.contains(&&*letters(stem)))
}

fn shape_of(dataset: &Dataset) -> Vec<usize> {
    dataset.shape().iter().map(|&length| length as usize).collect()
}

fn is_references(dataset: &Dataset) -> bool {
    matches!(dataset.dtype(), Datatype::Reference { size: 8, .. })
}

impl Walk<'_> {
    fn visit(&mut self, place: &Place) -> Result<()> {
        self.visits += 1;
        if self.visits > limits::ARRAYS {
            return Err(ReadError::limit("arrays", limits::ARRAYS as u64));
        }
        if place.steps.len() > limits::NESTING {
            return Err(ReadError::limit("levels of groups", limits::NESTING as u64));
        }
        Ok(())
    }

    fn unusable(&mut self, place: &Place, what: &'static str) {
        self.axes.push(Vec::new());
        self.variables.push(Variable::unusable(place.clone(), what));
    }

    fn group(&mut self, group: &Group, place: &Place, rate: Option<Rate>) -> Result<()> {
        self.visit(place)?;
        if self.open.contains(&group.address()) {
            return Ok(());
        }
        let own = attributes(&group.attributes().unwrap_or_default());
        if own.text("pandas_type").is_some() {
            return Err(ReadError::unsupported(
                "pandas wrote it in a layout of its own",
                "Save the data frame with to_parquet",
            ));
        }
        let class = own.text("MATLAB_class");
        if class.is_some_and(|class| class != "struct") {
            self.unusable(
                place,
                if own.numbers.contains_key("MATLAB_sparse") {
                    "sparse"
                } else {
                    "an object, such as a table"
                },
            );
            return Ok(());
        }
        self.open.push(group.address());
        let Members { groups, mut datasets, elsewhere } =
            hdf5_members::list(&self.file, group).map_err(damaged)?;
        for (name, what) in elsewhere {
            self.visit(place)?;
            self.unusable(&place.named(&name), what);
            self.leads_out = true;
        }
        if datasets.len() > MOST_LISTED && !datasets.is_sorted_by_key(Dataset::name) {
            datasets.sort_by_key(Dataset::address);
        }
        let rate = own.rate().or(rate);
        for dataset in datasets.into_iter().map(Arc::new) {
            // Each field of a list of structs is a list of references.
            if class.is_some() && is_references(&dataset) && dataset.attribute("MATLAB_class").is_err() {
                let count =
                    shape_of(&dataset).iter().fold(1usize, |count, length| count.saturating_mul(*length));
                self.follow(&dataset, |index| place.element(index, &[count], false).named(dataset.name()))?;
            } else {
                self.dataset(dataset.clone(), &place.named(dataset.name()), rate)?;
            }
        }
        for inner in groups.iter().filter(|inner| !["#refs#", "#subsystem#"].contains(&inner.name())) {
            let run = place.run.or(run_number(inner.name()).filter(|_| groups.len() > 1));
            self.group(inner, &Place { run, ..place.named(inner.name()) }, rate)?;
        }
        self.open.pop();
        Ok(())
    }

    /// Visits what each of an array's references leads to.
    fn follow(&mut self, dataset: &Dataset, place: impl Fn(usize) -> Place) -> Result<()> {
        if dataset.num_elements().map_err(damaged)? > limits::ARRAYS as u64 {
            return Err(ReadError::limit("arrays", limits::ARRAYS as u64));
        }
        for (index, address) in dataset.read_raw_bytes().map_err(damaged)?.as_chunks().0.iter().enumerate() {
            let target = self
                .targets
                .get(&u64::from_le_bytes(*address))
                .ok_or_else(|| damaged("a reference to nothing"))?;
            match &*target.clone() {
                Object::Group(group) => self.group(group, &place(index), None)?,
                Object::Dataset(dataset) => self.dataset(dataset.clone(), &place(index), None)?,
            }
        }
        Ok(())
    }

    fn dataset(&mut self, dataset: Arc<Dataset>, place: &Place, rate: Option<Rate>) -> Result<()> {
        self.visit(place)?;
        let (all, shape) = (dataset.attributes(), shape_of(&dataset));
        let attributes = attributes(&all);
        let source = match attributes.text("MATLAB_class") {
            _ if attributes.numbers.contains_key("MATLAB_empty") => return Ok(()),
            Some("cell") if is_references(&dataset) => {
                let (shape, first): (Vec<usize>, _) =
                    (shape.into_iter().rev().collect(), self.variables.len());
                self.follow(&dataset, |index| place.element(index, &shape, true))?;
                if shape.first() == Some(&1) {
                    self.rows.push((first..self.variables.len(), place.clone(), shape.iter().product()));
                }
                return Ok(());
            }
            Some("char") => Err("text"),
            _ if attributes.numbers.contains_key("MATLAB_object_decode") => Err("an object, such as a table"),
            _ => hdf5_cells::source(dataset.clone(), self.options)?,
        };

        self.is_netcdf |= attributes.numbers.keys().any(|key| key.starts_with("_Netcdf4"));
        let mut coordinate = None;
        if attributes.text("CLASS") == Some("DIMENSION_SCALE") {
            coordinate = Some(format!("{}/{}", dataset.address(), dataset.name()));
            self.scales.extend(coordinate.clone().map(|name| (dataset.address(), name)));
            if attributes
                .text("NAME")
                .is_some_and(|name| name.starts_with("This is a netCDF dimension but not"))
            {
                return Ok(());
            }
        }
        let list = all
            .iter()
            .find(|attribute| attribute.name == "DIMENSION_LIST")
            .map_or(&[][..], |list| &list.raw_data);
        let address = |reference| {
            Some(u64::from_le_bytes(*dataset.resolve_vlen_reference_bytes(reference, 8).ok()?.first_chunk()?))
        };
        self.axes
            .push(list.chunks_exact(dataset.vlen_reference_size()).take(shape.len()).map(address).collect());
        let labels = all.iter().find(|attribute| attribute.name == "DIMENSION_LABELS");
        let labels = labels.and_then(|labels| labels.read_strings().ok()).unwrap_or_default();
        let label =
            |axis: usize| labels.get(axis).filter(|label| clock::time_name(label) == TimeName::Yes).cloned();
        let is_unlimited =
            |axis: &usize| dataset.max_dims().and_then(|most| most.get(*axis)) == Some(&u64::MAX);
        self.variables.push(Variable {
            dimensions: (0..shape.len()).map(label).collect(),
            unlimited: (0..shape.len()).filter(is_unlimited).collect(),
            shape,
            chunk: dataset.chunks().into_iter().flatten().map(|length| length as usize).collect(),
            coordinate,
            rate,
            stored: scalar(dataset.dtype()),
            is_matlab: attributes.text("MATLAB_class").is_some(),
            attributes,
            source,
            ..Variable::unusable(place.clone(), "")
        });
        Ok(())
    }
}
