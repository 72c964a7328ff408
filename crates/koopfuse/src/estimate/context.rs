//! Today's inputs and conditions, from a row as it is given to what the trackers take.

use super::guard::Clearance;
use super::route::Route;
use crate::doubt::Doubt;

/// An input, and a condition, is beyond the runs past these multiples of half its recorded range.
const RANGES: [f64; 2] = [2.0, 1.05];
/// A row is too far from every joint row's point once that alone costs this relative error.
const FAR: f64 = 0.35;

/// Writes the scaled inputs and conditions to `context`, which holds the last row's. `cells` holds those that are columns.
pub(super) fn take(route: &Route, cells: &[f64], context: &mut [f64], clearance: &mut Clearance) {
    let (summary, mut cells, mut doubt) = (&route.contents().summary, cells.iter().copied(), None);
    for (place, (known, slot)) in summary.known().zip(&mut *context).enumerate() {
        let (value, is_condition) =
            (known.value.or_else(|| cells.next()).unwrap_or(f64::NAN), place >= summary.inputs.len());
        // A condition is slow, and may be logged in few of the rows.
        if value.is_finite() || !is_condition {
            *slot = known.scaled(value);
        }
        if slot.abs() > RANGES[usize::from(is_condition)] || (is_condition && slot.is_nan()) {
            doubt = Some(if slot.is_nan() { Doubt::Empty } else { Doubt::Outside });
        }
    }
    let links = route.from.iter().filter_map(|&set| route.contents().link(set, route.to));
    clearance.margin =
        links.map(|link| link.margin.at(&context[summary.inputs.len()..])).reduce(f64::min).unwrap_or(0.0);
    clearance.doubt = clearance.doubt.or(doubt).or((clearance.margin > FAR).then_some(Doubt::Outside));
}
