//! Variables that were written to less than the length of a dimension that grows.

use std::collections::HashMap;
use std::ops::Range;

use super::variable::{Source, Variable};
use crate::read::error::Result;
use crate::read::table::Column;

/// An array whose cells are empty past its `stored` shape.
struct Padded<'a> {
    source: Box<dyn Source + 'a>,
    stored: Vec<usize>,
}

impl Source for Padded<'_> {
    fn read(&mut self, ranges: &[Range<usize>], out: &mut Vec<f64>) -> Result<()> {
        let clip = |(range, &length): (&Range<usize>, &usize)| range.start.min(length)..range.end.min(length);
        let (clipped, mut values): (Vec<_>, _) =
            (ranges.iter().zip(&self.stored).map(clip).collect(), Vec::new());
        if !clipped.iter().any(Range::is_empty) {
            self.source.read(&clipped, &mut values)?;
        }
        let (width, mut values) = (self.columns().len().max(1), values.into_iter());
        for mut cell in 0..ranges.iter().map(Range::len).product::<usize>() {
            let is_stored = ranges.iter().zip(&clipped).rev().all(|(range, clipped)| {
                let index = cell % range.len();
                cell /= range.len();
                index < clipped.len()
            });
            out.extend((0..width).map(|_| is_stored.then(|| values.next()).flatten().unwrap_or(f64::NAN)));
        }
        Ok(())
    }

    fn columns(&self) -> Vec<Column> {
        self.source.columns()
    }
}

/// The dimension and the number of each axis that may grow.
fn growing<'a>(variable: &'a Variable<'_>) -> impl Iterator<Item = (&'a String, usize)> {
    variable.unlimited.iter().filter_map(|&axis| Some((variable.dimension(axis)?, axis)))
}

/// Gives every variable the length of the longest on each unlimited dimension, as NetCDF does.
pub(crate) fn pad(variables: &mut [Variable<'_>]) {
    let mut lengths = HashMap::<String, usize>::new();
    for variable in &*variables {
        for (dimension, axis) in growing(variable) {
            let length = lengths.entry(dimension.clone()).or_default();
            *length = variable.shape[axis].max(*length);
        }
    }
    for variable in variables {
        let mut shape = variable.shape.clone();
        growing(variable).for_each(|(dimension, axis)| shape[axis] = lengths[dimension]);
        if shape != variable.shape {
            let stored = std::mem::replace(&mut variable.shape, shape);
            let source = std::mem::replace(&mut variable.source, Err(""));
            variable.source = source.map(|source| Box::new(Padded { source, stored }) as _);
        }
    }
}
