//! Which few of a source's channels to keep.
//!
//! A model holds excerpts of the source's runs, and its estimate from all the channels stands in for the target there. A search on
//! linear filters makes a short list of subsets, and the dynamics are then run on each of those.

mod linear;

use std::fmt;

use koopfuse_estimator::Tracker;
use koopfuse_series::{Moments, Run};
use rayon::prelude::*;
use serde::Serialize;

use crate::engine::accuracy::Errors;
use crate::error::{Result, input};
use crate::estimate::route::Route;
use crate::table::Series;
use crate::text::{columns, counted, heading, percent};

/// The channels that may be kept, the subsets that the dynamics are run on, and those that are given, at most.
const MOST_KEPT: usize = 64;
const SHORT_LIST: usize = 24;
const GIVEN: usize = 10;

/// Subsets of a source's channels, the best first.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Choices {
    /// Up to ten.
    pub choices: Vec<Choice>,
    /// The error to expect with all the channels.
    pub expected_error: f64,
}

/// Some channels, and what they give.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Choice {
    /// In the order of the set.
    pub channels: Vec<String>,
    /// The error to expect in the target's worst channel, or over all of a field.
    pub expected_error: f64,
}

impl Route {
    /// Which `keep` channels of the one source estimate the target best.
    pub fn choose(&self, keep: usize) -> Result<Choices> {
        let _span = tracing::info_span!("choose", keep).entered();
        let contents = self.contents();
        let (&[from], false) = (&self.from[..], self.from.contains(&self.to)) else {
            return input("a choice of channels needs one source, and another set as the target.");
        };
        let ((name, names), sensor) = (contents.named(from), &contents.sets[from]);
        let (codec, most) = (&sensor.codec, sensor.codec.live.len().min(MOST_KEPT));
        if !(1..=most).contains(&keep) {
            return input(format!(
                "{name} has {} that can be kept, so keep from 1 to {most}, not {keep}.",
                counted(most, "channel")
            ));
        }
        let is_field = contents.sets[self.to].codec.projection.is_some();
        let figure = |errors: Errors| {
            let found = contents.sets[self.to].residual.errors(&contents.sets[self.to].codec, errors);
            if is_field { found.pooled } else { found.worst }
        };
        let choice = |subset: &[usize], errors: Errors| Choice {
            channels: subset.iter().map(|&live| names[codec.live[live]].clone()).collect(),
            expected_error: figure(errors.with(self.score_errors())).min(1.0),
        };
        let expected_error = figure(self.score_errors());
        if keep == codec.live.len() {
            return Ok(Choices {
                choices: vec![choice(&(0..keep).collect::<Vec<_>>(), Errors { worst: 0.0, pooled: 0.0 })],
                expected_error,
            });
        }
        let (runs, way): (Vec<Run>, _) =
            (sensor.excerpts.iter().filter_map(Series::run).collect(), self.way());
        let Some(mut whole) = way.tracker(false).filter(|_| !runs.is_empty()) else {
            return input(
                "this model holds none of the source's runs, since an earlier version fitted it. Fit it again.",
            );
        };
        let width = way.target.variances.len();
        let wanted: Vec<Run> = runs.iter().map(|run| estimates(&mut *whole, run, width, |_| true)).collect();
        let signal: Vec<f64> = Moments::of(&wanted)
            .iter()
            .zip(&way.target.variances)
            .map(|(own, all)| own.variance.max(0.1 * all))
            .collect();
        let rank = |errors: &Errors| if is_field { errors.pooled } else { errors.worst };

        let filters = linear::Filters::new(sensor, &runs, &wanted, keep, way.target.period);
        let listed = filters.search(keep, SHORT_LIST, |missed| rank(&Errors::of(missed, &signal)));
        // Components are no channels that a filter could do without.
        let dynamics = way.tracker(true).filter(|_| codec.projection.is_none());
        let judged = |(subset, missed): (Vec<usize>, Vec<f64>)| {
            let tracked = dynamics.clone().map(|mut tracker| {
                let is_kept = |column: usize| column >= codec.width() || subset.contains(&column);
                let found: Vec<Run> =
                    runs.iter().map(|run| estimates(&mut *tracker, run, width, is_kept)).collect();
                misses(&found, &wanted, way.target.period)
            });
            let errors = tracked.iter().chain([&missed]).map(|own| Errors::of(own, &signal));
            errors
                .min_by(|a, b| rank(a).total_cmp(&rank(b)))
                .map(|errors| (rank(&errors), choice(&subset, errors)))
        };
        let mut found: Vec<(f64, Choice)> = listed.into_par_iter().filter_map(judged).collect();
        found.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(Choices { choices: found.into_iter().take(GIVEN).map(|own| own.1).collect(), expected_error })
    }
}

/// A tracker's estimates along a run, from the columns that are kept. It is the target's mean where there is none.
fn estimates(tracker: &mut dyn Tracker, run: &Run, width: usize, is_kept: impl Fn(usize) -> bool) -> Run {
    let (mut cells, mut row) = (Vec::new(), Vec::new());
    tracker.reset();
    for (place, &time) in run.time().iter().enumerate() {
        row.clear();
        row.extend(
            run.row(place)
                .iter()
                .enumerate()
                .map(|(column, &cell)| if is_kept(column) { cell } else { f64::NAN }),
        );
        let reading = tracker.push(Some(time), &row);
        cells.extend((0..width).map(|channel| {
            reading.values.get(channel).copied().filter(|own| own.is_finite()).unwrap_or(0.0)
        }));
    }
    run.with_values(cells)
}

/// The rows of a run that are scored: those after a quarter of a period. The first rows show best which modes a subset
/// sees only faintly.
fn scored(run: &Run, period: f64) -> std::ops::Range<usize> {
    run.time().partition_point(|time| time - run.time()[0] < period.min(run.span()) / 4.0)..run.rows()
}

/// Each channel's mean squared difference.
fn misses(found: &[Run], wanted: &[Run], period: f64) -> Vec<f64> {
    let of = |channel: usize| {
        let rows = found
            .iter()
            .zip(wanted)
            .flat_map(|(a, b)| scored(a, period).map(move |row| a.row(row)[channel] - b.row(row)[channel]));
        koopfuse_series::mean(rows.map(|miss| miss * miss))
    };
    (0..wanted[0].width()).map(of).collect()
}

impl fmt::Display for Choices {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rows = heading(&["error to expect", "channels to keep"]);
        rows.extend(self.choices.iter().map(|own| vec![percent(own.expected_error), own.channels.join(",")]));
        columns(f, &rows)?;
        writeln!(
            f,
            "\nWith all the channels, expect {}.\nNext: Fit again with --columns and the channels that you keep.",
            percent(self.expected_error)
        )
    }
}
