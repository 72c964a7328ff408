//! Joint data from loggers that each have their own clock.

use koopfuse_clocks::{Evidence, Tie, tie};
use koopfuse_data::Recording;
use koopfuse_series::Run;
use serde::Serialize;

use crate::error::{Error, Result, input};
use crate::table::sample;
use crate::text::listed;

/// The channels of one logger that are looked at, at most.
const MOST_CHANNELS: usize = 16;

/// Several loggers' recordings as one table, on the first one's clock.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Alignment {
    /// It is as [`Recording::merge`] makes it.
    #[serde(skip)]
    pub table: Recording,
    /// One for each logger but the first.
    pub clocks: Vec<Clock>,
}

/// One logger's clock, which reads `t + offset + drift (t − at)` when the first one's reads `t`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Clock {
    /// The logger's set.
    pub set: String,
    /// The first logger's set.
    pub reference: String,
    /// The time at which the offset holds.
    pub at: f64,
    /// By how much it is late. It is zero where the clocks can't be told apart.
    pub offset: f64,
    /// `None` if nothing ties the clocks, so that the offset is taken on trust.
    pub offset_sd: Option<f64>,
    /// By what share it runs fast.
    pub drift: f64,
    /// `None` if the rows are too few to show a drift.
    pub drift_sd: Option<f64>,
    /// What gave the offset: `a tap`, `the motion`, or `the channel` and its name.
    pub evidence: Option<String>,
    /// The root mean square of what the correction may be off by, over the table.
    pub uncertainty: f64,
    /// The unit of these times in seconds, if the recordings stated one.
    pub seconds_per_time_unit: Option<f64>,
}

/// Finds the offset and the drift between the sets' recordings, and merges them.
///
/// The clocks are tied by a channel that the recordings share by name, or else by a tap or by irregular motion. `own` names the
/// channels that measure something else in each set, or that are too slow to tie anything.
pub fn align(sets: &[(&str, &Recording)], own: &[String]) -> Result<Alignment> {
    let _span = tracing::info_span!("align", sets = sets.len()).entered();
    let [(reference, first), others @ ..] = sets else { return input("there are no recordings to align.") };
    let unit = sets.iter().find_map(|set| set.1.seconds_per_time_unit());
    let factor =
        |table: &Recording| table.seconds_per_time_unit().zip(unit).map_or(1.0, |(own, unit)| own / unit);
    let (mut ties, mut retimed) = (Vec::new(), Vec::new());
    for &(_, second) in others {
        let pair = |names: &dyn Fn(&Recording) -> Vec<String>, are_alike: bool| {
            let [a, b] = [*first, second].map(|table| signal(table, &names(table), factor(table)));
            Some(tie(&a?, &b?, are_alike))
        };
        let is_shared = |name: &&String| {
            first.channels().contains(name) && second.channels().contains(name) && !own.contains(name)
        };
        let shared: Vec<&String> = first.channels().iter().filter(is_shared).take(MOST_CHANNELS).collect();
        let by_name = shared.iter().find_map(|&name| {
            pair(&|_| vec![name.clone()], true)
                .filter(|own| own.evidence != Evidence::None)
                .map(|own| (own, Some(name.clone())))
        });
        let by_motion = || {
            let moving = |table: &Recording| {
                let apart: Vec<String> = table
                    .channels()
                    .iter()
                    .filter(|name| !is_shared(name) && (own.is_empty() || own.contains(name)))
                    .cloned()
                    .collect();
                if apart.is_empty() { table.channels().to_vec() } else { apart }
            };
            pair(&moving, false).map(|own| (own, None))
        };
        let (found, name) = by_name.or_else(by_motion).unwrap_or((Tie::on_trust(0.0), None));
        let is_constant = |name: &&String| {
            [*first, second].iter().any(|table| signal(table, &[(*name).clone()], 1.0).is_none())
        };
        if found.evidence == Evidence::None && !shared.is_empty() && shared.iter().all(is_constant) {
            return input(format!(
                "{} and {} share {}, but it is constant and can't tie their clocks. Record a signal that moves on both, or tap the rig. If the clocks agree, say so with --lag {reference}=0.",
                first.label(),
                second.label(),
                listed(shared)
            ));
        }
        retimed.push(
            second
                .clone()
                .retimed(|stamp| found.first(stamp * factor(second)))
                .with_seconds_per_time_unit(unit),
        );
        ties.push((found, name));
    }
    let named = std::iter::once((*reference, *first)).chain(others.iter().map(|own| own.0).zip(&retimed));
    let table =
        Recording::merge(&named.collect::<Vec<_>>()).map_err(|error| Error::Input(error.to_string()))?;
    let clock = |((set, _), (found, name)): (&(&str, &Recording), (Tie, Option<String>))| {
        let known = |sd: f64| sd.is_finite().then_some(sd);
        let squares = table.time().unwrap_or_default().iter().map(|time| (time - found.at).powi(2));
        let drifted = known(found.drift_sd).map_or(0.0, |sd| sd * koopfuse_series::mean(squares).sqrt());
        Clock {
            set: (*set).to_owned(),
            reference: (*reference).to_owned(),
            at: found.at,
            offset: found.offset,
            offset_sd: known(found.offset_sd),
            drift: found.drift,
            drift_sd: known(found.drift_sd),
            evidence: match found.evidence {
                Evidence::Shared => name.map(|name| format!("the channel {name}")),
                Evidence::Tap => Some("a tap".into()),
                Evidence::Motion => Some("the motion".into()),
                Evidence::None => None,
            },
            uncertainty: if found.offset != 0.0 {
                found.offset_sd.hypot(drifted)
            } else {
                drifted * f64::from(found.drift != 0.0)
            },
            seconds_per_time_unit: unit,
        }
    };
    Ok(Alignment { clocks: others.iter().zip(ties).map(clock).collect(), table })
}

/// The rows that have a time and all of some named channels, of those that vary. `None` if none does.
fn signal(table: &Recording, names: &[String], time_factor: f64) -> Option<Run> {
    let columns = sample(names.len(), MOST_CHANNELS)
        .into_iter()
        .filter_map(|place| table.channels().iter().position(|own| *own == names[place]));
    let varies = |&column: &usize| {
        let mut cells = (0..table.rows()).map(|row| table.row(row)[column]).filter(|cell| cell.is_finite());
        cells.next().is_some_and(|first| cells.any(|cell| cell != first))
    };
    let (columns, time): (Vec<usize>, _) = (columns.filter(varies).collect(), table.time()?);
    let rows = (0..table.rows()).filter(|&row| {
        time[row].is_finite() && columns.iter().all(|&column| table.row(row)[column].is_finite())
    });
    let values =
        rows.clone().flat_map(|row| columns.iter().map(move |&column| table.row(row)[column])).collect();
    Run::new(rows.map(|row| time[row] * time_factor).collect(), values)
}
