//! A set as the target of a route: without its hum.

use crate::Run;
use crate::algebra::axes;
use crate::dynamics::Dynamics;
use crate::track::{Filter, Knowledge, System, smooth};

/// The same poles, of which `hum` no longer reach the channels.
pub(super) fn quiet(set: &Dynamics, hum: &[usize]) -> Dynamics {
    let mut quiet = set.clone();
    axes(hum.iter().copied()).into_iter().for_each(|axis| quiet.observation.column_mut(axis).fill(0.0));
    quiet
}

/// Joint rows, less what the set's own smoother lays to the poles `hum`.
pub(super) fn without_hum(run: &Run, set: &Dynamics, hum: &[usize]) -> Option<Run> {
    if hum.is_empty() {
        return Some(run.clone());
    }
    let (system, time, axes) = (System::alone(set), run.time(), axes(hum.iter().copied()));
    let give = |filter: &mut Filter, row: usize| {
        filter.step(&system, row.checked_sub(1).map(|before| time[row] - time[before]), run.row(row))
    };
    let mut values = Vec::new();
    let note = |row: usize, known: &Knowledge| {
        let hum = |channel: usize| {
            axes.iter().map(|&axis| set.observation[(channel, axis)] * known.smoothed[axis]).sum::<f64>()
        };
        values.extend(run.row(row).iter().enumerate().map(|(channel, cell)| cell - hum(channel)));
    };
    smooth(&system, &mut Filter::new(&system), (time.len(), time.len()), give, note);
    Run::new(time.to_vec(), values)
}
