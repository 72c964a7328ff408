//! Arrays whose cells are records of several fields.

use super::tensor::{Order, Tensor};
use crate::clock::TimeName;
use crate::limits;
use crate::read::array::Cells;
use crate::read::options::Samples;
use crate::read::table::{Column, Kind};

/// A row for each instant, with a column for each field at each point. Or why it can't be had.
pub(crate) fn tensor(
    cells: Cells,
    shape: &[usize],
    order: Order,
    mut fields: Vec<Column>,
    samples: Option<Samples>,
) -> Result<Tensor, &'static str> {
    let mut rows = shape.iter().product::<usize>();
    let mut columns = fields.len();
    if let [first, .., last] = *shape
        && rows > 0
        && !shape.contains(&rows)
    {
        if samples.map_or(first < last, |samples| samples == Samples::Columns) {
            return Err("records with time on their last axis");
        }
        if order != Order::C {
            return Err("records in Fortran's order");
        }
        if fields
            .iter()
            .any(|field| field.time_name() == TimeName::Yes || matches!(field.kind, Kind::Stamp(_)))
        {
            return Err("records with a time at each point");
        }
        let at = |point: usize| {
            fields
                .iter()
                .map(move |field| Column { name: format!("{}_{point}", field.name), ..field.clone() })
        };
        let points = rows / first;
        fields = (1..=points).flat_map(at).take(limits::CHANNELS + 1).collect();
        (rows, columns) = (first, columns * points);
    }
    Ok(Tensor { fields, samples: Some(Samples::Rows), ..Tensor::new(cells, vec![rows, columns], Order::C) })
}
