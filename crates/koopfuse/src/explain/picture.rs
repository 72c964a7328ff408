//! Choosing and labelling what a report draws.

use crate::engine::findings::Fitted;
use crate::engine::task::Task;
use crate::picture::{SetPicture, Trace};
use crate::prepare::set::Prepared;
use crate::table::{Series, sample, steps, typical_step};
use crate::text::{duration, run_name};

const POINTS: usize = 2000;
const JOINT_POINTS: usize = 200;
const TRACES: usize = 3;
const TRACE_ROWS: usize = 600;

pub(crate) fn of_set(task: &Task, index: usize, fitted: Option<&Fitted>) -> SetPicture {
    let set = &task.sets[index];
    let (lag, width) = (set.lag(), set.codec.width());
    let step = typical_step(set.series().flat_map(|series| steps(&series.time))).unwrap_or(set.dt);
    // A single channel is drawn against its own past.
    let delay = if width == 1 { lag as f64 * step } else { 0.0 };
    let first_row = |series: &Series| series.time.partition_point(|&time| time < series.time[0] + delay);
    let point = |series: &Series, row: usize| {
        let second = match width {
            1 => shown(set, 0, series.at(series.time[row] - delay, 0)),
            _ => shown(set, 1, series.rows.row(row)[1]),
        };
        [shown(set, 0, series.rows.row(row)[0]), second]
    };

    let (mut points, mut states) = (Vec::new(), Vec::new());
    let total: usize = set.series().map(Series::len).sum();
    for (piece, series) in set.series().enumerate() {
        let first = first_row(series).max(first_fitted(series, piece, fitted));
        let rows = sample(series.len() - first, POINTS * series.len() / total);
        let rows: Vec<usize> = rows.into_iter().map(|row| first + row).collect();
        points.extend(rows.iter().map(|&row| point(series, row)));
        states.extend(fitted.into_iter().flat_map(|fitted| (fitted.states)(piece, &rows)));
    }
    let joint_rows = task
        .joints
        .of_set(index)
        .flat_map(|series| (first_row(series)..series.len()).map(move |row| (series, row)));
    let joint_rows: Vec<_> = joint_rows.collect();
    let joint_states = fitted.map_or(&[][..], |fitted| &fitted.joint_states);
    let second = if width == 1 {
        format!("{}, {} earlier", label(set, 0), duration(delay, task.unit))
    } else {
        label(set, 1)
    };
    SetPicture {
        set: set.name.to_owned(),
        labels: [label(set, 0), second],
        states: by_axis(&states, POINTS),
        points,
        joint_points: sample(joint_rows.len(), JOINT_POINTS)
            .iter()
            .map(|&k| point(joint_rows[k].0, joint_rows[k].1))
            .collect(),
        joint_states: by_axis(joint_states, JOINT_POINTS),
        traces: (0..TRACES.min(width.max(set.pieces.len())))
            .map(|number| trace(set, number, lag, fitted))
            .collect(),
    }
}

fn first_fitted(series: &Series, piece: usize, fitted: Option<&Fitted>) -> usize {
    let start = fitted.and_then(|fitted| fitted.starts.get(piece));
    start.map_or(0, |&start| series.time.partition_point(|&time| time < start))
}

fn trace(set: &Prepared, number: usize, lag: usize, fitted: Option<&Fitted>) -> Trace {
    let last = set.pieces.len() - 1;
    let (piece, score) = (last - (number * last).div_ceil(TRACES - 1), number % set.codec.width());
    let series = &set.pieces[piece].scores;
    let rows = (first_fitted(series, piece, fitted)..series.len())
        .step_by(series.len().div_ceil(TRACE_ROWS).min(lag / 4).max(1));
    let rows: Vec<usize> = rows.take(TRACE_ROWS).collect();
    let fit = fitted.map(|fitted| {
        (fitted.scores)(piece, &rows).row(score).iter().map(|&x| shown(set, score, x)).collect()
    });
    Trace {
        run: run_name(&set.statistics.runs[set.pieces[piece].run].label).to_owned(),
        channel: label(set, score),
        time: rows.iter().map(|&row| series.time[row]).collect(),
        data: rows.iter().map(|&row| shown(set, score, series.rows.row(row)[score])).collect(),
        fit: fit.unwrap_or_default(),
    }
}

fn by_axis(states: &[Vec<f64>], most: usize) -> Vec<Vec<f64>> {
    let (rows, axes) = (sample(states.len(), most), states.first().map_or(0, Vec::len));
    (0..axes).map(|axis| rows.iter().map(|&row| states[row][axis]).collect()).collect()
}

fn label(set: &Prepared, score: usize) -> String {
    match set.codec.projection {
        None => set.statistics.channels[set.codec.live[score]].clone(),
        Some(_) => format!("component {}", score + 1),
    }
}

/// A score in its channel's own units, if it is one.
fn shown(set: &Prepared, score: usize, value: f64) -> f64 {
    match set.codec.projection {
        None => set.codec.centre[set.codec.live[score]] + value / set.codec.weights[score],
        Some(_) => value,
    }
}
